"""Infinite ranges: how far out a payoff must be looked at, because beyond that it only falls.

Let u(y) be a user's payoff from the choice y with everyone else fixed. If u is smooth and u'(y) <= 0 for all
y >= T, then no choice beyond T is better than T, and the range may be cut there. The sign is proved by one
interval evaluation over [T, inf), of u' or of u'/y. A lower tail is the mirror image. T is called the reach,
and is found by bisection over powers of two.

A *row* is a group of identical users, and the *sums* are the totals over the others that enter a payoff.
`values` has an interval for each name in the payoff, with the tail as "d".
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.errors import InputError
from fedrevoke.formula import Payoff, d, enclose, is_smooth
from fedrevoke.formula.kinds import kind_by_kind
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.surroundings import Shifts, Surroundings

# The least and greatest exponent of two that is tried: about 1e-48 to 1e48, whose sixth powers are floats.
_NEAREST, _FARTHEST = -160, 160
# How far a range is followed if nothing says where to stop, in units of the largest finite number in it.
_BLIND = 1e9
# The tail must fall also if the sums are off by this share, so that an error bound holds for it too.
_LEEWAY = 1e-3
# Multiplying out a formula of more operations than this can take very long.
_MAX_EXPANDED = 200

# Part of the `problem` of a certificate whose user is proved to have no best response out there.
KEEPS_RISING = "keeps rising as d"

Values = dict[str, Interval]


class OpenSide(NamedTuple):
    """The rows with no upper bound, if `sign` is 1; or those with no lower one, if it is -1."""

    sign: int
    rows: Rows


class OutwardSlope(NamedTuple):
    """What is proved of each user's payoff all along a tail, going outwards."""

    falls: Mask
    never_rises: Mask
    never_falls: Mask


class Reach(NamedTuple):
    """A distance from 0. Unless it `is_enough`, it is merely far."""

    distance: float
    is_enough: bool


def cut_off(game: Game, reach: float) -> Game:
    """With each infinite bound at this distance from 0."""
    if np.isinf(reach):
        raise InputError("A finite bound is too large to look beyond. Make it infinite too, or smaller.")
    low, high = (np.where(np.isinf(end), np.copysign(reach, end), end) for end in (game.d_min, game.d_max))
    return game.replace(d_min=low, d_max=high)


def least_reach(game: Game, holds: Callable[[float], bool], covering: float = 0.0) -> Reach:
    """A reach well beyond one from which `holds`, if there is one.

    It is at least four times every finite bound, and four times `covering`.
    """
    ends = np.abs(np.concatenate([game.d_min, game.d_max]))
    floor = max(float(ends[np.isfinite(ends)].max(initial=0)), covering)
    near, far = _NEAREST, _FARTHEST
    with np.errstate(all="ignore"):
        if not holds(2 * floor + 2.0**far):
            return Reach(_BLIND * max(floor, 1.0), is_enough=False)
        while far - near > 1:
            middle = (near + far) // 2
            near, far = (near, middle) if holds(2 * floor + 2.0**middle) else (middle, far)
    # A payoff that falls from the very start lends no length. Nor does the sliver that a constraint leaves.
    beyond = 2.0**far if far > _NEAREST + 1 or floor > 2.0**_NEAREST else 1.0
    return Reach(2 * (2 * floor + beyond), is_enough=True)


def open_sides(game: Game) -> list[OpenSide]:
    sides = ((sign, np.flatnonzero(np.isinf(end))) for sign, end in ((1, game.d_max), (-1, game.d_min)))
    return [OpenSide(sign, rows) for sign, rows in sides if len(rows)]


def tail(sign: int, start: float) -> Interval:
    """[start, inf) if `sign` is 1, and (-inf, -start] if it is -1."""
    outwards = Interval(np.float64(start), np.float64(np.inf))
    return outwards if sign > 0 else -outwards


def outward_slope(payoff: Payoff, values: Values, sign: int) -> OutwardSlope:
    """Along the tail in `values`. On either side, u'/y has the sign of the outward slope."""
    slope, per_unit = enclose([payoff.marginal, divided(payoff.marginal, d)], values)
    slope, is_usable = slope if sign > 0 else -slope, is_smooth(payoff.own, enclose, values)
    most, least = np.fmin(slope.hi, per_unit.hi), np.fmax(slope.lo, per_unit.lo)
    return OutwardSlope(is_usable & (most < 0), is_usable & (most <= 0), is_usable & (least >= 0))


@lru_cache(maxsize=256)
def divided(expression: sympy.Expr, size: sympy.Symbol) -> sympy.Expr:
    """`expression` over `size`, term by term.

    The leading term then shows where intervals would see only infinity less infinity.
    """

    def opened(formula: sympy.Expr) -> sympy.Expr:
        return (
            sympy.expand_mul(formula / size) if sympy.count_ops(formula) <= _MAX_EXPANDED else formula / size
        )

    return kind_by_kind(opened, expression)


def reach_at(game: Game, profile: Floats) -> tuple[float, str | None]:
    """How far deviations from a profile must be checked; and, if no distance is enough, why not."""
    surroundings, sides = Surroundings(game, profile), open_sides(game)
    shifts = Shifts(_LEEWAY * np.nan_to_num(surroundings.sizes, posinf=0))
    given = [surroundings.values(rows, shifts) for _, rows in sides]

    def slopes_from(start: float) -> list[OutwardSlope]:
        return [
            outward_slope(game.payoff, values | {"d": tail(side.sign, start)}, side.sign)
            for side, values in zip(sides, given, strict=True)
        ]

    def nobody_gains_beyond(start: float) -> bool:
        return all(np.all(slope.never_rises) for slope in slopes_from(start))

    reach, is_enough = least_reach(game, nobody_gains_beyond, covering=float(np.abs(profile).max()))
    if is_enough:
        return reach, None
    with np.errstate(all="ignore"):
        farthest = zip(sides, slopes_from(2.0**_FARTHEST), strict=True)
    (sign, rows), slope = next((side, slope) for side, slope in farthest if not np.all(slope.never_rises))
    place = int(np.broadcast_to(slope.never_rises, len(rows)).argmin())
    whose, direction = f"the payoff of user {game.users[rows[place]]}", "grows" if sign > 0 else "falls"
    if np.broadcast_to(slope.never_falls, len(rows))[place]:
        return reach, f"{whose} {KEEPS_RISING} {direction} without limit"
    return reach, f"{whose} could not be bounded beyond d = {sign * reach:.3g}"
