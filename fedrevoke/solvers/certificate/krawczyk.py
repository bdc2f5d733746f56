"""Krawczyk's test for the first-order conditions, with their Jacobian as a diagonal plus a rank for each sum.

On a box, the conditions read g + J*step = 0 for some J in an interval matrix. If every such J is regular and
every solution lies in the box, the box holds exactly one root. A user whom the box takes to a bound is on it
or free; if all such patterns have determinants of one sign, the same holds for the conditions with bounds.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.intervals import Interval

# Other rows are solved for in terms of the sums, so the matrix has a fixed size however many users move.
_DENSE_ROWS = 120
_PATTERN_ROWS = 6
_UP = 1 + 2.0**-30


@dataclass(frozen=True)
class Conditions:
    """The marginals at a point, and their derivatives over a box. `effects` and `slopes` have one per sum.

    `to_bound` is the step to the bound that the box reaches, and NaN where it reaches none.
    """

    marginal: Interval
    curvature: Interval
    effects: list[Interval]
    slopes: list[Interval]
    count: Floats
    to_bound: Floats

    def __getitem__(self, rows: Rows | Mask) -> "Conditions":
        return Conditions(
            self.marginal[rows],
            self.curvature[rows],
            [effect[rows] for effect in self.effects],
            [slope[rows] for slope in self.slopes],
            self.count[rows],
            self.to_bound[rows],
        )

    @property
    def own_effect(self) -> Interval:
        """What one like user's move does to a marginal."""
        return reduce(
            add, map(Interval.__mul__, self.effects, self.slopes), Interval.point(np.zeros(len(self.count)))
        )

    @property
    def sources(self) -> list[Interval]:
        return [slope * Interval.point(self.count) for slope in self.slopes]


def error_bounds(conditions: Conditions) -> Floats | None:
    """How far each user's root can be from the point. None if the Jacobian is not proved regular."""
    own_effect = conditions.own_effect
    diagonal = conditions.curvature - own_effect
    least = np.fmax(np.fmax(diagonal.lo, -diagonal.hi), 0)
    # Otherwise the users of one row could differ, and the row's root would not be alone.
    if ((conditions.count > 1) & (least == 0)).any():
        return None
    kinked = ~np.isnan(conditions.to_bound)
    dense = _dense_rows(np.nan_to_num(least / own_effect.magnitude), kinked)
    if ((least == 0) & ~dense).any() or (kinked & ~dense & ~(diagonal.hi < 0)).any():
        return None
    system = _System(conditions[dense], conditions[~dense], diagonal[~dense])
    errors, signs = np.zeros(len(dense)), set()
    for pattern in product((False, True), repeat=int(kinked[dense].sum())):
        pinned = np.zeros(int(dense.sum()), dtype=bool)
        pinned[kinked[dense]] = pattern
        solved = system.solve(pinned)
        if solved is None:
            return None
        errors[dense] = np.maximum(errors[dense], solved[0])
        errors[~dense] = np.maximum(errors[~dense], solved[1])
        signs.add(solved[2])
    # If the point is itself a root, regular patterns are enough to show that there is no other.
    return errors if (len(signs) == 1 or not errors.any()) and np.isfinite(errors).all() else None


def _dense_rows(strength: Floats, kinked: Mask) -> Mask:
    """All of a few rows; of many, those whose diagonal entry is too weak to divide by."""
    weak = np.arange(len(strength)) if len(strength) <= _DENSE_ROWS else np.flatnonzero(strength < 1e-3)
    weak = weak[np.argsort(strength[weak])[:_DENSE_ROWS]]
    dense = np.zeros(len(strength), dtype=bool)
    dense[weak[~kinked[weak] | (np.cumsum(kinked[weak]) <= _PATTERN_ROWS)]] = True
    return dense


class _System:
    """The unknowns are the dense rows' steps, and what all the other rows add to each sum."""

    def __init__(self, dense: Conditions, rest: Conditions, diagonal: Interval) -> None:
        self.dense, size = dense, len(dense.count)
        sums = len(dense.effects) if len(rest.count) else 0
        # Each other row steps by shift + reactions @ (the sums' changes). A bound can only shorten that.
        kinked = ~np.isnan(rest.to_bound)
        self.shift = _or_less(-rest.marginal / diagonal, kinked)
        self.reactions = [_or_less(-effect / diagonal, kinked) for effect in rest.effects[:sums]]
        self.matrix = Interval(*np.zeros((2, size + sums, size + sums)))
        self.wanted = np.append(dense.marginal.magnitude, np.zeros(sums))
        sources = dense.sources
        couplings = (e[:, None] * s[None, :] for e, s in zip(dense.effects, sources, strict=True))
        self._set(np.s_[:size, :size], -reduce(add, couplings, Interval.point(np.zeros((size, size)))))
        peers = dense.own_effect * Interval.point(dense.count - 1)
        self._set((np.arange(size), np.arange(size)), -(dense.curvature + peers))
        # Each sum's change as a row that multiplies the unknowns.
        self.changes = [_joined(sources[k], Interval.point(np.eye(sums)[k])) for k in range(sums)]
        for k, source in enumerate(rest.sources[:sums]):
            self._set(np.s_[:size, size + k], -dense.effects[k])
            gains = (
                (source * r).total() * change for r, change in zip(self.reactions, self.changes, strict=True)
            )
            self._set(np.s_[size + k, :], Interval.point(np.eye(size + sums)[size + k]) - reduce(add, gains))
            self.wanted[size + k] = (source * self.shift).total().magnitude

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
        steps = self.shift.magnitude.copy()
        if self.reactions:
            # The sums' errors cancel in a user's step, so the inverse is applied before sizes are taken.
            for column in np.flatnonzero(wanted):
                moved = [(change * Interval.point(inverse[:, column])).total() for change in self.changes]
                steps += reduce(add, map(Interval.__mul__, self.reactions, moved)).magnitude * wanted[column]
            for reaction, change in zip(self.reactions, self.changes, strict=True):
                steps += reaction.magnitude * (change.magnitude @ spill)
        return bound[:size], steps * _UP, sign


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
    lo, hi = values.lo, values.hi
    return Interval(np.where(where, np.minimum(lo, 0), lo), np.where(where, np.maximum(hi, 0), hi))


def _joined(first: Interval, second: Interval) -> Interval:
    return Interval(np.append(first.lo, second.lo), np.append(first.hi, second.hi))
