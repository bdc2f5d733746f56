"""A second-order test of a box: the interval Newton step, extended to kinks and steps.

At the data kept S and the unlearning load R, a user has the reduced cost q = cost + theta*R - 1/(S + epsilon)
and revokes the share x = clip(q/diagonal, 0, 1). An equilibrium solves

    S = settled data + sum(mass*(1 - x)),   R = settled load + sum(load*x).

Here `mass` is the data that a user can revoke, and `load` what that adds to R. The settled parts come from
users whose choice is the same throughout the box.

Write the box as centre + radii*(u, v), with u and v in [-1, 1], and enclose each share by a linear function:
x = value + by_u*u + by_v*v + error*t, for some t in [-1, 1]. The two equations become

    residual + J @ (u, v) = -sum(g*t),   with one generator g = error*(mass, -load) for each user.

The right side ranges over a zonotope. So for any vector n whatever, every equilibrium lies in the strip

    |n @ (residual + J @ (u, v))| <= sum(|n @ g|).

Vectors at right angles to J's columns give the usual Newton step, which shrinks a box quadratically. Those at
right angles to a generator remove that user's error, which matters where their share is a step.
"""

import math
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, accurate_sum
from fedrevoke.intervals import Interval
from fedrevoke.intervals.polygons import Strip
from fedrevoke.intervals.rounding import enlarged, radius_about, rounding_error
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers, dot
from fedrevoke.solvers.enumeration.plane.population import (
    DIAGONAL_ROUNDINGS,
    R_ROUNDINGS,
    S_ROUNDINGS,
    TERM_ROUNDINGS,
)

# Each strip costs a pass over the users, so only the `_FEW_NORMALS` largest generators get one. With ties, as
# many do as there are tied users, if that is more, up to `_MANY_NORMALS`.
_FEW_NORMALS, _MANY_NORMALS = 3, 200
# In a box that cannot be refined, a share that is still this uncertain belongs to a tied user, who is
# indifferent there.
_TIED_ERROR = 1e-5
# For each equation. Multiplying by a normal, and adding the two products, takes two roundings more.
_EQUATION_ROUNDINGS = np.array([S_ROUNDINGS, R_ROUNDINGS]) + 2


class LinearShares(NamedTuple):
    """Each share is within `error` of value + by_u*u + by_v*v. The slopes are at least 0."""

    value: Floats
    by_u: Floats
    by_v: Floats
    error: Floats


def tangent_gap(users: OpenUsers, box: PlaneBox) -> Floats:
    """How far each q can lie below its tangent plane at the centre s: (S - s)^2/(s + eps)^2/(S + eps)."""
    relative = box.radii[0] / (box.centre[0] + users.epsilon)
    gap: Floats = enlarged(relative**2 / (box.s0 + users.epsilon), 3 * TERM_ROUNDINGS)
    return gap


def strips(users: OpenUsers, box: PlaneBox, costs: Interval, with_ties: bool) -> list[Strip]:
    """Strips that hold every equilibrium of the box at which the reduced costs lie in `costs`.

    `with_ties` adds a strip for each tied user, so that the polygon follows a continuum closely.
    """
    s, r = box.centre
    share, by_u, by_v, error = _linear_shares(users, box, costs)
    kept = math.fsum([*users.kept, accurate_sum(users.mass * (1 - share))])
    revoked = math.fsum([*users.revoked, accurate_sum(users.load * share)])
    residual = np.array([s - kept, r - revoked])
    moved = np.array([[dot(weights, by) for by in (by_u, by_v)] for weights in (users.mass, users.load)])
    jacobian = np.diag(box.radii) + moved * [[1], [-1]]
    generators = np.array([users.mass * error, -users.load * error])

    # What rounding may have changed in each equation. Only the Jacobian's sums are plain ones, of n terms.
    sizes = np.array([s + dot(users.mass, np.abs(1 - share)), r + dot(users.load, np.abs(share))])
    sizes += [math.fsum(users.kept), math.fsum(users.revoked)]
    rounding = rounding_error(sizes, _EQUATION_ROUNDINGS)
    rounding += rounding_error(np.abs(generators).sum(axis=1), _EQUATION_ROUNDINGS)
    rounding += rounding_error(moved.sum(axis=1) + box.radii, _EQUATION_ROUNDINGS + len(users))

    tied = int(np.count_nonzero(error > _TIED_ERROR)) if with_ties else 0
    normals = _normals(jacobian, generators, min(max(tied, _FEW_NORMALS), _MANY_NORMALS))
    widths = np.array([np.abs(generators[0] * a + generators[1] * b).sum() for a, b in normals.tolist()])
    widths = enlarged(widths + np.abs(normals) @ rounding, len(users) + 3)
    centres = -(normals @ residual)
    table = np.column_stack([normals @ jacobian, centres - widths, centres + widths])
    return [Strip(*row) for row in table.tolist()]


def _normals(jacobian: Floats, generators: Floats, count: int) -> Floats:
    """As rows: vectors at right angles to the axes, to J's columns, and to the `count` largest generators."""
    largest = np.argpartition(-generators[0], count)[:count] if generators.shape[1] > count else slice(None)
    along = np.hstack([np.eye(2), jacobian, generators[:, largest]])
    normals = np.column_stack([along[1], -along[0]])
    lengths = np.abs(normals).max(axis=1, keepdims=True)
    normals /= np.where(lengths == 0, 1, lengths)
    return normals


def _linear_shares(users: OpenUsers, box: PlaneBox, costs: Interval) -> LinearShares:
    """For each user the tighter of two enclosures: the line q/diagonal, or the constant range of the share.

    The line is q's tangent, lowered by half its gap. It is off by that half, plus what clipping takes away.
    """
    (s, r), (s_radius, r_radius) = box.centre, box.radii
    benefit = 1 / (s + users.epsilon)
    du, dv, half_gap = benefit**2 * s_radius, users.theta * r_radius, tangent_gap(users, box) / 2
    at_centre = users.cost + users.theta * r - benefit - half_gap
    clipped_off = np.maximum(np.maximum(-costs.lo, costs.hi - users.diagonal), 0)
    rounding = rounding_error(np.abs(users.cost) + users.theta * r + benefit, TERM_ROUNDINGS)
    # These are divided by the diagonal, and `du` has two factors of the benefit.
    divided = du + dv + np.abs(at_centre) + users.diagonal
    rounding += rounding_error(divided, 2 * TERM_ROUNDINGS + DIAGONAL_ROUNDINGS)
    line_error = (half_gap + clipped_off + rounding + users.cost_error) / users.diagonal

    shares = users.shares(costs)
    middle = (shares.lo + shares.hi) / 2
    range_error = radius_about(middle, shares.lo, shares.hi)
    is_linear = line_error < range_error
    inverse = np.where(is_linear, 1 / users.diagonal, 0)
    return LinearShares(
        value=np.where(is_linear, at_centre * inverse, middle),
        by_u=np.where(is_linear, du * inverse, 0),
        by_v=dv * inverse,
        error=np.where(is_linear, line_error, range_error),
    )
