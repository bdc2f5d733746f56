"""A leader's problem as an MPEC, a mathematical program with equilibrium constraints.

    maximise the leader's payoff over the choices and the profile together,
    subject to the leader's limits, and to every user's first-order (KKT) conditions.

The choices are parameters of the users' game, and the profile has each user's own choice d. A row of the game
is a group of identical users, with one d.

Under shared constraints the conditions have one price for each constraint. Under all-or-nothing revocation
the slope between the two ends of a user's range takes the place of the marginal payoff.

Every equilibrium meets those conditions, but a point that meets them need not be an equilibrium. So a
solver's answer is only a `Plan`, and a `PlanJudge` tries it on the game itself. `lead` and `design` differ
in their judges, and share the rest:

1. A local solver runs from each of the judge's starts. The complementarity conditions, of the form x*y = 0,
   defeat such solvers as constraints. So their products are a penalty, whose weight rises until they vanish.
2. In a small game SCIP bounds the MPEC over all first-order points, and so over all equilibria. It works in
   floating point, so its bound is no proof, and is withheld where SCIP is known to go wrong.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.models import Domain, Game, Profile, lengths
from fedrevoke.models.formulations.base import require_size
from fedrevoke.models.formulations.leading import LeaderProblem, TwoPointLeaderProblem
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.nlp.backends.base import Backend, Request, Status
from fedrevoke.solvers.nlp.global_bounds import GlobalBound, Maximisation, least_objective, trusted
from fedrevoke.solvers.reductions.horizon import Horizon
from fedrevoke.studies.leading.scope import require_continuous_conditions
from fedrevoke.studies.leading.stakes import stakes_at
from fedrevoke.studies.leading.trials import Chosen

# SCIP is asked only in a game with at most this many users, and for at most `_GLOBAL_SECONDS`.
MAX_GLOBAL_USERS = 10
# The `MpecSearch.margin` that `lead` passes. The local solver aims this far inside each of the leader's
# limits, as a share of the size of the limit's terms, so that the limit still holds when the game is solved
# again.
AIMED_ROOM = 1e-8
_GLOBAL_SECONDS = 20
# The share of the time that the runs from the starts may take.
_TIME_FOR_STARTS = 0.7
# `_PENALTIES` are the weights of the penalty, tried in turn. The complementarity products count as 0 once
# their total is at most `_VANISHED` times the number of rows.
_PENALTIES, _VANISHED = (30.0, 3e3, 3e5), 1e-7
# A local model is scaled for a window: the part of each user's range within `_WINDOW` lengths of the start,
# where a length is that user's own unit of distance (`models.lengths`). Up to `_MAX_MODELS` are built, each
# around the last answer, until no d moves by more than `_SETTLED` times the largest |d|. A game with more
# than `SMALL_GAME` rows gets two models at most.
_WINDOW, _MAX_MODELS, _SETTLED, SMALL_GAME = 30.0, 4, 0.1, 100
# For a local model, an infinite range is cut at this multiple of the largest |d|, or of 1 if that is more.
_FAR = 1e6
# A solver has moved if it changed one of the leader's chosen values by more than this share of that value.
_MOVED = 1e-9


class Plan(NamedTuple):
    """What the leader chooses, and the profile that the users are meant to play."""

    chosen: Chosen
    profile: Floats
    # Whether the solver called it a local optimum of the MPEC.
    is_optimum: bool = False


class PlanJudge(Protocol):
    """Judges plans on the game itself, and keeps the best that passes."""

    @property
    def best(self) -> Plan | None: ...

    def starts(self, deadline: Deadline) -> Iterator[Plan]:
        """Plans for the local solver to start from. None is begun after the deadline."""

    def consider(self, plan: Plan) -> None: ...

    def horizon(self) -> Horizon:
        """On infinite ranges: how far from 0 an equilibrium that beats the best plan can lie."""


@dataclass
class MpecSearch:
    """`game` holds the parameters that the `leader` chooses, and those of the leader's formulas.

    A solver meets constraints only to its tolerance, so the local one aims inside the leader's limits: by the
    share `margin` of each, or at the tighter limits of the leader `aimed_at`. `units` gives the typical size,
    for each row, of a name whose range says nothing of that.
    """

    game: Game
    leader: Leader
    backend: Backend
    deadline: Deadline
    margin: float = 0.0
    aimed_at: Leader | None = None
    units: Mapping[str, Floats] = field(default_factory=dict)
    # Whether a local run has ended at an optimum, with the leader's choices moved from where it began. A
    # solver that hands back its start has shown nothing, whatever it says.
    has_found_optimum: bool = False

    def __post_init__(self) -> None:
        require_size(self.game)
        require_continuous_conditions(self.game)

    @np.errstate(all="ignore")
    def run(self, judge: PlanJudge) -> GlobalBound | None:
        """Leaves the best plan with the judge. Returns SCIP's bound on the leader's payoff, if any."""
        deadline, first = self.deadline.share(_TIME_FOR_STARTS), None
        for start in judge.starts(deadline):
            first = first or start
            if plan := self._improved(start, deadline):
                judge.consider(plan)
        with suppress(OutOfTimeError, FormulaError):
            return self._global_bound(judge, first) if first else None
        return None

    def _improved(self, plan: Plan, deadline: Deadline) -> Plan | None:
        """The local solver's answer from this start, if it has one."""
        answer = None
        with suppress(OutOfTimeError, FormulaError):
            for attempt in range(_MAX_MODELS):
                if (after := self._solved_near(plan, deadline)) is None:
                    break
                moved = np.abs(after.profile - plan.profile).max()
                answer = plan = after
                if moved <= _SETTLED * np.abs(after.profile).max() or (
                    attempt and len(self.game) > SMALL_GAME
                ):
                    break
        return answer

    def _solved_near(self, plan: Plan, deadline: Deadline) -> Plan | None:
        """Solves one local model, scaled around `plan`. None if no weight makes the products vanish."""
        game = self.game.replace(**plan.chosen)
        if not game.is_bounded:
            game = cut_off(game, _FAR * max(float(np.abs(plan.profile).max()), 1))
        # Under all-or-nothing revocation (`only_ends`) the model needs the whole ranges.
        window = None
        if not self.game.domain.only_ends:
            window = game.domain.around(plan.profile, _WINDOW * lengths(Profile(game, plan.profile)))
        for penalty in _PENALTIES:
            mpec = self._problem(game, plan.profile, window, self.aimed_at or self.leader, deadline)
            model = mpec.posed(penalty, self.margin)
            status = self.backend.load(model)(Request(deadline.remaining))
            if status is not Status.NO_POINT and pyo.value(model.products) <= _VANISHED * len(game):
                after = Plan(mpec.choice(), mpec.candidate(), is_optimum=status is not Status.STOPPED)
                self.has_found_optimum |= after.is_optimum and _has_moved(plan, after)
                return after
        return None

    def _problem(
        self, game: Game, start: Floats, window: Domain | None, leader: Leader, deadline: Deadline
    ) -> LeaderProblem:
        problem = LeaderProblem if not self.game.domain.only_ends else TwoPointLeaderProblem
        return problem(game, start, window, leader, self.units, deadline.check)

    def _global_bound(self, judge: PlanJudge, start: Plan) -> GlobalBound | None:
        """SCIP's bound on the leader's payoff over all equilibria. It is evidence, and no proof.

        None if the game is too large, its ranges cannot be made finite without losing a better equilibrium,
        SCIP or the judge has no point, or `trusted` finds a reason to doubt the bound.
        """
        if not is_small_enough_for_scip(self.game):
            return None
        finite = self.game
        if not finite.is_bounded:
            if not (horizon := judge.horizon()).is_proved:
                return None
            finite = cut_off(finite, horizon.reach)
        profile = finite.domain.nearest(start.profile)
        mpec = self._problem(finite.replace(**start.chosen), profile, None, self.leader, self.deadline)
        request = Request(min(self.deadline.remaining / 2, _GLOBAL_SECONDS))
        # The model minimises the payoff's negative, rescaled. `payoff_at` turns `least` back into a payoff.
        if (least := least_objective(mpec.posed(penalty=None, margin=0.0), request)) is None:
            return None
        # SCIP meets constraints only to its tolerance, so a local solver finishes from its point.
        if finished := self._improved(Plan(mpec.choice(), mpec.candidate()), self.deadline.share(0.5)):
            judge.consider(finished)
        if (best := judge.best) is None:
            return None
        at_best, payoff = finite.replace(**best.chosen), self.leader.payoff
        # What SCIP's model stands for, so that `trusted` can look in it for poles, kinks and wide ranges.
        problem = Maximisation(
            at_best,
            payoff,
            excesses=tuple(limit.excess for limit in self.leader.limits),
            # Those checks need finite ranges. Only `design` chooses a name without one: the reward for kept
            # data. It adds reward*d, which has no pole, kink or log, so it is held at its best value.
            free={name: side for name, side in mpec.free.items() if np.isfinite(side.magnitude)},
            users_play=self.game.domain.revocation,
        )
        # `stake` is how much the payoff varies near the best plan. A payoff meets the bound if it is within a
        # small share of that. `size` adds up the absolute values of the payoff's non-constant terms there. If
        # the stake is tiny beside it, SCIP has too few digits, and `trusted` returns None.
        stake = stakes_at(at_best, payoff, best.chosen, best.profile).stake
        size = mpec.payoff.size_at(at_best, best.profile)
        return trusted(mpec.payoff_at(least), problem, best.profile, stake, size)


def is_small_enough_for_scip(game: Game) -> bool:
    """Each row must also be one user. The model has one d a row, and would miss equilibria that split one."""
    return game.population == len(game) <= MAX_GLOBAL_USERS


def _has_moved(before: Plan, after: Plan) -> bool:
    return not all(
        np.allclose(value, after.chosen[name], rtol=_MOVED, atol=0) for name, value in before.chosen.items()
    )
