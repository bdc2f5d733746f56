"""Where a formula is defined and smooth: conditions on what stands under its logs, roots and divisions.

They are read from the formula itself, since differentiating can cancel a singularity away: the second
derivative of sqrt(d^2) comes out as 0, although the kink is convex.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import and_, or_
from typing import Any

import sympy

from fedrevoke.formula.functions import PRIMITIVES
from fedrevoke.formula.kinds import for_kind, number_of_kinds, only_for
from fedrevoke.formula.kinks import Kink, maximum
from fedrevoke.formula.payoff import Payoff, d, derivative

# `compiler.enclose` or `precise.enclose_precisely`; a verdict is then a mask or a bool.
Enclose = Callable[[Sequence[sympy.Expr], Mapping[str, Any]], list[Any]]


@dataclass(frozen=True)
class Guard:
    """`base` stands under a power, or under a log when `exponent` is None.

    Inside a min or max, it counts only where none of its `leads` over the rival branches is below 0.
    """

    base: sympy.Expr
    exponent: sympy.Expr | None
    leads: tuple[sympy.Expr, ...] = ()

    def bounds(self, enclose: Enclose, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """The base, and whether its branch is dropped throughout, although it may be infinite."""
        if not self.leads:
            return enclose([self.base], values)[0], False
        # As parts of a kink they are carried through a pole.
        base, *leads = enclose([maximum(part, part) for part in (self.base, *self.leads)], values)
        return base, (base.lo >= 0) & reduce(or_, (lead.hi < 0 for lead in leads))

    def only_for(self, kind: int, kinds: int) -> "Guard":
        """On the rows of other kinds every part is 1, which passes."""
        confined = partial(only_for, kind, kinds, otherwise=1)
        exponent = (
            self.exponent if self.exponent is None or self.exponent.is_Number else confined(self.exponent)
        )
        return Guard(confined(self.base), exponent, tuple(map(confined, self.leads)))

    def whole_exponent(self, enclose: Enclose, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Whether the exponent is a whole number, and whether it is above zero."""
        if self.exponent is None:
            return False, False
        (exponent,) = enclose([self.exponent], values)
        return (exponent.lo == exponent.hi) & _is_whole(exponent.lo), exponent.lo > 0


@lru_cache(maxsize=256)
def guards(expression: sympy.Expr) -> tuple[Guard, ...]:
    if (kinds := number_of_kinds(expression)) > 1:
        return tuple(g.only_for(k, kinds) for k in range(kinds) for g in guards(for_kind(expression, k)))
    found: dict[Guard, None] = {}
    seen: set[tuple[sympy.Expr, tuple[sympy.Expr, ...]]] = set()
    pending: list[tuple[sympy.Expr, tuple[sympy.Expr, ...]]] = [(expression, ())]
    while pending:
        if (entry := pending.pop()) in seen:
            continue
        seen.add(entry)
        node, leads = entry
        if isinstance(node, Kink):
            pending += [
                (part, (*leads, sign * node.selector)) for part, sign in zip(node.args, (1, -1), strict=True)
            ]
            continue
        pending += [(part, leads) for part in node.args]
        if node.is_Pow and not (node.exp.is_Integer and node.exp.is_positive):
            found[Guard(node.base, node.exp, leads)] = None
        elif node.func in PRIMITIVES and PRIMITIVES[node.func].needs_positive:
            found[Guard(node.args[0], None, leads)] = None
    return tuple(guard for guard in found if not guard.base.is_number)


def is_smooth(
    expression: sympy.Expr,
    enclose: Enclose,
    values: Mapping[str, Any],
    moving: Sequence[sympy.Symbol] = (d,),
    open_in_d: bool = False,
) -> Any:
    """Whether the expression is proved defined on `values`, and smooth there in the `moving` symbols.

    With `open_in_d`, the two ends of the range of `d` are exempt. A min or max does not count against it:
    in intervals its slope is all between the two sides', and its curvature is unbounded.
    """
    verdict: Any = True
    for guard in guards(expression):
        base, is_dropped = guard.bounds(enclose, values)
        whole, rising = guard.whole_exponent(enclose, values)
        holds = is_dropped | (base.lo > 0) | (whole & ((base.hi < 0) | rising))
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
        base, _ = guard.bounds(enclose, values)
        verdict = verdict & ((base.lo >= 0) | guard.whole_exponent(enclose, values)[0])
    return verdict


def is_undefined(expression: sympy.Expr, enclose: Enclose, values: Mapping[str, Any]) -> Any:
    """Whether it is proved that the expression has no finite value anywhere on `values`."""
    verdict: Any = False
    for guard in guards(expression):
        base, _ = guard.bounds(enclose, values)
        if guard.exponent is None:
            verdict = verdict | (base.hi < 0 if guard.leads else base.hi <= 0)
        else:
            (exponent,) = enclose([guard.exponent], values)
            fractional = (exponent.hi // 1 < exponent.lo) & (base.hi < 0)
            is_pole = (exponent.hi < 0) & (base.lo == 0) & (base.hi == 0) & (not guard.leads)
            verdict = verdict | fractional | is_pole
    return verdict


def is_clear_of_kinks(payoff: Payoff, enclose: Enclose, values: Mapping[str, Any]) -> Any:
    """Whether it is proved that each min and max that a choice can move keeps to one branch."""
    found = enclose([maximum(selector, selector) for selector in payoff.kinks], values)
    return reduce(and_, ((selector.lo > 0) | (selector.hi < 0) for selector in found), True)


@lru_cache(maxsize=256)
def _slope(base: sympy.Expr) -> sympy.Expr:
    return derivative(base, d)


def _is_whole(number: Any) -> Any:
    return number.is_integer() if hasattr(number, "is_integer") else number % 1 == 0


def _all(verdict: Any) -> bool:
    return bool(verdict if isinstance(verdict, bool) else verdict.all())
