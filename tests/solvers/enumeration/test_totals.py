from itertools import product

import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import tangled, tipping
from fedrevoke import Game, arrays, solve
from fedrevoke.models.forms import FORMS
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.few_users.method import few_users
from fedrevoke.solvers.enumeration.plane.method import plane
from fedrevoke.solvers.enumeration.totals import conditions, contractor, groups
from fedrevoke.solvers.enumeration.totals import method as totals_method
from fedrevoke.solvers.enumeration.totals.method import totals
from tests.support import CASES, PAYOFF_ANSWERS

PARTS = [
    "a*log(1 + total(d))",
    "b*d*others(d)",
    "c*d^2",
    "a*d^3",
    "b*d*exp(-total(d))",
    "c*d*total(d^2)",
    "a*sqrt(0.1 + d + others(d)/2)",
    "b*d*others((1 - d)^2)",
    "c*d/(0.3 + total(d))",
    "a*exp(-9*(d - 0.5)^2)",
]


def profiles(listing):
    assert listing.complete
    return np.array(sorted(np.round(c.d, 8).tolist() for c in listing.certified()))


@pytest.mark.parametrize("seed", range(40))
def test_the_search_over_strategies_agrees_on_random_formulas(seed):
    random = np.random.default_rng(seed)
    payoff = " + ".join([*random.choice(PARTS, 4, replace=False), "(a + b + c)*d/9"])
    task = Task(
        Game(payoff=payoff, d_max=1, **dict(zip("abc", random.normal(size=(3, 2 + seed % 2)), strict=True)))
    )
    assert profiles(totals(task)) == pytest.approx(profiles(few_users(task)), abs=1e-7)


@pytest.mark.parametrize(
    "game",
    [
        Game(payoff="(d - others(d)/2)^2 + d*others(d) - c*d", c=[0.5, 1.5], d_max=1),
        Game(payoff="d^2/3 + d^3/9 - d*others(d)", users=2, d_min=-1, d_max=1),
    ],
    ids=["a total that no marginal feels", "terms that cancel"],
)
def test_it_agrees_where_halving_the_totals_tells_nothing(game):
    assert profiles(totals(Task(game))) == pytest.approx(profiles(few_users(Task(game))), abs=1e-7)


@pytest.mark.parametrize("theta", [1, 0])
@pytest.mark.parametrize("seed", range(10))
def test_the_papers_own_search_agrees(seed, theta):
    p = tangled(3 + 3 * seed, seed)
    task = Task(Game(**p | {"theta": p["theta"] * theta}))
    assert profiles(totals(task)) == pytest.approx(profiles(plane(task)), abs=1e-7)


@pytest.mark.parametrize(
    ("form", "shares"),
    [
        ("power-law", [0.484630, 0.853269, 1]),
        ("quadratic-privacy", [0.274569, 0.913197, 0.997781]),
        ("saturating", [0.001936]),
    ],
)
def test_a_thousand_tipping_users(form, shares):
    game = Game(payoff=form, **tipping(1_000))
    solution = solve(game, "aggregate")
    assert [round(game.kept_share(e.total_data), 6) for e in solution.equilibria] == shares
    assert [e.stable for e in solution.equilibria] == [True, False, True][: len(shares)]
    assert solution.complete


def test_more_users_than_the_formulations_take():
    solution = solve(Game(payoff="power-law", **tipping(40_000)))
    assert (solution.complete, len(solution.equilibria), solution.cross_check) == (True, 3, None)


@pytest.mark.parametrize(
    "payoff",
    [
        "power-law",
        "quadratic-privacy",
        "saturating",
        "log(total(d) + epsilon) - xi*ell*d - theta*d*others(((1 - d/d_max)*ell)^2)",
    ],
)
@pytest.mark.parametrize("floor", [0, 0.1])
@pytest.mark.slow
def test_the_shortcuts_of_large_games_lose_no_equilibrium(payoff, floor, monkeypatch):
    p = tipping(700, seed=3)
    game = Game(payoff=payoff, **p, d_min=floor * p["d_max"])
    plain = profiles(totals(Task(game)))
    for module in (conditions, contractor):
        monkeypatch.setattr(module, "BLOCK", 100)
    monkeypatch.setattr(contractor, "_SAMPLE", 50)
    monkeypatch.setattr(arrays, "THREAD_BLOCK", 512)
    monkeypatch.setattr(groups, "_GROUPED_FROM", 1)
    monkeypatch.setattr(groups, "_GROUP_SIZE", 2)
    monkeypatch.setattr(groups, "_MAX_BOXES", 200)
    assert profiles(totals(Task(game))) == pytest.approx(plain, abs=1e-6)


def test_a_thousand_users_whose_payoffs_are_not_concave():
    assert solve(Game(payoff="own-effect", **tipping(1_000)), "aggregate").complete


@pytest.mark.parametrize("size", [10, 30])
@pytest.mark.parametrize("form", FORMS)
def test_every_built_in_form_is_complete(form, size):
    assert all(solve(Game(payoff=form, **tangled(size, seed)), "aggregate").complete for seed in range(4))


@pytest.mark.parametrize("name", PAYOFF_ANSWERS)
def test_reference_payoffs(name):
    found = profiles(totals(Task(fedrevoke.load(CASES / "payoffs" / f"{name}.toml"))))
    assert found == pytest.approx(np.array(sorted(PAYOFF_ANSWERS[name]["equilibria"])), abs=1e-6)


@pytest.mark.parametrize("size", [2, 6])
def test_a_move_refutes_the_corner_without_a_value(size):
    solution = solve(Game(payoff="d/total(d) - d", users=size, d_max=1), "aggregate")
    assert [e.d.tolist() for e in solution.equilibria] == [pytest.approx([(size - 1) / size**2] * size)]
    assert solution.complete


def test_but_not_where_small_efforts_are_an_equilibrium():
    (found,) = solve(Game(payoff="d/total(d) - 1e9*d", users=4, d_max=1), "aggregate").equilibria
    assert found.d == pytest.approx([3 / 16e9] * 4)


def test_tied_users_are_one_set():
    solution = solve(Game(payoff="sqrt(total(d)) - c*d", c=[0.5, 0.5, 0.5, 0.9], d_max=0.4), "aggregate")
    (found,) = solution.equilibria
    assert found.ranges == pytest.approx(np.array([[0.2, 0.4]] * 3 + [[0, 0]]), abs=1e-9)
    assert solution.complete


def test_a_flat_peak_is_no_continuum():
    (found,) = solve(Game(payoff="-(d - 0.5)^4", users=4, d_max=1), "aggregate").equilibria
    assert (found.degenerate, found.ranges) == (True, None)


def test_a_list_that_is_cut_short_bounds_every_equilibrium(monkeypatch):
    game = Game(payoff="d*(2*d - total(d) + 1.3)", users=6, d_max=1)
    corners = [d for d in product((0, 1), repeat=6) if fedrevoke.check(game, d).certified]
    whole = solve(game, "aggregate")
    assert (sorted(tuple(e.d) for e in whole.equilibria), whole.complete) == (corners, True)
    monkeypatch.setattr(totals_method, "MAX_LISTED", 5)
    solution = solve(game, "aggregate")
    least, most = solution.total_data_bounds
    assert (len(solution.equilibria), solution.complete) == (5, False)
    assert 2 < least <= min(map(sum, corners)) <= max(map(sum, corners)) <= most < 4


def test_a_row_whose_users_could_part_is_not_called_complete():
    assert not solve(Game(payoff="d*(2*d - total(d) + 1.3)", count=[6], d_max=1), "aggregate").complete


def test_a_search_that_stops_says_what_stayed_open():
    solution = solve(Game(payoff="power-law", **tipping(100)), "aggregate", time_limit=1e-9)
    assert not solution.complete
    assert "At most 1 of the space" in solution.notes[0]


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        ("d*(" + " - ".join(f"others(d^{k})" for k in range(1, 6)) + ")", "at most 4 sums"),
        ("d*others(log(d))", "a bound on every sum"),
    ],
)
def test_what_it_declines(payoff, message):
    with pytest.raises(fedrevoke.InputError, match=message):
        solve(Game(payoff=payoff, users=4, d_max=1), "aggregate")


def test_a_contest_of_thousands():
    prizes = np.random.default_rng(0).uniform(1, 1.1, 8_000)
    solution = solve(Game(payoff="v*d/total(d) - d", v=prizes, d_max=1))
    (found,) = solution.equilibria
    assert found.d == pytest.approx(
        np.maximum(found.total_data * (1 - found.total_data / prizes), 0), abs=1e-12
    )
    assert (solution.complete, found.certificate.proof) == (True, "concavity")


def test_auto_begins_with_it():
    (found,) = solve(Game(payoff="d*(100 - total(d)) - c*d", c=[10, 20], d_max=100)).equilibria
    assert found.found_by == ("aggregate", "gap", "kkt")
