"""Krawczyk's test against exact arithmetic. Its linear algebra is tested in test_formulas.py."""

import numpy as np

from fedrevoke.intervals.linear import SolutionBound
from fedrevoke.solvers.certificate import krawczyk
from fedrevoke.solvers.certificate.krawczyk import FirstOrderRows, _Eliminated, _System
from tests.rounding.exact import exact, points, spread


def test_the_steps_of_eliminated_rows():
    shift, reaction = spread(np.random.default_rng(1), 2, 100)
    steps = _Eliminated(shift, [points(reaction)], [], []).steps([], [0.1])
    assert (exact(steps) >= exact(shift) + exact(reaction) * exact(0.1)).all()


def rows_of(slopes, to_bound):
    ones = points(np.ones(len(slopes)))
    return FirstOrderRows(ones, -ones, -ones, [ones], [points(slopes)], ones.lo, to_bound)


def test_the_step_to_a_bound_is_a_rounded_difference(monkeypatch):
    low, d = np.sort(spread(np.random.default_rng(2), 2, 50), axis=0)
    # As if the system were solved exactly, for users who all step to their bound.
    monkeypatch.setattr(krawczyk, "solution_bound", lambda _, b: SolutionBound(b, np.eye(50), b, 0 * b, 1.0))
    steps = _System(rows_of(np.ones(50), low - d), [], np.empty((0, 0)), None).solve(np.ones(50, dtype=bool))
    assert (exact(steps.dense) >= exact(d) - exact(low)).all()


def test_what_the_rounded_inverse_misses_reaches_the_eliminated_rows(monkeypatch):
    zero = points(0.0)
    eliminated = _Eliminated(np.zeros(1), [points([1.0])], [zero], [[zero]])
    monkeypatch.setattr(_Eliminated, "steps", lambda _, moves, remainders: np.array(remainders))
    for seed in range(10):
        slopes, missed = spread(np.random.default_rng(seed), 2, 9)
        solved = SolutionBound(missed, np.eye(9), 0 * missed, missed, 1.0)
        monkeypatch.setattr(krawczyk, "solution_bound", lambda *_, solved=solved: solved)
        system = _System(rows_of(slopes[:8], np.full(8, np.nan)), [eliminated], np.eye(1), None)
        (step,) = exact(system.solve(np.zeros(8, dtype=bool)).eliminated)
        assert step >= exact(np.append(slopes[:8], 1)) @ exact(missed)
