"""Regions of the plane of S, the data kept, and R, the unlearning load."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from fedrevoke.arrays import ULP

# The relative margin on each term of a reduced cost or a sum: its inputs' error, and a few operations'.
ROUNDING = 8 * ULP
# Far above the error of clipping a polygon whose coordinates lie in [-1, 1].
CLIP_MARGIN = 1e-13

Point = tuple[float, float]
Item = TypeVar("Item")


class Box(NamedTuple):
    s0: float
    s1: float
    r0: float
    r1: float

    @property
    def centre(self) -> Point:
        return (self.s0 + self.s1) / 2, (self.r0 + self.r1) / 2

    @property
    def reach(self) -> Point:
        """Half the widths, rounded up so that centre +- reach covers the box."""
        s, r = self.centre
        return max(self.s1 - s, s - self.s0) * (1 + ULP), max(self.r1 - r, r - self.r0) * (1 + ULP)

    @property
    def is_empty(self) -> bool:
        return self.s0 > self.s1 or self.r0 > self.r1

    def meet(self, s0: float, s1: float, r0: float, r1: float) -> "Box":
        """The intersection. A bound that is NaN is no bound."""
        return Box(max(self.s0, s0), min(self.s1, s1), max(self.r0, r0), min(self.r1, r1))

    def halves(self, along_s: bool) -> tuple["Box", "Box"]:
        s, r = self.centre
        if along_s:
            return self._replace(s1=s), self._replace(s0=s)
        return self._replace(r1=r), self._replace(r0=r)

    def is_much_smaller_than(self, other: "Box") -> bool:
        return self.s1 - self.s0 < 0.6 * (other.s1 - other.s0) or self.r1 - self.r0 < 0.6 * (
            other.r1 - other.r0
        )

    def touches(self, other: "Box") -> bool:
        s, r = 8 * ROUNDING * self.s1, 8 * ROUNDING * self.r1
        return not other.meet(self.s0 - s, self.s1 + s, self.r0 - r, self.r1 + r).is_empty


def hull(boxes: Iterable[Box]) -> Box:
    s0, s1, r0, r1 = zip(*boxes, strict=True)
    return Box(min(s0), max(s1), min(r0), max(r1))


def connected(items: Iterable[Item], box_of: Callable[[Item], Box]) -> list[list[Item]]:
    """The items, grouped by chains of touching boxes."""
    groups: list[list[Item]] = []
    for item in items:
        box = box_of(item)
        near = [any(box.touches(box_of(member)) for member in reversed(group)) for group in groups]
        joined = [member for group, is_near in zip(groups, near, strict=True) if is_near for member in group]
        groups = [group for group, is_near in zip(groups, near, strict=True) if not is_near] + [
            [*joined, item]
        ]
    return groups


class Strip(NamedTuple):
    """lo <= u*du + v*dv <= hi, where (u, v) runs over [-1, 1]^2 as (S, R) runs over a box."""

    du: float
    dv: float
    lo: float
    hi: float


def clipped(strips: Iterable[Strip]) -> list[Point]:
    """The corners of a polygon that holds every point of the square that lies in all the strips."""
    polygon: list[Point] = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
    for du, dv, lo, hi in strips:
        reach = abs(du) + abs(dv)
        if not math.isfinite(reach):
            continue
        if hi < reach:
            polygon = _below(polygon, du, dv, hi + CLIP_MARGIN * reach)
        if lo > -reach:
            polygon = _below(polygon, -du, -dv, CLIP_MARGIN * reach - lo)
        if not polygon:
            break
    return polygon


def _below(polygon: Sequence[Point], du: float, dv: float, limit: float) -> list[Point]:
    excess = [u * du + v * dv - limit for u, v in polygon]
    kept = []
    for k, (u, v) in enumerate(polygon):
        if (excess[k - 1] > 0) != (excess[k] > 0):
            back = excess[k] / (excess[k] - excess[k - 1])
            kept.append((u + back * (polygon[k - 1][0] - u), v + back * (polygon[k - 1][1] - v)))
        if excess[k] <= 0:
            kept.append((u, v))
    return kept
