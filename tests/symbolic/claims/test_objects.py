"""A SymPy object is refused if its text would mean something else."""

import pytest
import sympy

import fedrevoke
from fedrevoke import Claim, InputError

d, x, y = sympy.symbols("d x y")
positive, whole = sympy.Symbol("p", positive=True), sympy.Symbol("k", integer=True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"holds": x < sympy.oo}, "finite number"),
        ({"holds": x < sympy.EulerGamma}, "EulerGamma"),
        ({"best_response": x * sympy.GoldenRatio}, "GoldenRatio"),
        ({"exists": True, "assume": x > -sympy.oo}, "finite number"),
        ({"holds": sympy.Eq(sympy.Symbol("x-y") + y, x)}, "only letters"),
        ({"holds": sympy.Function("1+exp")(x) > 1}, "only letters"),
        ({"holds": sympy.Eq(sympy.Dummy("x"), sympy.Dummy("x"))}, "two different symbols"),
        ({"holds": positive**3 + positive >= positive**2}, "cannot see"),
        ({"holds": sympy.Or(x > 0, whole**2 >= whole)}, "cannot see"),
    ],
)
def test_a_claim_that_would_be_misread_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Claim(**keys)


def test_a_payoff_that_would_be_misread_is_refused():
    with pytest.raises(InputError, match="only letters"):
        fedrevoke.verify(payoff=sympy.Symbol("a-c") * d, claims=Claim(exists=True))


def test_real_symbols_known_constants_and_derivatives_are_kept():
    real, slope = sympy.Symbol("r", real=True), sympy.Function("Q")(x).diff(x).subs(x, 2 * d)
    assert Claim(holds=real < sympy.E).holds == "r < exp(1)"
    assert Claim(holds=slope >= 0).holds == "Q'(2*d) >= 0"
    assert Claim(best_response=positive / 2).best_response == "p/2"
