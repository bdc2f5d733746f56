"""All-or-nothing play, in which a user stays or switches to the other end of their range.

A row's `d` is the average over its users, so it also says how many of them keep.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import evaluate
from fedrevoke.intervals.precise import precision
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.certificate.surroundings import Surroundings
from fedrevoke.solvers.certificate.switches import Usage, usages_of
from fedrevoke.solvers.certificate.two_point import bound_two_point


def best_switches(profile: Profile, rows: Rows) -> Floats:
    """Each row's `d` if all its users make the best choice that they are allowed alone."""
    game = profile.game
    if division := Division.of(game, profile.d):
        parts = best_switches(Profile(division.game, division.d), np.arange(len(division.game)))
        averages = game.domain.nearest(division.averaged(parts))
        return np.where(np.bincount(division.source_rows, parts != division.d) > 0, averages, profile.d)[rows]
    values, low, high = profile.values(rows), game.d_min[rows], game.d_max[rows]
    keeps = values["d"] == high
    ends = np.array([np.where(keeps, high, low), np.where(keeps, low, high)])
    payoffs = np.broadcast_to(evaluate(game.payoff.controlled, {**values, "d": ends}), ends.shape)
    staying, switching = np.where(np.isnan(payoffs), -np.inf, payoffs)
    switches: Mask = switching > staying
    if switches.any():
        # A gain that rounding could explain is a tie, exactly as the certificate has it.
        with precision():
            switches[switches] = bound_two_point(Surroundings(game, profile.d), rows[switches]).distance > 0
    for usage in usages_of(game):
        added = np.where(keeps, -1, 1) * (usage.keeping - usage.revoking)[rows]
        switches &= added <= max(_room(game, usage, keepers_at(game, profile.d)), 0)
    best: Floats = np.where(switches, ends[1], ends[0])
    return best


def keepers_at(game: Game, d: Floats) -> Floats:
    """How many users of each row keep."""
    keepers: Floats = np.round((d - game.d_min) / game.domain.spans * game.count)
    return keepers


def broken_by(game: Game, d: Floats) -> str | None:
    """The text of a constraint that the profile breaks."""
    return next(
        (usage.text for usage in usages_of(game) if _room(game, usage, keepers_at(game, d)) < 0), None
    )


def admitted(game: Game, start: Floats, goal: Floats) -> Floats:
    """The `goal` or, if the switches together break a constraint, row by row as many of them as fit."""
    if not broken_by(game, goal):
        return goal
    usages, keepers, wanted = usages_of(game), keepers_at(game, start), keepers_at(game, goal)
    rooms = [max(_room(game, usage, keepers), 0) for usage in usages]
    for row in np.flatnonzero(wanted != keepers).tolist():
        sign, movers = np.sign(wanted[row] - keepers[row]), abs(wanted[row] - keepers[row])
        added = [sign * (usage.keeping[row] - usage.revoking[row]) for usage in usages]
        movers = min([movers, *(room // each for room, each in zip(rooms, added, strict=True) if each > 0)])
        keepers[row] += sign * movers
        rooms = [max(room - movers * each, 0) for room, each in zip(rooms, added, strict=True)]
    return np.where(keepers == keepers_at(game, start), start, game.at_shares(keepers / game.count))


def _room(game: Game, usage: Usage, keepers: Floats) -> float:
    """What may still be added to a constraint. It is negative if that is broken."""
    return -usage.constant - float(keepers @ usage.keeping + (game.count - keepers) @ usage.revoking)
