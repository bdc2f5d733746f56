"""Works out what follows from a payoff. Each task runs in the worker, so one that hangs costs only itself."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.formula import Payoff, d, formula_text, neighbours
from fedrevoke.formula.kinks import between_kinks, maximum, minimum
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.checking import Coverage, Inquiry
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.deviation import objective, trial
from fedrevoke.symbolic.claims.optimality import INSIDE, has_curvature
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.derivation import Derivation, Printed
from fedrevoke.symbolic.findings import Basis, Finding, Step, Verdict, evidence_of
from fedrevoke.symbolic.latex import formula_latex
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, conjuncts, every
from fedrevoke.symbolic.prover.reading import OutOfReachError, read_sentence
from fedrevoke.symbolic.roots import is_ever_a_root, roots
from fedrevoke.symbolic.worker import Result, UnfinishedError, Worker, soft_limit
from fedrevoke.symbolic.writing import (
    cross_effect,
    tidied,
    weight_name,
    with_named_sums,
    with_totals,
    written,
)

_NO_FORM = "No closed form was found"


@dataclass(frozen=True)
class Question:
    background: Background
    assume: tuple[str, ...]
    seconds: float = 0.0

    def setting(self, response: str | None = None) -> Setting:
        response = response or ("0" if self.background.open_ends else "d_max")
        return Setting(Claim(best_response=response, assume=self.assume), self.background)


@dataclass(frozen=True)
class Parts:
    """Sections of a derivation: each formula, and each note."""

    formulas: dict[str, Printed] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    proof: Evidence | None = None

    def __or__(self, later: "Parts") -> "Parts":
        return Parts(self.formulas | later.formulas, self.notes | later.notes)


def derive_all(
    background: Background, assume: tuple[str, ...], signs: tuple[str, ...], seconds: float
) -> Derivation:
    """`signs` are assumed as well, but for any that `assume` contradicts."""
    question, stopped = Question(background, assume), dict[str, str]()
    with Worker() as worker:
        worker.start(_formulas)
        deadline = time.monotonic() + seconds

        def run(share: float, section: str, task: Callable[..., Result], *arguments: object) -> Result | None:
            allowed = share * (deadline - time.monotonic())
            try:
                return worker.call(allowed, task, replace(question, seconds=soft_limit(allowed)), *arguments)
            except UnfinishedError as error:
                stopped[section] = f"{_NO_FORM}. {error}" if section == "best_response" else str(error)
                return None

        parts = run(0.5, "marginal", _formulas, None, False) or Parts()
        assume, words = run(0.3, "assumptions", kept_assumptions, signs) or (assume, assume)
        question = Question(background, assume)
        concave, remark = run(0.3, "curvature", _concavity) or (
            None,
            f"Concavity is undecided. {stopped['curvature']}",
        )
        guesses = run(0.4, "best_response", _roots)
        answer = None if guesses is None else run(0.7, "best_response", _response, guesses, concave)
        root, response = answer or (None, Parts(notes={"best_response": stopped["best_response"]}))
        parts = run(1, "tidying", _formulas, root, True) or parts
    parts |= response | Parts(
        notes={"curvature": remark} | ({} if parts.formulas else {"marginal": stopped["marginal"]})
    )
    texts: dict[str, Any] = {key: each.whole for key, each in parts.formulas.items()} | {
        "payoff": background.payoff.text
    }
    return Derivation(**texts, assumptions=words, concave=concave, notes=parts.notes, _printed=parts.formulas)


def _printed(expression: sympy.Expr, payoff: Payoff) -> Printed:
    short, meanings = with_named_sums(with_totals(expression), payoff.parameters)
    text = ", ".join(f"{name} = {written(whole)}" for name, whole in meanings.items())
    latex = r",\ ".join(f"{formula_latex(name)} = {formula_latex(whole)}" for name, whole in meanings.items())
    return Printed(written(expression), written(short), text, formula_latex(short), latex)


def _formulas(question: Question, root: sympy.Expr | None, tidy: bool) -> Parts:
    """The parts that take only differentiation. `root` is the interior best response, where it is known."""
    payoff = question.background.payoff
    names = {*payoff.parameters, "d"}
    count = next(name for name in ("n", "N", "n" + "_" * max(map(len, names))) if name not in names)
    (cross, label), curvature = cross_effect(payoff), between_kinks(payoff.curvature)
    peers = (neighbours(1) if is_local else sympy.Symbol(count) - 1 for is_local in payoff.is_local)
    alike = {s: many * term for s, term, many in zip(payoff.sums, payoff.terms, peers, strict=True)}
    parts = {
        "marginal": payoff.marginal,
        "curvature": curvature,
        "symmetric_equation": payoff.marginal.xreplace(alike),
    }
    notes = {
        "symmetric_equation": f"Necessary for {count} identical users to all play a d inside the range. "
        "It is also sufficient if the payoff is concave."
    }
    if (tidied(curvature) if tidy else curvature) == 0:
        jumps = "lies on a kink or a bound, or jumps." if payoff.kinks else "jumps and has no slope."
        notes["externality_slope"] = (
            f"The payoff is {'piecewise ' * bool(payoff.kinks)}linear in d, so a best response {jumps}"
        )
    else:
        slope = sympy.Add(*(-term / curvature for term in sympy.Add.make_args(cross)))
        parts["externality_slope"] = _at_root(slope, root) if tidy else slope
        parts["externality_condition"] = _at_root(cross, root) if tidy else cross
        notes["externality_slope"] = (
            f"The slope in user {label}'s strategy of a best response d that is inside the range and has "
            f"curvature below 0. Names ending in _{label} are that user's."
        )
        notes["externality_condition"] = "That slope is at least 0 just when this holds."
        if (constant := parts["externality_slope"]).is_Rational:
            parts["externality_condition"] = constant
            notes["externality_condition"] = (
                f"That slope is {'always' if constant >= 0 else 'never'} at least 0."
            )
    if any(payoff.is_local):
        notes["symmetric_equation"] += " All must have the same neighbours(1)."
        notes["externality_slope"] += f" {weight_name(payoff)}_{label} is their weight as a neighbour."
    if question.background.prices:
        notes["payoff"] = f"Each constraint is charged at its price: {', '.join(question.background.prices)}."
    if payoff.kinks:
        for key in notes.keys() - {"payoff"}:
            notes[key] += " This is about choices off every kink; one on a kink follows the kink."
        notes["marginal"] = (
            "if_positive(s, a, b) is a where s > 0 and b where s < 0. At s = 0 there is a kink."
        )
    printed = {key: _printed(payoff.readable(tidied(e) if tidy else e), payoff) for key, e in parts.items()}
    return Parts({**printed, "payoff": _printed(payoff.expression, payoff)}, notes)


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
    return assume, (*replace(question, assume=assume).setting().assumptions, "there are 2 users or more")


def _concavity(question: Question) -> tuple[bool | None, str]:
    prover = Prover(question.seconds)
    try:
        setting, goal = question.setting(), objective(question.background.payoff)
    except OutOfReachError as error:
        return None, f"Concavity is undecided. {error}"
    coverage = Coverage(setting, prover)
    beyond_control = [part for part in conjuncts(goal.defined) if trial not in part.symbols()]
    valued = every(*(part for part in beyond_control if not coverage.follows(TRUE, part)))
    where = "" if valued == TRUE else f", where {valued}"
    for _ in prover.rounds():
        for sign, words in (("<", "strictly concave"), ("<=", "concave")):
            holds = has_curvature(lambda given, then: coverage.follows(valued & given, then), goal, sign)
            if holds and coverage.admits(valued):
                return True, f"Proved {words} in d{where}."
        for users in coverage.listings:
            if found := users.example(INSIDE & goal.smooth & Compare(goal.curvature, ">")):
                point = {name: value for name, value in users.values(found.point).items() if name != "d[1]"}
                values = ", ".join(
                    f"{name.replace(trial.name, 'd[1]')} = {value}" for name, value in point.items()
                )
                return False, f"Not concave: user 1's curvature is above 0 at {values}."
    return None, "Concavity is undecided: no proof and no counterexample were found."


def _roots(question: Question) -> list[sympy.Expr]:
    return roots(question.background.payoff)


def _response(
    question: Question, roots: list[sympy.Expr], concave: bool | None
) -> tuple[sympy.Expr | None, Parts]:
    """The first candidate that the prover accepts: its root, and its section."""
    payoff, prover = question.background.payoff, Prover(question.seconds)
    low, high = question.setting().constants.get("d_min", sympy.Symbol("d_min")), sympy.Symbol("d_max")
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
                note = f"Proved for {finding.scope}." + f" {finding.correction}" * bool(finding.correction)
                proof = None if finding.correction else evidence_of(finding.steps)
                return root, Parts(
                    {"best_response": _printed(response, payoff)}, {"best_response": note}, proof
                )
        inquiries = [entry for entry in inquiries if not entry[2].refutation()]
    pair = Coverage(question.setting(), prover).listings[0]
    genuine = [root for root in roots if is_ever_a_root(root, pair)]
    return None, Parts(notes={"best_response": _without_form(payoff, genuine, concave)})


def closed_response(question: Question) -> Step | None:
    """The best response as a step of a proof, if a closed form is found and proved without exception."""
    _, parts = _response(question, _roots(question), None)
    if "best_response" not in parts.formulas or parts.proof is None:
        return None
    return Step(
        Basis.PROVED, "This formula is a best response.", parts.formulas["best_response"].whole, parts.proof
    )


def _without_form(payoff: Payoff, roots: list[sympy.Expr], concave: bool | None) -> str:
    if not payoff.marginal.has(d):
        return "The payoff is linear in d: play d_max where its slope is above 0, and d_min where below."
    note = f"{_NO_FORM}{' and proved' * bool(roots)}."
    if concave:
        note += " A best response is a root of the marginal payoff, or else the end that it points to."
    if roots:
        listed = "; ".join(formula_text(payoff.readable(root)) for root in roots)
        note += f" Candidates for a root, unproved: {listed}."
    return note
