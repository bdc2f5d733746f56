"""A value for each user, from an MPEC. Whatever the solver says, the users' game is solved again there."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError, SolverError
from fedrevoke.formula import Payoff, enclose
from fedrevoke.intervals import Deadline, Interval, OutOfTimeError
from fedrevoke.models import Game, Profile, Window, lengths
from fedrevoke.models.formulations.base import require_size
from fedrevoke.models.formulations.leading import LeaderProblem
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.solvers.nlp.global_bounds import (
    GLOBAL_GAP,
    can_resolve,
    has_multipliers,
    is_in_scips_reach,
    least_objective,
)
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption, Trials

MAX_GLOBAL_USERS = 10
_GLOBAL_SECONDS = 20
_PENALTIES = (30.0, 3e3, 3e5)
# The solver aims this far inside each limit, so that solving the game again does not break it.
_MARGIN = 1e-8
_SMALL, _REFRAMINGS, _WINDOW = 100, 4, 30.0

Chosen = Mapping[str, float | Floats]


class Plan(NamedTuple):
    chosen: Chosen
    profile: Floats
    # Whether the solver called it a local optimum of the MPEC.
    is_optimum: bool = False


class Found(NamedTuple):
    """`intended` is the index of the equilibrium that the MPEC aimed at, if the choice is the MPEC's."""

    chosen: Chosen
    intended: int | None
    upper_bound: float
    optimality: Optimality


@np.errstate(all="ignore")
def for_each_user(trials: Trials, solver: str, seed: int) -> Found:
    """Leaves the best choice in `trials`."""
    require_size(trials.game)
    return _Planner(trials, solver).found(seed)


def _has_moved(before: Plan, after: Plan) -> bool:
    """A solver that hands back its start has shown nothing, whatever it says."""
    return not all(
        np.allclose(value, after.chosen[name], rtol=1e-9, atol=0) for name, value in before.chosen.items()
    )


class _Planner:
    def __init__(self, trials: Trials, solver: str) -> None:
        self.trials, self.backend = trials, backend(solver)
        self.best: Plan | None = None
        self.first: Plan | None = None
        self.is_solved = False

    def found(self, seed: int) -> Found:
        trials, local = self.trials, self.trials.deadline.share(0.7)
        for chosen in self._starts(seed):
            if start := None if local.passed else self._start_at(chosen):
                self.first = self.first or start
                self._judge(self._improved(start, local))
        bound = self._closed_bound()
        if self.best is None or trials.best is None or trials.solution is None:
            every = " in every equilibrium; --assume best asks that of one" * (
                trials.assume is Assumption.WORST
            )
            limits = f" that meets the leader's constraints{every}" * bool(trials.leader.limits)
            raise SolverError(f"No choice was found with a certified equilibrium{limits}.")
        if not self.is_solved:
            raise SolverError(
                "The solver found no optimum of the leader's MPEC. Try another, or narrower ranges."
            )
        apart = [float(np.abs(e.d - self.best.profile).max()) for e in trials.solution.equilibria]
        intended = (
            int(np.argmin(apart)) if min(apart) <= 1e-3 * np.abs(self.best.profile).max() + 1e-9 else None
        )
        is_global = bound is not None and abs(bound[0] - trials.best.value) <= bound[1]
        upper = (
            bound[0] + bound[1] if bound and bound[0] + bound[1] >= trials.best.hope else self._loose_bound()
        )
        # A start is no optimum, and nor is a first-order point of the users' that is no equilibrium.
        intended = intended if self.best.is_optimum else None
        otherwise = Optimality.SAMPLED if intended is None else Optimality.LOCAL
        return Found(self.best.chosen, intended, upper, Optimality.GLOBAL if is_global else otherwise)

    def _starts(self, seed: int) -> Iterator[Chosen]:
        size, random = len(self.trials.game), np.random.default_rng(seed)
        for shares in (0.5, 0.05, 0.95, 1e-3, None, None)[: None if size <= _SMALL else 2]:
            yield {
                c.name: c.low
                + (c.high - c.low)
                * (shares or random.uniform(size=size if c.for_each else None))
                * (np.ones(size) if c.for_each else 1.0)
                for c in self.trials.leader.choices
            }

    def _start_at(self, chosen: Chosen) -> Plan | None:
        """With the equilibrium that suits the leader, whether it meets the limits or not."""
        trial, solution = self.trials.of(np.empty(0), chosen)
        if solution is None or not solution.equilibria:
            return None
        plan = Plan(chosen, solution.equilibria[int(trial.values[:, 0].argmax())].d)
        self.best = plan if trial is self.trials.best else self.best
        return plan

    def _judge(self, plan: Plan | None) -> None:
        if plan is not None and self.trials.of(np.empty(0), plan.chosen)[0] is self.trials.best:
            self.best = plan

    def _improved(self, plan: Plan, deadline: Deadline) -> Plan | None:
        """A model is scaled for a window around its start, so it is built again until the answer rests."""
        found = None
        with suppress(OutOfTimeError, FormulaError):
            for attempt in range(_REFRAMINGS):
                game = self._finite(plan)
                window = Window.around(game, plan.profile, _WINDOW * lengths(Profile(game, plan.profile)))
                if (after := self._solved(game, plan, window, deadline)) is None:
                    break
                found, before, plan = after, plan, after
                is_settled = np.abs(plan.profile - before.profile).max() <= 0.1 * np.abs(plan.profile).max()
                if is_settled or (attempt and len(game) > _SMALL):
                    break
        return found

    def _solved(self, game: Game, plan: Plan, window: Window, deadline: Deadline) -> Plan | None:
        for penalty in _PENALTIES:
            mpec = LeaderProblem(game, plan.profile, window, self.trials.leader, deadline.check)
            model = mpec.posed(penalty, _MARGIN)
            status = self.backend.load(model)(Request(deadline.remaining))
            if status is not Status.NO_POINT and pyo.value(model.products) <= 1e-7 * len(game):
                after = Plan(mpec.choice(), mpec.candidate(), status is not Status.STOPPED)
                self.is_solved |= after.is_optimum and _has_moved(plan, after)
                return after
        return None

    def _finite(self, plan: Plan) -> Game:
        game = self.trials.game_at(plan.chosen)
        return game if game.is_bounded else cut_off(game, 1e6 * max(float(np.abs(plan.profile).max()), 1))

    def _closed_bound(self) -> tuple[float, float] | None:
        """The most over all first-order points, which include every equilibrium, and its tolerance."""
        trials = self.trials
        is_small = trials.game.is_bounded and trials.game.population == len(trials.game) <= MAX_GLOBAL_USERS
        if self.best is None or not is_small:
            return None
        with suppress(OutOfTimeError, FormulaError):
            start = self.first or self.best
            game = trials.game_at(start.chosen)
            mpec = LeaderProblem(game, start.profile, None, trials.leader, trials.deadline.check)
            model = mpec.posed(None, 0.0)
            request = Request(min(trials.deadline.remaining / 2, _GLOBAL_SECONDS))
            if (least := least_objective(model, request)) is None:
                return None
            size = trials.stakes(self.best.chosen, self.best.profile)[0]
            bound = -least * mpec.unit, GLOBAL_GAP * size
            # SCIP meets constraints only to its tolerance, so a local solver finishes from its point.
            self._judge(self._improved(Plan(mpec.choice(), mpec.candidate()), trials.deadline.share(0.5)))
            is_faithful = has_multipliers(game, mpec.free) and can_resolve(
                trials.game_at(self.best.chosen), self.best.profile
            )
            views = (game, *map(game.with_payoff, trials.formulas))
            is_faithful &= all(is_in_scips_reach(view, mpec.free) for view in views)
            return bound if is_faithful and np.isfinite(least) and self._has_no_pole() else None
        return None

    def _has_no_pole(self) -> bool:
        """SCIP keeps away from a pole, where the payoff or the room under a limit may rise without end."""
        rooms = (self._most(limit.excess, -1) for limit in self.trials.leader.limits)
        return bool(np.isfinite([self._loose_bound(), *rooms]).all())

    def _loose_bound(self) -> float:
        return self._most(self.trials.leader.payoff, 1)

    def _most(self, formula: Payoff, sign: int) -> float:
        """Of the formula times the sign, over all choices and profiles, in intervals."""
        game, leader = self.trials.game, self.trials.leader
        free = {c.name: Interval(np.float64(c.low), np.float64(c.high)) for c in leader.choices}
        values = over_box(game.with_payoff(formula), Interval(game.d_min, game.d_max), free)
        return float(np.fmin.reduce(np.ravel(enclose([sign * formula.own], values)[0].hi), initial=np.inf))
