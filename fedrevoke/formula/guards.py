"""Where a formula is defined and smooth: conditions on what stands under its logs, roots and divisions.

They are read from the formula itself, since differentiating can cancel a singularity away: the second
derivative of sqrt(d^2) comes out as 0, although the kink is convex.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy

from fedrevoke.formula.functions import PRIMITIVES
from fedrevoke.formula.payoff import d, derivative

# `compiler.enclose` or `precise.enclose_precisely`; a verdict is then a mask or a bool.
Enclose = Callable[[Sequence[sympy.Expr], Mapping[str, Any]], list[Any]]


@dataclass(frozen=True)
class Guard:
    """`base` stands under a power, or under a log when `exponent` is None."""

    base: sympy.Expr
    exponent: sympy.Expr | None

    def whole_exponent(self, enclose: Enclose, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Whether the exponent is a whole number, and whether it is above zero."""
        if self.exponent is None:
            return False, False
        (exponent,) = enclose([self.exponent], values)
        return (exponent.lo == exponent.hi) & _is_whole(exponent.lo), exponent.lo > 0


@lru_cache(maxsize=256)
def guards(expression: sympy.Expr) -> tuple[Guard, ...]:
    logs = (kind for kind, function in PRIMITIVES.items() if function.needs_positive)
    found = [Guard(log.args[0], None) for log in expression.atoms(*logs)]
    for power in expression.atoms(sympy.Pow):
        if not (power.exp.is_Integer and power.exp.is_positive):
            found.append(Guard(power.base, power.exp))
    return tuple(guard for guard in found if not guard.base.is_number)


def is_smooth(
    expression: sympy.Expr,
    enclose: Enclose,
    values: Mapping[str, Any],
    moving: Sequence[sympy.Symbol] = (d,),
    open_in_d: bool = False,
) -> Any:
    """Whether the expression is proved defined on `values`, and smooth there in the `moving` symbols.

    With `open_in_d`, the two ends of the range of `d` are exempt.
    """
    verdict: Any = True
    for guard in guards(expression):
        (base,) = enclose([guard.base], values)
        whole, rising = guard.whole_exponent(enclose, values)
        holds = (base.lo > 0) | (whole & ((base.hi < 0) | rising))
        if not guard.base.has(*moving):
            holds = holds | (rising & (base.lo >= 0))
        elif open_in_d and not _all(holds):
            # What never drops below zero and is strictly monotone can be zero only at an end.
            (slope,) = enclose([_slope(guard.base)], values)
            holds = holds | ((base.lo >= 0) & ((slope.lo > 0) | (slope.hi < 0)))
        verdict = verdict & holds
    return verdict


def stays_real(expression: sympy.Expr, enclose: Enclose, values: Mapping[str, Any]) -> Any:
    """Whether it is proved that no log or root meets a negative number."""
    verdict: Any = True
    for guard in guards(expression):
        (base,) = enclose([guard.base], values)
        verdict = verdict & ((base.lo >= 0) | guard.whole_exponent(enclose, values)[0])
    return verdict


def is_undefined(expression: sympy.Expr, enclose: Enclose, values: Mapping[str, Any]) -> Any:
    """Whether it is proved that the expression has no finite value anywhere on `values`."""
    verdict: Any = False
    for guard in guards(expression):
        (base,) = enclose([guard.base], values)
        if guard.exponent is None:
            verdict = verdict | (base.hi <= 0)
        else:
            (exponent,) = enclose([guard.exponent], values)
            fractional = (exponent.hi // 1 < exponent.lo) & (base.hi < 0)
            verdict = verdict | fractional | ((exponent.hi < 0) & (base.lo == 0) & (base.hi == 0))
    return verdict


@lru_cache(maxsize=256)
def _slope(base: sympy.Expr) -> sympy.Expr:
    return derivative(base, d)


def _is_whole(number: Any) -> Any:
    return number.is_integer() if hasattr(number, "is_integer") else number % 1 == 0


def _all(verdict: Any) -> bool:
    return bool(verdict if isinstance(verdict, bool) else verdict.all())
