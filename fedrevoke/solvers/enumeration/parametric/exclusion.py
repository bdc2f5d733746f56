"""Finds a box of parameters, around a given point, in which no equilibrium meets some goals.

A goal is a condition least <= f <= most on the parameters and the totals, which are sums over all users. The
search starts from a candidate box, and runs branch and prune over totals and parameters, nearest to the point
first. A small box that cannot be dropped is an obstacle: it may hold an equilibrium that meets the goals. The
candidate is then cut back, on one side, to just short of the obstacle. What the search had no time for is an
obstacle too. So every part of the final box has been dropped by the contractor, which discards only what
holds no such equilibrium. That is the proof.

Distances are from the given point, as shares of each parameter's range.
"""

from collections.abc import Sequence

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.combining import meet
from fedrevoke.intervals.rounding import next_above, next_below
from fedrevoke.solvers.enumeration.parametric.family import GameFamily
from fedrevoke.solvers.enumeration.parametric.goals import Goal
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.splitting import Contracted

# A box becomes an obstacle once its width is this share of its distance. With one parameter the caller goes
# on from just beyond the result, so its end must be sharp. With more, obstacles lie along a curve, and so
# sharp ones would be too many.
_WIDTH_FOR_ONE_PARAMETER, _WIDTH_FOR_SEVERAL = 1e-6, 0.1
# Near the point itself that would never end, so this share of the parameter's size is narrow enough too.
_FINEST_WIDTH = 1e-9
# Narrow parameters can go with totals that are too wide to show that a box is empty. So, as shares of their
# ranges, an obstacle's totals are at most `_TOTALS_WIDER_BY` times as wide as its parameters, or else within
# `_NARROW_TOTALS`.
_TOTALS_WIDER_BY, _NARROW_TOTALS = 30, 1e-5


def box_without_goals(
    family: GameFamily, point: Floats, goals: Sequence[Goal], within: Interval, deadline: Deadline
) -> Interval | None:
    """A part of `within` around `point` in which no equilibrium meets all the goals, if one is found."""
    return _Exclusion(family, point, goals, within).run(deadline)


class _Exclusion:
    def __init__(self, family: GameFamily, point: Floats, goals: Sequence[Goal], within: Interval) -> None:
        self.family, self.point, self.goals = family, point, goals
        self.spans = family.ranges.hi - family.ranges.lo
        # The ends of the candidate box.
        self.lo, self.hi = within.lo.copy(), within.hi.copy()
        self.is_point_obstructed = False

    def run(self, deadline: Deadline) -> Interval | None:
        family = self.family
        search = family.search(self._contract, self._least_distance, deadline, effort=1)
        # `_contract` deals with each box that cannot be split as it meets it, so this only runs the search to
        # its end.
        list(search.leaves([family.root]))
        for batch in search.unproved:
            self._cut_back(family.parameters(batch))
        # A search that took identical users to act alike has not seen every equilibrium.
        if self.is_point_obstructed or family.splitter.assumed_alike:
            return None
        return Interval(self.lo, self.hi)

    def _contract(self, batch: Batch) -> Contracted | None:
        """The boxes that are still worth splitting. The others are dropped, or become obstacles."""
        family = self.family
        batch = family.with_parameters(batch, meet(family.parameters(batch), Interval(self.lo, self.hi)))
        if self.is_point_obstructed or not len(batch):
            return None
        if (contracted := family.contractor.towards(self.goals, batch)) is None:
            return None
        sides = family.parameters(contracted.batch)
        is_obstacle = (self._is_narrow(sides) & self._has_narrow_totals(contracted.batch)) | batch.is_leaf
        self._cut_back(sides[is_obstacle])
        return None if is_obstacle.all() else contracted.of(~is_obstacle)

    def _cut_back(self, obstacles: Interval) -> None:
        """Nearest obstacle first, and along the parameter in which it is farthest, which loses least."""
        for index in np.argsort(self._distances(obstacles).max(axis=1)):
            obstacle = obstacles[index]
            if not ((obstacle.lo <= self.hi).all() and (obstacle.hi >= self.lo).all()):
                continue
            distances = self._distances(obstacle)
            k = int(distances.argmax())
            self.is_point_obstructed |= distances[k] == 0
            # Boxes include their ends, so the candidate stops at the float before the obstacle.
            if obstacle.lo[k] > self.point[k]:
                self.hi[k] = next_below(obstacle.lo[k])
            else:
                self.lo[k] = next_above(obstacle.hi[k])

    def _distances(self, sides: Interval) -> Floats:
        """For each box and parameter."""
        gaps = np.maximum(np.maximum(sides.lo - self.point, self.point - sides.hi), 0)
        distances: Floats = gaps / self.spans
        return distances

    def _least_distance(self, batch: Batch) -> float:
        return float(self._distances(self.family.parameters(batch)).max(axis=1).min())

    def _is_narrow(self, sides: Interval) -> Mask:
        share = _WIDTH_FOR_ONE_PARAMETER if len(self.point) == 1 else _WIDTH_FOR_SEVERAL
        enough = share * self._distances(sides).max(axis=1, keepdims=True) * self.spans
        return np.asarray(
            (sides.hi - sides.lo <= np.maximum(enough, _FINEST_WIDTH * sides.magnitude)).all(axis=1)
        )

    def _has_narrow_totals(self, batch: Batch) -> Mask:
        conditions, whole = self.family.conditions, self.family.contractor.whole
        shares = np.nan_to_num((batch.totals.hi - batch.totals.lo) / (whole.hi - whole.lo))
        of_payoffs_totals = shares[:, : conditions.payoff_totals].max(axis=1)
        of_parameters = shares[:, conditions.first_parameter :].max(axis=1)
        return np.asarray(of_payoffs_totals <= np.maximum(_TOTALS_WIDER_BY * of_parameters, _NARROW_TOTALS))
