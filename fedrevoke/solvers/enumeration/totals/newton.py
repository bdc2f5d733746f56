"""Newton's step on the totals, which also holds where users are at kinks, at steps or between pieces.

Each choice is enclosed by a linear function of the totals and an error. The totals' equations then say that a
linear map of them lies in a zonotope, and every direction in which that is thin narrows the box.
"""

from functools import partial

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, rowwise
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.batches import Batch, Choices, meet, middle, where
from fedrevoke.solvers.enumeration.totals.conditions import Conditions
from fedrevoke.solvers.enumeration.totals.responses import Linear


def newton(conditions: Conditions, batch: Batch, linear: Linear) -> tuple[Interval, Mask]:
    """Bounds on the totals, and which sides are so narrow that rounding alone accounts for them."""
    boxes, size = batch.choices.box, len(conditions.sums)
    centre, half = middle(batch.totals)
    halves = batch.spread(Interval.point(half), boxes)
    constant, moved, generators, slack = rowwise(
        len(boxes), partial(_linear_terms, conditions), batch.choices, linear, halves
    )
    wanted, noise = middle(batch.settled + batch.summed(constant, boxes) - Interval.point(centre))

    def summed(values: Floats) -> Floats:
        flat = values.reshape(len(boxes), int(np.prod(values.shape[1:])))
        sums = np.column_stack([batch.plain_sum(column, boxes) for column in flat.T])
        return sums.reshape(len(batch), *values.shape[1:])

    # With the totals at centre + half*u, the equations are matrix @ u = wanted + generators @ [-1, 1].
    matrix = half[:, :, None] * np.eye(size) - summed(moved)
    sizes = half + summed(np.abs(moved).sum(axis=2) + np.abs(generators) + slack) + np.abs(wanted) + noise
    rounding = noise + summed(slack) + sizes * ULP * (np.bincount(boxes, minlength=len(batch)) + 16)[:, None]
    usable = np.asarray(np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(rounding).all(axis=1))
    matrix = np.where(usable[:, None, None], matrix, 0)
    units = np.maximum(np.abs(matrix).max(axis=2, keepdims=True), 1e-150)
    # Any directions are sound; the shift keeps a singular matrix's null direction, which is what excludes.
    inverse = np.linalg.pinv(matrix / units + 1e-13 * np.eye(size)) / units.transpose(0, 2, 1)
    normals = np.concatenate([inverse, _across(inverse, summed(_aligned(generators)))], axis=1)
    widths = summed(np.abs(np.einsum("plk,pk->pl", normals[boxes], generators)))
    widths = (widths + np.einsum("blk,bk->bl", np.abs(normals), rounding)) * (1 + 1e-9)
    u = _narrowed(
        normals @ matrix, np.einsum("blk,bk->bl", normals, wanted), np.where(usable[:, None], widths, np.nan)
    )
    in_noise = np.einsum("bjk,bk->bj", np.abs(inverse), noise + ULP * np.abs(centre)) > 0.1
    return Interval.point(centre) + Interval.point(half) * u, in_noise & usable[:, None]


def _linear_terms(
    conditions: Conditions, choices: Choices, linear: Linear, halves: list[Interval]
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

    values = conditions.values(choices.row, linear.hull, conditions.whole)
    at_centre, ranges = (conditions.bound(conditions.terms, choices.row, x) for x in (centre, hull))
    constant, rates, slack = [], [], []
    for k, slope in enumerate(conditions.bound(conditions.term_slopes, choices.row, linear.hull)):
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
    return (
        constant,
        sources[:, :, None] * reaction[:, None, :],
        sources * error[:, None],
        np.column_stack(slack),
    )


def _aligned(generators: Floats) -> Floats:
    aligned: Floats = np.where(generators[:, :1] < 0, -generators, generators)
    return aligned


def _across(inverse: Floats, direction: Floats) -> Floats:
    """Directions at right angles to the zonotope's main one, along which users at a step move the sums."""
    along = np.einsum("bjk,bk->bj", inverse, direction)
    along = along / np.abs(along).max(axis=1, keepdims=True)
    along = np.nan_to_num(along / np.linalg.norm(along, axis=1, keepdims=True))
    normals: Floats = inverse - along[:, :, None] * np.einsum("bj,bjk->bk", along, inverse)[:, None, :]
    return normals


def _narrowed(rows: Floats, centres: Floats, widths: Floats) -> Interval:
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
