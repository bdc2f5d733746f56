"""What is known while a closed form is worked out, and what the prover can draw from it."""

import time
from dataclasses import dataclass, field, replace

import sympy

from fedrevoke.symbolic.claims.argument import Follows
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, conjuncts, every
from fedrevoke.symbolic.worker import UnfinishedError

STRICT = ("<", ">")
MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}

# Seconds for one call to z3, and for one question. Hundreds are asked, and none may hold up the rest.
_EFFORT = 0.2
_PATIENCE = 2.0
_MAX_SLOWDOWN = 5


@dataclass(frozen=True)
class Premises:
    """`follows` proves from the standing hypotheses, to which `known` is added. No means "not proved"."""

    prover: Prover
    follows: Follows
    known: Formula = TRUE
    _answers: dict[tuple[Formula, Formula], bool] = field(default_factory=dict)
    _start: tuple[float, float] = field(default_factory=lambda: (time.monotonic(), time.process_time()))

    def given(self, *more: Formula) -> "Premises":
        return replace(self, known=every(self.known, *more))

    def imply(self, conclusion: Formula) -> bool:
        return all(map(self._imply_one, conjuncts(conclusion)))

    def exclude(self, formula: Formula) -> bool:
        return formula == FALSE or self.given(formula).imply(FALSE)

    def sign(self, value: sympy.Expr) -> str | None:
        """The strongest of ==, >, <, >= and <= in which `value` is proved to stand to 0."""
        if value.is_Rational:
            return "==" if value == 0 else ">" if value > 0 else "<"
        for weak, strict in ((">=", ">"), ("<=", "<")):
            if self.imply(Compare(value, weak)):
                if self.imply(Compare(value, strict)):
                    return strict
                return "==" if self.imply(Compare(value, "==")) else weak
        return None

    def is_positive(self, value: sympy.Expr) -> bool:
        return bool(value > 0) if value.is_Rational else self.imply(Compare(value, ">"))

    def is_nonzero(self, value: sympy.Expr) -> bool:
        return bool(value != 0) if value.is_Rational else self.imply(Compare(value, "!="))

    def _imply_one(self, conclusion: Formula) -> bool:
        if self.known == FALSE or conclusion in conjuncts(self.known):
            return True
        question = (self.known, conclusion)
        if question not in self._answers:
            is_proved = self._ask(*question)
            if not is_proved and self.prover.remaining <= 0:
                # Going on would report as unprovable what was never tried.
                raise UnfinishedError("The time limit was reached.")
            self._answers[question] = is_proved
        return self._answers[question]

    def _ask(self, given: Formula, conclusion: Formula) -> bool:
        prover, deadline = self.prover, self.prover.deadline
        slowdown = self._slowdown()
        prover.effort = _EFFORT * slowdown
        prover.deadline = min(deadline, time.monotonic() + _PATIENCE * slowdown)
        try:
            return self.follows(given, conclusion) is not None
        finally:
            prover.deadline = deadline

    def _slowdown(self) -> float:
        """Clock time for each second of work so far, so that a busy machine proves what an idle one does."""
        clock, work = time.monotonic() - self._start[0], time.process_time() - self._start[1]
        return min(max(clock / work, 1), _MAX_SLOWDOWN) if work > 0 else 1
