import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, cascade
from tests.support import ROOT

TEN = fedrevoke.load(ROOT / "examples" / "ten-users.csv")


def test_one_user_leaving_takes_others_along():
    traced = cascade(TEN, "clinic-a", scale={"ell": 5})
    assert traced.before.tolist() == TEN.d_max.tolist()
    assert traced.movers[0].user == "clinic-a"
    assert sum(mover.after < mover.before for mover in traced.movers) >= 5
    assert [mover.step for mover in traced.movers] == sorted(mover.step for mover in traced.movers)
    assert fedrevoke.check(traced.changed.game, traced.after).certified


def test_the_order_of_followers_is_not_the_order_of_rows():
    mirrored = Game(users=TEN.users[::-1], parameters={name: v[::-1] for name, v in TEN.parameters.items()})
    orders = [
        [mover.user for mover in cascade(game, "clinic-j", to={"xi": 1}).movers] for game in (TEN, mirrored)
    ]
    assert orders[0] == orders[1]
    assert len(orders[0]) > 3


def test_a_harmless_change_moves_no_one():
    traced = cascade(TEN, "clinic-h", scale={"xi": 1.01})
    assert (traced.movers, traced.outcome) == ((), "converged")


def test_from_another_equilibrium():
    traced = cascade(TEN, "clinic-g", scale={"theta": 1.05}, equilibrium=0)
    assert traced.after == pytest.approx(traced.changed.equilibria[0].d)
    assert np.count_nonzero(traced.before) == 4


@pytest.mark.parametrize(
    ("user", "options", "message"),
    [
        ("clinic-z", {"scale": {"ell": 2}}, "no user 'clinic-z'"),
        ("clinic-a", {"scale": {"el": 2}}, "Did you mean 'ell'"),
        ("clinic-a", {"scale": 5}, "must map"),
        ("clinic-a", {}, "Name each parameter"),
        ("clinic-a", {"to": {"xi": -1}}, "0 or more"),
        ("clinic-a", {"to": {"xi": 1}, "equilibrium": 3}, "the game has 3"),
    ],
)
def test_bad_input(user, options, message):
    with pytest.raises(fedrevoke.InputError, match=message):
        cascade(TEN, user, **options)


def test_play_finds_a_peak_that_a_loose_bound_hides_from_the_grid():
    game = fedrevoke.Game(payoff="a*d^2/(1 + d^2) - 0.3*d", a=[0.1, 0], d_max=1e4)
    result = fedrevoke.cascade(game, "1", to={"a": 1})
    assert (result.outcome, [mover.step for mover in result.movers]) == ("converged", [1])
    assert result.after == pytest.approx([1.4536, 0], abs=1e-4)


def test_a_tiny_change_sends_play_away_from_an_unstable_equilibrium():
    game = fedrevoke.Game(payoff="-(d - 2*others(d) + k)^2", k=[0.5, 0.5], d_max=1)
    assert fedrevoke.cascade(game, "1", to={"k": 0.50001}, equilibrium=1).after.tolist() == [0, 0]


def test_a_user_whose_bound_is_lowered_moves_first():
    result = fedrevoke.cascade(
        fedrevoke.Game(payoff="d*(12 - total(d))", users=2, d_max=10), "1", to={"d_max": 1}
    )
    assert [(mover.user, mover.step) for mover in result.movers] == [("1", 1), ("2", 2)]


def test_a_change_that_leaves_a_user_indifferent_moves_no_one():
    game = Game(payoff="v*min(d, 1) - c*d", v=2, c=[1, 1.5], d_max=2)
    result = cascade(game, "1", scale={"c": 2})
    assert (result.movers, result.after.tolist(), result.certificate.certified) == ((), [1, 1], True)
