"""What a continuum of the users' equilibria is worth to the leader.

The `measures` are the leader's payoff, and then the room left under each of the leader's limits.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.sets import Extreme, Measure, greatest_in, least_in
from fedrevoke.solvers.sets.members import Members

_HALVINGS = 50


class Worth(NamedTuple):
    """The leader counts on `values`, and on the payoff at `member`. No member goes below the `floors`.

    `worst` is the least payoff. Unless it `is_known`, the values are estimates and guarantee nothing.
    """

    member: Equilibrium
    values: Floats
    worst: Extreme
    floors: Floats
    is_known: bool


def at_worst(game: Game, entry: Equilibrium, measures: list[Measure], deadline: Deadline) -> Worth:
    """Each measure at its own least, since a limit must hold in every member."""
    lows = [least_in(game, entry, measure, deadline) for measure in measures]
    values, floors = _finite([low.cautious for low in lows]), _finite([low.bound for low in lows])
    return Worth(lows[0].member, values, lows[0], floors, is_known=bool(np.isfinite(floors).all()))


def at_best(
    game: Game, entry: Equilibrium, measures: list[Measure], worst: Worth, binds_all: bool, deadline: Deadline
) -> Worth:
    """The best member found that meets the limits. With `binds_all`, every member must meet them."""
    payoff, *rooms = measures

    def meets(d: Floats) -> bool:
        return all(room.at(d) >= 0 for room in rooms)

    best = greatest_in(game, entry, payoff, deadline).member
    if not (binds_all or meets(best.d)):
        roomiest = [greatest_in(game, entry, room, deadline).member for room in rooms]
        allowed = [member for member in (entry, worst.member, *roomiest) if meets(member.d)]
        members = Members(game, entry, deadline)
        edges = [members.near(_last_allowed(member.d, best.d, meets)) for member in allowed]
        allowed += [member for member in edges if member and meets(member.d)]
        best = max(allowed, key=payoff.of, default=best)
    values = _finite([measure.of(best) for measure in measures])
    if binds_all:
        values[1:] = worst.values[1:]
    return worst._replace(member=best, values=values, is_known=worst.is_known or not binds_all)


def _last_allowed(inside: Floats, outside: Floats, meets: Callable[[Floats], bool]) -> Floats:
    """On the straight way from one profile to the other."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if meets(middle) else (inside, middle)
    return inside


def _finite(values: list[float]) -> Floats:
    """What has no value is -inf."""
    return np.where(np.isfinite(values), values, -np.inf)
