"""Limits on one user's pressure: the search's way to cut along a curve instead of along an axis."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.solvers.aggregate.crowd import Crowd
from fedrevoke.solvers.aggregate.plane import ROUNDING, Box, Strip


class Band(NamedTuple):
    """The points where this user's exact pressure lies in [lo, hi]. `doubt` is the error of `cost`."""

    entry: float
    cost: float
    doubt: float
    theta: float
    epsilon: float
    lo: float
    hi: float

    @classmethod
    def of(cls, crowd: Crowd, user: int, lo: float, hi: float) -> "Band":
        cost = float(crowd.cost[user])
        doubt = ROUNDING * abs(cost) + crowd.cost_error
        return cls(crowd.entries[user], cost, doubt, crowd.theta[user], crowd.epsilon[user], lo, hi)

    def narrowed(self, box: Box) -> Box:
        """Solve the limits for 1/(S + epsilon), and for R."""
        down, up = 1 - ROUNDING, 1 + ROUNDING
        least = self.lo - self.cost - self.doubt - ROUNDING * abs(self.lo)
        most = self.hi - self.cost + self.doubt + ROUNDING * abs(self.hi)
        largest, smallest = self.theta * box.r1 * up - least, self.theta * box.r0 * down - most
        s0 = down / largest - self.epsilon * up if largest > 0 else math.inf
        s1 = up / smallest - self.epsilon * down if smallest > 0 else math.inf
        if self.theta == 0:
            return box.meet(s0, s1, 0, math.inf)
        r0 = (least + down / (box.s1 + self.epsilon)) / self.theta * down
        r1 = (most + up / (box.s0 + self.epsilon)) / self.theta * up
        return box.meet(s0, s1, r0, r1)

    def strip(self, box: Box) -> Strip:
        """The pressure is concave in S, so it lies below its tangent by at most `bend`."""
        s, r = box.centre
        half_s, half_r = box.reach
        benefit = 1 / (s + self.epsilon)
        at_centre = self.cost + self.theta * r - benefit
        du, dv = benefit**2 * half_s, self.theta * half_r
        bend = du * half_s / (box.s0 + self.epsilon) * (1 + 4 * ROUNDING)
        error = self.doubt + ROUNDING * (self.theta * r + benefit + 2 * (du + dv))
        return Strip(du, dv, self.lo - at_centre - error, self.hi - at_centre + error + bend)

    def implied(self, crowd: Crowd, box: Box) -> tuple[Floats, Floats]:
        """Bounds on everyone's pressure: a multiple of this one, plus a part that depends on S alone.

        They are tight for users whose curves run beside this user's, however wide the box is.
        """
        ratio = crowd.theta / self.theta
        ours = [1 / np.float64(s + self.epsilon) for s in (box.s0, box.s1)]
        theirs = [1 / (s + crowd.epsilon) for s in (box.s0, box.s1)]
        # ratio*ours - theirs, as two terms that are each monotone in S and vanish for equal users.
        steeper, apart = ratio - 1, crowd.epsilon - self.epsilon
        first = [steeper * our for our in ours]
        second = [apart * (our * their) for our, their in zip(ours, theirs, strict=True)]
        error = (np.abs(crowd.cost) + theirs[0]) * ROUNDING + (ROUNDING * ours[0] + crowd.cost_error)
        shift = 2 * ROUNDING * (abs(self.cost) + ours[0]) + self.doubt
        lo = self.lo - 2 * ROUNDING * abs(self.lo) - self.cost - shift
        hi = self.hi + 2 * ROUNDING * abs(self.hi) - self.cost + shift
        return (
            ratio * lo + crowd.cost + np.minimum(*first) + np.minimum(*second) - error,
            ratio * hi + crowd.cost + np.maximum(*first) + np.maximum(*second) + error,
        )


@dataclass(frozen=True)
class Node:
    """The part of a box that lies in all the bands, and the users who are open there."""

    box: Box
    crowd: Crowd
    bands: tuple[Band, ...] = ()
    # How often the box has been halved since a sweep last made progress.
    halvings: int = 0


def banded_pressures(crowd: Crowd, box: Box, bands: tuple[Band, ...]) -> tuple[Floats, Floats]:
    low, high = crowd.pressures(box)
    for band in bands[-1:]:
        if band.theta > 0:
            implied_low, implied_high = band.implied(crowd, box)
            low, high = np.fmax(low, implied_low), np.fmin(high, implied_high)
    for band in bands:
        user = crowd.entries.searchsorted(band.entry)
        if user < len(crowd) and crowd.entries[user] == band.entry:
            low[user], high[user] = max(low[user], band.lo), min(high[user], band.hi)
    return low, high
