"""Claims about equilibria under shared constraints, each beside a near miss that must not be proved."""

import json
import math

import pytest

import fedrevoke
from fedrevoke import Claim, Game, InputError
from tests.support import run
from tests.symbolic.claims.test_equilibria import finding

MARKET = "d*(a - total(d))"
ALIKE = {"users": "n", "identical": True}


def capped(payoff=MARKET, limit="total(d) <= cap", **values):
    values = {"users": 2, "d_max": math.inf, "cap": 2} | ({"a": 10} if "a" in payoff else {}) | values
    return Game(payoff=payoff, constraints=[limit], **values)


@pytest.mark.parametrize(
    ("profile", "verdict"),
    [([1, 1], "proved"), ([0.5, 1.5], "proved"), ([0.5, 1], "refuted"), ([2, 1], "refuted")],
)
def test_a_stated_profile_gets_the_verdict_of_check(profile, verdict):
    assert finding(game=capped(), equilibrium=profile).verdict == verdict
    if sum(profile) <= 2:
        assert fedrevoke.check(capped(), profile).certified == (verdict == "proved")


def test_equal_shares_of_a_cap_need_enough_demand():
    def verdict(demand):
        return finding(game=capped(), equilibrium="cap/n", assume=["cap > 0", demand], **ALIKE).verdict

    assert verdict("n*a >= (n + 1)*cap") == "proved"
    assert verdict("a >= cap") == "refuted"


def test_only_allowed_moves_count_for_a_payoff_that_is_not_concave():
    # From 0, a move pays only beyond 2.
    assert finding(game=capped("d^2 - 2*d", cap=2, d_max=5), equilibrium=[0, 0]).verdict == "proved"
    assert finding(game=capped("d^2 - 2*d", cap=2.1, d_max=5), equilibrium=[0, 0]).verdict == "refuted"


def test_a_floor_blocks_moves_down():
    game = capped("-d^2", "total(d) >= cap", d_max=5)
    assert finding(game=game, equilibrium=[0.5, 1.5]).verdict == "proved"
    assert finding(game=game, equilibrium=[0.6, 1.5]).verdict == "refuted"


def test_existence_is_by_rosens_theorem():
    found = finding(game=capped(), exists=True, assume="cap >= 0")
    assert (found.verdict, found.steps[-1].text[:5]) == ("proved", "Rosen")


@pytest.mark.parametrize(
    ("game", "assume"),
    [
        # No profile is feasible; no choice is best; and one user chases another who flees.
        (capped(), "cap >= -1"),
        (capped("d", "total(w*d) <= cap", w=1), ["cap >= 0", "w >= 0"]),
        (capped("a*(d - others(d))^2", d_max=1), "cap >= 0"),
    ],
)
def test_existence_needs_each_of_its_conditions(game, assume):
    assert finding(game=game, exists=True, assume=assume).verdict == "undecided"


def test_the_price_that_solve_finds_is_proved():
    (solved,) = fedrevoke.solve(capped()).equilibria
    assert list(solved.prices) == pytest.approx([7])
    found = finding(game=capped(), at_equilibrium="d == 1 and price == 7", for_game=True)
    assert found.verdict == "proved"
    assert found.statement.startswith("In every equilibrium with one price for all,")
    assert finding(game=capped(), at_equilibrium="price < 7", for_game=True).verdict == "refuted"


def test_a_cap_binds_if_demand_is_high():
    def verdict(demand):
        return finding(game=capped(), at_equilibrium="total(d) == cap", assume=["cap > 0", demand]).verdict

    assert (verdict("a > 2*cap"), verdict("a > cap")) == ("proved", "refuted")


def test_prices_prove_nothing_of_a_payoff_that_is_not_concave():
    # With a price p, a user plays 0 only if p >= 3, so no profile below the cap clears. Yet (0, 0) is an
    # equilibrium with a price of 0.
    game = capped("d^2 - 2*d", cap=1, d_max=5)
    assert finding(game=game, at_equilibrium="total(d) > 0", for_game=True).verdict == "undecided"


@pytest.mark.parametrize("keys", [{"unique": True}, {"never_falls": "d", "parameter": "cap"}])
def test_uniqueness_and_directions_are_refused(keys):
    with pytest.raises(InputError, match="continuum"):
        finding(game=capped(), **keys)


@pytest.mark.slow
def test_these_proofs_are_exported_and_built_again(tmp_path):
    claims = [
        Claim(equilibrium=[0.5, 1.5]),
        Claim(exists=True, assume="cap >= 0"),
        Claim(at_equilibrium="price == 7", for_game=True),
    ]
    verification = fedrevoke.verify(capped(), claims=claims, export=tmp_path / "proofs", time_limit=200)
    assert [found.verdict for found in verification.claims] == ["proved"] * 3
    assert run("verify", "--recheck", tmp_path / "proofs").returncode == 0
    files = json.loads((tmp_path / "proofs" / "index.json").read_text())["files"]
    assert {file["cvc5"] for file in files.values()} == {"confirmed"}


def test_a_built_in_form_keeps_its_ranges_under_a_constraint():
    values = {"users": 2, "d_max": 1, "epsilon": 1, "xi": 1, "ell": 1, "theta": 0, "cap": 1}
    game = Game(constraints=["total(d) <= cap"], **values)
    assert finding(game=game, holds="xi >= 0", users=2).verdict == "proved"
    assert finding(game=game, equilibrium="0", assume=["cap > 0", "epsilon*xi*ell >= 1"]).verdict == "proved"
    assert finding(game=game, holds="xi > 0", users=2).verdict == "refuted"
