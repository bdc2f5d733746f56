"""`derive` reads a formula as it was written: it has a value only where each of its parts has one."""

import math

import numpy as np
import pytest
import sympy

import fedrevoke
from fedrevoke import Game
from fedrevoke.symbolic import deriving
from fedrevoke.symbolic.closed import reports
from fedrevoke.symbolic.derivation import as_plain, as_sympy
from tests.symbolic.closed.test_remarks import asked, note


def listed_at(payoff, **values):
    """The symmetric equilibria at these values, of a list that must be whole."""
    found = as_sympy(reports.symmetric_equilibria(asked(payoff))[1].values)
    assert found["symmetric_equilibria_complete"]
    return [
        each["d"].subs(values) for each in found["symmetric_equilibria"] if each["condition"].subs(values)
    ]


@pytest.mark.parametrize("payoff", ["-sqrt(d - a)^2", "-d - (d - a)^(3/2)", "-sqrt(d - a)"])
def test_the_foot_of_a_root_is_listed(payoff):
    assert listed_at(payoff, a=1, d_max=3) == [1]


def test_a_foot_is_listed_only_where_it_does_not_pay_to_leave():
    payoff = "(b - 1)*sqrt(d - 1)^2 - d^2"
    assert listed_at(payoff, b=2, d_max=9) == [1]
    assert listed_at(payoff, b=5, d_max=9) == [2]
    # Only one choice has a value, or none.
    assert listed_at(payoff, b=5, d_max=1) == [1]
    assert listed_at(payoff, b=5, d_max=sympy.S.Half) == []


def test_a_level_foot_that_is_a_trough_is_not_listed():
    found = as_plain(reports.symmetric_equilibria(asked("(d - 1)^(3/2)", "d_max > 1"))[1].values)
    assert [each["d"] for each in found["symmetric_equilibria"]] == ["d_max"]


@pytest.mark.parametrize(("payoff", "need"), [("-sqrt(d - 1)^2", "d - 1 >= 0"), ("-d^2/d", "d != 0")])
def test_a_linear_payoff_is_not_told_to_play_an_end_with_no_value(payoff, need):
    words = note(deriving.clipped_response(asked(payoff), [], None)[1], "best_response")
    assert need in words
    assert "d_min" not in words
    assert f"only where {need}" in note(deriving.derivatives(asked(payoff), None, False), "payoff")


@pytest.mark.parametrize("term", ["log(d)", "d/d", "sqrt(d - 1)^2"])
def test_users_with_no_links_need_no_value_of_a_neighbour(term):
    # With no links, everyone playing 0 is an equilibrium and the optimum.
    question = asked(f"-d + neighbours({term})")
    for key in ("symmetric_equilibria", "symmetric_optimum"):
        _, parts = getattr(reports, key)(question)
        assert not parts.values[f"{key}_complete"]
        assert "Where neighbours(1) > 0" in note(parts, key)
        unlinked = {sympy.Function("neighbours")(1): 0, sympy.Symbol("d_max"): 2}
        for each in as_sympy(parts.values[key]):
            assert not each["condition"].subs(unlinked)


def test_a_sum_over_neighbours_that_always_has_a_value_needs_no_links():
    assert listed_at("-d + neighbours(sqrt(d))", d_max=1) == [0]


@pytest.mark.slow
def test_a_constraint_keeps_its_domain():
    game = Game(payoff="-d", users=2, d_min=0, d_max=3, constraints=["total(sqrt(d - a)^2) <= 9"], a=1)
    (finding,) = fedrevoke.verify(game, claims=fedrevoke.Claim(equilibrium="0")).claims
    assert finding.verdict != "proved"
    assert "0" not in [each["d"] for each in fedrevoke.derive(game, time_limit=200).symmetric_equilibria]


def test_each_remark_on_one_user_is_at_given_prices():
    game = Game(payoff="a*d - d^2", a=1, users=2, d_max=3, constraints=["total(max(d - 1, 0)) <= 2"])
    notes = fedrevoke.derive(game, time_limit=200).notes
    for key in ("curvature", "best_response", "symmetric_equation", "externality_slope"):
        assert notes[key].count("at given prices") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("aim", "limits"),
    [("(v - 3 - sqrt(p - 3)^2)*total(d)", []), ("(v - p)*total(d)", ["sqrt(p - 3)^2 <= 20"])],
)
def test_a_leader_is_not_told_to_choose_where_its_formulas_have_no_value(aim, limits):
    leader = {"payoff": aim, "choose": {"p": [0, 10]}, "constraints": limits}
    game = Game(payoff="p*d - c*d^2", leader=leader, c=[1, 2], v=4, d_max=math.inf)
    plans = fedrevoke.derive(game, time_limit=300).to_sympy()["leader_optimum"]
    chosen = [
        plan["choice"]["p"].subs("v", v)
        for v in np.arange(1, 12)
        for plan in plans
        if plan["condition"].subs("v", v)
    ]
    assert min(chosen) == 3
