"""Functions that are known only by their shape."""

import pickle
from fractions import Fraction

import pytest
import sympy

import fedrevoke
from fedrevoke import Claim, Game, InputError
from fedrevoke.formula import formula_text
from fedrevoke.symbolic.claims.checking import check_claim
from fedrevoke.symbolic.export.recheck import recheck
from fedrevoke.symbolic.prover.reading import read_term
from fedrevoke.symbolic.sources import background_of, theory_of
from tests.support import CASES

STORED = CASES / "format-1-extended" / "functions.toml"
RISING = {"Q": ["increasing", "concave"]}


def finding(functions, payoff="d", **keys):
    return check_claim("claim", Claim(**keys), background_of(theory_of(None, payoff, functions)), 200)


def test_derivatives_are_written_with_primes_and_read_back():
    # SymPy has a gamma of its own, which this must not become.
    payoff = pickle.loads(pickle.dumps(theory_of(None, "gamma(2*d) + gamma(3)*d", {"gamma": []}).payoff))
    assert formula_text(payoff.curvature) == "4*gamma''(2*d)"
    marginal = pickle.loads(pickle.dumps(payoff.marginal))
    assert marginal == read_term("2*gamma'(2*d) + gamma(3)", payoff.functions).value


@pytest.mark.parametrize(
    ("properties", "holds", "verdict"),
    [
        ("increasing", "Q(1) > Q(0)", "refuted"),
        ("strictly increasing", "Q(1) > Q(0)", "proved"),
        ("decreasing", "Q(1) <= Q(0)", "proved"),
        ("convex", "Q(1) - Q(0) >= Q'(0)", "proved"),
        ("concave", "Q(1) - Q(0) >= Q'(0)", "refuted"),
        ("positive", "Q(x)*Q(y) > 0", "proved"),
        ([], "x != y or Q''(x) == Q''(y)", "proved"),
    ],
)
def test_each_property_gives_what_it_says_and_no_more(properties, holds, verdict):
    assert finding({"Q": properties}, holds=holds).verdict == verdict


@pytest.mark.slow
def test_a_counterexample_names_a_real_function():
    (example,) = finding(RISING, "Q(total(d)) - c*d", unique=True, assume="c > 0").counterexamples
    c, d_max, *profiles = (
        [float(Fraction(example.values[f"{name}[{row}]"])) for row in (1, 2)]
        for name in ("c", "d_max", "d", "d''")
    )
    game = Game(payoff=f"{example.values['Q(x)'].replace('x', 'total(d)')} - c*d", c=c, d_max=d_max)
    assert profiles[0] != profiles[1]
    assert all(fedrevoke.check(game, profile).certified for profile in profiles)


def test_a_function_is_not_tried_where_it_lacks_its_shape():
    # x + x^2 falls below -1/2, where it would refute this.
    assert finding({"Q": ["increasing", "convex"]}, holds="Q(-2) <= Q(-1)").verdict == "proved"


def test_assumptions_that_no_function_meets_prove_nothing():
    assert finding(RISING, holds="Q(0) == 7", assume="Q'(1) > Q'(0)").verdict == "undecided"


@pytest.mark.slow
def test_a_file_keeps_its_values_and_its_export_is_built_again(tmp_path):
    found = fedrevoke.verify(STORED, export=tmp_path, time_limit=120).claims
    assert [(f.verdict, f.scope) for f in found] == [
        ("proved", "this game of 2 users"),
        ("proved", "any number of users from 2"),
    ]
    assert "Q is any twice differentiable function with Q' >= 0 and Q'' <= 0" in found[0].assumptions
    assert recheck(tmp_path)[1]


def test_only_a_real_payoff_can_be_solved():
    with pytest.raises(InputError, match="line 2: Q is an unspecified function"):
        fedrevoke.load(STORED)
    game = fedrevoke.load(STORED, "total(d) - c*d^2")
    assert fedrevoke.solve(game).equilibria[0].d == pytest.approx([0.5, 0.25])


@pytest.mark.parametrize(
    ("functions", "payoff", "message"),
    [
        ({"Q": ["concav"]}, "Q(d)", "Did you mean 'concave'"),
        ({"Q": ["strictly increasing", "decreasing"]}, "Q(d)", "No function is"),
        ({"Q": ["increasing", "decreasing", "strictly convex"]}, "Q(d)", "No function is"),
        ({"log": []}, "log(d)", "cannot be called 'log'"),
        (["Q"], "Q(d)", "must give each name"),
        (RISING, "Q*d", "Q is a function"),
        (RISING, "Q(d, 1)", "takes 1 argument"),
        (RISING, "Q'(d)", "not a function"),
    ],
)
def test_a_bad_function_is_refused(functions, payoff, message):
    with pytest.raises(InputError, match=message):
        theory_of(None, payoff, functions)


def test_sympy_objects_go_in():
    d, beta, lam, n = sympy.symbols("d beta lambda n")
    quality, total = sympy.Function("Q"), sympy.Function("total")
    payoff, slope = quality(total(d)) - beta * lam * d, quality(d).diff(d).subs(d, total(d))
    claim = Claim(at_equilibrium=sympy.Implies(d > 0, slope >= beta * lam), assume=(beta > 0) & (lam > 0))
    assert (claim.at_equilibrium, claim.assume) == (
        "d <= 0 or Q'(total(d)) >= beta*lambda",
        ("beta > 0 and lambda > 0",),
    )
    assert (
        check_claim("", claim, background_of(theory_of(None, payoff, {quality: "concave"})), 200).verdict
        == "proved"
    )
    assert Claim(never_rises=total(d), parameter=n, users=n, identical=[beta]) == Claim(
        never_rises="total(d)", parameter="n", users="n", identical=["beta"]
    )
    assert Claim(holds=sympy.Eq(beta**2, lam)).holds == "beta^2 == lambda"
    with pytest.raises(InputError, match="SymPy decided the comparison"):
        Claim(exists=True, assume=sympy.Symbol("b", positive=True) > 0)
    with pytest.raises(InputError, match=r"write Eq\(a, b\)"):
        Claim(holds=beta == lam)
