"""A payoff's first-order conditions in terms of a user's own choice and the totals."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce
from operator import and_

import numpy as np
import sympy

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows, compact
from fedrevoke.formula import d, derivative, enclose, is_smooth
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.candidates.moves import EVERY_MOVE, AllowedMoves

Totals = Sequence[Interval]


class Conditions:
    """Each sum's symbol stands here for the total over all users. `sums` are the sides of a box.

    First come the totals that move, of which users feel the first `felt`; the others are those of the
    `watched` terms. From `first_free` on they are parameters that are `free` in a range, with the term 0.
    """

    def __init__(
        self,
        game: Game,
        free: Mapping[str, Interval] | None = None,
        watched: Sequence[sympy.Expr] = (),
        moves: AllowedMoves = EVERY_MOVE,
    ) -> None:
        self.moves = moves
        self.game, payoff, free = game, game.payoff, free or {}
        variables = [sympy.Symbol(name) for name in free]
        pairs = list(zip(payoff.sums, payoff.terms, strict=True))
        self.felt = max(sum(term.has(d, *variables) for term in payoff.terms), 1)
        unfelt = (term for term in dict.fromkeys(watched) if term not in payoff.terms)
        pairs += [(sympy.Symbol(f"watched#{k}"), term) for k, term in enumerate(unfelt)]
        self.symbol_of = {term: symbol for symbol, term in pairs}
        # Users who never meet are given a sum that no one feels, so that there is always a box.
        moving = [pair for pair in pairs if pair[1].has(d, *variables)] or [(sympy.Symbol("unfelt#"), d)]
        self.first_free, self.has_free_terms = len(moving), any(term.has(*variables) for _, term in moving)
        self.sums, self.terms = map(list, zip(*moving, *((v, sympy.S.Zero) for v in variables), strict=True))
        ends = [(0.0, 0.0)] * len(moving) + [(side.lo, side.hi) for side in free.values()]
        # What each side holds beside the users' terms.
        self.start = Interval(*np.array(ends).T)
        self.term_slopes = [derivative(term, d) for term in self.terms]
        self._columns = {name: _column(game.parameters[name]) for name in payoff.parameters}
        self._columns |= {"d_min": _column(game.d_min), "d_max": _column(game.d_max), **free}
        self._hoists: dict[sympy.Expr, sympy.Symbol] = {}
        self._columns["d"] = Interval(game.d_min, game.d_max)
        self._fixed = [(symbol, term) for symbol, term in pairs if symbol not in self.sums]
        self._columns |= {symbol.name: self._total(self._everyone(term)) for symbol, term in self._fixed}
        self.ranges = [self._everyone(term) for term in self.terms]
        self.whole = [*map(self._total, self.ranges[: self.first_free]), *free.values()]
        self.marginal = self.in_totals(payoff.marginal)
        self.slope = derivative(self.marginal, d)
        self.effects = [derivative(self.marginal, symbol) for symbol in self.sums]
        self._over_range = self.hoisted(self.marginal, self.sums)
        wanted = (self.marginal, self.slope, *self.effects, *self.terms, *self.term_slopes)
        # For a few users the extra columns would cost more than they save.
        self._quicker = {part: self.hoisted(part, (d, *self.sums)) for part in wanted if len(game) > BLOCK}
        self._kinks = [
            guard.base**guard.exponent
            for guard in guards(payoff.own)
            # A min or max gives a pole a value, at which the payoff may jump.
            if guard.base.has(d)
            and guard.exponent is not None
            and (guard.leads or not guard.exponent.is_Integer)
        ]
        values = self.with_others(np.arange(len(game)), self._columns["d"], self.whole) if self._kinks else {}
        self.has_no_kink = all(
            np.all(is_smooth(kink, enclose, values, open_in_d=True)) for kink in self._kinks
        )

    def in_totals(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self.game.payoff.as_totals)

    def values(self, rows: Rows, x: Interval, totals: Totals) -> dict[str, Interval]:
        names = (*self.game.payoff.parameters, *(symbol.name for symbol, _ in self._fixed))
        return self._gathered(names, rows, totals) | {"d": x}

    def bound(
        self, parts: Sequence[sympy.Expr], rows: Rows, x: Interval, totals: Totals = ()
    ) -> list[Interval]:
        """Enclosures of these expressions, from only the columns that they need."""
        quicker = tuple(self._quicker.get(part, part) for part in parts)
        names = [name for name in _names(quicker) if name in self._columns and name != "d"]
        return enclose(quicker, self._gathered(names, rows, totals or self.whole) | {"d": x})

    def constant(self, name: str) -> Interval:
        """A total that nothing moves, or a parameter that all share."""
        column = self._columns[name]
        return column[0] if np.ndim(column.lo) else column

    def columns_of(self, expression: sympy.Expr) -> dict[str, Interval]:
        return {name: self._columns[name] for name in _names((expression,)) if name in self._columns}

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
        return bool(k < self.first_free and self.whole[k].lo >= 0 and self.ranges[k].lo.min() >= 0)

    def over_range(self, rows: Rows, totals: Totals) -> Interval:
        """The marginal payoff for any own choice, or NaN where there may be a kink."""
        values = self._gathered(list(self.columns_of(self._over_range)), rows, totals)
        slope = enclose([self._over_range], values)[0].broadcast(len(rows))
        if self.has_no_kink:
            return slope
        known = self.has_slope(self.values(rows, self._columns["d"][rows], totals))
        return Interval(np.where(known, slope.lo, np.nan), np.where(known, slope.hi, np.nan))

    def has_slope(self, values: dict[str, Interval]) -> Mask | bool:
        """Whether the payoff has a derivative wherever it has a value, but for the ends of a range."""
        bases = [] if self.has_no_kink else [self.in_totals(kink.base) for kink in self._kinks]
        return reduce(and_, ((base.lo > 0) | (base.hi < 0) for base in enclose(bases, values)), True)

    def is_regular(self, values: dict[str, Interval]) -> Mask | bool:
        """Whether the mean value theorem holds for the marginal, in the choice and in the totals."""
        own = self.in_totals(self.game.payoff.own)
        regular: Mask = is_smooth(own, enclose, values, (d, *self.sums), open_in_d=True)
        return regular & self.has_slope(values)

    @cached_property
    def at_ends(self) -> list[list[Interval]]:
        """Everyone's terms at `d_min`, and at `d_max`."""
        rows, ends = np.arange(len(self.game)), (self.game.d_min, self.game.d_max)
        bounds = (self.bound(self.terms, rows, Interval.point(np.ascontiguousarray(end))) for end in ends)
        return [[term.broadcast(len(rows)) for term in terms] for terms in bounds]

    def weighted(self, values: Interval, rows: Rows | slice) -> Interval:
        is_plain = self.game.population == len(self.game)
        return values if is_plain else values * Interval.point(self.game.count[rows])

    def _total(self, values: Interval) -> Interval:
        total = self.weighted(values, slice(None)).total()
        return Interval(max(total.lo, np.float64(0)), total.hi) if values.lo.min() >= 0 else total

    def _gathered(self, names: Sequence[str], rows: Rows, totals: Totals) -> dict[str, Interval]:
        columns, place = ((name, self._columns[name]) for name in names), compact(rows)
        values = {name: column[place] if np.ndim(column.lo) else column for name, column in columns}
        return values | {symbol.name: total for symbol, total in zip(self.sums, totals, strict=True)}

    def _everyone(self, expression: sympy.Expr) -> Interval:
        """Over each user's whole range."""
        (values,) = enclose([expression], self.columns_of(expression) | {"d": self._columns["d"]})
        return values.broadcast(len(self.game))

    def hoisted(self, expression: sympy.Expr, moving: Sequence[sympy.Symbol]) -> sympy.Expr:
        """With each part that has none of the `moving` symbols worked out once, for everyone."""
        if expression.is_Atom or expression.is_number:
            return expression
        if not expression.has(*moving):
            if expression not in self._hoists:
                name, values = f"hoisted#{len(self._columns)}", self._everyone(expression)
                is_shared = np.ptp(values.lo) == 0 == np.ptp(values.hi)
                self._columns[name] = values[0] if is_shared else values
                self._hoists[expression] = sympy.Symbol(name)
            return self._hoists[expression]
        parts = expression.args
        if expression.is_Add or expression.is_Mul:
            still = expression.func(*(part for part in parts if not part.has(*moving)))
            parts = (still, *(part for part in parts if part.has(*moving)))
        return expression.func(*(self.hoisted(part, moving) for part in parts))


@lru_cache(maxsize=256)
def _names(expressions: tuple[sympy.Expr, ...]) -> list[str]:
    return sorted({symbol.name for expression in expressions for symbol in expression.free_symbols})


def _column(values: Floats) -> Interval:
    return Interval.point(values[0] if values.strides == (0,) else values)
