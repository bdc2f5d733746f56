"""Whose leaving costs the most data. Each case is solved again, since a departure is no small change.

A user departs by revoking everything. They stay in the game at `d_min`, since what they revoked still has to
be unlearned. So in a network their links remain and carry what they have left, and a constraint counts them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, is_whole
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.records import Record
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Measure, least
from fedrevoke.studies.play.constraints import made_allowed
from fedrevoke.studies.play.half_lines import finite_around
from fedrevoke.studies.solving import equilibria_of, nearest, with_reward

# Up to this many users who keep data are all tried; beyond it, a shortlist by the linear estimates.
ALL_UP_TO = 60
# A charge drives the leaver out. It starts at so many times the forces on them, and is raised so often.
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


class Ranking(NamedTuple):
    """Without an `indispensable` user, no choices of the others were found that meet the constraints."""

    costliest: tuple[Departure, ...]
    indispensable: tuple[str, ...]


def costliest_departures(
    game: Game, before: Equilibrium, hints: list[Floats], wanted: int, deadline: Deadline
) -> Ranking:
    """Each of the `hints` has a figure for each row, which is large if its leaving may cost much."""
    if not (is_whole(wanted) and wanted >= 0):
        raise InputError(f"departures is {wanted!r}; it must be a whole number, 0 or more.")
    # Without a lower bound there is no such thing as revoking everything.
    rows = np.flatnonzero((before.d > game.d_min) & np.isfinite(game.d_min))
    ranked = np.array([rows[np.argsort(-np.nan_to_num(hint[rows]))] for hint in hints])
    shortlist = ranked[:, : wanted if len(rows) > ALL_UP_TO or not wanted else None].T.ravel()
    found, indispensable = [], []
    for row in dict.fromkeys(shortlist.tolist()):
        if deadline.passed:
            break
        apart, leaver, d = _singled_out(game, before.d, row)
        if not _can_leave(apart, leaver, d):
            indispensable.append(game.users[row])
        elif after := _without(apart, leaver, d, deadline):
            worst = least(after, Measure.total_data(after.game), deadline).cautious
            losses = (before.total_data - kept for kept in (nearest(after, d, deadline).total_data, worst))
            found.append(Departure(game.users[row], row, float(before.d[row] - game.d_min[row]), *losses))
    return Ranking(tuple(sorted(found, key=lambda departure: -departure.loss)[:wanted]), tuple(indispensable))


def _singled_out(game: Game, d: Floats, row: int) -> tuple[Game, int, Floats]:
    """The game in which one user of this row has a row to themselves, that row, and the profile there."""
    if game.count[row] == 1:
        return game, row, d
    rows, count = np.append(np.arange(len(game)), row), np.append(game.count, 1)
    count[row] -= 1
    columns = {name: values[rows] for name, values in game.parameters.items()} | {"count": count}
    return game.with_rows(columns), len(game), d[rows]


def _can_leave(game: Game, leaver: int, before: Floats) -> bool:
    stays = np.arange(len(game)) != leaver
    try:
        made_allowed(game, np.where(stays, before, game.d_min), np.flatnonzero(stays))
    except InputError:
        return False
    return True


def _without(game: Game, leaver: int, before: Floats, deadline: Deadline) -> Solution | None:
    """With a charge on the leaver's data, which is raised until they keep next to none."""
    finite, own = finite_around(game, before), slice(leaver, leaver + 1)
    profiles = (before, finite.at_shares(0.5))
    charge = max(Profile(finite, d).marginal_scales(own)[0] for d in profiles)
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
