"""min and max, and what their derivatives are made of.

SymPy's own Min, Max and Abs reason about complex arguments, slowly. These only work out plain fractions.
"""

from functools import lru_cache
from itertools import product
from typing import Any

import sympy

from fedrevoke.formula.kinds import parts_by_kind

_MAX_BRANCHED = 4


class Inert(sympy.Function):  # type: ignore[misc]
    is_number = False

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        return type(self).__name__, self.args

    def _sympystr(self, printer: Any) -> str:
        name, arguments = self.spelling()
        return f"{name}({', '.join(map(printer.doprint, arguments))})"


class Kink(Inert):
    """The first argument where `selector` is above 0, and the second where it is below."""

    @property
    def selector(self) -> sympy.Expr:
        left, right = self.args
        return left - right if isinstance(self, maximum) else right - left

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return if_positive(self.selector, *(part.diff(symbol) for part in self.args))


class minimum(Kink):
    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> Any:
        return min(left, right) if left.is_Rational and right.is_Rational else None

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        inner, high = self.args
        return ("clip", (*inner.args, high)) if isinstance(inner, maximum) else ("min", self.args)


class maximum(Kink):
    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> Any:
        return max(left, right) if left.is_Rational and right.is_Rational else None

    def spelling(self) -> tuple[str, tuple[sympy.Expr, ...]]:
        left, right = self.args
        return ("abs", (left,)) if left + right == 0 else ("max", self.args)


class if_positive(Inert):
    """Its second argument where the first is above 0, its third where below, and anything between at 0."""

    @classmethod
    def eval(cls, selector: sympy.Expr, above: sympy.Expr, below: sympy.Expr) -> Any:
        if above == below or (selector.is_Rational and selector != 0):
            return above if above == below or selector > 0 else below
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        selector, above, below = self.args
        jump = impulse(selector, _product(above - below, selector.diff(symbol)))
        return if_positive(selector, above.diff(symbol), below.diff(symbol)) + jump


class impulse(Inert):
    """The slope of a jump: infinite, with the sign of its second argument, where the first is 0.

    Floating point takes it as 0. Intervals take it as any such size, which keeps the mean value theorem true.
    """

    @classmethod
    def eval(cls, selector: sympy.Expr, size: sympy.Expr) -> Any:
        return sympy.S.Zero if size == 0 or (selector.is_Rational and selector != 0) else None


def clip(value: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    return minimum(maximum(value, low), high)


def magnitude(value: sympy.Expr) -> sympy.Expr:
    return maximum(value, -value)


@lru_cache(maxsize=256)
def selectors(expression: sympy.Expr, *moving: sympy.Symbol) -> tuple[sympy.Expr, ...]:
    """What is 0 at each kink that these symbols can cross."""

    def of_one_kind(formula: sympy.Expr) -> list[sympy.Expr]:
        found = {kink.selector for kink in formula.atoms(Kink)}
        return sorted((selector for selector in found if selector.has(*moving)), key=sympy.default_sort_key)

    return parts_by_kind(of_one_kind, expression, filler=1)


def between_kinks(expression: sympy.Expr) -> sympy.Expr:
    """A derivative as it is wherever no selector is 0."""
    return expression.replace(impulse, lambda *_: sympy.S.Zero)


@lru_cache(maxsize=256)
def branches(slope: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """A derivative on each side of each kink, which covers every one-sided slope. None if there are many."""
    found = sorted({step.args[0] for step in slope.atoms(if_positive)}, key=sympy.default_sort_key)

    def taking(sides: dict[sympy.Expr, int]) -> sympy.Expr:
        def chosen(node: sympy.Expr) -> sympy.Expr:
            if isinstance(node, if_positive):
                return chosen(node.args[sides[node.args[0]]])
            return node.func(*map(chosen, node.args)) if node.has(if_positive) else node

        return chosen(slope)

    choices = product((1, 2), repeat=len(found)) if 0 < len(found) <= _MAX_BRANCHED else ()
    return tuple(taking(dict(zip(found, sides, strict=True))) for sides in choices)


def _product(one: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
    """As a square if it is one, so that intervals see its sign."""
    return next(
        (sign * other**2 for sign in (1, -1) if sympy.expand_mul(one - sign * other) == 0), one * other
    )
