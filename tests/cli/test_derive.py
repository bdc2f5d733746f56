import json

from tests.support import ROOT, run

EXAMPLE = ROOT / "examples" / "claims.toml"


def test_the_worked_example():
    lines = run("derive", EXAMPLE).stdout.splitlines()
    assert lines[lines.index("Best response") + 1] == "  clip(value^2/(4*cost^2) - others(d), 0, d_max)"


def test_latex_is_a_whole_document():
    latex = run("derive", EXAMPLE, "--latex").stdout
    assert latex.startswith(r"\documentclass")
    assert latex.endswith("\\end{document}\n")
    assert r"\frac{\mathit{value}_{i}^{2}}{4\,\mathit{cost}_{i}^{2}}" in latex
    assert r"\begin{proposition}[Symmetric equilibria]" in latex


def test_a_payoff_option_replaces_the_files():
    derived = json.loads(run("derive", EXAMPLE, "--payoff", "d*(a - total(d))", "--json").stdout)
    assert (derived["concave"], derived["externality_slope"]) == (True, "-1/2")


def test_two_formats_are_refused():
    done = run("derive", "--latex", "--json")
    assert (done.returncode, done.stdout) == (2, "")
