"""The report on the equilibrium at which unequal users all play inside their ranges."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import sympy

from fedrevoke.formula import d, total
from fedrevoke.symbolic.closed import proofs, unequal
from fedrevoke.symbolic.closed.feet import feet, leaving_out
from fedrevoke.symbolic.closed.reports.wording import (
    Row,
    section_of,
    with_commas,
)
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.derivation import Parts, Section
from fedrevoke.symbolic.deriving import NO_FORM, remark
from fedrevoke.symbolic.prose import equals
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Formula
from fedrevoke.symbolic.question import Question


def unequal_users(question: Question, shared: Iterable[str], chosen: Iterable[str] = ()) -> UnequalUsers:
    question, names = question.solving_for(chosen), tuple(sorted({*shared, *question.common}))
    return UnequalUsers(question.setting(shared=names), Prover(question.seconds))


def shared_names(question: Question, users: UnequalUsers, formulas: Iterable[Formula]) -> list[sympy.Symbol]:
    """The shared parameters that matter: those of the payoff, and any in the `formulas`."""
    used = {symbol.name for formula in formulas for symbol in formula.symbols()}
    return [sympy.Symbol(name) for name in sorted(users.setting.shared & (used | question.names))]


def all_share(names: Sequence[sympy.Symbol]) -> Row:
    return [" All users share ", *with_commas(names), "."] if names else []


def interior_equilibrium(question: Question) -> Parts:
    key, payoff = "interior_equilibrium", question.background.payoff
    if any(payoff.is_local) or payoff.kinks:
        return remark(
            question, key, f"{NO_FORM}: it turns on {'the kinks' if payoff.kinks else 'the network'}."
        )
    # Where a game's users differ, the formula is for those differences. Otherwise they may differ in all.
    differ = set(payoff.parameters) - {*question.alike, *question.common, "d_min", "d_max"}
    users = unequal_users(question, question.alike if differ else ())
    try:
        return _interior(question, users)
    except unequal.NoFormError as error:
        if error.tangled:
            with suppress(unequal.NoFormError):
                return _interior(question, unequal_users(question, {*users.setting.shared, *error.tangled}))
        assert error.equation is not None
        note = [f"{NO_FORM}. At such an equilibrium each user has ", error.equation, "."]
        note += leaving_out(feet(users.deviation, users.premises))
        note += all_share(shared_names(question, users, [error.equation]))
        return Parts(sections={key: Section(note=question.writer(tuple(users.setting.shared)).say(*note))})


def _interior(question: Question, users: UnequalUsers) -> Parts:
    key = "interior_equilibrium"
    choice, summed, condition, in_brief = unequal.interior_equilibrium(users)
    if condition == FALSE:
        return remark(question, key, "No values were found at which every user plays inside their range.")
    shared = shared_names(question, users, [condition])
    provided: Row = [] if condition == TRUE else [" if every user has ", in_brief]
    rows: list[Row] = [[equals(d, choice), *provided], ["then ", equals(total(d), summed)]]
    note: Row = ["It is then the only equilibrium at which every user is inside their range."]
    note += [*leaving_out(feet(users.deviation, users.premises)), *all_share(shared)]
    writer = question.writer(tuple(users.setting.shared))
    section = section_of(
        question, writer, rows, note, ["It is an equilibrium for each user to play"], proofs.INTERIOR
    )
    return Parts(
        {key: {"d": choice, "total": summed, "condition": condition, "shared": shared}}, {key: section}
    )
