"""Expressions that differ by the kind of user.

Where a game has several kinds, the parameter `KIND` holds each row's kind as 0, 1, 2, ..., and
by_kind(KIND, e0, e1, ...) is e0 on the rows of the first kind, e1 on those of the second, and so on. The
compiler runs each kind's own expression, so one kind's log or pole never touches another's rows.

A function that looks into an expression's structure must do so for each kind apart, with these helpers.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import sympy

# No formula can spell this name, so it cannot meet a parameter's.
KIND = sympy.Symbol("kind#")


class by_kind(sympy.Function):  # type: ignore[misc]
    @classmethod
    def eval(cls, kind: sympy.Expr, *expressions: sympy.Expr) -> Any:
        if kind.is_Number:
            return expressions[int(kind)]
        # Within one kind's expression the kind is known, which lets a user's own term cancel.
        resolved = tuple(for_kind(expression, k) for k, expression in enumerate(expressions))
        if len(set(resolved)) == 1:
            return resolved[0]
        return None if resolved == expressions else cls(kind, *resolved)

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        return by_kind(KIND, *(expression.diff(symbol) for expression in self.args[1:]))


def for_kind(expression: sympy.Expr, kind: int) -> sympy.Expr:
    """What the expression is on the rows of one kind."""
    return expression.xreplace({KIND: sympy.Integer(kind)})


@lru_cache(maxsize=4096)
def number_of_kinds(expression: sympy.Expr) -> int:
    """How many kinds the expression tells apart: 1 if it is the same for all."""
    return max((len(node.args) - 1 for node in expression.atoms(by_kind)), default=1)


def only_for(kind: int, kinds: int, expression: sympy.Expr, otherwise: int = 0) -> sympy.Expr:
    """`expression` on the rows of one of so many `kinds`, and a number on the others."""
    return by_kind(KIND, *(expression if k == kind else sympy.Integer(otherwise) for k in range(kinds)))


def kind_by_kind(rewrite: Callable[[sympy.Expr], sympy.Expr], expression: sympy.Expr) -> sympy.Expr:
    """The expression with each kind's part rewritten on its own."""
    kinds = number_of_kinds(expression)
    if kinds == 1:
        return rewrite(expression)
    return by_kind(KIND, *(rewrite(for_kind(expression, k)) for k in range(kinds)))


def parts_by_kind(
    split: Callable[[sympy.Expr], Sequence[sympy.Expr]], expression: sympy.Expr, filler: int = 0
) -> tuple[sympy.Expr, ...]:
    """The parts into which each kind's expression is split. A kind with fewer than another gets `filler`."""
    kinds = number_of_kinds(expression)
    if kinds == 1:
        return tuple(split(expression))
    parts = (split(for_kind(expression, k)) for k in range(kinds))
    return tuple(by_kind(KIND, *row) for row in zip_longest(*parts, fillvalue=sympy.Integer(filler)))


def addends(expression: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """The terms that add up to the expression, for every kind."""
    return parts_by_kind(sympy.Add.make_args, expression)
