"""A polygon that surely holds the part of the square [-1, 1]^2 that lies in some strips.

It is Sutherland and Hodgman's clipping, with each strip first widened by what rounding can move an edge.
A new corner is u0 + t*(u1 - u0) on an old edge, which rounding moves off that edge by at most five units of
roundoff in each coordinate. A strip cuts an edge at most twice, so after m strips an edge has drifted by at
most 10*m units. Ten more cover the test of which side a corner is on, and the division that finds t.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fedrevoke.intervals.rounding import rounding_error

Point = tuple[float, float]

_ROUNDINGS_PER_STRIP = 10


class Strip(NamedTuple):
    """The points (u, v) with lo <= u*du + v*dv <= hi."""

    du: float
    dv: float
    lo: float
    hi: float


def clipped(strips: Sequence[Strip]) -> list[Point]:
    """The polygon's corners; none if no point of the square lies in all strips. NaN limits nothing."""
    polygon: list[Point] = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
    drift = rounding_error(1.0, _ROUNDINGS_PER_STRIP * (len(strips) + 1))
    for du, dv, lo, hi in strips:
        greatest = abs(du) + abs(dv)
        if not math.isfinite(greatest):
            continue
        if hi < greatest:
            polygon = _below(polygon, du, dv, hi + drift * greatest)
        if lo > -greatest:
            polygon = _below(polygon, -du, -dv, drift * greatest - lo)
        if not polygon:
            break
    return polygon


def _below(polygon: Sequence[Point], du: float, dv: float, limit: float) -> list[Point]:
    """The part where u*du + v*dv <= limit."""
    excess = [u * du + v * dv - limit for u, v in polygon]
    kept = []
    for k, (u, v) in enumerate(polygon):
        if (excess[k - 1] > 0) != (excess[k] > 0):
            back = excess[k] / (excess[k] - excess[k - 1])
            kept.append((u + back * (polygon[k - 1][0] - u), v + back * (polygon[k - 1][1] - v)))
        if excess[k] <= 0:
            kept.append((u, v))
    return kept
