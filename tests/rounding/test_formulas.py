"""The bounds on float formulas, sums and linear algebra against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

from fedrevoke.intervals import Interval, linear, rounding, sums
from tests.rounding.exact import exact, holds, inverse, lost_in_a_sum, points, spread

U = 2.0**-53


@pytest.mark.parametrize("roundings", [1, 2, 7, 100])
@pytest.mark.parametrize("nudge", [1 - 2.0**-20, 1 + 2.0**-20])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_formula_in_which_every_rounding_is_the_worst(roundings, nudge, sign):
    # Just above 1, a term of about u is lost, or doubled.
    value, term = 1.0, nudge * U
    for _ in range(roundings):
        value += term
    value, true = sign * value, sign * (1 + roundings * Fraction(term))
    assert abs(Fraction(value) - true) > 0.99 * roundings * U
    assert abs(Fraction(value) - true) <= rounding.rounding_error(1.0, roundings) < (roundings + 1.01) * U
    assert rounding.below(value, roundings) <= true <= rounding.above(value, roundings)
    assert abs(rounding.shrunk(value, roundings)) <= abs(true) <= abs(rounding.enlarged(value, roundings))


def test_a_formula_that_cancels():
    a, b = spread(np.random.default_rng(0), 2, 500)
    c = a * b
    value, size = a * b - c, a * b + c
    found = Interval(rounding.below(value, 2, size), rounding.above(value, 2, size))
    assert holds(found, exact(a) * exact(b) - exact(c))


def test_the_next_floats_hold_a_product_that_underflows():
    assert rounding.next_below(-1e-200 * 1e-200) < 0 < rounding.next_above(1e-200 * 1e-200)


def test_a_midpoint_and_radius_cover_an_interval():
    lo, hi = np.sort(spread(np.random.default_rng(0), 2, 200) * [[-1], [1]], axis=0)
    midpoint, radius = map(exact, Interval(lo, hi).midpoint_radius())
    assert ((midpoint - radius <= exact(lo)) & (exact(hi) <= midpoint + radius)).all()
    assert not points(lo).midpoint_radius().radius.any()


@pytest.mark.parametrize("small", [0.99 * U, 1.01 * U])
def test_sums_that_round_one_way(small):
    # Along the first axis NumPy adds one by one, so every small term is lost or doubled.
    column = np.append(1.0, np.full(60, small))
    table, whole = np.column_stack([column, column]), exact(column).sum()
    assert (exact(sums.sum_above(table, axis=0)) >= whole).all()
    assert holds(sums.sum_along(points(table * [1, -1]), axis=0), np.array([whole, -whole]))
    assert holds(sums.sums_without_each(column), whole - exact(column))
    for sign in (1, -1):
        counts = np.append(3.0, np.ones(60))
        found = sums.sums_of_others(points(sign * column), counts)
        assert holds(found, sign * (whole + 2 - exact(column)))


def test_a_sum_keeps_an_infinite_end_apart():
    found = sums.sum_along(Interval(np.array([-np.inf, 1.0]), np.array([1.0, 1.0])))
    assert found.lo == -np.inf
    assert 2 <= found.hi < 2.001


@pytest.mark.parametrize("scale", [1.0, -1.0, 1e-300, -1e-300])
def test_sparse_sums(scale):
    terms, weights = scale * lost_in_a_sum(40), np.tril(np.full((40, 40), 1e-90))
    negative = np.triu(weights.T, 1)
    found = sums.sparse_sums(points(terms), csr_array(weights), csr_array(negative))
    assert holds(found, exact(weights - negative) @ exact(terms))


def test_a_product_and_a_residual():
    left, right = spread(np.random.default_rng(1), 2, 12, 12)
    assert (exact(linear.product_above(left, right)) >= exact(left) @ exact(right)).all()
    rounded = np.linalg.inv(right)
    true = np.abs(exact(np.eye(12)) - exact(rounded) @ exact(right))
    assert (exact(linear.residual_above(rounded, right)) >= true).all()
    # So poor an inverse leaves only the rounding of the difference from I.
    tiny = np.diag(spread(np.random.default_rng(2), 12) * 1e-9)
    assert (exact(linear.residual_above(tiny, np.eye(12))) >= exact(np.eye(12)) - exact(tiny)).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_solution_and_what_the_rounded_inverse_misses_of_it(seed):
    random, size = np.random.default_rng(seed), 1 + seed % 3
    matrix, wanted = random.uniform(1, 2, (size, size)), spread(random, size)
    found = linear.solution_bound(points(matrix), wanted)
    assert (exact(found.size) >= np.abs(inverse(matrix)) @ exact(wanted)).all()
    assert (exact(found.remainder) >= np.abs(inverse(matrix) - exact(found.inverse)) @ exact(wanted)).all()


def test_a_radius_too_small_to_change_a_float_still_counts():
    radius = 1e-20 * (1 - np.eye(2))
    found = linear.solution_bound(Interval(np.eye(2) - radius, np.eye(2) + radius), np.ones(2))
    assert (exact(found.right_side) >= 1 + exact(radius) @ exact(found.size)).all()


def test_no_singular_matrix_is_called_regular():
    random = np.random.default_rng(0)
    for _ in range(300):
        left, right = random.integers(1, 2**20, (2, 3, 2))
        assert linear.solution_bound(points(left @ right.T), np.ones(3)) is None


def test_no_singular_matrix_is_called_definite():
    random = np.random.default_rng(0)
    for _ in range(300):
        factor = random.integers(1, 2**20, (3, 2))
        assert linear.least_eigenvalue_below(points(factor @ factor.T)) <= 0


def test_the_least_eigenvalue_over_an_interval_matrix():
    # The worst member is [[2, 1.5], [1.5, 2]].
    matrix = Interval(np.array([[2, 0.5], [0.5, 2]]), np.array([[2, 1.5], [1.5, 2]]))
    assert 0.48 < linear.least_eigenvalue_below(matrix) <= 0.5
