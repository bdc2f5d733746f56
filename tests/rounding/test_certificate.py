"""The certificate's bounds against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from fedrevoke import Game
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import NEVER, Interval
from fedrevoke.intervals.precise import Precise, precision
from fedrevoke.models.results import Proof
from fedrevoke.models.sums import LocalSum
from fedrevoke.solvers.certificate import ProfileBox, assessment, check, concave, mixed
from fedrevoke.solvers.certificate.bounds import DeviationBounds
from fedrevoke.solvers.certificate.branching import BestDeviation
from fedrevoke.solvers.certificate.enclosure import _choices, _shifts
from fedrevoke.solvers.certificate.limits import limits_at
from fedrevoke.solvers.certificate.surroundings import Surroundings
from tests.rounding.exact import exact, holds, lost_in_a_sum, points, spread


def test_the_way_to_a_bound_and_the_gain():
    low, d = np.sort(spread(np.random.default_rng(0), 2, 200), axis=0)
    game = Game(payoff="-d - d^2", d_min=low, d_max=1e3)
    bounds = concave.bound_concave(Surroundings(game, d), np.arange(200))
    low, d = exact(low), exact(d)
    assert (exact(bounds.distance) >= d - low).all()
    assert holds(Interval(bounds.sure_gain, bounds.gain), d + d**2 - low - low**2)


def test_the_way_to_a_peak_and_the_gain_in_a_large_game(monkeypatch):
    random = np.random.default_rng(1)
    d, slope, curvature = random.uniform(1, 2, (3, 1_000)) * [[1], [1e-8], [-1]]
    # With exact derivatives, all the rounding is the proof's own.
    answers = iter([[points(slope)], [points(curvature)]])
    monkeypatch.setattr(concave, "enclose", lambda *_: next(answers))
    found = concave._by_parabolas(payoff_from("-d^2"), None, {"d": points(d)}, Interval(d * 0, d + 1))
    way, gain, response, sure_gain = found.distance, found.gain, found.response, found.sure_gain
    slope, curvature, step = exact(slope), exact(curvature), exact(response) - exact(d)
    assert (exact(way) >= -slope / curvature).all()
    assert (exact(gain) >= -(slope**2) / curvature / 2).all()
    assert (exact(sure_gain) <= slope * step + curvature * step**2 / 2).all()


def test_the_nash_gap_is_at_least_the_sum_of_the_gains():
    gains, zeros = lost_in_a_sum(3), np.zeros(3)
    measured = assessment._Measured(
        Proof.CONCAVITY, DeviationBounds(np.arange(3), zeros, gains, zeros, zeros), zeros, zeros
    )
    found = assessment._summed_up(Game(payoff="d", users=3, d_max=1), measured, 1e-6, zeros)
    assert Fraction(found.certificate.nash_gap) >= exact(gains).sum()


def test_a_gain_of_one_last_digit_is_seen():
    d = np.nextafter(1.0, 0)
    assert Fraction(check(Game(payoff="3*d", users=1, d_max=1), [d]).nash_gap) >= 3 * (1 - Fraction(d))


@pytest.mark.parametrize("is_local", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_sum_that_each_user_faces(is_local, sign):
    terms = sign * lost_in_a_sum(5)
    game = Game(payoff="d*neighbours(d) + d*others(d)", users=5, d_max=1, network=1 - np.eye(5))
    (each,) = (each for each in game.sums if isinstance(each, LocalSum) == is_local)
    assert holds(each.enclosure(points(terms)), exact(terms).sum() - exact(terms))


def test_a_box_holds_what_it_covers():
    lo, d, hi = np.sort(spread(np.random.default_rng(2), 3, 200), axis=0)
    box = ProfileBox.covering(d, np.arange(200), lo, hi)
    assert (exact(box.radius) >= np.maximum(exact(d) - exact(lo), exact(hi) - exact(d))).all()
    lines = _choices(Surroundings(Game(payoff="d", users=200, d_min=-1e3, d_max=1e3), d), box)
    assert all(holds(lines, exact(d) + sign * exact(box.radius)) for sign in (1, -1))


def test_a_box_shifts_a_sum_by_all_its_radii():
    # A long sum in which every term is rounded down loses more than each radius was widened by.
    radii = np.append(np.full(8, 1.0), np.full(120, 0.99 * 2.0**-53))
    surroundings = Surroundings(Game(payoff="d*total(d)", users=128, d_min=-9, d_max=9), np.zeros(128))
    assert Fraction(_shifts(surroundings, ProfileBox(np.arange(128), radii)).sizes[0]) >= exact(radii).sum()


def test_what_a_user_can_reach_under_a_cap():
    d = np.random.default_rng(3).uniform(0, 1, 50)
    game = Game(payoff="d", users=50, d_min=-1, d_max=99, constraints=["total(3*d) <= 100"])
    assert (exact(limits_at(game, d, 1e-6).high) >= Fraction(100, 3) - exact(d).sum() + exact(d)).all()


def test_the_regret_of_a_mixed_profile(monkeypatch):
    # With exact products, all the rounding is the sum's.
    gains = lost_in_a_sum(4)
    keeps = mixed.who_keeps(3)
    tables = [np.zeros(8) for _ in range(3)]
    tables[0][keeps[0]] = gains
    monkeypatch.setattr(mixed, "payoff_table", lambda *_: map(points, tables))
    monkeypatch.setattr("fedrevoke.intervals.vectorised._outward", lambda lo, hi: Interval(lo, hi))
    regret, _ = mixed.regrets(Game(payoff="d", users=3, d_max=1), np.full(3, 0.5))
    assert Fraction(regret[0]) >= exact(gains).sum() / 8


def test_the_distance_that_branch_and_bound_finds():
    for low, d in np.sort(spread(np.random.default_rng(4), 12, 2), axis=1):
        with precision():
            search = BestDeviation(payoff_from("-d"), {"d": Precise.point(d)}, (d, low, 1e3))
            assert Fraction(search.find(NEVER).distance) >= Fraction(d) - Fraction(low)


@pytest.mark.parametrize("is_local", [False, True])
def test_how_far_moves_shift_a_sum(is_local):
    game = Game(payoff="d*neighbours(d) + d*others(d)", users=40, d_max=1, network=1 - np.eye(40))
    (each,) = (each for each in game.sums if isinstance(each, LocalSum) == is_local)
    moves = lost_in_a_sum(40)
    assert (exact(each.shifts(np.arange(40), moves)) >= exact(moves).sum() - exact(moves)).all()
