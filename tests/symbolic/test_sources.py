"""Whatever a file says of its game reaches the claims about it."""

import pytest

import fedrevoke
from fedrevoke import Claim, Game, InputError
from fedrevoke.symbolic.claims.checking import check_claim
from fedrevoke.symbolic.sources import background_of, signs_of, theory_of
from tests.support import CASES

LED = CASES / "claims" / "bounds-beside-a-leader.toml"
LEADER = {"payoff": "(4 - p)*total(d)", "choose": {"p": [-4, 4]}}


def finding(source, payoff=None, **keys):
    return check_claim("claim", Claim(**keys), background_of(theory_of(source, payoff)), 100)


@pytest.mark.parametrize("payoff", [None, "p*d - c*d^2 + 1"])
def test_bounds_are_kept_beside_a_leader(payoff):
    found = finding(LED, payoff, best_response="0", assume=["c > 0", "p < 0"])
    assert (found.verdict, found.assumptions[-1]) == ("refuted", "d is chosen from [-5, inf)")
    assert signs_of(theory_of(LED, payoff)) == ("c > 0",)


def test_derive_keeps_them_too():
    assert fedrevoke.derive(LED, time_limit=200).best_response == "max(p/(2*c), -5)"


def test_a_network_is_kept_beside_a_leader():
    game = Game(payoff="d*(p + neighbours(d))", users=2, d_max=1, network=[[1, 2, -1]], leader=LEADER)
    assert finding(game, holds="neighbours(d) >= 0").verdict == "refuted"


@pytest.mark.parametrize("payoff", [None, "p*d - c*d^2 + 1"])
@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"equilibrium": [0, 0]}, "refuted"),
        ({"equilibrium": "p/(2*c)"}, "proved"),
        ({"holds": "p_1 == p_2 and p <= 4"}, "proved"),
        ({"holds": "p <= 3"}, "refuted"),
    ],
)
def test_a_games_values_leave_the_leaders_choice_open(payoff, keys, verdict):
    assert finding(LED, payoff, for_game=True, **keys).verdict == verdict


def test_uniqueness_is_not_judged_at_one_choice_of_the_leader():
    leader = LEADER | {"choose": {"p": [0, 1]}}
    game = Game(payoff="d*(1 - d - 2*p*others(d))", users=2, d_max=1, leader=leader)
    assert finding(game, unique=True, for_game=True).verdict == "refuted"


@pytest.mark.parametrize("network", ["[[1, 2, -1]]", '"edges.csv"'])
def test_a_file_without_values_keeps_its_negative_weights_and_its_leaders_range(tmp_path, network):
    (tmp_path / "edges.csv").write_text("source,target,weight\n1,2,-1\n")
    path = tmp_path / "game.toml"
    path.write_text(
        f'payoff = "d*(p + neighbours(d))"\nnetwork = {network}\n'
        '[leader]\npayoff = "total(d)"\nchoose = { p = [-2, -1] }\n'
    )
    assert finding(path, holds="neighbours(d) >= 0").verdict == "refuted"
    assert signs_of(theory_of(path, None)) == ("p < 0",)


def test_one_users_choice_may_not_be_assumed_either():
    with pytest.raises(InputError, match="parameters only"):
        fedrevoke.verify(CASES / "claims" / "indexed-choices.toml")
    with pytest.raises(InputError, match="parameters only"):
        finding(None, "c*d", unique=True, users=2, distinct="c + d_2")


def test_one_users_bound_closes_the_half_line_in_words_too():
    found = finding(LED, best_response="0", users=2, assume=["c > 0", "p == 0", "d_max_1 == 1"])
    assert "that range is finite, unlike the game's" in found.assumptions


def test_a_verdict_at_given_prices_says_so():
    # Under the cap 0 is the best response, but the priced payoff may go to 3.
    game = Game(payoff="d^2 - 2*d", users=2, d_max=3, constraints=["total(d) <= 1"])
    found = finding(game, best_response="3", assume=["d_max == 3", "price == 0"])
    assert (found.verdict, found.scope) == ("proved", "any number of users from 2, at given prices")
    words = "; ".join(found.assumptions)
    assert "total(d) <= 1 is not imposed" in words
    assert "only if the payoff less its charges is concave" in words
