import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, check, solve
from tests.support import CASES, VERDICTS, run


def case(name):
    return fedrevoke.load(CASES / "verdicts" / f"{name}.toml")


@pytest.mark.parametrize("name", VERDICTS)
def test_each_case_gives_its_answer(name):
    game, answer = case(name), VERDICTS[name]
    solution = solve(game, revocation=answer.get("revocation", "partial"))
    assert [e.d.tolist() for e in solution.equilibria] == [
        pytest.approx(d, rel=1e-6, abs=0) for d in answer["equilibria"]
    ]
    assert solution.answered
    assert solution.complete >= answer.get("complete", False)
    if "agree" in answer:
        assert solution.cross_check.agree
    for equilibrium in solution.equilibria:
        assert equilibrium.stable == answer.get("stable", equilibrium.stable)
        assert (equilibrium.degenerate, equilibrium.ranges) == (False, None)
        assert (equilibrium.error_bounds is None) == ("revocation" in answer)
    assert not any(check(game, d).certified for d in answer.get("refused", []))
    assert all(check(game, d).certified for d in answer.get("accepted", []))


def test_a_corner_without_a_value_is_not_bad_input():
    result = run("solve", CASES / "verdicts" / "open-corner.toml", "--method", "kkt")
    assert result.returncode == 3
    assert "No equilibrium was found" in result.stdout


@pytest.mark.parametrize(
    ("payoff", "parameters", "d"),
    [
        ("-d^2 - 1/total(d)", {"users": 4, "d_max": 1e6}, [0.0079] * 4),
        ("-(d - a)^2", {"a": [1e9, 1e-3], "d_max": 1e12}, [1e9, 2e-3]),
        ("-(d - a)^2", {"a": [1e9, -1], "d_max": 1e12}, [1e9, 500]),
        ("-d", {"users": 1, "d_max": 1e12}, [0.5]),
        ("d*(others(d) - 5)", {"users": 2, "d_max": 1e9}, [0.5, 3]),
        ("log(1000 + total(d)) - 1000*d", {"users": 2, "d_max": 1e9}, [100, 0]),
        ("d*(a - c - total(d))", {"a": 1e9, "c": 1e9 + 1, "users": 2, "d_max": 1e10}, [100, 0]),
        ("exp(-d/1e-6) * -1e-6 - 5*d", {"users": 1, "d_max": 1}, [1e-7]),
        ("d*(1 - total(d))", {"count": [1e9], "d_max": 1}, [(1 - 5e-7) / (1e9 + 1)]),
        ("sqrt(d)/1000 - d", {"users": 2, "d_max": 1}, [1e-9, 1e-9]),
        (
            "(d - 1e6)^2.5/total((d - 1e6)^2.5) - d",
            {"users": 4, "d_min": 1e6 + 1e-3, "d_max": 2e6},
            1e6 + 0.46875,
        ),
        # Two peaks, of which the far one is higher by little beside what a loose bound would allow.
        ("-d^2*(d - 1)^2 + 1e-9*d", {"users": 1, "d_max": 1e9}, [5e-10]),
    ],
)
def test_a_loose_bound_or_a_large_neighbour_excuses_nothing(payoff, parameters, d):
    certificate = check(Game(payoff=payoff, **parameters), d)
    assert not certificate.certified
    assert max(certificate.relative_distance, certificate.relative_gain) > 1e-6


@pytest.mark.parametrize("frame", ["{}", "1e-9*({})", "1e12 + {}", "k*({} + 1e12)"])
def test_a_short_way_to_a_large_gain_is_refused(frame):
    payoff = frame.format("exp(-((d - 0.5)/1e-8)^2) - (d - 0.5)^2")
    game = Game(payoff=payoff, d_max=[1], **({"k": 3} if "k" in payoff else {}))
    certificate = check(game, [0.5000002])
    assert certificate.distance < 1e-6
    assert certificate.relative_distance < 1e-6 < certificate.relative_gain
    assert not certificate.certified
    assert certificate.deviation.to == pytest.approx(0.5, abs=1e-10)
    assert check(game, [0.5]).certified


@pytest.mark.parametrize(
    ("payoff", "parameters", "d"),
    [
        ("-c*d", {"c": [1, 2], "d_max": 1}, [0, 0]),
        ("log(1 + total(d)) - c*d", {"c": [2, 3], "d_max": 1e9}, [0, 0]),
        ("d*(others(d) - 1/3)", {"users": 2, "d_max": 1}, [0, 0]),
        ("d*(10 - total(d)) - c*d", {"c": [2, 9], "d_max": 1e9}, [4, 0]),
        ("-(d - 3.5*others(d)*(1 - others(d)))^2", {"users": 2, "d_max": 1}, [0, 0]),
        ("d*log(1 + others(d)) - d^2", {"users": 2, "d_max": 1}, [0, 0]),
        ("v*d/total(d) - d", {"v": [1, 2, 2], "d_min": 1e-6, "d_max": 5}, [1e-6, 0.5, 0.5]),
        ("-d - d^1.5", {"users": 2, "d_max": 1}, [0, 0]),
        ("-(d - 3*others(d)^2/(2 + others(d)^2))^2", {"users": 2, "d_max": 1e7}, [0, 0]),
        ("d*total(d)", {"users": 3, "d_max": 1e-2}, [1e-2] * 3),
    ],
)
def test_an_answer_just_off_its_bounds_passes(payoff, parameters, d):
    game = Game(payoff=payoff, **parameters)
    assert check(game, np.clip(d, game.d_min + 1e-9, game.d_max - 1e-9)).certified
    assert not check(game, np.clip(d, game.d_min + 1e-3, game.d_max - 1e-3)).certified


def test_seven_digits_pass_also_for_a_small_user_among_many():
    size = 500
    shares = np.append(1e-4, np.random.default_rng(0).uniform(1, 2, size - 1))
    game = Game(payoff="d*(a - total(d))", a=shares + shares.sum(), d_max=1e4)
    assert check(game, [float(f"{d:.7g}") for d in shares]).certified
    assert not check(game, [float(f"{d:.3g}") for d in shares]).certified


@pytest.mark.parametrize(
    ("payoff", "gains"),
    [
        ("d*(1/m - 1/(m + others(d*m)))", False),
        ("d*(log(m) - log(m + others(d*m)))", False),
        ("d*(sqrt(m) - sqrt(m + others(d)))", False),
        ("log(total(d) + m - 2) - d*(log(12) - 2*log(3))", False),
        ("sqrt(16*total(d) + m - 3) - d*sqrt(8)", False),
        ("d*(1/m - 1/(m + 1e-70 + others(d*m)))", True),
    ],
)
def test_an_exact_tie_is_settled_and_a_near_one_is_not_taken_for_it(payoff, gains):
    game = Game(payoff=payoff, m=5, users=2, d_max=1)
    assert check(game, [0, 0], revocation="all-or-nothing").certified is not gains


@pytest.mark.parametrize(
    ("payoff", "totals"),
    [
        # At 0 each user ties with filling the whole total.
        ("4*total(d)^2/(4 + total(d)^2) - d", [0, 2]),
        ("2*min(total(d), 1) + 2*clip(total(d) - 2, 0, 1) - d", [1, 3]),
    ],
)
def test_a_continuums_ranges_swallow_no_other_equilibrium(payoff, totals):
    solution = solve(Game(payoff=payoff, users=2, d_max=4), "aggregate", time_limit=20)
    assert sorted({round(e.total_data, 6) for e in solution.equilibria}) == totals
