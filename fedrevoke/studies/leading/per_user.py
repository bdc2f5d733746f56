"""`choose_each`: the best value of a parameter for each user, which is too many values for branch and bound.

`mpec` maximises the leader's payoff subject to the users' first-order conditions. It proposes plans, each a
choice of the leader's with the profile (what each user keeps) that it is meant to bring about. That profile
may be no equilibrium, or only one of several. So the judge here ignores it, and solves the users' game again
at the choice. The result is the best of those trials for the leader, and is called

- global, if SCIP's bound over all first-order points meets its payoff;
- local, if the solver called it an optimum, and the intended profile is one of its equilibria;
- sampled, otherwise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.solvers.reductions.horizon import Horizon, horizon_of
from fedrevoke.studies.leading.choices_bound import bound_over_all_profiles
from fedrevoke.studies.leading.mpec import AIMED_ROOM, SMALL_GAME, MpecSearch, Plan
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption, Chosen, Trials

# The local solver starts at each of `_START_SHARES` of the way through the ranges, and then at
# `_RANDOM_STARTS` random points. A large game gets only the first two.
_START_SHARES, _RANDOM_STARTS = (0.5, 0.05, 0.95, 1e-3), 2
# An equilibrium is the intended one if no user is further from the plan's profile than `_SAME_PROFILE` of its
# largest entry, plus `_SAME_AT_ZERO`.
_SAME_PROFILE, _SAME_AT_ZERO = 1e-3, 1e-9


class PerUserOutcome(NamedTuple):
    chosen: Chosen
    # The equilibrium that the MPEC aimed at, if the choice is one of its optima.
    intended: Equilibrium | None
    # On the leader's payoff: SCIP's, or else the enclosure over all profiles.
    upper_bound: float
    optimality: Optimality


@np.errstate(all="ignore")
def optimise_per_user(trials: Trials, solver: str, seed: int) -> PerUserOutcome:
    """Leaves the best choice in `trials`."""
    search = MpecSearch(trials.game, trials.leader, backend(solver), trials.deadline, AIMED_ROOM)
    judge = _SolvingJudge(trials, seed)
    bound = search.run(judge)
    if judge.best is None or trials.best is None or trials.solution is None:
        raise SolverError(_nothing_found(trials))
    if not search.has_found_optimum:
        raise SolverError(
            "The solver found no optimum of the leader's MPEC. Try another, or narrower ranges."
        )
    intended = _intended_in(trials.solution, judge.best)
    if bound and bound.is_met_by(trials.best.payoff):
        optimality = Optimality.GLOBAL
    else:
        optimality = Optimality.SAMPLED if intended is None else Optimality.LOCAL
    # A bound below a certified equilibrium's payoff is wrong.
    is_usable = bound is not None and bound.upper >= trials.best.best_case
    upper_bound = bound.upper if bound and is_usable else bound_over_all_profiles(trials)
    return PerUserOutcome(judge.best.chosen, intended, upper_bound, optimality)


class _SolvingJudge:
    """Judges a plan by solving the users' game at its choice. `best` is the plan of the best trial."""

    def __init__(self, trials: Trials, seed: int) -> None:
        self.trials, self.random = trials, np.random.default_rng(seed)
        self.best: Plan | None = None

    def starts(self, deadline: Deadline) -> Iterator[Plan]:
        """Each with the equilibrium that suits the leader, whether it meets the limits or not."""
        shares = [*_START_SHARES, *[None] * _RANDOM_STARTS]
        for share in shares if len(self.trials.game) <= SMALL_GAME else shares[:2]:
            if deadline.passed:
                return
            chosen = self._chosen_at(share)
            trial, solution = self.trials.at_values_per_user(chosen)
            if solution is not None and solution.equilibria:
                plan = Plan(chosen, solution.equilibria[int(trial.values[:, 0].argmax())].d)
                if trial is self.trials.best:
                    self.best = plan
                yield plan

    def horizon(self) -> Horizon:
        return horizon_of(self.trials.game, self.trials.free)

    def consider(self, plan: Plan) -> None:
        if self.trials.at_values_per_user(plan.chosen).trial is self.trials.best:
            self.best = plan

    def _chosen_at(self, share: float | None) -> Chosen:
        """This share of the way through each range, or without one a random share for each value."""
        chosen = {}
        for name, low, high, for_each in self.trials.leader.choices:
            size = len(self.trials.game) if for_each else 1
            values = low + (high - low) * (
                self.random.uniform(size=size) if share is None else np.full(size, share)
            )
            chosen[name] = values if for_each else float(values[0])
        return chosen


def _intended_in(solution: Solution, plan: Plan) -> Equilibrium | None:
    def distance(entry: Equilibrium) -> float:
        return float(np.abs(entry.d - plan.profile).max())

    nearest = min(solution.equilibria, key=distance)
    is_same = distance(nearest) <= _SAME_PROFILE * np.abs(plan.profile).max() + _SAME_AT_ZERO
    return nearest if plan.is_optimum and is_same else None


def _nothing_found(trials: Trials) -> str:
    message = "No choice was found with a certified equilibrium"
    if trials.leader.limits:
        message += " that meets the leader's constraints"
        if trials.assume is Assumption.WORST:
            message += " in every equilibrium; --assume best asks that of one"
    return f"{message}."
