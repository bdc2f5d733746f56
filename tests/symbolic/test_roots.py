import pytest
import sympy

import fedrevoke
from fedrevoke.formula import Payoff
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import Coverage
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.reading import read_term
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.roots import is_ever_a_root, roots


def two_users(text):
    payoff = Payoff(text)
    question = Question(Background(payoff), tuple(f"{name} > 0" for name in payoff.parameters))
    return Coverage(question.setting(), Prover(60)).listings[0]


@pytest.mark.parametrize(
    ("payoff", "guess", "is_root"),
    [
        ("P*d - c*d^2 - v*(1 - d)/d", "0", False),
        ("d - 1/(d^2 - 2)", "sqrt(2)", False),
        # The slope's formula is 0 at both, but the log has a value at one.
        ("a*log(d) - d^2/2", "-sqrt(a)", False),
        ("a*log(d) - d^2/2", "sqrt(a)", True),
        # Squaring a - d = sqrt(d) gives both.
        ("a*d - 2*d^(3/2)/3 - d^2/2", "a + 1/2 + sqrt(4*a + 1)/2", False),
        ("a*d - 2*d^(3/2)/3 - d^2/2", "a + 1/2 - sqrt(4*a + 1)/2", True),
        ("a*d + d^3/3", "sqrt(-a)", False),
        ("v*d/total(d) - d", "sqrt(v*others(d)) - others(d)", True),
        ("-abs(d - aim) - d^2", "aim", False),
    ],
)
def test_only_a_root_is_called_one(payoff, guess, is_root):
    assert is_ever_a_root(read_term(guess).value, two_users(payoff)) is is_root


def test_a_root_that_the_prover_cannot_read_is_kept():
    users = two_users("a*d - exp(d) - d^2/2")
    (root,) = roots(users.setting.payoff)
    assert root.has(sympy.LambertW)
    assert is_ever_a_root(root, users)


def test_a_pole_is_not_offered():
    derived = fedrevoke.derive(payoff="P*d - c*d^2 - v*(1 - d)/d", time_limit=300)
    assert derived.notes["best_response"].startswith("No closed form was found.")
    assert "Candidates" not in derived.notes["best_response"]
