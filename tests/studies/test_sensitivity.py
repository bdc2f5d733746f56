import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse, tipping
from fedrevoke import Game, sensitivity
from fedrevoke.studies.solving import equilibria_of
from tests.support import CASES, ROOT, reference_game

GAMES = {
    "stable": (reference_game("several-3-users-3", d_min=1e-3), 0),
    "unstable": (reference_game("several-3-users-3", d_min=1e-3), 1),
    "count": (reference_game("cycling", count=[2, 3], xi=[0.02, 0.01], theta=[0.03, 0.02], d_min=1e-3), 0),
    "no theta": (Game(**diverse(4, 1) | {"theta": 1e-9, "d_min": 1.0}), 0),
    "tullock": (fedrevoke.load(CASES / "payoffs" / "tullock-1.2.toml"), 0),
}


@pytest.mark.parametrize("case", GAMES)
@pytest.mark.slow
def test_derivatives_match_finite_differences(case):
    game, index = GAMES[case]
    result = sensitivity(game, index, departures=0)
    for name, totals in result.total.items():
        for row in (0, len(game) - 1):
            step = np.eye(len(game))[row] * 1e-5 * game.parameters[name][row]
            up, down = (
                equilibria_of(game.replace(**{name: game.parameters[name] + sign * step})).equilibria[index].d
                for sign in (1, -1)
            )
            slopes, noise = (up - down) / (2 * step[row]), 1e-12 * game.d_max.max() / step[row]
            assert result.choices(name, game.users[row]) == pytest.approx(slopes, rel=1e-5, abs=noise)
            assert totals[row] == pytest.approx(slopes @ game.count, rel=1e-5, abs=noise)


def test_many_partial_users_need_no_dense_matrix():
    p = tipping(5_000)
    game = Game(**{name: values[0] + 1e-5 * (values - values[0]) for name, values in p.items()})
    result = sensitivity(game, 0, departures=0)
    assert ((result.equilibrium.d > 0) & (result.equilibrium.d < game.d_max)).sum() > 1_000
    up, down = (
        equilibria_of(game.replace(xi=game.parameters["xi"] + s * 1e-13)).equilibria[0].total_data
        for s in (1, -1)
    )
    assert result.total["xi"].sum() == pytest.approx((up - down) / 2e-13, rel=1e-4)
    assert result.choices("xi").sum() == pytest.approx(result.total["xi"].sum(), rel=1e-6)


def test_kinks_and_tipping_points_are_flagged():
    assert sensitivity(reference_game("homogeneous-three", xi=0.5), -1, departures=0).kinks == ("1", "2")
    assert sensitivity(reference_game("close-pair"), 0, departures=0).near_tipping
    at_fold = sensitivity(reference_game("tangent"), 0, departures=0)
    assert at_fold.near_tipping
    assert at_fold.to_dict()["total"]["xi"] == [None, None]
    calm = sensitivity(reference_game("cycling"), departures=0)
    assert (calm.kinks, calm.near_tipping) == ((), False)


def test_departures_are_ranked_by_solving_again():
    game = fedrevoke.load(ROOT / "examples" / "ten-users.csv")
    ranking = sensitivity(game).departures
    assert len(ranking) == 10
    assert [d.loss for d in ranking] == sorted((d.loss for d in ranking), reverse=True)
    assert ranking[0].loss > 3 * ranking[0].own_data
    for departure in ranking:
        xi = np.where(np.arange(10) == departure.row, 1e3, game.parameters["xi"])
        worst = fedrevoke.solve(game.replace(xi=xi), "aggregate").equilibria[0]
        assert departure.worst_loss == pytest.approx(game.d_max.sum() - worst.total_data)


def test_one_user_of_a_row_departs():
    game = Game(d_max=[1], count=5, epsilon=0, xi=0.01, ell=1, theta=0.01)
    assert sensitivity(game).departures[0].loss == pytest.approx(1)


def test_a_user_on_a_kink_follows_it():
    # The first user sits at their cap, and the second answers with (a - cap)/2.
    game = fedrevoke.Game(payoff="a*d - d*total(d) + r*min(d, cap)", a=[1, 4], r=[5, 0], cap=1, d_max=9)
    result = fedrevoke.sensitivity(game, departures=0)
    assert result.equilibrium.d == pytest.approx([1, 1.5])
    assert result.choices("cap") == pytest.approx([1, -0.5], abs=1e-6)
    assert result.choices("a") == pytest.approx([0, 0.5], abs=1e-6)
    assert (result.kinks, result.near_tipping) == ((), False)


def test_a_user_who_fills_a_threshold_follows_it():
    game = fedrevoke.Game(payoff="v*min(total(d), need) - d - d^2/9", v=[3, 0.5], need=2, d_max=9)
    result = fedrevoke.sensitivity(game, departures=0)
    assert result.total["need"] == pytest.approx([1, 0], abs=1e-6)
    assert result.total["v"] == pytest.approx([0, 0], abs=1e-6)


def test_two_kinks_that_may_part_are_flagged():
    game = Game(payoff="min(d, k) + min(d, m) - d/2", k=2, m=2, users=1, d_max=5)
    result = sensitivity(game, departures=0)
    assert (result.kinks, np.isnan(result.total["k"]).all()) == (("1",), True)


@pytest.mark.parametrize("spill", ["max(others(d) - 1, 0)", "others(max(d - 1, 0))"])
def test_a_derivative_that_differs_on_the_two_sides_of_a_kink_is_not_given(spill):
    game = Game(payoff=f"-(d - a)^2/2 + w*d*{spill}", a=[1, 1], w=[0, 1], d_max=5)
    result = sensitivity(game, departures=0)
    assert result.total["a"] == pytest.approx([np.nan, 1], nan_ok=True)
    assert result.near_tipping


@pytest.mark.parametrize(
    ("payoff", "name"), [("d - d^2/2 - max(tax, 0)*d", "tax"), ("-(d - tax - min(d_max, 2)/2)^2", "d_max")]
)
def test_a_kink_in_a_parameter_that_is_zero_or_a_bound(payoff, name):
    result = sensitivity(Game(payoff=payoff, tax=0, users=2, d_max=2), departures=0)
    assert np.isnan(result.total[name]).all()


@pytest.mark.parametrize("payoff", ["d^2 - c*d", "2*max(d - 0.5, 0) - c*d"])
def test_a_tie_between_two_peaks_is_flagged(payoff):
    flags = [sensitivity(Game(payoff=payoff, c=[c], d_max=1), departures=0).near_tipping for c in (1, 0.5)]
    assert flags == [True, False]


@pytest.mark.parametrize(
    ("payoff", "d_max"), [("d*exp(-d)", 100), ("d/(1 + d^2)", 1e5), ("2*sqrt(d) - d", 1e8)]
)
def test_a_leaver_leaves_however_loose_their_bound(payoff, d_max):
    result = sensitivity(Game(payoff=payoff, users=1, d_max=d_max))
    assert [departure.loss for departure in result.departures] == [pytest.approx(1, abs=1e-4)]


def test_a_tie_with_a_peak_inside_the_range():
    game = Game(payoff="max(-(d - 1)^2, b - (d - a)^2)", a=[3.3], b=0, d_max=5)
    assert sensitivity(game, departures=0).near_tipping


def test_a_large_user_hides_no_kink():
    game = Game(payoff="-(d - b - abs(a - 1))^2", a=[1, 1], b=[1, 1e5], d_max=1e6)
    assert np.isnan(sensitivity(game, departures=0).total["a"]).all()


def test_users_held_on_a_kink_at_zero():
    result = sensitivity(
        Game(payoff="d*(a - total(d)) - t*abs(d)", a=[2, 5], t=1, d_min=-5, d_max=5), departures=0
    )
    assert result.choices("t") == pytest.approx([0, -0.5], abs=1e-6)
    result = sensitivity(
        Game(payoff="a*d - abs(d - k) - d^2", a=0.3, k=0, users=2, d_min=-1, d_max=1), departures=0
    )
    assert (*result.choices("a"), *result.choices("k")) == pytest.approx([0, 0, 1, 1], abs=1e-6)


def test_a_kink_that_is_written_as_a_root_has_no_derivatives():
    result = sensitivity(
        Game(payoff="a*d - sqrt((d - k)^2) - d^2/10", k=[1, 2], a=0.3, d_max=3), departures=0
    )
    assert (np.isnan(result.total["a"]).all(), result.near_tipping) == (True, True)


def test_a_kink_on_a_bound_is_flagged():
    assert sensitivity(Game(payoff="min(d, k) - 0.3*d", k=[1, 2], d_max=1), departures=0).kinks == ("1",)


@pytest.mark.parametrize(
    ("payoff", "values"),
    [
        ("-(d - a)^2 - t*abs(d - k)", {"k": [1e4], "a": 1e4, "t": 5e-4, "d_max": 2e4}),
        ("-abs(d - k) - (d - k - a)^2", {"k": [1e6], "a": 0.505, "d_max": 2e6}),
        ("2*min(total(d), k) - a*d - g*d^2", {"k": 1e9 + 1, "a": [0.1, 1], "g": [0, 0.1], "d_max": [1e9, 5]}),
    ],
)
def test_a_kink_that_rounding_blurs_gives_no_derivatives(payoff, values):
    result = sensitivity(Game(payoff=payoff, **values), departures=0)
    assert (np.isnan(result.total["a"]).all(), result.near_tipping) == (True, True)


@pytest.mark.parametrize(
    "gain",
    ["clip(a, b, c)", "(2 + max(0, a - c) + max(0, c - b))", "min(a, b, c)"],
)
def test_two_kinks_that_meet_give_no_derivative(gain):
    result = sensitivity(Game(payoff=f"d*{gain} - d^2", a=2, b=2, c=2, users=2, d_max=5), departures=0)
    assert np.isnan(result.total["c"]).all()
