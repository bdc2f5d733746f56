"""Krawczyk's linear algebra against exact arithmetic."""

import numpy as np
import pytest

from fedrevoke.intervals import Interval
from fedrevoke.solvers.certificate.krawczyk import _Eliminated, _solved
from tests.rounding.exact import exact, inverse, points, spread


@pytest.mark.parametrize("seed", range(12))
def test_the_solution_and_what_the_rounded_inverse_misses_of_it(seed):
    random, size = np.random.default_rng(seed), 1 + seed % 3
    matrix, wanted = random.uniform(1, 2, (size, size)), spread(random, size)
    bound, rounded, _, spill, _ = _solved(points(matrix), wanted)
    assert (exact(bound) >= np.abs(inverse(matrix)) @ exact(wanted)).all()
    assert (exact(spill) >= np.abs(inverse(matrix) - exact(rounded)) @ exact(wanted)).all()


def test_a_radius_too_small_to_change_a_float_still_counts():
    radius = 1e-20 * (1 - np.eye(2))
    bound, _, wanted, _, _ = _solved(Interval(np.eye(2) - radius, np.eye(2) + radius), np.ones(2))
    assert (exact(wanted) >= 1 + exact(radius) @ exact(bound)).all()


def test_no_singular_matrix_is_called_regular():
    random = np.random.default_rng(0)
    for _ in range(300):
        left, right = random.integers(1, 2**20, (2, 3, 2))
        assert _solved(points(left @ right.T), np.ones(3)) is None


def test_the_steps_of_eliminated_rows():
    shift, reaction = spread(np.random.default_rng(1), 2, 100)
    steps = _Eliminated(shift, [points(reaction)], [], []).steps([], [0.1])
    assert (exact(steps) >= exact(shift) + exact(reaction) * exact(0.1)).all()
