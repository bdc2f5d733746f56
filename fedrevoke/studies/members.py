"""Members of a continuum of equilibria, whose welfare and payoffs may differ."""

from collections.abc import Iterator

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.certificate import check


def outer_members(game: Game, equilibrium: Equilibrium, slopes: Floats) -> Iterator[Floats]:
    """Certified ones that go as far along `slopes` as they can, each way. Others may go further."""
    if equilibrium.ranges is None:
        return
    tried = equilibrium.vertices
    if tried is None:
        low, high = equilibrium.ranges.T
        spare, order = game.total(equilibrium.d - low), np.argsort(slopes)
        tried = np.array(
            [low, high, *(_filled(game, low, high, spare, rows) for rows in (order, order[::-1]))]
        )
    yield from (d for d in np.clip(tried, game.d_min, game.d_max) if check(game, d).certified)


def _filled(game: Game, low: Floats, high: Floats, spare: float, order: np.ndarray) -> Floats:
    """Users take what the total leaves to share out, in this order."""
    room = ((high - low) * game.count)[order]
    d: Floats = low.copy()
    d[order] += np.clip(spare - (room.cumsum() - room), 0, room) / game.count[order]
    return d
