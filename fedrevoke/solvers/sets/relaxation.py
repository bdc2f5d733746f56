"""A lower bound on a measure F over the members of a continuum that lie in a box.

The coordinates are z = (d, T): each row's choice, and sums T_k with terms t_k and weights a_ki.
On every member each residual r_k(z) = sum_i a_ki t_k(d_i) - T_k is 0. So for any multipliers m, and with c
the box's centre, the mean value theorem gives

    F(z) = F(z) + m . r(z)  in  F(c) + m . r(c) + (F' + m . r')(box) . (box - c).

Within a hull of vertices v, also 0 >= u . d - max u . v for any u, which adds to both sides. A linear program
proposes m and u. The bound is then evaluated in intervals, so it holds whatever the program returns, and it
is exact where everything is linear. It is made of one line for each user, so it also holds for members in
which the users of one row differ.

A *measure* is a quantity of a profile, such as welfare, and the *members* are equilibria. A *row* is a group
of identical users, except in the linear program, where it is an equation. A *sum* is a total over users.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import d, derivative, enclose, is_smooth
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.combining import midpoint
from fedrevoke.solvers.sets.measures import Measure
from fedrevoke.solvers.sets.outline import Outline, own_values

# The program may break a row at this price, so that it has multipliers also for a box without members.
_PENALTY = 1e6
# A side that is narrower than this share of its size is left out of the program.
_NARROW = 1e-11
# A function counts as straight if its line misses at most this share of its swing over the box.
_STRAIGHT = 1e-12


class Relaxed(NamedTuple):
    """The narrowed `box`, and the `bound` on F in it.

    `lowest` are the choices at which the program is least. `slack` has an entry for each side of the box, and
    halving the side with the most helps most. It is infinite where a function has no finite slopes.
    """

    box: Interval
    bound: float
    lowest: Floats
    slack: Floats


class _MeanValueForm(NamedTuple):
    """A function lies in `at_centre` + `slopes` . (z - c)."""

    at_centre: Interval
    slopes: Interval


class _Proposal(NamedTuple):
    """The program's least point as `steps`, in the box's radii; m, the `multipliers`; u, the `tilt`."""

    steps: Floats
    multipliers: Floats
    tilt: Floats


class Relaxation:
    def __init__(self, outline: Outline, measure: Measure, deadline: Deadline) -> None:
        self.outline, self.deadline = outline, deadline
        self.formula = measure.view.payoff.in_totals
        self.weights = Interval.point(measure.sign * measure.weights)
        self.slopes = [derivative(self.formula, symbol) for symbol in (d, *outline.places)]
        self.term_slopes = [derivative(each.term, d) for each in outline.sums]

    def plain_bound(self, box: Interval) -> float:
        """By one evaluation. It is enough where the measure depends only on sums that are pinned down."""
        return float(np.fmax(self._measure(box).lo, -np.inf))

    def of(self, box: Interval) -> Relaxed | None:
        """None if the box holds no member."""
        size, box = self.outline.size, self.outline.consistent(box)
        if (box.lo > box.hi).any():
            return None
        centre, plain = Interval.point(midpoint(box)), self.plain_bound(box)
        steps, objective = box - centre, self._objective(box, centre)
        if not _is_finite(objective):
            return Relaxed(box, plain, centre.lo[:size], np.full(len(box.lo), np.inf))
        residuals = list(filter(_is_finite, self._residuals(box, centre)))
        proposal = self._proposal(objective, residuals, centre.lo, steps.magnitude)
        value, slopes = objective
        for multiplier, residual in zip(map(Interval.point, proposal.multipliers), residuals, strict=True):
            value, slopes = value + multiplier * residual.at_centre, slopes + multiplier * residual.slopes
        if self.outline.vertices is not None:
            tilt = Interval.point(proposal.tilt)
            heights = [
                (tilt[:size] * (Interval.point(v) - centre[:size])).total() for v in self.outline.vertices
            ]
            value, slopes = value - Interval.point(max(height.hi for height in heights)), slopes + tilt
        bound = float(np.fmax((value + (slopes * steps).total()).lo, plain))
        lowest = np.where(proposal.steps == -1, box.lo, centre.lo + proposal.steps * steps.magnitude)
        lowest = np.clip(np.where(proposal.steps == 1, box.hi, lowest), box.lo, box.hi)
        slack = _slack(objective, residuals, steps.magnitude)
        is_whole = len(residuals) == len(self.outline.sums)
        return Relaxed(box, bound, lowest[:size], slack if is_whole else np.full(len(box.lo), np.inf))

    def _measure(self, box: Interval) -> Interval:
        (each,) = enclose([self.formula], self.outline.values(box))
        return (each.broadcast(self.outline.size) * self.weights).total()

    def _objective(self, box: Interval, centre: Interval) -> _MeanValueForm:
        outline, values = self.outline, self.outline.values(box)
        direct, *felt = (s.broadcast(outline.size) * self.weights for s in enclose(self.slopes, values))
        slopes = _padded(direct, box)
        for places, each in zip(outline.places.values(), felt, strict=True):
            whole = each if places.stop - places.start > 1 else each.total()
            slopes.lo[places], slopes.hi[places] = whole.lo, whole.hi
        has_slopes = is_smooth(self.formula, enclose, values, (d, *outline.places), open_in_d=True)
        return _mean_value_form(self._measure(centre), slopes, box, bool(np.all(has_slopes)))

    def _residuals(self, box: Interval, centre: Interval) -> list[_MeanValueForm]:
        size, found = self.outline.size, []
        for place, (each, slope) in enumerate(zip(self.outline.sums, self.term_slopes, strict=True), size):
            slopes = _padded(each.terms(slope, box[:size]), box)
            slopes.lo[place] = slopes.hi[place] = -1
            has_slopes = is_smooth(each.term, enclose, own_values(each.game, box[:size]), open_in_d=True)
            at_centre = each.terms(each.term, centre[:size]).total() - centre[place]
            found.append(_mean_value_form(at_centre, slopes, box, bool(np.all(has_slopes))))
        return found

    def _proposal(
        self, objective: _MeanValueForm, residuals: list[_MeanValueForm], centre: Floats, radii: Floats
    ) -> _Proposal:
        """The columns are the steps as shares of the radii, the vertices' weights, and each row's errors."""
        size, vertices = self.outline.size, self.outline.vertices
        moving = np.flatnonzero(radii > _NARROW * np.abs(centre))
        rows = [midpoint(residual.slopes)[moving] * radii[moving] for residual in residuals]
        targets = [-float(midpoint(residual.at_centre)) for residual in residuals]
        # What the straight line can miss of a curved residual.
        allowed = [float((residual.slopes.hi - residual.slopes.lo) @ radii) / 2 for residual in residuals]
        matrix = np.reshape(rows, (len(rows), len(moving)))
        if vertices is not None:
            own = np.eye(size, len(centre))[:, moving] * radii[moving]
            matrix = np.block(
                [
                    [matrix, np.zeros((len(rows), len(vertices)))],
                    [own, (centre[:size] - vertices).T],
                    [np.zeros((1, len(moving))), np.ones((1, len(vertices)))],
                ]
            )
            targets, allowed = [*targets, *[0.0] * size, 1.0], [*allowed, *[0.0] * (size + 1)]
        costs = np.zeros(matrix.shape[1])
        costs[: len(moving)] = midpoint(objective.slopes)[moving] * radii[moving]
        solved, multipliers = _solved(costs, matrix, targets, allowed, len(moving), self.deadline)
        steps, tilt = np.zeros(len(centre)), np.zeros(len(centre))
        steps[moving] = solved
        if vertices is not None:
            tilt[:size] = multipliers[len(rows) : -1]
        return _Proposal(steps, multipliers[: len(rows)], tilt)


def _solved(
    costs: Floats, matrix: Floats, targets: list[float], allowed: list[float], steps: int, deadline: Deadline
) -> tuple[Floats, Floats]:
    """The first columns, which are the `steps`, and the rows' multipliers. Zeros if the program fails.

    It minimises costs . x subject to |matrix @ x - targets| <= allowed, where more costs `_PENALTY`. The
    steps lie in [-1, 1], and the other columns, the vertices' weights, in [0, 1].
    """
    # SciPy is slow to import, and most games have no continuum.
    from scipy import sparse
    from scipy.optimize import linprog

    count, unit = len(matrix), np.abs(costs).max(initial=0) or 1.0
    if not count:
        return -np.sign(costs), np.zeros(0)
    scales = np.abs(matrix).max(axis=1, initial=0)
    scales[scales == 0] = 1
    identity = sparse.eye_array(count)
    errors = sparse.diags_array(allowed / scales)
    lows = np.concatenate(
        [-np.ones(steps), np.zeros(len(costs) - steps), -np.ones(count), np.zeros(2 * count)]
    )
    found = linprog(
        np.concatenate([costs / unit, np.zeros(count), np.full(2 * count, _PENALTY)]),
        A_eq=sparse.hstack([sparse.csr_array(matrix / scales[:, None]), errors, identity, -identity]),
        b_eq=targets / scales,
        bounds=np.column_stack([lows, np.append(np.ones(len(costs) + count), np.full(2 * count, np.inf))]),
        # Presolving is quadratic in the number of parallel columns.
        options={"presolve": False, "time_limit": min(max(deadline.remaining, 1.0), 1e6)},
    )
    if not found.success:
        return np.zeros(steps), np.zeros(count)
    return found.x[:steps], -found.eqlin.marginals * unit / scales


def _slack(objective: _MeanValueForm, residuals: list[_MeanValueForm], radii: Floats) -> Floats:
    """By side: how much of each function's swing over the box its straight line misses, added up."""
    shares = (
        (slopes.hi - slopes.lo) * radii / (slopes.magnitude @ radii) for _, slopes in (objective, *residuals)
    )
    slack: Floats = np.nansum(list(shares), axis=0)
    # If all is straight, only the program's own precision can have left the bound open.
    return slack if slack.max() > _STRAIGHT else objective.slopes.magnitude * radii


def _padded(by_choice: Interval, box: Interval) -> Interval:
    """With a slope of 0 for each sum."""
    return Interval(*(np.pad(end, (0, len(box.lo) - len(end))) for end in (by_choice.lo, by_choice.hi)))


def _mean_value_form(
    at_centre: Interval, slopes: Interval, box: Interval, has_slopes: bool
) -> _MeanValueForm:
    """A side that is one point needs no slope, and may have none."""
    ends = (np.where(box.lo == box.hi, 0, end if has_slopes else np.nan) for end in (slopes.lo, slopes.hi))
    return _MeanValueForm(at_centre, Interval(*ends))


def _is_finite(function: _MeanValueForm) -> bool:
    return bool(np.isfinite(function.at_centre.magnitude) and np.isfinite(function.slopes.magnitude).all())
