"""Shared constraints."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import fedrevoke
from fedrevoke import Claim, Game, InputError, check, solve
from fedrevoke.solvers.reductions.room import roomiest
from tests.support import CASES, ROOT, run

RIVER = CASES / "language" / "river.toml"


def shared(cap=4.0, unit=1.0, **more):
    values = {"a": np.array([2, 3, 4]) * unit, "d_max": 10 * unit, "cap": cap * unit} | more
    return Game(payoff="a*d - d^2/2", constraints=["total(d) <= cap"], **values)


@pytest.mark.parametrize("seed", range(10))
def test_a_potential_game_is_solved_where_its_potential_is_greatest(seed):
    random, size = np.random.default_rng(seed), (2, 5, 12)[seed % 3]
    a, e = random.uniform(1, 3, (2, size))
    caps = size * random.uniform(0.5, 3, 2)
    used = slice(1 + seed % 2)
    constraints = [f"total(e*d) <= {caps[0]}", f"total(d^2) <= {caps[1] / 3}"][used]
    solution = solve(
        Game(payoff="a*log(1 + d) - d*total(d)/50", a=a, e=e, d_max=10, constraints=constraints), "aggregate"
    )
    limits = [lambda d: caps[0] - e @ d, lambda d: caps[1] / 3 - d @ d][used]
    best = minimize(
        lambda d: (d.sum() ** 2 + d @ d) / 100 - a @ np.log1p(d),
        np.zeros(size),
        bounds=[(0, 10)] * size,
        constraints=[{"type": "ineq", "fun": limit} for limit in limits],
        tol=1e-14,
    )
    (found,) = solution.equilibria
    assert (found.d, solution.complete) == (pytest.approx(best.x, abs=1e-5), True)
    slopes = (
        a / (1 + found.d) - (found.d.sum() + found.d) / 50 - found.prices @ np.array([e, 2 * found.d][used])
    )
    assert np.abs(slopes[found.d > 0]).max() < 1e-10


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("cap", "d", "price"), [(6, [1, 2, 3], 1), (1, [0, 0, 1], 3), (20, [2, 3, 4], 0)])
def test_prices_in_any_unit(cap, d, price, unit):
    solution = solve(shared(cap, unit))
    (found,) = solution.equilibria
    assert (found.d / unit, found.prices[0] / unit) == (pytest.approx(d), pytest.approx(price))
    assert solution.complete
    assert solution.cross_check.agree
    assert {"gap", "kkt"} <= set(found.found_by)


def test_a_cap_keeps_every_equilibrium_that_meets_it():
    game = fedrevoke.load(ROOT / "examples" / "ten-users.csv")
    free = solve(game, "aggregate").equilibria
    capped = solve(game.replace(constraints=["total(d) <= 0.99*total(d_max)"]), "aggregate")
    assert [e.d for e in capped.equilibria[:2]] == [pytest.approx(e.d) for e in free[:2]]
    assert [e.prices[0] > 0 for e in capped.equilibria] == [False, False, True]
    assert capped.complete


def test_counts_networks_kinks_and_sets():
    (found,) = solve(shared(10, count=[1, 2, 3]), "aggregate").equilibria
    assert (found.d, found.prices) == (pytest.approx(np.array([1, 4, 7]) / 3), pytest.approx([5 / 3]))
    game = Game(payoff="d - d^2/2 + d*neighbours(d)/5", users=3, d_max=5, network=[[1, 2], [2, 3]])
    (found,) = solve(game.replace(constraints=["total(d) <= 2"])).equilibria
    assert found.d == pytest.approx(np.array([12, 14, 12]) / 19)
    (found,) = solve(
        Game(payoff="3*min(d, 1) - c*d^2", c=[0.1, 1], d_max=5, constraints="total(d) <= 1.5")
    ).equilibria
    assert (found.d, found.prices) == (pytest.approx([1, 0.5]), pytest.approx([2]))
    (found,) = solve(Game(payoff="d", users=2, d_max=5, constraints="total(d) <= 6")).equilibria
    assert (found.vertices.tolist(), found.prices) == ([[1, 5], [5, 1]], (1,))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("d_max", [10, 1e9, np.inf])
def test_the_certificate_checks_what_each_user_can_reach(unit, d_max):
    game = shared(4, unit, d_max=d_max * unit)

    def certificate(*d):
        return check(game, np.array(d) * unit)

    # Not variational, but no one can do better alone.
    assert certificate(2, 2, 0).certified
    assert certificate(2, 2 - 1e-9, 0).certified
    assert certificate(2, 1.9, 0).deviation.to == pytest.approx(0.1 * unit)
    assert certificate(3, 1, 0).deviation.to == pytest.approx(2 * unit)
    assert not certificate(0, 0, 0).certified
    assert not certificate(2, 2 - 1e-4, 0).certified
    assert "is broken by" in certificate(2, 2 + 1e-4, 0).problem


def test_a_curved_constraint_limits_both_ways():
    game = Game(payoff="a*d", a=[1, -1], d_min=-np.inf, d_max=np.inf, constraints=["total(d^2) <= 25"])
    assert check(game, [3, -4]).certified
    assert check(game, [3, 4]).deviation.to == pytest.approx(-4)


def test_without_room_to_spare_the_list_is_not_called_complete():
    solution = solve(shared(0))
    assert ([(e.d.tolist(), e.prices) for e in solution.equilibria], solution.complete) == (
        [([0, 0, 0], (4,))],
        False,
    )


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (["total(d) >= 31"], "No choices between d_min and d_max meet the constraint 'total"),
        (["total(d) >= 5", "total(a*d) <= 9"], "meet the constraints .* together"),
        (["total(d) >= 6", "total(d^2) <= 11"], "meet the constraints .* together"),
        (["total(sqrt(d)) <= 2"], "be convex in d"),
        (["log(total(d)) <= 2"], "linear in the totals"),
        (["d <= 2"], "the same for all users"),
        (["others(d) <= 2"], "the same for all users"),
        (["total(d) <= a"], "a differs between users"),
        (["total(a) <= 2"], "no choice can change it"),
        (["total(d) < 2"], "one <= or >="),
        (["1 <= total(d) <= 2"], "one <= or >="),
        (["total(d) <= 2 +"], "character 16"),
        (["total(d) <= budget"], "the constraint .* unknown name 'budget'"),
        ([3], "a list of comparisons"),
    ],
)
def test_a_bad_constraint(constraints, message):
    with pytest.raises(InputError, match=message):
        solve(shared().replace(constraints=constraints))


def test_a_claim_that_cannot_take_constraints_says_so():
    with pytest.raises(InputError, match="shared constraints"):
        fedrevoke.verify(shared(), claims=Claim(unique=True))


def test_constraints_are_never_lost():
    copies = [shared().replace(payoff="-d^2"), shared().replace(a=1), pickle.loads(pickle.dumps(shared()))]
    assert {game.constraints for game in copies} == {("total(d) <= cap",)}
    assert len(fedrevoke.load(RIVER, "d - d^2").constraints) == 2


@pytest.mark.parametrize("method", ["gap", "kkt"])
def test_the_command_gives_prices(method, tmp_path):
    done = run(
        "solve",
        RIVER,
        "--json",
        "--method",
        method,
        "--out",
        tmp_path / "r.csv",
        "--report",
        tmp_path / "r.html",
    )
    assert json.loads(done.stdout)["equilibria"][0]["prices"] == pytest.approx([0.57436, 0])
    assert run("check", RIVER, tmp_path / "r.csv").returncode == 0


def test_derive_and_claims_are_at_given_prices():
    assert fedrevoke.derive(shared(), time_limit=200).best_response == "clip(a - price, 0, d_max)"
    claims = [Claim(best_response=f"clip({root}, 0, d_max)") for root in ("a - price", "a")]
    assert [f.verdict for f in fedrevoke.verify(shared(), claims=claims).claims] == ["proved", "refuted"]


def test_a_huge_range_does_not_hide_what_is_feasible():
    game = Game(payoff="a*d - d^2/2", a=[1, 2], d_max=1e30, constraints=["total((d - 1)^2) <= 0.1"])
    assert roomiest(game, is_whole=True) == pytest.approx([1, 1])


def test_a_price_beside_a_user_on_a_kink():
    game = Game(payoff="a*min(d, 1) - 0.1*d", a=[1, 2], d_max=3, constraints=["total(d) <= 1.5"])
    (found,) = solve(game, "aggregate").equilibria
    assert (found.d, found.prices) == (pytest.approx([0.5, 1]), pytest.approx([0.9]))


@pytest.mark.parametrize(
    "more",
    [{"users": 2}, {"users": 30}, {"count": [3]}, {"users": 2, "d_max": np.inf}],
    ids=["two", "thirty", "count", "half-line"],
)
def test_a_move_that_breaks_a_cap_refutes_nothing(more):
    game = Game(payoff="d^2 - 2.5*d", constraints=["total(d) <= 1"], **{"d_max": 5} | more)
    solution = solve(game, "aggregate")
    assert [(e.d.max(), e.prices) for e in solution.equilibria] == [(0, (0,))]
    assert solution.complete


@pytest.mark.parametrize(
    ("term", "second"), [("(1 - a - b)*d^2", 1), ("(1 - a - b)*exp(d)/2 + (c - a)*d^2", np.log(2))]
)
def test_a_factor_that_cancels_exempts_a_user(term, second):
    values = {"a": [0.3, 0], "b": [0.7, 0]} | ({"c": [0.3, 0]} if "c" in term else {})
    game = Game(payoff="-(d - 2)^2", constraints=[f"total({term}) <= 1"], d_max=3, **values)
    solution = solve(game, "aggregate")
    assert ([e.d for e in solution.equilibria], solution.complete) == ([pytest.approx([2, second])], True)


@pytest.mark.parametrize(
    ("payoff", "cap", "d"),
    [
        ("2*log(1 + d) - d + d^2/1000", 3, 1.004024),
        ("max(-(d - 1)^2, 5 - (d - 100)^2)", 5, 1),
        ("max(d - d^2/2, d/2 - 10)", 1, 0.5),
    ],
)
def test_a_payoff_that_is_concave_only_within_the_cap(payoff, cap, d):
    solution = solve(
        Game(payoff=payoff, users=2, d_max=np.inf, constraints=[f"total(d) <= {cap}"]), "aggregate"
    )
    assert ([e.d for e in solution.equilibria], solution.complete) == ([pytest.approx([d, d])], True)
    assert not any("rising" in note for note in solution.notes)


def test_room_that_only_rounding_leaves_refutes_nothing():
    game = Game(payoff="d^2", users=2, d_max=3, constraints=["total(d) <= 1"])
    assert (check(game, [1, 0]).certified, check(game, [0.999, 0]).certified) == (True, False)
    solution = solve(game, "aggregate")
    assert sorted(e.d[0] for e in solution.equilibria) == pytest.approx([0, 0.5, 1])
    assert solution.complete


def test_a_claim_knows_that_a_constraints_limit_is_the_same_for_all():
    claims = [Claim(holds=f"total({name}) == n*{name}", users="n") for name in ("cap", "a")]
    assert [f.verdict for f in fedrevoke.verify(shared(), claims=claims).claims] == ["proved", "refuted"]


@pytest.mark.parametrize("d_max", [3, np.inf])
def test_the_only_allowed_profile_is_an_equilibrium(d_max):
    game = Game(payoff="a*d - d^2/2", a=[1, 5], d_max=d_max, constraints=["total(d) <= 0"])
    assert fedrevoke.check(game, [0, 0]).certified


def test_a_linear_payoff_on_a_half_line_fills_the_cap():
    solution = solve(Game(payoff="a*d", a=[1, 2], d_max=np.inf, constraints=["total(d) <= 1"]), "aggregate")
    assert [(e.d.tolist(), e.prices) for e in solution.equilibria] == [([0, 1], (2,))]
    assert solution.complete


@pytest.mark.parametrize(("limit", "d_min"), [("total(d^2) <= 4", 0), ("total(abs(d)) <= 2", -10)])
def test_a_user_held_where_a_constraint_is_level_has_no_move(limit, d_min):
    game = Game(payoff="a*d - d^2/2", a=[1, 6], d_min=d_min, d_max=10, constraints=[limit])
    assert fedrevoke.check(game, [0, 2]).certified
    assert not fedrevoke.check(game, [0, 1.9999]).certified


def test_an_equilibrium_on_the_kink_of_a_constraint():
    game = Game(payoff="a*d - d^2/2", a=[1, 6], d_min=-10, d_max=10, constraints=["total(abs(d)) <= 2"])
    (found,) = solve(game).equilibria
    assert (found.d, found.prices) == (pytest.approx([0, 2]), pytest.approx([4]))
