"""The bounds on float formulas, sums and linear algebra against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

from fedrevoke.intervals import Interval, linear, rounding, sums
from fedrevoke.intervals.polygons import Strip, clipped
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
    residual = linear.residual_above(found.inverse, matrix)
    assert (exact(found.remainder) >= exact(residual) @ exact(found.size)).all()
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


def test_each_step_from_a_factorisation_to_an_eigenvalue(monkeypatch):
    # With a shift of exactly the eigenvalue, the factor is exactly 0, and only the last steps are rounded.
    monkeypatch.setattr(linear, "_EIGENVALUE_SHARE", 1.0)
    monkeypatch.setattr(np.linalg, "cholesky", np.zeros_like)
    radius = 1e-20 * (1 - np.eye(2))
    assert linear.least_eigenvalue_below(Interval(np.eye(2) - radius, np.eye(2) + radius)) < 1
    # The first row is added up in eight strands, in each of which every small term is lost.
    radius = np.zeros((128, 128))
    radius[0] = radius[:, 0] = np.append(np.ones(8), np.full(120, 0.99 * U))
    assert linear.least_eigenvalue_below(Interval(-radius, radius)) <= -exact(radius[0]).sum()


def test_the_iteration_that_bounds_a_solution():
    rounded, residual, radius = spread(np.random.default_rng(3), 3, 9, 9)
    found = linear._Iteration.of(rounded, residual, radius, radius[0])
    assert (exact(found.contraction) >= exact(residual) + exact(rounded) @ exact(radius)).all()
    assert (exact(found.first_step) >= exact(rounded) @ exact(radius[0])).all()


def test_an_iteration_that_grows_by_less_than_a_last_digit_proves_nothing():
    random = np.random.default_rng(4)
    for _ in range(500):
        x, other = np.full(8, random.uniform(1.9, 2)), random.uniform(0.3, 0.4)
        # The first row adds up to exactly 1.
        contraction = np.zeros((8, 8))
        contraction[0] = random.multinomial(2**40, np.full(8, 1 / 8)) / 2**40
        assert not linear._Iteration(0 * x, contraction).shrinks(x)
        missing = np.nextafter(float(exact(x[0]) * (1 - Fraction(other))), 9)
        assert not linear._Iteration(np.full(8, missing), other * np.eye(8)).stays_within(x)


def test_what_counts_as_a_few_roundings():
    assert rounding.is_within(24 * U, -3.0, 8)
    assert not rounding.is_within(25 * U, -3.0, 8)
    assert rounding.last_places(-1.0) == np.spacing(1.0)


def test_accurate_sums_by_group():
    terms, groups = np.tile(lost_in_a_sum(500), 2) * np.repeat([1, 1e-9], 500), np.repeat([1, 0], 500)
    true = exact(terms).reshape(2, 500).sum(axis=1)[::-1]
    assert (np.abs(exact(sums.accurate_sums_by(terms, groups)) - true) <= 2 * U * true).all()


def test_clipping_keeps_a_corner_that_a_strip_only_touches():
    for du, dv in spread(np.random.default_rng(6), 200, 2):
        # The limit is the first float that is not below the least value over the square.
        least = -Fraction(du) - Fraction(dv)
        limit = float(least) if float(least) >= least else np.nextafter(float(least), np.inf)
        assert clipped([Strip(du, dv, -np.inf, limit)])
        assert clipped([Strip(du, dv, -limit, np.inf)])


def test_clipping_keeps_a_strip_of_no_width():
    for du, dv, share in np.random.default_rng(7).uniform(0.1, 1, (300, 3)):
        assert clipped([Strip(du, dv, share * du, share * du)])
