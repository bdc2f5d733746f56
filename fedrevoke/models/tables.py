"""A table with a row per user, from a file or a data frame, and the game's values in it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import BadValueError, MissingParameterError
from fedrevoke.models import forms, numerals, validation
from fedrevoke.models.columns import USER, TableError, Wanted, log, quoted, resembles
from fedrevoke.models.names import Names
from fedrevoke.symbolic.payoff import Payoff


@dataclass(frozen=True)
class Table:
    """Cells as they were stored, and where each one is for the person who has to mend it.

    `positions` says which column holds each wanted name, and `row_name` turns an index into words such as
    "row 7". A spreadsheet column can mix text with true numbers; `stored` then holds the latter.
    `decimal_point` says that 1.250 is a fraction unless the table shows otherwise.
    """

    source: str
    headings: Sequence[str]
    positions: Mapping[str, int]
    columns: Mapping[int, pl.Series]
    height: int
    row_name: Callable[[int], str]
    stored: Mapping[int, pl.Series] = field(default_factory=dict)
    decimal_point: bool = True

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def cells(self, name: str) -> pl.Series:
        return self.columns[self.positions[name]]

    def error(self, name: str, row: int, problem: str) -> TableError:
        heading = self.headings[self.positions[name]]
        column = name if heading == name else f"{quoted(heading)} ({name})"
        return TableError(f"{self.source}, {self.row_name(row)}, column {column}: the value {problem}")

    def missing(self, name: str, remedy: str) -> TableError:
        ignored = [text for at, text in enumerate(self.headings) if at not in self.positions.values()]
        if alike := next((heading for heading in ignored if resembles(heading, name)), None):
            remedy = f"If {quoted(alike)} holds it, rename that column to {name}."
        found = ", ".join(map(quoted, self.headings[:12])) + (", ..." if len(self.headings) > 12 else "")
        return TableError(f"{self.source}: the column {name} is missing (found {found}). {remedy}")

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
                values = numerals.parsed(name, values.cast(pl.String), lambda: self._decimal_marks)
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
        try:
            return tidied(cells.cast(pl.String))
        except pl.exceptions.PolarsError:
            raise self.error(name, 0, f"is {quoted(cells[0])}; it must be text or a number.") from None

    def names(self) -> Names:
        if USER not in self:
            return Names.numbered(self.height)
        names = self.labels(USER)
        if (empty := names == "").any():
            raise self.error(USER, empty.arg_true()[0], "is empty. Name every user, or remove the column.")
        # Hashes rule out a repeat in a fraction of the time that comparing the text takes.
        if names.hash().n_unique() < len(names) and (repeats := ~names.is_first_distinct()).any():
            row = repeats.arg_true()[0]
            first = self.row_name((names == names[row]).arg_true()[0])
            remedy = "Rename one, or use a count column for identical users."
            raise self.error(USER, row, f"{quoted(names[row])} is given twice, first in {first}. {remedy}")
        return Names(names)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        text = {at: cells for at, cells in self.columns.items() if cells.dtype == pl.String}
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


def validated(
    table: Table, payoff: Payoff, given: Mapping[str, ArrayLike], users: Any
) -> tuple[dict[str, Floats], Names]:
    """A game's arrays and names from a table. What is `given` is used instead of a column."""
    wanted = Wanted.for_game(payoff, given)
    if not table.height:
        raise TableError(f"{table.source}: there are no users. Add a row for each below the headings.")
    values = {name: table.numbers(name) for name in (*wanted.required, *wanted.optional) if name in table}
    for name in wanted.spare:
        with suppress(TableError):
            if name in table and name not in given and _in_range(column := table.numbers(name)):
                values[name] = column
    if users is None:
        users = table.names() if USER in wanted.labels else table.height
        _report_counts_as_names(table)
    try:
        with table.placing(list(values)):
            return validation.validated(payoff, given, users, columns=values)
    except MissingParameterError as error:
        name = error.parameter
        # In a formula of the user's own, the slip is as likely to be there as in the table.
        in_table = any(resembles(heading, name) and not wanted.name_of(heading) for heading in table.headings)
        if name == "d_max" or forms.form_of(payoff) or in_table:
            raise table.missing(name, f"Add it, or set it for everyone, as with --set {name}=1.") from None
        raise


def _report_counts_as_names(table: Table) -> None:
    if USER not in table or "count" in table or "users" not in table.headings[table.positions[USER]].lower():
        return
    numbers = table.labels(USER).cast(pl.Int64, strict=False)
    if not numbers.has_nulls() and not (numbers.diff() == 1).all():
        log.warning(
            "%s: the column users is read as names. If it counts users, rename it to count.", table.source
        )


def _is_text(cells: pl.Series) -> bool:
    return isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum)


def _in_range(values: Floats) -> bool:
    return bool(values.min() >= 0 and values.max() < np.inf)
