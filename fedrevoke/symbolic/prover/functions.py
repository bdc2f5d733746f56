"""The functions that a claim has beside a payoff's.

SymPy's own Min, Max and Abs reason about complex arguments, slowly. These only work out plain fractions.
"""

from typing import Any

import sympy


class _Inert(sympy.Function):  # type: ignore[misc]
    is_number = False

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        return type(self).__name__, self.args

    def _sympystr(self, printer: Any) -> str:
        name, arguments = self.spelling()
        return f"{name}({', '.join(map(printer.doprint, arguments))})"


class minimum(_Inert):
    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> Any:
        return min(left, right) if left.is_Rational and right.is_Rational else None

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        inner, high = self.args
        return ("clip", (*inner.args, high)) if isinstance(inner, maximum) else ("min", self.args)


class maximum(_Inert):
    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> Any:
        return max(left, right) if left.is_Rational and right.is_Rational else None

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        return "max", self.args


class whole(_Inert):
    """1 at a whole number and 0 elsewhere."""

    @classmethod
    def eval(cls, number: sympy.Expr) -> Any:
        return sympy.Integer(number.q == 1) if number.is_Rational else None


def clip(value: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    return minimum(maximum(value, low), high)


def magnitude(value: sympy.Expr) -> sympy.Expr:
    return maximum(value, -value)


def branches(expression: sympy.Expr) -> list[tuple[tuple[sympy.Expr, ...], sympy.Expr]]:
    """Each way that the outer minima and maxima can fall: amounts that are then at least 0, and the value."""
    if not isinstance(expression, minimum | maximum):
        return [((), expression)]
    return [
        ((chosen - other if isinstance(expression, maximum) else other - chosen, *margins), value)
        for chosen, other in (expression.args, expression.args[::-1])
        for margins, value in branches(chosen)
    ]
