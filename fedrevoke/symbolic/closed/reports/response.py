"""The report on a best response that is not one clipped root."""

from fedrevoke.symbolic.closed import proofs
from fedrevoke.symbolic.closed.candidates import without_level_stretches
from fedrevoke.symbolic.closed.reports.wording import (
    Row,
    case_entries,
    case_rows,
    extent_of,
    implicit_condition,
    section_of,
)
from fedrevoke.symbolic.closed.responses import responses
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.derivation import Parts
from fedrevoke.symbolic.deriving import formula_part
from fedrevoke.symbolic.prose import Prose
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.question import Question


def response_by_cases(question: Question, shortfall: Prose) -> Parts:
    """`shortfall` is the note on why there is no clipped root."""
    users = UnequalUsers(question.setting(), Prover(question.seconds))
    found, formula = responses(users)
    key = "best_response_cases"
    cases = Parts({key: case_entries(found.closed), f"{key}_implicit": implicit_condition(found)})
    if formula is not None:
        return cases | formula_part(
            question, "best_response", formula, "Proved for any number of users from 2."
        )
    if not found.closed:
        return Parts()
    has_equation = any(without_level_stretches(case, users.premises) for case in found.implicit)
    note: Row = [*shortfall, " "] if has_equation else []
    note += extent_of(found, "best response")
    premise: Row = ["Whatever the others play, a best response is"]
    section = section_of(
        question, question.writer(), case_rows(found), note, premise, proofs.response(users, found)
    )
    return cases | Parts(sections={"best_response": section})
