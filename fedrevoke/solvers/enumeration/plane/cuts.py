"""Cuts: limits on one user's reduced cost, which split a box along a curve instead of along an axis.

At the data kept S and the unlearning load R, a user's reduced cost is q = cost + theta*R - b, where
b = 1/(S + epsilon) is their marginal benefit, and cost, theta and epsilon are their constants. They keep
all where q <= 0. A cut is the band lo <= q <= hi between two such curves. Users' curves run roughly side by
side, so a thin band can decide most users in a box that is far too wide to decide any. This module proves
what a cut implies: for the box, for a polygon in it, and for everyone else's reduced cost.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Rows
from fedrevoke.intervals import Interval
from fedrevoke.intervals.polygons import Strip
from fedrevoke.intervals.rounding import above, below, enlarged, rounding_error, shrunk
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox, Point
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import PARAMETER_ROUNDINGS, TERM_ROUNDINGS

# Counts of roundings in `implied`. `_SCALED_ROUNDINGS` is for a term that the ratio multiplies, with three
# parameters and eight operations at most. `_UNSCALED_ROUNDINGS` is for the others, with one and nine.
_SCALED_ROUNDINGS, _UNSCALED_ROUNDINGS = 3 * PARAMETER_ROUNDINGS + 8, PARAMETER_ROUNDINGS + 9


class Cut(NamedTuple):
    """The points where a user's exact reduced cost lies in [lo, hi].

    `entry` is the user's place in the population, and is negative for an imaginary user. `cost_error` bounds
    the error of `cost`, and the rounding of any formula below that it is a term of.
    """

    entry: float
    cost: float
    cost_error: float
    theta: float
    epsilon: float
    lo: float
    hi: float

    @classmethod
    def of(cls, users: OpenUsers, user: int, lo: float, hi: float) -> "Cut":
        cost = float(users.cost[user])
        cost_error = rounding_error(abs(cost), TERM_ROUNDINGS) + users.cost_error
        return cls(users.entries[user], cost, cost_error, users.theta[user], users.epsilon[user], lo, hi)

    @property
    def width(self) -> float:
        return self.hi - self.lo

    def narrowed(self, box: PlaneBox) -> PlaneBox:
        """The cut says least <= theta*R - b <= most. Solve that for b, which gives S, and then for R."""
        down, up = shrunk(1.0, TERM_ROUNDINGS), enlarged(1.0, TERM_ROUNDINGS)
        least = below(self.lo - self.cost - self.cost_error, 2, abs(self.lo))
        most = above(self.hi - self.cost + self.cost_error, 2, abs(self.hi))
        most_benefit, least_benefit = self.theta * box.r1 * up - least, self.theta * box.r0 * down - most
        s0 = down / most_benefit - self.epsilon * up if most_benefit > 0 else math.inf
        s1 = up / least_benefit - self.epsilon * down if least_benefit > 0 else math.inf
        if self.theta == 0:
            return box.meet(s0, s1, 0, math.inf)
        r0 = (least + down / (box.s1 + self.epsilon)) / self.theta * down
        r1 = (most + up / (box.s0 + self.epsilon)) / self.theta * up
        return box.meet(s0, s1, r0, r1)

    def strip(self, box: PlaneBox) -> Strip:
        """A straight band that holds the cut, in the coordinates (S, R) = centre + radii*(u, v).

        q is concave in S. It lies below its tangent at the centre s by b(s)^2 * (S - s)^2 * b(S), exactly.
        """
        (s, r), (s_radius, r_radius) = box.centre, box.radii
        benefit = 1 / (s + self.epsilon)
        at_centre = self.cost + self.theta * r - benefit
        du, dv = benefit**2 * s_radius, self.theta * r_radius
        tangent_gap = enlarged(du * s_radius / (box.s0 + self.epsilon), 3 * TERM_ROUNDINGS)
        error = self.cost_error + rounding_error(self.theta * r + benefit + 2 * (du + dv), TERM_ROUNDINGS)
        return Strip(du, dv, self.lo - at_centre - error, self.hi - at_centre + error + tangent_gap)

    def around(self, corners: list[Point], box: PlaneBox) -> "Cut":
        """The cut that holds a polygon in the box, for an imaginary user whose numbers are exactly these.

        q is concave, so it is least at a corner. It exceeds its greatest value at a corner by at most
        b^3 * (the width in S)^2 / 4. Leaving out the 4 more than covers that term's rounding.
        """
        s, r = np.transpose(corners)
        benefits = 1 / (s + self.epsilon)
        costs, benefit = self.cost + self.theta * r - benefits, benefits.max()
        bulge = (np.ptp(s) * benefit) ** 2 * benefit
        s_error, r_error = box.point_errors
        error = rounding_error(abs(self.cost) + self.theta * r.max() + benefit, 4)
        error += s_error * benefit**2 + r_error * self.theta
        return self._replace(cost_error=0.0, lo=costs.min() - error, hi=costs.max() + error + bulge)

    def implied(self, users: OpenUsers, box: PlaneBox) -> Interval:
        """Bounds on everyone's reduced cost q_i. Eliminating R, with ratio = theta_i/theta > 0, gives

            q_i = ratio*(q - cost) + cost_i + (ratio - 1)*b + (epsilon_i - epsilon)*b*b_i.

        The last two terms are each monotone in S, and vanish for a user like this one. So the bounds are
        tight for users whose curves run beside this user's, however wide the box is.
        """
        ratio = users.theta / self.theta
        ours = [1 / np.float64(s + self.epsilon) for s in (box.s0, box.s1)]
        theirs = [1 / (s + users.epsilon) for s in (box.s0, box.s1)]
        steeper, apart = ratio - 1, users.epsilon - self.epsilon
        by_theta = [steeper * our for our in ours]
        by_epsilon = [apart * (our * their) for our, their in zip(ours, theirs, strict=True)]
        size = abs(self.cost) + ours[0]
        lo = below(self.lo - self.cost - self.cost_error, _SCALED_ROUNDINGS, abs(self.lo) + size)
        hi = above(self.hi - self.cost + self.cost_error, _SCALED_ROUNDINGS, abs(self.hi) + size)
        error = rounding_error(np.abs(users.cost) + theirs[0], _UNSCALED_ROUNDINGS)
        error += rounding_error(ours[0], _UNSCALED_ROUNDINGS) + users.cost_error
        return Interval(
            ratio * lo + users.cost + np.minimum(*by_theta) + np.minimum(*by_epsilon) - error,
            ratio * hi + users.cost + np.maximum(*by_theta) + np.maximum(*by_epsilon) + error,
        )


@dataclass(frozen=True)
class Node:
    """The part of a box that lies in all the cuts, and the users whose choice is still open there."""

    box: PlaneBox
    users: OpenUsers
    cuts: tuple[Cut, ...] = ()
    # How often the box has been halved since `shaving`, which tests thin slices of it, last made progress.
    halvings: int = 0
    # The places in the population of the users whom `folding` has replaced by two stand-ins among `users`.
    folded: Rows = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def cut_reduced_costs(users: OpenUsers, box: PlaneBox, cuts: tuple[Cut, ...]) -> Interval:
    """Bounds on everyone's reduced cost: from the box's corners, the latest cut, and any cut of their own."""
    by_corners = users.reduced_costs(box)
    low, high = by_corners.lo, by_corners.hi
    if cuts and cuts[-1].theta > 0:
        implied = cuts[-1].implied(users, box)
        low, high = np.fmax(low, implied.lo), np.fmin(high, implied.hi)
    for cut in cuts:
        user = users.entries.searchsorted(cut.entry)
        if user < len(users) and users.entries[user] == cut.entry:
            low[user], high[user] = max(low[user], cut.lo), min(high[user], cut.hi)
    return Interval(low, high)
