from itertools import product

import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import diverse, tangled, tipping
from fedrevoke import Game, design
from fedrevoke.intervals import Deadline
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.solvers.enumeration.plane.rewards import RewardProofs
from fedrevoke.solvers.nlp import global_bounds
from fedrevoke.studies.incentives import uniform
from fedrevoke.studies.solving import with_reward
from tests import oracles
from tests.support import reference_game

PAIR = reference_game("homogeneous-three")


def shares(p, reward):
    game = Game(payoff="reward", **p, reward=reward)
    return [game.kept_share(e.total_data) for e in fedrevoke.solve(game, "aggregate").equilibria]


def costly(size, seed):
    p = tangled(size, seed)
    return p | {"xi": p["xi"] * 2.5}


@pytest.mark.parametrize(
    ("retain", "assume", "reward"),
    [
        (0.9, "worst", 1.75 - np.sqrt(3)),
        (1, "worst", 1.75 - np.sqrt(3)),
        (0.55, "worst", 0.0175 / 1.1),
        (0.9, "best", 0),
        (0.5, "worst", 0),
    ],
)
def test_known_rewards(retain, assume, reward):
    result = design(PAIR, retain, assume=assume)
    assert result.reward == pytest.approx(reward, abs=1e-8)
    assert result.lower_bound <= reward + 1e-12
    assert result.optimality == "proved"
    assert result.guaranteed == (assume == "worst")
    assert result.payment == pytest.approx(reward * result.equilibrium.total_data, abs=1e-7)
    assert fedrevoke.solve(PAIR.replace(payoff="reward", reward=result.reward)).cross_check.agree


@pytest.mark.parametrize(("assume", "pick"), [("worst", min), ("best", max)])
@pytest.mark.parametrize("seed", range(5))
def test_the_reward_meets_the_target_and_no_smaller_one_does(seed, assume, pick):
    p = costly(3 + 2 * seed, seed + 10)
    result = design(Game(**p), 0.85, assume=assume)
    assert result.reward > 0
    assert pick(shares(p, result.reward)) >= 0.85
    assert all(pick(shares(p, part * result.reward)) < 0.85 for part in (0, 0.3, 0.6, 0.9, 0.999, 0.99999))
    assert result.lower_bound > 0.99 * result.reward


def test_a_reward_may_exceed_a_unit_cost():
    p = diverse(8)
    assert design(Game(**p), 1).reward > (p["xi"] * p["ell"]).min()


@pytest.mark.parametrize("seed", range(4))
def test_the_proofs_never_cover_a_reward_that_succeeds(seed):
    p = costly(5, seed + 20)
    game = Game(**p)
    proofs = RewardProofs(population_of(game), 0.8 * p["d_max"].sum(), Deadline(20))
    best, worst = (design(game, 0.8, assume=assume).reward for assume in ("best", "worst"))
    assert proofs.every_equilibrium_fails_up_to(2 * best) <= best
    assert proofs.has_equilibrium(0.999 * worst, reaching=False)
    assert proofs.some_equilibrium_fails_down_to(0.999 * worst) < 0.9 * worst
    assert proofs.some_equilibrium_fails_down_to(1.001 * worst) == 1.001 * worst


def test_retention_that_falls_again_is_not_assumed_away():
    # Past 0.1 the first user joins in and drives the second out, so the total falls before it rises again.
    game = Game(payoff="d*(a - b*others(d)) - c*d^2/2", d_max=1, a=[-0.1, 0.5], b=[0, 3], c=[0.1, 1])
    assert fedrevoke.solve(game.replace(a=game.parameters["a"] + 0.125)).equilibria[0].total_data < 0.3
    result = design(game, 0.28)
    assert result.reward == pytest.approx(0.06, abs=1e-6)
    assert (result.optimality, result.guaranteed) == ("proved", True)
    assert 0.06 - 1e-6 < result.lower_bound <= 0.06


@pytest.mark.slow
def test_another_payoff_is_proved_minimal_past_its_tipping_point():
    game = Game(payoff="power-law", **tipping(1_000))
    result = design(game, 0.9)
    assert (result.optimality, result.guaranteed) == ("proved", True)
    below = fedrevoke.solve(with_reward(game, result.reward * (1 - 1e-5)), "aggregate")
    assert game.kept_share(below.equilibria[0].total_data) < 0.9


@pytest.mark.parametrize("assume", ["worst", "best"])
@pytest.mark.parametrize("seed", range(3))
def test_the_general_proof_agrees_with_the_papers_own(seed, assume, monkeypatch):
    game = Game(**costly(4, seed + 20))
    own = design(game, 0.8, assume=assume)
    monkeypatch.setattr(uniform, "population_of", lambda _: None)
    general = design(game, 0.8, assume=assume)
    assert (general.reward, general.optimality) == (pytest.approx(own.reward, rel=1e-6), "proved")
    assert general.lower_bound <= own.reward


@pytest.mark.slow
def test_a_list_that_is_not_proved_whole_guarantees_nothing():
    # Four users, and five sums, are each one more than a search takes.
    sums = " + ".join(f"others(d^{power})" for power in range(1, 6))
    result = design(Game(payoff=f"{sums} - c*d^2/2", d_max=1, c=[1, 1, 2, 2]), 0.3)
    assert result.reward == pytest.approx(0.4, abs=1e-6)
    assert result.worst_kept_share == pytest.approx(0.3, abs=1e-6)
    assert (result.solution.complete, result.guaranteed, result.optimality) == (False, False, "sampled")


@pytest.mark.parametrize(("budget", "reward"), [(0, 0), (0.03, 0.015), (5, 1.75 - np.sqrt(3))])
def test_a_budget_holds_in_every_equilibrium(budget, reward):
    result = design(PAIR, budget=budget)
    assert result.reward == pytest.approx(reward, abs=1e-7)
    assert result.max_payment <= budget
    assert result.optimality == "proved" or budget == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_targeted_rewards_hold_and_never_cost_more(seed):
    p = costly(3 + seed, seed + 10)
    result, for_all = design(Game(**p), 0.85, targeted=True), design(Game(**p), 0.85, assume="best")
    assert 0 < result.payment <= for_all.payment
    assert result.kept_share >= 0.85
    assert result.optimality == "global"
    assert fedrevoke.check(Game(payoff="reward", **p, reward=result.reward), result.equilibrium.d).certified
    assert result.worst_kept_share == pytest.approx(min(shares(p, result.reward)), abs=1e-6)


def test_the_targeted_optimum_matches_a_grid():
    p = costly(2, 10)
    payments = []
    for d in map(np.array, product(*(np.linspace(0, size, 151) for size in p["d_max"]))):
        revoked = (1 - d / p["d_max"]) * p["ell"] ** 2
        lacking = p["xi"] * p["ell"] + p["theta"] * revoked[::-1] - 1 / (d.sum() + p["epsilon"])
        if d.sum() >= 0.7 * p["d_max"].sum() and ((lacking >= 0) | (d == p["d_max"])).all():
            payments.append(np.maximum(lacking, 0) @ d)
    assert 0.97 * min(payments) <= design(Game(**p), 0.7, targeted=True).payment <= min(payments) * (1 + 1e-6)


def test_without_scip_the_optimum_is_called_local(monkeypatch):
    monkeypatch.setattr(global_bounds, "global_backend", lambda: None)
    assert design(Game(**costly(3, 10)), 0.85, targeted=True).optimality == "local"


def test_targeted_rewards_for_another_payoff_and_for_a_budget():
    game = Game(payoff="quadratic-privacy", **diverse(3))
    result = design(game, 0.9, targeted=True)
    assert result.equilibrium.certified
    assert result.kept_share >= 0.9
    reverse = design(game, budget=result.payment, targeted=True)
    assert reverse.payment <= result.payment
    assert reverse.kept_share == pytest.approx(result.kept_share, abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"retain": 0},
        {"retain": 90},
        {"retain": np.nan},
        {"budget": -1},
        {},
        {"retain": 0.5, "assume": "mean"},
    ],
)
def test_bad_questions(options):
    with pytest.raises(fedrevoke.InputError):
        design(PAIR, **options)


def test_unreachable_targets():
    with pytest.raises(fedrevoke.SolverError, match=r"out of reach of a budget of 0\.001"):
        design(PAIR, 0.9, budget=0.001)
    with pytest.raises(fedrevoke.SolverError, match="out of reach: even a reward"):
        design(Game(payoff="-1/(1 - d)", d_max=[1]), 1)


@pytest.mark.parametrize(("size", "seed"), [(2, 0), (2, 10), (2, 13), (3, 11), (3, 12)])
def test_the_social_optimum_matches_a_fine_grid(size, seed):
    p = costly(size, seed)
    p["xi"] *= 1.5
    grid = np.stack(np.meshgrid(*(np.linspace(0, d, 101) for d in p["d_max"])), axis=-1).reshape(-1, size)
    revoked = (1 - grid / p["d_max"]) * p["ell"] ** 2
    costs = grid * (p["xi"] * p["ell"] + p["theta"] * (revoked.sum(axis=1, keepdims=True) - revoked))
    on_grid = (np.log(grid.sum(axis=1, keepdims=True) + p["epsilon"]) - costs).sum(axis=1).max()
    result = fedrevoke.welfare(Game(**p))
    assert on_grid - 1e-9 <= result.optimum <= on_grid + 1e-3
    assert result.optimality == "global"
    welfares = [oracles.payoffs(p, d).sum() for d in oracles.all_equilibria(p)]
    assert result.loss_at_worst == pytest.approx(result.optimum - min(welfares), abs=1e-7)
    assert result.loss_at_best == pytest.approx(result.optimum - max(welfares), abs=1e-7)


def test_a_large_games_optimum_is_called_local():
    result = fedrevoke.welfare(Game(**diverse(400)))
    assert result.optimality == "local"
    assert result.loss_at_best > 0


@pytest.mark.parametrize("network", [None, [[1, 2]]])
def test_welfare_differs_along_a_continuum(network):
    others = "neighbours(d)" if network else "others(d)"
    game = Game(payoff=f"log(1 + d + {others}) - d/3 + k*{others}", d_max=5, k=[0, 1], network=network)
    result, shared = fedrevoke.welfare(game), 2 * np.log(3) - 2 / 3
    assert result.optimum - result.loss_at_best == pytest.approx(shared + 2)
    assert result.optimum - result.loss_at_worst == pytest.approx(shared)
    assert result.to_frame()["d_worst"].to_list() == pytest.approx([0, 2])
    assert result.notes == []


@pytest.mark.slow
def test_a_larger_reward_can_be_the_one_within_the_budget():
    game = Game(payoff="d^2 - a*d - b*d*others(d)", a=[11, 6.1], b=[100, 0], d_max=[10, 5])
    result = design(game, 0.3, budget=6, time_limit=100)
    assert (result.equilibrium.d.tolist(), result.max_payment) == ([0, 5], pytest.approx(5.5, abs=0.05))


@pytest.mark.slow
def test_a_loose_bound_excuses_no_shortfall():
    assert design(Game(payoff="d - d^2", users=2, d_max=1e12), budget=2).reward == pytest.approx(1, rel=1e-5)
    assert design(Game(payoff="-d^2", users=2, d_max=1e9), 1e-12).reward == pytest.approx(2e-3, rel=1e-5)
