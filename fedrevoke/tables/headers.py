"""Finding the row of headings below any titles and notes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse

from fedrevoke.tables import advice
from fedrevoke.tables.columns import TableError, Wanted, log, quoted

SEARCHED_ROWS = 100
ROW_NAMES = (
    "If the first cell names the row, as R's write.table does, write the table again with write.csv, or with "
    "row.names = FALSE."
)
_PLAIN_NUMBER = re.compile(r"[-+.,\d\s]*")
_NUMBER = re.compile(r"[-+.,eE\s]*\d[-+.,eE\s\d]*")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """`score` is the number of wanted columns that the row at `index` names."""

    index: int
    headings: list[str]
    score: int


def best_header(rows: Rows, wanted: Wanted) -> Header:
    """The first of the rows that name the most wanted columns."""
    # Most cells are numbers, and need not be looked up unless a wanted heading is one.
    may_be_number = any(map(_PLAIN_NUMBER.fullmatch, (*wanted.names, *wanted.headings.values())))
    words = (row if may_be_number else filterfalse(_PLAIN_NUMBER.fullmatch, row) for row in rows)
    scores = [len(wanted.matches([cell.strip() for cell in row])) for row in words]
    if not any(scores):
        return Header(0, [], 0)
    index = scores.index(max(scores))
    headings = [cell.strip() for cell in rows[index]]
    # A heading merged over two rows is stored in the upper one.
    for at, above in enumerate(rows[index - 1][: len(headings)] if index else ()):
        if not headings[at] and wanted.name_of(above.strip()):
            headings[at] = above.strip()
    return Header(index, headings, scores[index])


def header_positions(header: Header, rows: Rows, wanted: Wanted, source: str) -> dict[str, int]:
    """Each wanted column's position, once it is sure that this row heads all of the data."""
    if not header.score:
        _refuse_other_headings(rows, wanted, source)
        first = next((", ".join(row).strip() for row in rows if "".join(row).strip()), None)
        found = "it holds no text" if first is None else f"it begins {quoted(first)}"
        if first and ' "' in first and wanted.matches([word.strip('"') for word in first.split(" ")]):
            raise TableError(
                f"{source}: the headings are parted by spaces, as R's write.table parts them by default. "
                "Save the table as CSV, in R with write.csv."
            )
        raise TableError(
            f"{source}: no row of headings was found; {found}. Name the columns, such as "
            f"{', '.join((*wanted.labels[:1], *wanted.required))}, in one of the first {SEARCHED_ROWS} rows."
        )
    positions = wanted.positions(header.headings, source)
    numeric = [at for name, at in positions.items() if name not in wanted.labels]
    for index, row in enumerate(rows[: header.index] if numeric else ()):
        if all(at < len(row) and _NUMBER.fullmatch(row[at]) for at in numeric):
            raise TableError(
                f"{source}, row {index + 1}: there is data above the headings in row {header.index + 1}. "
                "Move the headings to the top, or remove the row."
            )
    if not numeric:
        _report_data_above(header, rows, source)
    return positions


def _report_data_above(header: Header, rows: Rows, source: str) -> None:
    """Sorting a file can move its headings down. A title seldom has numbers where the first data have."""
    below = next((row for row in rows[header.index + 1 :] if "".join(row).strip()), ())
    numbers = {at for at, cell in enumerate(below) if _NUMBER.fullmatch(cell)}
    for index, row in enumerate(rows[: header.index]):
        theirs = {at for at, cell in enumerate(row) if _NUMBER.fullmatch(cell)}
        is_full = sum(bool(cell.strip()) for cell in row) > max(2, len(below) / 2)
        if is_full and 2 * len(theirs & numbers) > len(theirs | numbers):
            log.warning(
                "%s, row %d: this looks like data, but is above the headings in row %d, and so is left out. "
                "Move the headings to the top, or remove the row.",
                *(source, index + 1, header.index + 1),
            )
            return


def _refuse_other_headings(rows: Rows, wanted: Wanted, source: str) -> None:
    """If the first of the fullest rows is all words, it holds another tool's headings."""
    filled = ([cell.strip() for cell in row if cell.strip()] for row in rows)
    headings = max(filled, key=len, default=list[str]())
    if len(headings) > 1 and all(re.search(r"[^\W\d_eE]", heading) for heading in headings):
        wanted.positions(headings, source)
        if wanted.standard and wanted.required:
            raise TableError(f"{source}: {advice.on_missing(wanted.required, headings, headings, None)}")
