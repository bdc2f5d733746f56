"""Boxes in the plane of S, the data kept, and R, the unlearning load. Neither is ever below 0."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from fedrevoke.intervals.polygons import Point as Point
from fedrevoke.intervals.rounding import enlarged, last_places, rounding_error

# A step that leaves less than this share of a width has done about as well as halving, so it is repeated.
PROGRESS = 0.6
# Boxes this many last places apart may be two pieces of one solution, which rounding has separated.
_TOUCHING = 64

Item = TypeVar("Item")


class PlaneBox(NamedTuple):
    """s0 <= S <= s1 and r0 <= R <= r1."""

    s0: float
    s1: float
    r0: float
    r1: float

    @property
    def centre(self) -> Point:
        return (self.s0 + self.s1) / 2, (self.r0 + self.r1) / 2

    @property
    def radii(self) -> Point:
        """Half the widths, rounded up: the box lies in centre + radii*(u, v), for u and v in [-1, 1]."""
        s, r = self.centre
        return enlarged(max(self.s1 - s, s - self.s0), 1), enlarged(max(self.r1 - r, r - self.r0), 1)

    def points_at(self, places: list[Point]) -> list[Point]:
        """The (S, R) at each (u, v), to within `point_errors`."""
        (s, r), (s_radius, r_radius) = self.centre, self.radii
        return [(s + u * s_radius, r + v * r_radius) for u, v in places]

    @property
    def point_errors(self) -> Point:
        (s, r), (s_radius, r_radius) = self.centre, self.radii
        return rounding_error(s + s_radius, 2), rounding_error(r + r_radius, 2)

    def around(self, points: list[Point]) -> "PlaneBox":
        """The part of the box that holds a polygon whose corners came from `points_at`."""
        s, r = zip(*points, strict=True)
        s_error, r_error = self.point_errors
        return self.meet(min(s) - s_error, max(s) + s_error, min(r) - r_error, max(r) + r_error)

    @property
    def is_empty(self) -> bool:
        return self.s0 > self.s1 or self.r0 > self.r1

    def meet(self, s0: float, s1: float, r0: float, r1: float) -> "PlaneBox":
        """The intersection. A bound that is NaN is no bound."""
        return PlaneBox(max(self.s0, s0), min(self.s1, s1), max(self.r0, r0), min(self.r1, r1))

    def halves(self, along_s: bool) -> tuple["PlaneBox", "PlaneBox"]:
        s, r = self.centre
        if along_s:
            return self._replace(s1=s), self._replace(s0=s)
        return self._replace(r1=r), self._replace(r0=r)

    def is_much_smaller_than(self, other: "PlaneBox") -> bool:
        in_s = self.s1 - self.s0 < PROGRESS * (other.s1 - other.s0)
        return in_s or self.r1 - self.r0 < PROGRESS * (other.r1 - other.r0)

    def touches(self, other: "PlaneBox") -> bool:
        s, r = last_places(self.s1, _TOUCHING), last_places(self.r1, _TOUCHING)
        return not other.meet(self.s0 - s, self.s1 + s, self.r0 - r, self.r1 + r).is_empty


def hull(boxes: Iterable[PlaneBox]) -> PlaneBox:
    s0, s1, r0, r1 = zip(*boxes, strict=True)
    return PlaneBox(min(s0), max(s1), min(r0), max(r1))


def connected(items: Iterable[Item], box_of: Callable[[Item], PlaneBox]) -> list[list[Item]]:
    """The items, grouped by chains of touching boxes."""
    groups: list[list[Item]] = []
    for item in items:
        box = box_of(item)
        apart, touched = [], []
        for group in groups:
            if any(box.touches(box_of(member)) for member in reversed(group)):
                touched += group
            else:
                apart.append(group)
        groups = [*apart, [*touched, item]]
    return groups
