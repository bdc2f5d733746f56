"""A payoff's first-order conditions, written in a user's own choice d and the totals T.

The total T_k adds up a term t_k(d) over all users, and a row of the game is a group of identical users. A
payoff is stored in sums over the *other* users, s_k = T_k - t_k(d). Its derivative in d is taken there, with
s fixed. Putting T_k - t_k(d) for s_k afterwards gives the marginal payoff m(d, T). For example,
`d*(100 - total(d))` has m = 100 - T - d. This module encloses m and its derivatives over boxes of (d, T).

A box's coordinates, or *sides*, are in order:

1. the totals in the users' payoff that choices or parameters can move;
2. the totals of `watched` terms, which only a leader's formulas use;
3. the parameters that are `free` in a range, such as a leader's choices.

`solve` has only the first kind. A total that nothing moves is no side, but a constant.
"""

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

# One interval for each side of a box. Each broadcasts against the rows that it is used with.
Totals = Sequence[Interval]


class TotalsConditions:
    """By side: its symbol in `sums`, what a user adds to it in `terms`, and its `whole` range.

    The first `payoff_totals` sides are of the first kind, and the parameters start at `first_parameter`.
    A side's value is its `start` plus the sum of its terms: a total starts at 0, and a parameter has the
    term 0. `ranges[k]` encloses each row's k-th term over their whole range.

    `marginal` is m, `slope` is dm/dd, and `effects[k]` is dm/dT_k.
    """

    def __init__(
        self,
        game: Game,
        free: Mapping[str, Interval] | None = None,
        watched: Sequence[sympy.Expr] = (),
        moves: AllowedMoves = EVERY_MOVE,
    ) -> None:
        self.game, self.moves, free = game, moves, free or {}
        self._lay_out_sides(free, watched)
        self._collect_columns(free)
        self.ranges = [self._over_everyones_range(term) for term in self.terms]
        self.whole = [*map(self._total, self.ranges[: self.first_parameter]), *free.values()]
        self._differentiate()
        self._find_cusps()

    def _lay_out_sides(self, free: Mapping[str, Interval], watched: Sequence[sympy.Expr]) -> None:
        payoff, parameters = self.game.payoff, [sympy.Symbol(name) for name in free]
        totals = list(zip(payoff.sums, payoff.terms, strict=True))
        only_watched = (term for term in dict.fromkeys(watched) if term not in payoff.terms)
        totals += [(sympy.Symbol(f"watched#{k}"), term) for k, term in enumerate(only_watched)]
        self.symbol_of = {term: symbol for symbol, term in totals}
        moving = [(symbol, term) for symbol, term in totals if term.has(d, *parameters)]
        # Users who never meet are given a total that their payoff ignores, so that there is always a box.
        moving = moving or [(sympy.Symbol("ignored#"), d)]
        self.payoff_totals = max(sum(term.has(d, *parameters) for term in payoff.terms), 1)
        self.first_parameter = len(moving)
        self.terms_have_parameters = any(term.has(*parameters) for _, term in moving)
        self.sums = [symbol for symbol, _ in moving] + parameters
        self.terms = [term for _, term in moving] + [sympy.S.Zero] * len(parameters)
        starts = [(0.0, 0.0)] * len(moving) + [(side.lo, side.hi) for side in free.values()]
        self.start = Interval(*np.array(starts).T)
        self._constant_totals = [(symbol, term) for symbol, term in totals if symbol not in self.sums]

    def _collect_columns(self, free: Mapping[str, Interval]) -> None:
        """A column holds a name's value for every row, or one value if all share it."""
        game = self.game
        self._columns = {name: _column(game.parameters[name]) for name in game.payoff.parameters}
        self._columns |= {"d_min": _column(game.d_min), "d_max": _column(game.d_max), **free}
        self._columns["d"] = game.domain.hull
        for symbol, term in self._constant_totals:
            self._columns[symbol.name] = self._total(self._over_everyones_range(term))
        self._precomputed_symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def _differentiate(self) -> None:
        self.marginal = self.in_totals(self.game.payoff.marginal)
        self.slope = derivative(self.marginal, d)
        self.effects = [derivative(self.marginal, symbol) for symbol in self.sums]
        self.term_slopes = [derivative(term, d) for term in self.terms]
        self._marginal_over_range = self.precomputed(self.marginal, self.sums)
        self._quicker: dict[sympy.Expr, sympy.Expr] = {}
        # For a few users the extra columns would cost more than they save.
        if len(self.game) > BLOCK:
            for part in (self.marginal, self.slope, *self.effects, *self.terms, *self.term_slopes):
                self._quicker[part] = self.precomputed(part, (d, *self.sums))

    def _find_cusps(self) -> None:
        """A *cusp* is a zero of a power's base at which the payoff has a value but perhaps no derivative.

        So it is under a root, as in sqrt((d - 1)^2), and at a pole to which a min or max gives a value.
        The ordinary kinks of min and max need no care here, since intervals enclose both their slopes.
        """
        self._cusps = [
            guard.base**guard.exponent
            for guard in guards(self.game.payoff.own)
            if guard.base.has(d)
            and guard.exponent is not None
            and (guard.leads or not guard.exponent.is_Integer)
        ]
        self.has_no_cusp = True
        if self._cusps:
            values = self.with_others(np.arange(len(self.game)), self._columns["d"], self.whole)
            are_smooth = (is_smooth(cusp, enclose, values, open_in_d=True) for cusp in self._cusps)
            self.has_no_cusp = all(map(np.all, are_smooth))

    def in_totals(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self.game.payoff.as_totals)

    def values(self, rows: Rows, choices: Interval, totals: Totals) -> dict[str, Interval]:
        """All that an expression in totals may name, for these rows."""
        names = (*self.game.payoff.parameters, *(symbol.name for symbol, _ in self._constant_totals))
        return self._gathered(names, rows, totals) | {"d": choices}

    def with_others(self, rows: Rows, choices: Interval, totals: Totals) -> dict[str, Interval]:
        """Values for the payoff as it is stored, in which a sum leaves the user out."""
        values, payoff = self.values(rows, choices, totals), self.game.payoff
        for symbol, own in zip(payoff.sums, enclose(payoff.terms, values), strict=True):
            rest = values[symbol.name] - own
            is_positive = symbol in self.sums and self.is_positive(self.sums.index(symbol))
            values[symbol.name] = Interval(np.maximum(rest.lo, 0), rest.hi) if is_positive else rest
        return values

    def bound(
        self, parts: Sequence[sympy.Expr], rows: Rows, choices: Interval, totals: Totals = ()
    ) -> list[Interval]:
        """As `enclose` with `values`, but from only the columns that it needs, which is quicker."""
        quicker = tuple(self._quicker.get(part, part) for part in parts)
        names = [name for name in _names(quicker) if name in self._columns and name != "d"]
        return enclose(quicker, self._gathered(names, rows, totals or self.whole) | {"d": choices})

    def constant(self, name: str) -> Interval:
        """A total that nothing moves, or a parameter that all share."""
        column = self._columns[name]
        return column[0] if np.ndim(column.lo) else column

    def columns_of(self, expression: sympy.Expr) -> dict[str, Interval]:
        return {name: self._columns[name] for name in _names((expression,)) if name in self._columns}

    def is_positive(self, k: int) -> bool:
        """Whether side k is a total, none of whose terms is ever below zero."""
        return bool(k < self.first_parameter and self.whole[k].lo >= 0 and self.ranges[k].lo.min() >= 0)

    def over_range(self, rows: Rows, totals: Totals) -> Interval:
        """The marginal payoff for any own choice, or NaN where there may be a cusp."""
        values = self._gathered(list(self.columns_of(self._marginal_over_range)), rows, totals)
        marginal = enclose([self._marginal_over_range], values)[0].broadcast(len(rows))
        if self.has_no_cusp:
            return marginal
        known = self.has_slope(self.values(rows, self._columns["d"][rows], totals))
        return Interval(np.where(known, marginal.lo, np.nan), np.where(known, marginal.hi, np.nan))

    def has_slope(self, values: dict[str, Interval]) -> Mask | bool:
        """Whether these values are clear of every cusp, other than at the ends of a range."""
        bases = [] if self.has_no_cusp else [self.in_totals(cusp.base) for cusp in self._cusps]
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
        """Times the number of users in each row."""
        is_plain = self.game.population == len(self.game)
        return values if is_plain else values * Interval.point(self.game.count[rows])

    def precomputed(self, expression: sympy.Expr, moving: Sequence[sympy.Symbol]) -> sympy.Expr:
        """With a new column in place of each part that has none of the `moving` symbols.

        Such a part is the same in every box, so it is worked out once. If it has d, it covers d's range.
        """
        if expression.is_Atom or expression.is_number:
            return expression
        if not expression.has(*moving):
            return self._symbol_for(expression)
        parts = expression.args
        if expression.is_Add or expression.is_Mul:
            still = expression.func(*(part for part in parts if not part.has(*moving)))
            parts = (still, *(part for part in parts if part.has(*moving)))
        return expression.func(*(self.precomputed(part, moving) for part in parts))

    def _symbol_for(self, part: sympy.Expr) -> sympy.Symbol:
        if part not in self._precomputed_symbols:
            name, values = f"hoisted#{len(self._columns)}", self._over_everyones_range(part)
            is_shared = np.ptp(values.lo) == 0 == np.ptp(values.hi)
            self._columns[name] = values[0] if is_shared else values
            self._precomputed_symbols[part] = sympy.Symbol(name)
        return self._precomputed_symbols[part]

    def _total(self, values: Interval) -> Interval:
        """Rounding must not take a sum of positive terms below zero, where a log or a root would fail."""
        total = self.weighted(values, slice(None)).total()
        return Interval(max(total.lo, np.float64(0)), total.hi) if values.lo.min() >= 0 else total

    def _gathered(self, names: Sequence[str], rows: Rows, totals: Totals) -> dict[str, Interval]:
        columns, place = ((name, self._columns[name]) for name in names), compact(rows)
        values = {name: column[place] if np.ndim(column.lo) else column for name, column in columns}
        return values | {symbol.name: total for symbol, total in zip(self.sums, totals, strict=True)}

    def _over_everyones_range(self, expression: sympy.Expr) -> Interval:
        (values,) = enclose([expression], self.columns_of(expression) | {"d": self._columns["d"]})
        return values.broadcast(len(self.game))


@lru_cache(maxsize=256)
def _names(expressions: tuple[sympy.Expr, ...]) -> list[str]:
    return sorted({symbol.name for expression in expressions for symbol in expression.free_symbols})


def _column(values: Floats) -> Interval:
    return Interval.point(values[0] if values.strides == (0,) else values)
