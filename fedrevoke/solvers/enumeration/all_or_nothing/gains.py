"""Bounds on what a user gains by keeping rather than revoking, given ranges for the sums over all users."""

from typing import Protocol

import numpy as np

from fedrevoke.arrays import ULP, Floats, Rows
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.enumeration.plane.population import Population, population_of

_ROUNDING = 64 * ULP


class Gains(Protocol):
    """`revoking[k, row]` and `keeping[k, row]` enclose what one user adds to the k-th sum."""

    revoking: Interval
    keeping: Interval

    def __call__(self, rows: Rows, totals: Interval) -> tuple[Interval, Interval]:
        """The gain, in any positive unit, for a user who now keeps, and for one who now revokes.

        `totals[k]` broadcasts against `rows`.
        """


def gains_of(game: Game) -> Gains:
    population = population_of(game)
    return FormulaGains(game) if population is None else PaperGains(game, population)


class PaperGains:
    """Both gains fall as the data kept, S, or the load, R, rises, so two corners bound them exactly."""

    def __init__(self, game: Game, population: Population) -> None:
        self.users, self.span = population, game.d_max - game.d_min
        load = population.load / game.count
        self.revoking = Interval(*(np.array([game.d_min, load * (1 + sign * _ROUNDING)]) for sign in (-1, 1)))
        self.keeping = Interval.point(np.array([game.d_max, np.zeros(len(game))]))

    def __call__(self, rows: Rows, totals: Interval) -> tuple[Interval, Interval]:
        users, span = self.users, self.span[rows]
        cost, diagonal = users.cost[rows], users.diagonal[rows]
        ends = []
        for sign, (s, r) in ((-1, totals.hi), (1, totals.lo)):
            share = span / (np.maximum(s, 0) + users.epsilon[rows]) * (1 + sign * _ROUNDING)
            load_cost = users.theta[rows] * r
            cost_error = _ROUNDING * (np.abs(cost) + np.abs(load_cost) + diagonal) + users.cost_error
            unit_cost = cost + load_cost - sign * cost_error
            lost = -np.log1p(-np.minimum(share, 1))
            ends.append((lost - span * unit_cost, np.log1p(share) - span * (unit_cost - diagonal)))
        return Interval(ends[0][0], ends[1][0]), Interval(ends[0][1], ends[1][1])


class FormulaGains:
    """Any payoff, by interval arithmetic."""

    def __init__(self, game: Game) -> None:
        self.game = game
        everyone = np.arange(len(game))
        self.revoking, self.keeping = (self._terms(everyone, end) for end in (game.d_min, game.d_max))

    def __call__(self, rows: Rows, totals: Interval) -> tuple[Interval, Interval]:
        return self._gain(rows, totals, self.keeping), self._gain(rows, totals, self.revoking)

    def _gain(self, rows: Rows, totals: Interval, own_terms: Interval) -> Interval:
        payoff, low, high = self.game.payoff, self.game.d_min[rows], self.game.d_max[rows]
        values = self._parameters(rows) | {
            s.name: totals[k] - own_terms[k][rows] for k, s in enumerate(payoff.sums)
        }
        ends = [values | {"d": Interval.point(end)} for end in (low, high)]
        gain = enclose([payoff.controlled], ends[1])[0] - enclose([payoff.controlled], ends[0])[0]
        # The mean value theorem is far tighter when the sums are wide, since the two payoffs move together.
        line = values | {"d": Interval(low, high)}
        by_slope = enclose([payoff.marginal], line)[0] * (Interval.point(high) - Interval.point(low))
        smooth = is_smooth(payoff.own, enclose, line)
        defined = is_smooth(payoff.own, enclose, ends[0], ()) & is_smooth(payoff.own, enclose, ends[1], ())
        return Interval(
            np.fmax(np.where(defined, gain.lo, -np.inf), np.where(smooth, by_slope.lo, -np.inf)),
            np.fmin(np.where(defined, gain.hi, np.inf), np.where(smooth, by_slope.hi, np.inf)),
        )

    def _parameters(self, rows: Rows) -> dict[str, Interval]:
        return {
            name: Interval.point(self.game.parameters[name][rows]) for name in self.game.payoff.parameters
        }

    def _terms(self, rows: Rows, d: Floats) -> Interval:
        terms = enclose(self.game.payoff.terms, self._parameters(rows) | {"d": Interval.point(d)})
        wide = [term.broadcast(len(rows)) for term in terms]
        shape = len(terms), len(rows)
        return Interval(np.reshape([t.lo for t in wide], shape), np.reshape([t.hi for t in wide], shape))
