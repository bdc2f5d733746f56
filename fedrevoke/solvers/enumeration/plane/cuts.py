"""Limits on one user's reduced cost: a split along a curve instead of along an axis."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.solvers.enumeration.plane.geometry import CLIP_MARGIN, ROUNDING, Box, Point, Strip
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers


class Cut(NamedTuple):
    """The points where this user's exact reduced cost lies in [lo, hi]."""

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
        cost_error = ROUNDING * abs(cost) + users.cost_error
        return cls(users.entries[user], cost, cost_error, users.theta[user], users.epsilon[user], lo, hi)

    def narrowed(self, box: Box) -> Box:
        """Solve the limits for 1/(S + epsilon), and for R."""
        down, up = 1 - ROUNDING, 1 + ROUNDING
        least = self.lo - self.cost - self.cost_error - ROUNDING * abs(self.lo)
        most = self.hi - self.cost + self.cost_error + ROUNDING * abs(self.hi)
        largest, smallest = self.theta * box.r1 * up - least, self.theta * box.r0 * down - most
        s0 = down / largest - self.epsilon * up if largest > 0 else math.inf
        s1 = up / smallest - self.epsilon * down if smallest > 0 else math.inf
        if self.theta == 0:
            return box.meet(s0, s1, 0, math.inf)
        r0 = (least + down / (box.s1 + self.epsilon)) / self.theta * down
        r1 = (most + up / (box.s0 + self.epsilon)) / self.theta * up
        return box.meet(s0, s1, r0, r1)

    def strip(self, box: Box) -> Strip:
        """The reduced cost is concave in S, so it lies below its tangent by at most `bend`."""
        s, r = box.centre
        half_s, half_r = box.reach
        benefit = 1 / (s + self.epsilon)
        at_centre = self.cost + self.theta * r - benefit
        du, dv = benefit**2 * half_s, self.theta * half_r
        bend = du * half_s / (box.s0 + self.epsilon) * (1 + 4 * ROUNDING)
        error = self.cost_error + ROUNDING * (self.theta * r + benefit + 2 * (du + dv))
        return Strip(du, dv, self.lo - at_centre - error, self.hi - at_centre + error + bend)

    def around(self, corners: list[Point], box: Box) -> "Cut":
        """The limits over a polygon in the box, for an imaginary user whose numbers are exactly these."""
        s, r = np.transpose(corners)
        benefits = 1 / (s + self.epsilon)
        costs, bend = (
            self.cost + self.theta * r - benefits,
            (np.ptp(s) * benefits.max()) ** 2 * benefits.max(),
        )
        # The corners were clipped in shares of the box.
        clipping = 2 * CLIP_MARGIN * (box.reach[0] * benefits.max() ** 2 + box.reach[1] * self.theta)
        error = ROUNDING / 2 * (abs(self.cost) + self.theta * r.max() + benefits.max()) + clipping
        return self._replace(cost_error=0.0, lo=costs.min() - error, hi=costs.max() + error + bend)

    def implied(self, users: OpenUsers, box: Box) -> tuple[Floats, Floats]:
        """Bounds on everyone's reduced cost: a multiple of this one, plus a part that depends on S alone.

        They are tight for users whose curves run beside this user's, however wide the box is.
        """
        ratio = users.theta / self.theta
        ours = [1 / np.float64(s + self.epsilon) for s in (box.s0, box.s1)]
        theirs = [1 / (s + users.epsilon) for s in (box.s0, box.s1)]
        # ratio*ours - theirs, as two terms that are each monotone in S and vanish for equal users.
        steeper, apart = ratio - 1, users.epsilon - self.epsilon
        first = [steeper * our for our in ours]
        second = [apart * (our * their) for our, their in zip(ours, theirs, strict=True)]
        error = (np.abs(users.cost) + theirs[0]) * ROUNDING + (ROUNDING * ours[0] + users.cost_error)
        shift = 2 * ROUNDING * (abs(self.cost) + ours[0]) + self.cost_error
        lo = self.lo - 2 * ROUNDING * abs(self.lo) - self.cost - shift
        hi = self.hi + 2 * ROUNDING * abs(self.hi) - self.cost + shift
        return (
            ratio * lo + users.cost + np.minimum(*first) + np.minimum(*second) - error,
            ratio * hi + users.cost + np.maximum(*first) + np.maximum(*second) + error,
        )


@dataclass(frozen=True)
class Node:
    """The part of a box that lies in all the cuts, and the users who are open there."""

    box: Box
    users: OpenUsers
    cuts: tuple[Cut, ...] = ()
    # How often the box has been halved since shaving last made progress.
    halvings: int = 0
    # The entries for which two of `users` stand in.
    folded: Rows = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def cut_reduced_costs(users: OpenUsers, box: Box, cuts: tuple[Cut, ...]) -> tuple[Floats, Floats]:
    low, high = users.reduced_costs(box)
    for cut in cuts[-1:]:
        if cut.theta > 0:
            implied_low, implied_high = cut.implied(users, box)
            low, high = np.fmax(low, implied_low), np.fmin(high, implied_high)
    for cut in cuts:
        user = users.entries.searchsorted(cut.entry)
        if user < len(users) and users.entries[user] == cut.entry:
            low[user], high[user] = max(low[user], cut.lo), min(high[user], cut.hi)
    return low, high
