"""A stricter test for profiles that lie very far out on an infinite range.

The certificate's tolerance is a share of each user's choice. Take two users who each want one unit more than
the other. They have no equilibrium, yet at a billion each is within a billionth of a best response. So where
no horizon is proved, a user who is far out must be content to within rounding: their marginal payoff must be
no larger than its own rounding error allows, unless they sit on a kink.
"""

from dataclasses import replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate import Assessment

# Newton's method brings a true root's marginal well within so many times its rounding error.
_ROUNDINGS = 100


@np.errstate(all="ignore")
def unless_drifting(verdict: Assessment, game: Game, d: Floats, far: Floats) -> Assessment:
    """Withdraws the certificate if such a user would move. `far` has a distance from 0 for each user."""
    rows = np.flatnonzero(np.abs(d[: len(far)]) > far)
    if not (len(rows) and verdict.certificate.certified):
        return verdict
    profile = Profile(game, d)
    is_pushed = np.abs(profile(game.payoff.marginal, rows)) > _ROUNDINGS * profile.marginal_noise(rows)
    drifting = rows[is_pushed & ~profile.is_on_kink(rows)]
    if not len(drifting):
        return verdict
    problem = f"user {game.users[drifting[0]]} would still move, though by little beside their huge choice"
    certificate = replace(verdict.certificate, certified=False, problem=problem)
    return replace(verdict, certificate=certificate, screening=None)
