"""SCIP's bound on a leader who chooses for everyone, where interval arithmetic has not proved a choice best.

`mpec` bounds the leader's payoff over all points that meet the users' first-order conditions. Every
equilibrium is one, so the bound holds whichever equilibrium is assumed. It rests on floating point, and so a
choice that meets it is called global, and not proved.

A trial is the users' game solved at one choice of the leader's. A plan is a choice with the profile that the
users are meant to play.
"""

from collections.abc import Iterator

import numpy as np

from fedrevoke.intervals import Deadline
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.solvers.nlp.global_bounds import GlobalBound
from fedrevoke.solvers.reductions.horizon import Horizon, horizon_of
from fedrevoke.studies.leading.mpec import AIMED_ROOM, MpecSearch, Plan, is_small_enough_for_scip
from fedrevoke.studies.leading.trials import Trials


def first_order_bound(trials: Trials, solver: str) -> GlobalBound | None:
    """None if the game is too large, or SCIP gives no bound that can be trusted.

    The local `solver` finishes from SCIP's own point, which may improve the best trial.
    """
    if not is_small_enough_for_scip(trials.game):
        return None
    search = MpecSearch(trials.game, trials.leader, backend(solver), trials.deadline, AIMED_ROOM)
    return search.run(_TrialJudge(trials))


class _TrialJudge:
    """The only start is the best trial, and a plan is judged by a trial at its choice."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials

    @property
    def best(self) -> Plan | None:
        trials = self.trials
        if trials.best is None:
            return None
        return Plan(trials.named(trials.best.choice), trials.valuations[trials.best.index].member.d)

    def starts(self, deadline: Deadline) -> Iterator[Plan]:
        if self.best is not None and not deadline.passed:
            yield self.best

    def horizon(self) -> Horizon:
        return horizon_of(self.trials.game, self.trials.free)

    def consider(self, plan: Plan) -> None:
        self.trials.at(np.array([plan.chosen[choice.name] for choice in self.trials.leader.choices]))
