"""CSV and TSV files.

Polars reads the regular ones. It pads short rows and makes no promise about stray quotes, so a file with any
sign of either goes to the standard library's reader, which is slower but can say what is wrong and where.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from fedrevoke import errors
from fedrevoke.errors import check_rows
from fedrevoke.tables import code_pages, sources
from fedrevoke.tables.columns import USER, TableError, Wanted, quoted
from fedrevoke.tables.formula_guard import unguarded
from fedrevoke.tables.headers import ROW_NAMES, SEARCHED_ROWS
from fedrevoke.tables.layouts import HEAD, Layout, layout_of
from fedrevoke.tables.table import Table, filled_rows

_BATCH = 50_000


def read_delimited(path: Path, file: BinaryIO, wanted: Wanted, encoding: str | None = None) -> Table:
    head = file.read(HEAD)
    check_length(path, file, SEARCHED_ROWS)
    layout = None
    whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == HEAD else head
    if encoding is None and _is_plain_utf8(whole_lines):
        layout = layout_of(path, sources.decoded(path, whole_lines), wanted)
        check_length(path, file, layout.first_line - 1)
        if table := _read_regular(file, layout):
            return table
    file.seek(0)
    text = sources.decoded(path, file.read(), encoding)
    layout = layout or layout_of(path, text, wanted)
    check_rows(text.content.rstrip("\n").count("\n") + 2 - layout.first_line, str(path))
    data = io.BytesIO(text.content.encode(errors="replace"))
    table = _read_regular(data, layout) or _read_irregular(data, layout)
    table = replace(table, is_guessed=text.guessed)
    if USER in table:
        code_pages.check_names(table, USER)
    return table


def _is_plain_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return bool(data) and b"\0" not in data and not re.search(b"\r(?!\n)", data)


def check_length(path: Path, file: BinaryIO, lines_above: int) -> None:
    """Counting line ends refuses an overlong file without holding any of it."""
    # A row takes two bytes or more.
    if sources.size_of(file) > 2 * errors.MAX_ROWS:
        file.seek(0)
        line_end = "\n" if b"\n" in file.read(HEAD) else "\r"
        file.seek(-1, io.SEEK_END)
        unended = file.read() not in b"\r\n\0"
        for lines in accumulate(_counts(file, line_end)):
            check_rows(lines + unended - lines_above, str(path))


def _counts(file: BinaryIO, character: str) -> Iterator[int]:
    file.seek(0)
    while chunk := file.read(1 << 18):
        yield int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(character)))


def _read_regular(file: BinaryIO, layout: Layout) -> Table | None:
    """The table, or None if Polars' reading of it leaves any doubt."""
    frame = _with_numbers(file, layout)
    if frame is None and (frame := _parse(file, layout, [pl.String] * layout.width)) is None:
        return None
    text = frame.select(pl.col(pl.String))
    if text.width and pl.concat(text.get_columns()).str.contains_any(['"', "\r", "\n"]).any():
        return None
    kept: Any = range(frame.height)
    last = frame.to_series(-1)
    if last.has_nulls() or (last.dtype == pl.String and (last.str.strip_chars() == "").any()):
        filled = filled_rows(frame)
        # Polars gives a missing last cell and an empty one alike as null.
        if (last.is_null() & filled).any() and not _all_at_full_width(file, layout, filled):
            return None
        frame, kept = frame.filter(filled), filled.arg_true()
    return _table(
        frame, layout, lambda at: _row_name(layout.first_row + kept[at], layout.first_line + kept[at])
    )


def _with_numbers(file: BinaryIO, layout: Layout) -> pl.DataFrame | None:
    """The rows with their numbers parsed on the way, if all of those use the decimal mark seen at the top."""
    if layout.decimal_mark is None:
        return None
    kinds = [pl.Float64 if at in layout.numeric else pl.String for at in range(layout.width)]
    frame = _parse(file, layout, kinds, decimal_comma=layout.decimal_mark == ",")
    if frame is None or layout.decimal_mark == ".":
        return frame
    # Polars takes points for decimal marks even so, and would read 1.000 as 1.
    text = frame.select(pl.col(pl.String))
    in_text = sum(cells.str.count_matches(".", literal=True).cast(pl.Int64).sum() for cells in text)
    return frame if sum(_counts(file, ".")) == in_text + layout.above.count(".") else None


def _parse(file: BinaryIO, layout: Layout, kinds: Sequence[Any], **options: Any) -> pl.DataFrame | None:
    schema = {str(at): kind for at, kind in enumerate(kinds)}
    options = {"separator": layout.separator, **options}
    file.seek(0)
    try:
        return pl.read_csv(file, has_header=False, skip_lines=layout.first_line - 1, schema=schema, **options)
    except (pl.exceptions.PolarsError, OSError):
        return None


def _all_at_full_width(file: BinaryIO, layout: Layout, filled: pl.Series) -> bool:
    lines = _parse(file, layout, [pl.String], separator="\0", quote_char=None)
    if lines is None or lines.height != len(filled):
        return False
    unquoted = lines.to_series().filter(filled).str.replace_all('"[^"]*"', "")
    return (unquoted.str.count_matches(layout.separator, literal=True) == layout.width - 1).all()


def _read_irregular(file: BinaryIO, layout: Layout) -> Table:
    records = _records(file, layout)
    schema = {**{str(at): pl.String for at in range(layout.width)}, "row": pl.Int64, "line": pl.Int64}
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(records, _BATCH)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    frame = pl.concat(batches)
    rows, lines = frame["row"], frame["line"]
    return _table(frame.drop("row", "line"), layout, lambda row: _row_name(rows[row], lines[row]))


def _records(file: BinaryIO, layout: Layout) -> Iterator[list[Any]]:
    """Each row that is not blank, at the headings' width, followed by its row and line numbers."""
    file.seek(0)
    lines = islice(io.TextIOWrapper(file, encoding="utf-8"), layout.first_line - 1, None)
    # Spaces after a closing quote are padding, which the strict reader would take for a fault.
    padding = re.compile(f'(?<=") +(?={re.escape(layout.separator)}|$)')
    trimmed = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=layout.separator, skipinitialspace=True, strict=True)
    row, line = layout.first_row, layout.first_line
    usual = 0
    try:
        for fields in reader:
            if "".join(fields).strip():
                usual = usual or len(fields)
                if not len(fields) == usual == layout.width or layout.first_line + reader.line_num - 1 > line:
                    _check_fields(fields, usual, layout, _row_name(row, line))
                yield [*fields[: layout.width], *[""] * (layout.width - len(fields)), row, line]
            row, line = row + 1, layout.first_line + reader.line_num
    except csv.Error as error:
        problem = "a cell is too long, or a" if "limit" in str(error) else "a"
        raise TableError(
            f"{layout.source}, {_row_name(row, line)}: {problem} quotation mark is unmatched. "
            'Close the quote at the end of the cell, and write a quotation mark inside it as "".'
        ) from None


def _check_fields(fields: list[str], usual: int, layout: Layout, place: str) -> None:
    """Refuse a row whose values may have slipped into other columns, or that may have swallowed rows."""
    if any("\n" in field and field.count(layout.separator) >= max(layout.width - 1, 1) for field in fields):
        raise TableError(
            f"{layout.source}, {place}: a quotation mark opens a cell that runs on over other rows. "
            "Close the quote, or remove it."
        )
    named = max(at for at, heading in enumerate(layout.header.headings) if heading) + 1
    spills = bool("".join(fields[named:]).strip())
    if len(fields) == usual:
        aligned = usual == layout.width or (usual >= named and not spills)
    else:
        # A slip would push the last value past the headings, unless that column may be left empty.
        aligned = len(fields) >= layout.width and not spills and named - 1 in layout.numeric
    if aligned:
        return
    others = f"there are {layout.width} headings"
    if len(fields) != usual and named <= len(fields) <= layout.width:
        others = f"the first row of data has {usual}"
    if len(fields) < layout.width:
        remedy = "Give every column a cell, or remove the row if it is a note."
    else:
        remedy = f"Put quotes round any name or number that holds {layout.separator!r}."
        if len(fields) == usual == layout.width + 1:
            remedy += f" {ROW_NAMES}"
    raise TableError(
        f"{layout.source}, {place}: the row {quoted(layout.separator.join(fields))} has {len(fields)} "
        f"cell{'s' * (len(fields) != 1)} but {others}. {remedy}"
    )


def _table(frame: pl.DataFrame, layout: Layout, row_name: Callable[[int], str]) -> Table:
    cells = dict(enumerate(frame))
    for at in layout.textual:
        cells[at] = unguarded(cells[at])
    return Table(
        source=layout.source,
        headings=layout.header.headings,
        positions=layout.positions,
        columns=cells,
        height=frame.height,
        row_name=row_name,
        decimal_point=layout.separator == ",",
    )


def _row_name(row: int, line: int) -> str:
    """A spreadsheet's row and an editor's line differ once a cell holds a line break."""
    return f"row {row}" if row == line else f"row {row} (line {line})"
