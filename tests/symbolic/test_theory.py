import pytest
import sympy

import fedrevoke
from fedrevoke import Claim, Game, InputError
from fedrevoke.symbolic.derivation import sections
from fedrevoke.symbolic.prover.reading import read_term


def same(text, expected):
    return sympy.simplify(read_term(text).value - read_term(expected).value) == 0


def test_the_papers_payoff_gives_the_corrected_forms():
    derived = fedrevoke.derive(time_limit=300)
    cost = "(xi*ell + theta*others((1 - d/d_max)*ell^2))"
    assert derived.concave is True
    assert same(derived.marginal, f"1/(d + others(d) + epsilon) - {cost}")
    assert same(derived.best_response, f"clip(1/{cost} - others(d) - epsilon, 0, d_max)")
    assert same(derived.symmetric_equation, "1/(n*d + epsilon) - xi*ell - theta*(n - 1)*(1 - d/d_max)*ell^2")
    assert same(derived.externality_slope, f"theta*ell_j^2/(d_max_j*{cost}^2) - 1")
    assert same(derived.externality_condition, f"theta*ell_j^2/d_max_j - {cost}^2")
    point = {"d_max": 1, "xi": "1/4", "ell": 1, "theta": "3/2", "epsilon": 0, "n": 2}
    values = {sympy.Symbol(name): sympy.Rational(value) for name, value in point.items()}
    listed = derived.to_sympy()["symmetric_equilibria"]
    played = [str(entry["d"].subs(values)) for entry in listed if entry["condition"].subs(values)]
    assert (played, derived.symmetric_equilibria_complete) == (["1/2", "2/3", "1"], True)


def test_a_games_signs_and_lower_bound_are_assumed():
    game = Game(payoff="d*(n - c_j*d + E*total(d))", users=2, d_min=-10, d_max=10, n=[1, -1], c_j=1, E=-1)
    derived = fedrevoke.derive(game, time_limit=300)
    assert derived.assumptions[:2] == ("E < 0", "c_j > 0")
    assert derived.best_response.endswith(", -10, d_max)")
    assert same(derived.symmetric_equation, "n - 2*c_j*d + E*(N + 1)*d")


def test_a_stationary_point_that_is_a_minimum_is_no_best_response():
    derived = fedrevoke.derive(payoff="-b*(d - others(d))^2", assume="b < 0", time_limit=300)
    assert "b > 0" not in derived.assumptions
    assert derived.concave is False
    assert derived.best_response is None


def test_a_missing_closed_form_is_said():
    derived = fedrevoke.derive(payoff="log(total(d)) - exp(d)", time_limit=300)
    assert derived.concave is True
    assert derived.best_response is None
    assert derived.notes["best_response"].startswith("No closed form was found")


def test_no_time_gives_no_results():
    derived = fedrevoke.derive(time_limit=1e-9)
    assert (derived.marginal, derived.concave, derived.best_response) == (None, None, None)
    assert "time limit" in derived.notes["marginal"]


def test_a_claim_that_hangs_is_undecided():
    # SymPy sets out to write this payoff in full, with its hundreds of millions of digits.
    (late,) = fedrevoke.verify(payoff="d^1000000", claims=Claim(equilibrium="9^300"), time_limit=0.5).claims
    assert (late.verdict, late.note) == ("undecided", "The time limit was reached.")


def test_claims_are_picked_by_id():
    claims = [Claim(holds="x > 0"), {"name": "square", "holds": "x^2 >= 0"}]
    verification = fedrevoke.verify(claims=claims, only="square")
    assert [finding.id for finding in verification.claims] == ["square"]
    assert verification["square"] is verification[0]


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"holds": "x > 0", "asume": "x > 1"}, "claim 1: Unknown key 'asume'. Did you mean 'assume'"),
        ({}, "exactly one of"),
        ({"holds": "x > 0", "equilibrium": 1}, "exactly one of"),
        ({"holds": 1}, "text is needed"),
        ({"holds": "x > 0", "assume": [True]}, "text is needed"),
        ({"holds": "x > 0", "users": 0}, "whole number from 1"),
        ({"holds": "x > 0", "users": "d"}, "whole number from 1"),
        ({"holds": "x > 0", "for_game": "yes"}, "true or false"),
        ({"equilibrium": []}, "empty list"),
        ({"equilibrium": [float("nan")]}, "finite number"),
        ({"equilibrium": [1, 1], "users": 3}, "2 entries but users is 3"),
        ("x > 0", "must be a fedrevoke.Claim"),
        ([{"holds": "x > 0", "name": "a"}] * 2, "'a' is taken"),
        ([], "no claims"),
        ({"holds": "x + 1"}, "claim 'claim-1': In holds: 'x \\+ 1' is not a comparison"),
    ],
)
def test_a_bad_claim_is_refused(claim, message):
    with pytest.raises(InputError, match=message):
        fedrevoke.verify(claims=claim)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fedrevoke.verify("lemma-4"), "no claim 'lemma-4'. The ids are 'lemma-1'"),
        (lambda: fedrevoke.verify(time_limit=float("nan")), "above 0"),
        (lambda: fedrevoke.verify(Claim(holds="x > 0")), "claims="),
        (lambda: fedrevoke.derive(payoff="power-low"), "Did you mean 'power-law'"),
        (lambda: fedrevoke.derive(assume="thetta > 1"), "Did you mean 'theta'"),
        (lambda: fedrevoke.derive(assume=["xi > 1", "xi < 1"]), "contradict"),
    ],
)
def test_a_bad_call_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("payoff", "assume", "response"),
    [
        ("a - 2*sqrt(k/total(d)) - c*d", (), "clip(k^(1/3)/c^(2/3) - others(d), 0, d_max)"),
        ("total(d)^r/r - c*d", "0 < r < 1", "clip(c^(1/(r - 1)) - others(d), 0, d_max)"),
    ],
)
def test_best_responses_with_powers(payoff, assume, response):
    assert fedrevoke.derive(payoff=payoff, assume=assume, time_limit=300).best_response == response


def test_a_repeated_sum_is_named_once_and_can_be_copied_into_a_claim():
    contest, assume = "S*d/total(d) - d", ["S > 0", "others(d) > 0"]
    derived = fedrevoke.derive(payoff=contest, assume=assume, time_limit=300)
    (shown,) = (formula for heading, formula, _ in sections(derived) if heading == "Best response")
    assert shown == "clip(sqrt(R*S) - R, 0, d_max) where R = others(d)"
    assert same(derived.best_response, "clip(sqrt(S*others(d)) - others(d), 0, d_max)")
    claim = Claim(best_response=shown, assume=assume)
    assert fedrevoke.verify(payoff=contest, claims=claim, time_limit=300)[0].verdict == "proved"
