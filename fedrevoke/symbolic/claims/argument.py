"""A proof of a user's claim in the making."""

from collections.abc import Callable

import sympy

from fedrevoke.symbolic.findings import Basis, Step
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import TRUE, And, Formula, ForOthers, conjuncts, every

# The proof, if one is found, that a conclusion follows from further hypotheses.
Follows = Callable[[Formula, Formula], Evidence | None]

IMPLIES = "  =>  "

_MAX_SHOWN = 1000


class Argument:
    """Each step is recorded only once it is proved, so a route that fails starts a new argument.

    What `follows` assumes is the background of the steps. Their formulas do not repeat it.
    """

    def __init__(self, follows: Follows) -> None:
        self.follows = follows
        self.steps: list[Step] = []

    def shows(self, text: str, given: Formula, then: Formula) -> bool:
        """A step with nothing to prove is left out."""
        if set(conjuncts(then)) <= set(conjuncts(given)):
            return True
        return self.has(text, self.follows(given, then), given, then)

    def has(self, text: str, evidence: Evidence | None, given: Formula = TRUE, then: Formula = TRUE) -> bool:
        """`given` and `then` are only shown."""
        if evidence:
            self.steps.append(Step(Basis.PROVED, text, stated(given, then), evidence))
        return evidence is not None

    def cite(self, text: str, then: Formula = TRUE) -> list[Step]:
        """The steps so far, with this one."""
        self.steps.append(Step(Basis.CITED, text, stated(TRUE, then)))
        return self.steps


def assuming(follows: Follows, also: Formula) -> Follows:
    return lambda given, then: follows(also & given, then)


def stated(given: Formula, then: Formula) -> str | None:
    """A step's formula, unless it has none or it would fill the screen."""
    if then == TRUE:
        return None
    symbols = (given & then).symbols()
    taken = {symbol.name for symbol in symbols}
    # A helper's name has a # so that no parameter can share it.
    names = {s: sympy.Symbol(plain) for s in symbols if (plain := s.name.replace("#", "_")) not in taken}
    parts = [_in_words(formula.at(names)) for formula in (given, then) if formula != TRUE]
    text = IMPLIES.join(parts)
    return text if len(text) <= _MAX_SHOWN else None


def _in_words(formula: Formula) -> str:
    """With what is said both of the user and of each other user said once."""
    parts = conjuncts(formula)
    common = [part for part in parts if ForOthers(part) in parts]
    rest = tuple(p for p in parts if (p.part if isinstance(p, ForOthers) else p) not in common)
    if not common:
        return str(formula)
    return f"{And(rest)} and " * bool(rest) + f"({every(*common)}) for each user"
