"""From a leaf of the search to the shares that its open users revoke: one solution, and the range of all."""

import math
from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows, accurate_sum, for_blocks, rowwise
from fedrevoke.solvers.enumeration.plane.cuts import Cut, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box, Point
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers, dot
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.search import Leaf

# A user whose share S and R leave this uncertain is tied: only the sums can say what they revoke.
_TIED = 1e-4
_MAX_EXACT_RANGES = 60


@dataclass(frozen=True)
class Shares:
    """The shares `typical` hold at the point `at`. Throughout the leaf, each entry keeps `least` to `most`.

    Those are amounts of data, since a share cannot tell a small amount from none.
    """

    at: Point
    typical: Floats
    least: Floats
    most: Floats
    tied: Mask


def shares_at(users: OpenUsers | Population, point: Point, part: slice = slice(None)) -> Floats:
    reduced_cost = users.cost[part] + users.theta[part] * point[1] - 1 / (point[0] + users.epsilon[part])
    shares: Floats = np.minimum(np.fmax(reduced_cost / users.diagonal[part], 0), 1)
    return shares


def shares_in(leaf: Leaf) -> Shares:
    users, box = leaf.node.users, leaf.node.box
    s, r = np.clip(np.mean(leaf.corners, axis=0), [box.s0, box.r0], [box.s1, box.r1]).tolist()
    low, high = cut_reduced_costs(users, box, (_final_cut(leaf),) if len(leaf.node.folded) else ())
    least, most = users.shares(np.maximum(low, leaf.view.low), np.minimum(high, leaf.view.high))
    tied = (most > least) & (_TIED * users.diagonal <= users.noise(box))
    typical = np.clip(shares_at(users, (s, r)), least, most)
    if tied.any():
        room = most - least
        typical[tied] = least[tied]
        data, load = _missing(users, typical, (s, r))
        typical[tied] += room[tied] * _fill(
            users.mass[tied] * room[tied], users.load[tied] * room[tied], data, load
        )
    if 2 <= tied.sum() <= _MAX_EXACT_RANGES and users.load[tied].any():
        least[tied], most[tied] = _tied_ranges(leaf, tied, least, most)
    return Shares((s, r), typical, *_kept(users, box, least, most), tied)


def folded_shares(population: Population, leaf: Leaf, at: Point) -> Floats:
    """As rows, `typical`, `least` and `most` of the entries that were folded into stand-ins."""
    box, cut = leaf.node.box, _final_cut(leaf)

    def of(entries: Rows) -> tuple[Floats, Floats, Floats]:
        users = OpenUsers.of(population, entries)
        least, most = users.shares(*cut.implied(users, box))
        return (
            shares_at(users, at),
            users.mass * (1 - most) * (1 - ROUNDING),
            users.mass * (1 - least) * (1 + ROUNDING),
        )

    return np.array(rowwise(len(leaf.node.folded), of, leaf.node.folded))


def _final_cut(leaf: Leaf) -> Cut:
    """The leaf's polygon is far thinner across a stand-in's curve than its box is."""
    users = leaf.node.users
    return Cut.of(users, len(users) - 1, 0, 0).around(leaf.corners, leaf.node.box)._replace(entry=-1)


def balanced(population: Population, shares: Floats, at: Point) -> Floats:
    """After a Newton step on S and R. Where many revoke part, the rounding of their shares adds up."""
    p, (s, r) = population, at

    def reactions(block: slice) -> Floats:
        inverse = np.where((shares[block] > 0) & (shares[block] < 1), 1 / p.diagonal[block], 0)
        return np.array([inverse / (s + p.epsilon[block]) ** 2, inverse * p.theta[block]])

    def sums(block: slice) -> list[float]:
        mass, load, moves = p.mass[block], p.load[block], reactions(block)
        images = accurate_sum(mass * (1 - shares[block])), accurate_sum(load * shares[block])
        return [*images, *(-dot(mass, move) for move in moves), *(dot(load, move) for move in moves)]

    kept, revoked, *slopes = np.apply_along_axis(math.fsum, 0, for_blocks(len(p), sums))
    try:
        step = np.linalg.solve(np.eye(2) - np.reshape(slopes, (2, 2)), [p.floor + kept - s, revoked - r])
    except np.linalg.LinAlgError:
        return shares
    moves = np.concatenate(for_blocks(len(p), lambda block: np.einsum("k,ki", step, reactions(block))))
    return np.clip(shares + moves, 0, 1) if np.abs(moves).max() < _TIED else shares


def _missing(users: OpenUsers, shares: Floats, point: Point) -> Point:
    """How much more data must be revoked, and load added, for the shares to add up to the point."""
    kept = math.fsum(users.kept) + dot(users.mass, 1 - shares)
    return kept - point[0], point[1] - math.fsum(users.revoked) - dot(users.load, shares)


def _fill(mass: Floats, load: Floats, data: float, wanted_load: float) -> Floats:
    """Shares that revoke `data`: equal ones, tilted towards the lightest or heaviest to give the load."""
    even: Floats = np.full(len(mass), np.clip(data / mass.sum(), 0, 1))
    lacking = wanted_load - dot(load, even)
    order = np.argsort(-np.sign(lacking) * load / mass)
    extreme = np.empty(len(mass))
    extreme[order] = np.clip((data - np.cumsum(mass[order]) + mass[order]) / mass[order], 0, 1)
    available = dot(load, extreme - even)
    if abs(available) <= 1e-9 * load.sum():
        return even
    return even + float(np.clip(lacking / available, 0, 1)) * (extreme - even)


def _kept(users: OpenUsers, box: Box, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """No one can keep more, or less, than S allows when all the others do the opposite."""
    low, high = users.mass * (1 - most) * (1 - ROUNDING), users.mass * (1 - least) * (1 + ROUNDING)
    settled, slack = math.fsum(users.kept), ROUNDING * box.s1
    high = np.clip(box.s1 - settled + slack - _all_but_each(low) * (1 - len(users) * ULP), low, high)
    low = np.clip(box.s0 - settled - slack - _all_but_each(high) * (1 + len(users) * ULP), low, high)
    return low, high


def _all_but_each(values: Floats) -> Floats:
    """Those before plus those after, so that nothing cancels."""
    sums: Floats = np.cumsum(np.append(0, values))[:-1] + np.cumsum(np.append(0, values[::-1]))[-2::-1]
    return sums


def _tied_ranges(leaf: Leaf, tied: Mask, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Where R limits the tied users too, each one's range is a linear program over the leaf's corners."""
    from scipy.optimize import linprog

    users, count = leaf.node.users, int(tied.sum())
    needs = np.array([_missing(users, np.where(tied, 0, shares_at(users, p)), p) for p in leaf.corners]).T
    supplies = np.array([users.mass[tied], users.load[tied]])
    balance = np.hstack([supplies, -needs]) / supplies.sum(axis=1, keepdims=True)
    matrix = np.vstack([balance, np.append(np.zeros(count), np.ones(len(leaf.corners)))])
    bounds = [*zip(least[tied], most[tied], strict=True), *[(0, 1)] * len(leaf.corners)]
    ranges = np.array([least[tied], most[tied]])
    for user in range(count):
        for end, sign in enumerate((1, -1)):
            goal = sign * np.eye(1, matrix.shape[1], user)[0]
            result = linprog(goal, A_eq=matrix, b_eq=[0, 0, 1], bounds=bounds)
            if result.success:
                ranges[end, user] = result.x[user]
    return ranges[0], ranges[1]
