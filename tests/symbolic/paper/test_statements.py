import pytest

from fedrevoke.formula.payoff import PAPER
from fedrevoke.symbolic.paper.statements import STATEMENTS, check_statement

# For each statement: the formula to change, a piece of it, and what to put in its place.
MUTATIONS = [
    ("lemma-1", "interior", "- epsilon_i", "+ epsilon_i"),
    ("lemma-1", "response", "min(d_max_i", "min(2*d_max_i"),
    ("lemma-1", "payoff", "xi*ell*d", "xi*ell^2*d"),
    ("corollary-1", "corrected condition", "))^2", "))"),
    ("corollary-1", "corrected condition", ">=", ">"),
    ("proposition-1", "discriminant", "- 4*", "- 3*"),
    ("proposition-1", "partial when", ">", ">="),
    ("proposition-1", "vertex inside", "xi <", "2*xi <"),
    ("proposition-1", "keep none", "(n - 1)", "n"),
    ("lemma-2", "strategies", "<= {d_max}", "< {d_max}"),
    ("lemma-2", "payoff", "log(", "-log("),
    ("proposition-2", "all revoke", ">=", ">"),
    ("proposition-2", "none revokes", "d_max_i + D", "D"),
    ("proposition-3", "revokes", "L1 - ell_i^2", "L1"),
    ("proposition-3", "keeps", "+ epsilon_k", "- epsilon_k"),
    ("proposition-3", "partial", "< epsilon_k <", "<= epsilon_k <"),
    ("theorem-1", "minimum", "0", "1/1000"),
    ("theorem-1", "gap", "- theta_i", "+ theta_i"),
    ("lemma-3", "response", "- S", "+ S"),
    ("lemma-3", "reduced payoff", "- xi_i", "+ xi_i"),
    ("proposition-4", "order", "<=", "<"),
    ("proposition-4", "order", "<=", ">="),
    ("proposition-4", "metric", "- epsilon", "+ epsilon"),
    ("theorem-2", "kept", "(n - j)", "(n - j + 1)"),
    ("theorem-2", "case i", "<= {m} <=", "< {m} <"),
    ("theorem-2", "case ii, above", "(n - {j})", "(n - {j} - 1)"),
    ("proposition-5", "increase", ">", "<"),
    ("proposition-5", "decrease", "<", "=="),
    ("proposition-5", "not change", "==", ">"),
    ("corollary-2", "keeps", ">= xi", ">= 99/100*xi"),
    ("corollary-2", "rises when", "<", "<="),
    ("corollary-2", "falls when", ">", ">="),
]


@pytest.mark.parametrize(("name", "key", "piece", "replacement"), MUTATIONS)
@pytest.mark.slow
def test_a_changed_formula_breaks_the_proof(name, key, piece, replacement):
    original = {"payoff": PAPER, **STATEMENTS[name].forms}[key]
    assert piece in original
    finding = check_statement(name, 120, {key: original.replace(piece, replacement)})
    assert finding.verdict == "undecided"
    assert finding.steps[-1].basis == "failed"
    assert finding.note == "The last step failed."
    assert finding.correction is None


def test_every_statement_is_mutated():
    assert {name for name, *_ in MUTATIONS} == set(STATEMENTS)


def test_a_right_condition_is_not_refuted():
    right = STATEMENTS["corollary-1"].forms["corrected condition"]
    finding = check_statement("corollary-1", 120, {"condition": right})
    assert finding.verdict == "undecided"
    assert finding.counterexamples == ()


@pytest.mark.slow
def test_the_verdict_follows_from_the_printed_conclusion():
    weak = {"increases": ">=", "decreases": "<="}
    assert check_statement("corollary-2", 300, weak).verdict == "incomplete"
    assert check_statement("proposition-1", 300, {"full": "(9*d_max/10)"}).verdict == "refuted"
