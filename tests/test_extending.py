"""What docs/architecture.md says is enough to add something."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from scipy.sparse import csr_array

from fedrevoke import Game, solve
from fedrevoke.formula import d
from fedrevoke.formula.functions import FUNCTIONS, PRIMITIVES, SUMS
from fedrevoke.intervals.vectorised import Rising
from fedrevoke.models import Reason, Why
from fedrevoke.models.network import Network
from fedrevoke.models.sums import WEIGHTS
from fedrevoke.solvers import solve as solving
from fedrevoke.solvers.candidates import Listing
from fedrevoke.solvers.reductions import chain
from fedrevoke.solvers.reductions.base import Reduction


def test_a_formula_function(monkeypatch):
    monkeypatch.setitem(FUNCTIONS, "atan", (1, sympy.atan))
    monkeypatch.setitem(PRIMITIVES, sympy.atan, Rising("atan"))
    solution = solve(Game(payoff="atan(d) + d*others(atan(d))/100 - c*d", c=[0.2, 2], d_max=5))
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx([2, 0])]
    assert (solution.complete, solution.cross_check.agree) == (True, True)


def test_a_search_method(monkeypatch):
    def top(task):
        if len(task.game) < 5:
            return None
        return Listing([task.judge(np.array(task.game.d_max), "top")], complete=False)

    monkeypatch.setitem(solving.ROUTES, "aggregate", solving.Route((top, *solving.ENUMERATIONS)))
    for size, name in ((5, "top"), (2, "aggregate")):
        assert solve(Game(payoff="d", users=size, d_max=1), "aggregate").equilibria[0].found_by == (name,)


@pytest.mark.parametrize("why", Why)
def test_every_reason_has_its_sentence(why):
    assert Reason(why, (1, 2, 3)).sentence.endswith(".")


@pytest.fixture
def earlier(monkeypatch):
    """earlier(e) sums over the users above one in the table."""
    function = sympy.Function("earlier")
    monkeypatch.setitem(FUNCTIONS, "earlier", (1, function))
    monkeypatch.setitem(WEIGHTS, function, lambda game: Network(csr_array(np.tri(len(game), k=-1))))
    SUMS.append(function)
    yield
    SUMS.remove(function)


def test_a_kind_of_sum(earlier):
    game = Game(payoff="d*(1 - earlier(d) + others(d)/4) - d^2", users=3, d_max=1)
    solution = solve(game)
    expected = np.linalg.solve(2 * np.eye(3) + np.tri(3, k=-1) - (1 - np.eye(3)) / 4, np.ones(3))
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx(expected)]
    assert (solution.complete, solution.cross_check.agree) == (True, True)
    takes_all = game.replace(payoff="d*(1 - 2*earlier(d))")
    assert [e.d.tolist() for e in solve(takes_all, revocation="all-or-nothing").equilibria] == [[1, 0, 0]]


class Mirror(Reduction):
    """Solves a game on negative choices as its mirror image."""

    @staticmethod
    def accepts(task):
        return task.game.d_max.max() <= 0

    @classmethod
    def apply(cls, task, free):
        game, payoff = task.game, task.game.payoff.expression.subs(d, -d)
        return cls(
            task, replace(task, game=game.replace(payoff=payoff, d_min=-game.d_max, d_max=-game.d_min))
        )

    def invert(self, solution):
        found = tuple(replace(e, d=-e.d, found_by=("mirror",)) for e in solution.equilibria)
        return replace(solution, game=self.source.game, equilibria=found)


def test_a_reduction(monkeypatch):
    monkeypatch.setattr(chain, "CHAIN", [Mirror, *chain.CHAIN])
    game = Game(payoff="-d*(3 + total(d))", users=2, d_min=-np.inf, d_max=0)
    solution = solve(game, "aggregate")
    assert [(e.d.tolist(), e.found_by) for e in solution.equilibria] == [
        (pytest.approx([-1, -1]), ("mirror",))
    ]
    assert (solution.game, solution.complete) == (game, True)
