"""The paper's three kinds of choice: no, partial and full revocation."""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models.domains import Revocation
from fedrevoke.models.forms import PAPER_PARAMETERS, form_of
from fedrevoke.models.game import Game

KINDS = ("none", "partial", "full")
_AT_BOUND = 1e-9


def is_about_data(game: Game) -> bool:
    """A guess, for wording only: the payoff is built in, or the game has two of the paper's parameters."""
    return bool(form_of(game.payoff)) or len(game.parameters.keys() & {*PAPER_PARAMETERS} - {"d_max"}) >= 2


def revocation_kinds(game: Game, d: Floats) -> np.ndarray:
    """For each row, an index into KINDS."""
    slack = _AT_BOUND * np.minimum(game.domain.spans, np.abs(d))
    return np.where(d >= game.d_max - slack, 0, np.where(d <= game.d_min + slack, 2, 1))


def revocation_counts(game: Game, d: Floats, regime: Revocation) -> list[int]:
    """How many users make each kind of choice."""
    if regime is Revocation.ALL_OR_NOTHING:
        keepers = round(game.total((d - game.d_min) / game.domain.spans))
        return [keepers, 0, game.population - keepers]
    return [int(count) for count in np.bincount(revocation_kinds(game, d), game.count, len(KINDS))]
