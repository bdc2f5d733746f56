"""A payoff's first-order conditions in terms of a user's own choice and the totals."""

from collections.abc import Sequence
from functools import reduce
from operator import and_

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows, blocks
from fedrevoke.formula import d, derivative, enclose, is_smooth
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models import Game

Totals = Sequence[Interval]


class Conditions:
    """Each sum's symbol stands here for the total over all users. `sums` are those that depend on `d`."""

    def __init__(self, game: Game) -> None:
        self.game, payoff = game, game.payoff
        pairs = list(zip(payoff.sums, payoff.terms, strict=True))
        # Users who never meet are given a sum that no one feels, so that there is always a box.
        moving = [pair for pair in pairs if pair[1].has(d)] or [(sympy.Symbol("unfelt#"), d)]
        self.sums, self.terms = map(list, zip(*moving, strict=True))
        self.term_slopes = [derivative(term, d) for term in self.terms]
        self._rewriting = {symbol: symbol - term for symbol, term in pairs}
        self._columns = {name: _column(game.parameters[name]) for name in payoff.parameters}
        self._columns["d"] = Interval(game.d_min, game.d_max)
        self._fixed = [(symbol, term) for symbol, term in pairs if not term.has(d)]
        self._columns |= {symbol.name: self._total(self._everyone(term)) for symbol, term in self._fixed}
        self.ranges = [self._everyone(term) for term in self.terms]
        self.whole = [self._total(values) for values in self.ranges]
        self.marginal = self.in_totals(payoff.marginal)
        self.slope = derivative(self.marginal, d)
        self.effects = [derivative(self.marginal, symbol) for symbol in self.sums]
        self._over_range = self._hoisted(self.marginal)
        self._kinks = [
            guard.base**guard.exponent
            for guard in guards(payoff.own)
            if guard.base.has(d) and guard.exponent is not None and not guard.exponent.is_Integer
        ]
        values = self.with_others(np.arange(len(game)), self._columns["d"], self.whole) if self._kinks else {}
        self._has_no_kink = all(
            np.all(is_smooth(kink, enclose, values, open_in_d=True)) for kink in self._kinks
        )

    def in_totals(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self._rewriting)

    def values(self, rows: Rows, x: Interval, totals: Totals) -> dict[str, Interval]:
        names = (*self.game.payoff.parameters, *(symbol.name for symbol, _ in self._fixed))
        return self._gathered(names, rows, totals) | {"d": x}

    def with_others(self, rows: Rows, x: Interval, totals: Totals) -> dict[str, Interval]:
        """Values for the payoff as written, in which a sum leaves the user out."""
        values, payoff = self.values(rows, x, totals), self.game.payoff
        for symbol, own in zip(payoff.sums, enclose(payoff.terms, values), strict=True):
            rest = values[symbol.name] - own
            is_positive = symbol in self.sums and self.is_positive(self.sums.index(symbol))
            values[symbol.name] = Interval(np.maximum(rest.lo, 0), rest.hi) if is_positive else rest
        return values

    def is_positive(self, k: int) -> bool:
        """Whether no term of this sum is ever below zero."""
        return bool(self.whole[k].lo >= 0 and self.ranges[k].lo.min() >= 0)

    def over_range(self, rows: Rows, totals: Totals) -> Interval:
        """The marginal payoff for any own choice, or NaN where there may be a kink."""
        names = (symbol.name for symbol in self._over_range.free_symbols if symbol not in self.sums)
        slope = enclose([self._over_range], self._gathered(tuple(names), rows, totals))[0].broadcast(
            len(rows)
        )
        if self._has_no_kink:
            return slope
        known = self.has_slope(self.values(rows, self._columns["d"][rows], totals))
        return Interval(np.where(known, slope.lo, np.nan), np.where(known, slope.hi, np.nan))

    def has_slope(self, values: dict[str, Interval]) -> Mask | bool:
        """Whether the payoff has a derivative wherever it has a value, but for the ends of a range."""
        bases = [] if self._has_no_kink else [self.in_totals(kink.base) for kink in self._kinks]
        return reduce(and_, (base.lo > 0 for base in enclose(bases, values)), True)

    def is_regular(self, values: dict[str, Interval]) -> Mask | bool:
        """Whether the mean value theorem holds for the marginal, in the choice and in the totals."""
        own = self.in_totals(self.game.payoff.own)
        regular: Mask = is_smooth(own, enclose, values, (d, *self.sums), open_in_d=True)
        return regular & self.has_slope(values)

    def at_bounds(self, rows: Rows, is_high: Mask) -> list[Interval]:
        x = Interval.point(np.where(is_high, self.game.d_max[rows], self.game.d_min[rows]))
        return enclose(self.terms, self.values(rows, x, self.whole))

    def weighted(self, values: Interval, rows: Rows | slice) -> Interval:
        is_plain = self.game.population == len(self.game)
        return values if is_plain else values * Interval.point(self.game.count[rows])

    def _total(self, values: Interval) -> Interval:
        total = self.weighted(values, slice(None)).total()
        return Interval(max(total.lo, np.float64(0)), total.hi) if values.lo.min() >= 0 else total

    def _gathered(self, names: Sequence[str], rows: Rows, totals: Totals) -> dict[str, Interval]:
        columns = ((name, self._columns[name]) for name in names)
        values = {name: column[rows] if np.ndim(column.lo) else column for name, column in columns}
        return values | {symbol.name: total for symbol, total in zip(self.sums, totals, strict=True)}

    def _everyone(self, expression: sympy.Expr) -> Interval:
        """Over each user's whole range."""
        ends = np.empty((2, len(self.game)))
        names = [symbol.name for symbol in expression.free_symbols]
        for block in blocks(len(self.game)):
            values = {
                n: self._columns[n][block] if np.ndim(self._columns[n].lo) else self._columns[n]
                for n in names
            }
            (part,) = enclose([expression], values)
            ends[0, block], ends[1, block] = part.lo, part.hi
        return Interval(*ends)

    def _hoisted(self, expression: sympy.Expr) -> sympy.Expr:
        """With each part that no total moves worked out once, for everyone."""
        if expression.is_Atom or expression.is_number:
            return expression
        if not expression.has(*self.sums):
            name, values = f"hoisted#{len(self._columns)}", self._everyone(expression)
            is_shared = np.ptp(values.lo) == 0 == np.ptp(values.hi)
            self._columns[name] = values[0] if is_shared else values
            return sympy.Symbol(name)
        parts = expression.args
        if expression.is_Add or expression.is_Mul:
            still = expression.func(*(part for part in parts if not part.has(*self.sums)))
            parts = (still, *(part for part in parts if part.has(*self.sums)))
        return expression.func(*map(self._hoisted, parts))


def _column(values: Floats) -> Interval:
    return Interval.point(values[0] if values.strides == (0,) else values)
