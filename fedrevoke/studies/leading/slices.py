"""The leader's payoff in every equilibrium, along each choice through the best one."""

from dataclasses import replace

import numpy as np

from fedrevoke.intervals import Deadline
from fedrevoke.studies.leading.result import Lead
from fedrevoke.studies.leading.trials import Trial

_POINTS, _SECONDS = 64, 30.0


def slices(lead: Lead) -> list[list[Trial]]:
    """For each name that is chosen. The points fill in evenly, so a slow game gets fewer but no gap."""
    found = lead._trials
    assert found.best is not None
    trials, best = replace(found, deadline=Deadline(10 * _SECONDS), done=dict(found.done)), found.best.choice
    order = sorted(range(_POINTS + 1), key=lambda k: -((k or _POINTS) & -(k or _POINTS)))
    drawing = Deadline(_SECONDS)
    for step in order:
        for k, (_, low, high, _) in enumerate(trials.leader.choices if not drawing.passed else ()):
            trials.at(
                np.where(np.arange(len(best)) == k, min(low + (high - low) * step / _POINTS, high), best)
            )
    return [
        sorted(
            (t for t in trials.done.values() if np.delete(t.choice == best, k).all()),
            key=lambda t: t.choice[k],
        )
        for k in range(len(best))
    ]
