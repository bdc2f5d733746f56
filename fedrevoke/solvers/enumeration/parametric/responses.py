"""Encloses every equilibrium of a game, for all parameters p in a box, by iterating the users' responses.

It needs no totals, so it takes a network, and each step costs O(users + edges). Let m_i be user i's marginal
payoff, x_i their choice (`d` in the code), and X a box of profiles that holds every equilibrium.

First order. At an equilibrium m_i = 0, or user i is on a bound that m_i pushes against. So each user's side
of X is cut into slices, and those are dropped in which that cannot be, whatever the others play in X. If
responses contract, repeating this leaves an X about as wide as the equilibrium moves with p.

Second order. For any h_i > 0 the same condition reads x = clip(T(x, p)), with T_i = x_i + m_i/h_i. Take a
profile a in X and the box's centre c, and write each equilibrium as

    x = a + G (p - c) + e,    with G a plain matrix, and e in a box E.

The mean value theorem encloses T(x, p) - T(a, c) in the same form, which gives a new E. With h_i the size of
the curvature, a the equilibrium at c, and G its slope in p, the width of E is of second order in the box's.
So is then the error of a bound on any formula, which lets a branch and bound close at a smooth optimum.

Both steps use only necessary conditions, so they are sound for any payoff. Where responses do not contract,
as with several equilibria, they merely leave X wide.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, derivative, enclose, is_smooth
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.combining import meet, where
from fedrevoke.intervals.sums import sum_along
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.surroundings import over_box

# The box of parameters: a range for each name.
Free = Mapping[str, Interval]

_SLICES = 16
# Slicing goes on while a round leaves at most `_PROGRESS` of the box's total width. No iteration takes more
# than `_MAX_ROUNDS`.
_PROGRESS, _MAX_ROUNDS = 0.97, 200
# The iterations for a and G end once they change by less than the share `_SETTLED`, and that for E at
# `_SETTLED_ERROR`. A looser E costs only boxes.
_SETTLED, _SETTLED_ERROR = 1e-13, 1e-2
# The symbol for h_i. No formula can spell this name, so it cannot meet a parameter's.
_STIFFNESS = sympy.Symbol("stiffness#")


def narrowed_by_responses(game: Game, free: Free, profiles: Interval, deadline: Deadline) -> Interval | None:
    """The first-order step: the part of `profiles` that may hold an equilibrium; None if no part may."""
    shares = np.linspace(0, 1, _SLICES + 1)[:, None]
    for _ in range(_MAX_ROUNDS):
        widths = profiles.hi - profiles.lo
        cuts = np.minimum(profiles.lo + shares * widths, profiles.hi)
        cuts[-1] = profiles.hi
        values = over_box(game, profiles, free)
        slices = Interval(cuts[:-1], cuts[1:])
        marginal = enclose([game.payoff.marginal], values | {"d": slices})[0]
        # A cusp on the edge of a slice would pass for the end of a range, so the whole side must be smooth.
        has_slope = is_smooth(game.payoff.own, enclose, values)
        whole_range = {"d": game.domain.hull}
        has_slope = has_slope | is_smooth(game.payoff.own, enclose, values | whole_range, open_in_d=True)
        rises, falls = (has_slope & (marginal.lo > 0)), (has_slope & (marginal.hi < 0))
        # A user who wants more throughout a slice can rest only at d_max, and one who wants less at d_min.
        lo, hi = np.where(rises, game.d_max, slices.lo), np.where(falls, game.d_min, slices.hi)
        is_left = lo <= hi
        if not is_left.any(axis=0).all():
            return None
        profiles = Interval(
            np.where(is_left, lo, np.inf).min(axis=0), np.where(is_left, hi, -np.inf).max(axis=0)
        )
        if not (profiles.hi - profiles.lo).sum() < _PROGRESS * widths.sum() or deadline.passed:
            break
    return profiles


class AffineEnclosure:
    """The second-order step, for the equilibria in the box `profiles`.

    `anchor` is a, `stiffness` is h, and `step` is T. A change from (a, c) is an Interval with a column for
    each user. Its row k is the coefficient of the k-th free parameter's offset from the centre, and its last
    row is the remainder.
    """

    def __init__(self, game: Game, free: Free, profiles: Interval, deadline: Deadline) -> None:
        self.game, self.free, self.profiles, self.deadline = game, free, profiles, deadline
        self.centre = {name: Interval.point((side.lo + side.hi) / 2) for name, side in free.items()}
        offsets = [free[name] - self.centre[name] for name in free]
        # What each row of a change is multiplied by.
        self.offsets = _stacked([*offsets, Interval.point(np.float64(1))], 1)
        curvature = enclose([game.payoff.curvature], over_box(game, profiles, free))[0].broadcast(len(game))
        stiffness = np.where(
            (curvature.magnitude > 0) & (curvature.magnitude < np.inf), curvature.magnitude, 1
        )
        self.stiffness = {_STIFFNESS.name: Interval.point(stiffness)}
        self.step = d + game.payoff.marginal / _STIFFNESS
        self.anchor = self._settled_anchor()
        self.change = self._change_of_choices()

    def bounds(self, formula: Payoff) -> Interval:
        """On a formula in totals, over all the equilibria. An end that is unknown is NaN."""
        view = self.game.with_payoff(formula)
        change = _ChainRule(self, view, formula.own).of(self.change)
        return (self._at_anchor(view, formula.own, self.anchor) + self._range_of(change))[0]

    def estimate(self, formula: Payoff) -> float:
        """The formula's value at about the equilibrium of the box's centre. It proves nothing."""
        return float(self._at_anchor(self.game.with_payoff(formula), formula.own, self.anchor).lo[0])

    def _at_anchor(self, view: Game, expression: sympy.Expr, anchor: Floats) -> Interval:
        values = over_box(view, Interval.point(anchor), self.centre) | self.stiffness
        return enclose([expression], values)[0].broadcast(len(view))

    def _range_of(self, change: Interval) -> Interval:
        return sum_along(change * self.offsets, axis=0)

    def _settled_anchor(self) -> Floats:
        """The profile a, by iterating x = clip(T(x, c))."""
        low, high = self.profiles.lo, self.profiles.hi
        anchor: Floats = (low + high) / 2
        for _ in range(_MAX_ROUNDS):
            image = self._at_anchor(self.game, self.step, anchor).lo
            before, anchor = anchor, np.clip(np.where(np.isnan(image), anchor, image), low, high)
            if np.abs(anchor - before).max() <= _SETTLED * np.abs(anchor).max() or self.deadline.passed:
                break
        return anchor

    def _change_of_choices(self) -> Interval:
        """G and E together."""
        game, anchor = self.game, Interval.point(self.anchor)
        step = _ChainRule(self, game, self.step)
        # A user who may be on a bound is clipped, and keeps the plain enclosure with G = 0.
        is_inside = (self.profiles.lo > game.d_min) & (self.profiles.hi < game.d_max)
        slopes = np.zeros((len(self.free) + 1, len(game)))
        for _ in range(_MAX_ROUNDS):
            image = step.of(Interval.point(slopes))
            before, slopes = slopes, np.nan_to_num((image.lo + image.hi) / 2, posinf=0, neginf=0) * is_inside
            slopes[-1] = 0
            if np.abs(slopes - before).max() <= _SETTLED * np.abs(slopes).max() or self.deadline.passed:
                break
        linear = Interval.point(slopes)
        residual = self._at_anchor(game, self.step, self.anchor) - anchor
        error = self.profiles - anchor - self._range_of(linear)
        for _ in range(_MAX_ROUNDS):
            image = residual + self._range_of(step.of(_with_last_row(linear, error)) - linear)
            before, error = (error.hi - error.lo).sum(), where(is_inside, meet(error, image), error)
            if not (error.hi - error.lo).sum() < (1 - _SETTLED_ERROR) * before or self.deadline.passed:
                break
        return _with_last_row(linear, error)


class _ChainRule:
    """The mean value theorem for one expression in a user's choice, parameters and sums over others."""

    def __init__(self, enclosure: AffineEnclosure, view: Game, expression: sympy.Expr) -> None:
        self.sums, self.size = view.sums, len(view)
        self.parameters = [sympy.Symbol(name) for name in enclosure.free]
        self.values = over_box(view, enclosure.profiles, enclosure.free) | enclosure.stiffness
        self.of_terms = [self._slopes(each.term) for each in self.sums]
        self.of_expression = self._slopes(expression, view.payoff.own)

    def of(self, choices: Interval) -> Interval:
        """The expression's change, given that of the choices."""
        change = self._direct(self.of_expression, choices)
        for each, of_term in zip(self.sums, self.of_terms, strict=True):
            terms = self._direct(of_term, choices)
            faced = _stacked([each.enclosure(terms[row]) for row in range(len(terms.lo))], self.size)
            change = change + self.of_expression[each.symbol] * faced
        return change

    def _direct(self, slopes: dict[sympy.Symbol, Interval], choices: Interval) -> Interval:
        """Through the user's own choice and the parameters."""
        rows = [*(slopes[parameter] for parameter in self.parameters), Interval.point(np.float64(0))]
        return slopes[d] * choices + _stacked(rows, self.size)

    def _slopes(self, expression: sympy.Expr, *also_smooth: sympy.Expr) -> dict[sympy.Symbol, Interval]:
        """Over the whole box. NaN where the theorem may fail."""
        symbols = [d, *self.parameters, *(each.symbol for each in self.sums)]
        is_regular = np.ones(self.size, dtype=bool)
        for part in (expression, *also_smooth):
            is_regular &= is_smooth(part, enclose, self.values, symbols)
        slopes = enclose([_derivative(expression, symbol) for symbol in symbols], self.values)
        unknown = Interval.point(np.float64(np.nan))
        return {s: where(is_regular, slope, unknown) for s, slope in zip(symbols, slopes, strict=True)}


# A search asks for the same few derivatives in every box.
_derivative = lru_cache(maxsize=256)(derivative)


def _stacked(rows: list[Interval], size: int) -> Interval:
    wide = [row.broadcast(size) for row in rows]
    return Interval(np.array([row.lo for row in wide]), np.array([row.hi for row in wide]))


def _with_last_row(change: Interval, row: Interval) -> Interval:
    return Interval(np.vstack([change.lo[:-1], row.lo]), np.vstack([change.hi[:-1], row.hi]))
