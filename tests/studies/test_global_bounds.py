"""SCIP's word makes no optimum global."""

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game
from fedrevoke.solvers.nlp import global_bounds
from fedrevoke.solvers.nlp.backends.base import Status

PUBLIC_GOOD = {"payoff": "log(1 + total(d)) + p*d - c*d^2", "c": [1, 2], "d_max": 2}
LEADER = {"payoff": "total(d) - total(p*d)", "choose_each": {"p": [0, 1]}}
STUDIES = {
    "welfare": lambda: fedrevoke.welfare(Game(**PUBLIC_GOOD, p=0)),
    "design": lambda: fedrevoke.design(Game(**PUBLIC_GOOD, p=0), 0.5, targeted=True, time_limit=20),
    "lead": lambda: fedrevoke.lead(Game(**PUBLIC_GOOD, leader=LEADER)),
}


class Idle:
    def load(self, model):
        return lambda request: Status.LOCAL_OPTIMUM


@pytest.mark.parametrize("study", STUDIES)
def test_a_global_solver_that_does_nothing_is_not_believed(study, monkeypatch):
    assert STUDIES[study]().optimality == "global"
    monkeypatch.setattr(global_bounds, "global_backend", Idle)
    assert STUDIES[study]().optimality == "local"


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        ("log(total(d)) - d", True),
        ("sqrt(d) - d", True),
        ("3*min(d, 1) - d", True),
        ("d - sqrt(d)", False),
        ("d - sqrt(abs(d - 1))", False),
    ],
)
def test_an_infinite_slope_can_hide_an_equilibrium_from_the_kkt_system(payoff, expected):
    assert global_bounds.has_multipliers(Game(payoff=payoff, users=2, d_max=2)) is expected


def test_a_peak_that_is_too_narrow_for_scip_is_not_ruled_out():
    # Far out, welfare comes back to its value at 0, so the range cannot be narrowed.
    payoff = "max(0, 1 - abs(d - 5)) - min(d, 1)*(1 - d/d_max)/10"
    result = fedrevoke.welfare(Game(payoff=payoff, users=1, d_max=1e12), time_limit=10)
    assert (result.optimality == "global") <= bool(np.isclose(result.optimum, 0.9))


@pytest.mark.parametrize("spill", ["-0.01*others(log(d))", "1e-12*others(1/(d - 0.77)^2)"])
def test_welfare_without_a_maximum_has_no_global_one(spill):
    game = Game(payoff=f"-(d - 1)^2 + {spill}", users=2, d_max=2)
    assert fedrevoke.welfare(game, time_limit=10).optimality == "local"


def test_a_leaders_pole_leaves_no_upper_bound():
    leader = {"payoff": "-total((d - 1)^2) - 0.01*total(log(d))", "choose_each": {"p": [0, 2]}}
    result = fedrevoke.lead(Game(payoff="p*d - d^2/2", users=2, d_max=2, leader=leader), time_limit=20)
    assert (result.upper_bound, result.optimality == "global") == (np.inf, False)


def test_transfers_that_cancel_hide_no_gain():
    payoff = "1e6*(d - others(d)) + max(-(d - 1)^2, 1 - 100*(d - 7.3)^2)"
    result = fedrevoke.welfare(Game(payoff=payoff, users=2, d_max=10), time_limit=10)
    assert result.optimum == pytest.approx(2, abs=1e-3)


def test_a_best_profile_at_the_pole_of_a_dropped_branch():
    game = Game(payoff="max(0, 1 - sqrt(1/total(d))) - d", users=2, d_max=5)
    assert fedrevoke.welfare(game, time_limit=10).optimum == 0


def test_a_stiff_user_hides_no_gain_of_another():
    game = Game(payoff="-v*(d - 1)^2 + others(q*max(0, 1 - 20*abs(d - 2.3)))", v=[1e7, 1], q=[0, 10], d_max=3)
    assert fedrevoke.welfare(game, time_limit=10).optimum == pytest.approx(8.31, abs=1e-3)


def test_a_constant_uses_up_no_digits():
    payoff = "1e9 - (d - 1)^2/100 + others(max(0, 1 - 100*abs(d - 7.3)))"
    result = fedrevoke.welfare(Game(payoff=payoff, users=2, d_max=10), time_limit=20)
    assert (result.d, result.optimality) == (pytest.approx([7.3, 7.3], abs=1e-4), "global")


def test_a_gain_below_scips_precision_is_not_ruled_out():
    payoff = "v*log(1 + d) - s*(d - 1)^2/100 + total(s*max(0, 1 - 100*abs(d - 7.3)))/3"
    game = Game(payoff=payoff, v=[1e9, 0, 0], s=[0, 1, 1], d_max=10)
    assert fedrevoke.welfare(game, time_limit=10).optimality == "local"


def test_a_peak_where_scip_does_not_go_is_not_ruled_out():
    dip = "log((d - 0.3)^2 + 1e-12)"
    game = Game(payoff=f"-(d - 1)^2 - 0.02*others({dip})", users=2, d_max=2)
    assert fedrevoke.welfare(game, time_limit=10).optimality == "local"
    leader = {"payoff": f"-total((d - 1)^2) - 0.02*total({dip})", "choose_each": {"p": [0, 2]}}
    result = fedrevoke.lead(Game(payoff="p*d - d^2/2", users=2, d_max=2, leader=leader), time_limit=20)
    assert result.upper_bound > 0.1252


def test_a_spike_below_scips_tolerance_is_not_ruled_out():
    game = Game(payoff="-(d - 1)^2 + others(max(0, 10 - 1e10*abs(d - 3)))", users=2, d_max=7)
    assert fedrevoke.welfare(game, time_limit=10).optimality == "local"
