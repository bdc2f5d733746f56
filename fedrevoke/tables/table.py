"""A table with a row per user, from a file or a data frame."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import BadValueError
from fedrevoke.tables import numerals
from fedrevoke.tables.columns import USER, TableError, listed, quoted, resembles, unused


@dataclass(frozen=True)
class Table:
    """Cells as they were stored, and where each one is for the person who has to mend it.

    `positions` says which column holds each wanted name, and `row_name` turns an index into words such as
    "row 7". A spreadsheet column can mix text with true numbers; `stored` then holds the latter unrounded.
    `decimal_point` says that 1.250 is a fraction unless the table shows otherwise. `faults` has the error for
    each column that cannot be used, such as one with a spreadsheet's #DIV/0!. `is_guessed` says that the file
    is in an unknown code page. `titles` are the rows above the headings in a workbook. `categorical` has the
    positions of the columns that a frame stores as categories, and `from_index` those that were its index.
    """

    source: str
    headings: Sequence[str]
    positions: Mapping[str, int]
    columns: Mapping[int, pl.Series]
    height: int
    row_name: Callable[[int], str]
    stored: Mapping[int, pl.Series] = field(default_factory=dict)
    decimal_point: bool = True
    faults: Mapping[int, str] = field(default_factory=dict)
    is_guessed: bool = False
    titles: Sequence[str] = ()
    categorical: frozenset[int] = frozenset()
    from_index: frozenset[int] = frozenset()

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def using(self, positions: Mapping[str, int]) -> "Table":
        """With these columns in use instead. The table must have been read with `keeps_all`."""
        for at in positions.values():
            if at in self.faults:
                raise TableError(self.faults[at])
        return replace(self, positions=positions)

    def of_rows(self, rows: pl.Series) -> "Table":
        """These rows, which keep their places in messages."""
        return replace(
            self,
            columns={at: cells.gather(rows) for at, cells in self.columns.items()},
            stored={at: cells.gather(rows) for at, cells in self.stored.items()},
            height=len(rows),
            row_name=lambda row: self.row_name(rows[row]),
        )

    def cells(self, name: str) -> pl.Series:
        return self.columns[self.positions[name]]

    def heading_or_number(self, at: int) -> str:
        """How a message names the column at this position."""
        return quoted(self.headings[at]) if self.headings[at] else str(at + 1)

    def error(self, name: str, row: int, problem: str) -> TableError:
        heading = self.headings[self.positions[name]]
        column = name if heading == name else f"{quoted(heading)} ({name})"
        return TableError(f"{self.source}, {self.row_name(row)}, column {column}: the value {problem}")

    def missing(self, name: str, remedy: str) -> TableError:
        ignored = unused(self.headings, self.positions)
        if alike := next((heading for heading in ignored if resembles(heading, name)), None):
            remedy = f"If {quoted(alike)} holds it, rename that column to {name}."
        return TableError(
            f"{self.source}: the column {name} is missing (found {listed(self.headings)}). {remedy}"
        )

    @contextmanager
    def placing(self, names: Sequence[str]) -> Iterator[None]:
        """Restate a bad value from one of these columns with its place."""
        try:
            yield
        except BadValueError as error:
            if error.parameter not in names or error.row is None:
                raise
            raise self.error(error.parameter, error.row, error.problem) from None

    def numbers(self, name: str) -> Floats:
        """A column as a new array."""
        values = self.cells(name)
        if _is_text(values):
            with self.placing([name]):
                values = numerals.parsed(name, self._typed(self.positions[name]), lambda: self._decimal_marks)
            if self.positions[name] in self.stored:
                values = values.fill_null(self.stored[self.positions[name]])
        if values.has_nulls():
            raise self.error(name, values.is_null().arg_true()[0], "is empty. Fill it in, or remove the row.")
        if self.height and not values.dtype.is_numeric():
            raise self.error(name, 0, f"is {quoted(values[0])}; it must be a number.")
        return values.cast(pl.Float64).to_numpy(writable=True)

    def labels(self, name: str) -> pl.Series:
        """A column as text, with "" for an empty cell."""
        cells = self.cells(name)
        if cells.dtype.is_float() and ((cells == cells.floor()) & (cells.abs() < 2**53)).all():
            cells = cells.cast(pl.Int64)
        if cells.dtype == pl.Duration:
            cells = cells.dt.to_string("polars")
        try:
            return tidied(cells.cast(pl.String))
        except pl.exceptions.PolarsError:
            raise self.error(name, 0, f"is {quoted(cells[0])}; it must be text or a number.") from None

    def names(self) -> pl.Series:
        names = self.labels(USER)
        if (empty := names == "").any():
            raise self.error(USER, empty.arg_true()[0], "is empty. Name every user, or remove the column.")
        # Hashes rule out a repeat in a fraction of the time that comparing the text takes.
        if names.hash().n_unique() < len(names) and (repeats := ~names.is_first_distinct()).any():
            row = repeats.arg_true()[0]
            first = self.row_name((names == names[row]).arg_true()[0])
            remedy = "Rename one, use a count column for identical users, or add --rows rounds or samples."
            raise self.error(USER, row, f"{quoted(names[row])} is given twice, first in {first}. {remedy}")
        return names

    def _typed(self, at: int) -> pl.Series:
        """A column's text, without the cells that a spreadsheet stores as numbers."""
        text = self.columns[at].cast(pl.String)
        return text.set(self.stored[at].is_not_null(), None) if at in self.stored else text

    @cached_property
    def _decimal_marks(self) -> set[str]:
        text = {at: self._typed(at) for at, cells in self.columns.items() if cells.dtype == pl.String}
        numeric = {at for name, at in self.positions.items() if name != USER}
        if marks := numerals.decimal_marks(text[at] for at in numeric & text.keys()):
            return marks
        if self.decimal_point:
            return {"."}
        return numerals.decimal_marks(text[at] for at in text.keys() - self.positions.values())


def filled_rows(frame: pl.DataFrame) -> pl.Series:
    """Which rows hold anything but spaces."""
    text = (pl.col(pl.String).str.strip_chars() != "").fill_null(False)
    return frame.select(pl.any_horizontal(text, pl.exclude(pl.String).is_not_null())).to_series()


def tidied(text: pl.Series) -> pl.Series:
    """Text without the differences that cannot be seen: outer spaces, and how accents are stored."""
    text = text.fill_null("").str.strip_chars()
    return text if text.str.len_bytes().equals(text.str.len_chars()) else text.str.normalize("NFC")


def _is_text(cells: pl.Series) -> bool:
    return isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum)
