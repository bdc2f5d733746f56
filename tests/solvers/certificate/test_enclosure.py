from fractions import Fraction

import mpmath
import numpy as np
import pytest

from benchmarks.populations import alike, tangled, thousands
from fedrevoke import Game, check, solve
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate import ProfileBox, enclosure, krawczyk
from tests.support import reference_game

PAIR = "d*(others(d)^2 + 1/4 - gap) - d^2/2"
TRIPLE = "d*(others(d) - (others(d) - 0.5)*((others(d) - 0.5)^2 - gap^2)) - d^2/2"


def exact_root(p, d):
    """The first-order point with the same users between their bounds, to 60 digits."""
    size, eps, xi, ell, theta = (
        [mpmath.mpf(x) for x in p[k]] for k in ("d_max", "epsilon", "xi", "ell", "theta")
    )
    free, point = np.flatnonzero((d > 0) & (d < p["d_max"])), [mpmath.mpf(x) for x in d]

    def marginals(*values):
        for row, value in zip(free, values, strict=True):
            point[row] = value
        loads = [(1 - x / most) * weight**2 for x, most, weight in zip(point, size, ell, strict=True)]
        return [1 / (sum(point) + eps[i]) - xi[i] * ell[i] - theta[i] * (sum(loads) - loads[i]) for i in free]

    if len(free):
        marginals(*mpmath.findroot(marginals, d[free].tolist(), solver="mdnewton"))
    return point


@pytest.mark.parametrize("dense_rows", [120, 0])
@pytest.mark.parametrize(("population", "size"), [(thousands, 2), (tangled, 8), (alike, 6)])
def test_the_true_equilibrium_is_within_the_bounds(population, size, dense_rows, monkeypatch):
    monkeypatch.setattr(krawczyk, "DENSE_ROWS", dense_rows)
    for seed in range(12):
        p = population(size, seed)
        for found in solve(Game(**p), "aggregate").equilibria:
            with mpmath.workdps(60):
                errors = [abs(true - x) for true, x in zip(exact_root(p, found.d), found.d, strict=True)]
            assert all(error <= bound for error, bound in zip(errors, found.error_bounds, strict=True))
            assert (found.error_bounds <= 1e-7 * p["d_max"]).all()


@pytest.mark.parametrize("dense_rows", [120, 0])
@pytest.mark.parametrize("error", [1e-7, -3e-9])
def test_the_bound_covers_a_point_that_is_only_nearly_right(error, dense_rows, monkeypatch):
    monkeypatch.setattr(krawczyk, "DENSE_ROWS", dense_rows)
    game = Game(payoff="d*(100 - total(d)) - c*d", c=[10, 20, 30], count=[1, 2, 1], d_max=100)
    true = np.array([26.0, 16, 6])
    d = true + error * np.array([1, -2, 0.5])
    box = enclosure(Task(game).judge(d, "").screening).error
    assert (np.abs(d - true) <= box.dense(3)).all()
    assert (box.dense(3) <= 20 * abs(error)).all()


def test_many_users_between_their_bounds():
    solution = solve(Game(**alike(20_000)), "aggregate")
    assert [e.error_bounds.max() < 1e-6 for e in solution.equilibria] == [True] * 3


def test_a_ghost_is_certified_but_has_no_enclosure():
    ghost = Task(Game(payoff=PAIR, gap=-1e-9, users=2, d_max=1)).judge(np.array([0.5, 0.5]), "")
    assert ghost.certificate.certified
    assert enclosure(ghost.screening) is None


def test_a_root_is_not_alone_in_a_box_that_holds_another():
    root = Task(Game(payoff=PAIR, gap=2.0**-20, users=2, d_max=1)).judge(np.full(2, 0.5 - 2.0**-10), "")
    assert enclosure(root.screening, ProfileBox(np.arange(2), np.full(2, 2.0**-14))) is not None
    assert enclosure(root.screening, ProfileBox(np.arange(2), np.full(2, 2.0**-9))) is None


def test_a_peak_that_ties_with_another_is_certified_but_not_proved_best():
    game = Game(payoff="-(d - 0.25)^2*(d - 0.75)^2 + 1e-25*d", d_max=[1])
    lower = Task(game).judge(np.array([0.25]), "")
    assert lower.certificate.certified
    assert not enclosure(lower.screening).is_best


@pytest.mark.parametrize("gap", [1e-4, 1e-10, 1e-14])
def test_two_close_roots_are_two(gap):
    solution = solve(Game(payoff=PAIR, gap=gap, users=2, d_max=1))
    assert (solution.complete, solution.answered) == (True, True)
    assert [(e.stable, e.degenerate) for e in solution.equilibria] == [
        (True, False),
        (False, False),
        (True, False),
    ]
    for found, sign in zip(solution.equilibria, (-1, 1), strict=False):
        way, bound = sign * (Fraction(found.d[0]) - Fraction(1, 2)), Fraction(found.error_bounds[0])
        assert (way - bound) ** 2 <= Fraction(gap) <= (way + bound) ** 2


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_three_close_roots_are_three(gap):
    solution = solve(Game(payoff=TRIPLE, gap=gap, users=2, d_max=1))
    assert [e.d[0] for e in solution.equilibria] == pytest.approx([0.5 - gap, 0.5, 0.5 + gap], abs=1e-7)
    assert [e.stable for e in solution.equilibria] == [True, False, True]
    assert solution.complete


@pytest.mark.parametrize(
    ("game", "stable"),
    [
        (Game(payoff=PAIR, gap=0, users=2, d_max=1), False),
        (Game(payoff=TRIPLE, gap=0, users=2, d_max=1), None),
        (Game(payoff="-(d - 0.5)^4", users=3, d_max=1e6), None),
        (reference_game("tangent"), False),
    ],
    ids=range(4),
)
def test_a_multiple_root_is_one_entry_without_a_bound(game, stable):
    solution = solve(game)
    first, *others = solution.equilibria
    assert (first.degenerate, first.stable, first.error_bounds, first.ranges) == (True, stable, None, None)
    assert all(other.d.tolist() == [1, 1] for other in others)
    assert solution.complete


@pytest.mark.parametrize(
    "game",
    [
        Game(payoff="-sqrt((d - 0.4 - others(d)/4)^2)", users=2, d_max=1),
        Game(payoff="-(d - 0.999999*others(d) - 0.0000005)^2", users=2, d_max=1),
        Game(d_max=10, epsilon=0, xi=[0.25, 0.25 + 1e-12], ell=1, theta=0),
        Game(d_max=[10, 7], epsilon=0, xi=0.25, ell=1, theta=1e-10),
        Game(payoff="d*exp(-others(d))", d_max=800, users=2),
    ],
    ids=range(5),
)
def test_what_is_merely_hard_is_not_called_degenerate(game):
    (found,) = solve(game).equilibria
    assert (found.degenerate, found.ranges) == (False, None)


def test_users_of_one_row_who_could_part_have_no_proof_of_being_alone():
    (found,) = solve(Game(payoff="sqrt(total(d)) - d", count=[3], d_max=1), "kkt").equilibria
    assert found.total_data == pytest.approx(0.25)
    assert (found.error_bounds, found.degenerate) == (None, True)


def test_a_root_exactly_on_a_bound_is_regular():
    (found,) = solve(Game(payoff="d*(a - total(d))", a=[0.6, 0.3], d_max=1)).equilibria
    assert found.d == pytest.approx([0.3, 0], abs=1e-15)
    assert found.error_bounds.max() < 1e-14
    assert (found.stable, found.degenerate) == (True, False)


@pytest.mark.parametrize(
    "game",
    [
        Game(users=2, d_max=0.5 + 2**-15, epsilon=1, ell=1, theta=0.25 + 2**-16, xi=0.5 - 2**-16),
        Game(payoff="-(d - others(d)^2 - 0.25)^2", users=2, d_max=0.50004),
    ],
    ids=range(2),
)
def test_a_double_root_does_not_swallow_a_proved_neighbour(game):
    solution = solve(game)
    assert [(e.stable, e.degenerate) for e in solution.equilibria] == [(False, True), (True, False)]
    assert solution.complete


@pytest.mark.parametrize(
    ("payoff", "users", "d_max", "count"),
    [("-((d - 1000000)*(d - 1000001))^2", 1, 2e6, 2), ("d^2 - d*others(d)", 2, 1, 3)],
)
def test_tied_peaks_are_neither_degenerate_nor_called_stable(payoff, users, d_max, count):
    solution = solve(Game(payoff=payoff, users=users, d_max=d_max))
    assert [(e.stable, e.degenerate) for e in solution.equilibria] == [(None, False)] * count


@pytest.mark.parametrize(
    ("payoff", "d_max", "expected"),
    [
        ("d*others(d)", 1, [0, 1]),
        ("-(d - others(d)*(1 - others(d)))^2", 1, [0]),
        ("-(total(d) - 1)^2", 0.5, [0.5]),
    ],
)
def test_a_degenerate_corner_is_one_entry_of_a_complete_list(payoff, d_max, expected):
    solution = solve(Game(payoff=payoff, users=2, d_max=d_max))
    assert [e.d.tolist() for e in solution.equilibria] == [[d, d] for d in expected]
    assert (solution.complete, solution.answered) == (True, True)


def test_roots_near_zero_are_told_apart_on_their_own_scale():
    game = Game(payoff="-(d - others(d)^2/1e-15)^2", users=2, d_max=1)
    assert [e.d[0] for e in solve(game).equilibria] == pytest.approx([0, 1e-15, 1], rel=1e-9, abs=0)
    assert not check(game, [5e-16, 5e-16]).certified


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
def test_a_user_at_zero_between_others_who_cancel(unit):
    game = Game(payoff="-3*(d - v - others(d)/4)^2", v=np.array([0, 4, -4]) * unit, d_min=-1e7, d_max=1e7)
    solution = solve(game)
    (found,) = solution.equilibria
    assert found.error_bounds.max() < 1e-14 * unit
    assert (solution.complete, solution.cross_check.agree) == (True, True)
