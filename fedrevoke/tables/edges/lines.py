"""A text file as lines, and those as cells. Unlike CSV, cells may be parted by any run of spaces."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from fedrevoke.tables.columns import TableError, quoted
from fedrevoke.tables.sources import Text

SPACES = " "
# A tab comes before spaces, so that a name may hold a space.
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_QUOTED = r'"(?:[^"]|"")*"'
_BLANK = r'^[\s,;|"]*$'
_COMMENT = r'^[\s"]*(#|%|sep=.[\s"]*$)'


@dataclass(frozen=True)
class Lines:
    """Some lines of a file. `numbers` has their places in it, from 1, and `is_guessed` is as in a `Table`."""

    source: str
    text: pl.Series
    numbers: pl.Series
    is_guessed: bool

    def __len__(self) -> int:
        return len(self.text)

    def where(self, holds: pl.Series) -> "Lines":
        return replace(self, text=self.text.filter(holds), numbers=self.numbers.filter(holds))

    def after(self, count: int) -> "Lines":
        return replace(self, text=self.text.slice(count), numbers=self.numbers.slice(count))

    def name(self, row: int) -> str:
        return f"line {self.numbers[row]}"

    def error(self, row: int, problem: str) -> TableError:
        return TableError(f"{self.source}, {self.name(row)}: {quoted(self.text[row].strip())} {problem}")


def comments_and_data(source: str, content: Text, is_user: Callable[[str], bool]) -> tuple[Lines, Lines]:
    """Without blank lines. A comment begins with # or %, unless that is how a user's name begins."""
    text = pl.Series([content.content]).str.split("\n")[0]
    lines = Lines(source, text, pl.int_range(1, len(text) + 1, eager=True), content.guessed)
    lines = lines.where(~text.str.contains(_BLANK))
    is_comment = lines.text.str.contains(_COMMENT)
    marked = is_comment.arg_true()
    is_edge = [
        is_user(re.split(r"[\s,;|]", line.strip())[0].strip('"')) for line in lines.text.gather(marked)
    ]
    if any(is_edge):
        is_comment = is_comment.scatter(marked.filter(pl.Series(is_edge)), False)
    return lines.where(is_comment), lines.where(~is_comment)


def cells_of(text: pl.Series, separator: str) -> pl.Series:
    """A list of cells for each line, without outer spaces or quotes."""
    if separator == SPACES:
        cells = text.str.extract_all(rf"{_QUOTED}|\S+")
    else:
        mark = f"[{separator}]"
        marked = (separator + text).str.extract_all(rf"{mark} *(?:{_QUOTED} *)?[^{separator}]*")
        cells = marked.list.eval(pl.element().str.slice(1).str.strip_chars())
    if not text.str.contains('"', literal=True).any():
        return cells
    cell = pl.element()
    unquoted = cell.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    return cells.list.eval(pl.when(cell.str.contains(f"^{_QUOTED}$")).then(unquoted).otherwise(cell))
