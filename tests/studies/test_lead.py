"""A leader who moves first."""

import json
import pickle

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, InputError, SolverError, lead, solve
from fedrevoke.intervals import Interval
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.parametric.family import GameFamily
from fedrevoke.solvers.nlp import global_bounds
from fedrevoke.solvers.nlp.backends.base import Status
from fedrevoke.studies.leading import bad_regions, per_user
from tests.support import CASES, ROOT, run

FOLDER = CASES / "leader"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
TIPPING_POINT = 1.75 - np.sqrt(3)
PAIR = {"payoff": "reward", "users": 2, "d_max": 1, "epsilon": 0, "xi": 0.25, "ell": 1, "theta": 1.5}


def wages(payoff, d_max=50, **leader):
    """At the wage q, total(d) is 11*q/12."""
    leader = leader if leader.keys() & {"choose", "choose_each"} else leader | {"choose": {"q": [0, 20]}}
    return Game(payoff="q*d - k*d^2", k=[1, 2, 3], d_max=d_max, leader={"payoff": payoff, **leader})


@pytest.mark.parametrize("name", ANSWERS)
def test_reference_games(name):
    result, answer = lead(FOLDER / f"{name}.toml"), ANSWERS[name]
    assert result.leader_payoff == pytest.approx(answer["leader_payoff"], rel=0, abs=1e-6)
    assert result.upper_bound >= answer["leader_payoff"]
    for key, value in answer["choice"].items():
        assert result.choice[key] == pytest.approx(value, rel=1e-6)
    assert result.optimality == ("global" if name == "wages" else "proved")
    assert (result.guaranteed, result.attained) == (True, name != "tipping")


def test_a_tipping_point_is_passed_on_its_safe_side():
    worst, best = (lead(FOLDER / "tipping.toml", assume=assume) for assume in ("worst", "best"))
    assert TIPPING_POINT < worst.choice["reward"] < TIPPING_POINT + 1e-7
    assert (best.choice, best.leader_payoff, best.guaranteed) == (
        {"reward": 0},
        pytest.approx(np.log(2)),
        False,
    )


USERS = [
    "z*d + a*d*others(d) - b*d^2",
    "z*d + 2*a*d*others(d)^2 - b*d^2",
    "a*log(1 + total(d)) - z*d - b*d^2",
    "a*d*total(exp(z*d))/3 - b*d^2",
    "d*(z + a) + 2*d*others(d)^2/(1 + others(d)^2) - (b + 0.5)*d^2",
]
LEADERS = {
    "log(1 + total(d)) - z*total(d)": lambda z, d: np.log1p(d.sum()) - z * d.sum(),
    "-(total(d) - 1)^2 - z/5": lambda z, d: -((d.sum() - 1) ** 2) - z / 5,
    "min(total(d), 1.5) - abs(z)": lambda z, d: min(d.sum(), 1.5) - abs(z),
    "total(log(1 + z^2*d)) - z^2/2": lambda z, d: np.log1p(z**2 * d).sum() - z**2 / 2,
}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_no_point_of_a_grid_beats_the_bound(seed):
    random, size = np.random.default_rng(seed), 2 + seed % 3
    (text, worth), is_worst, cap = list(LEADERS.items())[seed % 4], seed % 6 > 0, (np.inf, 0.3)[seed % 3 == 2]
    leader = {"payoff": text, "choose": {"z": [-1, 1]}, "constraints": ["z*total(d) <= 0.3"] * (cap < np.inf)}
    values = {"a": random.uniform(-0.5, 1.5, size), "b": random.uniform(0.3, 1, size)}
    game = Game(payoff=USERS[seed % 5], d_max=1, **values, leader=leader)

    def value_at(z):
        found = solve(game.replace(z=z), "aggregate").equilibria
        return (min if is_worst else max)(
            worth(z, e.d) if z * e.total_data <= cap else -np.inf for e in found
        )

    result = lead(game, assume="worst" if is_worst else "best")
    chosen = result.choice["z"]
    grid = np.append(
        np.arange(-1, 1, 0.08) + random.uniform(0, 0.08), chosen + np.outer([-1, 1], [1e-2, 1e-3, 1e-4])
    )
    assert max(map(value_at, np.clip(grid, -1, 1))) <= result.upper_bound
    assert value_at(chosen) == pytest.approx(result.leader_payoff, abs=1e-12)
    assert result.optimality == "proved"


def test_a_narrow_peak_beside_a_wide_one():
    result = lead(wages("exp(-1e8*(total(d) - 7.123)^2) - (total(d) - 3)^2/20"))
    assert (result.choice["q"], result.optimality) == (pytest.approx(7.123 * 12 / 11), "proved")


@pytest.mark.parametrize(
    ("form", "top", "d_max"),
    [("1e-9*({})", 20, 50), ("1e9*({})", 20, 50), ("1e6 + {}", 20, 50), ("{}", 1e9, 1e9), ("{}", 20, np.inf)],
)
def test_no_factor_constant_or_loose_bound_blurs_the_optimum(form, top, d_max):
    result = lead(wages(form.format("10*log(1 + total(d)) - total(q*d)"), d_max, choose={"q": [0, top]}))
    assert (result.choice["q"], result.optimality) == (pytest.approx(1.852892, rel=1e-3), "proved")
    assert result.upper_bound - result.leader_payoff <= 2e-5 * (
        1e-9 if "-9" in form else 1e9 if "1e9" in form else 1
    )


@pytest.mark.parametrize("key", ["choose", "choose_each"])
def test_a_budget_that_binds(key):
    result = lead(wages("total(d)", constraints=["total(q*d) <= 11"], **{key: {"q": [0, 20]}}))
    assert result.choice["q"] == pytest.approx(np.sqrt(12), rel=1e-6)
    assert (result.choice["q"] * result.equilibrium.d).sum() <= 11
    assert result.optimality in ("proved", "global")


def test_a_budget_holds_in_every_equilibrium():
    leader = {"payoff": "total(d)", "choose": {"reward": [0, 1]}, "constraints": ["reward*total(d) <= 0.03"]}
    result = lead(Game(**PAIR, leader=leader))
    assert (result.choice["reward"], result.optimality) == (pytest.approx(0.015), "proved")


def test_three_variables():
    payoff = "10*log(1 + total(d)) - total(d^2) - (u - 1)^2 - (v - 0.25)^2"
    leader = {"payoff": payoff, "choose": {"q": [0, 9], "u": [0.5, 2], "v": [0, 0.5]}}
    result = lead(Game(payoff="q*d - u*d^2 - v*d*others(d)", users=2, d_max=9, leader=leader))
    best = (np.sqrt(41) - 1) / 4
    assert result.choice == pytest.approx({"q": 2.25 * best, "u": 1, "v": 0.25}, rel=1e-4)
    assert result.optimality == "proved"


def test_a_bound_on_the_best_equilibrium_is_no_proof_for_the_worst():
    # The payoff is convex, so equilibria can vanish singly: all leave until z = 0, and all stay from z = -1.
    leader = {"payoff": "total(d) - z", "choose": {"z": [-0.5, 0.5]}}
    result = lead(Game(payoff="d^2 + d*(z + others(d) - 1)", users=2, d_max=1, leader=leader), time_limit=30)
    assert (result.leader_payoff, result.optimality, result.attained) == (pytest.approx(2), "sampled", False)
    assert result.upper_bound >= 2.5


def test_a_search_that_excludes_nothing_proves_nothing(monkeypatch):
    monkeypatch.setattr(bad_regions, "box_without_goals", lambda *_: None)
    result = lead(FOLDER / "tipping.toml")
    assert (result.optimality, result.upper_bound >= np.log(2)) == ("sampled", True)
    assert result.choice["reward"] == pytest.approx(TIPPING_POINT, abs=1e-7)


@pytest.mark.parametrize(
    ("payoff", "d_min", "keeps"),
    [
        ("z*log(total(d)) - d", 0, True),
        ("z*d/total(d) - d", 0, False),
        ("z*d/total(d) - d", 1e-3, True),
        ("z*d^2", 0, False),
    ],
)
def test_parity_needs_concave_payoffs_without_a_hole(payoff, d_min, keeps):
    game = Game(payoff=payoff, users=2, z=1, d_min=d_min, d_max=1)
    with np.errstate(all="ignore"):
        family = GameFamily(
            Task(game), {"z": Interval(np.float64(1), np.float64(2))}, [], fedrevoke.intervals.NEVER
        )
        assert family.keeps_parity == keeps


def test_a_choice_without_an_equilibrium_does_not_count():
    # One user wants to match the other, who wants to differ; above z = 1 the first keeps all in any case.
    payoff = "(d - 0.5)^2 + d*(z + s*(2*others(d) - 1) - (1 - s)*z/2)"
    leader = {"payoff": "-z", "choose": {"z": [0, 3]}}
    result = lead(Game(payoff=payoff, s=[1, -1], d_max=1, leader=leader), time_limit=30)
    assert (result.choice["z"], result.guaranteed) == (pytest.approx(1), True)
    assert {problem for choice, problem in result.unsettled if choice["z"] < 0.9} == {"no equilibrium"}


def test_an_unproved_list_guarantees_nothing():
    sums = " + ".join(f"others(d^{power})" for power in range(1, 6))
    leader = {"payoff": "total(d) - 4*q^2", "choose": {"q": [0, 1]}}
    result = lead(Game(payoff=f"{sums} + q*d - d^2/2", users=4, d_max=1, leader=leader), time_limit=8)
    assert (result.guaranteed, result.optimality, result.to_dict()["upper_bound"]) == (False, "sampled", None)
    assert result.unsettled[0].problem == "list not proved"


def test_an_mpec_shows_the_worst_equilibrium_beside_the_intended_one():
    game = Game(
        **PAIR, leader={"payoff": "log(total(d)) - total(reward*d)", "choose_each": {"reward": [0, 0.01]}}
    )
    result = lead(game, assume="best")
    assert (result.intended.total_data, result.worst.total_data) == (2, pytest.approx(1))
    assert not result.guaranteed
    assert lead(game).optimality == "sampled"


def test_many_values_with_a_shared_one(monkeypatch):
    monkeypatch.setattr(global_bounds, "global_backend", lambda: None)
    w = np.linspace(1, 2, 300)
    leader = {"payoff": "total(w*d - q*d) - 100/k^2", "choose_each": {"q": [0, 5]}, "choose": {"k": [0.1, 5]}}
    result = lead(Game(payoff="q*d - k*d^2", w=w, d_max=50, leader=leader))
    assert result.choice["q"] == pytest.approx(w / 2, rel=1e-5)
    assert (result.choice["k"], result.optimality) == (
        pytest.approx(1600 / (w @ w), rel=1e-5),
        "local",
    )


def test_a_solver_that_does_nothing_finds_no_optimum(monkeypatch):
    class Idle:
        def load(self, _):
            return lambda _: Status.LOCAL_OPTIMUM

    monkeypatch.setattr(per_user, "backend", lambda _: Idle())
    monkeypatch.setattr(global_bounds, "global_backend", Idle)
    with pytest.raises(SolverError, match="found no optimum"):
        lead(FOLDER / "wages.toml")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"choose": {"w": [0, 1]}}, "chooses 'w', which the users' payoff does not have"),
        ({"choose": {"q": [1, 1]}}, "range of q is empty"),
        ({"choose": {"q": [0, np.inf]}}, "two finite numbers"),
        ({"choose": {"q": 1}}, "two finite numbers"),
        ({"choose": {}}, "chooses nothing"),
        ({"choose": {"d_max": [1, 2]}}, "cannot choose d_max"),
        ({"choose": dict.fromkeys("abcq", (0, 1))}, "the limit is 3"),
        ({"choose": {"q": [0, 1], "k": [1, 2]}}, "k is both chosen by the leader and set"),
        ({"choose": {"q": [0, 1]}, "choose_each": {"q": [0, 1]}}, "in both choose and choose_each"),
        ({"choose_each": {"q": [0, 1]}, "payoff": "-q"}, "only inside total"),
        ({"payoff": "total(d) - budget"}, "the leader's payoff: unknown name 'budget'"),
        ({"payoff": "d"}, "d may stand only in total"),
        ({"payoff": "k*total(d)"}, "k differs between users"),
        ({"chose": {}}, "Did you mean 'choose'"),
    ],
)
def test_a_bad_leader(change, message):
    with pytest.raises(InputError, match=message):
        lead(wages(**{"payoff": "total(d)"} | change))


def test_what_a_leader_cannot_take():
    with pytest.raises(InputError, match="has no leader"):
        lead(ROOT / "examples" / "ten-users.csv")
    with pytest.raises(InputError, match="both all-or-nothing revocation and shared constraints"):
        capped = wages("total(d)", choose_each={"q": [0, 1]}).replace(constraints=["total(d) <= 1"])
        lead(capped, revocation="all-or-nothing")
    with pytest.raises(InputError, match="cannot take an infinite range"):
        lead(wages("total(d)", np.inf), revocation="all-or-nothing")
    with pytest.raises(InputError, match="range is too wide: xi is -1"):
        lead(Game(**PAIR).replace(leader={"payoff": "total(d)", "choose": {"xi": [-1, 1]}}))
    with pytest.raises(SolverError, match="At no choice"):
        lead(wages("total(d)", constraints=["total(d) >= 100"]))


def test_a_choice_stays_open_until_it_is_set():
    game = fedrevoke.load(FOLDER / "tipping.toml")
    for copy in (game, game.replace(xi=0.3), pickle.loads(pickle.dumps(game))):
        with pytest.raises(InputError, match="--set reward="):
            solve(copy)
    assert len(solve(game.replace(reward=0), "aggregate").equilibria) == 3
    assert "tau" in fedrevoke.derive(FOLDER / "prize.toml", time_limit=5).marginal
    assert solve(Game(payoff="leader*d - d^2/2", leader=[1, 2], d_max=9)).equilibria[0].d.tolist() == [1, 2]


def test_a_table_may_hold_the_leaders_parameters_but_not_its_choice(tmp_path):
    leader = '[leader]\npayoff = "total(w*d) - q*total(d)"\nchoose = { q = [0, 9] }\n'
    (tmp_path / "g.toml").write_text(f'payoff = "q*d - d^2"\nusers = "u.csv"\n{leader}')
    (tmp_path / "u.csv").write_text("d_max,w\n9,1\n9,3\n")
    assert lead(tmp_path / "g.toml").choice == {"q": pytest.approx(1)}
    (tmp_path / "u.csv").write_text("d_max,w,q\n9,1,1\n9,3,1\n")
    with pytest.raises(InputError, match="both chosen by the leader and set"):
        lead(tmp_path / "g.toml")


@pytest.mark.parametrize("name", ["tipping", "wages"])
def test_the_command(name, tmp_path):
    file = FOLDER / f"{name}.toml"
    done = run("lead", file, "--json", "--plot", tmp_path / "p.png", "--report", tmp_path / "r.html")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["leader_payoff"] == pytest.approx(ANSWERS[name]["leader_payoff"])
    assert (tmp_path / "p.png").stat().st_size > 10_000
    assert "The leader sets" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("key", ["choose", "choose_each"])
def test_a_continuum_guarantees_only_what_all_of_it_gives(key):
    # At p = 3 every split of 2 is an equilibrium, and the leader gets from -4 to -2.
    leader = {"payoff": "-total(d^2) - total(abs(p - 3))*100", key: {"p": [3, 4]}}
    game = Game(payoff="p*log(1 + total(d)) - d - 0.1*others(d^2)", users=2, d_max=5, leader=leader)
    result = lead(game, time_limit=6)
    assert (result.leader_payoff, result.guaranteed) == (pytest.approx(-4, abs=1e-3), True)
    assert sorted(result.equilibrium.d) == pytest.approx([0, 2], abs=1e-3)


@pytest.mark.parametrize("quality", ["log(1 + total(d))", "2*sqrt(total(d))"])
@pytest.mark.slow
def test_a_continuum_that_keeps_its_total_is_no_obstacle(quality):
    leader = {"payoff": "2*total(d) - total(p*d)", "choose": {"p": [0, 0.9]}}
    result = lead(Game(payoff=f"{quality} + p*d - d*1.0", users=2, d_max=1000, leader=leader), time_limit=20)
    assert (result.choice["p"], result.guaranteed) == (pytest.approx(0.9), True)


def test_a_jump_through_a_tie_is_not_attained(tmp_path):
    leader = '[leader]\npayoff = "(5 - p)*total(d)"\nchoose = { p = [0, 5] }\n'
    (tmp_path / "g.toml").write_text(f'payoff = "(p - c)*d"\n[parameters]\nc = [1, 2]\nd_max = 1\n{leader}')
    printed = run("lead", tmp_path / "g.toml").stdout
    assert 2 < float(printed.split("p = ")[1].split(",")[0]) < 2.000001
    assert "is not attained" in printed


def test_a_start_is_not_called_a_local_optimum():
    leader = {"payoff": "total(d) - total(p*d)", "choose_each": {"p": [0, 2]}}
    result = lead(Game(payoff="p*d + d^2 - 1.5*d", users=2, d_max=1, leader=leader))
    # A user keeps all from p = 0.5 on, so the leader can come as near to 1 as it likes.
    assert result.optimality == "sampled"
    assert result.leader_payoff == pytest.approx(sum((1 - p) * (p > 0.5) for p in result.choice["p"]))
    assert 0 < result.leader_payoff < 1 <= result.upper_bound
