"""Each edge's weight, from whichever column holds it, and a warning for the columns that are left over."""

from collections.abc import Collection

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import suggestion
from fedrevoke.tables.columns import TableError, key_of, listed, log, quoted
from fedrevoke.tables.edges.edge_table import ENDS, EdgeTable
from fedrevoke.tables.table import Table

_NAMED = 30


def weight_column(table: Table, choice: str | int | None) -> int | None:
    """Its position, if there is one. `choice` is the option `weight`."""
    return _found_column(table) if choice is None else _chosen_column(table, choice)


def weights_in(table: Table, at: int | None) -> Floats:
    return np.ones(table.height) if at is None else table.using({"weight": at}).numbers("weight")


def report_unused(edges: EdgeTable, weight: int | None, directions: Collection[int]) -> None:
    """Whatever its heading or its cells, any column other than these may hold the true weights."""
    table = edges.table
    used = {weight, *directions, *edges.explained, *(table.positions[end] for end in ENDS)}
    unused = [at for at in range(len(table.headings)) if at not in used and not _says_nothing(table, at)]
    if not unused:
        return
    names = ", ".join(map(table.heading_or_number, unused[:_NAMED])) + ", ..." * (len(unused) > _NAMED)
    subject = f"column {names} is" if len(unused) == 1 else f"columns {names} are"
    if weight is None:
        outcome = ", so every weight is 1. In network_options, set weight to a column of numbers, or to false"
    else:
        outcome = f". To confirm that, set weight to {table.heading_or_number(weight)} in network_options"
    log.warning("%s: %s ignored%s.", table.source, subject, outcome)


def _says_nothing(table: Table, at: int) -> bool:
    """A column without a heading that is empty, or that comes first and counts the rows, as pandas' does."""
    cells = table.columns[at]
    if table.headings[at] or not (cells.dtype in (pl.String, pl.Null) or cells.dtype.is_numeric()):
        return False
    if (cells.cast(pl.String).fill_null("").str.strip_chars() == "").all():
        return True
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return bool(at == 0 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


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
    if at is not None and _is_all_numbers(table):
        log.warning(
            "%s: column %s is read as the weight. To confirm that, name it as weight in network_options; to "
            "ignore it, set that to false.",
            *(table.source, quoted(table.headings[at])),
        )
        return at
    return None


def _is_all_numbers(table: Table) -> bool:
    """A column that is only guessed to be the weight must not stop a table with its gaps."""
    try:
        return bool(np.isfinite(table.using(table.positions).numbers("weight")).all())
    except TableError:
        return False
