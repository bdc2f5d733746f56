"""Random values, in floating point, that show most false statements to be false before the prover is asked.

Nothing is ever concluded from them but that a proof is not worth looking for.
"""

import zlib
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from fedrevoke.formula import others, total
from fedrevoke.formula.kinks import maximum, minimum
from fedrevoke.symbolic.prover.logic import And, Compare, Formula, ForOthers, Not, Or, Point

_POINTS = 4000
_SHARE_BELOW_ZERO = 0.04
# Two sides that differ by less than this part of their size may be equal.
_TIE = 1e-6
_OPERATIONS: Mapping[Any, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *terms: reduce(np.multiply, terms),
    sympy.Pow: np.power,
    sympy.log: np.log,
    sympy.exp: np.exp,
    minimum: np.minimum,
    maximum: np.maximum,
    total: lambda term: np.broadcast_to(term.sum(axis=0), term.shape),
    others: lambda term: term.sum(axis=0) - term,
}


class _Clearly(NamedTuple):
    """By user and point: where a statement is clearly true, and where it is clearly false."""

    true: Any
    false: Any


class Samples:
    """Games of so many `users`, alike in each symbol that `is_common`. The `fixed` ones are not drawn."""

    def __init__(self, users: int, is_common: Callable[[sympy.Symbol], bool], fixed: Point) -> None:
        self._shape, self._is_common, self._fixed = (users, _POINTS), is_common, fixed
        self._values: dict[sympy.Expr, Any] = {}
        self._truths: dict[Formula, _Clearly] = {}

    def refute(self, given: Formula, conclusion: Formula) -> bool:
        with np.errstate(all="ignore"):
            return bool((self._truth(given).true & self._truth(conclusion).false)[0].any())

    def _truth(self, formula: Formula) -> _Clearly:
        if isinstance(formula, Compare):
            if formula not in self._truths:
                self._truths[formula] = self._compared(formula)
            return self._truths[formula]
        if isinstance(formula, Not):
            return _Clearly(*reversed(self._truth(formula.part)))
        if isinstance(formula, ForOthers):
            each = self._truth(formula.part)
            parts = [_Clearly(*(np.roll(side, k, axis=0) for side in each)) for k in range(1, self._shape[0])]
        else:
            assert isinstance(formula, And | Or)
            parts = [self._truth(part) for part in formula.parts]
        if isinstance(formula, Or):
            parts = [_Clearly(*reversed(part)) for part in parts]
        all_true = reduce(np.logical_and, (part.true for part in parts), np.ones(self._shape, bool))
        any_false = reduce(np.logical_or, (part.false for part in parts), np.zeros(self._shape, bool))
        return _Clearly(any_false, all_true) if isinstance(formula, Or) else _Clearly(all_true, any_false)

    def _compared(self, comparison: Compare) -> _Clearly:
        terms = [*sympy.Add.make_args(comparison.left), *sympy.Add.make_args(comparison.right)]
        margin = _TIE * (1 + sum(abs(self._value(term)) for term in terms))
        difference = self._value(comparison.left) - self._value(comparison.right)
        above, below, never = difference > margin, difference < -margin, np.zeros(self._shape, bool)
        if comparison.sign in ("==", "!="):
            return (
                _Clearly(never, above | below) if comparison.sign == "==" else _Clearly(above | below, never)
            )
        return _Clearly(above, below) if comparison.sign[0] == ">" else _Clearly(below, above)

    def _value(self, node: sympy.Expr) -> Any:
        if node not in self._values:
            self._values[node] = np.broadcast_to(self._computed(self._fixed.get(node, node)), self._shape)
        return self._values[node]

    def _computed(self, node: sympy.Expr) -> Any:
        if node.is_Symbol:
            chance = np.random.default_rng(zlib.crc32(node.name.encode()))
            shape = self._shape[1:] if self._is_common(node) else self._shape
            sizes = chance.lognormal(sigma=1.5, size=_POINTS) * chance.lognormal(sigma=0.3, size=shape)
            return np.where(chance.random(_POINTS) < _SHARE_BELOW_ZERO, -sizes, sizes)
        if node.is_Rational or node is sympy.E:
            return float(node.evalf())
        operation = _OPERATIONS.get(node.func)
        return operation(*map(self._value, node.args)) if operation else np.nan
