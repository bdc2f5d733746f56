import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import tangled
from fedrevoke import Game, solve
from fedrevoke.intervals import Deadline
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.candidates.stability import is_stable
from fedrevoke.solvers.enumeration.few_users.method import few_users
from tests import oracles
from tests.support import CASES, PAYOFF_ANSWERS, ROOT


def ordered(profiles):
    return np.array(sorted(np.round(profiles, 9).tolist()))


def found(solution):
    return ordered([equilibrium.d for equilibrium in solution.equilibria])


@pytest.mark.parametrize("name", PAYOFF_ANSWERS)
def test_reference_payoffs(name):
    game = fedrevoke.load(CASES / "payoffs" / f"{name}.toml")
    solution = solve(game)
    assert found(solution) == pytest.approx(ordered(PAYOFF_ANSWERS[name]["equilibria"]), abs=1e-6)
    assert solution.complete
    assert solution.cross_check.agree


@pytest.mark.parametrize("method", ["auto", "gap", "kkt"])
def test_a_rejected_point_is_reported_and_none_found_is_not_none_exists(method):
    solution = solve(fedrevoke.load(CASES / "payoffs" / "tullock-1.5.toml"), method)
    assert solution.equilibria == ()
    assert solution.complete == solution.answered == (method == "auto")
    assert "user 2 gains 0.0265 by moving to 0.001" in [r.certificate.objection for r in solution.rejected]


@pytest.mark.parametrize("seed", range(16))
def test_the_interval_search_agrees_with_brute_force(seed):
    p = tangled(2 + seed % 2, seed + 40)
    listing = few_users(Task(Game(**p), deadline=Deadline(120)))
    assert listing.complete
    assert ordered([c.d for c in listing.certified()]) == pytest.approx(
        ordered(oracles.all_equilibria(p)), abs=1e-6
    )


@pytest.mark.parametrize("method", ["auto", "gap", "kkt"])
def test_a_smooth_local_maximum_beside_a_narrow_peak_is_never_listed(method):
    game = Game(payoff="0.5*exp(-((d - 0.7123)/1e-6)^2) - (d - 0.3)^2", users=2, d_max=1)
    solution = solve(game, method)
    assert all(equilibrium.d == pytest.approx([0.7123] * 2, abs=1e-6) for equilibrium in solution.equilibria)
    assert solution.answered or method != "auto"


@pytest.mark.parametrize(
    ("payoff", "parameters", "expected"),
    [
        ("log(d) - d*total(d)", {"users": 3}, [[0.5] * 3]),
        ("-d*log(d) - d*log(2)*others(1)", {"users": 2}, [[0.5 / np.e] * 2]),
        ("sqrt(total(d)) - c*d", {"c": [0.6, 0.7, 0.8]}, [[1 / 1.44, 0, 0]]),
        ("side*d*(others(d) - 1/3)", {"side": [1, -1]}, [[1 / 3] * 2]),
        ("d*(others(d)^2 + 1/4) - d^2/2", {"users": 2}, [[0.5] * 2, [1, 1]]),
        ("-d^2*(d - 1)^2", {"users": 1}, [[0], [1]]),
        ("-sqrt((d - 0.4)^2)", {"users": 1}, [[0.4]]),
        ("1/d", {"users": 1}, []),
    ],
)
def test_singular_ends_ties_kinks_and_double_roots(payoff, parameters, expected):
    solution = solve(Game(payoff=payoff, d_max=1, **parameters))
    assert found(solution) == pytest.approx(ordered(expected), abs=1e-6)
    assert solution.complete
    assert solution.answered


def test_zero_over_zero_at_a_corner_is_solved_and_named():
    solution = solve(Game(payoff="d/total(d) - d", users=2, d_max=1))
    assert found(solution) == pytest.approx(np.full((1, 2), 0.25))
    assert solution.complete
    assert "at d = 0 with everyone else at d_min" in " ".join(solution.notes)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [("log(d - 0.5)", "no value at d = 0.25.*Narrow d_min"), ("log(-1 - d)", "at d = 0.5.*anywhere else")],
)
def test_a_payoff_without_values_names_the_point_and_the_remedy(payoff, message):
    with pytest.raises(fedrevoke.FormulaError, match=message):
        solve(Game(payoff=payoff, users=2, d_max=1))


def test_a_continuum_is_not_called_complete():
    solution = solve(Game(payoff="-(d - others(d))^2", users=2, d_max=1))
    assert [e.ranges.tolist() for e in solution.equilibria] == [[[0, 1], [0, 1]]]
    assert not solution.complete


def test_count_in_any_payoff():
    solution = solve(Game(payoff="d*(1 - total(d))", d_max=1, count=[4, 5]))
    assert found(solution) == pytest.approx(np.full((1, 2), 0.1))
    assert solution.complete


@pytest.mark.parametrize(
    ("name", "expected"),
    [("cournot", [35, 25, 15]), ("tullock", PAYOFF_ANSWERS["tullock-1.2"]["equilibria"][0])],
)
def test_examples(name, expected):
    assert found(solve(fedrevoke.load(ROOT / "examples" / f"{name}.toml"))) == pytest.approx(
        np.array([expected]), abs=1e-6
    )


@pytest.mark.parametrize(
    "game",
    [
        Game(payoff="log(1 + total(d)) - c*sqrt(d)", d_max=5, c=[0.3, 2]),
        Game(payoff="d^a*others(d)^b - c*d", d_max=5, a=0.5, b=0.3, c=[0.3, 2]),
        Game(payoff="3*sqrt(d*others(d)) - d", d_max=1, users=2),
        Game(payoff="d*others(exp(d)) - d", d_min=0.001, d_max=[0.01, 100]),
        Game(payoff="1/(1 + exp(1000 - total(d))) - c*d", d_max=1000, c=[0.001, 0.002]),
        Game(payoff="d*exp(-others(d))", d_max=800, users=2),
        Game(payoff="(a + 1e-300)^d - d", d_max=1, a=[0, 3]),
    ],
    ids=lambda game: game.payoff.text,
)
@pytest.mark.slow
def test_what_a_smooth_model_cannot_take_disputes_nothing(game, capfd):
    solution = solve(game, time_limit=10)
    assert solution.answered
    assert solution.equilibria
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("size", [200, 201, 900])
def test_one_slow_user_does_not_make_a_large_game_unstable(size):
    b = np.where(np.arange(size) == 0, 1.5, 0.2 / size)
    game = Game(payoff="a*d - d^2/2 - b*d*others(d)", a=1 + b * (size - 1), b=b, d_max=2)
    jacobian = -np.outer(b, np.ones(size)) + np.diag(b - 1)
    assert np.linalg.eigvals(jacobian).real.max() < 0
    assert is_stable(game, np.ones(size)) is True


def test_a_singular_corner_is_not_called_stable():
    assert is_stable(Game(payoff="2*d*sqrt(others(d)) - d^1.5", d_max=1, users=2), np.zeros(2)) is None
