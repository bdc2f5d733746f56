"""Folding: users who revoke part throughout a node count only by their weighted means.

Each such share is linear in the user's cost, theta and 1/(S + epsilon). If the epsilons are nearly equal, two
stand-ins, one with all the mass and one with all the load, therefore add up to the same S and R.
"""

import math
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import THREAD_BLOCK, ULP, Floats, Mask, accurate_sum, for_blocks
from fedrevoke.solvers.enumeration.plane.cuts import Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers

# The entry of the first stand-in, beyond any population.
STAND_IN = 2.0**52
_FEWEST, _SAMPLE = 2_000, 256
# What the spread of the epsilons may cost: as a share revoked, and as a share of the marginal benefit.
_OF_SHARE, _OF_BENEFIT = 1e-8, 1e-12


def folded(node: Node) -> Node:
    """The node as it is, unless most of many users can be folded."""
    users = node.users
    if len(users) < _FEWEST or len(node.folded):
        return node
    sample = users[:: len(users) // _SAMPLE]
    if (inside := _revokes_part(sample, node)).mean() < 0.9 or math.isinf(_error(sample[inside], node.box)):
        return node
    inside = np.concatenate(for_blocks(len(users), lambda block: _revokes_part(users[block], node)))
    partial = users if inside.all() else users[inside]
    if math.isinf(error := _error(partial, node.box)):
        return node
    table = np.hstack([users[~inside].table, _stand_ins(partial)])
    fewer = replace(users, table=table, cost_error=users.cost_error + error)
    return replace(node, users=fewer, folded=partial.entries.astype(np.intp))


def _revokes_part(users: OpenUsers, node: Node) -> Mask:
    low, high = cut_reduced_costs(users, node.box, node.cuts)
    return (low > 0) & (high < users.diagonal * (1 - ROUNDING))


def _error(users: OpenUsers, box: Box) -> float:
    """How far a stand-in's reduced cost can be from the mean of theirs. Infinite if that is too far."""
    least, most = users.table[:4].min(axis=1), users.table[:4].max(axis=1)
    benefit, spreads = 1 / (box.s0 + least[2]), (most - least)[:3]
    lost = (spreads[2] * benefit / 2) ** 2 * benefit + THREAD_BLOCK * ULP * (
        spreads @ [1, box.r1, benefit**2]
    )
    if not lost <= min(_OF_SHARE * least[3], _OF_BENEFIT * benefit):
        return math.inf
    sizes = max(most[0], -least[0]) + most[1] * box.r1 + benefit + 2 * most[3]
    return float(1.01 * lost + ROUNDING * sizes)


def _stand_ins(users: OpenUsers) -> Floats:
    # Means of the differences from one user lose next to nothing to rounding.
    first = users.table[:3, 0]

    def moments(block: slice) -> list[list[float]]:
        part = users[block]
        return [
            [
                accurate_sum(amount),
                accurate_sum(weights),
                *np.einsum("ki,i", part.table[:3] - first[:, None], weights),
            ]
            for amount, weights in zip(part.weights, part.weights / part.diagonal, strict=True)
        ]

    sums = np.apply_along_axis(math.fsum, 0, for_blocks(len(users), moments))
    amounts, weights = sums[:, 0], sums[:, 1]
    means = np.maximum(first[:, None] + sums[:, 2:].T / weights, [[-np.inf], [0.0], [0.0]])
    return np.vstack([means, amounts / weights, np.diag(amounts), STAND_IN + np.arange(2)])
