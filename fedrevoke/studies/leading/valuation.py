"""What one entry in the users' list of equilibria gives the leader, if that entry is a continuum.

The `measures` are functions of a profile: the leader's payoff, and then the room left under each of the
leader's limits, which is met where its room is at least 0. A member is one equilibrium of the continuum.
`solvers.sets` gives a measure's extreme over a continuum as a member that is checked to be an equilibrium,
and a bound that no member goes beyond. A leader who assumes the worst counts on the bound. One who assumes
the best counts only on a member that was found.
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

# About as many as a float has binary digits.
_HALVINGS = 50


class Valuation(NamedTuple):
    # The leader counts on this `member`, and on these `values`, one for each measure.
    member: Equilibrium
    values: Floats
    # The least payoff over the entry.
    worst: Extreme
    # For each measure, a bound that no member goes below; -inf if none is known.
    floors: Floats
    # If not, `values` need a bound that is not known. They are then estimates, and guarantee nothing.
    is_known: bool


def at_worst_member(game: Game, entry: Equilibrium, measures: list[Measure], deadline: Deadline) -> Valuation:
    """Each measure at its own least, since a limit must hold in every member."""
    leasts = [least_in(game, entry, measure, deadline) for measure in measures]
    values = _or_minus_infinity([least.cautious for least in leasts])
    floors = _or_minus_infinity([least.bound for least in leasts])
    return Valuation(leasts[0].member, values, leasts[0], floors, is_known=bool(np.isfinite(floors).all()))


def at_best_member(
    game: Game,
    entry: Equilibrium,
    measures: list[Measure],
    worst: Valuation,
    limits_bind_all: bool,
    deadline: Deadline,
) -> Valuation:
    """The best member found that meets the limits. With `limits_bind_all`, every member must meet them.

    `worst` is the result of `at_worst_member`.
    """
    payoff, *rooms = measures

    def meets_limits(d: Floats) -> bool:
        return all(room.at(d) >= 0 for room in rooms)

    best = greatest_in(game, entry, payoff, deadline).member
    if not (limits_bind_all or meets_limits(best.d)):
        # The best member breaks a limit, so go towards it from those that break none, as far as is allowed.
        roomiest = [greatest_in(game, entry, room, deadline).member for room in rooms]
        allowed = [member for member in (entry, worst.member, *roomiest) if meets_limits(member.d)]
        members = Members(game, entry, deadline)
        at_limit = [members.near(_last_allowed(member.d, best.d, meets_limits)) for member in allowed]
        allowed += [member for member in at_limit if member and meets_limits(member.d)]
        best = max(allowed, key=payoff.of, default=best)
    values = _or_minus_infinity([measure.of(best) for measure in measures])
    if limits_bind_all:
        values[1:] = worst.values[1:]
    return worst._replace(member=best, values=values, is_known=worst.is_known or not limits_bind_all)


def _last_allowed(allowed: Floats, forbidden: Floats, is_allowed: Callable[[Floats], bool]) -> Floats:
    """By bisection of the segment between two profiles."""
    for _ in range(_HALVINGS):
        middle = (allowed + forbidden) / 2
        allowed, forbidden = (middle, forbidden) if is_allowed(middle) else (allowed, middle)
    return allowed


def _or_minus_infinity(values: list[float]) -> Floats:
    """What has no finite value is as bad as can be."""
    return np.where(np.isfinite(values), values, -np.inf)
