"""Statements at one point: in fractions where they suffice, and otherwise in balls that hold the value."""

from functools import reduce
from typing import Any

import sympy
from flint import arb, fmpq

from fedrevoke.formula.kinks import if_positive, maximum, minimum
from fedrevoke.intervals.precise import precision
from fedrevoke.symbolic.prover.functions import by_sign, whole
from fedrevoke.symbolic.prover.logic import NOT_REAL, SIGNS, And, Compare, Formula, Not, Or, Point

_BITS = 256
_MAX_EXACT_BITS = 100_000
_MAX_SHOWN_BITS = 64


class _NoValue(Exception):
    """The expression certainly has no real value here."""


class _Unsure(Exception):
    """A ball holds 0, so the sign that is needed is not known."""


def truth(formula: Formula, point: Point) -> bool | None:
    """Whether `formula` holds at `point`. None means that balls cannot tell, never a guess."""
    with precision(_BITS):
        return _Evaluator(point).truth(formula)


def shown(expression: sympy.Expr, point: Point) -> str:
    """A value in words: a short fraction as it is, anything else to seven digits."""
    with precision(_BITS):
        try:
            value = _Evaluator(point).value(expression)
        except (_NoValue, _Unsure):
            return "not a plain number"
        if isinstance(value, fmpq) and value.height_bits() <= _MAX_SHOWN_BITS:
            return str(value)
        ball = arb(value)
        return "about 0" if ball.contains(0) else f"about {ball.str(7, radius=False)}"


def enclosure(
    expression: sympy.Expr, digits: int, point: Point | None = None
) -> tuple[sympy.Rational, sympy.Rational] | None:
    """Fractions with about this many digits that lie strictly either side of a value."""
    with precision(_BITS):
        try:
            ball = arb(_Evaluator(point or {}).value(expression))
        except (_NoValue, _Unsure):
            return None
        if not (ball.is_finite() and abs(ball) < 1e100):
            return None
        scale = 10**digits
        low, high = (ball * scale).lower().floor().unique_fmpz(), (ball * scale).upper().ceil().unique_fmpz()
    if low is None or high is None:
        return None
    return sympy.Rational(int(low) - 1, scale), sympy.Rational(int(high) + 1, scale)


class _Evaluator:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.known: dict[sympy.Expr, Any] = {}

    def truth(self, formula: Formula) -> bool | None:
        if isinstance(formula, Compare):
            return self._compare(formula)
        if isinstance(formula, Not):
            inner = self.truth(formula.part)
            return None if inner is None else not inner
        assert isinstance(formula, And | Or)
        decisive = isinstance(formula, Or)
        result: bool | None = not decisive
        for part in formula.parts:
            inner = self.truth(part)
            if inner is decisive:
                return decisive
            result = None if inner is None else result
        return result

    def _compare(self, comparison: Compare) -> bool | None:
        try:
            difference = self.value(comparison.left) - self.value(comparison.right)
            sign = 0 if comparison.left == comparison.right else _sign(difference)
        except _NoValue:
            return False
        except _Unsure:
            return None
        return bool(SIGNS[comparison.sign](sign, 0))

    def value(self, node: sympy.Expr) -> Any:
        if node not in self.known:
            self.known[node] = self._compute(node)
        return self.known[node]

    def _compute(self, node: sympy.Expr) -> Any:
        if node.is_Symbol:
            return self.value(self.point[node])
        if node.is_Rational:
            return fmpq(int(node.p), int(node.q))
        if node is sympy.E:
            return arb(1).exp()
        if node in NOT_REAL:
            raise _NoValue
        parts = [self.value(argument) for argument in node.args]
        if node.is_Add:
            return sum(parts[1:], parts[0])
        if node.is_Mul:
            return reduce(lambda left, right: left * right, parts)
        if node.is_Pow:
            return _power(*parts)
        if isinstance(node, sympy.exp):
            return arb(parts[0]).exp()
        if isinstance(node, sympy.log):
            if _sign(parts[0]) <= 0:
                raise _NoValue
            return arb(parts[0]).log()
        if isinstance(node, minimum | maximum):
            return parts[(_sign(parts[0] - parts[1]) > 0) == isinstance(node, minimum)]
        if isinstance(node, if_positive):
            if not (sign := _sign(parts[0])):
                raise _NoValue
            return parts[1 if sign > 0 else 2]
        if isinstance(node, by_sign):
            return parts[2 - _sign(parts[0])]
        if isinstance(node, whole):
            return fmpq(int(_is_whole(parts[0])))
        raise _Unsure


def _sign(value: Any) -> int:
    # A comparison of balls is true only when it holds for every member.
    for sign, holds in ((1, value > 0), (-1, value < 0), (0, value == 0)):
        if holds:
            return sign
    raise _Unsure


def _is_whole(value: Any) -> bool:
    if isinstance(value, fmpq):
        return bool(value.q == 1)
    if value.contains_integer():
        raise _Unsure
    return False


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, fmpq) and exponent.q == 1:
        if exponent <= 0 and _sign(base) == 0:
            raise _NoValue
        exact = isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) <= _MAX_EXACT_BITS
        return base ** int(exponent.p) if exact else arb(base) ** int(exponent.p)
    sign = _sign(base)
    if sign == 0 and _sign(exponent) > 0:
        return fmpq(0)
    if sign == 0 or (sign < 0 and not _is_whole(exponent)):
        raise _NoValue
    if isinstance(base, fmpq) and isinstance(exponent, fmpq) and exponent.q <= base.height_bits():
        root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) == base:
            return _power(root, fmpq(exponent.p))
    return arb(base) ** arb(exponent)
