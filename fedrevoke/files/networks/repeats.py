"""Edges as a matrix's entries, with one entry for edges that join the same two users."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.models.names import Names
from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.table import Table

_OPTION = 'set repeats to "sum" or "once" in network_options'


@dataclass(frozen=True)
class Entries:
    """`rows` are the table's. An entry `is_back` if it is the way back along an undirected edge."""

    rows: Rows
    sources: Rows
    targets: Rows
    weights: Floats
    is_back: Mask

    @classmethod
    def of(cls, ends: tuple[Rows, Rows], weights: Floats, ways: Rows, mirror: float) -> "Entries":
        """Each edge gives as many entries as it has `ways`, which is 0, 1 or 2."""
        rows = np.repeat(np.arange(len(weights)), ways)
        is_back = np.diff(rows, prepend=-1) == 0
        sources, targets = (end[rows] for end in ends)
        return cls(
            rows,
            np.where(is_back, targets, sources),
            np.where(is_back, sources, targets),
            np.where(is_back, mirror, 1.0) * weights[rows],
            is_back,
        )


def merged(
    entries: Entries, repeats: str, table: Table, users: Names, may_list_both_ways: bool
) -> tuple[Floats, tuple[Rows, Rows]]:
    """The distinct entries, as SciPy takes them.

    SNAP lists every edge of some undirected networks from both ends: no repeat, if `may_list_both_ways`.
    """
    keys = entries.sources * len(users) + entries.targets
    if pl.Series(keys).n_unique() == len(keys):
        return entries.weights, (entries.sources, entries.targets)
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    ends, first = (entries.sources[firsts], entries.targets[firsts]), firsts[group]
    if repeats == "sum":
        if may_list_both_ways and (entries.is_back != entries.is_back[first]).any():
            log.warning(
                '%s lists an undirected edge from both ends, and repeats = "sum" adds the two. If they are '
                "one edge, keep only one of its lines.",
                table.source,
            )
        # This adds in the table's order, so both ways along an edge get the very same sum.
        return np.bincount(group, entries.weights).astype(np.float64), ends
    is_once_each_way = all(
        (np.bincount(group[way], minlength=len(firsts)) == 1).all()
        for way in (entries.is_back, ~entries.is_back)
    )
    if repeats == "once" or (may_list_both_ways and is_once_each_way):
        wrong, fault = entries.weights != entries.weights[first], "twice with different weights"
    else:
        wrong, fault = first != np.arange(len(keys)), "twice"
    if not wrong.any():
        return entries.weights[firsts], ends
    at = int(wrong.argmax())
    is_reversed = entries.is_back[at] != entries.is_back[first[at]]
    raise TableError(
        f"{table.source}, {table.row_name(int(entries.rows[at]))}: the edge from "
        f"{quoted(users[entries.sources[at]])} to {quoted(users[entries.targets[at]])} is given {fault}, "
        f"first in {table.row_name(int(entries.rows[first[at]]))}. Keep one, "
        f"{'or set directed to true, ' if is_reversed else ''}or {_OPTION}."
    )
