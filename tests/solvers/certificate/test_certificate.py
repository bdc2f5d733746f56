import mpmath
import numpy as np
import pytest

import fedrevoke
from benchmarks.populations import best_response_pass, diverse, tangled
from fedrevoke import Game, check
from fedrevoke.models.profiles import Profile
from fedrevoke.solvers.certificate.mixed import regrets
from tests import oracles
from tests.support import CASES, REVOCATION, reference_game


def alone(payoff):
    return Game(payoff=payoff, d_max=[1])


@pytest.mark.parametrize("name", REVOCATION)
def test_reference_equilibria_pass_and_their_neighbours_do_not(name):
    game = reference_game(name)
    for d in map(np.array, REVOCATION[name]["equilibria"]):
        assert check(game, d).certified
        d[0] += 1e-5 * game.d_max[0] * (1 if d[0] < game.d_max[0] / 2 else -1)
        assert not check(game, d).certified


@pytest.mark.parametrize(("size", "seed"), [(1, 0), (5, 1), (5, 2), (40, 3), (20_000, 4)])
def test_gap_and_distance_are_the_papers(size, seed):
    p = (tangled if size < 100 else diverse)(size, seed)
    d = p["d_max"] * np.random.default_rng(seed).random(size)
    certificate = check(Game(**p), d)
    assert certificate.proof == "concavity"
    assert certificate.nash_gap == pytest.approx(oracles.nash_gap(p, d), rel=1e-6)
    assert certificate.distance == pytest.approx((abs(best_response_pass(**p, d=d) - d) / p["d_max"]).max())
    gains = oracles.payoffs(p, d, best_response_pass(**p, d=d)) - oracles.payoffs(p, d)
    assert certificate.deviation.row == gains.argmax()


@pytest.mark.parametrize("place", [0.7123456, 0.30005, 0.999999, 1e-5])
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e12, 1), (0, 1e-18)])
def test_a_narrow_peak_is_never_missed(place, offset, unit):
    game = alone(f"{offset} + {unit}*(0.6*exp(-((d - {place})/1e-6)^2) - (d - 0.3)^2)")
    certificate = check(game, [0.3])
    assert not certificate.certified
    assert certificate.deviation.to == pytest.approx(place, abs=1e-9)
    assert check(game, [place]).certified
    assert check(game, [place]).proof == "interval"


def test_a_first_order_point_is_rejected_with_who_gains_what():
    game = fedrevoke.load(CASES / "payoffs" / "tullock-1.5.toml")
    deviation = check(game, [0.289464616, 0.144732308]).deviation
    assert (deviation.user, deviation.to) == ("2", 0.001)
    assert deviation.gain == pytest.approx(0.02646, abs=1e-5)


@pytest.mark.parametrize(
    ("payoff", "d", "certified"),
    [
        ("sqrt((d - 0.4)^2)", 0.4, False),
        ("-sqrt((d - 0.4)^2)", 0.4, True),
        ("-d^2*(d - 1)^2", 0, True),
        ("-d^2*(d - 1)^2", 1, True),
        ("-d^2*(d - 1)^2 + 1e-9*d", 0, False),
        ("-(d - 0.5)^4", 0.5, True),
        ("-(d - 0.5)^4", 0.50001, False),
        ("-d*log(d)", np.exp(-1), True),
        ("sqrt(d - d^2)", 0.5, True),
        ("sqrt(1 - d)", 1, False),
        ("log(d) - 2*d", 0, False),
        ("7", 0.2, True),
        ("1e-30*d", 0.2, False),
        ("exp(-((d - 0.7)/1e-3)^2)", 0, False),
    ],
)
def test_kinks_ties_flats_and_singular_ends(payoff, d, certified):
    assert check(alone(payoff), [d]).certified is certified


@pytest.mark.parametrize(
    ("payoff", "problem"),
    [("log(d - 0.5)", "no value at d = 0.25"), ("1/(d - 0.3)", "no upper bound near d = 0.3")],
)
def test_no_bound_means_no_certificate(payoff, problem):
    certificate = check(alone(payoff), [1])
    assert (certificate.certified, certificate.proof) == (False, "none")
    assert problem in certificate.problem


@pytest.mark.parametrize("seed", range(10))
def test_the_gap_bounds_every_grid_deviation_and_is_tight(seed):
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(3, 2))
    game = Game(
        payoff="a*d^3 + b*d*others(d) + c*exp(-30*(d - 0.5)^2)/(1 + total(d))", d_max=1, a=a, b=b, c=c
    )
    profile, grid = Profile(game, random.random(2)), np.linspace(0, 1, 20_001)[:, None] * [1, 1]
    gains = (profile(game.payoff.own, own=grid).max(axis=0) - profile.payoffs()).sum()
    assert gains - 1e-14 <= check(game, profile.d).nash_gap <= gains + 1e-6


def test_all_or_nothing_profiles():
    game = reference_game("cycling")
    assert check(game, [0, 1], revocation="all-or-nothing").certified
    assert check(game, [4, 1], revocation="all-or-nothing").deviation.to == 0
    assert "neither all nor nothing" in check(game, [1, 1], revocation="all-or-nothing").problem


def test_a_wrong_mixed_profile_has_regret():
    regret, stake = regrets(reference_game("no-pure"), np.array([0.5, 0.5]))
    assert (regret > 1e-3 * stake).all()


@pytest.mark.parametrize(
    ("d", "message"),
    [([1], "1 values"), ([5, 0], "between 0.0 and 4.0"), ([np.nan, 0], "d of user 1 is nan")],
)
def test_what_is_no_profile_is_bad_input(d, message):
    with pytest.raises(fedrevoke.InputError, match=message):
        check(reference_game("cycling"), d)


@pytest.mark.parametrize("off", [1e-12, 1e-9, 3e-7])
def test_many_users_beside_a_peak_get_bounds_that_hold_and_are_tight(off):
    peaks = np.random.default_rng(0).uniform(1, 2, 1_500)
    d = peaks * (1 + off)
    certificate = check(Game(payoff="a*log(d) - d", a=peaks, d_min=0.5, d_max=3), d, tolerance=1e-13)
    with mpmath.workdps(60):
        gains = [
            a * mpmath.log(mpmath.mpf(a) / x) - (a - x)
            for a, x in zip(peaks.tolist(), d.tolist(), strict=True)
        ]
    assert sum(gains) <= certificate.nash_gap <= 1.02 * sum(gains)
    assert (d - peaks).max() / 2.5 <= certificate.distance <= 1.01 * (d - peaks).max() / 2.5
    assert 0.98 * max(gains) <= certificate.deviation.gain <= gains[certificate.deviation.row]
