"""Games in which users differ in more than their parameters."""

import pickle

import numpy as np
import pytest
import sympy

from fedrevoke import Game, check, solve
from fedrevoke.formula import d, enclose
from fedrevoke.formula.kinds import KIND, by_kind
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.stacking import composed, sum_over_kind
from fedrevoke.intervals import Interval
from fedrevoke.models.domains import Domain
from fedrevoke.models.kinds import Kind
from fedrevoke.models.names import Names


def kind(name, payoff, low, high, size, **parameters):
    domain = Domain(np.full(size, float(low)), np.full(size, float(high)))
    columns = {key: np.array(values, dtype=float) for key, values in parameters.items()}
    names = Names([f"{name} {k}" for k in range(size)])
    return Kind(name, payoff, names, {"d": domain}, columns, np.ones(size))


@pytest.fixture
def mixed():
    """The critics' choices are negative, where the makers' log has no value."""
    makers = composed(sympy.Symbol("a") * sympy.log(d) - d + d * sum_over_kind(d, "critic"))
    critics = composed(-((d + sum_over_kind(d, "maker") / 3) ** 2))
    return Game.of_kinds([kind("maker", makers, 0.1, 5, 2, a=[2, 4]), kind("critic", critics, -3, -0.5, 1)])


def test_each_kind_plays_its_own_payoff(mixed):
    # A maker chooses a/(1 - c), and the critic c = -2/(1 - c).
    solution = solve(mixed)
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx([1, 2, -1])]
    assert (solution.complete, solution.cross_check.agree) == (True, True)
    assert check(mixed, [1, 2, -2]).deviation.user == "critic 0"


def test_a_game_gives_its_kinds_back(mixed):
    for game in (mixed, pickle.loads(pickle.dumps(mixed))):
        makers, critics = game.kinds
        assert (makers.name, list(makers.users)) == ("maker", ["maker 0", "maker 1"])
        assert (makers.parameters["a"].tolist(), critics.parameters) == ([2, 4], {})
        assert critics.variables["d"].high.tolist() == [-0.5]


def test_a_plain_sum_runs_over_the_users_own_kind():
    firms = payoff_from("d*(3 - total(d))")
    game = Game.of_kinds([kind("north", firms, 0, 3, 2), kind("south", firms, 0, 3, 1)])
    assert solve(game, "aggregate").equilibria[0].d == pytest.approx([1, 1, 1.5])


def test_an_interval_that_spans_kinds_holds_the_value_of_each():
    values = {
        KIND.name: Interval(np.array([0.0, 1.0]), np.array([2.0, 1.0])),
        "d": Interval.point(np.ones(2)),
    }
    (found,) = enclose([by_kind(KIND, d, 5 * d, -d)], values)
    assert (found.lo, found.hi) == (pytest.approx([-1, 5]), pytest.approx([5, 5]))


@pytest.mark.parametrize("limit", ["d_max/2", "count*2", "d_min + 2"])
def test_a_constraint_names_the_users_columns_and_not_the_prices(limit):
    game = Game(payoff="3*d - d^2/2", users=2, d_max=4, constraints=[f"total(d) <= {limit}"])
    (found,) = solve(game, "aggregate").equilibria
    assert (found.d, found.prices) == (pytest.approx([1, 1]), pytest.approx([2]))
