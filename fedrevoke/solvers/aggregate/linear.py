"""A second-order test of a box: what interval Newton does, extended to kinks and steps.

Each share is enclosed by a linear function of (S, R) and an error. The two equations then say that a linear
map of (S, R) lies in a zonotope, and every direction in which that is thin gives a strip.
"""

import math

import numpy as np

from fedrevoke.arrays import ULP, Floats, accurate_sum
from fedrevoke.solvers.aggregate.crowd import Crowd, dot
from fedrevoke.solvers.aggregate.plane import ROUNDING, Box, Strip

_FEW_NORMALS, _MANY_NORMALS = 3, 200


def bend(crowd: Crowd, box: Box) -> Floats:
    """How far each pressure can lie below its tangent plane at the centre."""
    slope = box.reach[0] / (box.centre[0] + crowd.epsilon)
    return slope**2 / (box.s0 + crowd.epsilon) * (1 + 4 * ROUNDING)


def strips(crowd: Crowd, box: Box, low: Floats, high: Floats, with_ties: bool) -> list[Strip]:
    """Strips that hold every equilibrium of the box at which the pressures lie in [low, high]."""
    (s, r), (half_s, half_r) = box.centre, box.reach
    share, by_u, by_v, error = _linear_shares(crowd, box, low, high)
    kept = math.fsum([*crowd.kept, accurate_sum(crowd.mass * (1 - share))])
    revoked = math.fsum([*crowd.revoked, accurate_sum(crowd.load * share)])
    # The equations are s + u*half_s = kept and r + v*half_r = revoked, with both right sides moving too.
    residual = np.array([s - kept, r - revoked])
    moved = np.array([[dot(weights, by) for by in (by_u, by_v)] for weights in (crowd.mass, crowd.load)])
    jacobian = np.diag([half_s, half_r]) + moved * [[1], [-1]]
    sizes = np.array([s + dot(crowd.mass, np.abs(1 - share)), r + dot(crowd.load, np.abs(share))])
    sizes += [math.fsum(crowd.kept), math.fsum(crowd.revoked)]
    rounding = ROUNDING * sizes + (ROUNDING + len(crowd) * ULP) * (moved.sum(axis=1) + box.reach)
    generators = np.array([crowd.mass * error, -crowd.load * error])
    rounding += ROUNDING * np.abs(generators).sum(axis=1)

    count = int(np.clip(with_ties * np.count_nonzero(error > 1e-5), _FEW_NORMALS, _MANY_NORMALS))
    largest = np.argpartition(-generators[0], count)[:count] if len(crowd) > count else slice(None)
    along = np.hstack([np.eye(2), jacobian, generators[:, largest]])
    normals = np.column_stack([along[1], -along[0]])
    normals /= np.maximum(np.abs(normals).max(axis=1, keepdims=True), np.finfo(float).tiny)
    widths = np.array([np.abs(generators[0] * a + generators[1] * b).sum() for a, b in normals.tolist()])
    widths = widths * (1 + len(crowd) * ULP) + np.abs(normals) @ rounding
    centres = -(normals @ residual)
    return list(
        map(Strip._make, np.column_stack([normals @ jacobian, centres - widths, centres + widths]).tolist())
    )


def _linear_shares(
    crowd: Crowd, box: Box, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each share as value + by_u*u + by_v*v +- error: its ramp if that is tighter, else a plain range."""
    (s, r), (half_s, half_r) = box.centre, box.reach
    least, most = crowd.shares(low, high)
    benefit = 1 / (s + crowd.epsilon)
    du, dv, sag = benefit**2 * half_s, crowd.theta * half_r, bend(crowd, box) / 2
    pressure = crowd.cost + crowd.theta * r - benefit - sag
    overshoot = np.maximum(np.maximum(-low, high - crowd.ramp), 0)
    sizes = np.abs(crowd.cost) + crowd.theta * r + benefit + 4 * (du + dv + np.abs(pressure) + crowd.ramp)
    ramp_error = (sag + overshoot + ROUNDING * sizes + crowd.cost_error) / crowd.ramp
    plain_error = (most - least) / 2 + ULP * (most > least)
    on_ramp = ramp_error < plain_error
    inverse = np.where(on_ramp, 1 / crowd.ramp, 0)
    return (
        np.where(on_ramp, pressure * inverse, (least + most) / 2),
        np.where(on_ramp, du * inverse, 0),
        dv * inverse,
        np.where(on_ramp, ramp_error, plain_error),
    )
