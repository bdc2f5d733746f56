"""A text file as lines, and those as cells. Unlike CSV, cells may be parted by any run of spaces."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.sources import Text

SPACES = " "
# A tab comes before spaces, so that a name may hold a space.
SEPARATORS = ("\t", ";", "|", ",", SPACES)

_QUOTED = r'"(?:[^"]|"")*"'
_BLANK = r'^[\s,;|"]*$'
_COMMENT = r'^[\s"]*(#|%|sep=.[\s"]*$)'
_COMMENT_AT_END = r"\s+#(\s.*)?$"


@dataclass(frozen=True)
class Lines:
    """Some lines of a file. `numbers` has their places in it, from 1, and `is_guessed` is as in a `Table`.

    If parts have been cut from `text`, `written` has the whole lines, for messages.
    """

    source: str
    text: pl.Series
    numbers: pl.Series
    is_guessed: bool
    written: pl.Series | None = None

    def __len__(self) -> int:
        return len(self.text)

    def where(self, holds: pl.Series) -> "Lines":
        return self._part(lambda each: each.filter(holds))

    def after(self, count: int) -> "Lines":
        return self._part(lambda each: each.slice(count))

    def cut_to(self, text: pl.Series) -> "Lines":
        return replace(self, text=text, written=self._whole)

    def _part(self, take: Callable[[pl.Series], pl.Series]) -> "Lines":
        written = None if self.written is None else take(self.written)
        return replace(self, text=take(self.text), numbers=take(self.numbers), written=written)

    @property
    def _whole(self) -> pl.Series:
        return self.text if self.written is None else self.written

    def name(self, row: int) -> str:
        return f"line {self.numbers[row]}"

    def error(self, row: int, problem: str) -> TableError:
        return TableError(f"{self.source}, {self.name(row)}: {quoted(self._whole[row].strip())} {problem}")


def comments_and_data(
    source: str, content: Text, is_user: Callable[[str], bool], has_marked_names: bool
) -> tuple[Lines, Lines]:
    """Without blank lines. A comment begins with # or %, as some user's name does if `has_marked_names`."""
    text = pl.Series([content.content]).str.split("\n")[0]
    lines = Lines(source, text, pl.int_range(1, len(text) + 1, eager=True), content.guessed)
    lines = lines.where(~text.str.contains(_BLANK))
    is_comment = lines.text.str.contains(_COMMENT)
    if has_marked_names and is_comment.any():
        marked = lines.where(is_comment)
        is_edge = has_user(marked.text, 0, is_user)
        _report_possible_edges(marked.where(~is_edge), is_user)
        is_comment = is_comment.scatter(is_comment.arg_true().filter(is_edge), False)
    return lines.where(is_comment), lines.where(~is_comment)


def without_comments_at_ends(lines: Lines, is_user: Callable[[str], bool]) -> Lines:
    """A # between spaces begins a comment, except in a user's name, such as "Site # 1", or in braces."""
    has_mark = lines.text.str.contains(_COMMENT_AT_END) & ~lines.text.str.contains(r"^[^#{]*\{[^}]*#")
    if not has_mark.any():
        return lines

    def is_marked_user(cell: str) -> bool:
        return "#" in cell and is_user(cell)

    marked = lines.text.filter(has_mark)
    is_name = has_user(marked, 0, is_marked_user) | has_user(marked, 1, is_marked_user)
    has_comment = has_mark.scatter(has_mark.arg_true().filter(is_name), False)
    return lines.cut_to(without_comment(lines.text).zip_with(has_comment, lines.text))


def without_comment(text: pl.Series) -> pl.Series:
    return text.str.replace(_COMMENT_AT_END, "")


def has_user(text: pl.Series, at: int, is_user: Callable[[str], bool]) -> pl.Series:
    """The lines whose cell at this position is a user, under any separator."""
    found = pl.repeat(False, len(text), eager=True)
    for separator in (mark for mark in SEPARATORS if text.str.contains(mark, literal=True).any()):
        cells = cells_of(text, separator).list.get(at, null_on_oob=True).fill_null("")
        found |= cells.is_in(list(filter(is_user, cells.unique())))
    return found


def _report_possible_edges(comments: Lines, is_user: Callable[[str], bool]) -> None:
    """Where names begin like comments, a misspelt one would lose its edge."""
    if len(doubtful := comments.where(has_user(comments.text, 1, is_user))):
        log.warning(
            "%s, %s: %s is taken as a comment, as it begins with no user. If it is an edge, write the name "
            "as the users have it; if not, remove the line.",
            *(comments.source, doubtful.name(0), quoted(doubtful.text[0].strip())),
        )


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
