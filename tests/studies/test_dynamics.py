import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import best_response_pass, tangled
from fedrevoke import Game, dynamics
from tests.support import CASES, REVOCATION, reference_game


def test_sequential_play_cycles_among_four_points():
    trajectory = dynamics(reference_game("cycling"))
    assert (trajectory.outcome, trajectory.period) == ("cycle", 2)
    assert np.array(sorted(trajectory.cycle().tolist())) == pytest.approx(
        np.array([[1 / 66, 9 / 11], [1 / 66, 1], [0.5, 9 / 11], [0.5, 1]])
    )
    assert not trajectory.certificate.certified


def test_gradient_play_settles_where_best_responses_cycle():
    trajectory = dynamics(reference_game("cycling"), "gradient", rounds=5_000)
    assert (trajectory.outcome, trajectory.certificate.certified) == ("converged", True)
    assert trajectory.profiles[-1] == pytest.approx(REVOCATION["cycling"]["equilibria"][0], abs=1e-6)


@pytest.mark.parametrize("rule", ["sequential", "simultaneous"])
def test_a_round_is_the_papers_best_response(rule):
    p = tangled(100, 2)
    d = p["d_max"] * np.random.default_rng(0).random(100)
    trajectory = dynamics(Game(**p), rule, d, rounds=1)
    for rows in range(100) if rule == "sequential" else [slice(None)]:
        d[rows] = best_response_pass(**p, d=d)[rows]
    assert trajectory.profiles[1] == pytest.approx(d, abs=1e-9)
    assert trajectory.outcome == "unfinished"


def test_a_dying_oscillation_is_no_cycle():
    game = Game(payoff="d*(1 - 0.97*others(d)) - d^2/2", users=2, d_max=1)
    assert dynamics(game, "simultaneous", rounds=2_000).outcome == "converged"


def test_rest_is_not_taken_for_an_equilibrium():
    trajectory = dynamics(fedrevoke.load(CASES / "payoffs" / "chase.toml"), "gradient", [0.5, 0.5])
    assert (trajectory.outcome, trajectory.certificate.certified) == ("converged", False)


def test_best_responses_are_global_without_concavity():
    trajectory = dynamics(
        fedrevoke.load(CASES / "payoffs" / "tullock-1.5.toml"), start=[0.289464616, 0.144732308], rounds=1
    )
    assert trajectory.profiles[1] == pytest.approx([0.289464616, 0.001])


def test_all_or_nothing_play_without_a_pure_equilibrium_cycles():
    assert len(dynamics(reference_game("no-pure"), revocation="all-or-nothing").cycle()) == 4


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "random"},
        {"rounds": 0},
        {"rounds": 10**9},
        {"step": -1},
        {"start": [9, 9]},
        {"rule": "gradient", "revocation": "all-or-nothing"},
    ],
)
def test_bad_options(options):
    with pytest.raises(fedrevoke.InputError):
        dynamics(reference_game("cycling"), **options)


def test_a_user_within_the_tolerance_of_a_bound_is_priced_as_on_it():
    game = Game(payoff="a*d - d^2/2", a=[3, 1], d_max=3, constraints=["total(d) <= 1"])
    play = dynamics(game, start=[1 - 1e-8, 1e-8])
    assert (play.variational, play.prices) == (True, pytest.approx([2], abs=1e-4))


@pytest.mark.parametrize("rule", ["simultaneous", "sequential"])
def test_a_tie_within_rounding_moves_no_one(rule):
    game = Game(payoff="a*d - c*d*others(d)", a=0.3, c=0.1, d_max=3, users=2)
    play = dynamics(game, rule=rule, revocation="all-or-nothing")
    assert (play.profiles[-1].tolist(), play.certificate.certified) == ([3, 3], True)


def test_a_user_at_the_end_of_a_level_stretch_stays():
    game = Game(payoff="2*min(total(d), 3) - c*d", c=[2, 1.5], d_max=2)
    assert dynamics(game, start=1.5).profiles[-1].tolist() == [1.5, 1.5]
