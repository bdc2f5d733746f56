"""Findings as LaTeX, in a notebook, as steps and as SymPy objects. `.ci/proofs` compiles the LaTeX."""

import pickle
import re

import pytest
import sympy

from fedrevoke import Claim, Verification
from fedrevoke.symbolic.claims.checking import check_claim
from fedrevoke.symbolic.findings import Vocabulary
from fedrevoke.symbolic.prose import as_latex, as_text
from fedrevoke.symbolic.sources import background_of, theory_of
from fedrevoke.symbolic.typesetting import Typesetter
from tests.support import CASES, run
from tests.views.test_pages import Page

MARKET = "d*(beta - total(d)) - lambda*d"
NAME = r"<script>$\input{x}]"
TYPESETTER = Typesetter(Vocabulary("d", frozenset({"a", "c", "d", "xi"}), frozenset({"c", "d", "xi"}), "n"))


@pytest.fixture(scope="module")
def verification():
    background = background_of(theory_of(None, MARKET))
    claims = {
        NAME: Claim(unique=True, identical=["beta"], assume="beta > lambda"),
        "false": Claim(best_response="min(beta, d_max)", assume="beta > 0"),
    }
    found = tuple(check_claim(name, claim, background, 200) for name, claim in claims.items())
    return pickle.loads(pickle.dumps(Verification(found)))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (
            "A first-order condition (Selten 1970) of a user's xi.",
            r"A first-order condition (Selten 1970) of a user's $\xi_{i}$.",
        ),
        ("If a - c > 0, then total(d'') rises.", r"If $a - c_{i} > 0$, then $\sum_{k} d''_{k}$ rises."),
        (
            "(1/2, 3) pays total(payoff(d))/total(1).",
            r"($\frac{1}{2}$, 3) pays $\frac{\sum_{k} u_{k}\left(d_{k}\right)}{n}$.",
        ),
        ("d is chosen from [0, inf)", r"$d_{i} \in [0, \infty)$"),
        ("c/c == 1 and d^2/d > 0", r"$\frac{c_{i}}{c_{i}} = 1$ and $\frac{d_{i}^{2}}{d_{i}} > 0$"),
        ("So x -b +a < x, and we play -a.", "So $x - b + a < x$, and we play $- a$."),
        ("Clip to [0, xi].", r"Clip to {[}0, $\xi_{i}${]}."),
        ("So x + % + x > 1.", r"So x + \% + x \ensuremath{>} 1."),
    ],
)
def test_formulas_are_found_among_words_and_never_altered(text, latex):
    prose = TYPESETTER.sentence(text)
    assert (as_text(prose), as_latex(prose)) == (text, latex)


def test_only_what_is_proved_is_a_proposition(verification):
    latex = verification.to_latex()
    assert (latex.count(r"\begin{proposition}"), latex.count("This statement is false.")) == (1, 1)
    assert r"$\beta > \lambda_{i}$" in latex
    assert r"\input{" not in latex
    assert not re.search(r"total\(|others\(|d_max|\*", latex)
    assert r"\begin{proof}" in verification[0].to_latex()


def test_a_notebook_gets_mathematics_and_names_stay_text(verification):
    for result in (verification, verification[0]):
        html = result._repr_html_()
        assert Page(html).tags & {"table", "script"} == {"table"}
        assert r"\beta &gt; \lambda_{i}\)" in html


def test_steps_show_their_formulas_and_define_their_symbols(verification):
    unique = verification[0]
    assert all(step.formula and "true" not in step.formula for step in unique.steps if step.basis == "proved")
    assert "total(d) < total(d'')  =>  d >= d''" in [step.formula for step in unique.steps]
    assert [text.split()[0] for text in unique.notation] == ["d'", "d''", "d_min"]


def test_sympy_objects_come_out(verification):
    beta, lam, d_max = sympy.symbols("beta lambda d_max")
    assert verification[0].to_sympy()["assumes"] == [beta > lam]
    refuted = verification["false"].to_sympy()
    assert refuted["formula"] == sympy.Min(beta, d_max)
    (values,) = refuted["counterexamples"]
    assert values[sympy.Symbol("beta[1]")] > 0


@pytest.mark.slow
def test_the_command_prints_latex_alone():
    file = CASES / "claims" / "threshold.toml"
    done = run("verify", file, "--latex")
    assert (done.returncode, done.stdout[:14], done.stdout[-15:]) == (
        0,
        r"\documentclass",
        "\\end{document}\n",
    )
    assert "Notation: d' is any strategy" in " ".join(run("verify", file, "--steps").stdout.split())
    assert run("verify", file, "--latex", "--json").returncode == 2
