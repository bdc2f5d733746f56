"""Krawczyk's test for the first-order conditions, with their Jacobian as a diagonal plus a rank for each sum.

On a box, the conditions read g + J*step = 0 for some J in an interval matrix. If every such J is regular and
every solution lies in the box, the box holds exactly one root. A user whom the box takes to a bound is on it
or free; if all such patterns have determinants of one sign, the same holds for the conditions with bounds.
"""

from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from operator import add

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, cancelling, each_array, for_each, joined
from fedrevoke.intervals import Interval

# Other rows are solved for in terms of the sums, so the matrix has a fixed size however many users move.
DENSE_ROWS = 120
_PATTERN_ROWS = 6
_SAMPLE = 1_000
_UP = 1 + 2.0**-30


@dataclass(frozen=True)
class Conditions:
    """The marginals at a point, and their derivatives over a box. `effects` and `slopes` have one per sum.

    `to_bound` is the step to the bound that the box reaches, and NaN where it reaches none.
    """

    marginal: Interval
    curvature: Interval
    diagonal: Interval
    effects: list[Interval]
    slopes: list[Interval]
    count: Floats
    to_bound: Floats

    def __getitem__(self, rows: Mask) -> "Conditions":
        return self if rows.all() else each_array(lambda column: column[rows], self)

    @property
    def own_effect(self) -> Interval:
        return own_effect(self.effects, self.slopes, len(self.count))

    @property
    def least_diagonal(self) -> Floats:
        least: Floats = np.fmax(np.fmax(self.diagonal.lo, -self.diagonal.hi), 0)
        return least

    @property
    def is_kinked(self) -> Mask:
        kinked: Mask = ~np.isnan(self.to_bound)
        return kinked

    @property
    def sources(self) -> list[Interval]:
        if self.count.max(initial=1) == 1:
            return self.slopes
        return [slope * Interval.point(self.count) for slope in self.slopes]


def own_effect(effects: list[Interval], slopes: list[Interval], size: int) -> Interval:
    """What one like user's move does to a marginal."""
    return reduce(add, map(Interval.__mul__, effects, slopes), Interval.point(np.zeros(size)))


def error_bounds(blocks: list[Conditions], links: Interval | None = None) -> Floats | None:
    """How far each user's root can be from the point. None if the Jacobian is not proved regular.

    In a small network, `links` is the Jacobian off its diagonal.
    """
    if not blocks:
        return np.empty(0)
    strength = np.concatenate(for_each(_strength, blocks))
    is_dense = _dense_rows(strength, np.concatenate([block.is_kinked for block in blocks]))
    masks = np.split(is_dense, np.cumsum([len(block.count) for block in blocks])[:-1])
    dense = joined([block[mask] for block, mask in zip(blocks, masks, strict=True)])
    rest = [block[~mask] for block, mask in zip(blocks, masks, strict=True) if not mask.all()]
    if rest and links:
        return None
    # Otherwise the users of one row could differ, and the row's root would not be alone.
    if ((dense.count > 1) & (dense.least_diagonal == 0)).any():
        return None
    if not all(((part.diagonal.hi < 0) | ((part.diagonal.lo > 0) & ~part.is_kinked)).all() for part in rest):
        return None
    mixing = _mixing(rest[0]) if rest else np.empty((0, 0))
    system, kinked = (
        _System(dense, for_each(partial(_Eliminated.of, mixing), rest), mixing, links),
        dense.is_kinked,
    )
    errors, signs = np.zeros(len(is_dense)), set()
    for pattern in product((False, True), repeat=int(kinked.sum())):
        pinned = np.zeros(len(kinked), dtype=bool)
        pinned[kinked] = pattern
        solved = system.solve(pinned)
        if solved is None:
            return None
        errors[is_dense] = np.maximum(errors[is_dense], solved[0])
        errors[~is_dense] = np.maximum(errors[~is_dense], solved[1])
        signs.add(solved[2])
    # If the point is itself a root, regular patterns are enough to show that there is no other.
    return errors if (len(signs) == 1 or not errors.any()) and np.isfinite(errors).all() else None


def _strength(block: Conditions) -> Floats:
    """The diagonal entry, as a share of what else a user's own move does to their marginal."""
    strength: Floats = np.fmax(block.least_diagonal / np.abs(block.curvature.lo - block.diagonal.lo), 0)
    return strength


def _dense_rows(strength: Floats, kinked: Mask) -> Mask:
    """All of a few rows; of many, those whose diagonal entry is too weak to divide by."""
    weak = np.arange(len(strength)) if len(strength) <= DENSE_ROWS else np.flatnonzero(strength < 1e-3)
    weak = weak[np.argsort(strength[weak])[:DENSE_ROWS]]
    dense = np.zeros(len(strength), dtype=bool)
    dense[weak[~kinked[weak] | (np.cumsum(kinked[weak]) <= _PATTERN_ROWS)]] = True
    return dense


def _mixing(rows: Conditions) -> Floats:
    """Unit triangular combinations of the sums' equations, in which what like users add nearly cancels.

    Rounding that all of them share would otherwise be counted in each equation, as if it were independent.
    """
    sample = slice(None, None, 1 + len(rows.count) // _SAMPLE)
    sources = np.array([source.lo[sample] for source in rows.sources]).reshape(-1, len(rows.count[sample]))
    return cancelling(sources / np.sqrt(rows.diagonal[sample].magnitude))


@dataclass(frozen=True)
class _Eliminated:
    """Rows that each step by at most `shift` plus `reactions` @ (the sums' changes).

    For each mixed sum, `drifts` is what the shifts add to it, and `gains` what each reaction adds.
    """

    shift: Floats
    reactions: list[Interval]
    drifts: list[Interval]
    gains: list[list[Interval]]

    @classmethod
    def of(cls, mixing: Floats, rows: Conditions) -> "_Eliminated":
        # A bound can only shorten a step.
        falling, kinked, plain = -rows.diagonal, rows.is_kinked, rows.sources
        sources = [
            sum((plain[j] * Interval.point(row[j]) for j in np.flatnonzero(row[:k])), plain[k])
            for k, row in enumerate(mixing)
        ]
        shift, *reactions = (_or_less(part / falling, kinked) for part in (rows.marginal, *rows.effects))
        gains = [[(source * reaction).rough_total() for reaction in reactions] for source in sources]
        return cls(shift.magnitude, reactions, [(source * shift).rough_total() for source in sources], gains)

    def steps(self, moves: list[tuple[list[Interval], float]], spills: list[float]) -> Floats:
        steps = self.shift.copy()
        for moved, weight in moves:
            steps += reduce(add, map(Interval.__mul__, self.reactions, moved)).magnitude * weight
        for reaction, spill in zip(self.reactions, spills, strict=True):
            steps += reaction.magnitude * spill
        return steps * _UP


class _System:
    """The unknowns are the dense rows' steps, and what all the other rows add to each sum."""

    def __init__(
        self, dense: Conditions, rest: list[_Eliminated], mixing: Floats, links: Interval | None
    ) -> None:
        self.dense, self.rest, size = dense, rest, len(dense.count)
        sums = len(mixing)
        self.matrix = Interval(*np.zeros((2, size + sums, size + sums)))
        self.wanted = np.append(dense.marginal.magnitude, np.zeros(sums))
        sources = dense.sources
        couplings = (e[:, None] * s[None, :] for e, s in zip(dense.effects, sources, strict=True))
        self._set(
            np.s_[:size, :size], -(links or reduce(add, couplings, Interval.point(np.zeros((size, size)))))
        )
        peers = dense.own_effect * Interval.point(dense.count - 1)
        self._set((np.arange(size), np.arange(size)), -(dense.curvature + peers))
        # Each sum's change as a row that multiplies the unknowns.
        self.changes = [joined([sources[k], Interval.point(np.eye(sums)[k])]) for k in range(sums)]
        for k in range(sums):
            self._set(np.s_[:size, size + k], -dense.effects[k])
            gains = (
                Interval.sum_of([part.gains[k][j] for part in rest]) * change
                for j, change in enumerate(self.changes)
            )
            self._set(
                np.s_[size + k, :], Interval.point(np.append(np.zeros(size), mixing[k])) - reduce(add, gains)
            )
            self.wanted[size + k] = Interval.sum_of([part.drifts[k] for part in rest]).magnitude

    def _set(self, where: tuple[object, ...], value: Interval) -> None:
        self.matrix.lo[where], self.matrix.hi[where] = value.lo, value.hi

    def solve(self, pinned: Mask) -> tuple[Floats, Floats, float] | None:
        """Bounds on the dense rows' steps and on the others', and the sign of the determinant."""
        size, rows = len(pinned), np.flatnonzero(pinned)
        lo, hi, wanted = self.matrix.lo.copy(), self.matrix.hi.copy(), self.wanted.copy()
        lo[rows] = hi[rows] = np.eye(len(lo))[rows]
        wanted[rows] = np.abs(self.dense.to_bound[rows]) * _UP
        solved = _solved(Interval(lo, hi), wanted)
        if solved is None:
            return None
        bound, inverse, wanted, spill, sign = solved
        # The sums' errors cancel in a user's step, so the inverse is applied before sizes are taken.
        moves = [
            (
                [(change * Interval.point(inverse[:, column])).total() for change in self.changes],
                wanted[column],
            )
            for column in (np.flatnonzero(wanted) if self.changes else ())
        ]
        spills = [change.magnitude @ spill for change in self.changes]
        steps = for_each(lambda part: part.steps(moves, spills), self.rest)
        return bound[:size], np.concatenate([np.empty(0), *steps]), sign


def _solved(matrix: Interval, wanted: Floats) -> tuple[Floats, Floats, Floats, Floats, float] | None:
    """For A*z = b with A in `matrix` and |b| <= `wanted`, unless some A may be singular.

    Returns a bound on |z|; a matrix C, with bounds on |v| and |w| in z = C*v + w; and the sign of det A.
    """
    size = len(wanted)
    if not size:
        return wanted, np.empty((0, 0)), wanted, wanted, 1.0
    middle = matrix.lo / 2 + matrix.hi / 2
    radius = np.maximum(matrix.hi - middle, middle - matrix.lo) * _UP
    if not (np.isfinite(radius).all() and np.isfinite(wanted).all()):
        return None
    rows, columns = np.ones((size, 1)), np.ones(size)
    for _ in range(4):
        sizes = np.abs(middle) * rows * columns
        rows, columns = rows / np.sqrt(sizes.max(axis=1, keepdims=True)), columns / np.sqrt(sizes.max(axis=0))
    try:
        inverse = columns[:, None] * np.linalg.inv(middle * rows * columns) * rows.T
        rounding = (size + 2) * ULP * (np.abs(inverse) @ np.abs(middle))
        defect = (np.abs(np.eye(size) - inverse @ middle) + rounding) * _UP
        slack = (defect + np.abs(inverse) @ radius) * _UP
        first = np.abs(inverse) @ wanted * _UP
        spread = np.eye(size) - slack * columns / columns[:, None]
        weights = columns * np.linalg.solve(spread, np.ones(size))
        bound = columns * np.linalg.solve(spread, first / columns)
    except np.linalg.LinAlgError:
        return None
    bound = 1.01 * np.abs(bound) + 1e-9 * np.max(np.abs(bound) / weights) * weights
    contracts = (weights > 0).all() and (slack @ weights * _UP < weights).all()
    if not (contracts and ((first + slack @ bound) * _UP <= bound).all()):
        return None
    sign = float(np.linalg.slogdet(middle * rows * columns)[0])
    return bound, inverse, (wanted + radius @ bound) * _UP, defect @ bound * _UP, sign


def _or_less(values: Interval, where: Mask) -> Interval:
    if not where.any():
        return values
    lo, hi = values.lo, values.hi
    return Interval(np.where(where, np.minimum(lo, 0), lo), np.where(where, np.maximum(hi, 0), hi))
