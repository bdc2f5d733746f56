"""Edges as a table, whatever they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import polars as pl

from fedrevoke.errors import LimitError
from fedrevoke.tables.columns import TableError, Wanted, key_of, listed
from fedrevoke.tables.edges.options import NetworkOptions
from fedrevoke.tables.table import Table

MAX_EDGES = 50_000_000

ENDS = ("source", "target")
# Other headings for the ends. They are taken in this order, and only if no column has the usual name.
_OTHER_ENDS = (
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("fromnodeid", "tonodeid"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("node1", "node2"),
    ("id1", "id2"),
    ("numericid1", "numericid2"),
    ("user1", "user2"),
    ("u", "v"),
    ("i", "j"),
)
_OTHER_HEADINGS = {
    "source": tuple(source for source, _ in _OTHER_ENDS),
    "target": tuple(target for _, target in _OTHER_ENDS),
    "weight": ("edgeweight", "value", "strength", "wt", "w"),
}


class Numbering(Enum):
    """What the source says of the number of the first user, for users who have no names."""

    # A list or a graph made for this game, whose numbers are the users' own.
    AS_USERS = auto()
    # A format that starts at 1.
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
    `notes` are the titles and comments that may speak of the direction. If it `is_graph`, no attribute can
    change that. `explained` has the positions of unused columns whose meaning the format fixes.
    `reversal` is a comment, not taken as headings, which may say that the ends are in the other order.
    """

    table: Table
    numbering: Numbering
    is_directed: bool | None = None
    mirror: float = 1.0
    size: int | None = None
    notes: Sequence[str] = ()
    is_graph: bool = False
    explained: frozenset[int] = frozenset()
    reversal: str | None = None


def wanted_columns(options: NetworkOptions) -> Wanted:
    optional = ("weight",) if options.weight is None else ()
    return Wanted(
        required=(),
        optional=optional,
        labels=ENDS,
        fallbacks=_OTHER_HEADINGS,
        keeps_all=True,
        sheet_option="as sheet in network_options",
    )


def check_ends(table: Table) -> None:
    """Beside from and to, a column called source may say where the data came from."""
    for name in ENDS:
        if name not in table:
            raise table.missing(name, "An edge table has the columns source, target and, if wanted, weight.")
    found = [table.headings[table.positions[end]] for end in ENDS]
    taken, headings = tuple(map(key_of, found)), {key_of(heading): heading for heading in table.headings}
    for pair in _OTHER_ENDS:
        if taken not in (ENDS, pair) and headings.keys() >= set(pair):
            raise TableError(
                f"{table.source}: the ends of the edges could be in the columns {listed(found)}, or in "
                f"{listed([headings[key] for key in pair])}. Call those two source and target, and no other."
            )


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
