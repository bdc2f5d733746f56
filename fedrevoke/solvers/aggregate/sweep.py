"""Tests many thin bands of a box in one pass over its users.

Users' curves run roughly side by side, so each user's share is nearly a function of a typical user's
pressure z alone. A histogram over z bounds S and R in every band, and most bands contradict themselves.
This shrinks a box several times over in one pass, also beside an unstable equilibrium.
"""

import numpy as np

from fedrevoke.arrays import BLOCK, ULP, Floats, blocks
from fedrevoke.solvers.aggregate.bands import Band, Node, banded_pressures
from fedrevoke.solvers.aggregate.crowd import Crowd
from fedrevoke.solvers.aggregate.plane import ROUNDING, Box, hull

_BANDS = 256
# In widths of a band: more than the rounding error of any place that falls among the bands.
_NUDGE = 1e-3
# A range of pressures this narrow for its size is moved to 0 before it is cut into bands.
_THIN = 1e-6


def typical_user(crowd: Crowd, serial: int) -> Crowd | None:
    """An imaginary user whose curve runs like most of the crowd's. None if the crowd does not feel R."""
    sample = crowd[:: max(1, len(crowd) // 64)]
    curved = sample.theta > 0
    if not curved.any():
        return None
    theta, epsilon = (float(np.sort(v[curved])[curved.sum() // 2]) for v in (sample.theta, sample.epsilon))
    return Crowd(np.array([[0, theta, epsilon, 0, 0, 0, -1.0 - serial]]).T, 0.0)


def centred_user(node: Node, serial: int) -> Crowd | None:
    """A typical user whose pressure in the node is near 0, where floats tell thin bands apart."""
    typical = typical_user(node.crowd, serial)
    if typical is not None:
        (low,), (high,) = banded_pressures(typical, node.box, node.bands)
        if high - low < _THIN * abs(high):
            typical.cost[0] = -high
    return typical


def swept(
    crowd: Crowd, box: Box, bands: tuple[Band, ...], typical: Crowd, eager: Crowd | None = None
) -> list[tuple[Box, Band, float]] | None:
    """What is left: boxes, each with its band and that band's share of the range. None if it does not apply.

    For groups of users, `crowd` has each group's lowest parameters and `eager` its highest.
    """
    (low,), (high,) = banded_pressures(typical, box, bands)
    if not _BANDS * 4 * ULP * max(abs(low), abs(high)) < _NUDGE * (high - low) < np.inf:
        return None
    edges = np.linspace(low, high, _BANDS + 1)
    s0, s1, r0, r1 = _images(crowd, eager, box, Band.of(typical, 0, low, low), (high - low) / _BANDS)
    s0, s1, r0, r1 = np.fmax(s0, box.s0), np.fmin(s1, box.s1), np.fmax(r0, box.r0), np.fmin(r1, box.r1)
    boxes = np.column_stack([s0, s1, r0, r1])
    least, most = typical.pressures(Box(*boxes.T))
    alive = (s0 <= s1) & (r0 <= r1) & (least <= edges[1:]) & (most >= edges[:-1])
    runs = np.flatnonzero(np.diff(alive, prepend=False, append=False)).reshape(-1, 2)
    return [
        (hull(boxes[a:b].tolist()), Band.of(typical, 0, edges[a], edges[b]), (b - a) / _BANDS)
        for a, b in runs
    ]


def _images(
    crowd: Crowd, eager: Crowd | None, box: Box, first_edge: Band, width: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Bounds on S and R in each band."""
    least, most, whole = np.zeros((2, _BANDS + 1)), np.zeros((2, _BANDS + 1)), np.zeros((2, 1))
    for block in blocks(len(crowd)):
        part = crowd[block]
        weights = part.weights
        low, high = first_edge.implied(part, box)
        least += _revoked(part, low, first_edge.theta / width, weights, early=False)
        if eager is not None:
            part, high = eager[block], first_edge.implied(eager[block], box)[1]
        most += _revoked(part, high, first_edge.theta / width, weights, early=True)
        whole += weights.sum(axis=1, keepdims=True)
    additions = min(len(crowd), BLOCK) + len(crowd) / BLOCK + _BANDS
    error = whole * (4 * _BANDS * additions * ULP + ROUNDING)
    least, most = least[:, :-1] - error, most[:, 1:] + error
    settled = crowd.settled_image()
    return (
        settled.s0 + np.maximum(whole[0] - most[0], 0) - ROUNDING * settled.s0,
        settled.s1 + (whole[0] - least[0]) + ROUNDING * settled.s1,
        settled.r0 + np.maximum(least[1], 0) - ROUNDING * settled.r0,
        settled.r1 + most[1] + ROUNDING * settled.r1,
    )


def _revoked(part: Crowd, pressure: Floats, bands_per_r: float, weights: Floats, early: bool) -> Floats:
    """At each edge, an upper (`early`) or lower bound on the weighted shares; `pressure` is at edge 0."""
    per_pressure = bands_per_r / part.theta
    # A user who does not feel R has one share in every band: the infinities send them to either end.
    if early:
        start = np.fmax(-pressure * per_pressure - _NUDGE, -np.inf)
    else:
        start = np.fmin(-pressure * per_pressure + _NUDGE, np.inf)
    length = np.fmax(part.ramp * per_pressure, 0)
    if length.max() <= 1:
        edge = np.clip(start if early else start + length, -1, _BANDS + 1)
        return _accumulated(np.ceil(np.maximum(edge, 0)).astype(np.intp), weights)
    # Ramps steeper than a band are flattened to its width, which keeps the slopes' rounding error small.
    slack = 4 * ROUNDING * length
    start = start - np.maximum(1 - length, 0) - slack if early else start + slack
    length = np.maximum(length, 1)
    begin, end = np.clip(start, 0, _BANDS + 1), np.clip(start + length, 0, _BANDS + 1)
    total: Floats = (weights * np.clip(-start / length, 0, 1)).sum(axis=1, keepdims=True)
    slopes, edges = weights / length, np.arange(_BANDS + 1)
    for sign, place in ((1, begin), (-1, end)):
        after = np.ceil(place).astype(np.intp)
        total = total + sign * (edges * _accumulated(after, slopes) - _accumulated(after, slopes * place))
    return total


def _accumulated(edge: np.ndarray, weights: Floats) -> Floats:
    return np.cumsum([np.bincount(edge, row, _BANDS + 2)[:-1] for row in weights], axis=1)
