"""Single intervals whose ends are computed in Arb's rigorous arithmetic (python-flint).

Arb's own balls swell on wide ranges and cannot touch zero under a log, so each end is a ball of its own.
As in `vectorised`, a result encloses the values wherever the operation is defined.
"""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq

from fedrevoke.intervals.vectorised import EXP, LOG, PoleError, Rising
from fedrevoke.intervals.vectorised import UndefinedError as UndefinedError
from fedrevoke.runtime.sharing import Raised

BITS = 192

_ZERO, _ONE, _INF = arb(0), arb(1), arb(math.inf)
_VAST = arb(2) ** 100_000


_PRECISION = Raised(lambda: ctx.prec, lambda bits: setattr(ctx, "prec", bits))


def precision(bits: int = BITS) -> AbstractContextManager[None]:
    """flint has one precision for the whole process."""
    return _PRECISION.to(bits)


@dataclass(frozen=True, slots=True)
class Precise:
    """`lo` and `hi` are exact Arb numbers, or infinite."""

    lo: Any
    hi: Any

    @classmethod
    def between(cls, lo: float, hi: float) -> "Precise":
        return cls(arb(float(lo)), arb(float(hi)))

    @classmethod
    def point(cls, value: float) -> "Precise":
        exact = arb(float(value))
        return cls(exact, exact)

    @classmethod
    def of_ball(cls, ball: Any) -> "Precise":
        if not ball.is_finite():
            raise UndefinedError
        return cls(ball.lower(), ball.upper())

    @property
    def is_finite(self) -> bool:
        return bool(self.lo.is_finite() and self.hi.is_finite())

    def floats(self) -> tuple[float, float]:
        lo, hi = float(self.lo), float(self.hi)
        return (
            lo if arb(lo) <= self.lo else math.nextafter(lo, -math.inf),
            hi if arb(hi) >= self.hi else math.nextafter(hi, math.inf),
        )

    def __neg__(self) -> "Precise":
        return Precise(-self.hi, -self.lo)

    def __add__(self, other: "Precise") -> "Precise":
        return Precise(_down(self.lo + other.lo), _up(self.hi + other.hi))

    def __sub__(self, other: "Precise") -> "Precise":
        return Precise(_down(self.lo - other.hi), _up(self.hi - other.lo))

    def __mul__(self, other: "Precise") -> "Precise":
        if self.lo >= 0 and other.lo >= 0:
            return Precise(_times(self.lo, other.lo)[0], _times(self.hi, other.hi)[1])
        corners = [_times(x, y) for x in (self.lo, self.hi) for y in (other.lo, other.hi)]
        return Precise(min(lo for lo, _ in corners), max(hi for _, hi in corners))

    def __truediv__(self, other: "Precise") -> "Precise":
        if self.is_finite and other.is_finite and (other.lo > 0 or other.hi < 0):
            corners = [x / y for x in (self.lo, self.hi) for y in (other.lo, other.hi)]
            return Precise(min(map(_down, corners)), max(map(_up, corners)))
        if other.lo == 0 and other.hi == 0:
            is_signed = self.lo > 0 or self.hi < 0
            raise PoleError(self * Precise(_VAST, _INF) if is_signed else Precise(-_INF, _INF))
        if other.lo < 0 < other.hi:
            return self * Precise(-_INF, _INF)
        lo = _down(1 / other.hi) if other.hi.is_finite() else _ZERO
        hi = _up(1 / other.lo) if other.lo.is_finite() else _ZERO
        return self * Precise(lo, hi)

    @staticmethod
    def constant(number: Fraction) -> "Precise":
        return Precise.of_ball(ball(number))

    def apply(self, function: Rising) -> "Precise":
        if function.needs_positive and self.hi <= 0:
            raise PoleError(Precise(-_INF, -_VAST)) if self.lo == 0 else UndefinedError
        lo, hi = _down(getattr(self.lo, function.name)()), _up(getattr(self.hi, function.name)())
        return Precise(max(lo, _ZERO) if function.is_positive else lo, hi)

    def maximum(self, other: "Precise") -> "Precise":
        return Precise(max(self.lo, other.lo), max(self.hi, other.hi))

    def if_positive(self, above: "Precise", below: "Precise") -> "Precise":
        either = Precise(min(above.lo, below.lo), max(above.hi, below.hi))
        return above if self.lo > 0 else below if self.hi < 0 else either

    def impulse(self, size: "Precise") -> "Precise":
        is_clear = self.lo > 0 or self.hi < 0
        return Precise(
            _ZERO if is_clear or size.lo >= 0 else -_INF, _ZERO if is_clear or size.hi <= 0 else _INF
        )

    def whole_power(self, degree: int) -> "Precise":
        if degree <= 0:
            one = Precise(_ONE, _ONE)
            return one / self.whole_power(-degree) if degree else one
        if degree % 2:
            return Precise(_down(self.lo**degree), _up(self.hi**degree))
        least = max(self.lo, -self.hi, _ZERO)
        return Precise(_down(least**degree), _up(max(-self.lo, self.hi) ** degree))

    def power(self, exponent: "Precise") -> "Precise":
        if exponent.lo == exponent.hi and exponent.lo.is_integer():
            return self.whole_power(int(exponent.lo.unique_fmpz()))
        if self.lo < 0 and not exponent.hi.floor() < exponent.lo:
            return Precise(-_INF, _INF)
        if self.hi == 0 and exponent.lo > 0:
            return Precise(_ZERO, _ZERO)
        if self.lo == 0 == self.hi and exponent.hi < 0:
            raise PoleError(Precise(_VAST, _INF))
        return (exponent * self.apply(LOG)).apply(EXP)


def _down(value: Any) -> Any:
    return value.lower() if value.is_finite() else -_INF


def _up(value: Any) -> Any:
    return value.upper() if value.is_finite() else _INF


def _times(x: Any, y: Any) -> tuple[Any, Any]:
    if x.is_zero() or y.is_zero():
        return _ZERO, _ZERO
    product = x * y
    if product.is_finite():
        return product.lower(), product.upper()
    infinite = _INF if (x > 0) == (y > 0) else -_INF
    return infinite, infinite


def ball(number: Fraction) -> Any:
    return arb(fmpq(number.numerator, number.denominator))
