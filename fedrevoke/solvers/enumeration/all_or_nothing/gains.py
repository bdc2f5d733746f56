"""Bounds on a user's gain from keeping, u(d_max) - u(d_min), while the sums lie in given intervals.

Each user keeps all (d_max) or revokes all (d_min), and u is their payoff. A sum adds up one term for each
user: a total runs over everyone, and other sums over neighbours. A row is a group of identical users.

A total holds the user's own term, so the same totals mean different sums over the others for a user who now
keeps and for one who now revokes. There is one bound for each.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import above, below, enlarged, next_below, shrunk
from fedrevoke.intervals.vectorised import Rising
from fedrevoke.models import Game
from fedrevoke.models.sums import Total
from fedrevoke.solvers.certificate.switches import Usage, usages_of
from fedrevoke.solvers.enumeration.plane.population import (
    DIAGONAL_ROUNDINGS,
    R_ROUNDINGS,
    TERM_ROUNDINGS,
    Population,
    population_of,
)

_LOG1P = Rising("log1p")
# On the longest way into a cost: those of `diagonal`, of w, of three additions and of the product.
_COST_ROUNDINGS = DIAGONAL_ROUNDINGS + 5


class GainFromKeeping(NamedTuple):
    """In any positive unit. A keeper is content if theirs is at least 0, and a revoker if at most 0."""

    of_keeper: Interval
    of_revoker: Interval


class Gains(Protocol):
    """`revoking[k, row]` and `keeping[k, row]` enclose what one user adds to the k-th total.

    `ceilings[k]` is the most that a shared constraint lets the k-th total be, or infinity.
    """

    revoking: Interval
    keeping: Interval
    ceilings: Floats

    def __call__(self, rows: Rows, totals: Interval, nearby: Sequence[Interval] = ()) -> GainFromKeeping:
        """`totals[k]` broadcasts against `rows`, as does each of the sums over neighbours in `nearby`."""


def gains_of(game: Game) -> Gains:
    population = population_of(game)
    gains = FormulaGains(game) if population is None else PaperGains(game, population)
    return AllowedGains(gains, usages_of(game)) if game.constraints else gains


def terms_at(game: Game, terms: Sequence[sympy.Expr], d: Floats) -> Interval:
    """What each row adds to each of these sums by choosing `d`, indexed [sum, row]."""
    values = _parameters(game, np.arange(len(game))) | {"d": Interval.point(d)}
    wide = [term.broadcast(len(game)) for term in enclose(terms, values)]
    shape = len(terms), len(game)
    return Interval(np.reshape([t.lo for t in wide], shape), np.reshape([t.hi for t in wide], shape))


class PaperGains:
    """The paper's payoff. Its totals are the data kept, S, and the load of what is revoked, R.

    A user gains log(S + epsilon), and at the margin pays `cost` plus `theta` times the others' load. With
    w = d_max - d_min, and `diagonal` for theta times the load that the user's own revoking adds,

        a keeper's gain  = -log(1 - w/(S + epsilon)) - w (cost + theta R),
        a revoker's gain =  log(1 + w/(S + epsilon)) - w (cost + theta R - diagonal).

    Both fall as S or R rises, so two corners of the box bound them exactly.
    """

    def __init__(self, game: Game, population: Population) -> None:
        self.users, self.span = population, game.domain.spans
        load = population.load / game.count
        self.revoking = Interval(
            np.array([game.d_min, shrunk(load, R_ROUNDINGS)]),
            np.array([game.d_min, enlarged(load, R_ROUNDINGS)]),
        )
        self.keeping = Interval.point(np.array([game.d_max, np.zeros(len(game))]))
        self.ceilings = np.full(2, np.inf)

    def __call__(self, rows: Rows, totals: Interval, nearby: Sequence[Interval] = ()) -> GainFromKeeping:
        span, epsilon, kept, load = self.span[rows], self.users.epsilon[rows], totals[0], totals[1]
        least = shrunk(span / (np.maximum(kept.hi, 0) + epsilon), TERM_ROUNDINGS)
        most = enlarged(span / (np.maximum(kept.lo, 0) + epsilon), TERM_ROUNDINGS)
        # A lower bound may be lowered, here to keep it off the logarithm's poles.
        lost = -Interval(-np.minimum(most, 1), -np.minimum(least, next_below(1.0))).apply(_LOG1P)
        won = Interval(np.minimum(least, np.finfo(float).max), most).apply(_LOG1P)
        return GainFromKeeping(
            lost - self._cost(rows, load, 0.0), won - self._cost(rows, load, self.users.diagonal[rows])
        )

    def _cost(self, rows: Rows, load: Interval, diagonal: Floats | float) -> Interval:
        """w (cost + theta R - diagonal), where the users' `cost` is known to within `cost_error`."""
        span, cost, error = self.span[rows], self.users.cost[rows], self.users.cost_error
        least, most = self.users.theta[rows] * load.lo, self.users.theta[rows] * load.hi
        size = span * (np.abs(cost) + error + np.maximum(-least, most) + diagonal)
        return Interval(
            below(span * (cost - error + least - diagonal), _COST_ROUNDINGS, size),
            above(span * (cost + error + most - diagonal), _COST_ROUNDINGS, size),
        )


class FormulaGains:
    """Any payoff, by interval arithmetic: the tighter of the difference itself and the mean value theorem.

    The theorem puts the gain in u'([d_min, d_max]) * (d_max - d_min). That is far tighter when the sums are
    wide, since the two payoffs move together.
    """

    def __init__(self, game: Game) -> None:
        self.game, totals = game, [each for each in game.sums if isinstance(each, Total)]
        self._total_names = [each.symbol.name for each in totals]
        self._nearby_names = [each.symbol.name for each in game.sums if each not in totals]
        terms = [each.term for each in totals]
        self.revoking, self.keeping = terms_at(game, terms, game.d_min), terms_at(game, terms, game.d_max)
        self.ceilings = np.full(len(terms), np.inf)

    def __call__(self, rows: Rows, totals: Interval, nearby: Sequence[Interval] = ()) -> GainFromKeeping:
        given = _parameters(self.game, rows) | dict(zip(self._nearby_names, nearby, strict=True))

        def gain_with(own_terms: Interval) -> Interval:
            others = {name: totals[k] - own_terms[k][rows] for k, name in enumerate(self._total_names)}
            return self._gain(rows, given | others)

        of_keeper = gain_with(self.keeping)
        return GainFromKeeping(of_keeper, gain_with(self.revoking) if self._total_names else of_keeper)

    def _gain(self, rows: Rows, values: dict[str, Interval]) -> Interval:
        payoff, low, high = self.game.payoff, self.game.d_min[rows], self.game.d_max[rows]
        ends = [values | {"d": Interval.point(end)} for end in (low, high)]
        gain = enclose([payoff.controlled], ends[1])[0] - enclose([payoff.controlled], ends[0])[0]
        line = values | {"d": Interval(low, high)}
        by_slope = enclose([payoff.marginal], line)[0] * (Interval.point(high) - Interval.point(low))
        smooth = is_smooth(payoff.own, enclose, line)
        defined = is_smooth(payoff.own, enclose, ends[0], ()) & is_smooth(payoff.own, enclose, ends[1], ())
        return Interval(
            np.fmax(np.where(defined, gain.lo, -np.inf), np.where(smooth, by_slope.lo, -np.inf)),
            np.fmin(np.where(defined, gain.hi, np.inf), np.where(smooth, by_slope.hi, np.inf)),
        )


class AllowedGains:
    """Gains under shared constraints. The sum that each one limits is one more total, after the payoff's.

    A switch that would take such a total above its ceiling is worth minus infinity. So the user is content
    where the switch is blocked throughout the box, and is not forced to switch where it may be blocked.
    """

    def __init__(self, gains: Gains, usages: list[Usage]) -> None:
        self._gains, self._first = gains, len(gains.ceilings)
        self.revoking = _stacked(gains.revoking, [usage.revoking for usage in usages])
        self.keeping = _stacked(gains.keeping, [usage.keeping for usage in usages])
        self.ceilings = np.append(gains.ceilings, [-usage.constant for usage in usages])

    def __call__(self, rows: Rows, totals: Interval, nearby: Sequence[Interval] = ()) -> GainFromKeeping:
        of_keeper, of_revoker = self._gains(rows, totals[: self._first], nearby)
        by_revoking = self._if_allowed(-of_keeper, rows, totals, self.keeping, self.revoking)
        by_keeping = self._if_allowed(of_revoker, rows, totals, self.revoking, self.keeping)
        return GainFromKeeping(-by_revoking, by_keeping)

    def _if_allowed(
        self, gain: Interval, rows: Rows, totals: Interval, before: Interval, after: Interval
    ) -> Interval:
        for k in range(self._first, len(self.ceilings)):
            old, new, ceiling = before[k][rows], after[k][rows], self.ceilings[k]
            total = totals[k] - old + new
            # Only profiles that meet the constraint matter, and from those a switch to less usage is allowed.
            is_allowed = (total.hi <= ceiling) | (new.lo <= old.lo)
            is_blocked = ~is_allowed & (total.lo > ceiling)
            gain = Interval(np.where(is_allowed, gain.lo, -np.inf), np.where(is_blocked, -np.inf, gain.hi))
        return gain


def _stacked(terms: Interval, exact: list[Floats]) -> Interval:
    return Interval(np.vstack([terms.lo, *exact]), np.vstack([terms.hi, *exact]))


def _parameters(game: Game, rows: Rows) -> dict[str, Interval]:
    return {name: Interval.point(game.parameters[name][rows]) for name in game.payoff.parameters}
