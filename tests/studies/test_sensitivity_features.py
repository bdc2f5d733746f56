"""Sensitivity on half-lines, on networks and under constraints."""

import numpy as np
import pytest
import scipy.sparse

import fedrevoke
from fedrevoke import Game, sensitivity
from fedrevoke.studies.derivatives.response import Response
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.views.sensitivity import sensitivity_blocks
from tests.studies.test_play_features import CONTEST, INF, capped, text
from tests.support import EXAMPLES
from tests.views.test_notebooks import assert_draws

ONE_WAY = np.array([[0, 0.3, 0], [0.1, 0, -0.2], [0.4, 0, 0]])
GAMES = {
    "half-line": lambda: fedrevoke.load(CONTEST),
    "constant total": lambda: Game(payoff="d*total(a) - d*total(d)/2 - d^2", a=[1, 2], d_max=9),
    "network": lambda: Game(
        payoff="d*(a + neighbours(w*d) - total(d)/9) - d^2",
        a=[1, 2, 9],
        w=[1, 2, 1],
        d_max=2,
        network=ONE_WAY,
    ),
    "cap on a bound": lambda: capped("total(e*d^2) <= cap", a=[3, 4, 9], e=[1, 2, 1], cap=6, d_max=[9, 9, 1]),
    "two limits and a count": lambda: capped(a=[3, 5, 4], count=[2, 1, 3]).replace(
        constraints=["total(d) <= cap", "total(e*d) >= total(need)"], cap=9, e=[3, 0.5, 1], need=2.5
    ),
    "all three": lambda: Game(
        payoff="d*(a + neighbours(d)) - d^2",
        a=[4, 5, 6],
        cap=3,
        d_max=INF,
        network=ONE_WAY,
        constraints=["total(d) <= cap"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", GAMES)
def test_derivatives_match_finite_differences(case):
    game = GAMES[case]()
    result, step = sensitivity(game, departures=0), 1e-6
    assert (result.near_tipping, result.kinks, result.prices_fixed) == (False, (), True)
    assert all(result.equilibrium.prices)
    for name in (*game.rules.parameters, *["d_max"] * game.is_bounded):
        user, direction = (None, 1) if name == "cap" else (game.users[-1], np.eye(len(game))[-1])
        (moved,) = equilibria_of(game.replace(**{name: game.parameters[name] + step * direction})).equilibria
        slopes = (moved.d - result.equilibrium.d) / step
        assert result.choices(name, user) == pytest.approx(slopes, abs=1e-4)
        assert np.sum(result.total[name] * direction) == pytest.approx(slopes @ game.count, abs=1e-4)
        prices = np.subtract(moved.prices, result.equilibrium.prices) / step
        assert result.prices(name, user) == pytest.approx(prices, abs=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1, 1e9])
def test_under_a_cap_the_price_moves_and_the_total_does_not(factor):
    game = capped("total(d) <= cap", cap=4).replace(payoff=f"{factor}*(a*d - d^2/2)")
    result = sensitivity(game, departures=0)
    assert result.total["a"].tolist() == [0, 0]
    assert result.choices("a", "1") == pytest.approx([0.5, -0.5])
    assert (*result.prices("a"), *result.prices("cap")) == pytest.approx((factor, -factor / 2), rel=1e-9)
    assert (result.total["cap"].sum(), result.near_tipping) == (pytest.approx(1), False)
    assert result.to_dict("1")["choices"]["cap"] == [None, None]
    assert "(price 1)" in result._repr_html_()


def test_linear_payoffs_under_a_cap():
    game = Game(payoff="a*d", a=[1, 2, 3], d_max=2, cap=3, constraints=["total(d) <= cap"])
    result = sensitivity(game, departures=0)
    assert (*result.choices("cap"), *result.prices("a", "2")) == pytest.approx([0, 1, 0, 1])
    assert (result.choices("d_max"), result.near_tipping) == (pytest.approx([0, -1, 1]), False)


def test_a_convex_payoff_is_tied_only_where_the_cap_pays_as_well_as_nothing():
    game = Game(payoff="d^2 - c*d", c=[0], d_max=5, constraints=["total(d) <= 2"])
    assert [sensitivity(game.replace(c=c), departures=0).near_tipping for c in (1, 2)] == [False, True]


def test_a_slack_constraint_changes_nothing_and_one_that_just_binds_is_named():
    for cap, named in ((9, ()), (8, ("total(d) <= cap",))):
        result = sensitivity(capped("total(d) <= cap", cap=cap), departures=0)
        assert (*result.total["a"], *result.prices("a")) == pytest.approx([1, 1, 0])
        assert result.just_binding == named
    assert "only just binds" in text(sensitivity_blocks(result))


def test_prices_that_no_free_user_fixes_have_no_derivatives():
    game = Game(payoff="a*d", a=[1, 3], d_max=2, cap=2, constraints=["total(d) <= cap"])
    result = sensitivity(game, departures=0)
    assert (result.prices_fixed, result.choices("a").tolist()) == (False, [0, 0])
    # More room would go to the first user, and less would come from the second.
    assert np.isnan([*result.prices("a"), *result.choices("cap")]).all()
    assert result.total["d_max"] == pytest.approx([0, np.nan], nan_ok=True)
    assert "do not fix the prices" in text(sensitivity_blocks(result))
    assert_draws(result)


def test_a_constraint_that_is_stated_twice_leaves_the_choices_their_derivatives():
    game = capped().replace(constraints=["total(d) <= cap", "total(2*d) <= 2*cap"], cap=4)
    result = sensitivity(game, departures=0)
    assert (result.prices_fixed, result.choices("cap")) == (False, pytest.approx([0.5, 0.5]))


def test_a_user_follows_a_kink_under_a_cap():
    game = Game(
        payoff="a*d - d^2/2 + r*min(d, k)", r=[2, 0], a=[2, 5], k=1, d_max=9, constraints=["total(d) <= 4"]
    )
    result = sensitivity(game, departures=0)
    assert (*result.choices("k"), *result.prices("k")) == pytest.approx([1, -1, 1], abs=1e-12)


def test_a_kink_that_no_one_is_near_costs_no_further_linearisation(monkeypatch):
    made, original = [], Response.__init__
    monkeypatch.setattr(Response, "__init__", lambda *given: made.append(original(*given)))
    result = sensitivity(Game(payoff="a*d - d^2 + min(d, 5)", a=[1, 2], d_max=9), departures=0)
    assert (len(made), result.total["a"].tolist()) == (1, [0.5, 0.5])


def test_a_large_network_needs_no_dense_matrix():
    size = 3_000
    ring = scipy.sparse.diags_array([0.4, 0.4], offsets=[1, 1 - size], shape=(size, size))
    game = Game(payoff="d*(a + neighbours(d)) - d^2/2", a=1, users=size, d_max=9, network=ring)
    result = sensitivity(game, departures=0)
    assert result.total["a"] == pytest.approx(np.full(size, 1 / 0.6))
    assert result.choices("a", "3")[:4] == pytest.approx([0.16, 0.4, 1, 0], abs=1e-8)


def test_a_departure_on_a_network_and_on_a_half_line():
    game = Game(payoff="d*(1 + neighbours(d)/4) - d^2/2", users=3, d_max=INF, network=[[1, 2], [2, 3]])
    result = sensitivity(game, departures=3)
    # They keep 10/7, 12/7 and 10/7. The ends alone keep 1 each, and a pair 4/3 each.
    assert [each.loss for each in result.departures] == pytest.approx([32 / 7 - 2, *[32 / 7 - 8 / 3] * 2])
    assert "d_max" not in result._repr_html_()
    assert_draws(result)


def test_a_departure_may_break_a_constraint():
    result = sensitivity(capped("total(d) >= 9", d_max=[4, 10]))
    assert result.indispensable == ("2",)
    assert [(each.user, each.loss) for each in result.departures] == [("1", pytest.approx(0, abs=1e-9))]
    assert "1 row (2) cannot leave" in text(sensitivity_blocks(result))


@pytest.mark.slow
def test_departures_under_the_examples_cap():
    game = fedrevoke.load(EXAMPLES / "rounds-cap.toml")
    result = sensitivity(game)
    # Revoking all would take ell^2 rounds, and there are 3.
    assert (result.indispensable, sorted(each.user for each in result.departures)) == (
        ("2",),
        ["1", "3", "4"],
    )


@pytest.mark.parametrize(("room", "binds"), [(1, False), (0, True)])
def test_a_huge_user_hides_no_room_that_a_small_one_has(room, binds):
    values = {"a": [1e10, 3], "d_max": np.inf, "cap": 1e10 + 3 + room}
    game = Game(payoff="a*d - d^2/2", constraints=["total(d) <= cap"], **values)
    assert bool(sensitivity(game, departures=0).just_binding) == binds
