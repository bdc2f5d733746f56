"""The equilibria under all-or-nothing revocation, for all parameters in a box.

Each user stands at one end of their range, so a profile is a corner of the box of profiles. Let

    advantage_i = user i's payoff at d_max, less that at d_min, given what the others do.

A corner is an equilibrium if the advantage is at least 0 for all who keep, and at most 0 for all who revoke.
Its enclosure over the box of parameters shows that a corner is an equilibrium throughout, or nowhere, or
leaves that open. Under shared constraints the corner must meet them, and a user whose switch would break one
is content. Each row of the game must hold one user, and `free` gives each parameter's range in the box.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.certificate.switches import BrokenConstraintError, blocked_users


class CornerProfile(NamedTuple):
    # Each user's choice, d_min or d_max.
    d: Floats
    # The rows of the users who may want to switch, for some of the parameters.
    undecided: tuple[int, ...]
    # Whether every payoff is proved to have a value here, and after each switch.
    has_values: bool


def narrowed_by_dominance(game: Game, free: Mapping[str, Interval], profiles: Interval) -> Interval | None:
    """With each user fixed who prefers one end throughout `profiles`; None if that leaves nothing."""
    # A constraint can keep a user from the end that they prefer.
    while not game.shared_constraints:
        advantage = _advantage(game, free, profiles)
        lo = np.where(advantage.lo > 0, game.d_max, profiles.lo)
        hi = np.where(advantage.hi < 0, game.d_min, profiles.hi)
        if (lo > hi).any():
            return None
        if (lo == profiles.lo).all() and (hi == profiles.hi).all():
            break
        profiles = Interval(lo, hi)
    return profiles


def possible_corners(game: Game, free: Mapping[str, Interval], profiles: Interval) -> Iterator[CornerProfile]:
    """The corners of `profiles` that may be equilibria. No shared constraint may name a free parameter."""
    open_rows = np.flatnonzero(profiles.lo < profiles.hi)
    for keeps in product((False, True), repeat=len(open_rows)):
        d = profiles.lo.copy()
        d[open_rows] = np.where(keeps, profiles.hi[open_rows], profiles.lo[open_rows])
        keeps_all = d == game.d_max
        try:
            is_blocked = blocked_users(game, keeps_all.astype(float))
        except BrokenConstraintError:
            continue
        advantage = _advantage(game, free, Interval.point(d))
        would_switch = np.where(keeps_all, advantage.hi < 0, advantage.lo > 0) & ~is_blocked
        is_content = np.where(keeps_all, advantage.lo >= 0, advantage.hi <= 0) | is_blocked
        if not would_switch.any():
            undecided = tuple(np.flatnonzero(~is_content).tolist())
            yield CornerProfile(d, undecided, has_values=bool(np.isfinite(advantage.magnitude).all()))


def sure_groups(corners: list[CornerProfile]) -> Iterator[list[int]]:
    """Groups of places in the list. For all the parameters, some corner of each group is an equilibrium.

    A corner with no one undecided is a group. So are two that differ only in the choice of their one
    undecided user, since that user has the same advantage in both, and is content in one of them.
    """
    awaiting_twin: dict[tuple[int, bytes], int] = {}
    for place, corner in enumerate(corners):
        if corner.has_values and not corner.undecided:
            yield [place]
        elif corner.has_values and len(corner.undecided) == 1:
            (row,) = corner.undecided
            twin = awaiting_twin.setdefault((row, np.delete(corner.d, row).tobytes()), place)
            if twin != place:
                yield [twin, place]


def _advantage(game: Game, free: Mapping[str, Interval], profiles: Interval) -> Interval:
    """NaN where the payoff may have no value at one end."""
    values, payoff = over_box(game, profiles, free), game.payoff
    ends = [values | {"d": Interval.point(end)} for end in (game.d_min, game.d_max)]
    revoking, keeping = (enclose([payoff.controlled], end)[0] for end in ends)
    advantage = (keeping - revoking).broadcast(len(game))
    is_known = np.logical_and(*(is_smooth(payoff.own, enclose, end, moving=()) for end in ends))
    return Interval(np.where(is_known, advantage.lo, np.nan), np.where(is_known, advantage.hi, np.nan))
