"""A row per user from a row per round or per sample."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from fedrevoke.tables import advice
from fedrevoke.tables.arrangements import Rows
from fedrevoke.tables.columns import USER, TableError, Wanted, listed, log, quoted
from fedrevoke.tables.table import Table


def per_user(table: Table, wanted: Wanted, rows: Rows) -> Table:
    """Each user's last row, in the order in which they first appear. Samples are counted as `d_max`."""
    if rows is Rows.USERS or not table.height:
        return table
    if USER not in table:
        raise TableError(
            f"{table.source}: no column says whose each row is (found {listed(table.headings)}). "
            f"Name it, as with {advice.owner_option(table.headings)}."
        )
    names = table.labels(USER)
    if (empty := names == "").any():
        raise table.error(USER, empty.arg_true()[0], "is empty. Say whose the row is, or remove it.")
    distinct(names, table.headings[table.positions[USER]], table.source)
    frame = pl.DataFrame({USER: names}).with_row_index()
    users = frame.group_by(USER, maintain_order=True).agg(pl.col("index").last(), pl.len())
    if len(users) == table.height > 1:
        _report_lone_rows(table, rows)
    if rows is Rows.SAMPLES and "count" in table:
        raise TableError(
            f"{table.source}: its column count would be read as a number of identical users, but each row is "
            "a sample. Remove the column; if it counts samples, add it up for each user as d_max."
        )
    last_of_row = frame.select(pl.col("index").last().over(USER)).to_series().to_numpy()
    for name in (*wanted.required, *wanted.optional):
        if name in table:
            _check_steady(table, name, last_of_row, rows)
    grouped = table.of_rows(users["index"])
    if rows is Rows.ROUNDS:
        return grouped
    if "d_max" in table:
        raise TableError(
            f"{table.source} has a column for d_max, so its rows are not samples. Try --rows rounds."
        )
    at = len(table.headings)
    return replace(
        grouped,
        headings=[*table.headings, "d_max"],
        positions={**table.positions, "d_max": at},
        columns={**grouped.columns, at: users["len"]},
    )


def distinct(cells: pl.Series, heading: str, source: str) -> pl.Series:
    """A column's texts in order, with a warning if a slip may have split one group in two."""
    texts = cells.unique().sort()
    plain = texts.str.normalize("NFKC").str.to_lowercase().str.replace(r"(\.0*|\x00)+$", "")
    plain = plain.str.replace_all(r"\p{Cf}", "").str.replace_all(r"\s+", " ")
    # A spreadsheet turns 01 into 1.
    plain = plain.str.replace_all(r"(^|[\p{L} _-])0+([0-9])", "${1}${2}")
    if len(twins := texts.filter(plain.is_duplicated())):
        log.warning(
            "%s: in column %s, %s differs from another value only in spelling, but is kept apart.",
            *(source, quoted(heading), quoted(twins[0])),
        )
    return texts


def _report_lone_rows(table: Table, rows: Rows) -> None:
    """The names are then likely those of the rows. A log of one round is no fault, but one sample each is."""
    heading = table.headings[table.positions[USER]]
    option = advice.owner_option([other for other in table.headings if other != heading])
    message = (
        f"{table.source}: no name in column {quoted(heading)} is repeated, so each row would be a user. "
        f"If another column says whose the {rows} are, add {option}."
    )
    if rows is Rows.SAMPLES:
        raise TableError(message)
    log.warning("%s", message)


def _check_steady(table: Table, name: str, last_of_row: np.ndarray, rows: Rows) -> None:
    """A value may change between rounds, but no one sample speaks for the rest."""
    cells = table.labels(name).to_numpy()
    with suppress(TableError):
        cells = table.numbers(name)
    differs = cells != cells[last_of_row]
    if not differs.any():
        return
    row = int(differs.argmax())
    user, last = quoted(table.labels(USER)[row]), table.row_name(int(last_of_row[row]))
    if rows is Rows.SAMPLES:
        raise table.error(
            name, row, f"differs from that of {user} in {last}. Give each user one, or use --set."
        )
    log.warning(
        "%s: %s changes between rounds, first for %s (%s and %s). Each user's last row is used.",
        *(table.source, name, user, table.row_name(row), last),
    )
