"""The searches over totals, for equilibria and for a leader, against exact arithmetic."""

from types import SimpleNamespace

import numpy as np

from fedrevoke import Game
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.parametric.goals import Goal
from fedrevoke.solvers.enumeration.totals import newton
from fedrevoke.solvers.enumeration.totals.batches import Batch, Choices
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions
from fedrevoke.solvers.enumeration.totals.responses import MarginalExpansion
from tests.rounding.exact import exact, holds, lost_in_a_sum, points, spread

BOXES = 100


def batch_of(totals, users, lo=0.0, hi=9.0):
    """Each of these intervals is a box of one sum, with every user inside their range."""
    size = len(totals.lo)
    boxes, rows = np.divmod(np.arange(size * users), users)
    never = np.zeros(len(rows), dtype=bool)
    choices = Choices(boxes, rows, never, never, lo + 0.0 * rows, hi + 0.0 * rows)
    return Batch(totals[:, None], points(np.zeros((size, 1))), np.full(size, None), choices)


def test_a_centre_and_radius_cover_an_interval():
    lo, hi = np.sort(spread(np.random.default_rng(0), 2, 200), axis=0)
    centre, radius = map(exact, Interval(lo, hi).midpoint_radius())
    assert ((centre - radius <= exact(lo)) & (exact(hi) <= centre + radius)).all()


def test_the_equations_allow_for_their_own_sums(monkeypatch):
    users = 40
    batch, moved = batch_of(Interval(-np.ones(2), np.ones(2)), users), np.tile(lost_in_a_sum(users), 2)
    terms = newton._LinearTerms(
        [points(0 * moved)], moved[:, None, None], 0 * moved[:, None], 0 * moved[:, None]
    )
    monkeypatch.setattr(newton, "_linear_terms", lambda *_: terms)
    equations = newton.TotalsEquations.of(
        TotalsConditions(Game(payoff="d*total(d)", users=users, d_max=9)), batch, None
    )
    true = exact(batch.totals.midpoint_radius()[1][0, 0]) - exact(moved[:users]).sum()
    assert 0 < abs(exact(equations.matrix[0, 0, 0]) - true) <= exact(equations.rounding[0, 0])


def test_a_step_keeps_the_edge_of_the_zonotope():
    users, zeros = 400, np.zeros((2, 1))
    batch, generators = (
        batch_of(Interval(-np.ones(2), np.ones(2)), users),
        np.tile(lost_in_a_sum(users), 2) / 2,
    )
    equations = newton.TotalsEquations(batch, np.ones((2, 1, 1)), zeros, zeros, generators[:, None], zeros)
    edge = exact(generators[:users]).sum() * exact(batch.totals.midpoint_radius()[1])
    assert holds(equations.bounds(np.ones((2, 1, 1))), edge)


def test_a_step_keeps_a_root_at_the_edge_of_a_box_of_a_few_digits():
    random, users = np.random.default_rng(1), 30
    a = random.uniform(9, 9.2, users)
    conditions = TotalsConditions(Game(payoff="a*d - d*total(d)", a=a, d_max=9))
    root = exact(a).sum() / (users + 1)
    below, above = np.spacing(float(root)) * random.integers(1, 9, (2, BOXES))
    batch = batch_of(Interval(float(root) - below, float(root) + above), users)
    linear = MarginalExpansion.of(conditions, batch.choices, batch.spread(batch.totals, batch.choices.box))
    assert holds(newton.newton(newton.TotalsEquations.of(conditions, batch, linear))[0], root)


def test_a_goals_equation_allows_for_its_own_sum():
    # The first side leaves so much unknown that adding the others' parts changes no float.
    size = 6
    slopes = Interval(-lost_in_a_sum(size)[None], lost_in_a_sum(size)[None])
    measure = SimpleNamespace(slopes=lambda _: slopes, over=lambda _: points([0.0]))
    boxes = Interval(-np.ones((1, size)), np.ones((1, size)))
    _, _, slack = Goal(measure, 0, 0).equation(boxes)
    assert exact(slack) >= exact((slopes * points(boxes.midpoint_radius()[1])).midpoint_radius()[1]).sum()


def test_a_combination_of_equations_allows_for_its_own_inner_products():
    # Both equations hold exactly at u = 3/8. Their combination nearly cancels, which magnifies its rounding.
    random, zeros = np.random.default_rng(2), np.zeros((BOXES, 2))
    matrix = random.integers(2**40, 2**41, (BOXES, 2, 1)).astype(float)
    weights = np.stack([1 / matrix[:, 0], -(1 - 1e-9) / matrix[:, 1]], axis=2)
    batch = batch_of(Interval(-np.ones(BOXES), np.ones(BOXES)), 1)
    equations = newton.TotalsEquations(batch, matrix, matrix[:, :, 0] * 3 / 8, zeros, zeros[:, :1], zeros)
    box = equations.bounds(weights)
    assert holds(box, exact(batch.totals.midpoint_radius().radius) * 3 / 8)
    assert (box.hi - box.lo < 1e-3).all()
