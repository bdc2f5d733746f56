"""The tasks of `derive` that find closed forms. Each returns its values, and the section that words them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy

from fedrevoke.formula import d, neighbours, total
from fedrevoke.symbolic.closed import proofs, statics, symmetric, unequal
from fedrevoke.symbolic.closed.algebra import neat
from fedrevoke.symbolic.closed.candidates import Case, without_level_stretches
from fedrevoke.symbolic.closed.feet import feet, leaving_out
from fedrevoke.symbolic.closed.leader import Induction, Plan
from fedrevoke.symbolic.closed.maxima import Maxima
from fedrevoke.symbolic.closed.problem import AT_POINT, point
from fedrevoke.symbolic.closed.responses import responses
from fedrevoke.symbolic.closed.users import IdenticalUsers, UnequalUsers, degree
from fedrevoke.symbolic.derivation import Parts, Section
from fedrevoke.symbolic.deriving import NO_FORM, formula_part, remark
from fedrevoke.symbolic.prose import Phrase, Piece, Prose, Writer, equals
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, Or, every, some
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.worker import UnfinishedError

Row = list[Piece]

_PUBLIC = {point: d, degree: neighbours(1)}
_LATE = " The time limit was reached before the rest."


def _public(value: Any) -> Any:
    """In the names of the payoff's language."""
    if isinstance(value, dict):
        return {key: _public(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_public(item) for item in value]
    if isinstance(value, Compare):
        return replace(value, left=_public(value.left), right=_public(value.right))
    if isinstance(value, Formula):
        return value.rebuilt(_public)
    return value.xreplace(_PUBLIC) if isinstance(value, sympy.Expr) else value


def _section(
    question: Question,
    writer: Writer,
    rows: Sequence[Row],
    note: Row,
    premise: Row,
    proof: Iterable[Piece] = (),
) -> Section:
    rows = [_public(row) for row in rows]
    formulas = [side for row in rows for piece in row if isinstance(piece, Formula) for side in piece.sides()]
    short = writer.abbreviating(formulas, question.taken)
    said = (
        writer.say(*_public(list(pieces)))
        for pieces in (note, premise if rows else (), proof if rows else ())
    )
    return Section(tuple(short.say(*row) for row in rows), short.meanings(), *said)


def _if(condition: Formula) -> Row:
    options = () if condition == TRUE else condition.parts if isinstance(condition, Or) else (condition,)
    return [
        piece for place, option in enumerate(options) for piece in (", or if " if place else " if ", option)
    ]


def _rows(found: Maxima) -> list[Row]:
    return [
        ["each ", d, " with ", case.condition]
        if case.is_implicit
        else [equals(d, case.value), *_if(case.condition)]
        for case in found.cases
    ]


def _entries(cases: Iterable[Case]) -> list[dict[str, Any]]:
    return [_public({"d": case.value, "condition": case.condition}) for case in cases]


def _listed(key: str, found: Maxima) -> dict[str, Any]:
    implicit = some(*(case.condition for case in found.implicit))
    return {
        key: _entries(found.closed),
        f"{key}_implicit": None if implicit == FALSE else _public(implicit),
        f"{key}_complete": found.whole_where == TRUE and not found.implicit,
    }


def _extent(found: Maxima, noun: str) -> Row:
    """How far the list is proved to be whole."""
    if found.whole_where == TRUE:
        return [f"There is no other {noun}." if found.cases else f"There is no {noun}."]
    if found.whole_where != FALSE:
        return ["Where ", found.whole_where, f" there is no other {noun}. Elsewhere nothing is proved."]
    return ["There may be others." if found.cases else f"{NO_FORM} and proved."]


def _identical(question: Question) -> IdenticalUsers:
    prices = question.background.prices
    users = IdenticalUsers(question.solving_for(prices).setting(), Prover(question.seconds))
    if users.premises.imply(FALSE):
        raise UnfinishedError("Identical users cannot meet the assumptions.")
    return users


def _all_alike(users: IdenticalUsers) -> Row:
    network: Row = [", each with the same ", degree] if users.setting.has_network else []
    return ["Let the ", users.count, " users be identical", *network, ". "]


def symmetric_equilibria(question: Question) -> tuple[Maxima, Parts]:
    users = _identical(question)
    found, is_priced = symmetric.equilibria(users), bool(question.background.prices)
    note = _extent(found, "symmetric equilibrium")
    if is_priced:
        concave = " This needs a payoff that is concave once the constraints are charged."
        note += [" These meet the constraints, and one at most has a price." if found.cases else concave]
    premise = [*_all_alike(users), "It is an equilibrium for all to play"]
    section = _section(question, Writer(), _rows(found), note, premise, proofs.equilibria(users, found))
    return found, Parts(_listed("symmetric_equilibria", found), {"symmetric_equilibria": section})


def symmetric_optimum(question: Question) -> tuple[Maxima, Parts]:
    users = _identical(question)
    pieces = users.agreement.pieces
    slope = neat(pieces[0].slope.xreplace(AT_POINT), users.premises)
    try:
        found = symmetric.optimum(users)
        note = _extent(found, "best common choice")
    except UnfinishedError as error:
        found, note = Maxima(), [str(error)]
    if found.cases:
        note += [" Users who play differently may together do better."]
    if found.whole_where != TRUE and len(pieces) == 1:
        note += [" One inside the range has ", Compare(slope, "=="), "."]
        note += leaving_out(feet(users.agreement, users.premises))
    premise = [*_all_alike(users), "If all play alike, the sum of their payoffs is greatest at"]
    proof = proofs.optimum(users, found) if found.cases else []
    section = _section(question, Writer(), _rows(found), note, premise, proof)
    return found, Parts(_listed("symmetric_optimum", found), {"symmetric_optimum": section})


def comparative_statics(question: Question, played: Maxima) -> Parts:
    users, entries, rows = _identical(question), [], list[Row]()
    cases, late = list[Case](), ""
    try:
        inner = (without_level_stretches(case, users.premises) for case in played.cases if not case.is_end)
        cases.extend(filter(None, inner))
        for case in cases:
            for place, effect in enumerate(statics.effects(users, case)):
                name = "total(d)" if effect.is_of_total else "d"
                entry = {
                    "of": name,
                    "parameter": effect.parameter,
                    "slope": effect.slope,
                    "sign": effect.sign,
                }
                entries.append(_entries([case])[0] | _public(entry))
                if place == 0 and (case not in played.cases or sum(not c.is_end for c in played.cases) > 1):
                    rows.append(
                        ["where ", case.condition if case.is_implicit else equals(d, case.value), ":"]
                    )
                rows.append(_slope_row(effect, users.count))
    except UnfinishedError:
        late = _LATE
    note: Row = [
        f"Each holds while its equilibrium's condition does. A sign is shown where it is proved.{late}"
    ]
    if any(case.branch for case in cases):
        note.append(" Where two roots meet there is no slope.")
    premise = [*_all_alike(users), "A symmetric equilibrium inside the range moves as follows:"]
    if not rows:
        note = [late.strip()] if late else []
    section = _section(question, Writer(), rows, note, premise, proofs.STATICS)
    return Parts({"comparative_statics": entries}, {"comparative_statics": section})


def _slope_row(effect: statics.Effect, count: sympy.Symbol) -> Row:
    (name,), (slope,) = Writer().say(effect.parameter), Writer().say(_public(effect.slope))
    (moved,) = Writer().say(count * d if effect.is_of_total else d)
    text = f"slope of {'total(d)' if effect.is_of_total else 'd'} in {name.text}: {slope.text}"
    above = f"({moved.latex})" if effect.is_of_total else moved.latex
    latex = rf"\frac{{\partial {above}}}{{\partial {name.latex}}} = {slope.latex}"
    if effect.sign in (None, "==") or effect.slope.is_Rational:
        return [Phrase(text, latex)]
    (sign,) = Writer().say(Compare(sympy.Symbol("x"), effect.sign))
    return [Phrase(text + sign.text[1:], latex + str(sign.latex)[1:])]


def many_users(question: Question, played: Maxima) -> Parts:
    users, entries, rows = _identical(question), [], list[Row]()
    for case in played.closed:
        if found := statics.many_users(users, case):
            entry = {
                "d": case.value,
                "limit": found.choice,
                "total": found.total,
                "condition": found.condition,
            }
            entries.append(_public(entry))
            summed: Row = [] if found.total is None else [" and the total to ", found.total]
            rows.append([equals(d, case.value), " tends to ", found.choice, *summed, *_if(found.condition)])
    note: Row = ["Each is then an equilibrium for all large ", users.count, "."] if rows else []
    premise: Row = [*_all_alike(users), "As ", users.count, " grows,"]
    section = _section(question, Writer(), rows, note, premise, proofs.LIMITS)
    return Parts({"many_users": entries}, {"many_users": section})


def welfare_loss(question: Question, played: Maxima, best: Maxima) -> Parts:
    users, found, late = _identical(question), list[symmetric.Loss](), ""
    try:
        found.extend(symmetric.losses(users, played, best))
    except UnfinishedError:
        late = _LATE
    rows: list[Row] = []
    # Where nothing is ever lost, that is the result. Otherwise a loss of 0 at an end goes without saying.
    is_efficient = not (played.implicit or best.implicit) and all(loss.amount == 0 for loss in found)
    for loss in (loss for loss in found if is_efficient or loss.amount != 0):
        ratio: Row = [] if loss.ratio is None else [", a ratio of ", loss.ratio, ","]
        choices = [" at ", equals(d, loss.equilibrium), " against ", loss.optimum]
        rows.append([loss.amount, *ratio, *choices, *_if(loss.condition)])
    entries = [
        {
            "d": x.equilibrium,
            "optimum": x.optimum,
            "loss": x.amount,
            "ratio": x.ratio,
            "condition": x.condition,
        }
        for x in found
    ]
    note = (
        "The payoffs' sum at the optimum less that at the equilibrium. A ratio is the second over the first."
    )
    note = note if rows else ""
    premise = [*_all_alike(users), "A symmetric equilibrium falls short of the symmetric optimum by"]
    section = _section(question, Writer(), rows, [note + late] if note + late else [], premise, proofs.LOSS)
    return Parts({"welfare_loss": _public(entries)}, {"welfare_loss": section})


def response_by_cases(question: Question, shortfall: Prose) -> Parts:
    """`shortfall` is the note on why there is no clipped root."""
    users = UnequalUsers(question.setting(), Prover(question.seconds))
    found, formula = responses(users)
    cases = Parts({"best_response_cases": _entries(found.closed)})
    if formula is not None:
        return cases | formula_part(
            question, "best_response", formula, "Proved for any number of users from 2."
        )
    if not found.closed:
        return Parts()
    has_equation = any(without_level_stretches(case, users.premises) for case in found.implicit)
    note: Row = [*shortfall, " "] if has_equation else []
    note += _extent(found, "best response")
    premise: Row = ["Whatever the others play, a best response is"]
    section = _section(
        question, question.writer(), _rows(found), note, premise, proofs.response(users, found)
    )
    return cases | Parts(sections={"best_response": section})


def _unequal(question: Question, shared: Iterable[str], chosen: Iterable[str] = ()) -> UnequalUsers:
    question, names = question.solving_for(chosen), tuple(sorted({*shared, *question.common}))
    return UnequalUsers(question.setting(shared=names), Prover(question.seconds))


def _sharing(question: Question, users: UnequalUsers, formulas: Iterable[Formula]) -> list[sympy.Symbol]:
    """The shared parameters that matter: those of the payoff, and any in the `formulas`."""
    used = {symbol.name for formula in formulas for symbol in formula.symbols()}
    return [sympy.Symbol(name) for name in sorted(users.setting.shared & (used | question.names))]


def _all_share(names: Sequence[sympy.Symbol]) -> Row:
    return [" All users share ", *_with_commas(names), "."] if names else []


def _with_commas(pieces: Iterable[Piece]) -> Row:
    return [each for piece in pieces for each in (", ", piece)][1:]


def interior_equilibrium(question: Question) -> Parts:
    key, payoff = "interior_equilibrium", question.background.payoff
    if any(payoff.is_local) or payoff.kinks:
        return remark(
            question, key, f"{NO_FORM}: it turns on {'the kinks' if payoff.kinks else 'the network'}."
        )
    # Where a game's users differ, the formula is for those differences. Otherwise they may differ in all.
    differ = set(payoff.parameters) - {*question.alike, *question.common, "d_min", "d_max"}
    users = _unequal(question, question.alike if differ else ())
    try:
        return _interior(question, users)
    except unequal.NoFormError as error:
        if error.tangled:
            with suppress(unequal.NoFormError):
                return _interior(question, _unequal(question, {*users.setting.shared, *error.tangled}))
        assert error.equation is not None
        note = [f"{NO_FORM}. At such an equilibrium each user has ", error.equation, "."]
        note += leaving_out(feet(users.deviation, users.premises))
        note += _all_share(_sharing(question, users, [error.equation]))
        return Parts(sections={key: Section(note=question.writer(tuple(users.setting.shared)).say(*note))})


def _interior(question: Question, users: UnequalUsers) -> Parts:
    key = "interior_equilibrium"
    choice, summed, condition, in_brief = unequal.interior_equilibrium(users)
    if condition == FALSE:
        return remark(question, key, "No values were found at which every user plays inside their range.")
    shared = _sharing(question, users, [condition])
    provided: Row = [] if condition == TRUE else [" if every user has ", in_brief]
    rows: list[Row] = [[equals(d, choice), *provided], ["then ", equals(total(d), summed)]]
    note: Row = ["It is then the only equilibrium at which every user is inside their range."]
    note += [*leaving_out(feet(users.deviation, users.premises)), *_all_share(shared)]
    writer = question.writer(tuple(users.setting.shared))
    section = _section(
        question, writer, rows, note, ["It is an equilibrium for each user to play"], proofs.INTERIOR
    )
    return Parts(
        {key: {"d": choice, "total": summed, "condition": condition, "shared": shared}}, {key: section}
    )


def leader_optimum(question: Question) -> Parts:
    key, background = "leader_choice", question.background
    leader = background.leader
    assert leader is not None
    if background.payoff.kinks or any(choice.for_each for choice in leader.choices):
        cause = "a payoff with kinks" if background.payoff.kinks else "choose_each"
        return remark(question, key, f"{NO_FORM}: none is sought for {cause}. Use fedrevoke lead.")
    chosen = {choice.name for choice in leader.choices}
    users = _unequal(question, question.alike, chosen)
    writer = question.writer(tuple(users.setting.shared))
    try:
        induction = Induction(users, leader)
    except unequal.NoFormError:
        return remark(
            question, key, f"{NO_FORM} for the leader's payoff at the users' equilibrium. Use fedrevoke lead."
        )
    if not (plans := induction.plans()):
        level = every(*induction.first_order())
        note = [
            *(f"{NO_FORM} and proved. If the users play ", equals(d, induction.found.choice)),
            *(", the leader's payoff is level where ", level, ". An optimum need not meet that: "),
            "it may lie at an end, a kink or a constraint, or where the users play otherwise. ",
            "Use fedrevoke lead.",
        ]
        return Parts(sections={key: Section(note=writer.say(*note))})
    note = ["No choice in the leader's range gives more, whichever equilibrium follows."]
    note += _all_share(
        [name for name in _sharing(question, users, (p.condition for p in plans)) if name.name not in chosen]
    )
    rows = [_plan_row(plan, users) for plan in plans]
    section = _section(
        question, writer, rows, note, ["The leader does best to choose"], proofs.leader(induction)
    )
    entries = [
        {
            "choice": {s.name: value for s, value in p.choice.items()},
            "payoff": p.payoff,
            "d": p.response,
            "condition": p.condition,
        }
        for p in plans
    ]
    values = {key: entries[0]["choice"], "leader_condition": plans[0].condition, "leader_optimum": entries}
    return Parts(values, {key: section})


def _plan_row(plan: Plan, users: UnequalUsers) -> Row:
    row = _with_commas(equals(name, value) for name, value in plan.choice.items())
    if plan.condition != TRUE:
        is_common = all(map(users.is_common, plan.condition.sides()))
        row += [" if " if is_common else " if every user has ", plan.condition]
    return [*row, "; then ", equals(d, plan.response), " and the leader gets ", plan.payoff]
