"""The remarks beside the formulas must be true as well."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy

import fedrevoke
from fedrevoke import Game
from fedrevoke.formula import Payoff
from fedrevoke.symbolic import deriving
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.closed import reports
from fedrevoke.symbolic.prose import Writer, as_text
from fedrevoke.symbolic.question import Question

# It is greatest at d = a, where its slope from the right is -c.
STUCK = "-c*d - (d - a)^(3/2)"
ASIDE = "This leaves out choices with d - a == 0, at the foot of a root."


def asked(payoff, *assume):
    payoff = Payoff(payoff)
    return Question(Background(payoff), (*assume, *(f"{name} > 0" for name in payoff.parameters)), 600)


def note(parts, key):
    return as_text(parts.sections[key].note)


@pytest.mark.parametrize("tidy", [False, True])
@pytest.mark.parametrize("key", ["symmetric_equation", "externality_slope"])
def test_a_first_order_condition_leaves_out_the_foot_of_a_root(key, tidy):
    assert ASIDE in note(deriving.derivatives(asked(STUCK), None, tidy), key)


def test_so_do_the_remarks_on_optima_and_unequal_users():
    # No foot is worked out under a square, so here the list is not whole.
    bent = note(reports.symmetric_optimum(asked("-d - (d^2 - a)^(3/2)"))[1], "symmetric_optimum")
    assert "This leaves out choices with d^2 - a == 0" in bent
    assert ASIDE in note(reports.interior_equilibrium(asked(STUCK)), "interior_equilibrium")


def test_a_proof_does_not_say_that_only_a_level_point_or_an_end_is_best():
    _, parts = reports.symmetric_equilibria(asked("b*d - (d - a)^(3/2) - c*d"))
    assert "or towards the foot of a root" in as_text(parts.sections["symmetric_equilibria"].proof)


@pytest.mark.parametrize("payoff", ["v*sqrt(d) - d", "v*sqrt(total(d)) - d", "-v/sqrt(d - a) - d"])
def test_a_root_with_no_foot_inside_the_range_needs_no_remark(payoff):
    assert "foot" not in note(deriving.derivatives(asked(payoff), None, True), "symmetric_equation")


def test_a_counterexample_to_concavity_meets_what_is_assumed_of_d():
    # The curvature is 2*(1 - d).
    payoff = "d^2 - d^3/3"
    assert deriving.concavity(replace(asked(payoff, "d > 1"), seconds=1))[0] is not False
    verdict, words = deriving.concavity(asked(payoff, "d > 3/4"))
    shown = as_text(Writer().say(*words)).split("d[1] = ")[1].split(",")[0]
    assert verdict is False
    assert Fraction(3, 4) < Fraction(shown) < 1


@pytest.mark.slow
def test_a_leader_held_by_a_budget_is_not_said_to_meet_a_first_order_condition():
    leader = {"payoff": "total(d)", "choose": {"p": [0, 10]}, "constraints": ["p + p^5 <= 3"]}
    game = Game(payoff="p*d - c*d^2", leader=leader, c=[1, 2], d_max=math.inf)
    # The best p is near 1.13, inside every range, and the leader's payoff rises with p throughout.
    assert "An optimum need not meet that" in fedrevoke.derive(game, time_limit=300).notes["leader_choice"]


@pytest.mark.slow
def test_users_with_a_formula_are_not_said_to_have_none():
    leader = {"payoff": "(v - p)*total(d)", "choose": {"p": [0, 10]}}
    game = Game(payoff="p*d - (c + p)*d^2", leader=leader, c=[1, 2], v=4, d_max=math.inf)
    derived = fedrevoke.derive(game, time_limit=300)
    assert derived.interior_equilibrium is not None
    assert "No closed form was found for the leader's payoff" in derived.notes["leader_choice"]


@pytest.mark.slow
def test_an_interior_equilibrium_is_not_called_the_only_one_beside_a_continuum():
    # Where everyone has the same e, each profile with a total of 5/2 is an equilibrium too.
    payoff = (
        "(5/2 - others(d))*(6*others(d) - 1)*d - (9 + 2*others(d))*d^2/2 + 4*d^3/3 "
        "+ g*(e - total(e)/total(1))*d"
    )
    game = fedrevoke.Game(payoff=payoff, d_max=1, g=1, e=[1, 2, 3])
    derived = fedrevoke.derive(game, assume=["d_max <= 1"], time_limit=60).to_dict()
    assert derived["interior_equilibrium"] is None
    assert "At such an equilibrium" in derived["notes"]["interior_equilibrium"]


def test_a_long_unproved_root_is_not_printed():
    question = asked("d^3 - d")
    short, long = sympy.Symbol("c") / 2, sympy.sqrt(sum(sympy.symbols("c:40")))
    words = as_text(Writer().say(*deriving._without_form(question, [short, long], None)))
    assert words.endswith("unproved: c/2.")


@pytest.mark.parametrize(("assumed", "end"), [("d > d_min", "d_min"), ("d < d_max/2", "d_max")])
def test_a_bound_that_an_assumption_names_is_a_corner_in_every_result(assumed, end):
    question = asked("d*(a - total(d)) - c*d", assumed)
    question = replace(
        question, background=replace(question.background, is_bounded=False, open_ends=("d_max",))
    )
    found = reports.symmetric_equilibria(question.with_one_range())[1].values["symmetric_equilibria"]
    assert sympy.Symbol(end) in [each["d"] for each in found]


def test_no_optimum_is_derived_for_a_leader_whose_choice_is_partly_set():
    leader = {"payoff": "(v - p)*total(d)", "choose": {"p": [0, 10], "q": [0, 1]}}
    game = Game(payoff="(p + q)*d - c*d^2", d_max=math.inf, v=4, q=0, c=[1, 2], leader=leader)
    derived = fedrevoke.derive(game)
    assert not derived.to_dict().get("leader_choice")
    assert "q is both chosen by the leader and set" in derived.to_latex()


@pytest.mark.parametrize(
    ("payoff", "cancels"),
    [("1/sqrt(total(d))", False), ("1/d^2", False), ("sqrt(d)^2", True), ("d^2/d", True)],
)
def test_a_payoffs_domain_is_noted_only_where_something_cancels(payoff, cancels):
    assert (
        "As it was written" in note(deriving.derivatives(asked(payoff), None, False), "payoff")
    ) == cancels


def test_a_leaders_optimum_says_that_it_leaves_out_an_assumption_on_the_choice():
    leader = {"payoff": "(v - p)*total(d)", "choose": {"p": [0, 10]}}
    game = Game(payoff="p*d - c*d^2", d_max=math.inf, v=4, c=[1, 2], leader=leader)
    assert "it may be anywhere in its range" in fedrevoke.derive(game, assume="p < 1").to_latex()
    assert "p is both chosen by the leader and set" in fedrevoke.derive(game.replace(p=1)).to_latex()


def test_best_responses_without_a_formula_are_in_the_dictionary_too():
    derived = fedrevoke.derive(Game(payoff="d*others(d) - c*d", d_max=math.inf, c=[2, 2]))
    assert "c == others(d)" in derived.to_dict()["best_response_cases_implicit"]


@pytest.mark.slow
def test_a_root_without_a_formula_has_a_slope_only_where_its_equation_is_not_level():
    functions = {"Q": ["increasing", "concave"]}
    derived = fedrevoke.derive(payoff="Q(total(d)) - c*d", functions=functions, time_limit=300)
    in_cost = next(entry for entry in derived.comparative_statics if entry["parameter"] == "c")
    assert ("Q''(d*n) != 0" in in_cost["condition"], in_cost["sign"]) == (True, "<")
