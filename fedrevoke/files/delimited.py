"""CSV and TSV files.

Polars reads the regular ones. It pads short rows and makes no promise about stray quotes, so a file with any
sign of either goes to the standard library's reader, which is slower but can say what is wrong and where.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from fedrevoke.files import sources
from fedrevoke.files.formula_guard import unguarded
from fedrevoke.files.headers import SEARCHED_ROWS, Header, best_header, header_positions
from fedrevoke.models import numerals, validation
from fedrevoke.models.columns import USER, TableError, Wanted, log, quoted
from fedrevoke.models.tables import Table

_SEPARATORS = ",;\t|"
_HEAD = 1 << 20
_BATCH = 50_000
# What Western text cannot hold when read as Windows-1252, and text in most other code pages does.
_NOT_WESTERN = r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž’–—\xa0]|[^\x00-\x7f]{3}|Ã[^\x00-\x7f]|\b[^\x00-\x7f]{2}\b"
_UNKNOWN_CODE_PAGE = (
    "is not UTF-8, and the file does not say which code page it is in. "
    'Save it as "CSV UTF-8", or name the encoding in a TOML game file.'
)


@dataclass(frozen=True)
class _Layout:
    """What the top of a file says about the rest. `lines` is the number of lines before the data."""

    source: str
    separator: str
    header: Header
    positions: dict[str, int]
    numeric: frozenset[int]
    lines: int
    shows_decimal_point: bool

    @property
    def width(self) -> int:
        return len(self.header.headings)


def read_delimited(path: Path, file: BinaryIO, wanted: Wanted, encoding: str | None = None) -> Table:
    head = file.read(_HEAD)
    _check_length(path, file, line_end="\n" if b"\n" in head else "\r")
    layout = None
    whole_lines = head[: head.rfind(b"\n") + 1] if len(head) == _HEAD else head
    if encoding is None and _is_plain_utf8(whole_lines):
        layout = _layout(path, sources.decoded(path, whole_lines), wanted)
        if table := _read_regular(file, layout):
            return table
    file.seek(0)
    text = sources.decoded(path, file.read(), encoding)
    layout = layout or _layout(path, text, wanted)
    data = io.BytesIO(text.content.encode(errors="replace"))
    table = _read_regular(data, layout) or _read_irregular(data, layout)
    if text.guessed and USER in table:
        _check_guessed_names(table)
    return table


def _is_plain_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeError:
        return False
    return bool(data) and b"\0" not in data and not re.search(b"\r(?!\n)", data)


def _check_length(path: Path, file: BinaryIO, line_end: str) -> None:
    """Counting line ends refuses an overlong file without holding any of it."""
    if sources.size_of(file) > validation.MAX_ROWS:
        for lines in accumulate(_counts(file, line_end)):
            validation.check_rows(lines - SEARCHED_ROWS, str(path))


def _counts(file: BinaryIO, character: str) -> Iterator[int]:
    file.seek(0)
    while chunk := file.read(1 << 18):
        yield int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(character)))


def _layout(path: Path, text: sources.Text, wanted: Wanted) -> _Layout:
    head = text.content[:_HEAD]
    stated = re.match(r'"?sep=(.)"?\s*\n', head, flags=re.IGNORECASE)
    usual = "\t" if path.suffix.lower() in (".tsv", ".tab") else ","
    separators = stated[1] if stated and stated[1] in _SEPARATORS else usual + _SEPARATORS.replace(usual, "")
    tops = {separator: _top(head, separator) for separator in separators}
    headers = {separator: best_header(rows, wanted) for separator, (rows, _) in tops.items()}
    separator = max(headers, key=lambda separator: headers[separator].score)
    header, (rows, last_lines) = headers[separator], tops[separator]
    if not header.score and "\0" in head:
        raise TableError(f"{path} is not a text file. Save it as CSV, TSV, xlsx or Parquet.")
    positions = header_positions(header, rows, wanted, str(path))
    if text.guessed and not all(name in positions for name in wanted.required):
        _check_guessed_headings(path, header)
    numeric = frozenset(at for name, at in positions.items() if name not in wanted.labels)
    sample = [row[at] for row in rows[header.index + 1 :] for at in numeric if at < len(row)]
    point = separator == "," or numerals.decimal_marks([pl.Series(sample, dtype=pl.String)]) == {"."}
    return _Layout(str(path), separator, header, positions, numeric, last_lines[header.index], point)


def _top(head: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    rows, last_lines = [], []
    with suppress(csv.Error):
        for row in islice(reader, SEARCHED_ROWS):
            rows.append(row)
            last_lines.append(reader.line_num)
    return rows, last_lines


def _read_regular(file: BinaryIO, layout: _Layout) -> Table | None:
    """The table, or None if Polars' reading of it leaves any doubt."""
    frame = _parse(file, layout, layout.numeric) if layout.shows_decimal_point else None
    if frame is None and (frame := _parse(file, layout, frozenset())) is None:
        return None
    text = [cells for cells in frame if cells.dtype == pl.String]
    if any(cells.str.contains('["\r\n]').any() for cells in text):
        return None
    first = layout.header.index + 2
    lines: Any = range(frame.height)
    last = frame.to_series(-1)
    if last.has_nulls() or (last.dtype == pl.String and (last.str.strip_chars() == "").any()):
        blank = pl.all().cast(pl.String).str.strip_chars().fill_null("") == ""
        filled = ~frame.select(pl.all_horizontal(blank)).to_series()
        if (_field_counts(file, layout, frame).filter(filled) != layout.width).any():
            return None
        frame, lines = frame.filter(filled), filled.arg_true()
    return _table(frame, layout, lambda row: _row_name(first + lines[row], layout.lines + 1 + lines[row]))


def _parse(file: BinaryIO, layout: _Layout, numeric: frozenset[int]) -> pl.DataFrame | None:
    schema = {str(at): pl.Float64 if at in numeric else pl.String for at in range(layout.width)}
    file.seek(0)
    try:
        return pl.read_csv(
            file, has_header=False, skip_lines=layout.lines, separator=layout.separator, schema=schema
        )
    except (pl.exceptions.PolarsError, OSError):
        return None


def _field_counts(file: BinaryIO, layout: _Layout, frame: pl.DataFrame) -> pl.Series:
    """The number of fields on each line, which tells an empty last cell from a missing one."""
    file.seek(0)
    lines = (
        pl.Series([file.read()]).cast(pl.String).str.split("\n").explode().slice(layout.lines, frame.height)
    )
    unquoted = lines.str.replace_all('"[^"]*"', "")
    return unquoted.str.count_matches(layout.separator, literal=True) + 1


def _read_irregular(file: BinaryIO, layout: _Layout) -> Table:
    records = _records(file, layout)
    schema = {**{str(at): pl.String for at in range(layout.width)}, "row": pl.Int64, "line": pl.Int64}
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(records, _BATCH)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    frame = pl.concat(batches)
    rows, lines = frame["row"], frame["line"]
    return _table(frame.drop("row", "line"), layout, lambda row: _row_name(rows[row], lines[row]))


def _records(file: BinaryIO, layout: _Layout) -> Iterator[list[Any]]:
    """Each row that is not blank, at the headings' width, followed by its row and line numbers."""
    file.seek(0)
    lines = islice(io.TextIOWrapper(file, encoding="utf-8"), layout.lines, None)
    # Spaces after a closing quote are padding, which the strict reader would take for a fault.
    padding = re.compile(f'(?<=") +(?={re.escape(layout.separator)}|$)')
    trimmed = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=layout.separator, skipinitialspace=True, strict=True)
    row, line = layout.header.index + 2, layout.lines + 1
    usual = 0
    try:
        for fields in reader:
            if "".join(fields).strip():
                usual = usual or len(fields)
                if len(fields) != layout.width or layout.lines + reader.line_num > line:
                    _check_fields(fields, usual, layout, _row_name(row, line))
                yield [*fields[: layout.width], *[""] * (layout.width - len(fields)), row, line]
            row, line = row + 1, layout.lines + reader.line_num + 1
    except csv.Error as error:
        problem = "a cell is too long, or a" if "limit" in str(error) else "a"
        raise TableError(
            f"{layout.source}, {_row_name(row, line)}: {problem} quotation mark is unmatched. "
            'Close the quote at the end of the cell, and write a quotation mark inside it as "".'
        ) from None


def _check_fields(fields: list[str], usual: int, layout: _Layout, place: str) -> None:
    """Refuse a row whose values may have slipped into other columns, or that may have swallowed rows."""
    if any("\n" in field and field.count(layout.separator) >= max(layout.width - 1, 1) for field in fields):
        raise TableError(
            f"{layout.source}, {place}: a quotation mark opens a cell that runs on over other rows. "
            "Close the quote, or remove it."
        )
    named = max(at for at, heading in enumerate(layout.header.headings) if heading) + 1
    # A slip would show in the last column if that is one that gets read.
    aligned = len(fields) == usual or named - 1 in layout.numeric
    if len(fields) == layout.width or (
        len(fields) >= named and aligned and not "".join(fields[named:]).strip()
    ):
        return
    if len(fields) < layout.width:
        remedy = "Give every column a cell, or remove the row if it is a note."
    else:
        remedy = f"Put quotes round any name or number that holds {layout.separator!r}."
    raise TableError(
        f"{layout.source}, {place}: the row {quoted(layout.separator.join(fields))} has {len(fields)} "
        f"cell{'s' * (len(fields) != 1)} but there are {layout.width} headings. {remedy}"
    )


def _table(frame: pl.DataFrame, layout: _Layout, row_name: Callable[[int], str]) -> Table:
    columns = dict(enumerate(frame))
    for at in set(layout.positions.values()) - layout.numeric:
        columns[at] = unguarded(columns[at])
    return Table(
        source=layout.source,
        headings=layout.header.headings,
        positions=layout.positions,
        columns=columns,
        height=frame.height,
        row_name=row_name,
        decimal_point=layout.separator == ",",
    )


def _row_name(row: int, line: int) -> str:
    """A spreadsheet's row and an editor's line differ once a cell holds a line break."""
    return f"row {row}" if row == line else f"row {row} (line {line})"


def _check_guessed_headings(path: Path, header: Header) -> None:
    if unclear := next((heading for heading in header.headings if len(heading) == 1 and heading > "~"), None):
        raise TableError(
            f"{path}, row {header.index + 1}: the heading {quoted(unclear)} {_UNKNOWN_CODE_PAGE}"
        )


def _check_guessed_names(table: Table) -> None:
    """Numbers are the same in every code page, so only the names can have been misread."""
    names = table.cells(USER)
    if (foreign := names.str.contains(_NOT_WESTERN)).any():
        raise table.error(USER, foreign.arg_true()[0], _UNKNOWN_CODE_PAGE)
    if len(accented := names.filter(names.str.contains(r"[^\x00-\x7f]"))):
        log.warning(
            "%s is not UTF-8, so names such as %s were read as Windows-1252. "
            "If that is wrong, save it as UTF-8.",
            table.source,
            quoted(accented[0]),
        )
