"""Works out what follows from a payoff. Each task runs in the worker, so one that hangs costs only itself."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from fedrevoke.errors import FormulaError, InputError, suggestion
from fedrevoke.formula import Payoff, d, formula_text
from fedrevoke.symbolic.claims.checking import Coverage, Inquiry
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.claims.deviation import objective, trial
from fedrevoke.symbolic.claims.optimality import INSIDE, has_curvature
from fedrevoke.symbolic.claims.setting import Background, Setting
from fedrevoke.symbolic.derivation import Derivation
from fedrevoke.symbolic.findings import Finding, Verdict
from fedrevoke.symbolic.latex import formula_latex
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.functions import clip
from fedrevoke.symbolic.prover.logic import FALSE, NOT_REAL, TRUE, Compare, conjuncts, every
from fedrevoke.symbolic.prover.reading import OutOfReachError, read_sentence
from fedrevoke.symbolic.prover.rewriting import factored
from fedrevoke.symbolic.worker import Result, UnfinishedError, Worker, soft_limit

_MAX_TIDIED = 120
_MAX_ROOT_OPERATIONS = 150
_NO_FORM = "No closed form was found"


@dataclass(frozen=True)
class Question:
    background: Background
    assume: tuple[str, ...]
    seconds: float = 0.0

    def setting(self, response: str = "d_max") -> Setting:
        return Setting(Claim(best_response=response, assume=self.assume), self.background)


@dataclass(frozen=True)
class Parts:
    """Sections of a derivation: each formula as text and as LaTeX, and each note."""

    formulas: dict[str, tuple[str, str]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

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
        assume, words = run(0.3, "assumptions", _assumptions, signs) or (assume, assume)
        question = Question(background, assume)
        concave, remark = run(0.3, "curvature", _concavity) or (
            None,
            f"Concavity is undecided. {stopped['curvature']}",
        )
        roots = run(0.4, "best_response", _roots)
        answer = None if roots is None else run(0.7, "best_response", _response, roots, concave)
        root, response = answer or (None, Parts(notes={"best_response": stopped["best_response"]}))
        parts = run(1, "tidying", _formulas, root, True) or parts
    parts |= response | Parts(
        notes={"curvature": remark} | ({} if parts.formulas else {"marginal": stopped["marginal"]})
    )
    texts: dict[str, Any] = {key: text for key, (text, _) in parts.formulas.items()} | {
        "payoff": background.payoff.text
    }
    latex = {key: typeset for key, (_, typeset) in parts.formulas.items()}
    return Derivation(**texts, assumptions=words, concave=concave, notes=parts.notes, _latex=latex)


def _printed(expression: sympy.Expr) -> tuple[str, str]:
    return formula_text(expression), formula_latex(expression)


def _formulas(question: Question, root: sympy.Expr | None, tidy: bool) -> Parts:
    """The parts that take only differentiation. `root` is the interior best response, where it is known."""
    payoff = question.background.payoff
    names = {*payoff.parameters, "d"}
    count = next(name for name in ("n", "N", "n" + "_" * max(map(len, names))) if name not in names)
    label = next(
        label
        for label in ("j", "k", "j" * max(map(len, names)))
        if not any(n.endswith(f"_{label}") for n in names)
    )
    theirs = {sympy.Symbol(name): sympy.Symbol(f"{name}_{label}") for name in names}
    pushes = zip(payoff.cross_effects, payoff.term_slopes, strict=True)
    cross = sympy.Add(*(effect * slope.xreplace(theirs) for effect, slope in pushes))
    alike = {s: (sympy.Symbol(count) - 1) * term for s, term in zip(payoff.sums, payoff.terms, strict=True)}
    parts = {
        "marginal": payoff.marginal,
        "curvature": payoff.curvature,
        "symmetric_equation": payoff.marginal.xreplace(alike),
    }
    notes = {
        "symmetric_equation": f"Necessary for {count} identical users to all play a d inside the range. "
        "It is also sufficient if the payoff is concave."
    }
    if (_tidied(payoff.curvature) if tidy else payoff.curvature) == 0:
        notes["externality_slope"] = "The payoff is linear in d, so a best response jumps and has no slope."
    else:
        slope = sympy.Add(*(-term / payoff.curvature for term in sympy.Add.make_args(cross)))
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
    written = {key: _printed(payoff.readable(_tidied(e) if tidy else e)) for key, e in parts.items()}
    return Parts({**written, "payoff": _printed(payoff.expression)}, notes)


def _at_root(expression: sympy.Expr, root: sympy.Expr | None) -> sympy.Expr:
    """With the best response in place of `d`, unless that is much longer."""
    plain = _tidied(expression)
    filled = plain if root is None else _tidied(plain.xreplace({d: root}))
    return filled if sympy.count_ops(filled) <= 2 * sympy.count_ops(plain) else plain


def _tidied(expression: sympy.Expr) -> sympy.Expr:
    """The shortest of a few equal forms."""
    if sympy.count_ops(expression) > _MAX_TIDIED:
        return expression
    by_term = sympy.Add(*(_tidied(term) for term in expression.args)) if expression.is_Add else expression
    merged = sympy.powsimp(sympy.factor_terms(expression))
    inner = expression.replace(lambda e: e.is_Add, lambda e: min(e, sympy.expand_mul(e), key=sympy.count_ops))
    return min((expression, by_term, inner, merged, factored(expression)), key=sympy.count_ops)


def _assumptions(question: Question, signs: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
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
                point = {name: value for name, value in users.values(found[1]).items() if name != "d[1]"}
                values = ", ".join(
                    f"{name.replace(trial.name, 'd[1]')} = {value}" for name, value in point.items()
                )
                return False, f"Not concave: user 1's curvature is above 0 at {values}."
    return None, "Concavity is undecided: no proof and no counterexample were found."


def _roots(question: Question) -> list[sympy.Expr]:
    """Where the marginal payoff may be 0. These are guesses, so SymPy may take every name to be above 0."""
    names: dict[sympy.Expr, sympy.Symbol] = {}

    def lumped(node: sympy.Expr) -> sympy.Expr:
        """With one name for each run of terms without `d`, which SymPy would otherwise multiply out."""
        if node.is_number or node == d:
            return node
        if node.is_Add:
            fixed, moving = node.as_independent(d)
            if moving != 0:
                return sympy.Add(lumped(fixed), *map(lumped, sympy.Add.make_args(moving)))
        if node.is_Symbol or node.is_Add:
            sign = -1 if node.could_extract_minus_sign() else 1
            return sign * names.setdefault(sign * node, sympy.Dummy(positive=True))
        return node.func(*map(lumped, node.args))

    marginal = question.background.payoff.marginal
    try:
        roots = sympy.solve(lumped(marginal), d, check=False, cubics=False, quartics=False)
    except NotImplementedError:
        return []
    back = {dummy: part for part, dummy in names.items()}
    usable = [root for root in roots if not root.has(*NOT_REAL, sympy.CRootOf)]
    return [_shortest(root, back) for root in usable if sympy.count_ops(root) <= _MAX_ROOT_OPERATIONS]


def _shortest(root: sympy.Expr, back: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    root = sympy.expand_log(root)
    forms = [root, sympy.expand_mul(root), sympy.factor_terms(root), sympy.expand_mul(root, deep=False)]
    forms.append(sympy.collect(forms[1], sorted(root.atoms(sympy.log), key=str), sympy.factor))
    return min((form.xreplace(back) for form in forms), key=sympy.count_ops)


def _response(
    question: Question, roots: list[sympy.Expr], concave: bool | None
) -> tuple[sympy.Expr | None, Parts]:
    """The first candidate that the prover accepts: its root, and its section."""
    payoff, prover = question.background.payoff, Prover(question.seconds)
    low, high = question.setting().constants.get("d_min", sympy.Symbol("d_min")), sympy.Symbol("d_max")
    candidates = [
        *((root, clip(payoff.readable(root), low, high)) for root in roots),
        (None, high),
        (None, low),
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
                return root, Parts({"best_response": _printed(response)}, {"best_response": note})
        inquiries = [entry for entry in inquiries if not entry[2].refutation()]
    return None, Parts(notes={"best_response": _without_form(payoff, roots, concave)})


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
