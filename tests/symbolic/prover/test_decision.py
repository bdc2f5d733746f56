"""Soundness without the safety net: sampling is switched off, so only z3 and the rewriting decide."""

import pytest
import sympy

from fedrevoke.symbolic.prover import decision
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evaluation import enclosure, truth
from fedrevoke.symbolic.prover.logic import Compare, between, every
from fedrevoke.symbolic.prover.reading import read_sentence, read_term

x, y = sympy.symbols("x y")


@pytest.fixture
def prover(monkeypatch):
    monkeypatch.setattr(decision, "_FEW_SAMPLES", 0)
    return Prover(60)


@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("log(x*y) + log(x^2)", ("-2", "-1/3")),
        ("log(x/y) - log(y) + sqrt(x)", ("1/5", "7")),
        ("log(-x) + log(1 - x)", ("-1", "0")),
        ("exp(-3*x/2) + exp(x)*exp(x + y)", ("-2", "1/2")),
        ("exp(x/(y + 1)) + exp(x*y/(y + 1))", ("3", "-2")),
        ("x^y + x^(y - 1)", ("-2", "3")),
        ("x^y + y^x", ("1/2", "3")),
        ("x^y", ("0", "1/2")),
        ("(x*y)^(1/2) + (x^2)^(3/4)", ("-4", "-9")),
        ("x^(-2/3) + log(x) + x^0.37", ("8", "0")),
        ("max(x, log(y)) + 1/(x - y)", ("0", "1")),
    ],
)
def test_no_real_solution_is_ruled_out(prover, text, at):
    term, point = read_term(text).value, dict(zip((x, y), map(sympy.Rational, at), strict=True))
    low, high = enclosure(term, 9, point)
    assert low < term.xreplace(point).evalf(30) < high
    there = every(*(Compare(symbol, "==", value) for symbol, value in point.items()))
    assert not prover.impossible(there & between(low, term, high))


@pytest.mark.parametrize(
    ("given", "then"),
    [
        ("x*y > 0", "log(x*y) == log(x) + log(y)"),
        ("x*y > 0", "sqrt(x*y) == sqrt(x)*sqrt(y)"),
        ("x < 0", "(x^2)^y == x^(2*y)"),
        ("x != 0", "(x^2)^(1/2) == x"),
        ("y == 0", "x/y == x/y"),
        ("y == 0", "x/y >= 0 or x/y < 0"),
        ("x >= 0", "x^y > 0"),
        ("x > 0", "log(x) < x - 1"),
        ("E > 0", "log(E + 1) == log(exp(1) + 1)"),
    ],
)
def test_a_false_law_is_not_proved(prover, given, then):
    assert not prover.proves(read_sentence(given).true, read_sentence(then).true)


def test_balls_do_not_guess_at_a_tie(prover):
    tie = read_sentence("log(x) == log(2) + log(3)").true
    near = {x: 6 + sympy.Rational(1, 10**200)}
    assert truth(tie, {x: sympy.Integer(6)}) is None
    assert truth(tie, near) is None
    assert prover.confirms(tie, {x: sympy.Integer(6)})
    assert not prover.confirms(tie, near)


def test_a_tie_at_an_unwieldy_exponent_is_left_alone(prover):
    tie = read_sentence("(2*x)^y == 2^y*x^y").true
    assert prover.confirms(tie, {x: sympy.Integer(6), y: sympy.Rational(1, 3)})
    assert not prover.confirms(tie, {x: sympy.Integer(6), y: sympy.Rational(123456789011, 10**12)})


def test_nothing_is_proved_once_time_is_up():
    given, then = read_sentence("x > 1").true, read_sentence("x > 0").true
    assert Prover(60).proves(given, then)
    assert not Prover(0).proves(given, then)
