"""From a leaf of the search to the shares that its open users revoke: one solution, and the range of all.

A leaf is a polygon of points (S, R), the data kept and the unlearning load. At each, a user revokes the share
x = clip(q/diagonal, 0, 1), where q = cost + theta*R - 1/(S + epsilon). That settles x unless the user is
tied: q is 0 to within rounding, and the diagonal too small to divide by. Tied users may revoke any shares for
which

    S = kept + sum(mass*(1 - x)),   R = revoked + sum(load*x).

Here `mass` is the data that a user can revoke, and `load` what that adds to R. `kept` and `revoked` come from
the users who surely keep all or revoke all in the leaf. The others are open, and each is an entry.

The one solution is an estimate, which is checked later. The ranges are bounds, except that linear programs
tighten them, to their solver's tolerance, where few users are tied.
"""

import math
from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, accurate_sum, for_blocks, rowwise
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import enlarged, rounding_error, shrunk
from fedrevoke.intervals.sums import sums_without_each
from fedrevoke.solvers.enumeration.plane.cuts import Cut, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox, Point
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers, dot
from fedrevoke.solvers.enumeration.plane.population import S_ROUNDINGS, Population
from fedrevoke.solvers.enumeration.plane.search import Leaf

# A user whose share S and R leave this uncertain is tied: only the sums can say what they revoke.
_TIED = 1e-4
# Each tied user costs two linear programs.
_MAX_EXACT_RANGES = 60
# If shifting shares among tied users moves less than this share of their load, their loads are alike.
_ALIKE_LOADS = 1e-9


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
    """What these users revoke at one point, in plain floating point. At a step, q = 0 keeps all."""
    reduced_cost = users.cost[part] + users.theta[part] * point[1] - 1 / (point[0] + users.epsilon[part])
    shares: Floats = np.minimum(np.fmax(reduced_cost / users.diagonal[part], 0), 1)
    return shares


def shares_in(leaf: Leaf) -> Shares:
    users, box = leaf.node.users, leaf.node.box
    s, r = np.clip(np.mean(leaf.corners, axis=0), [box.s0, box.r0], [box.s1, box.r1]).tolist()
    costs = cut_reduced_costs(users, box, (_final_cut(leaf),) if len(leaf.node.folded) else ())
    known = leaf.survey.costs
    shares = users.shares(Interval(np.maximum(costs.lo, known.lo), np.minimum(costs.hi, known.hi)))
    least, most = shares.lo, shares.hi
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
    kept = _kept(users, box, Interval(least, most))
    return Shares((s, r), typical, kept.lo, kept.hi, tied)


def folded_shares(population: Population, leaf: Leaf, at: Point) -> Floats:
    """As rows, `typical`, `least` and `most` of the entries that `folding` replaced by stand-ins."""
    box, cut = leaf.node.box, _final_cut(leaf)

    def of(entries: Rows) -> tuple[Floats, Floats, Floats]:
        users = OpenUsers.of(population, entries)
        kept = _data_kept(users, users.shares(cut.implied(users, box)))
        return shares_at(users, at), kept.lo, kept.hi

    return np.array(rowwise(len(leaf.node.folded), of, leaf.node.folded))


def _final_cut(leaf: Leaf) -> Cut:
    """The leaf's polygon is far thinner across a stand-in's curve than its box is."""
    users = leaf.node.users
    return Cut.of(users, len(users) - 1, 0, 0).around(leaf.corners, leaf.node.box)._replace(entry=-1)


def balanced(population: Population, shares: Floats, at: Point) -> Floats:
    """The shares after a Newton step on S and R. Where many revoke part, their rounding errors add up."""
    p, (s, r) = population, at

    def reactions(block: slice) -> Floats:
        """The slopes of the shares in S and in R."""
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
    if abs(available) <= _ALIKE_LOADS * load.sum():
        return even
    return even + float(np.clip(lacking / available, 0, 1)) * (extreme - even)


def _data_kept(users: OpenUsers, shares: Interval) -> Interval:
    least, most = users.mass * (1 - shares.hi), users.mass * (1 - shares.lo)
    return Interval(shrunk(least, S_ROUNDINGS), enlarged(most, S_ROUNDINGS))


def _kept(users: OpenUsers, box: PlaneBox, shares: Interval) -> Interval:
    """The data that each keeps. It is no more, or less, than S allows when all the others do the opposite."""
    own, settled = _data_kept(users, shares), math.fsum(users.kept)
    # Wherever these bounds bind, no term of them exceeds s1.
    error = rounding_error(box.s1, S_ROUNDINGS + 2)
    most = np.clip(box.s1 - settled + error - sums_without_each(own.lo).lo, own.lo, own.hi)
    least = np.clip(box.s0 - settled - error - sums_without_each(most).hi, own.lo, most)
    return Interval(least, most)


def _tied_ranges(leaf: Leaf, tied: Mask, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Where R limits the tied users too, each one's range is a pair of linear programs.

    The unknowns are the tied shares, and a weight for each corner of the leaf. The tied users must revoke the
    data and the load that the others leave missing at that mixture of the corners.
    """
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
