"""How a CSV file is laid out, as judged from its first rows."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from fedrevoke.tables import code_pages, numerals
from fedrevoke.tables.columns import TableError, Wanted
from fedrevoke.tables.headers import SEARCHED_ROWS, Header, best_header, header_positions
from fedrevoke.tables.sources import Text

HEAD = 1 << 20

_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Layout:
    """The data begins at `first_row` and `first_line`, counted from 1, and `above` is the text before it."""

    source: str
    separator: str
    header: Header
    positions: dict[str, int]
    numeric: frozenset[int]
    textual: frozenset[int]
    decimal_mark: str | None
    first_row: int
    first_line: int
    above: str

    @property
    def width(self) -> int:
        return len(self.header.headings)


def layout_of(path: Path, text: Text, wanted: Wanted) -> Layout:
    head = text.content[:HEAD]
    tops = {separator: _top(head, separator) for separator in _separators(path, head)}
    headers = {separator: best_header(rows, wanted) for separator, (rows, _) in tops.items()}
    separator = max(
        headers,
        key=lambda separator: (headers[separator].score, _width(headers[separator], tops[separator][0])),
    )
    header, (rows, last_lines) = headers[separator], tops[separator]
    if not header.score and "\0" in head:
        raise TableError(f"{path} is not a text file. Save it as CSV, TSV, xlsx or Parquet.")
    positions = header_positions(header, rows, wanted, str(path))
    if text.guessed and not all(name in positions for name in wanted.required):
        code_pages.check_headings(path, header)
    numeric = frozenset(at for name, at in positions.items() if name not in wanted.labels)
    start = header.index + 1
    while start < len(rows) and not "".join(rows[start]).strip():
        start += 1
    sample = [row[at] for row in rows[start:] for at in numeric if at < len(row)]
    marks = {"."} if separator == "," else numerals.decimal_marks([pl.Series(sample, dtype=pl.String)])
    lines_above = last_lines[start - 1]
    return Layout(
        source=str(path),
        separator=separator,
        header=header,
        positions=positions,
        numeric=numeric,
        textual=frozenset(wanted.kept(positions, len(header.headings))) - numeric,
        decimal_mark=marks.pop() if len(marks) == 1 else None,
        first_row=start + 1,
        first_line=lines_above + 1,
        above="\n".join(head.split("\n", lines_above)[:lines_above]),
    )


def _separators(path: Path, head: str) -> str:
    """Those to try, the likeliest first."""
    stated = re.match(r'"?sep=(.)"?\s*\n', head, flags=re.IGNORECASE)
    if stated and stated[1] in _SEPARATORS:
        return stated[1]
    usual = "\t" if path.suffix.lower() in (".tsv", ".tab") else ","
    return usual + _SEPARATORS.replace(usual, "")


def _top(head: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    rows, last_lines = [], []
    with suppress(csv.Error):
        for row in islice(reader, SEARCHED_ROWS):
            rows.append(row)
            last_lines.append(reader.line_num)
    return rows, last_lines


def _width(header: Header, rows: list[list[str]]) -> int:
    """Where no heading is known, the separator that splits the rows most lets an error list them."""
    return 0 if header.score else max(map(len, rows), default=0)
