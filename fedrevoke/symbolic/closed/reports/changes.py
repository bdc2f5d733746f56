"""Reports on how a symmetric equilibrium moves: with each parameter, and as the users grow many."""

import sympy

from fedrevoke.formula import d
from fedrevoke.symbolic.closed import proofs, statics
from fedrevoke.symbolic.closed.candidates import Case, without_level_stretches
from fedrevoke.symbolic.closed.maxima import Maxima
from fedrevoke.symbolic.closed.reports.identical import all_alike, identical_users
from fedrevoke.symbolic.closed.reports.wording import (
    LATE,
    Row,
    case_entries,
    in_public_names,
    provided_that,
    section_of,
)
from fedrevoke.symbolic.derivation import Parts
from fedrevoke.symbolic.prose import Phrase, Writer, equals
from fedrevoke.symbolic.prover.logic import Compare
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.worker import UnfinishedError


def comparative_statics(question: Question, played: Maxima) -> Parts:
    users, entries, rows = identical_users(question), [], list[Row]()
    cases, late = list[Case](), ""
    try:
        inner = (without_level_stretches(case, users.premises) for case in played.cases if not case.is_end)
        cases.extend(statics.where_regular(users, case) for case in inner if case)
        for case in cases:
            for place, effect in enumerate(statics.effects(users, case)):
                name = "total(d)" if effect.is_of_total else "d"
                entry = {
                    "of": name,
                    "parameter": effect.parameter,
                    "slope": effect.slope,
                    "sign": effect.sign,
                }
                entries.append(case_entries([case])[0] | in_public_names(entry))
                if place == 0 and (case not in played.cases or sum(not c.is_end for c in played.cases) > 1):
                    rows.append(
                        ["where ", case.condition if case.is_implicit else equals(d, case.value), ":"]
                    )
                rows.append(_slope_row(effect, users.count))
    except UnfinishedError:
        late = LATE
    note: Row = [
        f"Each holds while its equilibrium's condition does, with all else held fixed. "
        f"A formula's sign is shown where it is proved.{late}"
    ]
    if any(case.branch for case in cases):
        note.append(" Where two roots meet there is no slope.")
    premise = [*all_alike(users), "A symmetric equilibrium inside the range moves as follows:"]
    if not rows:
        note = [late.strip()] if late else []
    if cases and not late and statics.lacks_tied_slopes(users):
        note.append(f"{' ' * bool(note)}No slope is given in a parameter that an assumed equality ties.")
    section = section_of(question, Writer(), rows, note, premise, proofs.STATICS)
    return Parts({"comparative_statics": entries}, {"comparative_statics": section})


def _slope_row(effect: statics.Effect, count: sympy.Symbol) -> Row:
    (name,), (slope,) = Writer().say(effect.parameter), Writer().say(in_public_names(effect.slope))
    (moved,) = Writer().say(count * d if effect.is_of_total else d)
    text = f"slope of {'total(d)' if effect.is_of_total else 'd'} in {name.text}: {slope.text}"
    above = f"({moved.latex})" if effect.is_of_total else moved.latex
    latex = rf"\frac{{\partial {above}}}{{\partial {name.latex}}} = {slope.latex}"
    if effect.sign in (None, "==") or effect.slope.is_Rational:
        return [Phrase(text, latex)]
    (sign,) = Writer().say(Compare(sympy.Symbol("x"), effect.sign))
    return [Phrase(text + sign.text[1:], latex + str(sign.latex)[1:])]


def many_users(question: Question, played: Maxima) -> Parts:
    users, entries, rows = identical_users(question), [], list[Row]()
    for case in played.closed:
        if found := statics.many_users(users, case):
            entry = {
                "d": case.value,
                "limit": found.choice,
                "total": found.total,
                "condition": found.condition,
            }
            entries.append(in_public_names(entry))
            summed: Row = [] if found.total is None else [" and the total to ", found.total]
            rows.append(
                [equals(d, case.value), " tends to ", found.choice, *summed, *provided_that(found.condition)]
            )
    note: Row = ["Each is then an equilibrium for all large ", users.count, "."] if rows else []
    premise: Row = [*all_alike(users), "As ", users.count, " grows,"]
    section = section_of(question, Writer(), rows, note, premise, proofs.LIMITS)
    return Parts({"many_users": entries}, {"many_users": section})
