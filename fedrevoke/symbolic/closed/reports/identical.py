"""Reports on identical users: their symmetric equilibria, their optimum, and the loss between the two."""

from typing import Any

from fedrevoke.formula import d
from fedrevoke.symbolic.closed import proofs, symmetric
from fedrevoke.symbolic.closed.algebra import neat
from fedrevoke.symbolic.closed.feet import feet, leaving_out
from fedrevoke.symbolic.closed.maxima import Maxima
from fedrevoke.symbolic.closed.problem import AT_POINT
from fedrevoke.symbolic.closed.reports.wording import (
    LATE,
    Row,
    case_entries,
    case_rows,
    extent_of,
    implicit_condition,
    in_public_names,
    provided_that,
    section_of,
)
from fedrevoke.symbolic.closed.users import IdenticalUsers, degree
from fedrevoke.symbolic.derivation import Parts
from fedrevoke.symbolic.prose import Writer, equals
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.worker import UnfinishedError


def identical_users(question: Question) -> IdenticalUsers:
    prices = question.background.prices
    users = IdenticalUsers(question.solving_for(prices).setting(), Prover(question.seconds))
    if users.premises.imply(FALSE):
        raise UnfinishedError("Identical users cannot meet the assumptions.")
    return users


def all_alike(users: IdenticalUsers) -> Row:
    network: Row = [", each with the same ", degree] if users.setting.has_network else []
    return ["Let the ", users.count, " users be identical", *network, ". "]


def _listed(key: str, found: Maxima) -> dict[str, Any]:
    return {
        key: case_entries(found.closed),
        f"{key}_implicit": implicit_condition(found),
        f"{key}_complete": found.whole_where == TRUE and not found.implicit,
    }


def symmetric_equilibria(question: Question) -> tuple[Maxima, Parts]:
    users = identical_users(question)
    found, is_priced = symmetric.equilibria(users), bool(question.background.prices)
    note = extent_of(found, "symmetric equilibrium")
    if is_priced:
        concave = " This needs a payoff that is concave once the constraints are charged."
        note += [" These meet the constraints, and one at most has a price." if found.cases else concave]
        note += [" Prices are solved for here, whatever is assumed of them."]
    premise = [*all_alike(users), "It is an equilibrium for all to play"]
    section = section_of(question, Writer(), case_rows(found), note, premise, proofs.equilibria(users, found))
    return found, Parts(_listed("symmetric_equilibria", found), {"symmetric_equilibria": section})


def symmetric_optimum(question: Question) -> tuple[Maxima, Parts]:
    users = identical_users(question)
    pieces = users.agreement.pieces
    slope = neat(pieces[0].slope.xreplace(AT_POINT), users.premises)
    try:
        found = symmetric.optimum(users)
        note = extent_of(found, "best common choice")
    except UnfinishedError as error:
        found, note = Maxima(), [str(error)]
    if found.cases:
        note += [" Users who play differently may together do better."]
    if found.whole_where != TRUE and len(pieces) == 1 and users.linked == TRUE:
        note += [" One inside the range has ", Compare(slope, "=="), "."]
        note += leaving_out(feet(users.agreement, users.premises))
    premise = [*all_alike(users), "If all play alike, the sum of their payoffs is greatest at"]
    proof = proofs.optimum(users, found) if found.cases else []
    section = section_of(question, Writer(), case_rows(found), note, premise, proof)
    return found, Parts(_listed("symmetric_optimum", found), {"symmetric_optimum": section})


def welfare_loss(question: Question, played: Maxima, best: Maxima) -> Parts:
    users, found, late = identical_users(question), list[symmetric.WelfareLoss](), ""
    try:
        found.extend(symmetric.losses(users, played, best))
    except UnfinishedError:
        late = LATE
    rows: list[Row] = []
    # Where nothing is ever lost, that is the result. Otherwise a loss of 0 at an end goes without saying.
    is_efficient = not (played.implicit or best.implicit) and all(loss.amount == 0 for loss in found)
    for loss in (loss for loss in found if is_efficient or loss.amount != 0):
        ratio: Row = [] if loss.ratio is None else [", a ratio of ", loss.ratio, ","]
        choices = [" at ", equals(d, loss.equilibrium), " against ", loss.optimum]
        rows.append([loss.amount, *ratio, *choices, *provided_that(loss.condition)])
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
    premise = [*all_alike(users), "A symmetric equilibrium falls short of the symmetric optimum by"]
    section = section_of(question, Writer(), rows, [note + late] if note + late else [], premise, proofs.LOSS)
    return Parts({"welfare_loss": in_public_names(entries)}, {"welfare_loss": section})
