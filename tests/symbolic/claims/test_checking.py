"""Users' claims with known verdicts. They run in this process; the worker has its own tests."""

import pytest
import sympy

from fedrevoke import Claim, Game
from fedrevoke.symbolic.claims.checking import Inquiry, check_claim
from fedrevoke.symbolic.prover.reading import read_term
from fedrevoke.symbolic.sources import background_of, theory_of

COURNOT = "d*(a - b*total(d)) - c*d"
POSITIVE = ["a > 0", "b > 0", "c > 0"]
REPLY = "clip((a - c - b*others(d))/(2*b), 0, d_max)"
TULLOCK = "v*d/total(d) - c*d"
RESERVED = "d*(N - lambda - E*total(d)) + S*beta"
PAPER_REPLY = "clip(1/(xi*ell + theta*others((1 - d/d_max)*ell^2)) - others(d) - epsilon, 0, d_max)"


def finding(payoff=None, game=None, **keys):
    return check_claim("claim", Claim(**keys), background_of(theory_of(game, payoff)), 120)


@pytest.mark.parametrize(
    ("assume", "holds", "verdict"),
    [
        ("x > 0", "log(x) <= x - 1", "proved"),
        ("x > 0", "log(x) < x - 1", "refuted"),
        ([], "log(x) <= x - 1", "incomplete"),
        ("x > 0 and y > 0", "log(x*y) == log(x) + log(y)", "proved"),
        ("x*y > 0", "log(x*y) == log(x) + log(y)", "incomplete"),
        ("x != 0", "log(x^2) == 2*log(abs(x))", "proved"),
        ("x != 0", "log(x^2) == 2*log(x)", "incomplete"),
        ([], "exp(log(x)) == x", "incomplete"),
        ([], "log(exp(x)) == x", "proved"),
        ([], "0*log(x) == 0", "incomplete"),
        ("x >= 0", "exp(x) > x^2", "proved"),
        ([], "exp(x) > x^2", "refuted"),
        ("x > 0", "exp(x) > x^3", "refuted"),
        ("x > 0", "x^x >= 0.6922", "proved"),
        ("x > 0", "x^x >= 0.69221", "refuted"),
        ("x > 0", "log(x) <= x/2.71828", "proved"),
        ("x > 0", "log(x) <= x/2.71829", "refuted"),
        ([], "sqrt(x^2) == x", "refuted"),
        ([], "sqrt(x^2) == abs(x)", "proved"),
        ([], "sqrt(x)^2 == x", "incomplete"),
        ([], "(x^3)^(1/3) == x", "incomplete"),
        ([], "(x^2)^a >= 0", "incomplete"),
        ([], "x^a >= 0", "refuted"),
        ("x > 0", "(x^a)^b == x^(a*b)", "proved"),
        ("x > 0 and 0 < r < 1", "x^r <= 1 + r*(x - 1)", "proved"),
        ("x > 0 and r > 0", "x^r <= 1 + r*(x - 1)", "refuted"),
        ("x >= 0", "x^0.37 <= x + 1", "proved"),
        ([], "x^0 == 1", "incomplete"),
        ("x != 0", "x^0 == 1", "proved"),
        ([], "x^(y - y) == 1", "incomplete"),
        ([], "x/x == 1", "incomplete"),
        ([], "1/x - 1/x == 0", "incomplete"),
        ("x != 0", "x/x == 1", "proved"),
        ("x >= 0", "1/x > 0", "incomplete"),
        ("y == 0", "x/y == x/y", "undecided"),
        ("x == 0 or 1/x > 1", "x != 0", "refuted"),
        ([], "x == 0 or x/x == 1", "proved"),
        ("1/x > 1", "0 < x < 1", "proved"),
        ("x > 1 and x < 0", "x == 7", "undecided"),
        ("exp(x) < 0", "x == 7", "undecided"),
        ("x > 0 and log(x) > x", "x == 7", "undecided"),
        ("sqrt(x) < 0", "1 == 1", "undecided"),
        ("x^2 == 2", "x > 0", "refuted"),
        ("x^5 + x == 1", "x > 0", "proved"),
        ("exp(x) == 2", "x > 0.69", "proved"),
        ("exp(x) == 2", "x > 0.7", "refuted"),
        ([], "E > 2", "refuted"),
        ([], "pi > 3", "refuted"),
        ([], "I^2 >= 0", "proved"),
        ([], "d >= 0", "refuted"),
        ([], "theta >= 0", "refuted"),
        ("E > 0", "log(E) == 1", "refuted"),
        ("E > 0", "log(E + 1) == log(exp(1) + 1)", "refuted"),
        ("S > 0 and N > lambda > beta > 0", "S*N > S*beta", "proved"),
        ([], "log(6) == log(2) + log(3)", "proved"),
        ([], "log(6) > log(2) + log(3)", "refuted"),
        ([], "0.1 + 0.2 == 0.3", "proved"),
        ([], "x + 1e-200 == x", "refuted"),
        ([], "(x - 123456.789)^2 > 0", "refuted"),
        ([], "12^0.123456789012 == 12^0.123456789012 + 1e-80", "undecided"),
        ([], "min(x, y) <= clip(x, y, y + 1) <= max(x, y)", "proved"),
    ],
)
def test_plain_algebra(assume, holds, verdict):
    assert finding(assume=assume, holds=holds).verdict == verdict


@pytest.mark.parametrize(
    ("payoff", "keys", "verdict"),
    [
        (COURNOT, {"best_response": REPLY, "assume": "b > 0"}, "proved"),
        (COURNOT, {"best_response": REPLY, "assume": "b != 0"}, "refuted"),
        (COURNOT, {"best_response": REPLY, "assume": "b >= 0"}, "incomplete"),
        (COURNOT, {"best_response": REPLY.replace("2*b", "b"), "assume": POSITIVE}, "refuted"),
        (COURNOT, {"best_response": REPLY.replace("others", "total"), "assume": POSITIVE}, "refuted"),
        (COURNOT, {"best_response": "(a - c - b*others(d))/(2*b)", "assume": POSITIVE}, "refuted"),
        (COURNOT, {"best_response": 0, "assume": [*POSITIVE, "b*others(d) >= a"]}, "proved"),
        (
            RESERVED,
            {"best_response": "clip((N - lambda)/(2*E) - others(d)/2, 0, d_max)", "assume": "E > 0"},
            "proved",
        ),
        (RESERVED, {"best_response": "clip((N - lambda)/(2*exp(1)) - others(d)/2, 0, d_max)"}, "refuted"),
        ("paper", {"best_response": PAPER_REPLY, "assume": "xi*ell > 0"}, "proved"),
        ("paper", {"best_response": PAPER_REPLY}, "incomplete"),
        ("paper", {"best_response": PAPER_REPLY.replace("- epsilon", "+ epsilon")}, "refuted"),
        (
            TULLOCK,
            {"best_response": "clip(sqrt(v*others(d)/c) - others(d), 0, d_max)", "assume": "v > 0 and c > 0"},
            "incomplete",
        ),
        (
            TULLOCK,
            {
                "best_response": "clip(sqrt(v*others(d)/c) - others(d), 0, d_max)",
                "assume": ["v > 0", "c > 0", "others(d) > 0"],
            },
            "proved",
        ),
        (
            "1 - exp(-b*total(d)) - c*d",
            {"best_response": "clip(log(b/c)/b - others(d), 0, d_max)", "assume": POSITIVE},
            "proved",
        ),
        (
            "a*d^r - c*d",
            {"best_response": "min((a*r/c)^(1/(1 - r)), d_max)", "assume": [*POSITIVE, "0 < r < 1"]},
            "proved",
        ),
        (
            "a*d^r - c*d",
            {"best_response": "min((a*r/c)^(1/(1 - r)), d_max)", "assume": [*POSITIVE, "r > 1"]},
            "refuted",
        ),
        # A stationary point, a local maximum, and a payoff that is concave either side of a pole.
        ("(d - 1)^3", {"best_response": 1, "assume": "d_max == 2"}, "refuted"),
        ("d*(d - 3)^2", {"best_response": 1, "assume": "d_max == 4"}, "proved"),
        ("d*(d - 3)^2", {"best_response": 1, "assume": "d_max == 4.000001"}, "refuted"),
        ("-1/(d - 1)^2", {"best_response": 0, "assume": "d_max == 3"}, "refuted"),
        ("-1/(d - 1)", {"best_response": "d_max", "assume": "d_max == 3"}, "refuted"),
        ("sqrt((d - 1)^2)", {"best_response": 0, "assume": "d_max == 3"}, "refuted"),
        ("exp(d) - 2*d", {"best_response": "d_max", "assume": "d_max >= 2"}, "proved"),
        ("-d^2/d", {"best_response": 0}, "undecided"),
        ("total(log(d)) - d", {"best_response": "min(1, d_max)"}, "incomplete"),
        ("-(d - total(d*total(d)))^2", {"best_response": 0, "assume": "others(d) == 0"}, "proved"),
    ],
)
def test_best_responses(payoff, keys, verdict):
    assert finding(payoff, **keys).verdict == verdict


ROOMY = [*POSITIVE, "a > c", "d_max >= a/b"]
UNEQUAL = "((a + total(c))/(n + 1) - c)/b"


@pytest.mark.parametrize(
    ("payoff", "keys", "verdict"),
    [
        (
            COURNOT,
            {"equilibrium": "(a - c)/(b*(n + 1))", "users": "n", "identical": True, "assume": ROOMY},
            "proved",
        ),
        (COURNOT, {"equilibrium": "(a - c)/(b*(n + 1))", "users": "n", "assume": ROOMY}, "refuted"),
        (COURNOT, {"equilibrium": "(a - c)/(3*b)", "identical": True, "assume": ROOMY}, "refuted"),
        (COURNOT, {"equilibrium": "(a - c)/(3*b)", "users": 2, "identical": True, "assume": ROOMY}, "proved"),
        (COURNOT, {"equilibrium": "(a - c)/(2*b)", "users": 1, "assume": ROOMY}, "proved"),
        (
            COURNOT,
            {"equilibrium": "(a - c)/(1e6*b)", "users": 999_999, "identical": True, "assume": ROOMY},
            "proved",
        ),
        (
            COURNOT,
            {"equilibrium": "(a - c)/(1e6*b)", "users": 10**6, "identical": True, "assume": ROOMY},
            "refuted",
        ),
        (
            COURNOT,
            {
                "equilibrium": UNEQUAL,
                "users": "n",
                "identical": ["a", "b"],
                "assume": ["b > 0", f"0 <= {UNEQUAL} <= d_max"],
            },
            "proved",
        ),
        (
            COURNOT,
            {"equilibrium": UNEQUAL, "users": "n", "identical": ["a", "b"], "assume": ROOMY},
            "refuted",
        ),
        (
            COURNOT,
            {
                "equilibrium": ["(a - 2*c_1 + c_2)/(3*b)", "(a - 2*c_2 + c_1)/(3*b)"],
                "identical": ["a", "b"],
                "assume": [*ROOMY, "a > 2*c"],
            },
            "proved",
        ),
        (COURNOT, {"equilibrium": ["(a - c)/(2*b)", 0], "identical": True, "assume": ROOMY}, "refuted"),
        (
            TULLOCK,
            {
                "equilibrium": "v*(n - 1)/(c*n^2)",
                "users": "n",
                "identical": True,
                "assume": "0 < v < c*d_max and c > 0",
            },
            "proved",
        ),
        (TULLOCK, {"equilibrium": 0}, "undecided"),
        # The first-order conditions hold, but above r = 2 it is better to drop out.
        (
            "d^r/total(d^r) - k*d",
            {"equilibrium": "r/(4*k)", "users": 2, "identical": True, "assume": "0 < r < k*d_max and k > 0"},
            "refuted",
        ),
        ("paper", {"equilibrium": "d_max", "assume": ["(total(d_max) + epsilon)*xi*ell <= 1"]}, "proved"),
        ("paper", {"equilibrium": "d_max", "assume": ["(d_max + epsilon)*xi*ell <= 1"]}, "refuted"),
        ("paper", {"equilibrium": 0, "assume": ["epsilon*(xi*ell + theta*others(ell^2)) >= 1"]}, "proved"),
    ],
)
def test_equilibria(payoff, keys, verdict):
    assert finding(payoff, **keys).verdict == verdict


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"holds": "total(d) == d + others(d)"}, "proved"),
        ({"holds": "others(d) <= others(d_max)"}, "proved"),
        ({"holds": "others(d) > 0"}, "refuted"),
        ({"holds": "others(d) > 0", "assume": "d > 0"}, "refuted"),
        ({"holds": "others(c) > 0", "assume": "c > 0"}, "proved"),
        ({"holds": "total(c*d) == c*total(d)"}, "refuted"),
        ({"holds": "total(c*d) == c*total(d)", "identical": ["c"]}, "proved"),
        ({"holds": "others(d^2) == others(d)^2"}, "refuted"),
        ({"holds": "others(d^2) == others(d)^2", "users": 2}, "proved"),
        ({"holds": "others(d^2) <= others(d)^2"}, "proved"),
        ({"holds": "n < 700", "users": "n"}, "refuted"),
        ({"holds": "n > 2", "users": "n", "assume": "n > 50"}, "proved"),
        ({"holds": "1 == 2", "assume": "others(d) < 0"}, "undecided"),
        ({"holds": "1 == 2", "users": "n", "assume": "3 < n < 4"}, "undecided"),
        ({"holds": "others(d/d) == others(1)", "assume": "d > 0"}, "incomplete"),
        ({"holds": "total(d/total(d)) == 1", "assume": "d > 0"}, "proved"),
        ({"holds": "curvature(d) < 0", "assume": "b > 0"}, "proved"),
        ({"holds": "marginal(0) == a - c - b*others(d)"}, "proved"),
        ({"holds": "total(payoff(d)) == total(d)*(a - c - b*total(d))", "identical": True}, "proved"),
        ({"holds": "payoff(d) >= 0", "assume": POSITIVE}, "refuted"),
    ],
)
def test_sums_over_users(keys, verdict):
    assert finding(COURNOT, **keys).verdict == verdict


# Each true claim, and a change to it that makes it false.
SUM_RULES = [
    ("total(c*d) <= total(d)", ["c <= 1"], ("c <= 1", "c <= 1.000001")),
    ("total(c*d) <= k*total(d)", ["c <= k"], ("c <= k", "c <= k + 1e-9")),
    ("total(d^2) <= total(d)^2", [], ("d^2) <=", "d^2) <")),
    ("total(c^2) <= total(c)^2", ["c >= 0"], ("c >= 0", "c >= -1e-9")),
    ("total(d)^2 <= n*total(d^2)", [], ("n*", "(n - 1e-9)*")),
    ("total(1/c) >= n^2/total(c)", ["c > 0"], ("c > 0", "c != 0")),
    ("total(c*d)^2 <= total(c^2)*total(d^2)", [], ("*total(d^2)", "*others(d^2)")),
    ("others(c*d) == 0", ["others(d) == 0"], ("others(d) == 0", "others(d - c) == 0")),
    ("others(c^2) == 0", ["others(c) == 0", "c >= 0"], ("c >= 0", "c >= -1")),
]


@pytest.mark.parametrize(("holds", "assume", "change"), SUM_RULES)
def test_a_rule_for_sums_proves_a_claim_and_not_its_near_miss(holds, assume, change, monkeypatch):
    shared = ["k"] if "k" in holds else False
    assert finding(COURNOT, holds=holds, assume=assume, users="n", identical=shared).verdict == "proved"
    # With no counterexample to stop it, the prover alone must refuse.
    monkeypatch.setattr(Inquiry, "_refuted", lambda *_: None)
    missed = {"holds": holds.replace(*change), "assume": [text.replace(*change) for text in assume]}
    assert finding(COURNOT, **missed, users="n", identical=shared).verdict == "undecided"


@pytest.mark.parametrize(("powers", "verdict"), [("0 < r <= 1", "proved"), ("0 < r <= 2.5", "refuted")])
@pytest.mark.slow
def test_the_symmetric_contest(powers, verdict):
    keys = {"equilibrium": "r*v/4", "users": 2, "identical": True, "assume": [powers, "0 < r*v/4 <= d_max"]}
    assert finding("v*d^r/total(d^r) - d", **keys).verdict == verdict


def test_a_letter_can_stand_for_a_sum():
    named = "clip((a - c - b*S)/(2*b), 0, Top) where S = others(d), Top = min(d_max, d_max + 1)"
    assert finding(COURNOT, best_response=named, assume="b > 0").verdict == "proved"


def test_a_claim_that_holds_only_at_each_size_says_so():
    assert "proved for 2 users" in finding(COURNOT, holds="others(d^5) <= others(d)^5").note


@pytest.mark.parametrize(
    ("changes", "keys", "verdict"),
    [
        ({}, {"equilibrium": ["2/3", "2/3"]}, "proved"),
        ({}, {"equilibrium": 0.5}, "proved"),
        ({}, {"equilibrium": [0.6666666666666666] * 2}, "refuted"),
        ({}, {"equilibrium": [1, 0.5]}, "refuted"),
        ({}, {"equilibrium": 2}, "refuted"),
        ({"users": 1, "count": 2}, {"equilibrium": ["2/3"]}, "proved"),
        ({"users": 1, "count": 3}, {"equilibrium": ["2/3"]}, "refuted"),
        ({}, {"equilibrium": "d_max"}, "refuted"),
        ({}, {"equilibrium": "d_max", "for_game": True}, "proved"),
        (
            {},
            {"best_response": "clip(1/(7/4 - 3/2*others(d)) - others(d), 0, 1)", "for_game": True},
            "proved",
        ),
        ({"users": 1, "count": 3}, {"holds": "others(d) == 2*d", "for_game": True}, "refuted"),
    ],
)
def test_claims_about_one_game(changes, keys, verdict):
    game = Game(**{"users": 2, "d_max": 1, "epsilon": 0, "xi": 0.25, "ell": 1, "theta": 1.5} | changes)
    assert finding(game=game, **keys).verdict == verdict


def test_a_game_lends_its_lower_bound_to_general_claims():
    game = Game(payoff="-d", users=2, d_min=-10, d_max=10)
    assert finding(game=game, best_response=-10).verdict == "proved"
    assert finding(game=game, best_response=0).verdict == "refuted"
    assert finding(game=game, best_response="d_min").verdict == "proved"


def test_a_counterexample_is_a_game_in_which_the_deviation_pays():
    claimed = REPLY.replace("2*b", "b")
    (example,) = finding(COURNOT, best_response=claimed, assume=POSITIVE).counterexamples
    value = {name: read_term(text).value for name, text in example.values.items()}
    a, b, c, rival = (value[name] for name in ("a[1]", "b[1]", "c[1]", "d[2]"))
    chosen = sympy.Min(sympy.Max((a - c - b * rival) / b, 0), value["d_max[1]"])
    better, stated = (x * (a - b * (x + rival)) - c * x for x in (value["d'"], chosen))
    assert value["users"] == 2
    assert min(a, b, c) > 0
    assert 0 <= value["d'"] <= value["d_max[1]"]
    assert better > stated
    assert example.explanation.endswith(f"pays more, by {better - stated}.")


def test_an_incomplete_claim_names_the_missing_condition():
    found = finding(holds="x/x == 1")
    assert found.counterexamples[0].values == {"x": "0"}
    assert "x != 0" in found.correction
