"""Statements about real numbers.

A comparison is true when both sides have a real value and compare as stated. So neither `1/x > 0` nor
`1/x <= 0` is true at x = 0, and no proof can lean on a value that does not exist.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy

from fedrevoke.formula import formula_text
from fedrevoke.formula.kinks import if_positive, selectors
from fedrevoke.symbolic.prover.functions import whole

SIGNS: Mapping[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
Point = dict[sympy.Symbol, sympy.Expr]

NOT_REAL = (sympy.I, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)


class Formula:
    def __and__(self, other: "Formula") -> "Formula":
        return every(self, other)

    def __or__(self, other: "Formula") -> "Formula":
        return some(self, other)

    def __invert__(self) -> "Formula":
        return Not(self)

    def implies(self, other: "Formula") -> "Formula":
        return some(~self, other)

    def rebuilt(self, change: Callable[["Formula"], "Formula"]) -> "Formula":
        """A copy with `change` applied to each direct part."""
        return self

    def comparisons(self) -> Iterator["Compare"]:
        raise NotImplementedError

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Formula":
        """A copy with `change` applied to both sides of every comparison."""
        return self.rebuilt(lambda part: part.mapped(change))

    def at(self, point: Point) -> "Formula":
        return self.mapped(lambda side: side.xreplace(point))

    def sides(self) -> list[sympy.Expr]:
        return [side for comparison in self.comparisons() for side in (comparison.left, comparison.right)]

    def symbols(self) -> list[sympy.Symbol]:
        return sorted({symbol for side in self.sides() for symbol in side.free_symbols}, key=str)


@dataclass(frozen=True)
class Compare(Formula):
    left: sympy.Expr
    sign: str
    right: sympy.Expr = sympy.S.Zero

    def comparisons(self) -> Iterator["Compare"]:
        yield self

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Formula:
        return Compare(change(self.left), self.sign, change(self.right))

    def __str__(self) -> str:
        if isinstance(self.left, whole):
            return f"{formula_text(self.left.args[0])} is whole"
        return f"{formula_text(self.left)} {self.sign} {formula_text(self.right)}"


@dataclass(frozen=True)
class _Several(Formula):
    parts: tuple[Formula, ...]

    def comparisons(self) -> Iterator[Compare]:
        for part in self.parts:
            yield from part.comparisons()


class And(_Several):
    def rebuilt(self, change: Callable[[Formula], Formula]) -> Formula:
        return every(*map(change, self.parts))

    def __str__(self) -> str:
        return " and ".join(f"({p})" if isinstance(p, Or) else str(p) for p in self.parts) or "true"


class Or(_Several):
    def rebuilt(self, change: Callable[[Formula], Formula]) -> Formula:
        return some(*map(change, self.parts))

    def __str__(self) -> str:
        return " or ".join(map(str, self.parts)) or "false"


@dataclass(frozen=True)
class _Single(Formula):
    part: Formula

    def comparisons(self) -> Iterator[Compare]:
        return self.part.comparisons()

    def rebuilt(self, change: Callable[[Formula], Formula]) -> Formula:
        return type(self)(change(self.part))


class Not(_Single):
    def __str__(self) -> str:
        return f"not ({self.part})"


class ForOthers(_Single):
    """Holds for each other user. A population writes it out before the prover sees it."""

    def __str__(self) -> str:
        return f"({self.part}) for each other user"


TRUE: Formula = And(())
FALSE: Formula = Or(())


def every(*parts: Formula) -> Formula:
    flat = tuple(dict.fromkeys(item for part in parts for item in conjuncts(part)))
    return FALSE if FALSE in flat else flat[0] if len(flat) == 1 else And(flat)


def some(*parts: Formula) -> Formula:
    flat = tuple(dict.fromkeys(item for p in parts for item in (p.parts if isinstance(p, Or) else (p,))))
    return TRUE if TRUE in flat else flat[0] if len(flat) == 1 else Or(flat)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, And) else (formula,)


def between(low: sympy.Expr, value: sympy.Expr, high: sympy.Expr, sign: str = "<=") -> Formula:
    return Compare(low, sign, value) & Compare(value, sign, high)


def sign_is(value: sympy.Expr, sign: str) -> Formula:
    """`value` against 0, settled at once for a fraction."""
    if value.is_Rational:
        return TRUE if SIGNS[sign](value.p, 0) else FALSE
    return Compare(value, sign)


def power_domain(base: sympy.Expr, exponent: sympy.Expr) -> Formula:
    """Where a power is real. A base below 0 needs a whole exponent, and a base of 0 one above 0."""
    if exponent.is_Integer:
        return TRUE if exponent > 0 else sign_is(base, "!=")
    if exponent.is_Rational:
        return sign_is(base, ">=" if exponent > 0 else ">")
    at_zero = sign_is(base, "==") & sign_is(exponent, ">")
    return some(sign_is(base, ">"), at_zero, sign_is(base, "<") & sign_is(whole(exponent), ">"))


@lru_cache(maxsize=8192)
def domain(expression: sympy.Expr) -> Formula:
    """Where an expression, as it stands, has a real value."""
    if expression in NOT_REAL:
        return FALSE
    inner = every(*map(domain, expression.args))
    if isinstance(expression, if_positive):
        return inner & sign_is(expression.args[0], "!=")
    if isinstance(expression, sympy.log):
        return inner & sign_is(expression.args[0], ">")
    return inner & power_domain(*expression.args) if expression.is_Pow else inner


def smooth(expression: sympy.Expr, variable: sympy.Symbol) -> Formula:
    """Where a payoff that has a value also has every derivative in `variable`."""
    off_kinks = (sign_is(selector, "!=") for selector in selectors(expression, variable))
    return every(piecewise_smooth(expression, variable), *off_kinks)


def piecewise_smooth(expression: sympy.Expr, variable: sympy.Symbol) -> Formula:
    """As `smooth`, for each branch of each min and max."""
    powers = sorted(expression.atoms(sympy.Pow), key=str)
    return every(*(sign_is(p.base, ">") for p in powers if p.has(variable) and not p.exp.is_Integer))


def for_everyone(formula: Formula) -> Formula:
    return every(formula, *map(ForOthers, conjuncts(formula)))


def without_others(formula: Formula) -> Formula:
    """Without what it says of each other user."""
    return every(*(part for part in conjuncts(formula) if not isinstance(part, ForOthers)))
