import math
from contextlib import suppress
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy

from fedrevoke.arrays import accurate_sum
from fedrevoke.formula import enclose, is_smooth, program
from fedrevoke.formula.compiler import Arithmetic
from fedrevoke.formula.parser import parse
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import Interval, vectorised
from fedrevoke.intervals.precise import Precise, precision
from fedrevoke.intervals.rounding import ULP

EXACT = Arithmetic(
    constant=lambda number: mpmath.mpf(number.numerator) / number.denominator,
    apply=lambda x, function: getattr(mpmath, function.name)(x),
)
FORMULAS = [
    "x*y - x/3 + 0.1",
    "x/y",
    "(x - y)^2 - x^3 + y^4",
    "log(x)*y",
    "exp(-x*1000)*exp(-y*900)",
    "x^y",
    "sqrt(x + y)/(x - y)^3",
    "x*1e-200*(y*1e-200 + x^2*1e-150)^2",
]


@pytest.mark.parametrize("text", FORMULAS)
def test_both_arithmetics_enclose_the_exact_value(text):
    expression, random, checked = parse(text), np.random.default_rng(0), 0
    starts = random.choice([-1.5, 0, 0, 1, 2], (2, 150)) + random.random((2, 150)) * (
        random.random((2, 150)) < 0.6
    )
    ends = starts + random.choice([0, 0, 1e-9, 1.5], (2, 150))
    (rough,) = enclose([expression], {name: Interval(starts[k], ends[k]) for k, name in enumerate("xy")})
    for box in range(150):
        for share in (0, random.random(), 1):
            point = np.clip(starts[:, box] + share * (ends - starts)[:, box], starts[:, box], ends[:, box])
            with mpmath.workdps(90), precision():
                try:
                    (value,) = program(expression)(
                        EXACT, dict(zip("xy", map(mpmath.mpf, point), strict=True))
                    )
                except ZeroDivisionError:
                    continue
                if isinstance(value, mpmath.mpc) or not mpmath.isfinite(value) or not point.any():
                    continue
                sides = {name: Precise.between(starts[k, box], ends[k, box]) for k, name in enumerate("xy")}
                low, high = enclose_precisely([expression], sides)[0].floats()
                assert low <= value <= high
                assert not (rough.lo[box] > value or rough.hi[box] < value)
                checked += not np.isnan([rough.lo[box], rough.hi[box]]).any()
    assert checked > 150


@pytest.mark.parametrize("text", [*FORMULAS, "x^(-3/2) + y^(5/2)", "x^(-4/3)*y", "x^(1/2 - 1e-30)"])
def test_the_shortcuts_for_long_arrays_enclose_it_too(text, monkeypatch):
    monkeypatch.setattr(vectorised, "_LONG", 1)
    expression, random, checked = parse(text), np.random.default_rng(1), 0
    for _ in range(200):
        starts = random.choice([-3, -1, 0, 1, 1, 1e100, 1e-100], 2) * random.uniform(0.5, 2, 2)
        ends = starts + np.abs(starts) * random.choice([0, 1e-15, 0.3], 2)
        sides = {name: Interval(starts[k : k + 1], ends[k : k + 1]) for k, name in enumerate("xy")}
        (rough,) = enclose([expression], sides)
        for point in product(*zip(starts, ends, strict=True)):
            if max(map(abs, point)) > 1e9 and ("exp" in text or "^y" in text):
                continue
            with mpmath.workdps(400), suppress(ZeroDivisionError):
                (value,) = program(expression)(EXACT, dict(zip("xy", map(mpmath.mpf, point), strict=True)))
                if not isinstance(value, mpmath.mpc) and mpmath.isfinite(value) and all(point):
                    assert not (rough.lo[0] > value or rough.hi[0] < value)
                    checked += bool(np.isfinite(rough.magnitude[0]))
    assert checked > 50


def test_a_rough_total_holds_the_exact_one():
    values = np.random.default_rng(0).normal(size=5_000) * 10.0 ** np.arange(-5, 5).repeat(500)
    total = Interval.point(values).rough_total()
    assert total.lo < sum(map(Fraction, values)) < total.hi < total.lo + 1e-7 * np.abs(values).max()


def test_a_point_has_a_tight_enclosure():
    (value,) = enclose([parse("log(x) + x/3")], {"x": Interval.point(np.array([2.0]))})
    assert 0 < value.hi[0] - value.lo[0] < 1e-14


@pytest.mark.parametrize(
    ("text", "closed", "open_ends"),
    [
        ("log(d + 1)", True, True),
        ("log(d)", False, True),
        ("sqrt((d - 0.5)^2)", False, False),
        ("1/(d - 2)", True, True),
    ],
)
def test_smoothness_is_read_from_the_formula_and_not_its_derivative(text, closed, open_ends):
    line = {"d": Interval(np.zeros(1), np.ones(1))}
    assert bool(is_smooth(parse(text), enclose, line)) is closed
    assert bool(is_smooth(parse(text), enclose, line, (sympy.Symbol("d"),), open_in_d=True)) is open_ends


def test_accurate_sum_meets_its_bound():
    values = np.random.default_rng(0).normal(size=40_000) * 10.0 ** np.arange(-4, 4).repeat(5_000)
    exact = sum(map(Fraction, values.tolist()))
    assert abs(accurate_sum(values) - exact) <= ULP * abs(exact)
    assert accurate_sum(np.array([1.0, -math.inf])) == -math.inf
