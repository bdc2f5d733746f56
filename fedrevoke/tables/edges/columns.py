"""Each edge's weight and direction, from whichever columns hold them."""

import re

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats, Mask
from fedrevoke.errors import suggestion
from fedrevoke.tables.columns import TableError, key_of, listed, log, quoted
from fedrevoke.tables.edges.edge_table import ENDS
from fedrevoke.tables.table import Table

_COUNTER = re.compile(r"(edge)?(id|key|index)|unnamed:\d+|indexlevel\d+")
_WORDS = {"directed": True, "undirected": False, "mutual": False}
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# By the heading: the words that say whether an edge is directed.
_DIRECTIONS = {
    "type": _WORDS,
    "edgetype": _WORDS,
    "direction": _WORDS | {"d": True, "u": False},
    "directed": _WORDS | _YES_OR_NO,
    "isdirected": _YES_OR_NO,
}
_SAMPLE = 100


def weights_of(table: Table, choice: str | int | None) -> Floats:
    """`choice` is the option `weight`. Without it, a column that is guessed at or passed over is named."""
    at = _found_column(table) if choice is None else _chosen_column(table, choice)
    return np.ones(table.height) if at is None else table.using({"weight": at}).numbers("weight")


def directions_of(table: Table) -> Mask | None:
    """Whether each edge is directed, if a column says so, as Gephi's Type does."""
    for at, heading in enumerate(table.headings):
        if not (words := _DIRECTIONS.get(key_of(heading))) or table.columns[at].dtype.is_nested():
            continue
        column = table.using({heading: at})
        cells = column.labels(heading).str.to_lowercase()
        known = cells.is_in(list(words))
        # A column Type may as well hold kinds of ties, of which "mutual" can be one.
        if not (known & (cells != "mutual")).any():
            continue
        if not known.all():
            row = (~known).arg_true()[0]
            raise column.error(heading, row, f"is {quoted(cells[row])}; it must be Directed or Undirected.")
        return cells.replace_strict(words, return_dtype=pl.Boolean).to_numpy()
    return None


def _chosen_column(table: Table, choice: str | int) -> int | None:
    if choice is False:
        return None
    if isinstance(choice, str):
        exact = [at for at, heading in enumerate(table.headings) if heading == choice.strip()]
        found = exact or [
            at for at, heading in enumerate(table.headings) if key_of(heading) == key_of(choice)
        ]
    else:
        found = [int(choice) - 1] if choice <= len(table.headings) else []
    if len(found) != 1:
        hint = "" if found else suggestion(str(choice), filter(str.isprintable, table.headings))
        raise TableError(
            f"{table.source}: there is {'more than one' if found else 'no'} column {quoted(choice)} for the "
            f"weights (found {listed(table.headings)}).{hint}"
        )
    if found[0] in (table.positions[end] for end in ENDS):
        raise TableError(f"{table.source}: column {quoted(choice)} holds users, so it cannot be the weight.")
    return found[0]


def _found_column(table: Table) -> int | None:
    at = table.positions.get("weight")
    if at is not None and "weight" in key_of(table.headings[at]):
        return at
    if at is not None and _holds_numbers(table.columns[at]):
        log.warning(
            "%s: column %s is read as the weight. To confirm that, name it as weight in network_options; to "
            "ignore it, set that to false.",
            *(table.source, quoted(table.headings[at])),
        )
        return at
    for other, heading in enumerate(table.headings):
        if other == at or _may_be_weights(table, other):
            log.warning(
                "%s: column %s is ignored, so every weight is 1. In network_options, set weight to %s to use "
                "it, or to false.",
                *(table.source, *[quoted(heading) if heading else other + 1] * 2),
            )
            break
    return None


def _may_be_weights(table: Table, at: int) -> bool:
    """Not if it numbers the rows or gives their direction."""
    key = key_of(table.headings[at])
    is_index = _COUNTER.fullmatch(key) or (at == 0 and not key)
    is_spoken_for = at in table.positions.values() or is_index or key in _DIRECTIONS
    return not is_spoken_for and _holds_numbers(table.columns[at])


def _holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    first = cells.drop_nulls().head(_SAMPLE)
    return bool(2 * first.str.contains(r"^\s*[+\-−]?[.,]?[0-9][0-9.,'\seE+\-%]*$").sum() > len(first))
