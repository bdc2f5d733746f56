"""Shaving: tests many thin slices of a box in one pass over its users.

At the data kept S and the unlearning load R, a user has the reduced cost q = cost + theta*R - 1/(S + epsilon)
and revokes the share clip(q/diagonal, 0, 1). Their `mass` is the data that they can revoke, and their `load`
what that adds to R. A cut is a band lo <= q <= hi for one user.

Let z be the reduced cost of one imaginary, typical user. The users' curves run roughly side by side, so
`Cut.implied` bounds each q between two lines in z:

    low + (z - z0)*theta/typical theta <= q <= high + (z - z0)*theta/typical theta.

Here z0 is the least z in the box, and low and high bound q where z = z0. Each share therefore lies between
two ramps in z. The range of z is cut into equal slices, and a histogram of where the ramps begin and end
gives their weighted sums at every edge at once. Shares rise with z, so a slice's two edges bound the S and R
that its users add up to. A slice survives only if those bounds meet the box, and give z a value in the slice.
This shrinks a box several times over, also beside an unstable equilibrium.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Rows, blocks
from fedrevoke.intervals.rounding import rounding_error
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox, hull
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import DIAGONAL_ROUNDINGS, R_ROUNDINGS, TERM_ROUNDINGS

# The histogram costs next to nothing beside the pass, and users' curves are seldom more alike than this.
_SLICES = 256
# In slices: how far every ramp is moved outwards. `shaved` checks that the edges are more exact than that.
_RAMP_SHIFT = 1e-3
# A range of z this narrow for its size is moved to 0 before it is sliced.
_THIN = 1e-6
# So many users are enough to find a typical one.
_SAMPLE = 64


class Stretch(NamedTuple):
    """Neighbouring slices that survived: a box and a cut that hold them, and their share of all slices."""

    box: PlaneBox
    cut: Cut
    share: float


def typical_user(users: OpenUsers, entry: float = -1.0) -> OpenUsers | None:
    """An imaginary user with the median theta and epsilon of those who feel R. None if nobody does."""
    sample = users[:: max(1, len(users) // _SAMPLE)]
    feels = sample.theta > 0
    if not feels.any():
        return None
    theta, epsilon = (float(np.sort(v[feels])[feels.sum() // 2]) for v in (sample.theta, sample.epsilon))
    return OpenUsers(np.array([[0, theta, epsilon, 0, 0, 0, entry]]).T, 0.0)


def centred_user(node: Node) -> OpenUsers | None:
    """A typical user whose reduced cost in the node is near 0, where floats tell thin slices apart."""
    unused_entry = min([0.0, *(cut.entry for cut in node.cuts)]) - 1
    typical = typical_user(node.users, unused_entry)
    if typical is not None:
        z = cut_reduced_costs(typical, node.box, node.cuts)[0]
        if z.hi - z.lo < _THIN * abs(z.hi):
            typical.cost[0] = -z.hi
    return typical


def shaved(
    users: OpenUsers, box: PlaneBox, cuts: tuple[Cut, ...], typical: OpenUsers, eager: OpenUsers | None = None
) -> list[Stretch] | None:
    """Runs that hold every equilibrium in the box and the cuts. None if z's range is too thin to slice.

    For groups of users, `users` has each group's lowest parameters and `eager` its highest.
    """
    z = cut_reduced_costs(typical, box, cuts)[0]
    if z.lo > z.hi:
        return []
    width = (z.hi - z.lo) / _SLICES
    # An edge is z.lo + k*width: three roundings, on terms that add up to three magnitudes at most.
    if not rounding_error(3 * z.magnitude, 3) < _RAMP_SHIFT * width < np.inf:
        return None
    edges = np.linspace(z.lo, z.hi, _SLICES + 1)
    s0, s1, r0, r1 = _images(users, eager, box, Cut.of(typical, 0, z.lo, z.lo), width)
    s0, s1, r0, r1 = np.fmax(s0, box.s0), np.fmin(s1, box.s1), np.fmax(r0, box.r0), np.fmin(r1, box.r1)
    boxes = np.column_stack([s0, s1, r0, r1])
    reached = typical.reduced_costs(PlaneBox(*boxes.T))
    survives = (s0 <= s1) & (r0 <= r1) & (reached.lo <= edges[1:]) & (reached.hi >= edges[:-1])
    runs = np.flatnonzero(np.diff(survives, prepend=False, append=False)).reshape(-1, 2)
    return [
        Stretch(hull(boxes[a:b].tolist()), Cut.of(typical, 0, edges[a], edges[b]), (b - a) / _SLICES)
        for a, b in runs
    ]


def _images(
    users: OpenUsers, eager: OpenUsers | None, box: PlaneBox, first_edge: Cut, width: float
) -> Floats:
    """As rows, the least and greatest S, and the least and greatest R, in each slice."""
    # The first row of each is mass, and the second load: revoked at each edge, and in all.
    least, most, whole = np.zeros((2, _SLICES + 1)), np.zeros((2, _SLICES + 1)), np.zeros((2, 1))
    slices_per_r = first_edge.theta / width
    for block in blocks(len(users)):
        part = users[block]
        costs = first_edge.implied(part, box)
        least += _revoked(part, costs.lo, slices_per_r, is_upper=False)
        if eager is not None:
            part = eager[block]
            costs = first_edge.implied(part, box)
        most += _revoked(part, costs.hi, slices_per_r, is_upper=True)
        whole += part.weights.sum(axis=1, keepdims=True)
    # A ramp is four terms of up to _SLICES + 1 weights each. Its start and `whole` are one weight each.
    additions = min(len(users), BLOCK) + len(users) // BLOCK + _SLICES
    error = rounding_error((4 * (_SLICES + 1) + 2) * whole, additions + R_ROUNDINGS)
    (least_mass, least_load), (most_mass, most_load) = least[:, :-1] - error, most[:, 1:] + error
    settled = users.settled_image()
    return np.array(
        [
            settled.s0 + np.maximum(whole[0] - most_mass, 0),
            settled.s1 + (whole[0] - least_mass),
            settled.r0 + np.maximum(least_load, 0),
            settled.r1 + most_load,
        ]
    )


def _revoked(users: OpenUsers, first_costs: Floats, slices_per_r: float, is_upper: bool) -> Floats:
    """An upper or a lower bound on the mass and load revoked at each edge, from q at the first edge.

    In slices, a user's ramp rises from 0 at `start` to 1 at `start + length`.
    """
    weights, slices_per_cost = users.weights, slices_per_r / users.theta
    # A user who does not feel R has one share in every slice: the infinities send them to either end.
    if is_upper:
        start = np.fmax(-first_costs * slices_per_cost - _RAMP_SHIFT, -np.inf)
    else:
        start = np.fmin(-first_costs * slices_per_cost + _RAMP_SHIFT, np.inf)
    length = np.fmax(users.diagonal * slices_per_cost, 0)
    if length.max() <= 1:
        # Such short ramps count as steps, at their start or their end.
        step = np.clip(start if is_upper else start + length, 0, _SLICES + 1)
        return _accumulated(np.ceil(step).astype(np.intp), weights)
    # A long ramp can start far from the slices, where its rounding is more than the shift.
    error = rounding_error(length, DIAGONAL_ROUNDINGS + 2 * TERM_ROUNDINGS)
    # A ramp within one slice is stretched over a whole one, so that no slope exceeds its weight.
    start = start - np.maximum(1 - length, 0) - error if is_upper else start + error
    length = np.maximum(length, 1)
    begin, end = np.clip(start, 0, _SLICES + 1), np.clip(start + length, 0, _SLICES + 1)
    total: Floats = (weights * np.clip(-start / length, 0, 1)).sum(axis=1, keepdims=True)
    # From edge 0 on, a ramp adds slope*(max(edge - begin, 0) - max(edge - end, 0)).
    slopes, edges = weights / length, np.arange(_SLICES + 1)
    for sign, place in ((1, begin), (-1, end)):
        after = np.ceil(place).astype(np.intp)
        total = total + sign * (edges * _accumulated(after, slopes) - _accumulated(after, slopes * place))
    return total


def _accumulated(first_edges: Rows, weights: Floats) -> Floats:
    """For each row of weights and each edge, the sum over the users whose first edge is not after it."""
    return np.cumsum([np.bincount(first_edges, row, _SLICES + 2)[:-1] for row in weights], axis=1)
