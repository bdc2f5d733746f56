"""Newton's step on the totals, which also holds where users are at kinks, at steps or between pieces.

Each choice is enclosed by a linear function of the totals and an error. The totals' equations then say that a
linear map of them lies in a zonotope, and every direction in which that is thin narrows the box.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, rowwise
from fedrevoke.formula import derivative, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.batches import UNKNOWN, Batch, Choices, meet, middle, where
from fedrevoke.solvers.enumeration.totals.conditions import Conditions, Totals
from fedrevoke.solvers.enumeration.totals.responses import Linear


@dataclass(frozen=True)
class Equations:
    """With a box at centre + half*u: matrix @ u = wanted + `generators` @ [-1, 1] +- rounding.

    The first axis is the box's, and for `generators` the entry's. Rows beyond the sums' have no generators.
    """

    batch: Batch
    matrix: Floats
    wanted: Floats
    rounding: Floats
    generators: Floats
    # What rounding alone leaves unknown of each total.
    noise: Floats

    @classmethod
    def of(cls, conditions: Conditions, batch: Batch, linear: Linear) -> "Equations":
        boxes, size = batch.choices.box, len(conditions.sums)
        centre, half = middle(batch.totals)
        sides = [
            batch.spread(side, boxes) for side in (Interval.point(half), Interval.point(centre), batch.totals)
        ]
        constant, moved, generators, slack = rowwise(
            len(boxes), partial(_linear_terms, conditions), batch.choices, linear, *sides
        )
        wanted, noise = middle(batch.settled + batch.summed(constant, boxes) - Interval.point(centre))
        matrix = half[:, :, None] * np.eye(size) - _summed(batch, moved)
        sizes = (
            half
            + _summed(batch, np.abs(moved).sum(axis=2) + np.abs(generators) + slack)
            + np.abs(wanted)
            + noise
        )
        steps = np.bincount(boxes, minlength=len(batch)) + 16
        rounding = noise + _summed(batch, slack) + sizes * ULP * steps[:, None]
        # Of a free parameter it is known only that it lies in the box.
        free = slice(conditions.first_free, None)
        wanted[:, free], rounding[:, free], noise[:, free] = 0, half[:, free], 0
        return cls(batch, matrix, wanted, rounding, generators, noise + ULP * np.abs(centre))

    @cached_property
    def usable(self) -> Mask:
        return np.asarray(np.isfinite(self.matrix).all(axis=(1, 2)) & np.isfinite(self.rounding).all(axis=1))

    @cached_property
    def inverse(self) -> Floats:
        matrix = np.where(self.usable[:, None, None], self.matrix, 0)
        units = np.maximum(np.abs(matrix).max(axis=2, keepdims=True), 1e-150)
        # Any directions are sound; the shift keeps a singular matrix's null direction, which excludes.
        inverse: Floats = np.linalg.pinv(matrix / units + 1e-13 * np.eye(matrix.shape[1])) / units.transpose(
            0, 2, 1
        )
        return inverse

    @cached_property
    def main_direction(self) -> Floats:
        """Of the zonotope: the way in which users at a step move the sums."""
        generators = self.generators
        return _summed(self.batch, np.where(generators[:, :1] < 0, -generators, generators))

    @property
    def in_noise(self) -> Mask:
        """The sides that are so narrow that rounding alone accounts for them."""
        in_noise: Mask = (np.einsum("bjk,bk->bj", np.abs(self.inverse), self.noise) > 0.1) & self.usable[
            :, None
        ]
        return in_noise

    def bounds(self, normals: Floats) -> Interval:
        """The part of each box that these combinations of the equations leave."""
        generating = normals[:, :, : self.generators.shape[1]][self.batch.choices.box]
        widths = _summed(self.batch, np.abs(np.einsum("plk,pk->pl", generating, self.generators)))
        widths = (widths + np.einsum("blk,bk->bl", np.abs(normals), self.rounding)) * (1 + 1e-9)
        centres = np.einsum("blk,bk->bl", normals, self.wanted)
        u = narrowed(normals @ self.matrix, centres, np.where(self.usable[:, None], widths, np.nan))
        centre, half = middle(self.batch.totals)
        return Interval.point(centre) + Interval.point(half) * u


def newton(equations: Equations) -> tuple[Interval, Mask]:
    inverse = equations.inverse
    normals = np.concatenate([inverse, across(inverse, equations.main_direction)], axis=1)
    return equations.bounds(normals), equations.in_noise


def _summed(batch: Batch, values: Floats) -> Floats:
    """Over each box's entries."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    sums = np.column_stack([batch.plain_sum(column, batch.choices.box) for column in flat.T])
    return sums.reshape(len(batch), *values.shape[1:])


def _linear_terms(
    conditions: Conditions, choices: Choices, linear: Linear, halves: Totals, centres: Totals, totals: Totals
) -> tuple[list[Interval], Floats, Floats, Floats]:
    """What each entry adds to each sum: constant + moved @ u + generator*(one number in [-1, 1]) +- slack."""
    game = conditions.game
    hull, centre = choices.hull(game), Interval.point(linear.centre)
    steps = [
        -linear.value / linear.slope,
        *(-e * h / linear.slope for e, h in zip(linear.effects, halves, strict=True)),
    ]
    (offset, *reactions), errors = zip(*map(middle, steps), strict=True)
    reach = (sum(errors) + sum(map(np.abs, reactions))) * (1 + 16 * ULP)
    root = centre + Interval.point(offset) + Interval(-reach, reach)
    below = np.where(choices.at_low, (Interval.point(game.d_min[choices.row]) - root).hi, 0)
    above = np.where(choices.at_high, (root - Interval.point(game.d_max[choices.row])).hi, 0)
    error = sum(errors) + np.maximum(np.maximum(below, above), 0)
    plain_offset, plain_error = middle(hull - centre)
    has_root = (linear.slope.hi < 0) | ((linear.slope.lo > 0) & ~choices.at_low & ~choices.at_high)
    is_linear = has_root & (error < plain_error)
    offset, error = np.where(is_linear, offset, plain_offset), np.where(is_linear, error, plain_error)
    reaction = np.where(is_linear[:, None], np.column_stack(reactions), 0)

    values = conditions.values(choices.row, linear.hull, totals)
    at_centre, ranges = (conditions.bound(conditions.terms, choices.row, x, centres) for x in (centre, hull))
    constant, rates, slack = [], [], []
    for k, slope in enumerate(conditions.bound(conditions.term_slopes, choices.row, linear.hull, centres)):
        rate, bend = middle(slope)
        extra = bend * (hull - centre).magnitude
        by_slope = is_smooth(conditions.terms[k], enclose, values, open_in_d=True) & (
            extra < middle(ranges[k])[1] / 2
        )
        tangent = at_centre[k] + Interval.point(rate) * Interval.point(offset)
        constant.append(
            conditions.weighted(where(by_slope, tangent, Interval.point(middle(ranges[k])[0])), choices.row)
        )
        rates.append(np.where(by_slope, rate, 0) * game.count[choices.row])
        slack.append(np.where(by_slope, extra, middle(ranges[k])[1]) * game.count[choices.row])
    sources = np.column_stack(rates)
    moved, slacks = sources[:, :, None] * reaction[:, None, :], np.column_stack(slack)
    for k, term in enumerate(conditions.terms if conditions.has_free_terms else ()):
        for j in (j for j, side in enumerate(conditions.sums) if term.has(side)):
            is_regular = is_smooth(term, enclose, values, conditions.sums[j : j + 1])
            slope = where(is_regular, enclose([derivative(term, conditions.sums[j])], values)[0], UNKNOWN)
            rate, bend = middle(conditions.weighted(slope * halves[j], choices.row))
            moved[:, k, j] += rate
            slacks[:, k] += bend + 4 * ULP * np.abs(rate)
    return constant, moved, sources * error[:, None], slacks


def across(inverse: Floats, direction: Floats) -> Floats:
    """Directions at right angles to the zonotope's main one."""
    along = np.einsum("bjk,bk->bj", inverse, direction)
    along = along / np.abs(along).max(axis=1, keepdims=True)
    along = np.nan_to_num(along / np.linalg.norm(along, axis=1, keepdims=True))
    normals: Floats = inverse - along[:, :, None] * np.einsum("bj,bjk->bk", along, inverse)[:, None, :]
    return normals


def narrowed(rows: Floats, centres: Floats, widths: Floats) -> Interval:
    """The part of [-1, 1] in each u that can meet |rows @ u - centres| <= widths; empty if none can."""
    size = rows.shape[2]
    lo, hi = np.full((len(rows), size), -1.0), np.ones((len(rows), size))
    for _ in range(2):
        for j in range(size):
            products = Interval.point(rows) * Interval(lo[:, None, :], hi[:, None, :])
            left = Interval.point(centres) + Interval(-widths, widths)
            for other in range(size):
                left = left - products[:, :, other] if other != j else left
            bound = left / Interval.point(np.where(rows[:, :, j] == 0, np.nan, rows[:, :, j]))
            side = meet(
                Interval(lo[:, j], hi[:, j]),
                Interval(np.fmax.reduce(bound.lo, axis=1), np.fmin.reduce(bound.hi, axis=1)),
            )
            lo[:, j], hi[:, j] = side.lo, side.hi
    is_empty = (lo > hi).any(axis=1, keepdims=True)
    return Interval(np.where(is_empty, 3.0, lo), np.where(is_empty, 3.0, hi))
