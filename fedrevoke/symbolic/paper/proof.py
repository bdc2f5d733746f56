"""A proof in the making: a list of steps, each put to the prover as it is written down."""

import re
from collections.abc import Callable, Mapping, Sequence

import sympy

from fedrevoke.formula import formula_text
from fedrevoke.symbolic.findings import Basis, Counterexample, Step
from fedrevoke.symbolic.paper.model import model_of, standing
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evaluation import shown
from fedrevoke.symbolic.prover.logic import Formula, Point, every
from fedrevoke.symbolic.prover.reading import read_sentence, read_term

# A statement's formulas as text, by name. "payoff" is the payoff that it is about.
Forms = Mapping[str, str]
Values = Mapping[str, str]
Argument = Callable[["Proof", Forms], None]


class FailedStepError(Exception):
    """The last step of the proof did not go through."""


class Proof:
    """Conditions are text: a comparison, `optimal_i(x; S; R)`, or either after `not`."""

    def __init__(self, prover: Prover, payoff: str, negligible: bool = False) -> None:
        self.prover, self.payoff, self.negligible = prover, payoff, negligible
        self.model = model_of(payoff, negligible)
        self.steps: list[Step] = []
        self.counterexamples: list[Counterexample] = []
        self._names: Point = {}

    def term(self, text: str) -> sympy.Expr:
        return read_term(text, self.model.functions).value.xreplace(self._names)

    def derive(self, text: str, name: str, value: sympy.Expr) -> None:
        """Show what SymPy worked out. Later steps may use its name."""
        self._names[sympy.Symbol(name)] = value
        self.steps.append(Step(Basis.DERIVED, text, f"{name} = {formula_text(value)}"))

    def cite(self, text: str) -> None:
        self.steps.append(Step(Basis.CITED, text))

    def uses(self, text: str, argument: Argument, forms: Forms | None = None) -> None:
        """Check an earlier result again, and record it as one step."""
        try:
            argument(Proof(self.prover, self.payoff, self.negligible), forms or {})
        except FailedStepError:
            self._record(False, Basis.PROVED, text, None)
        self._record(True, Basis.PROVED, text, None)

    def show(self, text: str, given: Sequence[str], *then: str, at: Values | None = None) -> None:
        self._record(
            self._follows(given, then, at), Basis.PROVED, text, f"{_joined(given)}  =>  {_joined(then)}"
        )

    def equivalent(self, text: str, given: Sequence[str], left: str, right: str) -> None:
        holds = self._follows([*given, left], [right]) and self._follows([*given, right], [left])
        self._record(holds, Basis.PROVED, text, f"{_joined(given)}  =>  ({left}  <=>  {right})")

    def evaluate(self, text: str, values: Values, *facts: str) -> str:
        """Check `facts` at exact values. Each {formula} in `text` is replaced by its value there."""
        point = self._point(values)
        formula = self._read(facts)
        holds = self.prover.confirms(standing(formula) & formula, point)
        text = re.sub(r"\{(.+?)\}", lambda match: shown(self.term(match[1]), point), text)
        self._record(holds, Basis.EVALUATED, text, ", ".join(f"{name} = {v}" for name, v in values.items()))
        return text

    def counterexample(self, text: str, values: Values, *facts: str) -> None:
        self.counterexamples.append(Counterexample(values, self.evaluate(text, values, *facts)))

    def _follows(self, given: Sequence[str], then: Sequence[str], at: Values | None = None) -> bool:
        point = self._point(at or {})
        hypotheses, conclusion = self._read(given).at(point), self._read(then).at(point)
        hypotheses &= standing(hypotheses & conclusion)
        # Hypotheses that nothing meets would prove anything.
        return any(
            self.prover.proves(hypotheses, conclusion) and self.prover.possible(hypotheses)
            for _ in self.prover.rounds()
        )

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

    def _record(self, holds: bool, basis: Basis, text: str, formula: str | None) -> None:
        self.steps.append(Step(basis if holds else Basis.FAILED, text, formula))
        if not holds:
            raise FailedStepError


def _joined(conditions: Sequence[str]) -> str:
    return ", ".join(conditions) or "the standing assumptions"
