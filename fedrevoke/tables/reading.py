"""One reader for every kind of table file. What a file holds counts for more than its suffix."""

from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, check_rows
from fedrevoke.tables import sources
from fedrevoke.tables.columns import USER, TableError, Wanted, log, quoted
from fedrevoke.tables.delimited import read_delimited
from fedrevoke.tables.table import Table

_UNPACK = "is compressed. Unpack it first."
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as plain xlsx or CSV.",
    b"\x1f\x8b": _UNPACK,
    b"\x28\xb5\x2f\xfd": _UNPACK,
    b"\xfd7zXZ": _UNPACK,
    b"BZh91AY": _UNPACK,
}
TOTAL = r"(?i)^\s*((grand |sub-? ?)?totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計)\s*:?\s*$"


def read_table(path: Path, wanted: Wanted, encoding: str | None = None, sheet: str | None = None) -> Table:
    with sources.opened(path) as file:
        kind = kind_of(path, file)
        if kind == "workbook":
            from fedrevoke.tables.workbooks import read_workbook

            return read_workbook(path, file, wanted, sheet)
        if sheet is not None:
            raise InputError(f"{path} is not a workbook, so it has no sheet {quoted(sheet)}. Leave that out.")
        if kind == "parquet":
            return _read_parquet(path, file, wanted)
        return read_delimited(path, file, wanted, encoding)


def kind_of(path: Path, file: BinaryIO) -> Literal["workbook", "parquet", "text"]:
    start, suffix = file.read(8), path.suffix.lower()
    file.seek(0)
    for signature, problem in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"{path} {problem}")
    if start.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        return "workbook"
    return "parquet" if start.startswith(b"PAR1\x15") or suffix == ".parquet" else "text"


def refuse_labelled_totals(table: Table) -> None:
    """A row of totals would be played as one more user."""
    for at, cells in table.columns.items():
        is_user = at == table.positions.get(USER)
        # Outside the names, only the first column is where such a label goes.
        if cells.dtype != pl.String or not (is_user or at == 0):
            continue
        if (totals := cells.str.contains(TOTAL)).any():
            row = totals.arg_true()[0]
            raise TableError(
                f"{table.source}, {table.row_name(row)}: {quoted(cells[row])} looks like a row of totals. "
                "Remove the row, or rename it if it is a user."
            )


def report_unlabelled_totals(table: Table, values: Mapping[str, Floats], last_name: str) -> None:
    """A last row that is the sum of the others may be chance, so it only earns a warning."""
    columns = [values[name] for name in table.positions if name in values]
    columns = [column for column in columns if column.strides != (0,)]
    if table.height < 3 or len(columns) < 2:
        return
    with np.errstate(all="ignore"):
        summed = all(np.isclose(column[-1], column[:-1].sum(), rtol=1e-3, atol=0) for column in columns)
    if summed or last_name.lower().rstrip(":") in ("average", "mean", "median"):
        log.warning(
            "%s, %s: this looks like a summary of the rows above, but is played as a user. "
            "If it is one, remove it.",
            table.source,
            table.row_name(table.height - 1),
        )


def _read_parquet(path: Path, file: BinaryIO, wanted: Wanted) -> Table:
    try:
        scan = pl.scan_parquet(file)
        height = scan.select(pl.len()).collect().item()
        check_rows(height, str(path))
        headings = [heading.strip() for heading in scan.collect_schema()]
        positions = wanted.positions(headings, str(path))
        used = wanted.kept(positions, len(headings))
        frame = scan.select(map(pl.nth, used)).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{path} is damaged, or is not a Parquet file. Export it again.") from None
    columns = dict(zip(used, frame, strict=True))
    return Table(str(path), headings, positions, columns, height, lambda row: f"row {row + 1}")
