"""The solutions of a linear complementarity problem on a box, as polytopes given by their vertices.

Each coordinate x_i has a linear function f_i, and must be in one of three cases:

    f_i = 0 and low_i <= x_i <= high_i;      x_i = low_i and f_i <= 0;      x_i = high_i and f_i >= 0.

A choice of cases gives n equations and some inequalities, and so a polytope. If the equations have rank r,
each vertex makes n - r of the inequalities tight, and all such choices are tried. The arithmetic is exact.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

from flint import fmpq, fmpq_mat

from fedrevoke.intervals import Deadline

# Of exact fractions. A row r stands for r @ (point, 1).
Row = Sequence[Any]
Point = tuple[Any, ...]


def solutions(lines: list[Row], low: Row, high: Row, deadline: Deadline) -> list[frozenset[Point]]:
    """Where each line is 0, or presses its coordinate against a bound. No polytope lies within another."""
    size, found = len(lines), {}
    units = [[fmpq(int(i == j)) for j in range(size)] for i in range(size)]
    # For each pattern of one coordinate: the row that is 0, and those that are at least 0.
    options = []
    for line, unit, lo, hi in zip(lines, units, low, high, strict=True):
        above, below = [*unit, -lo], _negated([*unit, -hi])
        options.append([(line, [above, below]), (above, [_negated(line)]), (below, [line])])
    for pattern in product(*options):
        deadline.check()
        equal, signed = [row for row, _ in pattern], [row for _, rows in pattern for row in rows]
        if vertices := frozenset(_vertices(equal, signed, deadline)):
            found[vertices] = equal, signed
    return [
        vertices
        for vertices in found
        if not any(
            other != vertices and all(_holds(*rows, vertex) for vertex in vertices)
            for other, rows in found.items()
        )
    ]


def _vertices(equal: list[Row], signed: list[Row], deadline: Deadline) -> Iterator[Point]:
    """Of the points at which each `equal` row is 0, and each `signed` row is at least 0."""
    size = len(equal)
    reduced, rank = fmpq_mat(equal).rref()
    # A last row of the form 0 = 1 says that the equations contradict each other.
    if rank and not any(reduced[rank - 1, column] for column in range(size)):
        return
    for tight in combinations(signed, size - rank):
        deadline.check()
        solved, whole = fmpq_mat([*equal, *tight]).rref() if tight else (reduced, rank)
        if whole == size and solved[size - 1, size - 1] == 1:
            point = tuple(-solved[row, size] for row in range(size))
            if _holds([], signed, point):
                yield point


def _holds(equal: list[Row], signed: list[Row], point: Point) -> bool:
    def value(row: Row) -> Any:
        return sum((factor * x for factor, x in zip(row, point, strict=False)), row[-1])

    return all(value(row) >= 0 for row in signed) and all(value(row) == 0 for row in equal)


def _negated(row: Row) -> Row:
    return [-factor for factor in row]
