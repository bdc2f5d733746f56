"""Folding: many users who all revoke part throughout a node are replaced by two stand-ins.

A node is a region of the search over the data kept S and the unlearning load R. Such a user revokes the share
x = q/diagonal, where q = cost + theta*R - 1/(S + epsilon). All but S and R are that user's constants. With
`mass` for the data that they can revoke, and `load` for what that adds to R, the search needs only
sum(mass*x) and sum(load*x). With the weights w = mass/diagonal,

    sum(mass*x) = sum(w) * (the w-weighted mean of q).

q is linear in cost and theta, and nearly so in epsilon. So one user with all the mass, the mean parameters
and the diagonal sum(mass)/sum(w) revokes the same amount. A second stands in for the load in the same way.
By Taylor's theorem the mean of 1/(S + epsilon) is off by at most (spread/2)^2 / (S + least epsilon)^3, where
spread is the width of the epsilons' range. That is added to the error of every cost, so nothing is lost.
"""

import math
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import THREAD_BLOCK, Floats, Mask, accurate_sum, for_blocks
from fedrevoke.intervals.rounding import enlarged, rounding_error, shrunk
from fedrevoke.solvers.enumeration.plane.cuts import Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import DIAGONAL_ROUNDINGS, R_ROUNDINGS, TERM_ROUNDINGS

# The index of the first stand-in, beyond any user's.
STAND_IN = 2.0**52
# Folding costs a few passes. It pays if there are `_FEWEST` users, and `_FOLDABLE_SHARE` of a sample of about
# `_SAMPLE` can be folded.
_FEWEST, _FOLDABLE_SHARE, _SAMPLE = 2_000, 0.9, 256
# The error that folding may add, far below any tolerance: `_SHARE_ERROR` in a share revoked, and
# `_BENEFIT_ERROR` relative to the benefit 1/(S + epsilon).
_SHARE_ERROR, _BENEFIT_ERROR = 1e-8, 1e-12
# A mean is a plain sum over a block, whose weights are a load over a diagonal.
_MEAN_ROUNDINGS = THREAD_BLOCK + R_ROUNDINGS + DIAGONAL_ROUNDINGS


def folded(node: Node) -> Node:
    """The node as it is, unless most of many users can be folded."""
    users = node.users
    if len(users) < _FEWEST or len(node.folded):
        return node
    sample = users[:: len(users) // _SAMPLE]
    foldable = _revokes_part(sample, node)
    if foldable.mean() < _FOLDABLE_SHARE or math.isinf(_error(sample[foldable], node.box)):
        return node
    foldable = np.concatenate(for_blocks(len(users), lambda block: _revokes_part(users[block], node)))
    partial = users if foldable.all() else users[foldable]
    if math.isinf(error := _error(partial, node.box)):
        return node
    table = np.hstack([users[~foldable].table, _stand_ins(partial)])
    fewer = replace(users, table=table, cost_error=users.cost_error + error)
    return replace(node, users=fewer, folded=partial.entries.astype(np.intp))


def _revokes_part(users: OpenUsers, node: Node) -> Mask:
    costs = cut_reduced_costs(users, node.box, node.cuts)
    is_inside: Mask = (costs.lo > 0) & (costs.hi < shrunk(users.diagonal, DIAGONAL_ROUNDINGS))
    return is_inside


def _error(users: OpenUsers, box: PlaneBox) -> float:
    """How far a stand-in's reduced cost can be from the mean of theirs. Infinite if that is too far."""
    # Two imaginary users, with the least and the greatest cost, theta, epsilon and diagonal.
    least = OpenUsers(users.table[:4].min(axis=1), 0.0)
    most = OpenUsers(users.table[:4].max(axis=1), 0.0)
    benefit, spread = 1 / (box.s0 + least.epsilon), most.epsilon - least.epsilon
    by_curvature = enlarged((spread * benefit / 2) ** 2 * benefit, 3 * TERM_ROUNDINGS)
    differences = (most.cost - least.cost) + (most.theta - least.theta) * box.r1 + spread * benefit**2
    lost = by_curvature + rounding_error(differences, _MEAN_ROUNDINGS)
    if not lost <= min(_SHARE_ERROR * least.diagonal, _BENEFIT_ERROR * benefit):
        return math.inf
    # The users' own numbers are rounded too, and an error in a diagonal acts like one in q.
    sizes = np.maximum(most.cost, -least.cost) + most.theta * box.r1 + benefit + 2 * most.diagonal
    return float(lost + rounding_error(sizes, TERM_ROUNDINGS))


def _stand_ins(users: OpenUsers) -> Floats:
    """Two columns for the table of open users: one with all the mass, and one with all the load."""
    # Means of the differences from one user's cost, theta and epsilon lose next to nothing to rounding.
    first = users.table[:3, 0]

    def moments(block: slice) -> list[list[float]]:
        part = users[block]
        differences = part.table[:3] - first[:, None]
        return [
            [accurate_sum(amount), accurate_sum(weights), *np.einsum("ki,i", differences, weights)]
            for amount, weights in zip(part.weights, part.weights / part.diagonal, strict=True)
        ]

    sums = np.apply_along_axis(math.fsum, 0, for_blocks(len(users), moments))
    amounts, weights = sums[:, 0], sums[:, 1]
    cost, theta, epsilon = first[:, None] + sums[:, 2:].T / weights
    parameters = [cost, np.maximum(theta, 0), np.maximum(epsilon, 0), amounts / weights]
    return np.vstack([*parameters, np.diag(amounts), STAND_IN + np.arange(2)])
