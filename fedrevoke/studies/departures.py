"""Whose leaving costs the most data. Each case is solved again, since a departure is no small change."""

from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, is_whole
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.records import Record
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Measure, least
from fedrevoke.studies.solving import equilibria_of, nearest, with_reward

# Up to this many users who keep data are all tried; beyond it, a shortlist by the linear estimates.
ALL_UP_TO = 60
_FORCE, _RAISES = 1e6, 4
# A user has left once they keep this share of what they did. An infinite slope at 0 keeps them off it.
_LEFT = 1e-5


@dataclass(frozen=True)
class Departure(Record):
    """The data lost when this user revokes everything, their own included, once the others have responded.

    `loss` is at the nearest stable equilibrium, and `worst_loss` at the one with the least data.
    """

    user: str
    row: int
    own_data: float
    loss: float
    worst_loss: float


def costliest_departures(
    game: Game, before: Equilibrium, hints: list[Floats], wanted: int, deadline: Deadline
) -> tuple[Departure, ...]:
    if not (is_whole(wanted) and wanted >= 0):
        raise InputError(f"departures is {wanted!r}; it must be a whole number, 0 or more.")
    rows = np.flatnonzero(before.d > game.d_min)
    ranked = np.array([rows[np.argsort(-np.nan_to_num(hint[rows]))] for hint in hints])
    shortlist = ranked[:, : wanted if len(rows) > ALL_UP_TO or not wanted else None].T.ravel()
    found = []
    for row in dict.fromkeys(shortlist.tolist()):
        if deadline.passed:
            break
        if departure := _departure(game, before, row, deadline):
            found.append(departure)
    return tuple(sorted(found, key=lambda departure: -departure.loss)[:wanted])


def _departure(game: Game, before: Equilibrium, row: int, deadline: Deadline) -> Departure | None:
    """The user stays in the game, so that their revoked data still has to be unlearned."""
    rows, leaver = np.arange(len(game)), row
    count = game.count.copy()
    if count[row] > 1:
        rows, leaver, count = np.append(rows, row), len(game), np.append(count, 1)
        count[row] -= 1
    columns = {name: values[rows] for name, values in game.parameters.items()} | {"count": count}
    after = _without(Game(payoff=game.rules, parameters=columns), leaver, before.d[rows], deadline)
    if after is None:
        return None
    worst = least(after, Measure.total_data(after.game), deadline).cautious
    losses = (before.total_data - kept for kept in (nearest(after, before.d[rows]).total_data, worst))
    return Departure(game.users[row], row, float(before.d[row] - game.d_min[row]), *losses)


def _without(game: Game, leaver: int, before: Floats, deadline: Deadline) -> Solution | None:
    """With a charge on the leaver's data, which is raised until they keep next to none."""
    profiles, own = (before, game.at_shares(0.5)), slice(leaver, leaver + 1)
    charge = max(Profile(game, d).marginal_scales(own)[0] for d in profiles)
    allowed = game.d_min[leaver] + _LEFT * (before[leaver] - game.d_min[leaver])
    for _ in range(_RAISES):
        charge *= _FORCE
        charged = with_reward(game, np.where(np.arange(len(game)) == leaver, -charge, 0))
        after = equilibria_of(charged, time_limit=deadline.remaining)
        if not after.equilibria:
            break
        if all(entry.d[leaver] <= allowed for entry in after.equilibria):
            return after
    return None
