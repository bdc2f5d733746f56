"""A part of each user's range, in whose units a model or a search works."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, between
from fedrevoke.models.game import Game


@dataclass(frozen=True)
class Window:
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, game: Game) -> "Window":
        return cls(game.d_min, game.d_max)

    @classmethod
    def around(cls, game: Game, d: Floats, reach: Floats) -> "Window":
        reach = np.maximum(reach, 1e-13 * np.abs(d))
        return cls(np.maximum(d - reach, game.d_min), np.minimum(d + reach, game.d_max))

    @property
    def spans(self) -> Floats:
        return self.high - self.low

    def at_shares(self, shares: ArrayLike) -> Floats:
        return between(self.low, self.high, shares)

    def shares(self, d: Floats) -> Floats:
        return (d - self.low) / self.spans
