"""Krawczyk's test: the first-order conditions have exactly one root in a box around a profile.

Let g be the users' marginal payoffs at the profile. By the mean value theorem a root at the step z solves
g + J @ z = 0, for some J in an interval matrix that encloses the Jacobian over the box. If every such J is
regular, and every solution z lies in the box, then the box holds exactly one root. This module bounds |z|;
its caller compares that with the box.

A *row* is a group of identical users, with one equation. Users meet only through a few *sums*, the totals
that enter the payoff. With m_k the change in sum k, each row of J has the form

    (J @ z)_i = diagonal_i*z_i + sum_k effect_ik*m_k,   where m_k = sum_j source_jk*z_j.

A row whose diagonal is clear of zero is eliminated: z_i = -(g_i + sum_k effect_ik*m_k)/diagonal_i. That
leaves a dense system with an unknown for each other row and each sum, whatever the number of users.

A user whose bound lies in the box is either on it or free. An eliminated one needs a negative diagonal, and
then the bound only shortens their step. For the dense ones every *pattern* of who is on their bound is
solved. If the determinants all have one sign, the piecewise linear system is one-to-one, so the root is
unique across the patterns too.
"""

from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from operator import add
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask, cancelling, each_array, for_each, joined
from fedrevoke.intervals import Interval
from fedrevoke.intervals.linear import product_above, solution_bound
from fedrevoke.intervals.rounding import enlarged

# A dense system of this size takes milliseconds. It gives tighter bounds than elimination does.
DENSE_ROWS = 120
# At most so many dense rows may reach a bound, since each doubles the number of patterns.
_PATTERN_ROWS = 6
# Dividing by a diagonal that is below this share of the user's effect through the sums loses too much.
_WEAK_DIAGONAL = 1e-3
# So many rows are enough to choose how to mix the sums' equations. Any choice is sound.
_SAMPLE = 1_000


@dataclass(frozen=True)
class FirstOrderRows:
    """For some rows of a game: the `marginal` payoff at the profile, and its derivatives over the box.

    `curvature` is its slope in the user's own choice. For each sum, `effects` has its slope in that sum, and
    `slopes` the slope of the user's term of the sum. `diagonal` is the curvature less `own_effect`.
    A row has `count` users. `to_bound` is the step to the bound that the box reaches, or NaN.
    """

    marginal: Interval
    curvature: Interval
    diagonal: Interval
    effects: list[Interval]
    slopes: list[Interval]
    count: Floats
    to_bound: Floats

    def __getitem__(self, rows: Mask) -> "FirstOrderRows":
        return self if rows.all() else each_array(lambda column: column[rows], self)

    @property
    def own_effect(self) -> Interval:
        return own_effect(self.effects, self.slopes, len(self.count))

    @property
    def least_diagonal(self) -> Floats:
        """In absolute value. It is 0 where the diagonal may be, or is unknown."""
        least: Floats = np.fmax(np.fmax(self.diagonal.lo, -self.diagonal.hi), 0)
        return least

    @property
    def reaches_bound(self) -> Mask:
        reaches: Mask = ~np.isnan(self.to_bound)
        return reaches

    @property
    def can_be_eliminated(self) -> bool:
        return bool(((self.diagonal.hi < 0) | ((self.diagonal.lo > 0) & ~self.reaches_bound)).all())

    @property
    def sources(self) -> list[Interval]:
        """The slope of each sum when all of a row's users move."""
        if self.count.max(initial=1) == 1:
            return self.slopes
        return [slope * Interval.point(self.count) for slope in self.slopes]


def own_effect(effects: list[Interval], slopes: list[Interval], size: int) -> Interval:
    """What the move of one user of the same row does to a marginal: sum_k effect_k*slope_k."""
    return reduce(add, map(Interval.__mul__, effects, slopes), Interval.point(np.zeros(size)))


def error_bounds(blocks: list[FirstOrderRows], off_diagonal: Interval | None = None) -> Floats | None:
    """A bound on |z| for each row of the blocks. None if the Jacobian is not proved regular.

    A network's Jacobian has no such low rank. It is then given as `off_diagonal`, and all rows must be dense.
    """
    if not blocks:
        return np.empty(0)
    is_dense = _dense_rows(blocks)
    masks = np.split(is_dense, np.cumsum([len(block.count) for block in blocks])[:-1])
    dense = joined([block[mask] for block, mask in zip(blocks, masks, strict=True)])
    rest = [block[~mask] for block, mask in zip(blocks, masks, strict=True) if not mask.all()]
    if (rest and off_diagonal) or not all(part.can_be_eliminated for part in rest):
        return None
    # With a zero diagonal the users of one row could differ, and the row's root would not be alone.
    if ((dense.count > 1) & (dense.least_diagonal == 0)).any():
        return None
    mixing = _mixing(rest[0]) if rest else np.empty((0, 0))
    system = _System(dense, for_each(partial(_Eliminated.of, mixing), rest), mixing, off_diagonal)
    errors, signs = np.zeros(len(is_dense)), set()
    for pattern in product((False, True), repeat=int(dense.reaches_bound.sum())):
        on_bound = np.zeros(len(dense.count), dtype=bool)
        on_bound[dense.reaches_bound] = pattern
        steps = system.solve(on_bound)
        if steps is None:
            return None
        errors[is_dense] = np.maximum(errors[is_dense], steps.dense)
        errors[~is_dense] = np.maximum(errors[~is_dense], steps.eliminated)
        signs.add(steps.determinant_sign)
    # If the profile is itself a root, regular patterns are enough to show that there is no other.
    is_unique = len(signs) == 1 or not errors.any()
    return errors if is_unique and np.isfinite(errors).all() else None


def _dense_rows(blocks: list[FirstOrderRows]) -> Mask:
    """All of a few rows; of many, those whose diagonal is weakest, if it is too weak to divide by."""

    def strength_of(rows: FirstOrderRows) -> Floats:
        share: Floats = np.fmax(rows.least_diagonal / np.abs(rows.curvature.lo - rows.diagonal.lo), 0)
        return share

    strength = np.concatenate(for_each(strength_of, blocks))
    is_few = len(strength) <= DENSE_ROWS
    weak = np.arange(len(strength)) if is_few else np.flatnonzero(strength < _WEAK_DIAGONAL)
    weak = weak[np.argsort(strength[weak])[:DENSE_ROWS]]
    reaches_bound = np.concatenate([block.reaches_bound for block in blocks])[weak]
    is_dense = np.zeros(len(strength), dtype=bool)
    is_dense[weak[~reaches_bound | (np.cumsum(reaches_bound) <= _PATTERN_ROWS)]] = True
    return is_dense


def _mixing(rows: FirstOrderRows) -> Floats:
    """Unit triangular combinations of the sums' equations, in which what like users add nearly cancels.

    Rounding that all of them share would otherwise be counted in each equation, as if it were independent.
    """
    sample = slice(None, None, 1 + len(rows.count) // _SAMPLE)
    sources = np.array([source.lo[sample] for source in rows.sources]).reshape(-1, len(rows.count[sample]))
    return cancelling(sources / np.sqrt(rows.diagonal[sample].magnitude))


class _Move(NamedTuple):
    """One part of the sums' changes m: `direction`, an interval for each sum, times at most `size`."""

    direction: list[Interval]
    size: float


@dataclass(frozen=True)
class _Eliminated:
    """Rows whose step is z = s + sum_k reactions[k]*m_k, where |s| <= `shift`.

    Together they add drifts[k] + sum_j gains[k][j]*m_j to the k-th mixed sum.
    """

    shift: Floats
    reactions: list[Interval]
    drifts: list[Interval]
    gains: list[list[Interval]]

    @classmethod
    def of(cls, mixing: Floats, rows: FirstOrderRows) -> "_Eliminated":
        divisor, reaches_bound, unmixed = -rows.diagonal, rows.reaches_bound, rows.sources
        sources = [
            sum((unmixed[j] * Interval.point(row[j]) for j in np.flatnonzero(row[:k])), unmixed[k])
            for k, row in enumerate(mixing)
        ]
        shift, *reactions = (
            _or_shorter(part / divisor, reaches_bound) for part in (rows.marginal, *rows.effects)
        )
        gains = [[(source * reaction).rough_total() for reaction in reactions] for source in sources]
        return cls(shift.magnitude, reactions, [(source * shift).rough_total() for source in sources], gains)

    def steps(self, moves: list[_Move], remainders: list[float]) -> Floats:
        """A bound on |z|, if m is the sum of the `moves`, and of at most a remainder in each sum."""
        steps = self.shift.copy()
        for move in moves:
            steps += reduce(add, map(Interval.__mul__, self.reactions, move.direction)).magnitude * move.size
        for reaction, remainder in zip(self.reactions, remainders, strict=True):
            steps += reaction.magnitude * remainder
        bound: Floats = enlarged(steps, len(moves) + len(remainders) + 1)
        return bound


class _StepBounds(NamedTuple):
    """For one pattern and every J: |z| <= `dense` or `eliminated`, row by row, and det J has this sign."""

    dense: Floats
    eliminated: Floats
    determinant_sign: float


class _System:
    """`matrix` @ x = b, with |b| <= `right_side`.

    x is the dense rows' steps, followed by y_k, which is what all eliminated rows add to sum k. A dense row's
    equation is -(J @ z)_i = g_i. A sum's is (mixing @ y)_k - sum_j gains[k][j]*m_j = drifts[k].
    """

    def __init__(
        self, dense: FirstOrderRows, rest: list[_Eliminated], mixing: Floats, off_diagonal: Interval | None
    ) -> None:
        self.dense, self.rest = dense, rest
        size, sums, sources = len(dense.count), len(mixing), dense.sources
        self.matrix = Interval(*np.zeros((2, size + sums, size + sums)))
        self.right_side = np.append(dense.marginal.magnitude, np.zeros(sums))
        if off_diagonal is None:
            couplings = (e[:, None] * s[None, :] for e, s in zip(dense.effects, sources, strict=True))
            off_diagonal = reduce(add, couplings, Interval.point(np.zeros((size, size))))
        self._set(np.s_[:size, :size], -off_diagonal)
        by_peers = dense.own_effect * Interval.point(dense.count - 1)
        self._set((np.arange(size), np.arange(size)), -(dense.curvature + by_peers))
        # m_k = changes[k] @ x.
        self.changes = [joined([sources[k], Interval.point(np.eye(sums)[k])]) for k in range(sums)]
        for k in range(sums):
            self._set(np.s_[:size, size + k], -dense.effects[k])
            gains = (Interval.sum_of([part.gains[k][j] for part in rest]) for j in range(sums))
            mixed = Interval.point(np.append(np.zeros(size), mixing[k]))
            self._set(np.s_[size + k, :], mixed - reduce(add, map(Interval.__mul__, gains, self.changes)))
            self.right_side[size + k] = Interval.sum_of([part.drifts[k] for part in rest]).magnitude

    def _set(self, where: tuple[object, ...], value: Interval) -> None:
        self.matrix.lo[where], self.matrix.hi[where] = value.lo, value.hi

    def solve(self, on_bound: Mask) -> _StepBounds | None:
        """With the equation z_i = to_bound_i for the dense rows `on_bound`. None if J may be singular."""
        rows = np.flatnonzero(on_bound)
        lo, hi, right_side = self.matrix.lo.copy(), self.matrix.hi.copy(), self.right_side.copy()
        lo[rows] = hi[rows] = np.eye(len(lo))[rows]
        right_side[rows] = enlarged(np.abs(self.dense.to_bound[rows]), 1)
        x = solution_bound(Interval(lo, hi), right_side)
        if x is None:
            return None
        # The sums' errors cancel in a user's step, so each column of the inverse keeps its signs until then.
        moves = []
        for column in np.flatnonzero(x.right_side) if self.changes else ():
            direction = [(change * Interval.point(x.inverse[:, column])).total() for change in self.changes]
            moves.append(_Move(direction, x.right_side[column]))
        remainders = [product_above(change.magnitude, x.remainder) for change in self.changes]
        steps = for_each(lambda part: part.steps(moves, remainders), self.rest)
        return _StepBounds(x.size[: len(on_bound)], np.concatenate([np.empty(0), *steps]), x.determinant_sign)


def _or_shorter(values: Interval, where: Mask) -> Interval:
    """Widened to hold 0 in these rows, which covers any share of the values."""
    if not where.any():
        return values
    lo, hi = values.lo, values.hi
    return Interval(np.where(where, np.minimum(lo, 0), lo), np.where(where, np.maximum(hi, 0), hi))
