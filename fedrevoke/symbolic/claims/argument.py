"""A proof of a user's claim in the making."""

from collections.abc import Callable

from fedrevoke.symbolic.findings import Basis, Step
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import TRUE, Formula

# The proof, if one is found, that a conclusion follows from further hypotheses.
Follows = Callable[[Formula, Formula], Evidence | None]

_MAX_SHOWN = 300


class Argument:
    """Each step is recorded only once it is proved, so a route that fails starts a new argument."""

    def __init__(self, follows: Follows) -> None:
        self.follows = follows
        self.steps: list[Step] = []

    def shows(self, text: str, given: Formula, then: Formula) -> bool:
        formula = str(then) if given == TRUE else f"{given}  =>  {then}"
        return self.has(text, self.follows(given, then), formula if len(formula) <= _MAX_SHOWN else None)

    def has(self, text: str, evidence: Evidence | None, formula: str | None = None) -> bool:
        if evidence:
            self.steps.append(Step(Basis.PROVED, text, formula, evidence))
        return evidence is not None

    def cite(self, text: str) -> list[Step]:
        """The steps so far, with this one."""
        self.steps.append(Step(Basis.CITED, text))
        return self.steps


def assuming(follows: Follows, also: Formula) -> Follows:
    return lambda given, then: follows(also & given, then)
