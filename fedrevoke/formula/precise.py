"""Formulas in Arb: on single intervals, and at whole arrays of points, where Arb's own balls serve."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from flint import arb

from fedrevoke.formula.compiler import Arithmetic, program
from fedrevoke.intervals.precise import Precise, ball

PRECISE = Arithmetic(
    Precise.constant,
    Precise.apply,
    Precise.power,
    Precise.whole_power,
    lambda _, left, right: left.maximum(right),
    Precise.if_positive,
    Precise.impulse,
    extremes=Precise.floats,
)

Balls = np.ndarray
BALLS = Arithmetic(
    constant=lambda number: np.array([ball(number)]),
    apply=lambda x, function: np.frompyfunc(getattr(arb, function.name), 1, 1)(x),
    power=np.frompyfunc(lambda x, y: x if x.is_zero() and y > 0 else x**y, 2, 1),
    maximum=np.frompyfunc(lambda _, left, right: left.max(right), 3, 1),
)


def balls(values: np.ndarray) -> Balls:
    return np.fromiter(map(arb, values.tolist()), dtype=object, count=len(values))


def enclose_precisely(expressions: Sequence[sympy.Expr], values: Mapping[str, Precise]) -> list[Precise]:
    return program(*expressions)(PRECISE, values)
