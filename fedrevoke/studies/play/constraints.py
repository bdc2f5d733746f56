"""What shared constraints allow in play.

Each constraint is excess(d) <= 0, where the excess is a sum of one convex term for each user. So what one
user can reach alone is an interval, and on the straight way from an allowed profile the allowed points come
first. Moves that are each allowed alone can still break a constraint together. But each of n users going
1/n of their way gives the average of n allowed profiles, so some share of a joint move is always allowed.
"""

from collections.abc import Callable

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, halfway
from fedrevoke.errors import InputError
from fedrevoke.models import Game
from fedrevoke.models.domains import Domain
from fedrevoke.solvers.candidates.excesses import Excess, excesses
from fedrevoke.solvers.reductions.room import roomiest
from fedrevoke.studies.play.half_lines import FARTHEST, finite_around

# On an infinite range, room is sought this many times as far out as the choices are.
_FAR = 1e9
# So many halvings cross any range of floats.
_HALVINGS = 64


def _farthest(excess: Excess, rows: Rows, ends: Floats) -> Floats:
    """How far one user of each row can go alone towards their entry of `ends`."""
    here = excess.profile.d[rows]
    if excess.formula.curvature == 0:
        slopes = excess.profile(excess.formula.marginal, rows)
        limits = np.clip(here + excess.room / slopes, np.minimum(here, ends), np.maximum(here, ends))
        return np.where(slopes * np.sign(ends - here) > 0, limits, ends)
    outside = np.clip(ends, -FARTHEST, FARTHEST)
    reaches_end = excess.added_by(rows, outside) <= excess.room
    if reaches_end.all():
        return ends
    limits = _last_allowed(lambda moves: excess.added_by(rows, moves) <= excess.room, here, outside)
    return np.where(reaches_end, ends, limits)


@np.errstate(all="ignore")
def broken_constraint(game: Game, d: Floats) -> Excess | None:
    return next((excess for excess in excesses(game, d) if excess.is_broken), None)


@np.errstate(all="ignore")
def allowed_ranges(game: Game, d: Floats, rows: Rows) -> tuple[Floats, Floats]:
    """The least and the greatest choice that one user of each row can make alone."""
    low, high = game.d_min[rows], game.d_max[rows]
    for excess in excesses(game, d):
        low, high = _farthest(excess, rows, low), _farthest(excess, rows, high)
    return low, high


@np.errstate(all="ignore")
def shortened(game: Game, start: Floats, goal: Floats) -> Floats:
    """The `goal`, or else the last allowed profile on the straight way to it from an allowed `start`."""
    if not broken_constraint(game, goal):
        return goal
    # A start that is just over, by rounding or by its tolerance, may stay so.
    levels = [max(excess.value, 0) for excess in excesses(game, start)]

    def on_the_way(share: Floats) -> Floats:
        return game.domain.nearest(start + share * (goal - start))

    def is_allowed(share: Floats) -> Mask:
        pairs = zip(excesses(game, on_the_way(share)), levels, strict=True)
        return np.array([all(excess.value <= level or not excess.is_broken for excess, level in pairs)])

    return on_the_way(_last_allowed(is_allowed, np.zeros(1), np.ones(1)))


def made_allowed(game: Game, d: Floats, rows: Rows | None = None) -> Floats:
    """A profile near `d` that meets the constraints, in which only `rows` (by default all) have moved.

    They go straight towards the profile that leaves the most room, and no farther than they must.
    """
    if not (broken := broken_constraint(game, d)):
        return d
    finite = finite_around(game, d, _FAR)
    moves = np.isin(np.arange(len(game)), np.arange(len(game)) if rows is None else rows)
    low, high = np.where(moves, finite.d_min, d), np.where(moves, finite.d_max, d)
    roomy = roomiest(game.within(Domain(low, high)), is_whole=False)
    if broken_constraint(game, roomy):
        raise InputError(
            f"No choices were found that meet the constraint {broken.text!r:.80} with the others."
        )
    return shortened(game, roomy, d)


def _last_allowed(is_allowed: Callable[[Floats], Mask], inside: Floats, outside: Floats) -> Floats:
    """By bisection, for each entry."""
    for _ in range(_HALVINGS):
        middle = halfway(inside, outside)
        passes = is_allowed(middle)
        inside, outside = np.where(passes, middle, inside), np.where(passes, outside, middle)
    return inside
