"""An interval Newton step on the free users' first-order conditions F(d) = 0, after Hansen and Sengupta.

A box gives each user an interval of choices d_i, their side, and a user is free unless held on a bound. F_i
is user i's marginal payoff. If J encloses its Jacobian over a box with centre c, every zero in the box has
F(c) + J (d - c) = 0. Multiply by any matrix C, here a rough inverse of J's midpoint, and write A = C J and
r = C F(c). Row i then gives

    d_i in c_i - (r_i + sum over j != i of A_ij (d_j - c_j)) / A_ii,

which is applied to each user in turn (Gauss-Seidel). A user on a bound gets the trivial row d_i = c_i.
All of it is in interval arithmetic, so it needs no margin.
"""

from functools import reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import d, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import midpoint, where
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes, situations

# A side is not halved below `_SMOOTH_WIDTH` of its size where Newton's step applies, or `_ROUGH_WIDTH` where
# it does not.
_SMOOTH_WIDTH, _ROUGH_WIDTH = last_places(1.0, 16), 1e-11
# Nor below this share of its range, which ends the search for a root at exactly 0.
_LEAST_WIDTH = 2.0**-130
# A side is lost in rounding if it moves no equation by more than `_NOISES` times that equation's rounding. It
# must also be within `_NOISY_WIDTH` of the largest choice: the square root of the precision, as at a double
# root.
_NOISES, _NOISY_WIDTH = 8, 2e-8
# Any C is sound. Shifted by this, a singular matrix gives its null direction, which is what excludes a box.
_SHIFT = 1e-12
# These keep the scaling of rows and columns clear of overflow.
_GREATEST_ENTRY, _LEAST_ROW, _LEAST_COLUMN = 1e150, 1e-150, 1e-100


class _Linearised(NamedTuple):
    """F(c) by user, and J by two users, for each box. They are valid only in the boxes that are `smooth`."""

    residuals: list[Interval]
    jacobian: list[list[Interval]]
    smooth: Mask


def least_widths(game: Game) -> Floats:
    """For each user, the width below which a side is not halved.

    Near zero nothing is small for its size, so the length there, a user's own unit of distance, is used.
    """
    origin, spans = Profile(game, game.domain.nearest(0.0)), game.domain.spans
    is_smooth_there = np.isfinite([origin.marginals(), origin(game.payoff.curvature)]).all()
    units: Floats = lengths(origin, unit=0) * is_smooth_there * (origin.d == 0)
    return np.maximum(_LEAST_WIDTH * spans, _ROUGH_WIDTH * units)


def newton(game: Game, floor: Floats, boxes: Boxes) -> Boxes:
    """The boxes that survive, narrowed. Halving stops at each user's `floor` of width, or at rounding."""
    users, centre = range(len(game)), midpoint(Interval(boxes.lo, boxes.hi))
    residuals, jacobian, smooth = _linearised(game, boxes, centre)
    inverse = _rough_inverse(jacobian)
    # Judged on the box as it came, so that a leaf has passed every test at about its final size.
    widths, sizes = boxes.hi - boxes.lo, np.maximum(np.abs(boxes.lo), np.abs(boxes.hi))
    is_narrow = widths <= np.where(smooth, _SMOOTH_WIDTH, _ROUGH_WIDTH)[:, None] * sizes + floor
    in_noise = smooth[:, None] & (widths <= _NOISY_WIDTH * sizes.max(axis=1, keepdims=True))
    lo, hi, alive = boxes.lo.copy(), boxes.hi.copy(), np.ones(len(boxes), dtype=bool)
    for i in users:
        weights = [Interval.point(inverse[:, i, k]) for k in users]
        row = [reduce(add, (weights[k] * jacobian[k][j] for k in users)) for j in users]
        residual = reduce(add, map(mul, weights, residuals))
        noise = np.nan_to_num(residual.hi - residual.lo, posinf=0)
        for j in users:
            in_noise[:, j] &= row[j].magnitude * widths[:, j] <= _NOISES * noise
        offsets = [Interval(lo[:, j], hi[:, j]) - Interval.point(centre[:, j]) for j in users]
        rest = reduce(add, [residual] + [row[j] * offsets[j] for j in users if j != i])
        # Even if A_ii holds 0, the whole row may fail to.
        whole = rest + row[i] * offsets[i]
        alive &= ~(smooth & ((whole.lo > 0) | (whole.hi < 0)))
        solved = Interval.point(centre[:, i]) - rest / row[i]
        usable = smooth & ((row[i].lo > 0) | (row[i].hi < 0))
        lo[:, i] = np.where(usable, np.fmax(lo[:, i], solved.lo), lo[:, i])
        hi[:, i] = np.where(usable, np.fmin(hi[:, i], solved.hi), hi[:, i])
        alive &= lo[:, i] <= hi[:, i]
    return Boxes(lo, hi, boxes.free, resolved=in_noise | is_narrow)[alive]


def _linearised(game: Game, boxes: Boxes, centre: Floats) -> _Linearised:
    """Off the diagonal, J_ij adds up (dF_i/ds) * (ds/dd_j), for each sum s over users in the payoff."""
    payoff, users = game.payoff, range(len(game))
    over_box, at_centre = situations(game, boxes.lo, boxes.hi), situations(game, centre, centre)
    term_slopes = [enclose(payoff.term_slopes, values) for values in over_box]
    zero, one = Interval.point(np.zeros(len(boxes))), Interval.point(np.ones(len(boxes)))
    residuals, jacobian, smooth = [], [], np.ones(len(boxes), dtype=bool)
    for i, values in enumerate(over_box):
        is_free = boxes.free[:, i]
        regular = is_smooth(payoff.own, enclose, values, moving=(d, *payoff.sums))
        for term in payoff.terms:
            regular = regular & is_smooth(term, enclose, values)
        smooth &= ~is_free | regular
        curvature, *effects = enclose([payoff.curvature, *payoff.cross_effects], values)
        row = [sum(map(mul, effects, _weighted(game, i, j, term_slopes[j])), zero) for j in users]
        row[i] = curvature
        jacobian.append([where(is_free & boxes.free[:, j], row[j], one if i == j else zero) for j in users])
        residuals.append(where(is_free, enclose([payoff.marginal], at_centre[i])[0], zero))
    return _Linearised(residuals, jacobian, smooth)


def _rough_inverse(jacobian: list[list[Interval]]) -> Floats:
    """C for each box. Rows and columns are first scaled to 1, since users may differ by many orders."""
    matrix = np.moveaxis(np.array([[(entry.lo + entry.hi) / 2 for entry in row] for row in jacobian]), 2, 0)
    matrix = np.where(np.abs(matrix) < _GREATEST_ENTRY, matrix, 0)
    rows = np.maximum(np.abs(matrix).max(axis=2, keepdims=True), _LEAST_ROW)
    columns = np.maximum(np.abs(matrix / rows).max(axis=1, keepdims=True), _LEAST_COLUMN)
    scaled = np.linalg.pinv(matrix / rows / columns + _SHIFT * np.eye(len(jacobian)))
    inverse: Floats = scaled / (rows * columns).transpose(0, 2, 1)
    return inverse


def _weighted(game: Game, user: int, other: int, slopes: list[Interval]) -> list[Interval]:
    """How the other's choice moves each sum that the user faces."""
    if game.is_aggregative:
        return slopes
    weights = (each.weights_among(np.array([user, other]))[0, 1] for each in game.sums)
    return [Interval.point(weight) * slope for weight, slope in zip(weights, slopes, strict=True)]
