"""A proof in the making: a list of steps, each put to the prover as it is written down."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import sympy

from fedrevoke.formula import formula_text
from fedrevoke.symbolic.findings import Basis, Counterexample, ProofStep, Verdict, evidence_of
from fedrevoke.symbolic.paper.model import model_of, standing
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evaluation import shown
from fedrevoke.symbolic.prover.evidence import Evidence, all_of
from fedrevoke.symbolic.prover.logic import Formula, Point, every
from fedrevoke.symbolic.prover.reading import read_sentence, read_term

# A statement's formulas as text, by name. "payoff" is the payoff that it is about.
Forms = Mapping[str, str]
Values = Mapping[str, str]
Argument = Callable[["PaperProof", Forms], None]


class FailedStepError(Exception):
    """The last step of the proof did not go through."""


class PaperProof:
    """Conditions are text: a comparison, `optimal_i(x; S; R)`, or either after `not`."""

    def __init__(self, prover: Prover, payoff: str, negligible: bool = False) -> None:
        self.prover, self.payoff, self.negligible = prover, payoff, negligible
        self.model = model_of(payoff, negligible)
        self.steps: list[ProofStep] = []
        self.counterexamples: list[Counterexample] = []
        self.is_refuted = False
        self._names: Point = {}

    def term(self, text: str) -> sympy.Expr:
        return read_term(text, self.model.functions).value.xreplace(self._names)

    def derive(self, text: str, name: str, value: sympy.Expr) -> None:
        """Show what SymPy worked out. Later steps may use its name."""
        self._names[sympy.Symbol(name)] = value
        self.steps.append(ProofStep(Basis.DERIVED, text, f"{name} = {formula_text(value)}"))

    def cite(self, text: str) -> None:
        self.steps.append(ProofStep(Basis.CITED, text))

    def uses(self, text: str, argument: Argument, forms: Forms | None = None) -> None:
        """Check an earlier result again, and record it as one step."""
        earlier, evidence = PaperProof(self.prover, self.payoff, self.negligible), None
        with suppress(FailedStepError):
            argument(earlier, forms or {})
            evidence = evidence_of(earlier.steps)
        self._record(evidence, Basis.PROVED, text, None)

    def show(self, text: str, given: Sequence[str], *then: str, at: Values | None = None) -> None:
        pinned = [f"{name} == {value}" for name, value in (at or {}).items()]
        formula = f"{_joined([*pinned, *given])}  =>  {_joined(then)}"
        self._record(self._follows(given, then, at), Basis.PROVED, text, formula)

    def equivalent(self, text: str, given: Sequence[str], left: str, right: str) -> None:
        both = all_of(self._follows([*given, one], [other]) for one, other in ((left, right), (right, left)))
        self._record(both, Basis.PROVED, text, f"{_joined(given)}  =>  ({left}  <=>  {right})")

    def evaluate(self, text: str, values: Values, *facts: str) -> str:
        """Check `facts` at exact values. Each {formula} in `text` is replaced by its value there."""
        point = self._point(values)
        formula = standing(self._read(facts)) & self._read(facts)
        evidence = self.prover.evaluation(formula, point) if self.prover.confirms(formula, point) else None
        text = re.sub(r"\{(.+?)\}", lambda match: shown(self.term(match[1]), point), text)
        self._record(
            evidence, Basis.EVALUATED, text, ", ".join(f"{name} = {v}" for name, v in values.items())
        )
        return text

    def flaw(
        self, text: str, values: Values, *, meets: Sequence[str], printed: str, also: Sequence[str] = ()
    ) -> None:
        """Values that meet the printed hypotheses, at which the `printed` conclusion is put to the test.

        If that has a value and is false, the statement is refuted. If not, `also` must show a case left out.
        """
        conclusion = read_sentence(printed, self.model.functions)
        denied = (conclusion.defined & ~conclusion.true).at(self._names)
        is_false = self.prover.confirms(denied, self._point(values))
        if not (is_false or also):
            self._record(None, Basis.EVALUATED, text, printed)
        text = self.evaluate(text, values, *meets, *also, *[f"not {printed}"] * is_false)
        self.counterexamples.append(Counterexample(values, text))
        self.is_refuted |= is_false

    @property
    def verdict(self) -> Verdict:
        """Of a proof whose steps have all gone through."""
        return (
            Verdict.REFUTED
            if self.is_refuted
            else Verdict.INCOMPLETE
            if self.counterexamples
            else Verdict.PROVED
        )

    def _follows(
        self, given: Sequence[str], then: Sequence[str], at: Values | None = None
    ) -> Evidence | None:
        point = self._point(at or {})
        hypotheses, conclusion = self._read(given).at(point), self._read(then).at(point)
        hypotheses &= standing(hypotheses & conclusion)
        for _ in self.prover.rounds():
            # Hypotheses that nothing meets would prove anything.
            if (evidence := self.prover.proves(hypotheses, conclusion)) and self.prover.possible(hypotheses):
                return evidence
        return None

    def _read(self, conditions: Sequence[str]) -> Formula:
        return every(*map(self._condition, conditions))

    def _condition(self, text: str) -> Formula:
        if text.startswith("not "):
            return ~self._condition(text.removeprefix("not "))
        if match := re.fullmatch(r"optimal(_\w)?\((.*)\)", text):
            return self.model.optimal(match[1] or "", *map(self.term, match[2].split(";")))
        return read_sentence(text, self.model.functions).true.at(self._names)

    def _point(self, values: Values) -> Point:
        return {sympy.Symbol(name): self.term(value) for name, value in values.items()}

    def _record(self, evidence: Evidence | None, basis: Basis, text: str, formula: str | None) -> None:
        self.steps.append(
            ProofStep(basis if evidence else Basis.FAILED, text, formula, evidence or Evidence())
        )
        if not evidence:
            raise FailedStepError


def _joined(conditions: Sequence[str]) -> str:
    return ", ".join(conditions) or "the standing assumptions"
