"""What shared constraints allow in play.

Each constraint is excess(d) <= 0, where the excess is a sum of one convex term for each user. So what one
user can reach alone is an interval, and on the straight way from an allowed profile the allowed points come
first. Moves that are each allowed alone can still break a constraint together. But each of n users going
1/n of their way gives the average of n allowed profiles, so some share of a joint move is always allowed.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows, halfway
from fedrevoke.errors import InputError
from fedrevoke.models import Game, Profile
from fedrevoke.models.domains import Domain
from fedrevoke.solvers.reductions.room import roomiest
from fedrevoke.studies.play.half_lines import FARTHEST, finite_around

# An excess within this share of the terms that it adds up is 0 but for rounding.
_ROUNDING = 2.0**-48
# On an infinite range, room is sought this many times as far out as the choices are.
_FAR = 1e9
# So many halvings cross any range of floats.
_HALVINGS = 64


class Excess:
    """One constraint at one profile. `value` is at most 0 where the constraint is met."""

    def __init__(self, text: str, view: Game, d: Floats) -> None:
        self.text, self.profile = text, Profile(view, d)
        self.formula = view.payoff
        self.value = float(self.profile(self.formula.own, slice(1))[0])

    @cached_property
    def size(self) -> float:
        """The sum of the sizes of all that the excess adds up, which says what a small `value` is."""
        addends = sum(abs(self.profile(part, slice(1))[0]) for part in sympy.Add.make_args(self.formula.own))
        return float(addends) + self.profile.game.total(np.abs(self.profile(self.formula.controlled)))

    @property
    def is_broken(self) -> bool:
        return not (self.value <= 0 or self.value <= 2 * _ROUNDING * self.size < np.inf)

    @property
    def room(self) -> float:
        """How much may be added."""
        return -self.value if -self.value > _ROUNDING * self.size else 0.0

    def added_by(self, rows: Rows, moves: Floats) -> Floats:
        """What one user of each row adds by playing their entry of `moves`."""
        term = self.formula.controlled
        return self.profile(term, rows, moves) - self.profile(term, rows)

    def farthest(self, rows: Rows, ends: Floats) -> Floats:
        """How far one user of each row can go alone towards their entry of `ends`."""
        here = self.profile.d[rows]
        if self.formula.curvature == 0:
            slopes = self.profile(self.formula.marginal, rows)
            limits = np.clip(here + self.room / slopes, np.minimum(here, ends), np.maximum(here, ends))
            return np.where(slopes * np.sign(ends - here) > 0, limits, ends)
        outside = np.clip(ends, -FARTHEST, FARTHEST)
        reaches_end = self.added_by(rows, outside) <= self.room
        if reaches_end.all():
            return ends
        limits = _last_allowed(lambda moves: self.added_by(rows, moves) <= self.room, here, outside)
        return np.where(reaches_end, ends, limits)


def excesses(game: Game, d: Floats) -> list[Excess]:
    return [Excess(each.text, game.with_payoff(each.excess), d) for each in game.shared_constraints]


@np.errstate(all="ignore")
def broken_constraint(game: Game, d: Floats) -> Excess | None:
    return next((excess for excess in excesses(game, d) if excess.is_broken), None)


@np.errstate(all="ignore")
def allowed_ranges(game: Game, d: Floats, rows: Rows) -> tuple[Floats, Floats]:
    """The least and the greatest choice that one user of each row can make alone."""
    low, high = game.d_min[rows], game.d_max[rows]
    for excess in excesses(game, d):
        low, high = excess.farthest(rows, low), excess.farthest(rows, high)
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
