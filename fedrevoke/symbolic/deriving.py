"""What follows from a payoff for one user: its derivatives, its concavity and its best response."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.formula import d, formula_text, neighbours, total
from fedrevoke.formula.kinks import between_kinks, maximum, minimum
from fedrevoke.symbolic.claims.assumptions import assumptions_of
from fedrevoke.symbolic.claims.checking import Coverage, Inquiry
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.optimality import INSIDE, has_curvature
from fedrevoke.symbolic.closed.algebra import clutter, grouped, length
from fedrevoke.symbolic.closed.conditions import TooIntricateError, simplified
from fedrevoke.symbolic.closed.feet import feet, leaving_out
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import CONCAVE, Problem
from fedrevoke.symbolic.closed.responses import own_problem
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.derivation import Parts, Section
from fedrevoke.symbolic.findings import Basis, Finding, ProofStep, Verdict, evidence_of
from fedrevoke.symbolic.prose import Phrase, Piece, Writer, equals
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    TRUE,
    Compare,
    Formula,
    ForOthers,
    conjuncts,
    every,
    without_others,
)
from fedrevoke.symbolic.prover.reading import OutOfReachError, cancelled_needs, read_sentence, read_term
from fedrevoke.symbolic.question import Question
from fedrevoke.symbolic.roots import is_ever_a_root, roots
from fedrevoke.symbolic.worker import UnfinishedError
from fedrevoke.symbolic.writing import cross_effect, tidied, weight_name, with_totals, written

NO_FORM = "No closed form was found"

# Gathering hides which term of the payoff each part comes from, so it must leave only this much to read.
_WORTH_GATHERING = 0.8
# In characters. An unproved root that is longer than a line helps no one, and runs off a typeset page.
_MAX_UNPROVED = 110
_GROUPED = ("marginal", "symmetric_equation")
_RELATIONS = {"symmetric_equation": "==", "externality_condition": ">="}


def formula_part(question: Question, key: str, formula: sympy.Expr, *note: Piece) -> Parts:
    """A part that is one formula."""
    plain = Writer() if key == "symmetric_equation" else question.writer()
    writer = plain if key == "payoff" else plain.abbreviating([formula], question.taken)
    row = writer.say(Compare(formula, _RELATIONS[key]) if key in _RELATIONS else formula)
    return Parts({key: with_totals(formula)}, {key: Section((row,), writer.meanings(), plain.say(*note))})


def remark(question: Question, key: str, *note: Piece) -> Parts:
    """A part that has no formula."""
    return Parts(sections={key: Section(note=question.writer().say(*note))})


def derivatives(question: Question, root: sympy.Expr | None, tidy: bool) -> Parts:
    """The parts that take only differentiation. `root` is the interior best response, where it is known."""
    payoff, count = question.background.payoff, sympy.Symbol(question.count)
    (cross, label), curvature = cross_effect(payoff), between_kinks(payoff.curvature)
    peers = (neighbours(1) if is_local else count - 1 for is_local in payoff.is_local)
    alike = {s: many * term for s, term, many in zip(payoff.sums, payoff.terms, peers, strict=True)}
    formulas = {
        "marginal": payoff.marginal,
        "curvature": curvature,
        "symmetric_equation": payoff.marginal.xreplace(alike),
    }
    notes: dict[str, list[Piece]] = {
        "symmetric_equation": [
            "Necessary for ",
            count,
            " identical users to all play a ",
            d,
            " inside the range.",
        ]
    }
    notes["symmetric_equation"].append(
        " It is also sufficient if the payoff has a value there and is concave."
    )
    if (tidied(curvature) if tidy else curvature) == 0:
        jumps = "lies on a kink or a bound, or jumps." if payoff.kinks else "jumps and has no slope."
        linear = f"The payoff is {'piecewise ' * bool(payoff.kinks)}linear in "
        notes["externality_slope"] = [linear, d, f", so a best response {jumps}"]
    else:
        slope = sympy.Add(*(-term / curvature for term in sympy.Add.make_args(cross)))
        formulas["externality_slope"] = _at_root(slope, root) if tidy else slope
        formulas["externality_condition"] = _at_root(cross, root) if tidy else cross
        notes["externality_slope"] = [
            *("The slope in user ", Phrase(label, label), "'s strategy of a best response ", d),
            " that is inside the range and has curvature below 0.",
            Phrase(f" Names ending in _{label} are that user's.", ""),
        ]
        notes["externality_condition"] = ["That slope is at least 0 just when this holds."]
        if (constant := formulas["externality_slope"]).is_Rational:
            formulas["externality_condition"] = constant
            notes["externality_condition"] = [
                f"That slope is {'always' if constant >= 0 else 'never'} at least 0."
            ]
    if any(payoff.is_local):
        weight = sympy.Symbol(f"{weight_name(payoff)}_{label}")
        notes["symmetric_equation"] += [" All must have the same ", neighbours(1)]
        notes["symmetric_equation"].append(", which is not 0." if _needs_of_neighbours(question) else ".")
        notes["externality_slope"] += [" ", weight, " is their weight as a neighbour."]
    if payoff.kinks:
        for note in notes.values():
            note.append(" This is about choices off every kink; one on a kink follows the kink.")
        legend = "if_positive(s, a, b) is a where s > 0 and b where s < 0. At s = 0 there is a kink."
        notes["marginal"] = [Phrase(legend, "")]
    aside = leaving_out(_feet(question, may_prove=tidy))
    for key in ("symmetric_equation", "externality_slope"):
        notes[key] += aside
    if question.background.prices:
        notes["payoff"] = [
            f"Each constraint is charged at its price: {', '.join(question.background.prices)}."
        ]
    if (cancelled := _cancelled(question)) != TRUE:
        earlier = [*notes["payoff"], " "] if "payoff" in notes else []
        notes["payoff"] = [*earlier, "As it was written it has a value only where ", cancelled, "."]
        notes["payoff"].append(Phrase(" The results here keep to that; solve simplifies it first.", ""))
    parts = formula_part(question, "payoff", payoff.expression, *notes.pop("payoff", ()))
    for key, formula in formulas.items():
        short = formula if not tidy else _shortest(formula) if key in _GROUPED else tidied(formula)
        parts |= formula_part(question, key, payoff.readable(short), *notes.pop(key, ()))
    for key, note in notes.items():
        parts |= remark(question, key, *note)
    return parts


def _feet(question: Question, may_prove: bool) -> Formula:
    """Whatever the others play, and whatever is assumed of that."""
    if may_prove:
        with suppress(OutOfReachError, InputError):
            users = UnequalUsers(question.solving_for(()).setting(), Prover(question.seconds / 2))
            return feet(users.deviation, users.premises)
    payoff = question.background.payoff
    value = payoff.readable(payoff.own.xreplace({d: trial}))
    return feet(Problem(value, _cancelled(question).at({d: trial}), None, None), None)


def _cancelled(question: Question) -> Formula:
    """What the payoff needs as it was written, and no longer once it is simplified."""
    payoff = question.background.payoff
    with suppress(OutOfReachError):
        return cancelled_needs(payoff.text, payoff.functions)
    return TRUE


def _needs_of_neighbours(question: Question) -> bool:
    """Whether a sum over neighbours can lack a value, which it cannot for a user who has none."""
    payoff = question.background.payoff
    with suppress(OutOfReachError):
        return read_term(payoff.text, payoff.functions).of_neighbours != TRUE
    return True


def _shortest(expression: sympy.Expr) -> sympy.Expr:
    plain = tidied(expression)
    gathered = min(grouped(plain), grouped(sympy.expand_mul(plain)), key=clutter)
    return gathered if clutter(gathered) <= _WORTH_GATHERING * clutter(plain) else plain


def _at_root(expression: sympy.Expr, root: sympy.Expr | None) -> sympy.Expr:
    """With the best response in place of `d`, unless that is much longer."""
    plain = tidied(expression)
    filled = plain if root is None else tidied(plain.xreplace({d: root}))
    return filled if sympy.count_ops(filled) <= 2 * sympy.count_ops(plain) else plain


def kept_assumptions(question: Question, signs: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What is assumed, as conditions and in words."""
    try:
        prover, setting = Prover(question.seconds), question.setting()
    except OutOfReachError as error:
        raise InputError(str(error)) from None
    for name in sorted(setting.auxiliary):
        raise InputError(f"In assume, '{name}' is not in the payoff.{suggestion(name, setting.known)}")
    coverage, kept = Coverage(setting, prover), list[str]()
    if coverage.follows(TRUE, FALSE):
        raise InputError("The assumptions contradict each other. Remove or weaken one.")
    for sign in signs:
        if not coverage.follows(every(*(read_sentence(text, {}).true for text in [*kept, sign])), FALSE):
            kept.append(sign)
    assume = (*question.assume, *kept)
    return assume, (*assumptions_of(replace(question, assume=assume).setting()), "there are 2 users or more")


def model(question: Question, words: tuple[str, ...]) -> Parts:
    """The assumptions, which `words` lists, as conditions and as the opening of a paper."""
    setting, count, writer = question.setting(), sympy.Symbol(question.count), question.writer()
    open_ends = [sympy.Symbol(end) for end in setting.open_ends]
    stated = (
        part.mapped(
            lambda side: side.xreplace({total(1): count, d_min: setting.constants.get("d_min", d_min)})
        )
        for part in conjuncts(without_others(setting.hypotheses))
        if not any(side.has(*open_ends) for side in part.sides())
    )
    several = Compare(count, ">=", sympy.Integer(2))
    opening = writer.say(
        "There are ", several, " users, and user ", Phrase("i", "i"), " chooses ", d, ". Assume: "
    )
    for place, text in enumerate(words[:-1]):
        opening += writer.say("; " * bool(place), *question.typesetter().sentence(text))
    conditions = [part for part in (*stated, several) if part.symbols()]
    return Parts({"assumptions": conditions}, {"assumptions": Section(note=(*opening, Phrase(".")))})


def concavity(question: Question) -> tuple[bool | None, list[Piece]]:
    """The verdict, and the note on it."""
    prover = Prover(question.seconds)
    try:
        setting, goal = question.setting(), objective(question.background.payoff)
    except OutOfReachError as error:
        return None, [f"Concavity is undecided. {error}"]
    coverage = Coverage(setting, prover)
    beyond_control = [part for part in conjuncts(goal.defined) if trial not in part.symbols()]
    valued = every(*(part for part in beyond_control if not coverage.follows(TRUE, part)))
    where: list[Piece] = ["."] if valued == TRUE else [", where ", valued, "."]
    if question.background.payoff.kinks and _has_concave_kinks(UnequalUsers(setting, prover)):
        return True, ["Proved concave in ", d, ", since the slope also falls at each kink."]
    # A counterexample is shown as the user's own `d`, so it must meet what is assumed of that.
    is_narrowed = question.solving_for(()).assume != question.assume
    bulges = INSIDE & goal.smooth & Compare(goal.curvature, ">")
    bulges &= Compare(trial, "==", d) if is_narrowed else TRUE
    for _ in prover.rounds():
        for sign, words in (("<", "strictly concave"), ("<=", "concave")):
            holds = has_curvature(lambda given, then: coverage.follows(valued & given, then), goal, sign)
            if holds and coverage.admits(valued):
                return True, [f"Proved {words} in ", d, *where]
        for users in coverage.listings:
            if found := users.example(bulges):
                point = {name: value for name, value in users.values(found.point).items() if name != "d[1]"}
                values = [
                    piece
                    for name, value in point.items()
                    for piece in (", ", _value_of(name.replace(trial.name, "d[1]"), value))
                ]
                return False, ["Not concave: user 1's curvature is above 0 at ", *values[1:], "."]
    return None, ["Concavity is undecided: no proof and no counterexample were found."]


def _has_concave_kinks(users: UnequalUsers) -> bool:
    with suppress(TooIntricateError):
        problem = own_problem(users)
        return problem is not None and problem.shape(users.premises) == CONCAVE
    return False


def _value_of(name: str, value: str) -> Phrase:
    """In LaTeX only a name such as c[2] has a subscript."""
    return Writer().say(equals(sympy.Symbol(name), read_term(value).value))[0]


def guessed_roots(question: Question) -> list[sympy.Expr]:
    return roots(question.background.payoff)


class _Response(NamedTuple):
    """A best response that is proved, but for where it has no value."""

    root: sympy.Expr | None
    formula: sympy.Expr
    finding: Finding
    defined: Formula


def clipped_response(
    question: Question, roots: list[sympy.Expr], concave: bool | None
) -> tuple[sympy.Expr | None, Parts]:
    """The first candidate that the prover accepts: its root, and its section."""
    prover = Prover(question.seconds)
    coverage = Coverage(question.setting(), prover)
    if (response := _proved_response(question, roots, prover)) is None:
        genuine = [root for root in roots if is_ever_a_root(root, coverage.listings[0])]
        return None, remark(question, "best_response", *_without_form(question, genuine, concave))
    note: list[Piece] = [f"Proved for {response.finding.scope}."]
    if response.finding.correction:
        needs = _doubtful(response.defined, Premises(prover, coverage.follows))
        note += [" It holds wherever it has a value, that is, where ", needs, "."]
    return response.root, formula_part(question, "best_response", response.formula, *note)


def _doubtful(defined: Formula, premises: Premises) -> Formula:
    """What the assumptions do not give of `defined`, simplified if there is time."""
    with suppress(UnfinishedError):
        defined = every(*(need for need in conjuncts(defined) if not premises.imply(need)))
        if not any(isinstance(need, ForOthers) for need in conjuncts(defined)):
            return min(defined, simplified(defined, premises), key=lambda form: len(str(form)))
    return defined


def _proved_response(question: Question, roots: list[sympy.Expr], prover: Prover) -> _Response | None:
    payoff = question.background.payoff
    low, high = question.setting().constants.get("d_min", d_min), d_max
    ends = question.background.open_ends

    def clipped(root: sympy.Expr) -> sympy.Expr:
        raised = root if "d_min" in ends else maximum(root, low)
        return raised if "d_max" in ends else minimum(raised, high)

    candidates = [
        *((root, clipped(payoff.readable(root))) for root in roots),
        *((None, end) for end in (high, low) if str(end) not in ends),
    ]
    inquiries = []
    for root, response in candidates:
        try:
            setting = question.setting(formula_text(response))
            inquiries.append((root, response, Inquiry(setting, prover, Finding("", "", Verdict.UNDECIDED))))
        except (FormulaError, OutOfReachError):
            continue
    inquiries = [entry for entry in inquiries if not entry[2].quick_refutation()]
    for _ in prover.rounds():
        for root, response, inquiry in inquiries:
            if finding := inquiry.proof():
                return _Response(root, response, finding, inquiry.assertion.defined)
        inquiries = [entry for entry in inquiries if not entry[2].refutation()]
    return None


def closed_response(question: Question) -> ProofStep | None:
    """The best response as a step of a proof, if a closed form is found and proved without exception."""
    response = _proved_response(question, guessed_roots(question), Prover(question.seconds))
    if response is None or response.finding.correction:
        return None
    evidence = evidence_of(response.finding.steps)
    return ProofStep(Basis.PROVED, "This formula is a best response.", written(response.formula), evidence)


def _needs_of_own_choice(question: Question) -> Formula:
    """What the payoff needs of the user's own `d`, and some choice in the range may not meet."""
    users = UnequalUsers(question.solving_for(()).setting(), Prover(question.seconds / 2))
    needs = [need for need in conjuncts(users.goal.defined) if trial in need.symbols()]
    with suppress(UnfinishedError):
        in_range = users.premises.given(users.deviation.in_range(trial))
        needs = [need for need in needs if not in_range.imply(need)]
    return every(*needs).at({trial: d})


def _without_form(question: Question, roots: list[sympy.Expr], concave: bool | None) -> list[Piece]:
    payoff = question.background.payoff
    if not payoff.marginal.has(d):
        if (needs := _needs_of_own_choice(question)) != TRUE:
            return [
                *("The payoff is linear in ", d, " where it has a value, which needs ", needs),
                ". Of those choices, play the furthest that its slope points to. "
                "If none is furthest, no response is best.",
            ]
        if question.background.open_ends:
            unbounded = ": play the end that its slope points to. If that is infinite, no response is best."
            return ["The payoff is linear in ", d, unbounded]
        ends = (": play ", d_max, " where its slope is above 0, and ", d_min, " where below.")
        return ["The payoff is linear in ", d, *ends]
    note: list[Piece] = [f"{NO_FORM}{' and proved' * bool(roots)}."]
    if concave:
        peak = f"a root of the marginal payoff, {'a kink where its sign changes, ' * bool(payoff.kinks)}"
        note.append(f" A best response is {peak}or else the end that it points to.")
        note += leaving_out(_feet(question, may_prove=True))
    roots = [root for root in roots if length(payoff.readable(root)) <= _MAX_UNPROVED]
    for place, root in enumerate(roots):
        note += ["; " if place else " Candidates for a root, unproved: ", payoff.readable(root)]
    return [*note, "."] if roots else note
