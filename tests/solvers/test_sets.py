"""The least and the greatest over a continuum, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest

import fedrevoke
from fedrevoke import Game, solve
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import Deadline
from fedrevoke.solvers.sets import Measure, extremes, greatest, least, relaxation
from fedrevoke.studies.solving import nearest

# Every profile with total(q*d) = 3 is an equilibrium.
SHARED = "4*log(1 + total(q*d)) - q*d"


def ends(game, formula):
    solution, measure = solve(game, "aggregate"), Measure.of_totals(game, payoff_from(formula))
    found = least(solution, measure), greatest(solution, measure)
    assert all(fedrevoke.check(game, extreme.member.d).certified for extreme in found)
    return found


@pytest.mark.parametrize(
    ("formula", "low", "high"),
    [
        ("total(d)", 1, 3),
        ("total(d^2)", 0.9, 9),
        ("total(abs(d - 1))", 1 / 3, 3),
        ("total(sqrt(d))", 1, 2),
        ("1e9 + total(d)", 1e9 + 1, 1e9 + 3),
        ("1e-9*total(d)*(4 - total(d))", 3e-9, 4e-9),
    ],
)
@pytest.mark.parametrize("d_max", [3, 1e9])
def test_both_ends_are_reached(formula, low, high, d_max):
    found = ends(Game(payoff=SHARED, q=[1, 3], d_max=d_max), formula)
    assert [extreme.value for extreme in found] == pytest.approx([low, high], rel=0, abs=1e-5 * (high - low))
    assert [extreme.is_reached for extreme in found] == [True, True]


def test_many_tied_users_are_a_knapsack():
    q = np.linspace(1, 2, 3_000)
    found = ends(Game(payoff=SHARED, q=q, d_max=1 / 1_000), "total(d)")
    filled = [np.interp(3_000, np.cumsum(order), np.arange(1, 3_001)) / 1_000 for order in (q[::-1], q)]
    assert [extreme.bound for extreme in found] == pytest.approx(filled)


@pytest.mark.slow
def test_a_bound_covers_members_in_which_a_rows_users_differ():
    low, high = ends(Game(payoff=SHARED, q=1, count=[3], d_max=3), "total(d^2)")
    assert low.bound <= 3 + 1e-9
    assert (high.value, high.is_reached) == (pytest.approx(3), False)
    assert 9 <= high.bound < np.inf


def test_a_bound_holds_whatever_the_linear_program_returns(monkeypatch):
    random = np.random.default_rng(0)

    def nonsense(costs, matrix, targets, allowed, steps, deadline):
        return np.zeros(steps), random.normal(size=len(matrix))

    monkeypatch.setattr(relaxation, "_solved", nonsense)
    monkeypatch.setattr("fedrevoke.solvers.sets.extremes._MAX_BOXES", 10)
    monkeypatch.setattr("fedrevoke.solvers.sets.members._WALKS", 0)
    low, high = ends(Game(payoff=SHARED, q=[1, 3], d_max=3), "total(d^2)")
    assert (low.bound <= 0.9 + 1e-9, high.bound >= 9 - 1e-9) == (True, True)


def test_a_continuum_that_was_only_followed_has_members_but_no_bound():
    game = Game(payoff="-(d - others(d))^2", users=2, d_max=1)
    solution = solve(game, "aggregate", time_limit=4)
    low, high = (pick(solution, Measure.total_data(game)) for pick in (least, greatest))
    assert [(low.value, low.bound), (high.value, high.bound)] == [(0, -np.inf), (2, np.inf)]


def test_an_extreme_is_searched_for_once(monkeypatch):
    game, searches, search = Game(payoff=SHARED, q=[1, 3], d_max=3), [], extremes._Minimiser.extreme
    monkeypatch.setattr(extremes._Minimiser, "extreme", lambda self: searches.append(1) or search(self))
    solution = solve(game, "aggregate")
    for _ in range(2):
        data, cost = Measure.total_data(game), Measure.priced_data(game, np.array([1, 6]))
        found = [pick(solution, measure).value for measure in (data, cost) for pick in (least, greatest)]
        assert found == pytest.approx([1, 3, 3, 6])
    assert len(searches) == 4


@pytest.mark.parametrize(("late", "is_reached"), [(1, True), (3, False)])
def test_the_extremes_of_a_study_share_one_overrun(late, is_reached, monkeypatch):
    game, now = Game(payoff=SHARED, q=[1, 3], d_max=3), [0]
    solution = solve(game, "aggregate")
    monkeypatch.setattr("fedrevoke.intervals.deadline.time", SimpleNamespace(monotonic=lambda: now[0]))
    deadline, now[0] = Deadline(10), 10 + late
    low, high = (pick(solution, Measure.total_data(game), deadline) for pick in (least, greatest))
    assert [low.is_reached, high.is_reached] == [is_reached] * 2
    assert -np.inf < low.bound <= 1 + 1e-9
    assert 3 - 1e-9 <= high.bound < np.inf


def test_the_nearest_member():
    solution = solve(Game(payoff=SHARED, q=[1, 3], d_max=3), "aggregate")
    assert nearest(solution, np.zeros(2)).d == pytest.approx([0.3, 0.9], abs=1e-3)


def test_a_departure_is_measured_from_the_fullest_member_to_the_emptiest():
    result = fedrevoke.sensitivity(Game(payoff=SHARED, q=[1, 2, 3], d_max=3))
    assert result.equilibrium.d == pytest.approx([3, 0, 0])
    assert {d.user: d.worst_loss for d in result.departures}["1"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("assume", "limits", "payoff", "guaranteed"),
    [("worst", [], 1, True), ("best", [], 3, False), ("best", ["total(d) <= 2.5"], 2.5, False)],
)
def test_a_leader_counts_on_the_member_that_is_assumed(assume, limits, payoff, guaranteed):
    leader = {"payoff": "total(d) - 10*p", "choose": {"p": [0, 0.5]}, "constraints": limits}
    game = Game(payoff=f"{SHARED} + p*q*d", q=[1, 3], d_max=3, leader=leader)
    result = fedrevoke.lead(game, assume=assume, time_limit=4)
    assert (result.leader_payoff, result.equilibrium.total_data) == pytest.approx((payoff, payoff))
    assert (result.guaranteed, result.worst.total_data) == (guaranteed, pytest.approx(1))


def test_ranges_meet_all_the_totals_at_once():
    game = Game(payoff=f"{SHARED} - (total(d) - 2)^2", q=[1, 2, 3], d_max=3)
    (entry,) = solve(game, "aggregate").equilibria
    # With total(q*d) = 3 and total(d) = 2, the ends are (1, 1, 0) and (1.5, 0, 0.5).
    assert entry.ranges == pytest.approx(np.array([[1, 1.5], [0, 1], [0, 0.5]]), abs=1e-6)


@pytest.mark.parametrize(
    ("payoff", "values", "ranges"),
    [
        ("2*min(total(d), 3) - d", {"count": [2]}, [[0, 3]]),
        ("2*min(total(q*d), 3) - q*d + others(abs(d - 0.7))", {"q": [1, 3]}, [[0, 3], [0, 1]]),
    ],
)
def test_a_kink_holds_a_continuum_within_a_row_and_beside_an_unfelt_total(payoff, values, ranges):
    solution = solve(Game(payoff=payoff, d_max=4, **values), "aggregate", time_limit=20)
    assert [e.ranges for e in solution.equilibria] == [pytest.approx(np.array(ranges))]


@pytest.mark.slow
def test_a_weakest_link_has_the_whole_diagonal():
    (entry,) = solve(Game(payoff="2*min(d, others(d)) - d", users=2, d_max=3), time_limit=30).equilibria
    assert entry.ranges.tolist() == [[0, 3], [0, 3]]


@pytest.mark.parametrize(
    ("formula", "q", "low", "within"),
    [
        ("exp(30*(total(d) - 1.2)) - 30*(total(d) - 1.2)", [1, 3], 1, 1e-5),
        ("(total(d) - 2)^2", [1e-4, 3], 0, 1e-6),
        ("total(d)", [1e-8, 3, 1], 1, 1e-6),
        ("1e13 + 3*(total(d) - 1.2)^2", [1, 3], 1e13, 0.1),
    ],
)
def test_a_steep_member_sets_no_tolerance_for_a_level_one(formula, q, low, within):
    game = Game(payoff=SHARED, q=q, d_max=10 / np.array(q))
    found = least(solve(game, "aggregate"), Measure.of_totals(game, payoff_from(formula)))
    assert [found.value, found.bound] == pytest.approx([low, low], rel=0, abs=within)


@pytest.mark.slow
def test_a_leader_is_told_when_the_payoff_is_only_a_bound():
    leader = {"payoff": "-total(d^2) - p", "choose": {"p": [0, 1]}}
    game = Game(payoff=f"{SHARED} + p", q=1, count=[2], d_max=3, leader=leader)
    result = fedrevoke.lead(game, time_limit=6)
    assert result.leader_payoff <= -9
    assert "The worst member found gives -4.5." in " ".join(result.notes)


@pytest.mark.parametrize(
    ("payoff", "values", "formula", "low"),
    [
        ("4*log(1 + total(d)) - d", {"d_max": 3}, "total(q*d) - 1e7*max(3 - total(d), 0)", 3),
        ("4*log(1 + total(d)) - d", {"d_max": 3}, "total(q*d) + 1e7*(total(2*d) - 6)", 3),
        ("4*log(total(d) - 1999997) - d", {"d_min": 1e6, "d_max": 1e6 + 1}, "total(q*d) - 3e6", 1),
    ],
)
def test_a_slope_across_the_continuum_sets_no_tolerance(payoff, values, formula, low):
    game = Game(payoff=f"{payoff} + q", q=[1, 2], **values)
    found = least(solve(game, "aggregate"), Measure.of_totals(game, payoff_from(formula)))
    assert [found.value, found.bound] == pytest.approx([low, low], abs=1e-3)
