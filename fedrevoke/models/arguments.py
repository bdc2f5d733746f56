"""Checks on the arguments that several public functions share."""

from collections.abc import Mapping
from typing import TypeVar

from fedrevoke.errors import InputError, is_number, is_whole
from fedrevoke.models.game import Game

Value = TypeVar("Value")


def require_game(game: object) -> None:
    """It must be a Game in which every parameter has its value."""
    if not isinstance(game, Game):
        raise InputError(f"Expected a Game, not {type(game).__name__}. Use fedrevoke.load or fedrevoke.Game.")
    if game.unset:
        raise InputError(
            f"The leader chooses {' and '.join(game.unset)}, so the game is not fixed yet. Give a value, as "
            f"with --set {game.unset[0]}={game.parameters[game.unset[0]][0]:g}, or use fedrevoke lead."
        )


def valid_tolerance(tolerance: float) -> float:
    if not (is_number(tolerance) and 0 < tolerance < 1):
        raise InputError(
            f"The tolerance is {tolerance!r}; it must lie between 0 and 1, as a share of a user's scale."
        )
    return float(tolerance)


def valid_seed(seed: int) -> int:
    if not is_whole(seed) or seed < 0:
        raise InputError(f"The seed is {seed!r}; it must be a whole number, 0 or more.")
    return int(seed)


def valid_mapping(name: str, given: Mapping[str, Value] | None, example: str) -> Mapping[str, Value]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(key, str) for key in given)):
        raise InputError(f"{name} is {given!r:.40}; it must map parameter names to values, as in {example}.")
    return given
