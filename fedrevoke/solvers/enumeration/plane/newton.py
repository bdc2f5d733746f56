"""A second-order test of a box: what interval Newton does, extended to kinks and steps.

Each share is enclosed by a linear function of (S, R) and an error. The two equations then say that a linear
map of (S, R) lies in a zonotope, and every direction in which that is thin gives a strip.
"""

import math

import numpy as np

from fedrevoke.arrays import ULP, Floats, accurate_sum
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box, Strip
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers, dot

_FEW_NORMALS, _MANY_NORMALS = 3, 200


def bend(users: OpenUsers, box: Box) -> Floats:
    """How far each reduced cost can lie below its tangent plane at the centre."""
    slope = box.reach[0] / (box.centre[0] + users.epsilon)
    return slope**2 / (box.s0 + users.epsilon) * (1 + 4 * ROUNDING)


def strips(users: OpenUsers, box: Box, low: Floats, high: Floats, with_ties: bool) -> list[Strip]:
    """Strips that hold every equilibrium of the box at which the reduced costs lie in [low, high]."""
    (s, r), (half_s, half_r) = box.centre, box.reach
    share, by_u, by_v, error = _linear_shares(users, box, low, high)
    kept = math.fsum([*users.kept, accurate_sum(users.mass * (1 - share))])
    revoked = math.fsum([*users.revoked, accurate_sum(users.load * share)])
    # The equations are s + u*half_s = kept and r + v*half_r = revoked, with both right sides moving too.
    residual = np.array([s - kept, r - revoked])
    moved = np.array([[dot(weights, by) for by in (by_u, by_v)] for weights in (users.mass, users.load)])
    jacobian = np.diag([half_s, half_r]) + moved * [[1], [-1]]
    sizes = np.array([s + dot(users.mass, np.abs(1 - share)), r + dot(users.load, np.abs(share))])
    sizes += [math.fsum(users.kept), math.fsum(users.revoked)]
    rounding = ROUNDING * sizes + (ROUNDING + len(users) * ULP) * (moved.sum(axis=1) + box.reach)
    generators = np.array([users.mass * error, -users.load * error])
    rounding += ROUNDING * np.abs(generators).sum(axis=1)

    count = int(np.clip(with_ties * np.count_nonzero(error > 1e-5), _FEW_NORMALS, _MANY_NORMALS))
    largest = np.argpartition(-generators[0], count)[:count] if len(users) > count else slice(None)
    along = np.hstack([np.eye(2), jacobian, generators[:, largest]])
    normals = np.column_stack([along[1], -along[0]])
    normals /= np.maximum(np.abs(normals).max(axis=1, keepdims=True), np.finfo(float).tiny)
    widths = np.array([np.abs(generators[0] * a + generators[1] * b).sum() for a, b in normals.tolist()])
    widths = widths * (1 + len(users) * ULP) + np.abs(normals) @ rounding
    centres = -(normals @ residual)
    return list(
        map(Strip._make, np.column_stack([normals @ jacobian, centres - widths, centres + widths]).tolist())
    )


def _linear_shares(
    users: OpenUsers, box: Box, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each share as value + by_u*u + by_v*v +- error: its own line if that is tighter, else a plain range."""
    (s, r), (half_s, half_r) = box.centre, box.reach
    least, most = users.shares(low, high)
    benefit = 1 / (s + users.epsilon)
    du, dv, sag = benefit**2 * half_s, users.theta * half_r, bend(users, box) / 2
    reduced_cost = users.cost + users.theta * r - benefit - sag
    overshoot = np.maximum(np.maximum(-low, high - users.diagonal), 0)
    sizes = (
        np.abs(users.cost) + users.theta * r + benefit + 4 * (du + dv + np.abs(reduced_cost) + users.diagonal)
    )
    linear_error = (sag + overshoot + ROUNDING * sizes + users.cost_error) / users.diagonal
    plain_error = (most - least) / 2 + ULP * (most > least)
    is_linear = linear_error < plain_error
    inverse = np.where(is_linear, 1 / users.diagonal, 0)
    return (
        np.where(is_linear, reduced_cost * inverse, (least + most) / 2),
        np.where(is_linear, du * inverse, 0),
        dv * inverse,
        np.where(is_linear, linear_error, plain_error),
    )
