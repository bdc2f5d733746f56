"""Each single operation holds its exact result, so that no later one can make up for it."""

import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from fedrevoke.intervals import Interval
from fedrevoke.intervals.precise import Precise, precision
from fedrevoke.intervals.vectorised import EXP, LOG
from tests.rounding.exact import exact, holds, lost_in_a_sum, points, spread

# Long arrays take other routes.
SIZES = pytest.mark.parametrize("size", [200, 2_000])


@SIZES
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("sign", [1, -1])
def test_arithmetic(operation, sign, size):
    x, y = spread(np.random.default_rng(0), 2, size) * [[sign], [1]]
    assert holds(operation(points(x), points(y)), operation(exact(x), exact(y)))


def test_a_product_that_underflows():
    x = np.array([1e-200, -1e-200])
    assert holds(points(x) * points([1e-200] * 2), exact(x) * Fraction(1e-200))


@SIZES
@pytest.mark.parametrize(
    ("enclosed", "function"),
    [
        (lambda x: x.apply(LOG), mpmath.log),
        (lambda x: x.apply(EXP), mpmath.exp),
        (lambda x: x.power(points(1.5)), lambda x: x**1.5),
        (lambda x: x.power(points(0.3)), lambda x: x**0.3),
        (lambda x: x.whole_power(4), lambda x: x**4),
    ],
)
def test_functions(enclosed, function, size):
    x = spread(np.random.default_rng(1), size)
    found = enclosed(points(x))
    with mpmath.workdps(50):
        assert all(
            lo <= function(mpmath.mpf(at)) <= hi for lo, at, hi in zip(found.lo, x, found.hi, strict=True)
        )


def test_an_exponential_that_underflows_is_not_zero():
    assert points([-800.0]).apply(EXP).hi > 0


@pytest.mark.parametrize("number", [Fraction(1, 3), Fraction(1, 10)])
def test_constants(number):
    assert holds(Interval.constant(number), number)
    with precision():
        low, high = (Precise.point(number.numerator) / Precise.point(number.denominator)).floats()
    assert low < number < high


@pytest.mark.parametrize("size", [3, 3_001])
@pytest.mark.parametrize("sign", [1, -1])
def test_sums(size, sign):
    values = sign * lost_in_a_sum(size)
    whole = exact(values).sum()
    assert holds(points(values).total(), whole)
    assert holds(points(values).rough_total(), whole)
    assert holds(points(values).totals_by(np.ones(size, dtype=int), 2), np.array([0, whole]))


def test_dividing_by_a_range_from_zero_to_a_huge_number():
    huge, large = np.random.default_rng(2).uniform(1, 1.79, 200) * 1e308, points(np.full(200, 1e300))
    with np.errstate(all="ignore"):
        found = large / Interval(np.zeros(200), huge)
    assert (exact(found.lo) <= Fraction(1e300) / exact(huge)).all()
