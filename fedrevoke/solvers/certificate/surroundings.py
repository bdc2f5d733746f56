"""Enclosures of everything that a user takes as given at a profile.

With the others fixed, a user's payoff depends on their own choice d, their parameters, and the sums
s_i = sum over j != i of w_ij*t_j, where t_j is user j's term. Every proof about one user starts from values
that surely hold those sums. They come in three arithmetics, each slower and sharper than the last: intervals
of floats for all users at once, Arb's 192 bits for one user, and rational numbers for one user.

An *enclosure* is an interval that surely holds a value. The weight w_ij is 1 in a total over all users, and
that of a link in a *local* sum, which is over neighbours. A *row* is a group of `count` identical users.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import BLOCK, Floats, Rows, compact, for_blocks
from fedrevoke.formula import enclose, program
from fedrevoke.formula.precise import BALLS, Balls, balls, enclose_precisely
from fedrevoke.formula.rational import exactly
from fedrevoke.intervals import NEVER, Deadline, Interval
from fedrevoke.intervals.precise import Precise, UndefinedError
from fedrevoke.models import Game
from fedrevoke.models.sums import LocalSum

# Beyond this many rows, precise work starts from the floating-point enclosures of the sums.
_PRECISE_ROWS = 100_000
# Rational sums take a SymPy evaluation for each distinct user, which is too slow beyond this many.
_EXACT_KINDS = 2_000

# All that a proof about one user depends on: their d, d_min, d_max and parameters, and in a network their
# row.
Signature = tuple[float, ...]


@dataclass(frozen=True)
class Shifts:
    """`sizes` says how far each sum may be off.

    If only one user moves the sums, `sole` names their row, which faces no shift.
    """

    sizes: Floats
    sole: int | None = None


class Surroundings:
    """What each user of `game` faces at the profile `d`."""

    def __init__(self, game: Game, d: Floats, deadline: Deadline = NEVER) -> None:
        self.game, self.d, self.deadline = game, d, deadline
        self._sums = [
            _EnclosedLocalSum(self, each) if isinstance(each, LocalSum) else _EnclosedTotal(self, each.term)
            for each in game.sums
        ]

    def own_values(self, rows: slice | Rows) -> dict[str, Interval]:
        """The parameters and the choice of these rows, by their names in the formula."""
        columns = {name: self.game.parameters[name] for name in self.game.payoff.parameters}
        rows = compact(rows)
        return {name: Interval.point(column[rows]) for name, column in {**columns, "d": self.d}.items()}

    def values(self, rows: slice | Rows, shifts: Shifts | None = None) -> dict[str, Interval]:
        """The parameters, the choice and each sum over the others, for these rows."""
        values, rows = self.own_values(rows), compact(rows)
        for k, (symbol, total) in enumerate(zip(self.game.payoff.sums, self._sums, strict=True)):
            values[symbol.name] = total.without(rows, shifts.sizes[k] if shifts else 0.0)
            if shifts and shifts.sole is not None:
                _put(values[symbol.name], rows, shifts.sole, total.without(np.array([shifts.sole])))
        return values

    @property
    def sizes(self) -> Floats:
        """The magnitude of each sum over all users."""
        return np.array([total.whole.magnitude for total in self._sums], dtype=float)

    def signature_of(self, row: int) -> Signature:
        """Outside a network, users who are alike and play alike face the same sums, and share a proof."""
        game = self.game
        columns = (self.d, game.d_min, game.d_max, *(game.parameters[n] for n in game.payoff.parameters))
        return *(float(column[row]) for column in columns), 0 if game.is_aggregative else row

    def precise_values(self, row: int) -> dict[str, Precise]:
        """As `values`, for one row, in Arb."""
        values = self._precise_own_values(row)
        for k, each in enumerate(self.game.sums):
            symbol = each.symbol
            if isinstance(each, LocalSum):
                values[symbol.name] = self._precise_local_sum(each.term, *each.sources_of(row))
            elif len(self.game) <= _PRECISE_ROWS:
                values[symbol.name] = Precise.of_ball(self._precise_sums[k][row])
            else:
                rough = self._sums[k].without(slice(row, row + 1))
                if np.isnan([rough.lo, rough.hi]).any():
                    raise UndefinedError
                values[symbol.name] = Precise.between(rough.lo[0], rough.hi[0])
        return values

    def exact_values(self, row: int) -> dict[str, sympy.Expr] | None:
        """As rational numbers; None if there are too many kinds of user to add up that way."""
        if self._exact_totals is None:
            return None
        own, payoff = self._exact_own_values(row), self.game.payoff
        parts = zip(payoff.sums, self._exact_totals, exactly(payoff.terms, own), strict=True)
        values = own | {symbol.name: whole - term for symbol, whole, term in parts}
        for each in self.game.sums:
            if isinstance(each, LocalSum):
                values[each.symbol.name] = self._exact_local_sum(each.term, *each.sources_of(row))
        return values

    def _exact_local_sum(self, term: sympy.Expr, rows: Rows, weights: Floats) -> sympy.Expr:
        terms = (exactly([term], self._exact_own_values(row))[0] for row in rows.tolist())
        return sympy.Add(*(sympy.Rational(w) * t for w, t in zip(weights.tolist(), terms, strict=True)))

    def _exact_own_values(self, row: int) -> dict[str, sympy.Expr]:
        return {
            name: sympy.Rational(float(value.lo[0]))
            for name, value in self.own_values(np.array([row])).items()
        }

    @cached_property
    def _exact_totals(self) -> list[sympy.Expr] | None:
        """Each sum's terms added up over all users."""
        table = np.column_stack([value.lo for value in self.own_values(slice(None)).values()])
        _, firsts, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
        if len(firsts) > _EXACT_KINDS:
            return None
        terms = []
        for row, count in zip(firsts, np.bincount(kinds.ravel(), self.game.count), strict=True):
            self.deadline.check()
            terms.append(
                [int(count) * t for t in exactly(self.game.payoff.terms, self._exact_own_values(row))]
            )
        return [sympy.Add(*column) for column in zip(*terms, strict=True)]

    def _precise_own_values(self, row: int) -> dict[str, Precise]:
        values = {
            name: Precise.point(self.game.parameters[name][row]) for name in self.game.payoff.parameters
        }
        return values | {"d": Precise.point(self.d[row])}

    def _precise_local_sum(self, term: sympy.Expr, rows: Rows, weights: Floats) -> Precise:
        whole = Precise.point(0)
        for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
            whole += Precise.point(weight) * enclose_precisely([term], self._precise_own_values(row))[0]
        return whole

    @cached_property
    def _precise_sums(self) -> list[Balls]:
        """Rows before plus rows after, so that nothing is subtracted and an empty sum is exactly zero."""
        used = {symbol.name for term in self.game.payoff.terms for symbol in term.free_symbols}
        values = {name: balls(self.d if name == "d" else self.game.parameters[name]) for name in used}
        peers, zero = balls(self.game.count - 1), balls(np.zeros(1))
        sums = []
        for terms in program(*self.game.payoff.terms)(BALLS, values):
            self.deadline.check()
            others = peers * terms
            weighted = others + terms
            before = np.cumsum(np.concatenate([zero, weighted[:-1]]))
            after = np.cumsum(np.concatenate([zero, weighted[:0:-1]]))[::-1]
            sums.append(before + others + after)
        return sums


@np.errstate(all="ignore")
def over_box(game: Game, box: Interval, free: Mapping[str, Interval] | None = None) -> dict[str, Interval]:
    """All that each payoff names, with the choices in `box` and the `free` parameters in their ranges."""
    values = {name: Interval.point(game.parameters[name]) for name in game.payoff.parameters} | {
        "d": box,
        **(free or {}),
    }
    terms = zip(game.sums, enclose(game.payoff.terms, values), strict=True)
    return values | {each.symbol.name: each.enclosure(term) for each, term in terms}


class _EnclosedTotal:
    """One sum over all users, `whole`, from which any user's own term can be taken out.

    `dominant` is the row with the largest term, or -1 in a large game. `rest` is the sum without one of its
    users.
    """

    def __init__(self, surroundings: Surroundings, term: sympy.Expr) -> None:
        game = surroundings.game
        if term.is_Symbol:
            self.terms = surroundings.own_values(slice(None))[term.name]
        else:
            self.terms = Interval(np.empty(len(game)), np.empty(len(game)))

        def add_up(block: slice) -> Interval:
            surroundings.deadline.check()
            if not term.is_Symbol:
                (part,) = enclose([term], surroundings.own_values(block))
                self.terms.lo[block], self.terms.hi[block] = part.lo, part.hi
            terms = self.terms[block]
            return (
                terms if game.population == len(game) else terms * Interval.point(game.count[block])
            ).total()

        with np.errstate(all="ignore"):
            self.whole = Interval.sum_of(for_blocks(len(game), add_up))
            # Taking the dominant term out of the whole would cancel away the rest, so it is summed apart.
            self.dominant = int(self.terms.magnitude.argmax()) if len(game) <= BLOCK else -1
            if self.dominant >= 0:
                count = game.count.copy()
                count[self.dominant] -= 1
                self.rest = (self.terms * Interval.point(count)).total()

    def without(self, rows: slice | Rows, shift: float = 0.0) -> Interval:
        """What each of these rows faces, if the sum may be off by `shift`."""

        def shifted(total: Interval) -> Interval:
            return total + Interval(-shift, shift) if shift else total

        with np.errstate(all="ignore"):
            others = shifted(self.whole) - self.terms[rows]
            if self.dominant >= 0:
                _put(others, rows, self.dominant, shifted(self.rest))
        return others


class _EnclosedLocalSum:
    """Each user's sum over their neighbours. `whole` is as large as the largest."""

    def __init__(self, surroundings: Surroundings, local: LocalSum) -> None:
        self.sums = local.enclosure(enclose([local.term], surroundings.own_values(slice(None)))[0])
        self.whole = Interval(self.sums.lo.min(), self.sums.hi.max())
        self.is_felt = np.diff(local.network.weights.indptr) > 0

    def without(self, rows: slice | Rows, shift: float = 0.0) -> Interval:
        sums, reach = self.sums[rows], np.where(self.is_felt[rows], shift, 0)
        with np.errstate(all="ignore"):
            return sums + Interval(-reach, reach) if shift else Interval(sums.lo.copy(), sums.hi.copy())


def _put(values: Interval, rows: slice | Rows, row: int, value: Interval) -> None:
    """Set the entry of `row`, if it is among the `rows` that `values` is for."""
    is_row = (np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows) == row
    values.lo[is_row], values.hi[is_row] = value.lo, value.hi
