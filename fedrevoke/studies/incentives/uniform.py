"""Designs with one reward for everyone."""

from dataclasses import replace

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.studies.incentives.result import Assumption, Design, Optimality
from fedrevoke.studies.incentives.threshold import PROVED_WITHIN, Threshold
from fedrevoke.studies.incentives.trials import DOUBLINGS, OUT_OF_TIME, SCAN, Trials


def for_share(trials: Trials, share: float, budget: float | None = None) -> Design:
    threshold = Threshold(trials, share)
    reward, lower_bound = threshold.least(threshold.bracket())
    design = _design(trials, reward, share, budget)
    if budget is not None and design.max_payment > budget:
        raise over_budget(share, budget, design.max_payment)
    if lower_bound >= reward * (1 - PROVED_WITHIN):
        return replace(design, optimality=Optimality.PROVED, lower_bound=lower_bound)
    tried = sum(lower_bound <= trial < reward and not met for trial, met in threshold.outcomes.items())
    note = f"{tried} smaller rewards that no proof covers were tried, and each misses the share."
    return replace(design, lower_bound=lower_bound, notes=(note, *design.notes))


def for_budget(trials: Trials, budget: float) -> Design:
    """No equilibrium may cost more than the budget, since the platform does not choose which is played."""

    def affordable(reward: float) -> bool:
        return reward * trials.at(reward).most_data <= budget

    top = budget / (trials.game.total(trials.game.d_max) - trials.game.total(trials.game.empty))
    top = min(top, trials.typical)
    for _ in range(DOUBLINGS):
        if top == 0 or trials.at(top).share >= 1 or not affordable(top):
            break
        top *= 2
    low = max(filter(affordable, [*np.linspace(0, top, SCAN + 1).tolist(), *trials.done]))
    if low < top:
        trials.bisect(low, min(r for r in trials.done if r > low), lambda reward: not affordable(reward))
    best = max(filter(affordable, list(trials.done)), key=lambda reward: (trials.at(reward).share, -reward))
    share = trials.at(best).share
    if share == -np.inf:
        raise SolverError("No reward within the budget gave a game with a certified equilibrium.")
    # The same share may be had for less.
    cheapest = Threshold(trials, share).least(best)[0]
    design = _design(trials, cheapest if cheapest < best and affordable(cheapest) else best, None, budget)
    note = f"The best of {len(trials.done)} rewards tried; it is not proved that no other keeps more."
    return replace(design, notes=(note, *design.notes))


def over_budget(share: float, budget: float, cost: float) -> SolverError:
    return SolverError(
        f"Keeping {share:.6g} of the data is out of reach of a budget of {budget:.6g}: the cheapest design "
        f"found can cost {cost:.6g}. Give the budget alone to see what it keeps."
    )


def _design(trials: Trials, reward: float, share: float | None, budget: float | None) -> Design:
    solution = trials.solution(reward)
    if not solution.equilibria:
        raise SolverError(OUT_OF_TIME)
    notes = () if solution.complete else ("The rewarded game's list of equilibria is not proved whole.",)
    equilibrium = solution.equilibria[0 if trials.assume is Assumption.WORST else -1]
    return Design(
        reward, trials.assume, share, budget, equilibrium, solution, Optimality.SAMPLED, notes=notes
    )
