from itertools import product

import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse, tangled
from fedrevoke import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.solvers.enumeration.all_or_nothing import search
from tests import oracles
from tests.support import REVOCATION, reference_game


def solve(game, **options):
    return fedrevoke.solve(game, revocation="all-or-nothing", **options)


def listed(game):
    solution = solve(game)
    assert solution.complete
    return sorted(equilibrium.d.tolist() for equilibrium in solution.equilibria)


@pytest.mark.parametrize("name", [name for name, case in REVOCATION.items() if "all_or_nothing" in case])
def test_reference_lists(name):
    assert listed(reference_game(name)) == sorted(REVOCATION[name]["all_or_nothing"])


@pytest.mark.parametrize("combinations", [512, 1])
def test_brute_force_agrees(combinations, monkeypatch):
    monkeypatch.setattr(search, "_COMBINATIONS", combinations)
    for seed in range(84):
        p = tangled(1 + seed % 14, seed)
        p["epsilon"] *= seed % 5 > 0
        assert listed(Game(**p)) == oracles.all_or_nothing_equilibria(p)


@pytest.mark.parametrize(
    "form", ["own-effect", "power-law", "quadratic-privacy", "d^2*(xi - theta*total(d^3)/40)"]
)
def test_any_payoff_agrees_with_brute_force(form, monkeypatch):
    monkeypatch.setattr(search, "_COMBINATIONS", 4)
    for seed in range(5):
        game, expected = Game(payoff=form, **tangled(8, seed)), []
        for keeps in map(np.array, product((0, 1), repeat=8)):
            profile = Profile(game, game.at_shares(keeps))
            if (profile(game.payoff.own, own=game.at_shares(1 - keeps)) <= profile.payoffs()).all():
                expected.append(profile.d.tolist())
        assert listed(game) == sorted(expected)


def test_where_none_is_pure_a_mixed_one_is_certified():
    mixed_count = 0
    for seed in range(150):
        p = tangled(2 + seed % 9, seed)
        solution = solve(Game(**p))
        assert (solution.mixed is None) == bool(solution.equilibria)
        if solution.mixed:
            mixed_count += 1
            chances, gains, payoffs = solution.mixed.keep_probability, 0, 0
            for keeps in map(np.array, product((0, 1), repeat=len(chances))):
                weight, d = np.where(keeps, chances, 1 - chances).prod(), keeps * p["d_max"]
                gains += weight * (oracles.payoffs(p, d, p["d_max"]) - oracles.payoffs(p, d, 0 * d))
                payoffs += weight * oracles.payoffs(p, d)
            assert np.maximum(gains * (1 - chances), -gains * chances).max() < 1e-9
            assert solution.mixed.payoffs == pytest.approx(payoffs)
    assert mixed_count >= 5


def test_very_many_are_capped():
    solution = solve(Game(d_max=1, epsilon=0, xi=0.05, ell=1, theta=0, users=40))
    assert (len(solution.equilibria), solution.complete) == (1_000, False)
    assert {equilibrium.total_data for equilibrium in solution.equilibria} == {20}


@pytest.mark.parametrize("seed", range(8))
def test_a_row_with_count_may_divide(seed):
    p, count = {name: values[:3] for name, values in tangled(9, seed).items()}, np.array([4, 3, 2])
    spelled = {name: values.repeat(count) for name, values in p.items()}
    brute = oracles.all_or_nothing_equilibria(spelled)
    assert listed(Game(**spelled)) == brute
    averages = {tuple(np.round(np.add.reduceat(d, [0, 4, 7]) / count, 9)) for d in brute}
    game = Game(**p, count=count)
    assert {tuple(np.round(d, 9)) for d in listed(game)} == averages
    assert all(fedrevoke.check(game, d, revocation="all-or-nothing").certified for d in listed(game))


def test_forty_tangled_users_are_complete():
    assert all(solve(Game(**tangled(40, seed))).complete for seed in range(10))


def test_out_of_time_it_says_what_is_unproved():
    solution = solve(Game(**diverse(50_000)), time_limit=1e-9)
    assert not solution.complete
    assert "not proved" in solution.notes[0]


def test_local_search_takes_over_where_the_proof_does_not_finish(monkeypatch):
    monkeypatch.setattr(search.Keepers, "survivors", lambda *_: iter(()))
    solution = solve(reference_game("several-4-users-11"))
    assert not solution.complete
    assert solution.equilibria
    assert all(
        e.d.tolist() in REVOCATION["several-4-users-11"]["all_or_nothing"] for e in solution.equilibria
    )


def test_the_formulations_do_not_apply():
    with pytest.raises(fedrevoke.InputError, match="needs partial revocation"):
        solve(reference_game("cycling"), method="gap")


@pytest.mark.parametrize(
    ("payoff", "parameters", "expected"),
    [
        ("exp(others(d)) + (d - 15)^2", {"d_max": 40}, [[40, 40]]),
        ("sqrt(exp(others(d)) + d) - 1e-10*d", {"d_max": 40}, [[40, 40]]),
        ("d*(a - b*others(d))", {"d_max": 3, "a": 0.3, "b": 0.1}, [[0, 3], [3, 0], [3, 3]]),
    ],
)
def test_a_tie_is_measured_against_the_inputs_and_not_the_payoffs_size(payoff, parameters, expected):
    assert listed(Game(payoff=payoff, users=2, **parameters)) == expected


@pytest.mark.parametrize("revocation", ["partial", "all-or-nothing"])
def test_a_gain_that_underflows_is_still_a_gain(revocation):
    game = Game(payoff="d*exp(-others(d))", d_max=800, users=2)
    assert not fedrevoke.check(game, [0, 800], revocation=revocation).certified


def test_an_overflow_is_no_proof_that_none_exists():
    solution = solve(Game(payoff="exp(total(d))", d_max=400, users=2))
    assert not solution.complete
    assert "overflows" in solution.notes[0]
