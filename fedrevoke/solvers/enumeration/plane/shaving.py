"""Shaving: tests many thin slices of a box in one pass over its users.

Users' curves run roughly side by side, so each user's share is nearly a function of a typical user's
reduced cost z alone. A histogram over z bounds S and R in every slice, and most contradict themselves.
This shrinks a box several times over in one pass, also beside an unstable equilibrium.
"""

import numpy as np

from fedrevoke.arrays import BLOCK, ULP, Floats, blocks
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box, hull
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers

_SLICES = 256
# In widths of a slice: more than the rounding error of any place that falls among the slices.
_NUDGE = 1e-3
# A range of reduced costs this narrow for its size is moved to 0 before it is sliced.
_THIN = 1e-6


def typical_user(users: OpenUsers, serial: int) -> OpenUsers | None:
    """An imaginary user whose curve runs like most of theirs. None if they do not feel R."""
    sample = users[:: max(1, len(users) // 64)]
    curved = sample.theta > 0
    if not curved.any():
        return None
    theta, epsilon = (float(np.sort(v[curved])[curved.sum() // 2]) for v in (sample.theta, sample.epsilon))
    return OpenUsers(np.array([[0, theta, epsilon, 0, 0, 0, -1.0 - serial]]).T, 0.0)


def centred_user(node: Node, serial: int) -> OpenUsers | None:
    """A typical user whose reduced cost in the node is near 0, where floats tell thin slices apart."""
    typical = typical_user(node.users, serial)
    if typical is not None:
        (low,), (high,) = cut_reduced_costs(typical, node.box, node.cuts)
        if high - low < _THIN * abs(high):
            typical.cost[0] = -high
    return typical


def shaved(
    users: OpenUsers, box: Box, cuts: tuple[Cut, ...], typical: OpenUsers, eager: OpenUsers | None = None
) -> list[tuple[Box, Cut, float]] | None:
    """What is left: boxes, each with its cut and that cut's share of the range. None if it does not apply.

    For groups of users, `users` has each group's lowest parameters and `eager` its highest.
    """
    (low,), (high,) = cut_reduced_costs(typical, box, cuts)
    if low > high:
        return []
    if not _SLICES * 4 * ULP * max(abs(low), abs(high)) < _NUDGE * (high - low) < np.inf:
        return None
    edges = np.linspace(low, high, _SLICES + 1)
    s0, s1, r0, r1 = _images(users, eager, box, Cut.of(typical, 0, low, low), (high - low) / _SLICES)
    s0, s1, r0, r1 = np.fmax(s0, box.s0), np.fmin(s1, box.s1), np.fmax(r0, box.r0), np.fmin(r1, box.r1)
    boxes = np.column_stack([s0, s1, r0, r1])
    least, most = typical.reduced_costs(Box(*boxes.T))
    alive = (s0 <= s1) & (r0 <= r1) & (least <= edges[1:]) & (most >= edges[:-1])
    runs = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
    return [
        (hull(boxes[a:b].tolist()), Cut.of(typical, 0, edges[a], edges[b]), (b - a) / _SLICES)
        for a, b in runs
    ]


def _images(
    users: OpenUsers, eager: OpenUsers | None, box: Box, first_edge: Cut, width: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Bounds on S and R in each slice."""
    least, most, whole = np.zeros((2, _SLICES + 1)), np.zeros((2, _SLICES + 1)), np.zeros((2, 1))
    for block in blocks(len(users)):
        part = users[block]
        weights = part.weights
        low, high = first_edge.implied(part, box)
        least += _revoked(part, low, first_edge.theta / width, weights, early=False)
        if eager is not None:
            part, high = eager[block], first_edge.implied(eager[block], box)[1]
        most += _revoked(part, high, first_edge.theta / width, weights, early=True)
        whole += weights.sum(axis=1, keepdims=True)
    additions = min(len(users), BLOCK) + len(users) / BLOCK + _SLICES
    error = whole * (4 * _SLICES * additions * ULP + ROUNDING)
    least, most = least[:, :-1] - error, most[:, 1:] + error
    settled = users.settled_image()
    return (
        settled.s0 + np.maximum(whole[0] - most[0], 0) - ROUNDING * settled.s0,
        settled.s1 + (whole[0] - least[0]) + ROUNDING * settled.s1,
        settled.r0 + np.maximum(least[1], 0) - ROUNDING * settled.r0,
        settled.r1 + most[1] + ROUNDING * settled.r1,
    )


def _revoked(
    part: OpenUsers, reduced_cost: Floats, slices_per_r: float, weights: Floats, early: bool
) -> Floats:
    """At each edge, an upper (`early`) or lower bound on the weighted shares, from edge 0's cost."""
    per_cost = slices_per_r / part.theta
    # A user who does not feel R has one share in every slice: the infinities send them to either end.
    if early:
        start = np.fmax(-reduced_cost * per_cost - _NUDGE, -np.inf)
    else:
        start = np.fmin(-reduced_cost * per_cost + _NUDGE, np.inf)
    length = np.fmax(part.diagonal * per_cost, 0)
    if length.max() <= 1:
        edge = np.clip(start if early else start + length, -1, _SLICES + 1)
        return _accumulated(np.ceil(np.maximum(edge, 0)).astype(np.intp), weights)
    # A share that rises within one slice is spread over it, which keeps the slopes' rounding error small.
    slack = 4 * ROUNDING * length
    start = start - np.maximum(1 - length, 0) - slack if early else start + slack
    length = np.maximum(length, 1)
    begin, end = np.clip(start, 0, _SLICES + 1), np.clip(start + length, 0, _SLICES + 1)
    total: Floats = (weights * np.clip(-start / length, 0, 1)).sum(axis=1, keepdims=True)
    slopes, edges = weights / length, np.arange(_SLICES + 1)
    for sign, place in ((1, begin), (-1, end)):
        after = np.ceil(place).astype(np.intp)
        total = total + sign * (edges * _accumulated(after, slopes) - _accumulated(after, slopes * place))
    return total


def _accumulated(edge: np.ndarray, weights: Floats) -> Floats:
    return np.cumsum([np.bincount(edge, row, _SLICES + 2)[:-1] for row in weights], axis=1)
