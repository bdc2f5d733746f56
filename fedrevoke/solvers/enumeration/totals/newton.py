"""An interval Newton step on the totals, which also holds where users are at bounds, kinks or ties.

Each of the K totals T adds up a term in each user's choice. A user is open in a box unless proved to be on a
bound throughout it, and an entry is one open row of identical users in one box.

Write a box as T = centre + half * u, with u in [-1, 1]^K. Each open user's choice is enclosed by a linear
function of u, plus an error e times one number in [-1, 1]. So is what they add to the totals. Summing up,
the equation T = sum of terms gives, for every equilibrium in the box,

    matrix @ u = wanted + sum over users of generator * [-1, 1] +- rounding.

The right side is a zonotope. A user's generator is what their error e adds to the totals. It moves all totals
at once, so the zonotope is thin across the generators. Multiplying by any row vector n gives a valid
inequality,

    |n @ matrix @ u - n @ wanted| <= sum |n @ generator| + |n| @ rounding,

and interval Gauss-Seidel narrows u by several of these. The rows of the matrix's inverse give the usual
Newton step. Rows at right angles to the generators serve where users are tied (indifferent), and their errors
are large.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask, rowwise
from fedrevoke.formula import derivative, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import UNKNOWN, meet, where
from fedrevoke.intervals.rounding import enlarged, last_places, rounding_error
from fedrevoke.solvers.enumeration.totals.batches import Batch, Choices
from fedrevoke.solvers.enumeration.totals.conditions import Totals, TotalsConditions
from fedrevoke.solvers.enumeration.totals.responses import MarginalExpansion

# Beside one for each side of the box, a user's part of the equations has at most so many roundings: one more
# in adding up their error, two products, and three additions after all users' parts have been summed.
_ROUNDINGS_PER_USER = 6
# Any matrix is a sound preconditioner. Shifted by `_SHIFT`, a singular one gives its null direction, which
# excludes boxes. Rows are first scaled to 1, unless they are smaller than `_LEAST_ROW`.
_SHIFT, _LEAST_ROW = 1e-13, 1e-150
# A side is lost in rounding if that alone moves its u by this much.
_NOISE_SHARE = 0.1
# The second sweep uses what the first found of later sides. A third gains little.
_SWEEPS = 2
# A value of u outside [-1, 1] marks an empty box.
_OUTSIDE = 3.0


class NewtonResult(NamedTuple):
    """`box` holds every equilibrium of the box before. Halving a side that is `in_noise` tells no more."""

    box: Interval
    in_noise: Mask


@dataclass(frozen=True)
class TotalsEquations:
    """The equation above for each box. The first axis is the box's, or for `generators` the entry's.

    A caller may append rows, which then have no generators.
    """

    batch: Batch
    matrix: Floats
    wanted: Floats
    rounding: Floats
    generators: Floats
    # What rounding alone leaves unknown of each total. It decides when to stop, and proves nothing.
    noise: Floats

    @classmethod
    def of(
        cls, conditions: TotalsConditions, batch: Batch, expansion: MarginalExpansion
    ) -> "TotalsEquations":
        boxes, size = batch.choices.box, len(conditions.sums)
        centre, half = batch.totals.midpoint_radius()
        sides = (Interval.point(half), Interval.point(centre), batch.totals)
        added = rowwise(
            len(boxes),
            partial(_linear_terms, conditions),
            batch.choices,
            expansion,
            *(batch.spread(side, boxes) for side in sides),
        )
        at_centre = batch.settled + batch.summed(added.constant, boxes) - Interval.point(centre)
        wanted, noise = at_centre.midpoint_radius()
        matrix = half[:, :, None] * np.eye(size) - _summed(batch, added.moved)
        # The matrix, the generators and the slack are plain floats, so their rounding is added here.
        gross = _summed(batch, np.abs(added.moved).sum(axis=2) + np.abs(added.generators) + added.slack)
        roundings = batch.entries_per_box[:, None] + size + _ROUNDINGS_PER_USER
        rounding = noise + _summed(batch, added.slack) + rounding_error(half + gross + noise, roundings)
        # Of a free parameter it is known only that it lies in the box.
        free = slice(conditions.first_parameter, None)
        wanted[:, free], rounding[:, free], noise[:, free] = 0, half[:, free], 0
        return cls(batch, matrix, wanted, rounding, added.generators, noise + last_places(centre))

    @cached_property
    def usable(self) -> Mask:
        return np.asarray(np.isfinite(self.matrix).all(axis=(1, 2)) & np.isfinite(self.rounding).all(axis=1))

    @cached_property
    def inverse(self) -> Floats:
        """Of `matrix`, roughly."""
        matrix = np.where(self.usable[:, None, None], self.matrix, 0)
        units = np.maximum(np.abs(matrix).max(axis=2, keepdims=True), _LEAST_ROW)
        scaled = np.linalg.pinv(matrix / units + _SHIFT * np.eye(matrix.shape[1]))
        inverse: Floats = scaled / units.transpose(0, 2, 1)
        return inverse

    @cached_property
    def main_direction(self) -> Floats:
        """The zonotope's longest way: the sum of the generators, each turned to raise the first total."""
        generators = self.generators
        return _summed(self.batch, np.where(generators[:, :1] < 0, -generators, generators))

    @property
    def in_noise(self) -> Mask:
        """The sides that are so narrow that rounding alone accounts for them."""
        moved_by_noise = np.einsum("bjk,bk->bj", np.abs(self.inverse), self.noise)
        in_noise: Mask = (moved_by_noise > _NOISE_SHARE) & self.usable[:, None]
        return in_noise

    def bounds(self, normals: Floats) -> Interval:
        """The part of each box that the inequalities leave, for the row vectors n in `normals[box]`."""
        batch, generated, equations = self.batch, self.generators.shape[1], self.matrix.shape[1]
        for_entries = normals[:, :, :generated][batch.choices.box]
        widths = _summed(batch, np.abs(np.einsum("plk,pk->pl", for_entries, self.generators)))
        # Multiplying by n is an inner product, which loses a share of the sizes of all that it adds up.
        sizes = np.abs(self.matrix).sum(axis=2) + np.abs(self.wanted)
        sizes[:, :generated] += _summed(batch, np.abs(self.generators))
        lost = self.rounding + rounding_error(sizes, equations + 1)
        widths = widths + np.einsum("blk,bk->bl", np.abs(normals), lost)
        widths = enlarged(widths, batch.entries_per_box[:, None] + equations + 2)
        centres = np.einsum("blk,bk->bl", normals, self.wanted)
        u = gauss_seidel(normals @ self.matrix, centres, np.where(self.usable[:, None], widths, np.nan))
        centre, half = batch.totals.midpoint_radius()
        return Interval.point(centre) + Interval.point(half) * u


def newton(equations: TotalsEquations) -> NewtonResult:
    inverse = equations.inverse
    normals = np.concatenate([inverse, perpendicular_rows(inverse, equations.main_direction)], axis=1)
    return NewtonResult(equations.bounds(normals), equations.in_noise)


def perpendicular_rows(inverse: Floats, direction: Floats) -> Floats:
    """Combinations n of the rows of `inverse` with n @ direction = 0, by an orthogonal projection."""
    along = np.einsum("bjk,bk->bj", inverse, direction)
    along = along / np.abs(along).max(axis=1, keepdims=True)
    along = np.nan_to_num(along / np.linalg.norm(along, axis=1, keepdims=True))
    normals: Floats = inverse - along[:, :, None] * np.einsum("bj,bjk->bk", along, inverse)[:, None, :]
    return normals


def gauss_seidel(rows: Floats, centres: Floats, widths: Floats) -> Interval:
    """The part of [-1, 1] in each u_j that can meet |rows @ u - centres| <= widths; outside it if none can.

    Each inequality is solved for each u_j in turn, with the others anywhere in their present intervals.
    """
    size = rows.shape[2]
    lo, hi = np.full((len(rows), size), -1.0), np.ones((len(rows), size))
    for _ in range(_SWEEPS):
        for j in range(size):
            products = Interval.point(rows) * Interval(lo[:, None, :], hi[:, None, :])
            left = Interval.point(centres) + Interval(-widths, widths)
            for other in range(size):
                if other != j:
                    left = left - products[:, :, other]
            solved = left / Interval.point(np.where(rows[:, :, j] == 0, np.nan, rows[:, :, j]))
            by_all_rows = Interval(np.fmax.reduce(solved.lo, axis=1), np.fmin.reduce(solved.hi, axis=1))
            side = meet(Interval(lo[:, j], hi[:, j]), by_all_rows)
            lo[:, j], hi[:, j] = side.lo, side.hi
    is_empty = (lo > hi).any(axis=1, keepdims=True)
    return Interval(np.where(is_empty, _OUTSIDE, lo), np.where(is_empty, _OUTSIDE, hi))


def _summed(batch: Batch, values: Floats) -> Floats:
    """Over each box's entries, in plain floating point."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    sums = np.column_stack([batch.plain_sum(column, batch.choices.box) for column in flat.T])
    return sums.reshape(len(batch), *values.shape[1:])


class _LinearChoice(NamedTuple):
    """Each entry's choice is its centre + offset + reaction @ u + error * (one number in [-1, 1])."""

    offset: Floats
    reaction: Floats
    error: Floats


@dataclass(frozen=True)
class _LinearTerms:
    """Each entry adds constant[k] + moved[k] @ u + generators[k] * (that number) +- slack[k] to total k."""

    constant: list[Interval]
    moved: Floats
    generators: Floats
    slack: Floats


def _linear_choice(
    conditions: TotalsConditions, choices: Choices, expansion: MarginalExpansion, halves: Totals
) -> _LinearChoice:
    """The marginal's expansion, solved for its zero. Where that is no tighter, the choice's hull alone."""
    game, slope, centre = conditions.game, expansion.slope, Interval.point(expansion.centre)
    steps = [-expansion.value / slope]
    steps += [-effect * half / slope for effect, half in zip(expansion.effects, halves, strict=True)]
    (offset, *reactions), radii = zip(*(step.midpoint_radius() for step in steps), strict=True)
    reach = enlarged(sum(radii) + sum(map(np.abs, reactions)), len(steps) + 1)
    root = centre + Interval.point(offset) + Interval(-reach, reach)
    # A user who may be on a bound stops there, however far the zero lies beyond it.
    below = np.where(choices.at_low, (Interval.point(game.d_min[choices.row]) - root).hi, 0)
    above = np.where(choices.at_high, (root - Interval.point(game.d_max[choices.row])).hi, 0)
    error = sum(radii) + np.maximum(np.maximum(below, above), 0)
    plain_offset, plain_error = (choices.hull(game) - centre).midpoint_radius()
    # If the marginal rises, a bound may be chosen wherever the zero is.
    follows_root = (slope.hi < 0) | ((slope.lo > 0) & ~choices.at_low & ~choices.at_high)
    is_linear = follows_root & (error < plain_error)
    return _LinearChoice(
        offset=np.where(is_linear, offset, plain_offset),
        reaction=np.where(is_linear[:, None], np.column_stack(reactions), 0),
        error=np.where(is_linear, error, plain_error),
    )


def _linear_terms(
    conditions: TotalsConditions,
    choices: Choices,
    expansion: MarginalExpansion,
    halves: Totals,
    centres: Totals,
    totals: Totals,
) -> _LinearTerms:
    """Each term along its tangent at the choice's centre, or as a constant if it bends too much for that."""
    rows, count = choices.row, conditions.game.count[choices.row]
    choice = _linear_choice(conditions, choices, expansion, halves)
    hull, centre = choices.hull(conditions.game), Interval.point(expansion.centre)
    values, farthest = conditions.values(rows, expansion.hull, totals), (hull - centre).magnitude
    at_centre, anywhere = (conditions.bound(conditions.terms, rows, x, centres) for x in (centre, hull))
    constant, rates, slacks = [], [], []
    for k, slope in enumerate(conditions.bound(conditions.term_slopes, rows, expansion.hull, centres)):
        rate, bend = slope.midpoint_radius()
        level, swing = anywhere[k].midpoint_radius()
        off_tangent = bend * farthest
        by_tangent = is_smooth(conditions.terms[k], enclose, values, open_in_d=True)
        by_tangent = by_tangent & (off_tangent < swing / 2)
        tangent = at_centre[k] + Interval.point(rate) * Interval.point(choice.offset)
        constant.append(conditions.weighted(where(by_tangent, tangent, Interval.point(level)), rows))
        rates.append(np.where(by_tangent, rate, 0) * count)
        slacks.append(np.where(by_tangent, off_tangent, swing) * count)
    by_choice = np.column_stack(rates)
    added = _LinearTerms(
        constant,
        moved=by_choice[:, :, None] * choice.reaction[:, None, :],
        generators=by_choice * choice.error[:, None],
        slack=np.column_stack(slacks),
    )
    if conditions.terms_have_parameters:
        _add_direct_effects(added, conditions, choices, values, halves)
    return added


def _add_direct_effects(
    added: _LinearTerms,
    conditions: TotalsConditions,
    choices: Choices,
    values: dict[str, Interval],
    halves: Totals,
) -> None:
    """A free parameter that stands in a term moves that total also while every choice stays."""
    for k, term in enumerate(conditions.terms):
        for j, side in enumerate(conditions.sums):
            if term.has(side):
                (slope,) = enclose([derivative(term, side)], values)
                slope = where(is_smooth(term, enclose, values, [side]), slope, UNKNOWN)
                rate, bend = conditions.weighted(slope * halves[j], choices.row).midpoint_radius()
                added.moved[:, k, j] += rate
                # The rate may cancel what was there, whose rounding the sum's size then no longer shows.
                added.slack[:, k] += bend + rounding_error(np.abs(rate), _ROUNDINGS_PER_USER)
