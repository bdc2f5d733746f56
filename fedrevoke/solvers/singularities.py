"""Looks for a point at which the payoff has no value, so that a message can name it."""

from dataclasses import dataclass

import numpy as np

from fedrevoke.errors import FormulaError
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile

_OTHERS = {0.5: "midway", 0.0: "at d_min", 1.0: "at d_max", 0.06: "near d_min", 0.94: "near d_max"}
_OWN = (0.5, 0.25, 0.75, 0.03, 0.97, 0.0, 1.0)
REMEDY = "Narrow d_min and d_max to leave that out, or add a small constant inside the log, root or division."


@dataclass(frozen=True)
class Singularity:
    place: str

    def note(self) -> str:
        return f"The payoff has no finite value {self.place}. Such a point is never listed as an equilibrium."


def find_singularity(game: Game) -> Singularity | None:
    """A sampled point without a value. Raises if some user has a value at none of the samples."""
    first, ever_finite = None, np.zeros(len(game), dtype=bool)
    for share, where in _OTHERS.items():
        profile = Profile(game, game.at_shares(share))
        for own in map(game.at_shares, _OWN):
            payoffs = profile(game.payoff.own, own=own)
            ever_finite |= np.isfinite(payoffs)
            # Minus infinity, as in log(0), is merely a choice that no one makes.
            harmless = payoffs < np.inf
            if first is None and not harmless.all():
                row = int(harmless.argmin())
                first = _at(game, row, own[row], where)
    if not ever_finite.all():
        row = int(ever_finite.argmin())
        place = _at(game, row, game.at_shares(0.5)[row], "midway").place
        raise FormulaError(
            f"The payoff has no finite value {place}, or anywhere else that was tried. "
            "Check that user's parameters and bounds against each log, root and division."
        )
    return first


def _at(game: Game, row: int, own: float, where: str) -> Singularity:
    others = f" with everyone else {where}" if game.population > 1 else ""
    return Singularity(f"for user {game.users[row]} at d = {own:.6g}{others}")
