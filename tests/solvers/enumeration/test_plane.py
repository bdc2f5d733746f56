import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fedrevoke
from benchmarks.populations import alike, best_response_pass, diverse, tangled, tipping
from fedrevoke import Game, closed_forms
from fedrevoke.solvers.candidates import Task, stability
from fedrevoke.solvers.enumeration.plane import search, splitting
from fedrevoke.solvers.enumeration.plane.method import plane
from tests import oracles
from tests.support import REVOCATION, reference_game

seeds = st.integers(0, 10**6)


def solve(game, **options):
    return fedrevoke.solve(game, "aggregate", **options)


def profiles(game):
    solution = solve(game)
    assert solution.complete
    return np.array([equilibrium.d for equilibrium in solution.equilibria])


def cohorts(population, rows, count):
    p = population(rows)
    return Game(
        **p | {"epsilon": p["epsilon"] * count, "xi": p["xi"] / count, "theta": p["theta"] / count**2},
        count=count,
    )


@pytest.mark.parametrize("name", REVOCATION)
def test_reference_games_give_exactly_their_equilibria(name):
    game = reference_game(name)
    solution = fedrevoke.solve(game)
    found = np.array([equilibrium.d for equilibrium in solution.equilibria])
    assert found / game.d_max == pytest.approx(
        sorted(REVOCATION[name]["equilibria"], key=sum) / game.d_max, abs=1e-7
    )
    assert solution.complete
    assert solution.cross_check.agree
    # The answers are the solver's own, and at a double root its objective is flat to fourth order.
    assert solution.cross_check.max_difference <= (1e-4 if name == "tangent" else 1e-6)
    assert {e.found_by for e in solution.equilibria} == {("aggregate", "gap", "kkt")}
    assert [e.degenerate for e in solution.equilibria] == [name == "tangent", *[False] * (len(found) - 1)]


@settings(max_examples=60)
@given(st.integers(1, 5), seeds)
def test_brute_force_agrees(size, seed):
    p = tangled(size, seed)
    assert profiles(Game(**p)) == pytest.approx(np.array(oracles.all_equilibria(p)), abs=1e-6)


@settings(max_examples=25)
@given(st.integers(2, 60), seeds, st.sampled_from([1e-6, 0.3, 1e9]))
def test_order_and_unit_do_not_matter(size, seed, unit):
    p, order = tangled(size, seed), np.random.default_rng(seed).permutation(size)
    factors = {"d_max": unit, "epsilon": unit, "xi": 1 / unit, "ell": 1, "theta": 1 / unit}
    changed = Game(**{name: values[order] * factors[name] for name, values in p.items()})
    assert profiles(changed) / unit == pytest.approx(profiles(Game(**p))[:, order], abs=1e-7)


@settings(max_examples=25)
@given(seeds)
def test_count_is_only_a_weight(seed):
    count = np.random.default_rng(seed).integers(1, 4, 4)
    p = {name: values[:4] for name, values in tangled(int(count.sum()), seed).items()}
    grouped, spelled = (
        solve(g) for g in (Game(**p, count=count), Game(**{k: v.repeat(count) for k, v in p.items()}))
    )
    for one, other in zip(grouped.equilibria, spelled.equilibria, strict=True):
        assert one.d.repeat(count) == pytest.approx(other.d, abs=1e-7)
        assert (one.welfare, one.stable) == (pytest.approx(other.welfare), other.stable)


@settings(max_examples=25)
@given(st.integers(1, 30), seeds)
def test_without_unlearning_costs_it_is_theorem_2(size, seed):
    game = Game(**tangled(size, seed) | {"theta": 0, "d_max": 12.0})
    assert profiles(game) == pytest.approx(np.array([closed_forms.ranked_equilibrium(game)]), abs=1e-9)


@settings(max_examples=60)
@given(seeds)
def test_round_numbers_with_ties_and_zeros_are_complete_and_cross_checked(seed):
    random = np.random.default_rng(seed)
    options = {
        "d_max": [1, 2, 4],
        "epsilon": [0, 0.5, 1],
        "xi": [0, 0.25, 0.5, 1],
        "ell": [0, 1, 1, 2],
        "theta": [0, 0, 0.5, 1.5],
    }
    solution = fedrevoke.solve(Game(**{name: random.choice(values, 4) for name, values in options.items()}))
    assert solution.complete
    assert solution.equilibria
    assert solution.cross_check.agree


@pytest.mark.parametrize(
    ("parameters", "ranges"),
    [
        ({"d_max": [1, 2, 3], "epsilon": 0, "xi": 0.25, "theta": 0}, [[0, 1], [0, 2], [1, 3]]),
        (
            {"d_max": [1, 2, 3], "epsilon": [1, 6, 0], "xi": [0.2, 0.1, 0.25], "theta": 0},
            [[0, 1], [0, 2], [1, 3]],
        ),
        ({"d_max": [3], "count": 2, "epsilon": 0, "xi": 0.25, "theta": 0}, [[1, 3]]),
        # The third user pays for the others' revoking, and so is partial only where their load is 0.8.
        (
            {"d_max": [1, 2, 3], "epsilon": 0, "xi": [0.25, 0.25, 0.01], "theta": [0, 0, 0.3]},
            [[0.2, 1], [0.4, 2], [1.8, 2.6]],
        ),
    ],
)
def test_a_continuum_is_one_entry_with_each_users_range(parameters, ranges):
    solution = solve(Game(ell=1, **parameters))
    (equilibrium,) = solution.equilibria
    assert solution.complete
    assert equilibrium.total_data == pytest.approx(4)
    assert equilibrium.ranges == pytest.approx(np.array(ranges), abs=1e-7)


def test_a_million_tipping_users():
    game = Game(**tipping(10**6))
    solution = fedrevoke.solve(game)
    assert [round(game.kept_share(e.total_data), 6) for e in solution.equilibria] == [0.285011, 0.859917, 1]
    assert [e.stable for e in solution.equilibria] == [True, False, True]
    assert (solution.complete, solution.cross_check) == (True, None)
    assert "cross-check was not run" in solution.notes[0]


@pytest.mark.parametrize("variant", ["plain", "half without theta", "no xi", "nearly alike", "reward"])
@pytest.mark.parametrize("population", [tipping, diverse])
def test_grouping_and_sweeping_lose_nothing(population, variant, monkeypatch):
    p = population(600, 1)
    p |= {
        "plain": {},
        "half without theta": {"theta": p["theta"] * (np.arange(600) % 2)},
        "no xi": {"xi": 0},
        "nearly alike": {name: v[0] + 1e-2 * (v - v[0]) for name, v in p.items()},
        "reward": {"payoff": "reward", "reward": np.median(p["xi"]) * 1.1},
    }[variant]
    monkeypatch.setattr(search, "_GROUPED_FROM", 1)
    grouped = profiles(Game(**p))
    monkeypatch.undo()
    monkeypatch.setattr(splitting, "shaved", lambda *_: None)
    assert grouped == pytest.approx(profiles(Game(**p)), abs=1e-6)


@pytest.mark.parametrize(
    ("size", "epsilon", "xi", "theta", "ells", "spreads"),
    [
        (3_000, 0, 2, 1e-3, [1], {"d_max": 5e-4, "theta": 5e-4}),
        (100_000, 0, 2, 1e-3, [1], {"d_max": 5e-4, "theta": 5e-4}),
        (99_999, 0, 0.5, 3, [0.5, 1, 2], {"theta": 5e-9}),
        (1_000_000, 0.1, 2, 0.1, [1], {"epsilon": 0.9}),
    ],
)
@pytest.mark.slow
def test_nearly_equal_users_who_revoke_part_act_like_cohorts(size, epsilon, xi, theta, ells, spreads):
    kinds = {"d_max": 1, "epsilon": epsilon, "xi": xi / size, "ell": ells, "theta": theta / size**2}
    random = np.random.default_rng(1)
    scattered = {name: kinds[name] * random.uniform(1 - by, 1 + by, size) for name, by in spreads.items()}
    found = profiles(Game(**kinds | {"ell": np.tile(ells, size // len(ells))} | scattered))
    expected = profiles(Game(**kinds, count=size // len(ells)))
    assert found.mean(axis=1) == pytest.approx(expected.mean(axis=1), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_folding_users_who_revoke_part_changes_no_equilibrium(seed, monkeypatch):
    p = alike(4_000, seed)
    p["epsilon"][:] = p["epsilon"][0]
    p["xi"][:40] *= np.random.default_rng(seed).uniform(0.99, 1.01, 40)
    sizes, fold = [], search.folded
    monkeypatch.setattr(search, "folded", lambda node: sizes.append(len(node.folded)) or fold(node))
    folded = solve(Game(**p))
    monkeypatch.setattr(search, "folded", lambda node: node)
    plain = solve(Game(**p))
    assert (max(sizes) > 3_900, folded.complete, len(folded.equilibria)) == (True, True, 3)
    for one, other in zip(folded.equilibria, plain.equilibria, strict=True):
        assert (np.abs(one.d - other.d) <= one.error_bounds + other.error_bounds).all()


def test_a_million_users_who_all_revoke_part():
    game = Game(**alike(10**6))
    solution = solve(game)
    assert [round(game.kept_share(e.total_data), 6) for e in solution.equilibria] == [0.254743, 0.770264, 1]
    assert [e.stable for e in solution.equilibria] == [True, False, True]
    assert solution.complete
    assert max(e.error_bounds.max() for e in solution.equilibria) < 1e-5


def test_a_billion_users_in_cohorts():
    solution = solve(cohorts(tipping, 1_000, 1e6))
    assert solution.complete
    assert [e.stable for e in solution.equilibria] == [True, False, True, False, True]
    assert max(e.distance for e in solution.equilibria) <= 1e-6


def test_below_the_rounding_floor_it_says_what_was_reached():
    game = cohorts(diverse, 1_000, 1e12)
    solution = solve(game)
    assert (solution.equilibria, solution.complete) == ((), False)
    assert 1e-6 < solution.rejected[0].certificate.distance < 1e-2
    assert "rounding left" in solution.notes[0]
    assert solve(game, tolerance=1e-2).complete


def test_a_search_that_is_cut_short_is_not_complete():
    assert not solve(Game(**tipping(10**5)), time_limit=1e-9).complete


@pytest.mark.parametrize(
    "payoff",
    [
        "ln(epsilon + d + others(d)) - d*(xi*ell + theta*others(ell^2 - ell^2*d/d_max))",
        "log(2*total(d) + 2*epsilon) - xi*ell*d - theta*d*(total((1 - d/d_max)*ell^2) - (1 - d/d_max)*ell^2)",
        "3*log(total(d) + epsilon) - 3*xi*ell*d + 3*theta*d*others((d - d_max)/d_max*ell^2)",
    ],
)
def test_the_payoff_is_recognised_however_it_is_written(payoff):
    assert profiles(reference_game("several-3-users-3", payoff=payoff)) == pytest.approx(
        profiles(reference_game("several-3-users-3"))
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"payoff": "own-effect"},
        {"payoff": "log(total(d) + epsilon) - xi*ell*d - theta*d*others((2 - d/d_max)*ell^2)"},
        {"payoff": "log(total(d) + epsilon) - xi*ell*d + theta*d*others((1 - d/d_max)*ell^2)"},
        {"payoff": "log(total(d) + d + epsilon) - xi*ell*d"},
        {"payoff": "-log(total(d) + epsilon) - xi*ell*d"},
    ],
)
def test_a_look_alike_is_not(changes):
    assert plane(Task(reference_game("cycling", **changes))) is None


def test_a_floor_on_what_is_kept():
    solution = fedrevoke.solve(reference_game("cycling", d_min=[0.5, 0.1]))
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx([0.5, 9 / 11])]
    assert solution.cross_check.agree


@pytest.mark.parametrize(
    "name", [name for name in REVOCATION if name.startswith(("several", "homogeneous", "cycling"))]
)
def test_stability_is_what_the_dynamics_do(name):
    game = reference_game(name)
    p = oracles.arrays(game)
    for equilibrium in solve(game).equilibria:
        d = equilibrium.d * (1 - 1e-5 * np.random.default_rng(0).random(len(game)))
        for _ in range(6_000):
            d += 0.02 * (best_response_pass(**p, d=d) - d)
        assert equilibrium.stable == (np.abs(d - equilibrium.d).max() < 1e-4)


def test_stability_needs_no_full_matrix(monkeypatch):
    p = tipping(400)
    game = Game(**{name: values[0] + 1e-3 * (values - values[0]) for name, values in p.items()})
    found = solve(game).equilibria
    assert min(((e.d > 0) & (e.d < game.d_max)).sum() for e in found[:2]) > stability._RATES
    monkeypatch.setattr(stability, "_RATES", 1_000)
    assert [e.stable for e in found] == [stability.is_stable(game, e.d) for e in found] == [True, False, True]
