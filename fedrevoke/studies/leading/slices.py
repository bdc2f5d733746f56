"""Trials for a plot: along each parameter that the leader chooses, with the others at their best values.

A trial is the users' game solved at one choice of the leader's, with what the leader then gets.
"""

from dataclasses import replace

import numpy as np

from fedrevoke.intervals import Deadline
from fedrevoke.studies.leading.result import Lead
from fedrevoke.studies.leading.trials import Trial

# Each range is cut into this many steps, which must be a power of two.
_STEPS = 64
# No new step is begun after `_SECONDS_TO_BEGIN`, and every trial must end by `_SECONDS_TO_END`.
_SECONDS_TO_BEGIN, _SECONDS_TO_END = 30.0, 300.0


def slices(lead: Lead) -> list[list[Trial]]:
    """For each name, trials in rising order of its value. Those that the search made on the way are kept."""
    searched = lead._trials
    assert searched.best is not None
    best = searched.best.choice
    # A copy, so that drawing changes nothing in the result.
    trials = replace(searched, deadline=Deadline(_SECONDS_TO_END), done=dict(searched.done))
    drawing = Deadline(_SECONDS_TO_BEGIN)
    for step in _coarse_to_fine():
        if drawing.passed:
            break
        for k, named in enumerate(trials.leader.choices):
            choice = best.copy()
            choice[k] = min(named.low + (named.high - named.low) * step / _STEPS, named.high)
            trials.at(choice)

    def along(k: int) -> list[Trial]:
        on_line = (trial for trial in trials.done.values() if np.delete(trial.choice == best, k).all())
        return sorted(on_line, key=lambda trial: trial.choice[k])

    return [along(k) for k in range(len(best))]


def _coarse_to_fine() -> list[int]:
    """The ends, the middle, the quarters and so on, so that a slow game gets fewer points but no gap."""
    steps, stride = [0, _STEPS], _STEPS
    while stride > 1:
        steps += range(stride // 2, _STEPS, stride)
        stride //= 2
    return steps
