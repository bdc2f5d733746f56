"""Enclosures of everything that a user takes as given at a profile."""

import math
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import BLOCK, ULP, Floats, Rows, accurate_sum, blocks
from fedrevoke.models.game import Game
from fedrevoke.symbolic.intervals import Interval, enclose
from fedrevoke.symbolic.precise import BALLS, Balls, Precise, UndefinedError, balls
from fedrevoke.symbolic.program import program

# Beyond this many rows, precise work starts from the floating-point enclosures of the sums.
_PRECISE_ROWS = 100_000


class Surroundings:
    def __init__(self, game: Game, d: Floats) -> None:
        self.game = game
        self.d = d
        self._sums = [_Sum(self, term) for term in game.payoff.terms]

    def own_values(self, rows: slice | Rows) -> dict[str, Interval]:
        columns = {name: self.game.parameters[name] for name in self.game.payoff.parameters}
        return {name: Interval.point(column[rows]) for name, column in {**columns, "d": self.d}.items()}

    def values(self, rows: slice | Rows) -> dict[str, Interval]:
        """The parameters, the strategy and each sum over the others, for these rows."""
        sums = zip(self.game.payoff.sums, self._sums, strict=True)
        return self.own_values(rows) | {symbol.name: total.without(rows) for symbol, total in sums}

    def kind_of(self, row: int) -> tuple[float, ...]:
        """Users who are alike and play alike face the same sums, so one proof serves them all."""
        names = ("d_min", "d_max", *self.game.payoff.parameters)
        return float(self.d[row]), *(float(self.game.parameters[name][row]) for name in names)

    def precise_values(self, row: int) -> dict[str, Precise]:
        values = self._precise_own_values(row)
        for k, symbol in enumerate(self.game.payoff.sums):
            if len(self.game) <= _PRECISE_ROWS:
                values[symbol.name] = Precise.of_ball(self._precise_sums[k][row])
            else:
                rough = self._sums[k].without(slice(row, row + 1))
                if np.isnan([rough.lo, rough.hi]).any():
                    raise UndefinedError
                values[symbol.name] = Precise.between(rough.lo[0], rough.hi[0])
        return values

    def _precise_own_values(self, row: int) -> dict[str, Precise]:
        values = {
            name: Precise.point(self.game.parameters[name][row]) for name in self.game.payoff.parameters
        }
        return values | {"d": Precise.point(self.d[row])}

    @cached_property
    def _precise_sums(self) -> list[Balls]:
        """Rows before plus rows after, so that nothing is subtracted and an empty sum is exactly zero."""
        used = {symbol.name for term in self.game.payoff.terms for symbol in term.free_symbols}
        values = {name: balls(self.d if name == "d" else self.game.parameters[name]) for name in used}
        peers, zero = balls(self.game.count - 1), balls(np.zeros(1))
        sums = []
        for terms in program(*self.game.payoff.terms)(BALLS, values):
            others = peers * terms
            weighted = others + terms
            before = np.cumsum(np.concatenate([zero, weighted[:-1]]))
            after = np.cumsum(np.concatenate([zero, weighted[:0:-1]]))[::-1]
            sums.append(before + others + after)
        return sums


class _Sum:
    """One sum over all users, from which any user's own term can be taken out."""

    def __init__(self, surroundings: Surroundings, term: sympy.Expr) -> None:
        game = surroundings.game
        if term.is_Symbol:
            self.terms = surroundings.own_values(slice(None))[term.name]
        else:
            self.terms = Interval(np.empty(len(game)), np.empty(len(game)))
            for block in blocks(len(game)):
                (part,) = enclose([term], surroundings.own_values(block))
                self.terms.lo[block], self.terms.hi[block] = part.lo, part.hi
        with np.errstate(all="ignore"):
            self.whole = self._weighted(None if game.population == len(game) else game.count)
            # Taking the dominant term out of the whole would cancel away the rest, so it is summed apart.
            self.dominant = int(self.terms.magnitude.argmax()) if len(game) <= BLOCK else -1
            if self.dominant >= 0:
                count = game.count.copy()
                count[self.dominant] -= 1
                self.rest = self._weighted(count)

    def without(self, rows: slice | Rows) -> Interval:
        with np.errstate(all="ignore"):
            others = self.whole - self.terms[rows]
        if self.dominant >= 0:
            is_dominant = np.arange(len(self.terms.lo))[rows] == self.dominant
            others.lo[is_dominant], others.hi[is_dominant] = self.rest.lo, self.rest.hi
        return others

    def _weighted(self, count: Floats | None) -> Interval:
        terms = self.terms if count is None else self.terms * Interval.point(count)
        ends = []
        for values in terms.ends():
            total = accurate_sum(values)
            largest = max(values.max(), -values.min())
            error = 2 * ULP * (abs(total) + largest * len(values) / 2**22)
            ends.append((total - error, total + error) if math.isfinite(error) else (math.nan, math.nan))
        return Interval(np.float64(ends[0][0]), np.float64(ends[-1][1]))
