"""What is typeset must be the statement that was proved."""

import math
import random
import re
from dataclasses import replace

import pytest

from fedrevoke import Claim, Game, Verification, derive
from fedrevoke.formula import Payoff
from fedrevoke.symbolic import deriving
from fedrevoke.symbolic.claims.assumptions import assumptions_of
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import check_claim
from fedrevoke.symbolic.claims.notation import vocabulary_for
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.closed import reports
from fedrevoke.symbolic.findings import Finding, Verdict, Vocabulary
from fedrevoke.symbolic.prose import as_latex
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.sources import background_of, theory_of
from fedrevoke.symbolic.typesetting import Typesetter

MARKET = Background(Payoff("d*(a - b*total(d)) - c*d"))


def latex_of(*claims, background=MARKET):
    """The statements alone, with no proof sought."""
    findings = []
    for claim in claims:
        setting = Setting(claim, background)
        finding = Finding("x", str(claim), Verdict.UNDECIDED, assumptions=assumptions_of(setting))
        findings.append(replace(finding, _vocabulary=vocabulary_for(setting)))
    return Verification(tuple(findings)).to_latex()


def random_tokens(rng, depth):
    if depth == 0:
        return [rng.choice("xyz23")]
    left, right = (random_tokens(rng, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            *([*left, sign, *right] for sign in "+-*/"),
            *(["(", *left, ")", sign, "(", *right, ")"] for sign in "-*/"),
            ["(", *left, ")", rng.choice(["^", "**"]), "(", *rng.choice([["2"], ["-", "1"]]), ")"],
            ["-", *left],
            ["max", "(", *left, ",", *right, ")"],
        ]
    )


def as_python(latex):
    latex = latex.replace(r"\max\left\{", "max(").replace(r"\right\}", ")").replace(r",\ ", ",")
    latex = latex.replace(r"\left", "").replace(r"\right", "")
    changes = {r"\frac{": "((", "}{": ")/(", "{": "(", "^": "**", r"\cdot": "*", r"\,": "*"}
    closers, python = [], ""
    for piece in re.findall(r"\\frac\{|\}\{|\\cdot|\\,|.", latex):
        closers += {r"\frac{": ["))"], "{": [")"]}.get(piece, [])
        python += closers.pop() if piece == "}" else changes.get(piece, piece)
    return python


def test_a_claim_is_typeset_with_its_own_value_whatever_its_spacing():
    rng, typesetter, compared = random.Random(24), Typesetter(Vocabulary()), 0
    point = {"x": 1.37, "y": -0.61, "z": 2.9}
    for _ in range(400):
        tokens = random_tokens(rng, 4)
        spaced = "".join(token + rng.choice(["", "", " ", "  ", "\n"]) for token in [*tokens, "<", "-", "x"])
        normal, odd = (
            as_latex(typesetter.sentence(str(Claim(holds=text))))
            for text in ("".join(tokens) + "<-x", spaced)
        )
        assert odd == normal
        side = re.fullmatch(r"\$([^$]+) < - x\$", odd)[1]
        try:
            expected = eval("".join(tokens).replace("^", "**"), dict(point))
        except ZeroDivisionError:
            continue
        assert eval(as_python(side), dict(point)) == pytest.approx(expected), spaced
        compared += 1
    assert compared > 350


@pytest.mark.parametrize(
    ("keys", "latex"),
    [
        ({"holds": "x + x == 2*x"}, r"$x + x = 2\,x$"),
        ({"holds": "x > 0 or - x >= 0"}, r"$x > 0$ or $- x \ge 0$"),
        ({"holds": "x>1 or x>0 and x<2"}, "$x > 1$ or ($x > 0$ and $x < 2$)"),
        ({"holds": "x > 2", "assume": "x ** 2 / 4 > 1"}, r"\frac{x^{2}}{4} > 1$"),
        ({"holds": "x>2", "assume": "x>3"}, "Assume: $x > 3$. Then $x > 2$."),
        ({"holds": "total(c_k)>0", "identical": True}, r"$\sum_{l} c_{k} > 0$"),
        ({"best_response": "a -c +b"}, "$a_{i} - c_{i} + b_{i}$ is a best response"),
        ({"unique": True, "distinct": "a -c"}, "the same $a_{i} - c_{i}$"),
        ({"at_equilibrium": "total (d) +1>0"}, r"$\left(\sum_{k} d_{k}\right) + 1 > 0$"),
        ({"holds": "total(m) > 0 where m = a - c"}, r"$\sum_{k} m_{k} > 0$ where $m_{i} = a_{i} - c_{i}$"),
        ({"holds": "d < T where T = total(d)"}, r"$d_{i} < T$ where $T = \sum_{k} d_{k}$"),
        ({"holds": "d < c where c = total(c)"}, r"$d_{i} < \sum_{k} c_{k}$"),
        ({"equilibrium": ["c", "c - a"]}, "($c_{1}$, $c_{2} - a_{2}$) is an equilibrium"),
    ],
)
def test_a_users_formulas_are_typeset_whole(keys, latex):
    assert latex in latex_of(Claim(**keys))


def test_each_claim_names_the_number_of_users_for_itself():
    latex = latex_of(Claim(holds="total(n) > total(1)"), Claim(holds="m > 1", users="m"))
    assert re.findall(r"number of users is \$(.*?)\$", latex) == ["N", "m"]
    assert "There are" not in latex


def test_a_claim_about_one_game_lists_its_values():
    game = Game(payoff="a*d - c*d^2", a=10, c=[1, 2], d_max=3)
    latex = latex_of(Claim(unique=True, for_game=True), background=background_of(theory_of(game, None)))
    assert r"$a = 10$; $c_{1} = 1$; $c_{2} = 2$; $d^{\max} = 3$" in latex


def test_naming_one_infinite_bound_leaves_the_other():
    game = Game(payoff="a*d - d^2", users=2, a=1, d_min=-math.inf, d_max=math.inf)
    background = background_of(theory_of(game, None))
    finding = check_claim("x", Claim(best_response="max(a/2, d_min)"), background, 100)
    assert finding.verdict is Verdict.PROVED
    assert "d is chosen from [d_min, inf)" in finding.assumptions
    assert Question(background, ("d_min < 0",)).with_one_range().background.open_ends == ("d_max",)


@pytest.mark.parametrize("tie", [("a == c",), ("a >= c", "a <= c")])
def test_a_tied_parameter_has_no_slope(tie):
    background = Background(Payoff("max(a, c)*d - d^2 - d*others(d)"))
    question = Question(background, (*tie, "a > 0", "c > 0"), 600)
    parts = reports.comparative_statics(question, reports.symmetric_equilibria(question)[0])
    assert {str(each["parameter"]) for each in parts.values["comparative_statics"]} == {"n"}


def test_a_derivation_typesets_its_constraint():
    game = Game(payoff="a*d - d^2", constraints=["total(d)<= cap"], a=[1, 2], cap=1, d_max=1)
    question = Question(background_of(theory_of(game, None)), (), 600)
    _, words = deriving.kept_assumptions(question, ("cap > 0",))
    latex = as_latex(deriving.model(question, words).sections["assumptions"].note)
    assert r"$\sum_{k} d_{k} \le \mathit{cap}$" in latex
    assert "cap}_" not in latex


@pytest.mark.slow
def test_a_leaders_proposition_states_the_problem_and_that_the_game_fails_its_condition():
    leader = {"payoff": "t*total(d)", "choose": {"t": [0, 20]}}
    game = Game(payoff="d*(a - t - total(d)) - c*d", a=10, c=[1, 2], d_max=math.inf, leader=leader)
    derived = derive(game, time_limit=300)
    assert r"payoff $t\,\sum_{k} d_{k}$ makes a choice with $0 \le t \le 20$" in derived.to_latex()
    assert "own values meet none" in derived.notes["leader_choice"]
