"""What the reports share: rows of formulas with their conditions, in the names of the payoff's language."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy

from fedrevoke.formula import d, neighbours
from fedrevoke.symbolic.closed.candidates import Case
from fedrevoke.symbolic.closed.maxima import Maxima
from fedrevoke.symbolic.closed.problem import point
from fedrevoke.symbolic.closed.users import degree
from fedrevoke.symbolic.derivation import Section, map_leaves
from fedrevoke.symbolic.deriving import NO_FORM
from fedrevoke.symbolic.prose import Piece, Writer, equals
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, Or, some
from fedrevoke.symbolic.question import Question

Row = list[Piece]

_PUBLIC = {point: d, degree: neighbours(1)}
LATE = " The time limit was reached before the rest."


def in_public_names(value: Any) -> Any:
    """In the names of the payoff's language."""
    return map_leaves(_public_leaf, value)


def _public_leaf(value: Any) -> Any:
    if isinstance(value, Compare):
        return replace(value, left=in_public_names(value.left), right=in_public_names(value.right))
    if isinstance(value, Formula):
        return value.rebuilt(in_public_names)
    return value.xreplace(_PUBLIC) if isinstance(value, sympy.Expr) else value


def section_of(
    question: Question,
    writer: Writer,
    rows: Sequence[Row],
    note: Row,
    premise: Row,
    proof: Iterable[Piece] = (),
) -> Section:
    rows = [in_public_names(row) for row in rows]
    formulas = [side for row in rows for piece in row if isinstance(piece, Formula) for side in piece.sides()]
    short = writer.abbreviating(formulas, question.taken)
    said = (
        writer.say(*in_public_names(list(pieces)))
        for pieces in (note, premise if rows else (), proof if rows else ())
    )
    return Section(tuple(short.say(*row) for row in rows), short.meanings(), *said)


def provided_that(condition: Formula) -> Row:
    options = () if condition == TRUE else condition.parts if isinstance(condition, Or) else (condition,)
    return [
        piece for place, option in enumerate(options) for piece in (", or if " if place else " if ", option)
    ]


def implicit_condition(found: Maxima) -> Any:
    """What the solutions without a formula meet, or None if there are none."""
    implicit = some(*(case.condition for case in found.implicit))
    return None if implicit == FALSE else in_public_names(implicit)


def case_rows(found: Maxima) -> list[Row]:
    return [
        ["each ", d, " with ", case.condition]
        if case.is_implicit
        else [equals(d, case.value), *provided_that(case.condition)]
        for case in found.cases
    ]


def case_entries(cases: Iterable[Case]) -> list[dict[str, Any]]:
    return [in_public_names({"d": case.value, "condition": case.condition}) for case in cases]


def extent_of(found: Maxima, noun: str) -> Row:
    """How far the list is proved to be whole."""
    if found.whole_where == TRUE:
        return [f"There is no other {noun}." if found.cases else f"There is no {noun}."]
    if found.whole_where != FALSE:
        none = f"no other {noun}" if found.cases else f"no {noun}"
        return ["Where ", found.whole_where, f" there is {none}. Elsewhere nothing is proved."]
    return ["There may be others." if found.cases else f"{NO_FORM} and proved."]


def with_commas(pieces: Iterable[Piece]) -> Row:
    return [each for piece in pieces for each in (", ", piece)][1:]
