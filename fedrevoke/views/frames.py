"""The shapes of frame that results share. Polars is imported only when a frame is made."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fedrevoke.models import Game

if TYPE_CHECKING:
    from polars import DataFrame


def user_frame(game: Game, **columns: Any) -> "DataFrame":
    """A row for each row of the game. A number is repeated for everyone."""
    full = {name: np.array(np.broadcast_to(values, len(game))) for name, values in columns.items()}
    return column_frame({"user": game.users.column(), "count": game.count.astype(np.int64), **full})


def column_frame(columns: Mapping[str, Any], **types: Any) -> "DataFrame":
    """`types` gives the type of any column that may hold nothing but None."""
    import polars as pl

    return pl.DataFrame(
        {
            name: pl.Series(values, dtype=types[name]) if name in types else values
            for name, values in columns.items()
        }
    )


def text_frame(names: Sequence[str], rows: Iterable[tuple[str | None, ...]]) -> "DataFrame":
    import polars as pl

    return pl.DataFrame(list(rows), schema=dict.fromkeys(names, pl.String), orient="row")
