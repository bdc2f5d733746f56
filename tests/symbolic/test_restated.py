import pytest

import fedrevoke
from fedrevoke import verify

IDS = [
    "best-response",
    "externality",
    "existence",
    "full-revocation",
    "no-revocation",
    "gap-theorem",
    "uniqueness",
]


@pytest.mark.parametrize("form", ["negligible-unlearning", "power-law", "quadratic-privacy"])
@pytest.mark.slow
def test_the_papers_results_survive_these_payoffs(form):
    verification = fedrevoke.verify(payoff=form, time_limit=120 if form == "power-law" else 30)
    assert [(f.id, f.verdict) for f in verification.claims] == [(name, "proved") for name in IDS]
    has_ties = any("no two users" in text for text in verification["uniqueness"].assumptions)
    assert has_ties == (form != "quadratic-privacy")
    assert ("always below 0" in verification["externality"].note) == (form == "negligible-unlearning")


def test_only_uniqueness_survives_a_payoff_that_is_not_concave():
    verification = fedrevoke.verify(payoff="own-effect", time_limit=120)
    assert [f.verdict for f in verification.claims] == ["refuted"] * 6 + ["proved"]
    assert all(f.counterexamples for f in verification.claims[:6])


def test_assumptions_replace_the_usual_signs():
    def verdict(**keys):
        return fedrevoke.verify(payoff="d*(a - b*total(d))", only="best-response", time_limit=120, **keys)[0]

    assert verdict().note == "It is clip((a - b*others(d))/(2*b), 0, d_max)."
    assert verdict(assume=["a < 0", "b < 0"]).verdict == "refuted"
    with pytest.raises(fedrevoke.InputError, match="assume goes with a payoff"):
        fedrevoke.verify(assume="xi > 1")


def test_full_revocation_is_at_a_d_min_that_the_payoff_names():
    (finding,) = verify(payoff="log(1 + d - d_min) - c*d", only="full-revocation", time_limit=100).claims
    assert (finding.verdict, finding.statement[:22]) == ("proved", "Everyone playing d_min")
