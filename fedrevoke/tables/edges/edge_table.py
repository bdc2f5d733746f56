"""Edges as a table, whatever they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import polars as pl

from fedrevoke.errors import LimitError
from fedrevoke.tables.columns import Wanted
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.table import Table

MAX_EDGES = 50_000_000

ENDS = ("source", "target")
# Taken in this order, and only if no column has the usual name.
_OTHER_HEADINGS = {
    "source": ("from", "src", "sourceid", "fromid", "fromnodeid", "node1", "id1", "user1", "u", "i"),
    "target": ("to", "dst", "dest", "tgt", "targetid", "toid", "tonodeid", "node2", "id2", "user2", "v", "j"),
    "weight": ("edgeweight", "value", "strength", "wt", "w"),
}


class Numbering(Enum):
    """What the source says of the number of the first user, for users who have no names."""

    # A list typed for this game, or a format that starts at 1.
    FROM_ONE = auto()
    # A table with headings starts at 1 unless it holds a 0.
    USUALLY_FROM_ONE = auto()
    # NetworkX and SNAP mostly start at 0, and people at 1.
    UNKNOWN = auto()
    # The rows and columns of a matrix, from 1, which stand for the users in order even if they have names.
    POSITIONS = auto()


@dataclass(frozen=True)
class EdgeTable:
    """`is_directed` is what the source says, if anything.

    The weight of an undirected edge's way back is `mirror` times its own. `size` is that of a matrix.
    """

    table: Table
    numbering: Numbering
    is_directed: bool | None = None
    mirror: float = 1.0
    size: int | None = None


def wanted_columns(options: NetworkOptions) -> Wanted:
    optional = ("weight",) if options.weight is None else ()
    return Wanted(required=(), optional=optional, labels=ENDS, fallbacks=_OTHER_HEADINGS, keeps_all=True)


def check_size(edges: int, holder: str) -> None:
    if edges > MAX_EDGES:
        raise LimitError(f"{holder} has {edges:,} edges; the limit is {MAX_EDGES:,}.")


def table_from(
    source: str, ends: Sequence[pl.Series], others: Mapping[str, pl.Series], row_name: Callable[[int], str]
) -> Table:
    """Of the `others`, only one that is called weight is in use."""
    headings = (*ENDS, *others)
    positions = {name: headings.index(name) for name in (*ENDS, "weight") if name in headings}
    return Table(
        source, headings, positions, dict(enumerate((*ends, *others.values()))), len(ends[0]), row_name
    )
