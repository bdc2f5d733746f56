"""What docs/architecture.md says is enough to add something."""

import numpy as np
import pytest
import sympy

from fedrevoke import Game, solve
from fedrevoke.formula.functions import FUNCTIONS, PRIMITIVES
from fedrevoke.intervals.vectorised import Rising
from fedrevoke.models import Reason, Why
from fedrevoke.solvers import solve as solving
from fedrevoke.solvers.candidates import Listing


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
