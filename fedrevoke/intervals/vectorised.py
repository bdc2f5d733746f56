"""Interval arithmetic on whole NumPy arrays, for the bounds that must hold for millions of users at once.

A result encloses the values at every point of its operands where the operation is defined. NaN means that
nothing is known, and fails every comparison. + - * / are correctly rounded by IEEE 754; NumPy's log, exp
and power are trusted to 16 units in the last place, four times what its vectorised versions promise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fedrevoke.arrays import accurate_sum
from fedrevoke.intervals.rounding import ULP, last_places, radius_about

_TINY = float(np.finfo(float).tiny)
_HUGE = float(np.finfo(float).max)
_LIBRARY_ERROR = 16 * ULP
# An exponent whose width changes a power by less than this share is taken at its middle.
_NARROW_SPREAD = last_places(1.0, 256)
# From this length, finding out that an array has one sign costs less than it saves.
_LONG = 2_000


class UndefinedError(ArithmeticError):
    """The operation has no value at any point of its operands. On arrays the result is NaN instead."""


class PoleError(UndefinedError):
    """Its result is infinite, and `value` holds all that is near it."""

    def __init__(self, value: Any) -> None:
        super().__init__()
        self.value = value


class Rising(NamedTuple):
    """A smooth, rising function that NumPy, Arb, Pyomo and GEKKO all know by this name."""

    name: str
    needs_positive: bool = False
    is_positive: bool = False


LOG, EXP = Rising("log", needs_positive=True), Rising("exp", is_positive=True)


class MidpointRadius(NamedTuple):
    """An interval lies within `radius` of `midpoint`, exactly."""

    midpoint: Any
    radius: Any


@dataclass(frozen=True, slots=True)
class Interval:
    lo: Any
    hi: Any

    @classmethod
    def point(cls, value: Any) -> "Interval":
        return cls(value, value)

    @property
    def magnitude(self) -> Any:
        # Never -0.0, which would turn the sign of a quotient.
        return np.abs(np.maximum(-self.lo, self.hi))

    def midpoint_radius(self) -> MidpointRadius:
        """The radius is measured from the rounded midpoint. With an infinite end it is not finite."""
        midpoint = self.lo + (self.hi - self.lo) / 2
        return MidpointRadius(midpoint, radius_about(midpoint, self.lo, self.hi))

    def ends(self) -> tuple[Any, ...]:
        return (self.lo,) if self.lo is self.hi else (self.lo, self.hi)

    def broadcast(self, size: int) -> "Interval":
        if self.lo is self.hi:
            return Interval.point(np.broadcast_to(self.lo, size))
        return Interval(np.broadcast_to(self.lo, size), np.broadcast_to(self.hi, size))

    def total(self) -> "Interval":
        """The sum of all entries. The margin is twice `accurate_sum`'s error, to cover its own rounding."""
        ends = []
        for values in self.ends():
            total = accurate_sum(values)
            largest = max(values.max(initial=0), -values.min(initial=0))
            error = 2 * ULP * (abs(total) + largest * len(values) / 2**22)
            ends.append((total - error, total + error) if math.isfinite(error) else (math.nan, math.nan))
        return Interval(np.float64(ends[0][0]), np.float64(ends[-1][1]))

    def rough_total(self) -> "Interval":
        """Several times as fast on long arrays, at the cost of about five digits.

        A plain sum of n terms is off by at most gamma_n * n * max|term|, and gamma_n is about n*ULP/2.
        """
        if len(self.lo) < _LONG:
            return self.total()
        error = ULP * len(self.lo) ** 2 * np.maximum(-self.lo.min(), self.hi.max())
        return Interval(self.lo.sum() - error, self.hi.sum() + error)

    def totals_by(self, groups: Any, size: int = 0) -> "Interval":
        """The sum within each group. Adding n terms one by one loses at most n*ULP of their sizes' sum."""
        error = ULP * np.bincount(groups, minlength=size) * np.bincount(groups, self.magnitude, size)
        return Interval(
            np.bincount(groups, self.lo, size) - error, np.bincount(groups, self.hi, size) + error
        )

    @staticmethod
    def sum_of(parts: Sequence["Interval"]) -> "Interval":
        """Of single intervals, such as the totals of blocks."""
        if len(parts) == 1:
            return parts[0]
        return Interval(np.array([part.lo for part in parts]), np.array([part.hi for part in parts])).total()

    def __getitem__(self, rows: Any) -> "Interval":
        if self.lo is self.hi:
            return Interval.point(self.lo[rows])
        return Interval(self.lo[rows], self.hi[rows])

    def __neg__(self) -> "Interval":
        if self.lo is self.hi:
            return Interval.point(-self.lo)
        return Interval(-self.hi, -self.lo)

    def __add__(self, other: "Interval") -> "Interval":
        return _outward(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: "Interval") -> "Interval":
        return _outward(self.lo - other.hi, self.hi - other.lo)

    def __mul__(self, other: "Interval") -> "Interval":
        return _hull(np.multiply, self, other)

    def __truediv__(self, other: "Interval") -> "Interval":
        if np.min(other.lo, initial=np.inf) > 0 or np.max(other.hi, initial=-np.inf) < 0:
            return _hull(np.divide, self, other)
        crosses = (other.lo < 0) & (other.hi > 0)
        lo = np.where(crosses | (other.hi == 0), -np.inf, 1 / other.hi)
        hi = np.where(crosses | (other.lo == 0), np.inf, 1 / other.lo)
        only_zero = np.where((other.lo == 0) & (other.hi == 0), np.nan, 0)
        lo, hi = np.minimum(lo, _HUGE) + only_zero, np.maximum(hi, -_HUGE) + only_zero
        # The reciprocal of a huge number is subnormal, and has lost up to two more bits.
        return self * _outward(lo, hi, 4 * ULP)

    @staticmethod
    def constant(number: Fraction) -> "Interval":
        nearest = np.float64(number)
        if Fraction(float(nearest)) == number:
            return Interval.point(nearest)
        return Interval(np.nextafter(nearest, -np.inf), np.nextafter(nearest, np.inf))

    def apply(self, function: Rising) -> "Interval":
        run = getattr(np, function.name)
        lo, hi = run(np.maximum(self.lo, 0) if function.needs_positive else self.lo), run(self.hi)
        return (
            _positive(lo, hi, self.hi > -np.inf) if function.is_positive else _outward(lo, hi, _LIBRARY_ERROR)
        )

    def maximum(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def if_positive(self, above: "Interval", below: "Interval") -> "Interval":
        either = np.minimum(above.lo, below.lo), np.maximum(above.hi, below.hi)
        ends = zip((above.lo, above.hi), (below.lo, below.hi), either, strict=True)
        return Interval(*(np.where(self.lo > 0, a, np.where(self.hi < 0, b, both)) for a, b, both in ends))

    def impulse(self, size: "Interval") -> "Interval":
        is_clear = (self.lo > 0) | (self.hi < 0)
        return Interval(
            np.where(is_clear | (size.lo >= 0), 0.0, -np.inf),
            np.where(is_clear | (size.hi <= 0), 0.0, np.inf),
        )

    def whole_power(self, degree: int) -> "Interval":
        if degree % 2:
            return self * self.whole_power(degree - 1)
        if self.lo is self.hi:
            size = Interval.point(np.abs(self.lo))
        elif np.size(self.lo) >= _LONG and _sign(self) > 0:
            size = self
        else:
            size = Interval(np.maximum(np.maximum(self.lo, -self.hi), 0), self.magnitude)
        if degree == 2:
            return size * size
        return _positive(size.lo**degree, size.hi**degree, size.hi > 0)

    def power(self, exponent: "Interval") -> "Interval":
        if np.size(self.lo) >= _LONG and self.lo.min() > 0 and (near := _near_one_power(self, exponent)):
            return near
        corners = [np.power(x, y) for x in (np.maximum(self.lo, 0), self.hi) for y in exponent.ends()]
        result = _positive(reduce(np.minimum, corners), reduce(np.maximum, corners), self.hi > 0)
        # A negative base has a power only at a whole exponent, and then of either sign.
        unbounded = (self.lo < 0) & (np.floor(exponent.hi) >= exponent.lo)
        return Interval(np.where(unbounded, -np.inf, result.lo), np.where(unbounded, np.inf, result.hi))


def _outward(lo: Any, hi: Any, error: float = ULP) -> Interval:
    """Relative widening keeps an exact zero exact. The arguments are fresh, so they are changed in place."""
    if np.size(lo) >= _LONG and lo is not hi:
        least, most = lo.min(), hi.max()
        if least > -_HUGE / 2 and most < _HUGE / 2 and (least >= 0 or most <= 0):
            error = error if least >= 0 else -error
            lo *= 1 - error
            hi *= 1 + error
            return Interval(lo, hi)
    slack = np.abs(lo)
    slack *= error
    lo -= slack
    slack = np.abs(hi)
    slack *= error
    slack += hi
    return Interval(lo, slack)


def _hull(operation: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval:
    try:
        with np.errstate(under="raise", invalid="raise", over="ignore"):
            if max(np.size(left.lo), np.size(right.lo)) >= _LONG and (
                signed := _by_signs(operation, left, right)
            ):
                return signed
            corners = [operation(x, y) for x in left.ends() for y in right.ends()]
            if len(corners) == 1:
                return _outward(corners[0].copy(), corners[0])
            return _outward(reduce(np.minimum, corners), reduce(np.maximum, corners))
    except FloatingPointError:
        return _careful_hull(operation, left, right)


def _sign(values: Interval) -> int:
    """1 if no entry can be below zero, -1 if none can be above it, and otherwise 0."""
    return 1 if np.min(values.lo) >= 0 else -1 if np.max(values.hi) <= 0 else 0


def _by_signs(operation: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval | None:
    """Where each side has one sign throughout, it is known which two corners are the ends."""
    if not ((one := _sign(left)) and (other := _sign(right))):
        return None
    x = (left.lo, left.hi)[::other]
    y = (right.lo, right.hi)[:: one if operation is np.multiply else -one]
    with np.errstate(over="raise"):
        lo = operation(x[0], y[0])
        hi = lo.copy() if x[0] is x[1] and y[0] is y[1] else operation(x[1], y[1])
        lo *= 1 - one * other * ULP
        hi *= 1 + one * other * ULP
    return Interval(lo, hi)


def _near_one_power(base: Interval, exponent: Interval) -> Interval | None:
    """For a positive base and an exponent that only rounding has widened: one power for each end."""
    least, most = np.min(exponent.lo), np.max(exponent.hi)
    middle = least + (most - least) / 2
    spread = (most - least) * np.abs(np.log([base.lo.min(), base.hi.max()])).max()
    if not spread < _NARROW_SPREAD or np.ndim(exponent.lo) > np.ndim(base.lo):
        return None
    if abs(middle) in (0.5, 1.5, 2.5):
        # Roots are several times faster than powers, and these few steps lose less than is allowed for.
        sizes = [reduce(np.multiply, [end] * int(abs(middle)), np.sqrt(end)) for end in base.ends()]
        ends = sizes if middle > 0 else [1 / size for size in sizes]
    else:
        ends = [np.power(end, middle) for end in base.ends()]
    lo, hi = (ends[0], ends[-1]) if middle > 0 else (ends[-1], ends[0])
    error = _LIBRARY_ERROR + 2 * spread
    return Interval(lo * (1 - error), hi * (1 + error)) if lo.min() > 1e-290 and hi.max() < 1e290 else None


def _careful_hull(operation: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval:
    """With underflow, and with 0 * inf, which is 0 because an infinite end is not a member."""
    lows, highs = [], []
    for x in left.ends():
        for y in right.ends():
            value = operation(x, y)
            exact_zero = (x == 0) | ((y == 0) if operation is np.multiply else np.isinf(y))
            exact_zero &= ~(np.isnan(x) | np.isnan(y))
            same_sign = np.signbit(x) == np.signbit(y)
            low, high = np.minimum(value, _HUGE) - _TINY, np.maximum(value, -_HUGE) + _TINY
            lows.append(np.where(exact_zero, 0.0, np.where(same_sign, np.maximum(low, 0), low)))
            highs.append(np.where(exact_zero, 0.0, np.where(same_sign, high, np.minimum(high, 0))))
    return _outward(reduce(np.minimum, lows), reduce(np.maximum, highs))


def _positive(lo: Any, hi: Any, nonzero: Any) -> Interval:
    wide = _outward(np.minimum(lo, _HUGE), hi, _LIBRARY_ERROR)
    return Interval(np.maximum(wide.lo - _TINY, 0), wide.hi + _TINY * nonzero)
