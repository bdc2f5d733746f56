"""Single intervals whose ends are computed in Arb's rigorous arithmetic (python-flint).

Arb's own balls swell on wide ranges and cannot touch zero under a log, so each end is a ball of its own.
As in `intervals`, a result encloses the values wherever the operation is defined.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx, fmpq

from fedrevoke.symbolic.program import Arithmetic, program

BITS = 192

_ZERO, _ONE, _INF = arb(0), arb(1), arb(math.inf)


class UndefinedError(ArithmeticError):
    """The operation has no value at any point of its operands."""


@contextmanager
def precision() -> Iterator[None]:
    before, ctx.prec = ctx.prec, BITS
    try:
        yield
    finally:
        ctx.prec = before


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
            raise UndefinedError
        if other.lo < 0 < other.hi:
            return self * Precise(-_INF, _INF)
        lo = _down(1 / other.hi) if other.hi.is_finite() else _ZERO
        hi = _up(1 / other.lo) if other.lo.is_finite() else _ZERO
        return self * Precise(lo, hi)


def _down(ball: Any) -> Any:
    return ball.lower() if ball.is_finite() else -_INF


def _up(ball: Any) -> Any:
    return ball.upper() if ball.is_finite() else _INF


def _times(x: Any, y: Any) -> tuple[Any, Any]:
    if x.is_zero() or y.is_zero():
        return _ZERO, _ZERO
    product = x * y
    if product.is_finite():
        return product.lower(), product.upper()
    infinite = _INF if (x > 0) == (y > 0) else -_INF
    return infinite, infinite


def _ball(number: Fraction) -> Any:
    return arb(fmpq(number.numerator, number.denominator))


def _constant(number: Fraction) -> Precise:
    return Precise.of_ball(_ball(number))


def _log(x: Precise) -> Precise:
    if x.hi <= 0:
        raise UndefinedError
    return Precise(_down(x.lo.log()), _up(x.hi.log()))


def _exp(x: Precise) -> Precise:
    return Precise(max(_down(x.lo.exp()), _ZERO), _up(x.hi.exp()))


def _whole_power(x: Precise, degree: int) -> Precise:
    if degree <= 0:
        one = Precise(_ONE, _ONE)
        return one / _whole_power(x, -degree) if degree else one
    if degree % 2:
        return Precise(_down(x.lo**degree), _up(x.hi**degree))
    least = max(x.lo, -x.hi, _ZERO)
    return Precise(_down(least**degree), _up(max(-x.lo, x.hi) ** degree))


def _power(base: Precise, exponent: Precise) -> Precise:
    if exponent.lo == exponent.hi and exponent.lo.is_integer():
        return _whole_power(base, int(exponent.lo.unique_fmpz()))
    if base.lo < 0 and not exponent.hi.floor() < exponent.lo:
        return Precise(-_INF, _INF)
    if base.hi == 0 and exponent.lo > 0:
        return Precise(_ZERO, _ZERO)
    return _exp(exponent * _log(base))


PRECISE = Arithmetic(constant=_constant, log=_log, exp=_exp, power=_power, whole_power=_whole_power)

# At points rather than on ranges Arb's own balls serve, a whole array at a time.
Balls = np.ndarray
BALLS = Arithmetic(
    constant=lambda number: np.array([_ball(number)]),
    log=np.frompyfunc(arb.log, 1, 1),
    exp=np.frompyfunc(arb.exp, 1, 1),
    power=np.frompyfunc(lambda x, y: _ZERO if x.is_zero() and y > 0 else x**y, 2, 1),
)


def balls(values: np.ndarray) -> Balls:
    return np.fromiter(map(arb, values.tolist()), dtype=object, count=len(values))


def enclose_precisely(expressions: Sequence[sympy.Expr], values: Mapping[str, Precise]) -> list[Precise]:
    return program(*expressions)(PRECISE, values)
