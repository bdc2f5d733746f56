"""Results that can be looked up, and near misses that must not be printed."""

import math
from dataclasses import replace

import pytest
import sympy
from sympy import Rational

import fedrevoke
from fedrevoke import Game
from fedrevoke.formula import Payoff
from fedrevoke.formula.unspecified import Declaration
from fedrevoke.symbolic import deriving
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.closed import reports
from fedrevoke.symbolic.closed.responses import own_problem
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.derivation import as_plain, as_sympy
from fedrevoke.symbolic.prose import as_text
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.question import Question

a, b, c, n, v, d_max = sympy.symbols("a b c n v d_max")
total = sympy.Function("total")


def asked(payoff, *assume):
    """In this process, which spares each test the worker's start."""
    payoff = Payoff(payoff)
    return Question(Background(payoff), (*assume, *(f"{name} > 0" for name in payoff.parameters)), 600)


def equilibria(payoff, *assume):
    return as_plain(reports.symmetric_equilibria(asked(payoff, *assume))[1].values)


def test_cournot_with_its_corners():
    found = equilibria("d*(a - b*total(d)) - c*d")
    assert found["symmetric_equilibria_complete"]
    assert [(entry["d"], entry["condition"]) for entry in found["symmetric_equilibria"]] == [
        ("0", "a <= c"),
        ("(a - c)/(b*(n + 1))", "a > c and a < b*d_max*(n + 1) + c"),
        ("d_max", "a >= b*d_max*(n + 1) + c"),
    ]


def test_a_contest_has_no_equilibrium_where_it_has_no_value_and_no_optimum():
    contest = "v*d/total(d) - d"
    assert [entry["d"] for entry in equilibria(contest)["symmetric_equilibria"]] == ["v*(n - 1)/n^2", "d_max"]
    best = reports.symmetric_optimum(asked(contest))[1].values
    assert (best["symmetric_optimum"], best["symmetric_optimum_complete"]) == ([], True)


def test_the_commons():
    best = as_plain(reports.symmetric_optimum(asked("d*(1 - total(d))"))[1].values)
    assert best["symmetric_optimum"][0] == {"d": "1/(2*n)", "condition": "2*d_max*n > 1"}


def test_a_level_start_is_no_equilibrium():
    played = [entry["d"] for entry in equilibria("d^(3/2)*exp(-d)")["symmetric_equilibria"]]
    assert "0" not in played
    assert "3/2" in played


def test_a_minimum_is_no_equilibrium():
    found = equilibria("c*d^2 - a*d")
    assert [(entry["d"], entry["condition"]) for entry in found["symmetric_equilibria"]] == [
        ("0", "a >= c*d_max"),
        ("d_max", "a <= c*d_max"),
    ]


@pytest.mark.parametrize(
    ("payoff", "equation"),
    [("P*d - c*d^2 - v*(1 - d)/d", "v == d^2*(2*c*d - P)"), ("v*min(total(d), 1) - c*d", "v == c")],
)
def test_a_list_is_not_complete_beside_an_equation_or_a_tie(payoff, equation):
    found = equilibria(payoff)
    assert not found["symmetric_equilibria_complete"]
    assert equation in found["symmetric_equilibria_implicit"]


def test_a_contest_that_may_not_be_concave_is_solved_only_where_it_is():
    found = equilibria("v*d^r/total(d^r) - d")
    assert not found["symmetric_equilibria_complete"]
    assert found["symmetric_equilibria"][0]["d"] == "r*v*(n - 1)/n^2"
    assert all(entry["condition"].startswith("r <= 1") for entry in found["symmetric_equilibria"])


@pytest.mark.slow
def test_a_constraint_is_met_and_its_price_is_gone():
    game = Game(payoff="d*(a - total(d))", a=10, cap=2, users=3, d_max=9, constraints=["total(d) <= cap"])
    forms = fedrevoke.derive(game, time_limit=300).to_sympy()
    values = {a: 10, n: 3, d_max: 9, sympy.Symbol("cap"): 2}
    played = [e["d"].subs(values) for e in forms["symmetric_equilibria"] if e["condition"].subs(values)]
    assert (played, forms["symmetric_equilibria_complete"]) == ([Rational(2, 3)], False)


@pytest.mark.slow
def test_prices_give_nothing_for_a_payoff_that_is_not_concave():
    game = Game(payoff="d^2 - a*d", a=2, users=2, d_max=3, constraints=["total(d) <= 2"])
    derived = fedrevoke.derive(game, time_limit=300)
    assert (derived.symmetric_equilibria, derived.symmetric_equilibria_complete) == ([], False)


def test_a_leaders_price_and_unequal_users():
    leader = {"payoff": "(v - p)*total(d)", "choose": {"p": [0, 10]}}
    game = Game(payoff="p*d - c*d^2", leader=leader, c=[1, 2], v=4, d_max=math.inf)
    derived = fedrevoke.derive(game, time_limit=300)
    assert (derived.leader_choice, derived.leader_condition) == ({"p": "v/2"}, "v < 20")
    assert derived.to_sympy()["leader_optimum"][0]["payoff"] == v**2 * total(1 / c) / 8


@pytest.mark.slow
def test_a_leader_who_gains_by_pricing_a_user_out_is_given_no_interior_optimum():
    leader = {"payoff": "t*total(d)", "choose": {"t": [0, 10]}}
    game = Game(payoff="(a - t)*d - d^2/2", leader=leader, a=[10, 4], d_max=math.inf)
    # With both users inside, t = 7/2 gives 49/2. But t = 5 gives 25 from the first alone.
    for plan in fedrevoke.derive(game, time_limit=300).to_sympy()["leader_optimum"]:
        condition = plan["condition"].subs({total(a): 14, n: 2})
        assert not all(condition.subs(a, own) for own in (10, 4))
    assert fedrevoke.lead(game).leader_payoff == pytest.approx(25, rel=1e-4)


@pytest.mark.slow
def test_cournot_with_unequal_costs_and_names_that_sympy_reserves():
    game = Game(
        payoff="d*(lambda - beta*total(d)) - c*d", parameters={"lambda": 9, "beta": 1}, c=[1, 2], d_max=9
    )
    derived = fedrevoke.derive(game, time_limit=300)
    forms, (intercept, slope) = derived.to_sympy(), sympy.symbols("lambda beta")
    expected = (intercept + total(c) - (n + 1) * c) / (slope * (n + 1))
    assert sympy.simplify(forms["interior_equilibrium"]["d"] - expected) == 0
    assert forms.keys() == derived.to_dict().keys()
    assert forms["best_response"].has(sympy.Min)
    assert r"\(\displaystyle d = \frac{\lambda - c}{\beta\,\left(n + 1\right)}\)" in derived._repr_html_()


@pytest.mark.slow
def test_any_concave_quality():
    functions = {"Q": ["increasing", "concave"]}
    derived = fedrevoke.derive(payoff="Q(total(d)) - c*d^2", functions=functions, time_limit=300)
    assert "2*c*d == Q'(d*n)" in derived.symmetric_equilibria_implicit
    signs = {(entry["of"], entry["parameter"]): entry["sign"] for entry in derived.comparative_statics}
    assert signs == {("d", "c"): "<", ("d", "n"): "<=", ("total(d)", "n"): ">"}
    assert derived.to_sympy()["payoff"].has(sympy.Function("Q"))


def test_a_threshold_under_a_root_is_not_concave():
    # At v = c = a = 1 the peak, d = 5/4, pays -3/4, and d = 0 pays 0.
    question = asked("v*sqrt(max(d - a, 0)) - c*d")
    listed = as_sympy(reports.symmetric_equilibria(question)[1].values["symmetric_equilibria"])
    values = {v: 1, c: 1, a: 1, d_max: 2, n: 2}
    assert {entry["d"].subs(values) for entry in listed if entry["condition"].subs(values)} <= {0}
    users = UnequalUsers(question.setting(), Prover(600))
    assert own_problem(users).shape(users.premises) is None


def following(report, payoff, *assume):
    """The entries of a part that builds on the symmetric equilibria."""
    question = asked(payoff, *assume)
    (entries,) = report(question, reports.symmetric_equilibria(question)[0]).values.values()
    return as_sympy(entries)


@pytest.mark.parametrize(("assume", "limits"), [("a*n < d_max", []), ("n <= 5", []), ("n >= 5", [0])])
def test_a_limit_needs_assumptions_that_many_users_can_meet(assume, limits):
    found = following(reports.many_users, "d*(a - total(d))", assume)
    assert [entry["limit"] for entry in found] == limits


def test_a_formula_for_one_value_of_a_parameter_is_not_differentiated_in_it():
    # The root of a*b - d + (b - 1)*(n - 1)^2*d^2 is a*b at b = 1, but its slope there is not a.
    payoff = "a*b*d - d^2/2 + (b - 1)*d*others(d)^2"
    found = following(reports.comparative_statics, payoff, "b == 1")
    (slope,) = (entry["slope"] for entry in found if entry["parameter"] == b)
    assert slope.subs({a: 2, b: 1, n: 3, sympy.Symbol("d"): 2}) == 18


def test_a_stretch_of_equilibria_has_no_slope():
    assert following(reports.comparative_statics, "(a - c)*(d - d^2)", "a >= c") == []


def test_an_equation_for_unequal_users_holds_also_where_it_cannot_be_solved_for_d():
    # At b = 1 a user's own d drops out, and d == (a - total(d)^3)/(b - 1) would have no value.
    question = asked("a*d - total(d)^4/4 + (1 - b)*d^2/2")
    note = reports.interior_equilibrium(question).sections["interior_equilibrium"].note
    assert "each user has a + d*(1 - b) - total(d)^3 == 0" in as_text(note)


def test_a_loss_that_its_condition_makes_zero_is_written_so():
    question = asked("(a - c)*(d - d^2)", "a == c")
    found = (report(question)[0] for report in (reports.symmetric_equilibria, reports.symmetric_optimum))
    assert {entry["loss"] for entry in reports.welfare_loss(question, *found).values["welfare_loss"]} == {0}


def test_a_sum_does_not_take_the_letter_of_a_function():
    payoff = Payoff("S(total(d))/(1 + others(d))", (Declaration("S"),))
    parts = deriving.derivatives(Question(Background(payoff), ()), None, False)
    assert as_text(parts.sections["marginal"].meanings) == "where R = others(d)"


def advice(question):
    """The note on a concave payoff whose best response has no formula."""
    return as_text(deriving.clipped_response(question, [], True)[1].sections["best_response"].note)


def test_a_linear_payoff_on_a_half_line_is_not_sent_to_d_max():
    question = asked("a*d")
    half_line = replace(question, background=replace(question.background, open_ends=("d_max",)))
    assert "no response is best" in advice(half_line)


def test_a_concave_payoff_may_peak_at_a_kink():
    assert "a kink" in advice(asked("min(d, a) - d^2/2"))
