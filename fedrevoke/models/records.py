"""Results as strict JSON, which has no infinity or NaN: they become null."""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import numpy as np

from fedrevoke.models.game import Game
from fedrevoke.version import FORMAT


def plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return list(map(plain, value))
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, StrEnum) else value


def keys(result: object, names: str, **more: object) -> dict[str, Any]:
    """The attributes with these names, which spaces separate, and `more`."""
    return {
        name: plain(value) for name, value in ({n: getattr(result, n) for n in names.split()} | more).items()
    }


def document(result: object, game: Game, names: str, **more: object) -> dict[str, Any]:
    """What a command prints."""
    return {"format": FORMAT, "users": list(game.users), **keys(result, names, **more)}


class Record:
    """A dataclass whose fields are its keys."""

    def to_dict(self) -> dict[str, Any]:
        return keys(self, "", **vars(self))
