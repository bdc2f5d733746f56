"""Which users the two ends of each edge are."""

from collections.abc import Callable
from functools import cache

import polars as pl

from fedrevoke.arrays import Rows
from fedrevoke.models.names import Names
from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.edges.edge_table import ENDS, EdgeTable, Numbering
from fedrevoke.tables.table import Table, tidied

# NumPy and pandas may write the user 1 as 1.0 or 1.0e+00. But 1.000 may be a thousand.
_FLOAT = r"\.(0{1,2}|0{4,})$|\.[0-9]+e\+[0-9]+$"
_THOUSAND, _MAY_BE_THOUSANDS = 1_000, r"^[1-9][0-9]{0,2}\.000$"


def recogniser(users: Names) -> Callable[[str], bool]:
    """Whether a cell could be a user. Any number could, so that one out of range is reported as such."""

    @cache
    def names() -> frozenset[str]:
        return frozenset(() if isinstance(users.source, range) else tidied(users.column()))

    def is_user(cell: str) -> bool:
        try:
            return float(cell).is_integer() or cell in names()
        except ValueError:
            return (cell if cell.isascii() else tidied(pl.Series([cell]))[0]) in names()

    return is_user


def has_marked_names(users: Names) -> bool:
    """Whether some user's name begins as a comment does."""
    return not isinstance(users.source, range) and bool(users.column().str.contains(r"^\s*[#%]").any())


def rows_of_ends(edges: EdgeTable, users: Names, numbered_from: int | None) -> tuple[Rows, Rows]:
    """The game's row of each source, and of each target. With `numbered_from`, a number is a position."""
    table = edges.table.using({end: edges.table.positions[end] for end in ENDS})
    labels = [table.labels(end) for end in ENDS]
    if edges.numbering is Numbering.POSITIONS:
        _check_matrix(edges, users)
        numbered_from = 1
    if numbered_from is None and not isinstance(users.source, range):
        known = tidied(users.column())
        rows = [_by_name(cells, known) for cells in labels]
        if edges.numbering is Numbering.FROM_ONE and (known == "0").any():
            log.warning(
                "%s numbers its nodes from 1, but they are matched with the users' names, which include 0. "
                "If 1 is the first user, set numbered_from to 1 in network_options.",
                table.source,
            )
        expected = f"the users begin {quoted(users[0])}"
    else:
        numbers = [_whole_numbers(cells) for cells in labels]
        if len(users) >= _THOUSAND:
            pairs = zip(numbers, labels, strict=True)
            numbers = [each.set(cells.str.contains(_MAY_BE_THOUSANDS), None) for each, cells in pairs]
        first = _first_number(edges, pl.concat(numbers), users) if numbered_from is None else numbered_from
        rows = [(each - first).set(~each.is_between(first, first + len(users) - 1), None) for each in numbers]
        expected = f"the users are numbered from {first} to {first + len(users) - 1}"
    for end, cells, found in zip(ENDS, labels, rows, strict=True):
        if found.has_nulls():
            row = found.is_null().arg_true()[0]
            raise table.error(end, row, _no_user(table, cells[row], expected, users))
    return rows[0].to_numpy(), rows[1].to_numpy()


def _by_name(cells: pl.Series, known: pl.Series) -> pl.Series:
    rows = pl.int_range(len(known), eager=True)
    found = cells.replace_strict(known, rows, default=None, return_dtype=pl.Int64)
    if found.has_nulls():
        plain = _whole_numbers(cells).cast(pl.String).set(~cells.str.contains(_FLOAT), None)
        found = found.fill_null(plain.replace_strict(known, rows, default=None, return_dtype=pl.Int64))
    return found


def _whole_numbers(cells: pl.Series) -> pl.Series:
    """Null for any other cell. numpy.savetxt writes 1 as 1.000000000000000000e+00."""
    numbers = cells.cast(pl.Float64, strict=False)
    return numbers.set(numbers != numbers.floor(), None).cast(pl.Int64, strict=False)


def _first_number(edges: EdgeTable, numbers: pl.Series, users: Names) -> int:
    if edges.numbering is Numbering.AS_USERS:
        return int(users[0])
    if edges.numbering is Numbering.FROM_ONE:
        return 1
    if (numbers == 0).any():
        return 0
    is_either = numbers.is_between(1, len(users) - 1).fill_null(False).all()
    if is_either and edges.numbering is Numbering.UNKNOWN:
        raise TableError(
            f"{edges.table.source} names neither 0 nor {len(users)}, so its users could be numbered from 0 "
            "or from 1. In network_options, set numbered_from to one of these."
        )
    if is_either:
        log.warning(
            "%s names neither 0 nor %d, and its users are taken to be numbered from 1. In network_options, "
            "set numbered_from to 1 if that is right, or to 0.",
            *(edges.table.source, len(users)),
        )
    return 1


def _check_matrix(edges: EdgeTable, users: Names) -> None:
    source, size = edges.table.source, edges.size
    if size != len(users):
        raise TableError(f"{source}: the matrix is {size:,} by {size:,}, but there are {len(users):,} users.")
    if not isinstance(users.source, range):
        numbers, positions = _whole_numbers(users.column()), pl.int_range(1, len(users) + 1, eager=True)
        if numbers.sort().equals(positions) and not numbers.equals(positions):
            raise TableError(
                f"{source}: a matrix has the users in the game's order, but their names are its numbers in "
                "another. Put the users in the order of their names."
            )


def _no_user(table: Table, cell: str, expected: str, users: Names) -> str:
    if not cell:
        return "is empty. Fill it in, or remove the row."
    remedy = ""
    if table.is_guessed and not cell.isascii():
        remedy = (
            " The file is not UTF-8: save it so, or name its encoding in the game file or network_options."
        )
    elif isinstance(users.source, range):
        remedy = " For other names or numbers, list them as the users."
    elif cell.isdecimal():
        remedy = " If it is a position among them, set numbered_from to 0 or 1 in network_options."
    return f"{quoted(cell)} is not a user; {expected}.{remedy}"
