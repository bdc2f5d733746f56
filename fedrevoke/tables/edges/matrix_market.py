"""Matrix Market files as edges.

SciPy's reader adds up repeated entries without a word and names no line for a bad weight, so the entries go
through the same checks as any other edges.
"""

import re

import numpy as np
import polars as pl

from fedrevoke.tables.columns import TableError, quoted
from fedrevoke.tables.edges.edge_table import EdgeTable, Numbering, check_size, table_from
from fedrevoke.tables.edges.lines import SPACES, Lines, cells_of

# Some collections write the banner with one percent sign.
BANNER = re.compile(r"^\s*%%? ?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_KIND = re.compile(
    r"matrix (coordinate|array) (real|double|integer|pattern) (general|symmetric|skew-symmetric)"
)


def read_matrix_market(banner: str, lines: Lines) -> EdgeTable:
    kind = _KIND.fullmatch(" ".join(banner.lower().split()))
    if not kind or kind.group(1, 2) == ("array", "pattern"):
        raise TableError(
            f"{lines.source} holds {quoted(banner.strip())}. A network is a matrix of real numbers, such as "
            "'matrix coordinate real symmetric'."
        )
    layout, field, symmetry = kind.groups()
    size, *stated = _sizes(lines, 3 if layout == "coordinate" else 2)
    entries = lines.after(1)
    if layout == "coordinate":
        _check_count(entries, stated[0])
        columns = _columns(entries, 2 if field == "pattern" else 3)
    else:
        entries, columns = _of_array(entries, size, symmetry)
    weights = {"weight": columns[2]} if columns[2:] else {}
    table = table_from(lines.source, columns[:2], weights, entries.name)
    mirror = -1.0 if symmetry == "skew-symmetric" else 1.0
    return EdgeTable(table, Numbering.POSITIONS, symmetry == "general", mirror, size)


def _sizes(lines: Lines, count: int) -> list[int]:
    """The side of the matrix, and then any number of entries."""
    if not len(lines):
        raise TableError(f"{lines.source} ends before the size of its matrix. Export it again.")
    words = lines.text[0].split()
    if len(words) != count or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise lines.error(0, f"must be the size of the matrix, as {count} whole numbers.")
    rows, columns, *entries = map(int, words)
    if rows != columns:
        raise lines.error(0, "is not the size of a square matrix, with a row and a column for each user.")
    return [rows, *entries]


def _check_count(entries: Lines, expected: int) -> None:
    if len(entries) != expected:
        raise TableError(
            f"{entries.source} announces {expected:,} entries, but has {len(entries):,}. Export it again."
        )
    check_size(expected, entries.source)


def _columns(entries: Lines, width: int) -> list[pl.Series]:
    cells = cells_of(entries.text, SPACES)
    if (wrong := cells.list.len() != width).any():
        raise entries.error(wrong.arg_true()[0], f"must be {width} number(s), as the first line says.")
    return [cells.list.get(at) for at in range(width)]


def _of_array(entries: Lines, size: int, symmetry: str) -> tuple[Lines, list[pl.Series]]:
    """The values come column by column. With a symmetry, only the lower triangle is there."""
    offset = {"general": -size, "symmetric": 0, "skew-symmetric": 1}[symmetry]
    _check_count(entries, size**2 if symmetry == "general" else (size - offset) * (size - offset + 1) // 2)
    (values,) = _columns(entries, 1)
    columns, rows = np.triu_indices(size, offset)
    return entries, [pl.Series(rows + 1), pl.Series(columns + 1), values]
