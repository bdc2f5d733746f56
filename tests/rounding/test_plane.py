"""The plane search and the all-or-nothing search against exact arithmetic."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from fedrevoke import Game
from fedrevoke.intervals import NEVER, Interval
from fedrevoke.solvers.enumeration.all_or_nothing.gains import gains_of
from fedrevoke.solvers.enumeration.all_or_nothing.search import Keepers
from fedrevoke.solvers.enumeration.plane import folding, groups, newton, rewards, search, shares, shaving
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import PARAMETER_ROUNDINGS, population_of
from tests.rounding.exact import exact, holds, lost_in_a_sum, points, spread

SIZE = 200


def users_of(seed, size=SIZE, **columns):
    names = ("cost", "theta", "epsilon", "diagonal", "mass", "load")
    drawn = dict(zip(names, spread(np.random.default_rng(seed), 6, size), strict=True)) | columns
    return OpenUsers(
        np.array([*(np.broadcast_to(drawn[name], size) for name in names), np.arange(size)]), 0.0
    )


def reduced_costs(users, s, r):
    s, r = Fraction(s), Fraction(r)
    return exact(users.cost) + exact(users.theta) * r - 1 / (s + exact(users.epsilon))


def test_a_boxs_reach_covers_it():
    for s0, s1, r0, r1 in np.sort(spread(np.random.default_rng(0), SIZE, 2, 2), axis=2).reshape(-1, 4):
        box = PlaneBox(s0, s1, r0, r1)
        centre, reach = exact(box.centre), exact(box.radii)
        assert ((centre - reach <= exact([s0, r0])) & (centre + reach >= exact([s1, r1]))).all()


@pytest.mark.parametrize("largest", [{}, {"cost": 0.0, "theta": 0.0}, {"epsilon": 1e30, "cost": 0.0}])
def test_reduced_costs(largest):
    users = users_of(1, **largest)
    assert holds(users.reduced_costs(PlaneBox(70.3, 70.3, 0.7, 0.7)), reduced_costs(users, 70.3, 0.7))


def test_shares():
    users = users_of(2)
    costs = users.diagonal * np.random.default_rng(2).random(SIZE)
    assert holds(users.shares(points(costs)), exact(costs) / exact(users.diagonal))


@pytest.mark.parametrize("small", [0.49, 0.51])
def test_what_shares_add_up_to(small):
    # Each small term is rounded the same way, so the errors add up.
    amounts = np.append(np.ones(64), np.full(20_000, small * 2.0**-48))
    half = np.full(len(amounts), 0.5)
    image = users_of(3, len(amounts), mass=amounts, load=amounts).image(points(half))
    assert holds(Interval(np.array(image[::2]), np.array(image[1::2])), exact(amounts).sum() / 2)


def test_the_bend_of_the_benefit():
    users, box = users_of(4), PlaneBox(0.25, 0.75, 0, 1)
    benefit = 1 / (Fraction(box.centre[0]) + exact(users.epsilon))
    gap = (Fraction(box.radii[0]) * benefit) ** 2 / (Fraction(box.s0) + exact(users.epsilon))
    assert (exact(newton.tangent_gap(users, box)) >= gap).all()


@pytest.mark.parametrize("is_tied", [False, True])
def test_each_share_is_within_its_lines_error(is_tied):
    random, box = np.random.default_rng(5), PlaneBox(0.3, 0.3, 0.7, 0.7)
    users = users_of(5, cost=random.uniform(3.4, 3.5, SIZE), theta=0.1, epsilon=0.0, diagonal=1.0)
    low, high = np.sort(spread(random, 2, SIZE) / 20, axis=0) if is_tied else (np.zeros(SIZE), np.ones(SIZE))
    if is_tied:
        # So large a cost makes the line worse than the plain range.
        users.table[0] = 1e20
    share, _, _, error = map(exact, newton._linear_shares(users, box, Interval(low, high)))
    for true in (
        map(exact, users.shares(Interval(low, high)).ends()) if is_tied else [reduced_costs(users, 0.3, 0.7)]
    ):
        assert (np.abs(true - share) <= error).all()


@pytest.mark.parametrize("part", ["share", "by_u", "error"])
def test_strips_hold_what_the_shares_lines_add_up_to(part, monkeypatch):
    """Lines are made up so that one corner of the box and of the errors solves the equations exactly."""
    for seed in range(30):
        random = np.random.default_rng(seed)
        users, box = users_of(seed, 20), PlaneBox(0.5, 0.5, 0.5, 0.5)
        line = {name: random.random(20) * (name == part) for name in ("share", "by_u", "by_v", "error")}
        if part != "share":
            users.table[4:6] *= 1e6
            line["share"] = np.ones(20)
            users.table[5] = 0
        monkeypatch.setattr(newton, "_linear_shares", lambda *_, line=line: tuple(line.values()))
        revoked = exact(line["share"]) + exact(line["by_u"]) + exact(line["error"])
        misses = Fraction(1, 2) - np.array([exact(users.mass) @ (1 - revoked), exact(users.load) @ revoked])
        # The first two strips are along the axes: one for R, and one for S.
        for strip, miss in zip(newton.strips(users, box, None, False), (-misses[1], misses[0]), strict=False):
            assert strip.lo <= Fraction(strip.du) - miss <= strip.hi


@pytest.mark.parametrize("largest", [{}, {"cost": 0.0}, {"epsilon": 0.0}])
def test_a_cut_keeps_a_point_on_its_curve(largest):
    users, (s, r) = users_of(8, **largest), (0.3, 0.7)
    costs, box = reduced_costs(users, s, r), PlaneBox(s, s, r, r)
    for user in range(SIZE):
        nearest = float(costs[user])
        lo, hi = sorted([nearest, np.nextafter(nearest, np.inf if nearest < costs[user] else -np.inf)])
        cut = Cut.of(users, user, lo, hi)
        assert cut.narrowed(box) == box
        assert cut.strip(box).lo <= 0 <= cut.strip(box).hi
        assert cut.around([(s, r)], box).lo <= costs[user] <= cut.around([(s, r)], box).hi
        if user % 10 == 0:
            assert holds(cut.implied(users, box), costs)


def test_a_strip_holds_the_sum_of_many_errors(monkeypatch):
    errors = np.append(np.ones(8), np.full(120, 0.99 * 2.0**-53))
    users, zeros = users_of(0, 128, mass=1.0, load=0.0), np.zeros(128)
    monkeypatch.setattr(newton, "_linear_shares", lambda *_: (zeros + 1, zeros, zeros, errors))
    strip = newton.strips(users, PlaneBox(0, 0, 0, 0), None, False)[1]
    assert strip.hi >= exact(errors).sum()


def test_the_first_region_holds_all_that_users_can_keep():
    for d_min, d_max in np.sort(spread(np.random.default_rng(9), 20, 2, 3), axis=1):
        game = Game(d_min=d_min, d_max=d_max, epsilon=1, xi=1, ell=1, theta=1)
        (node,) = search.regions(population_of(game))
        assert node.box.s0 <= exact(d_min).sum() < exact(d_max).sum() <= node.box.s1


def test_the_box_around_a_polygon_holds_its_corners():
    box = PlaneBox(1, 1 + 1e-9, 1, 1 + 1e-9)
    for corner in np.random.default_rng(10).uniform(-1, 1, (50, 2)):
        around = box.around(box.points_at([corner]))
        true = exact(box.centre) + exact(corner) * exact(box.radii)
        assert holds(Interval(np.array(around[::2]), np.array(around[1::2])), true)


def test_what_a_leaf_lets_each_user_keep():
    users, revoked = users_of(11), np.random.default_rng(11).random(SIZE)
    kept = exact(users.mass) * (1 - exact(revoked))
    box = PlaneBox(*np.nextafter(float(kept.sum()), [0, np.inf]), 0, 1)
    assert holds(shares._kept(users, box, points(revoked)), kept)
    # Only the total tells what the first user keeps.
    least, most = np.append(0, revoked[1:]), np.append(1, revoked[1:])
    assert holds(shares._kept(users, box, Interval(least, most)), kept)


@pytest.mark.parametrize("cost", [-1e3, 1e3])
def test_a_slice_holds_what_its_users_add_up_to(cost):
    amounts = lost_in_a_sum(5)
    users = users_of(12, 5, cost=cost, theta=1.0, epsilon=1.0, diagonal=1e-9, mass=amounts, load=amounts)
    edge = Cut(0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)
    s0, s1, r0, r1 = shaving._images(users, None, PlaneBox(1, 2, 0, 2), edge, 1e-3)
    assert holds(Interval(s0, s1) if cost < 0 else Interval(r0, r1), exact(amounts).sum())


def test_a_stand_in_is_within_its_error_of_the_users_mean():
    costs = 1 + np.random.default_rng(13).integers(0, 9, SIZE) * 2.0**-52
    users = users_of(13, cost=costs, theta=0.1, epsilon=0.0, diagonal=1.0, mass=1.0, load=1.0)
    missed = np.abs(exact(folding._stand_ins(users)[0]) - exact(costs).sum() / SIZE)
    assert 0 < missed.max() <= folding._error(users, PlaneBox(1, 1, 1, 1))


def test_each_bin_holds_the_values_at_its_edges():
    values = np.random.default_rng(14).uniform(0, 1, SIZE) ** 4
    bins = groups._Bins.of(np.append(values, 1 + values), 50)
    edges = (bins.lower[1:] + bins.upper[:-1]) / 2
    beside = (edges[:, None] + np.spacing(edges)[:, None] * np.arange(-40, 41)).ravel()
    assert ((bins.lower[bins.index(beside)] <= beside) & (beside <= bins.upper[bins.index(beside)])).all()


def test_the_load_that_revoked_data_brings_along():
    for seed in range(100):
        users = users_of(seed, 1, cost=1.0, theta=0.0, epsilon=0.0, diagonal=1.0)
        kept = users.mass[0] * (1 - 10.0 ** -(seed % 9 + 1))
        image = rewards._image(users, PlaneBox(kept, kept, 0, 1), Interval(np.zeros(1), np.ones(1)))
        load = exact(users.load[0]) * (1 - Fraction(kept) / exact(users.mass[0]))
        assert image.r0 <= load <= image.r1


def test_the_gain_from_keeping_under_all_or_nothing():
    random = np.random.default_rng(7)
    values = dict(
        zip(("d_max", "epsilon", "xi", "ell", "theta"), random.uniform(0.5, 1, (5, SIZE)), strict=True)
    )
    s, r = 3.1, 0.7
    # Either the benefit or the costs are by far the larger.
    for scale in (1e-30, 1e30):
        p = values | {name: values[name] * scale for name in ("xi", "theta")}
        keeping, _ = gains_of(Game(**p))(np.arange(SIZE), points([s, r]))
        with mpmath.workdps(60):
            for k in range(SIZE):
                size, epsilon, xi, ell, theta = (mpmath.mpf(column[k]) for column in p.values())
                gain = -mpmath.log(1 - size / (s + epsilon)) - size * (xi * ell + theta * r)
                assert keeping.lo[k] <= gain <= keeping.hi[k]
    revoking = gains_of(Game(**values)).revoking
    assert holds(revoking[1], exact(values["ell"]) ** 2)


def test_what_keepers_add_up_to():
    sizes = lost_in_a_sum(5)
    gains, ones = gains_of(Game(d_max=sizes, epsilon=1, xi=1, ell=1, theta=1)), np.ones(5)
    assert holds(Keepers(gains, ones, NEVER)._totals(np.arange(5), ones, ones)[0], exact(sizes).sum())


def test_the_gain_from_keeping_where_its_terms_cancel():
    random = np.random.default_rng(8)
    sizes, ells = 1 - random.uniform(1e-9, 1e-8, SIZE), 1 + random.uniform(0, 1e-9, SIZE)
    # A keeper holds nearly all the data. A revoker's own load is nearly all of the load, and costs much.
    for theta in (0.0, 1e30):
        game = Game(d_max=sizes, epsilon=0.3, xi=1e-30, ell=ells, theta=theta)
        of_keeper, of_revoker = gains_of(game)(np.arange(SIZE), points([0.7, 1.0]))
        with mpmath.workdps(60):
            for k in range(SIZE):
                size, ell = mpmath.mpf(sizes[k]), mpmath.mpf(ells[k])
                share, cost = size / (mpmath.mpf(0.7) + 0.3), size * (ell * 1e-30 + theta)
                assert of_keeper.lo[k] <= -mpmath.log(1 - share) - cost <= of_keeper.hi[k]
                revoked = mpmath.log(1 + share) - cost + size * theta * ell**2
                assert of_revoker.lo[k] <= revoked <= of_revoker.hi[k]


@pytest.mark.parametrize("largest", ["cost", "theta", "benefit"])
def test_a_share_whose_terms_cancel_is_within_its_lines_error(largest):
    # The reduced cost is about 0.5, and what rounding loses of its terms is a million times its own last
    # digit.
    random, (s, r) = np.random.default_rng(15), (1e-6, 0.7)
    theta = random.uniform(1e6, 2e6, SIZE) * (largest != "benefit")
    epsilon = random.uniform(1, 2, SIZE) * (1.0 if largest == "theta" else 1e-7)
    cost = 0.5 - theta * r + 1 / (s + epsilon)
    users = users_of(15, cost=cost, theta=theta, epsilon=epsilon, diagonal=1.0)
    found = newton._linear_shares(users, PlaneBox(s, s, r, r), Interval(np.zeros(SIZE), np.ones(SIZE)))
    assert (np.abs(reduced_costs(users, s, r) - exact(found.value)) <= exact(found.error)).all()


def test_a_shares_slope_in_the_load_is_within_its_lines_error():
    # At R = 0 the terms are small, so only the slope's own rounding counts.
    users = users_of(16, cost=0.0, epsilon=1e30, diagonal=np.random.default_rng(16).uniform(50, 99, SIZE))
    box = PlaneBox(1, 1, -0.7, 0.7)
    found = newton._linear_shares(users, box, Interval(np.zeros(SIZE), users.diagonal))
    true = reduced_costs(users, 1, box.radii[1]) / exact(users.diagonal)
    assert (np.abs(true - exact(found.value) - exact(found.by_v)) <= exact(found.error)).all()


def test_a_strip_holds_the_sum_of_errors_by_its_own_margin(monkeypatch):
    # With the equations taken as exact, all the rounding is that of the strip's width.
    errors, zeros = lost_in_a_sum(400), np.zeros(400)
    users = users_of(0, 400, mass=1.0, load=0.0)
    monkeypatch.setattr(newton, "_linear_shares", lambda *_: (zeros + 1, zeros, zeros, errors))
    monkeypatch.setattr(newton, "rounding_error", lambda size, _: 0 * size)
    assert newton.strips(users, PlaneBox(0, 0, 0, 0), None, False)[1].hi >= exact(errors).sum()


def off_by(values, roundings):
    """The least and the greatest exact values that computed ones with so many roundings can stand for."""
    return [exact(values) * (1 + sign * roundings * Fraction(1, 2**53)) for sign in (-1, 1)]


def test_the_image_allows_for_rounded_masses_and_loads():
    users = users_of(17, 1)
    image = users.image(points([0.5]))
    assert all(image.s0 <= mass / 2 <= image.s1 for mass in off_by(users.mass, 7))
    assert all(image.r0 <= load / 2 <= image.r1 for load in off_by(users.load, 16))


def test_the_first_region_allows_for_rounded_loads():
    population = population_of(Game(d_max=[0.3], epsilon=1, xi=1, ell=0.7, theta=1))
    (node,) = search.regions(population)
    assert node.box.r1 >= off_by(population.load, 13)[1]


def test_a_cut_allows_for_a_rounded_cost():
    users = users_of(18, 1, cost=1e6, theta=1.0, epsilon=1.0)
    for cost in off_by(users.cost, PARAMETER_ROUNDINGS):
        # The exact reduced cost at S = R = 1 is within the cut.
        at = float(cost[0] + Fraction(1, 2))
        strip = Cut.of(users, 0, np.nextafter(at, 0), np.nextafter(at, np.inf)).strip(PlaneBox(1, 1, 1, 1))
        assert strip.lo <= 0 <= strip.hi


def test_a_user_within_rounding_of_revoking_all_is_not_folded(monkeypatch):
    users = users_of(20, 1, diagonal=1.0)
    monkeypatch.setattr(folding, "cut_reduced_costs", lambda *_: points([1 - 2.0**-52]))
    assert not folding._revokes_part(users, Node(PlaneBox(1, 1, 1, 1), users))


def test_a_groups_diagonals_hold_its_members():
    for seed in range(40):
        theta, ell = np.random.default_rng(seed).uniform(1, 2, 2)
        population = population_of(Game(users=2, d_max=1, epsilon=1, xi=1, ell=ell, theta=theta))
        _, found = groups._grouped(population, PlaneBox(0, 2, 0, 9))
        assert holds(Interval(found.eager.diagonal, found.reluctant.diagonal), exact(theta) * exact(ell) ** 2)


def test_a_reward_that_cancels_a_cost_leaves_the_costs_error(monkeypatch):
    population, searched = population_of(Game(users=1, d_max=1, epsilon=1, xi=0.1, ell=0.3, theta=1)), []
    monkeypatch.setattr(rewards, "regions", lambda rewarded, _: searched.append(rewarded) or [])
    rewards.RewardProofs(population, 0.5, NEVER).has_equilibrium(0.1 * 0.3, reaching=True)
    missed = Fraction(0.1) * Fraction(0.3) - Fraction(0.1 * 0.3) - Fraction(searched[0].cost[0])
    assert 0 < abs(missed) <= searched[0].cost_error


def test_a_range_of_a_few_floats_is_not_sliced():
    users = users_of(21, 9)
    typical = shaving.typical_user(users)
    assert shaving.shaved(users, PlaneBox(1, 1, 1, 1), (), typical) is None
