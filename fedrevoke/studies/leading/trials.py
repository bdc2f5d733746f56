"""Trials: the users' game solved at one choice of the leader's, and what the leader then gets.

A choice sets parameters of the game, and `d` is what each user then keeps. The leader has a payoff, and may
have limits of the form excess <= 0. The room under a limit is -excess. Of the users' equilibria the leader
counts on one:

- if the worst is assumed, the one with the least payoff, and every equilibrium must meet the limits;
- if the best is assumed, the one with the greatest payoff among those that meet the limits.

Under shared constraints the users' equilibria are the variational ones, in which all pay one price for each
constraint. A choice with no such equilibrium has the payoff -inf. Every method of search reports through
`Trials`, so a result always comes from a solution of the game in which each equilibrium is checked against
the users' deviations, and never from a method's own estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError, InputError
from fedrevoke.formula import Payoff, d, total
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.candidates.stability import free_and_kinked
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.sets import Extreme, Measure
from fedrevoke.studies.leading.valuation import Valuation, at_best_member, at_worst_member
from fedrevoke.studies.solving import equilibria_of

# The two problems that a trial can have, as results name them.
NO_EQUILIBRIUM, NOT_PROVED = "no equilibrium", "list not proved"
# One hard game must not use up the search's time, so it gets `_SHARE_OF_TIME` of what is left, or
# `_LEAST_SECONDS` if that is more and so much is left.
_SHARE_OF_TIME, _LEAST_SECONDS = 0.2, 5.0

# A value for each name that is chosen: one number, or an array with one for each row of the game, which is a
# group of identical users.
Chosen = Mapping[str, float | Floats]


class Assumption(StrEnum):
    """Which of several equilibria the users are taken to play, as the leader ranks them."""

    WORST = "worst"
    BEST = "best"


@dataclass(frozen=True, eq=False)
class Trial:
    # One number for each name that is chosen. It is empty for a choice that differs between users.
    choice: Floats
    # A row for each equilibrium. Column 0 is the leader's payoff, and column k the room under the k-th limit.
    values: Floats
    # `payoff` is the leader's at the equilibrium that is counted on, and `index` its row in `values`.
    payoff: float
    index: int
    # None if there is an equilibrium, and the list is proved whole.
    problem: str | None
    # Whether each equilibrium is a simple root of the first-order conditions, with no user about to leave a
    # bound. Only then can their number be used in an argument from parity.
    is_regular: bool = False
    # For each equilibrium: whether it is `stable`, and in `positions` its value of `Trials.telling_total`.
    stable: tuple[bool | None, ...] = ()
    positions: tuple[float, ...] = ()

    @property
    def best_case(self) -> float:
        """The payoff at the best equilibrium that meets the limits, whichever is assumed."""
        return float(self.values[(self.values[:, 1:] >= 0).all(axis=1), 0].max(initial=-np.inf))


class Solved(NamedTuple):
    """A trial with the users' solution, which is None if their payoff has no value at that choice."""

    trial: Trial
    solution: Solution | None


@dataclass
class Trials:
    """Makes trials, and remembers the best. One without a `problem` ranks above all that have one."""

    game: Game
    leader: Leader
    assume: Assumption
    deadline: Deadline
    # Whether the limits must hold in every equilibrium even if the best is assumed, as a budget must.
    limits_bind_all: bool = False
    # The trials of `at`, by the bytes of their choice.
    done: dict[bytes, Trial] = field(default_factory=dict)
    # The best trial, the users' solution there, and what each entry of that gives the leader.
    best: Trial | None = None
    solution: Solution | None = None
    valuations: list[Valuation] = field(default_factory=list)

    @property
    def free(self) -> dict[str, Interval]:
        """The range of each name that is chosen."""
        return {c.name: Interval(np.float64(c.low), np.float64(c.high)) for c in self.leader.choices}

    @property
    def moves_constraints(self) -> bool:
        """Whether a shared constraint names something that the leader chooses."""
        return any(self.free.keys() & set(each.excess.parameters) for each in self.game.shared_constraints)

    @cached_property
    def telling_total(self) -> Payoff:
        """A total by which equilibria can be told apart: the first in the users' payoff that holds d."""
        return payoff_from(total(next((term for term in self.game.payoff.terms if term.has(d)), d)))

    def at(self, choice: Floats) -> Trial:
        """The trial at one number for each name that is chosen. None is made twice."""
        if (key := choice.tobytes()) not in self.done:
            self.done[key] = self._solved(choice, self.named(choice)).trial
        return self.done[key]

    def at_values_per_user(self, chosen: Chosen) -> Solved:
        return self._solved(np.empty(0), chosen)

    def named(self, choice: Floats) -> dict[str, float]:
        return {each.name: value for each, value in zip(self.leader.choices, choice.tolist(), strict=True)}

    def game_at(self, chosen: Chosen) -> Game:
        return self.game.replace(**chosen)

    def values_at(self, game: Game, profile: Floats) -> Floats:
        """One row of `Trial.values`, in a game from `game_at`. What has no value is -inf."""
        if self.game.domain.only_ends and (division := Division.of(game, profile)):
            # Some of a row's users keep and some revoke, and the profile has only their mean.
            game, profile = division.game, division.d
        values = np.array([_value(game, formula, profile) for formula in formulas_of(self.leader)])
        values[1:] *= -1
        return np.where(np.isfinite(values), values, -np.inf)

    def _solved(self, choice: Floats, chosen: Chosen) -> Solved:
        game, columns = self.game_at(chosen), 1 + len(self.leader.limits)
        seconds = max(
            self.deadline.share(_SHARE_OF_TIME).remaining, min(self.deadline.remaining, _LEAST_SECONDS)
        )
        try:
            solution = equilibria_of(game.led_by(None), seconds)
        except InputError as error:
            # At some choices the payoff may have no value, or no profile may meet the shared constraints.
            if not (isinstance(error, FormulaError) or self.moves_constraints):
                raise
            return Solved(Trial(choice, np.empty((0, columns)), -np.inf, 0, NOT_PROVED), None)
        equilibria = solution.equilibria
        valuations = [self._valuation(game, solution.game, entry) for entry in equilibria]
        values = np.array([valuation.values for valuation in valuations]).reshape(len(equilibria), columns)
        is_known = solution.complete and all(valuation.is_known for valuation in valuations)
        problem = None if equilibria else NO_EQUILIBRIUM
        index, payoff = self._counted_on(values)
        trial = Trial(
            choice,
            values,
            payoff,
            index,
            problem if is_known else NOT_PROVED,
            is_regular=is_known and all(_is_simple_root(solution.game, entry) for entry in equilibria),
            stable=tuple(entry.stable for entry in equilibria),
            positions=tuple(_value(game, self.telling_total, entry.d) for entry in equilibria),
        )
        if payoff > -np.inf and (self.best is None or _rank(trial) > _rank(self.best)):
            self.best, self.solution, self.valuations = trial, solution, valuations
        return Solved(trial, solution)

    def _counted_on(self, values: Floats) -> tuple[int, float]:
        """The row of the equilibrium that is counted on, and the leader's payoff."""
        if not len(values):
            return 0, -np.inf
        meets_limits = (values[:, 1:] >= 0).all(axis=1)
        payoffs = np.where(meets_limits, values[:, 0], -np.inf)
        index = int(payoffs.argmin() if self.assume is Assumption.WORST else payoffs.argmax())
        if self.limits_bind_all and not meets_limits.all():
            return index, -np.inf
        return index, float(payoffs[index])

    def _valuation(self, game: Game, users_game: Game, entry: Equilibrium) -> Valuation:
        """`game` has the leader's parameters too, and `users_game` is the one that was solved."""
        # A single equilibrium, and no continuum.
        if entry.ranges is None:
            values = self.values_at(game, entry.d)
            return Valuation(entry, values, Extreme(entry, values[0], values[0]), values, is_known=True)
        payoff, *excesses = (Measure.of_totals(game, formula) for formula in formulas_of(self.leader))
        measures = [payoff, *(-excess for excess in excesses)]
        worst = at_worst_member(users_game, entry, measures, self.deadline)
        if self.assume is Assumption.WORST:
            return worst
        return at_best_member(users_game, entry, measures, worst, self.limits_bind_all, self.deadline)


def formulas_of(leader: Leader) -> list[Payoff]:
    """The leader's payoff, and then the excess of each limit."""
    return [leader.payoff, *(limit.excess for limit in leader.limits)]


def _value(game: Game, formula: Payoff, profile: Floats) -> float:
    """The formula is the same for all users, so the first row's value is its value."""
    return float(Profile(game.with_payoff(formula), profile)(formula.own, slice(1))[0])


def _is_simple_root(game: Game, entry: Equilibrium) -> bool:
    """Error bounds show a regular root. If all are 0 everyone is on a bound, and must be held there."""
    if entry.error_bounds is None:
        return False
    if entry.error_bounds.any():
        return True
    if game.shared_constraints and _is_at_a_shared_limit(game, entry):
        return False
    _, is_about_to_leave = free_and_kinked(Profile(game, entry.d), np.arange(len(game)))
    return not is_about_to_leave.any()


def _is_at_a_shared_limit(game: Game, entry: Equilibrium) -> bool:
    """With everyone on a bound, a constraint that binds leaves its price open."""
    excesses = (constraint.excess for constraint in game.shared_constraints)
    return any(entry.prices) or any(not _value(game, excess, entry.d) < 0 for excess in excesses)


def _rank(trial: Trial) -> tuple[bool, float]:
    return trial.problem is None, trial.payoff
