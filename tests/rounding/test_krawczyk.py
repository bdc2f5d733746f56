"""Krawczyk's test against exact arithmetic. Its linear algebra is tested in test_formulas.py."""

import numpy as np

from fedrevoke.solvers.certificate.krawczyk import _Eliminated
from tests.rounding.exact import exact, points, spread


def test_the_steps_of_eliminated_rows():
    shift, reaction = spread(np.random.default_rng(1), 2, 100)
    steps = _Eliminated(shift, [points(reaction)], [], []).steps([], [0.1])
    assert (exact(steps) >= exact(shift) + exact(reaction) * exact(0.1)).all()
