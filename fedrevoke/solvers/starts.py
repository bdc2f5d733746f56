"""Seeded starting profiles. Where a local solver starts decides whether it finds an equilibrium."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile

_STEPS = 200
_EDGE = 1e-3


def starts(game: Game, seed: int, stream: int) -> Iterator[Floats]:
    """Each `stream` is a sequence of its own, so that two formulations never share a start."""
    random = np.random.default_rng([seed, stream])
    for attempt in count():
        shares = random.uniform(size=len(game))
        # The middle first, then near each end, where a collapse and full retention lie, then anywhere.
        if attempt < 3:
            shares = (0.4, 0.95, 0.0)[attempt] + shares * (0.2, 0.05, 0.05)[attempt]
        shares = np.clip(shares, _EDGE, 1 - _EDGE)
        # Gradient play never settles at an unstable equilibrium, so every other later start is left raw.
        yield game.at_shares(shares) if attempt >= 3 and attempt % 2 else _gradient_play(game, shares)


def _gradient_play(game: Game, shares: Floats) -> Floats:
    """Projected gradient steps, each user's own step shrinking when their direction turns."""
    d = game.at_shares(shares)
    steps, previous = np.full(len(game), 0.05), np.zeros(len(game))
    scales = Profile(game, d).marginal_scales()
    for _ in range(_STEPS):
        pull = Profile(game, d).marginals() / scales
        if not np.isfinite(pull).all():
            # On a singular edge: step back inside, and approach it more slowly.
            shares, steps = np.clip(shares, steps * _EDGE, 1 - steps * _EDGE), steps / 2
        else:
            pull = np.clip(pull, -1, 1)
            steps = np.where(pull * previous < 0, steps / 2, np.minimum(steps * 1.1, 1.0))
            moved, previous = np.clip(shares + steps * pull, 0, 1), pull
            if np.abs(moved - shares).max() < 1e-6:
                break
            shares = moved
        d = game.at_shares(shares)
    return (
        d
        if np.isfinite(Profile(game, d).marginals()).all()
        else game.at_shares(np.clip(shares, 1e-6, 1 - 1e-6))
    )
