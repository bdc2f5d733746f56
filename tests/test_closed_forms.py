"""Each closed form against both Pyomo formulations, on seeded random games that meet its assumptions."""

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, InputError, closed_forms
from tests.support import reference_game

METHODS = ("gap", "kkt")
CLOSE = {"abs": 1e-5}


def random_game(seed, size=3, **fixed):
    rng = np.random.default_rng(seed)
    ranges = {
        "d_max": (0.5, 2),
        "epsilon": (0.05, 1),
        "xi": (0.03, 0.5),
        "ell": (0.5, 1.5),
        "theta": (0.02, 0.6),
    }
    return Game(**{name: rng.uniform(*ends, size) for name, ends in ranges.items()} | fixed)


def solved(game, method):
    (equilibrium,) = fedrevoke.solve(game, method=method).equilibria
    return equilibrium.d


def confirmed(game):
    """Every equilibrium, each confirmed by both formulations."""
    solution = fedrevoke.solve(game)
    assert solution.complete
    assert solution.cross_check.agree
    assert all(set(METHODS) <= set(e.found_by) for e in solution.equilibria)
    return [e.d for e in solution.equilibria]


def among(profile, profiles):
    return any(other == pytest.approx(profile, **CLOSE) for other in profiles)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_an_equilibrium_is_its_own_best_response(seed, method):
    game = random_game(seed, count=[1, 2, 3])
    d = solved(game, method)
    assert closed_forms.best_response(game, d) == pytest.approx(d, **CLOSE)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_the_externality_is_the_slope_of_a_solved_best_response(seed, method):
    game = random_game(seed, d_max=[100, 0.5, 0.4], epsilon=0.05, xi=0.1, count=[1, 2, 1])
    d, step = np.array([0, 0.3, 0.25]), 1e-4

    def response(moved):
        # A prohibitive privacy cost holds the others at their lower bounds.
        return solved(game.replace(xi=[0.1, 50, 50], d_min=d + np.array([0, moved, 0])), method)[0]

    above, below = response(step), response(-step)
    assert 0 < below < 100
    assert closed_forms.best_response(game, d)[0] == pytest.approx((above + below) / 2, **CLOSE)
    assert 2 * closed_forms.externality(game, d, 0, 1) == pytest.approx(
        (above - below) / (2 * step), rel=1e-4
    )


def test_homogeneous_equilibria_are_all_that_the_solvers_confirm():
    sizes = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        values = {"d_max": 1, "ell": 1, "xi": rng.uniform(0.05, 0.45), "theta": rng.uniform(0.3, 2)}
        game = Game(users=2, count=[1, 1 + seed % 2], epsilon=rng.uniform(0, 0.6) * (seed % 3 > 0), **values)
        amounts = closed_forms.homogeneous_equilibria(game)
        assert np.array(confirmed(game)) == pytest.approx(np.column_stack([amounts, amounts]), **CLOSE)
        sizes.add(len(amounts))
    assert sizes == {1, 3}


def test_the_special_equilibria_are_those_that_the_solvers_confirm():
    seen = set()
    for seed in range(16):
        game = random_game(seed, count=[1, 1, 2])
        game = game.replace(
            xi=game.parameters["xi"] / (1 + seed % 4), theta=game.parameters["theta"] * (seed % 3) ** 3
        )
        equilibria = confirmed(game)
        none, every = closed_forms.all_revoke(game), closed_forms.none_revokes(game)
        assert (none, every) == (among(np.zeros(3), equilibria), among(game.d_max, equilibria))
        seen |= {("none", none), ("every", every)}
        for partial, keep in ((k, rows) for k in (0, 1) for rows in ([], [1 - k], [2], [1 - k, 2])):
            ends = np.where(np.isin(range(3), keep), game.d_max, 0)
            inside = [d for d in equilibria if 1e-5 < d[partial] < game.d_max[partial] - 1e-5]
            matching = [d for d in inside if np.allclose(np.delete(d - ends, partial), 0, atol=1e-5)]
            split = closed_forms.split_equilibrium(game, keep, partial)
            assert not matching if split is None else among(split, matching)
            seen.add(("split", split is not None))
    assert len(seen) == 6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_the_ranked_equilibrium_is_the_solvers(seed, method):
    game = random_game(seed, size=6, d_max=1.5, theta=0)
    d, metric = solved(game, method), closed_forms.remaining_metric(game)
    assert closed_forms.ranked_equilibrium(game) == pytest.approx(d, **CLOSE)
    assert (np.diff(d[np.argsort(metric)]) >= -1e-5).all()
    partial = (d > 1e-5) & (d < 1.5 - 1e-5)
    assert metric[partial] == pytest.approx([d.sum()] * partial.sum(), **CLOSE)


def test_the_ranked_all_or_nothing_profile_is_an_equilibrium():
    """Neither formulation takes an all-or-nothing game, so they give the profile that it is compared with."""
    changes = set()
    for seed in range(16):
        game = random_game(seed, size=6, d_max=1.5, theta=0)
        named = closed_forms.ranked_all_or_nothing(game)
        listed = [e.d for e in fedrevoke.solve(game, revocation="all-or-nothing").equilibria]
        allowed = solved(game, METHODS[seed % 2])
        roundings = [np.where(allowed > edge, 1.5, 0) for edge in (1e-5, 1.5 - 1e-5)]
        if named is None:
            assert not any(among(rounding, listed) for rounding in roundings)
        else:
            assert among(named, listed)
            assert among(named, roundings)
            changes.add(np.sign(round(named.sum() - allowed.sum(), 4)))
    assert changes == {-1, 0, 1}


def test_neither_condition_of_corollary_2_need_hold():
    # User 3 would rather keep nothing than everything, and user 1 would then rather keep everything.
    game = Game(d_max=1, theta=0, ell=1, xi=[3, 0.5, 0.25], epsilon=[0.01, 1.9, 3.6])
    assert closed_forms.ranked_equilibrium(game) == pytest.approx([0, 0, 0.4])
    assert closed_forms.ranked_all_or_nothing(game) is None


@pytest.mark.parametrize(
    ("name", "amounts"),
    [("homogeneous-three", [1 / 2, 2 / 3, 1]), ("tangent", [5 / 9, 1]), ("near-miss", [1])],
)
def test_homogeneous_roots_are_exact(name, amounts):
    assert closed_forms.homogeneous_equilibria(reference_game(name)).tolist() == amounts


def test_the_ends_that_the_paper_leaves_out():
    game = Game(d_max=1, ell=1, theta=0, epsilon=1, xi=[0.25, 0.2])
    assert closed_forms.ranked_equilibrium(game).tolist() == [1, 1]
    assert closed_forms.ranked_equilibrium(game.replace(epsilon=[2, 1.5], xi=1)).tolist() == [0, 0]
    assert closed_forms.homogeneous_equilibria(game.replace(xi=1, epsilon=0)).tolist() == [0.5]


def test_a_user_with_no_cost_keeps_everything():
    game = Game(payoff="negligible-unlearning", d_max=1, ell=1, epsilon=0, xi=[0, 0.8])
    assert closed_forms.best_response(game, [0, 0]).tolist() == [1, 1]
    assert closed_forms.externality(game, [0, 0], 0, 1) == 0
    assert closed_forms.remaining_metric(game).tolist() == [np.inf, 1.25]
    assert closed_forms.ranked_equilibrium(game).tolist() == [1, 0.25]
    assert closed_forms.ranked_all_or_nothing(game).tolist() == [1, 0]
    assert closed_forms.split_equilibrium(game, [1], 0) is None
    assert closed_forms.homogeneous_equilibria(game.replace(xi=0)).tolist() == [1]


def test_a_boundary_is_decided_exactly():
    game = Game(users=3, d_max=0.1, epsilon=0.1, xi=2.5, ell=1, theta=0)
    assert closed_forms.none_revokes(game)
    assert not closed_forms.none_revokes(game.replace(xi=2.5000000000000004))


def test_a_large_game_gets_the_same_answers_in_floats(monkeypatch):
    game = random_game(1, size=40, d_max=0.4, theta=0)
    exact = closed_forms.ranked_equilibrium(game)
    monkeypatch.setattr(closed_forms, "_MAX_EXACT_ROWS", 0)
    assert closed_forms.ranked_equilibrium(game) == pytest.approx(exact)
    assert not closed_forms.all_revoke(game)


@pytest.mark.parametrize(
    ("function", "changes", "arguments", "message"),
    [
        ("best_response", {"payoff": "saturating"}, [0], "paper's payoff"),
        ("all_revoke", {"d_min": 0.1}, [], "d_min = 0"),
        ("externality", {}, [0, 1, 1], "two users"),
        ("externality", {}, [0, 0, -1], "not a row"),
        ("homogeneous_equilibria", {}, [], "d_max differs"),
        ("split_equilibrium", {}, [[0], 0], "both in keep"),
        ("split_equilibrium", {"count": 2}, [[], 0], "count of 2"),
        ("ranked_equilibrium", {"d_max": 1}, [], "theta = 0"),
        ("ranked_equilibrium", {"theta": 0}, [], "same d_max"),
        ("ranked_equilibrium", {"theta": 0, "d_max": 1, "count": 2}, [], "all differ"),
        ("ranked_all_or_nothing", {"theta": 0, "d_max": 1, "xi": 0}, [], "all differ"),
    ],
)
def test_a_game_outside_the_assumptions_is_refused(function, changes, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(closed_forms, function)(random_game(0).replace(**changes), *arguments)


@pytest.mark.parametrize("d_max", [np.inf, [np.inf, 0.5, np.inf]])
def test_a_half_line_has_the_equilibrium_that_solve_finds(d_max):
    game = Game(payoff="negligible-unlearning", d_max=d_max, xi=[0.5, 0.25, 0.4], ell=1, epsilon=0.5)
    (d,) = (each.d for each in fedrevoke.solve(game).equilibria)
    assert closed_forms.best_response(game, d) == pytest.approx(d, **CLOSE)
    assert not closed_forms.none_revokes(game)
    assert not closed_forms.all_revoke(game)
    if d_max == np.inf:
        assert closed_forms.ranked_equilibrium(game) == pytest.approx(d, **CLOSE)
        assert closed_forms.externality(game, d, 1, 0) == -1
        assert closed_forms.homogeneous_equilibria(game.replace(xi=0.5)).tolist() == [0.5]
    else:
        assert closed_forms.split_equilibrium(game, [1], 2) == pytest.approx(d, **CLOSE)
        assert closed_forms.split_equilibrium(game, [0], 2) is None


def test_what_has_no_meaning_is_refused_with_the_reason():
    game = Game(payoff="negligible-unlearning", d_max=np.inf, xi=[0.5, 0.25], ell=1, epsilon=0.5)
    with pytest.raises(InputError, match="infinite amount"):
        closed_forms.ranked_all_or_nothing(game)
    with pytest.raises(InputError, match="more always pays"):
        closed_forms.best_response(game.replace(xi=[0, 1]), [0, 0])
    assert closed_forms.remaining_metric(game.replace(xi=[0, 1])).tolist() == [np.inf, 0.5]
    with pytest.raises(InputError, match="adds a price"):
        closed_forms.all_revoke(game.replace(constraints=["total(d) <= 1"]))
