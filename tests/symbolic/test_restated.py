import math

import pytest

import fedrevoke
from fedrevoke import Game, verify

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


def restated(game, *only):
    return {
        found.id: found for found in verify(game, payoff=game.payoff.text, only=only, time_limit=200).claims
    }


@pytest.mark.slow
def test_on_a_half_line_no_one_plays_the_infinite_end():
    game = Game(payoff="d*(a - total(d))", a=10, users=2, d_max=math.inf)
    assert {name: found.verdict for name, found in restated(game).items()} == {
        name: "proved" for name in IDS if name != "no-revocation"
    }
    with pytest.raises(fedrevoke.InputError, match="no one can play it"):
        restated(game, "no-revocation")
    with pytest.raises(fedrevoke.InputError, match="some users only"):
        restated(game.replace(d_max=[1, math.inf]))
    # Here more always pays.
    assert restated(game.replace(payoff="a*log(1 + total(d))"), "existence")["existence"].verdict == "refuted"


@pytest.mark.slow
def test_in_a_network_the_externality_is_weighted():
    game = Game(payoff="a*d - d^2 + d*neighbours(d)", a=1, users=2, d_max=1, network=[[1, 2]])
    found = restated(game, "externality", "existence", "no-revocation")
    assert {each.verdict for each in found.values()} == {"proved"}
    assert found["externality"].note == "That is always at least 0."
    signed = restated(game.replace(network=[[1, 2, -1]]), "externality")
    assert "either sign" in signed["externality"].note


def test_a_corner_is_not_ruled_out_for_users_with_no_links():
    game = Game(payoff="neighbours(log(d)) - d^2", users=3, d_max=1, network=[[1, 2]])
    assert restated(game, "full-revocation")["full-revocation"].verdict == "undecided"


def test_under_constraints_the_corners_and_uniqueness_are_left_out():
    game = Game(payoff="d*(a - total(d))", a=10, cap=2, users=2, d_max=9, constraints=["total(d) <= cap"])
    found = restated(game)
    assert {name: each.verdict for name, each in found.items()} == dict.fromkeys(
        ("best-response", "externality", "existence", "gap-theorem"), "proved"
    )
    assert found["best-response"].scope.endswith("at given prices")
    with pytest.raises(fedrevoke.InputError, match="continuum"):
        restated(game, "uniqueness")
