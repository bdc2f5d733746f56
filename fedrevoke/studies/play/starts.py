"""Where play starts."""

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError
from fedrevoke.models import Game
from fedrevoke.models.results import TOLERANCE
from fedrevoke.solvers.candidates.excesses import excesses
from fedrevoke.studies.play.constraints import made_allowed
from fedrevoke.studies.play.switching import admitted, broken_by, keepers_at


def default_start(game: Game) -> Floats:
    """Everyone keeps all, or as much as the constraints allow.

    Without an upper bound there is no "all". Such a user starts at 1, or at 1 above a positive `d_min`, since
    many payoffs have no value where everyone plays 0.
    """
    return allowed_near(game, np.where(np.isinf(game.d_max), np.maximum(game.d_min, 0) + 1, game.d_max))


def allowed_near(game: Game, d: Floats) -> Floats:
    """The profile itself if it meets the constraints, and otherwise one on the way to it that does."""
    if not game.domain.only_ends:
        return made_allowed(game, d)
    if not (broken := broken_by(game, d)):
        return d
    for end in (game.d_min, game.d_max):
        if not broken_by(game, end):
            return admitted(game, np.array(end), d)
    raise InputError(
        f"The constraint {broken!r:.80} is broken, and the constraints are met neither where all keep nor "
        "where all revoke. Give a start that meets them, such as an equilibrium."
    )


@np.errstate(all="ignore")
def valid_start(game: Game, start: ArrayLike) -> Floats:
    d = np.array(game.profile(start))
    if not game.constraints:
        return d
    if not game.domain.only_ends:
        # A saved equilibrium meets a constraint only to within its tolerance.
        over = (each for each in excesses(game, d) if each.is_broken)
        broken = next((each.text for each in over if not each.value <= TOLERANCE * each.size < np.inf), None)
    elif not np.allclose(game.at_shares(keepers_at(game, d) / game.count), d, rtol=1e-12, atol=0):
        raise InputError(
            "Under constraints, all-or-nothing play must start with each user at d_min or d_max."
        )
    else:
        broken = broken_by(game, d)
    if broken:
        raise InputError(
            f"The start breaks the constraint {broken!r:.80}. Give one that meets it, or leave the start out."
        )
    return d
