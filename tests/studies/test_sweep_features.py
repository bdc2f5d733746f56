"""Sweeps on half-lines, under constraints and with a leader."""

import json

import pytest

import fedrevoke
from fedrevoke import Game, InputError, sweep
from fedrevoke.views.sweeps import sweep_blocks
from tests.studies.test_play_features import CONTEST, INF, capped, text
from tests.support import run
from tests.views.test_notebooks import assert_draws


def wages(**more):
    """Each of two users plays w - c, so the leader's best wage is (v + c)/2."""
    leader = {"payoff": "(v - w)*total(d)", "choose": {"w": [0, 10]}}
    return Game(
        **{"payoff": "(w - c)*d - d^2/2", "users": 2, "c": 1, "v": 5, "d_max": 20, "leader": leader} | more
    )


def test_prices_are_columns():
    result = sweep(capped("total(d) <= cap", cap=1), vary={"cap": [-1, 4, 6, 9]}, jobs=1)
    assert result.table["status"] == ["failed", "ok", "ok", "ok"]
    assert result.to_frame()["price_1"].to_list() == pytest.approx([None, 2, 1, 0])
    assert "price 1" in result._repr_html_()
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["total(d)", "price 1"]


def test_draws_leave_a_limit_the_same_for_all():
    table = sweep(capped("total(d) <= cap", cap=2), draws=2, users=3, jobs=1).table
    assert table["total_data"] == pytest.approx([2, 2])


def test_a_half_line_has_no_shares():
    game = fedrevoke.load(CONTEST).replace(payoff="prize*d/total(d) - xi*ell*d", xi=1, ell=1)
    result = sweep(game, scale={"prize": [1, 2]}, jobs=1)
    assert result.table["total_data"][1] == pytest.approx(2 * result.table["total_data"][0])
    assert [row["kept_share"] for row in json.loads(json.dumps(result.to_dict()))["rows"]] == [None, None]
    assert result.plot().axes[0].get_ylabel() == "total(d)"
    with pytest.raises(InputError, match="finite d_min and d_max"):
        sweep(game, scale={"prize": [1]}, revocation="all-or-nothing")


def test_a_tipping_point_on_a_half_line():
    game = Game(payoff="d*(2*min(others(d), 1) - c) - d^2/2", c=[1, 1], d_max=INF)
    (tip,) = sweep(game, vary={"c": [0.7, 1.2]}, jobs=1).tipping_points
    assert (tip.low, tip.branches_below, tip.branches_above) == (pytest.approx(1, abs=1e-4), 2, 1)


def test_a_leader_chooses_at_each_point():
    result = sweep(wages(), vary={"v": [3, 5]}, jobs=1)
    assert result.table["chosen_w"] == pytest.approx([2, 3], abs=1e-4)
    assert result.table["leader_payoff"] == pytest.approx([2, 8])
    assert (result.table["assumed"], result.table["leader_optimality"]) == ([True] * 2, ["proved"] * 2)
    assert "leader payoff" in result._repr_html_()
    assert_draws(result)


def test_a_choice_that_is_set_or_varied_is_not_chosen():
    for game, vary in ((wages(), {"w": [3]}), (wages(w=3), {"v": [5]})):
        table = sweep(game, vary=vary, jobs=1).table
        assert (table["total_data"], "leader_payoff" in table) == (pytest.approx([4]), False)
    with pytest.raises(InputError, match="leader chooses w"):
        sweep(wages(), scale={"w": [2]})
    with pytest.raises(InputError, match="assume is for a leader"):
        sweep(wages(w=3), vary={"v": [5]}, assume="best")


def test_the_leader_chooses_what_is_left():
    leader = {"payoff": "(v - w - b)*total(d)", "choose": {"w": [0, 10], "b": [0, 10]}}
    table = sweep(wages(payoff="(w + b - c)*d - d^2/2", leader=leader), vary={"b": [1]}, jobs=1).table
    assert (table["chosen_w"], "chosen_b" in table) == (pytest.approx([2], abs=1e-4), False)


@pytest.mark.slow
def test_a_choice_for_each_user_in_drawn_populations_on_two_processes():
    leader = {"payoff": "total((v - w)*d)", "choose_each": {"w": [0, 10]}}
    table = sweep(wages(c=[1, 3], leader=leader), draws=2, spread=0, jobs=2).table
    assert table["chosen_w@1"] + table["chosen_w@2"] == pytest.approx([3, 3, 4, 4], abs=1e-4)


@pytest.mark.slow
def test_the_best_equilibrium_may_be_assumed_in_the_terminal():
    arguments = ["sweep", CONTEST.with_name("platform.toml"), "--vary", "xi=0.25", "--jobs", 1, "--json"]
    rows = json.loads(run(*arguments, "--assume", "best").stdout)["rows"]
    best = fedrevoke.lead(CONTEST.with_name("platform.toml"), assume="best")
    assert [(row["leader_payoff"], row["total_data"]) for row in rows if row["assumed"]] == [
        pytest.approx((best.leader_payoff, best.equilibrium.total_data))
    ]


def test_a_checkpoint_knows_the_constraints_and_the_leader(tmp_path):
    poorer = wages(leader={"payoff": "(v - 2*w)*total(d)", "choose": {"w": [0, 10]}})
    pairs = {"a": (capped(), capped("total(d) <= 5")), "v": (wages(), poorer)}
    for name, (first, second) in pairs.items():
        sweep(first, vary={name: [5]}, jobs=1, checkpoint=tmp_path / name)
        with pytest.raises(InputError, match="not a checkpoint of this sweep"):
            sweep(second, vary={name: [5]}, jobs=1, checkpoint=tmp_path / name)


def test_a_range_is_called_a_bound_only_where_the_list_is_whole():
    game = Game(payoff="log(1 + total(q*d)) - c*q*d", q=[1, 2], c=1, d_max=5)
    lines = [text(sweep_blocks(sweep(game, vary={"c": [c]}, jobs=1))) for c in (1 / 3, 2)]
    assert "Where the list is whole, a range bounds a continuum. Elsewhere it spans the members" in lines[0]
    assert "bounds" not in lines[1]
