import pytest

from fedrevoke.symbolic.latex import formula_latex, text_latex
from fedrevoke.symbolic.prover.reading import read_term


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("lambda", r"\lambda"),
        ("input", r"\mathit{input}"),
        ("xprime", r"\mathit{xprime}"),
        ("my_cost", r"\mathit{my\_cost}"),
        ("a_b_c", "{a_{b}}_{c}"),
        ("θ", r"\mathit{\ensuremath{\theta}}"),
        ("价", r"\mathit{(U+4EF7)}"),
        ("others(d_max)", r"\Bigl(\sum_{k \ne i} d^{\max}_{k}\Bigr)"),
        ("total(others(d))", r"\Bigl(\sum_{k} \Bigl(\sum_{k' \ne k} d_{k'}\Bigr)\Bigr)"),
        ("clip(x, 0, 1)", r"\min\bigl\{1,\ \max\bigl\{0,\ x\bigr\}\bigr\}"),
    ],
)
def test_names_stay_text(formula, latex):
    assert formula_latex(read_term(formula).value) == latex


def test_notes_hold_no_commands():
    assert text_latex("\\end 5% a_b\n\nc") == r"\ensuremath{\backslash}end 5\% a\_b c"
