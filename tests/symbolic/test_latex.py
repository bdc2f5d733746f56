import pytest
import sympy

from fedrevoke.symbolic.findings import Vocabulary
from fedrevoke.symbolic.latex import condition_latex, formula_latex, text_latex
from fedrevoke.symbolic.prose import as_latex
from fedrevoke.symbolic.prover.logic import for_everyone
from fedrevoke.symbolic.prover.reading import read_sentence, read_term
from fedrevoke.symbolic.typesetting import Typesetter


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("lambda", r"\lambda"),
        ("input", r"\mathit{input}"),
        ("xprime", r"\mathit{xprime}"),
        ("my_cost", r"\mathit{my\_cost}"),
        ("a_b_c", "a_{b,c}"),
        ("θ", r"\theta"),
        ("价", r"\mathit{(U+4EF7)}"),
        ("others(d_max)", r"\sum_{k \ne i} d^{\max}_{k}"),
        ("total(others(d))", r"\sum_{k} \sum_{k' \ne k} d_{k'}"),
        ("clip(x, 0, 1)", r"\min\left\{1,\ \max\left\{0,\ x\right\}\right\}"),
    ],
)
def test_names_stay_text(formula, latex):
    assert formula_latex(read_term(formula).value) == latex


def test_notes_hold_no_commands():
    assert text_latex("\\end 5% a_b\n\nc") == r"\ensuremath{\backslash}end 5\% a\_b c"


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("a - c - b*total(d)", r"a - c_{i} - b\,\sum_{k} d_{k}"),
        ("total(d)^2", r"{\Bigl(\sum_{k} d_{k}\Bigr)}^{2}"),
        ("total(c)*total(d)*z", r"z_{i}\,\Bigl(\sum_{k} c_{k}\Bigr)\,\sum_{k} d_{k}"),
        ("-d/total(a*d)", r"- \frac{d_{i}}{\sum_{k} a\,d_{k}}"),
        ("(a + b)*others(c - d)", r"\left(a + b\right)\,\sum_{k \ne i} \left(c_{k} - d_{k}\right)"),
        ("total(k*d)", r"\sum_{l} d_{l}\,k_{l}"),
        ("abs(d - c_1)", r"\left|d_{i} - c_{1,i}\right|"),
    ],
)
def test_own_symbols_have_subscripts_and_sums_only_the_brackets_they_need(formula, latex):
    assert formula_latex(read_term(formula).value, "i", {"a", "b"}) == latex


def test_the_provers_own_names():
    names = [formula_latex(sympy.Symbol(name), "i") for name in ("d''", "xi'[2]", "c[j]", "d_max'")]
    assert names == ["d''_{i}", r"\xi'_{2}", "c_{j}", r"{d^{\max}}'_{i}"]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("0 < beta <= 1", r"$0 < \beta_{i} \le 1$"),
        ("d is chosen from [0, inf)", r"$d_{i} \in [0, \infty)$"),
        ("users and $ prices", r'users and {\char"24} prices'),
    ],
)
def test_assumptions_are_typeset(text, latex):
    assert as_latex(Typesetter(Vocabulary(personal=frozenset({"beta", "d"}))).sentence(text)) == latex


def test_a_condition_on_everyone():
    latex = condition_latex(for_everyone(read_sentence("c >= a").true), "i", {"a"})
    assert latex == r"c_{i} \ge a\ \text{ and }\ c_{j} \ge a \text{ for each } j \ne i"


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("1/total(d)^2", r"\frac{1}{{\Bigl(\sum_{k} d_{k}\Bigr)}^{2}}"),
        ("1/total(d)^(3/2)", r"\frac{1}{{\Bigl(\sum_{k} d_{k}\Bigr)}^{\frac{3}{2}}}"),
        ("exp(1) - e", r"\mathrm{e} - e"),
    ],
)
def test_a_formula_keeps_its_meaning(formula, latex):
    assert formula_latex(read_term(formula).value) == latex
