"""The games behind the default figures. The paper gives no parameters, so these are ours.

Each seed was picked because its game shows the effect that the paper describes; none is a typical draw.
"""

from typing import Any

import numpy as np

from fedrevoke.models import Game
from fedrevoke.models.forms import PAPER_PARAMETERS

FACTORS = np.arange(1, 41) / 4


def figure_games() -> list[list[Game]]:
    """For each figure, a game per panel."""
    return [
        [Game(d_max=[4, 1], epsilon=[1, 0.5], xi=[0.2, 0.1], ell=2, theta=[0.2, 0.1])],
        [_two_users(seed) for seed in (416, 151, 30)],
        [_ten_users(seed=4, ell=(-0.5, 1.0), epsilon=1, xi=0.015, theta=0.002)],
        [_ten_users(seed=22, ell=(-1.0, 1.2), epsilon=1, xi=0.005, theta=0.01)],
        [_ten_users(seed=1, ell=(-0.5, 0.6), epsilon=5, xi=0.012, theta=0.00005)],
    ]


def parameter_table(games: list[list[Game]]) -> dict[str, list[Any]]:
    rows = [
        (figure, panel, user, *(float(game.parameters[name][row]) for name in PAPER_PARAMETERS))
        for figure, panels in enumerate(games, start=1)
        for panel, game in zip("abc", panels, strict=False)
        for row, user in enumerate(game.users)
    ]
    return dict(
        zip(("figure", "panel", "user", *PAPER_PARAMETERS), map(list, zip(*rows, strict=True)), strict=True)
    )


def _two_users(seed: int) -> Game:
    random = np.random.default_rng(seed)
    ranges = (2, 8), (0.2, 2), (0.03, 0.25), (0.5, 2), (0.02, 0.3)
    return Game(
        parameters={
            name: random.uniform(*ends, 2) for name, ends in zip(PAPER_PARAMETERS, ranges, strict=True)
        }
    )


def _ten_users(seed: int, ell: tuple[float, float], **shared: float) -> Game:
    """As in the paper, users differ only in how unique their data is."""
    return Game(parameters={"d_max": 10, "ell": np.random.default_rng(seed).lognormal(*ell, 10), **shared})
