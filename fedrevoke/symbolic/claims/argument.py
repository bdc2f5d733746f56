"""A proof of a user's claim in the making."""

from collections.abc import Callable
from typing import TypeGuard

import sympy

from fedrevoke.formula import formula_text, others, total
from fedrevoke.symbolic.findings import Basis, ProofStep
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import (
    TRUE,
    And,
    Compare,
    Formula,
    ForOthers,
    Not,
    Or,
    conjuncts,
    every,
    some,
)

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
        self.steps: list[ProofStep] = []

    def shows(self, text: str, given: Formula, then: Formula) -> bool:
        """A step with nothing to prove is left out."""
        if set(conjuncts(then)) <= set(conjuncts(given)):
            return True
        return self.has(text, self.follows(given, then), given, then)

    def has(self, text: str, evidence: Evidence | None, given: Formula = TRUE, then: Formula = TRUE) -> bool:
        """`given` and `then` are only shown."""
        if evidence:
            self.steps.append(ProofStep(Basis.PROVED, text, stated(given, then), evidence))
        return evidence is not None

    def cite(self, text: str, then: Formula = TRUE) -> list[ProofStep]:
        """The steps so far, with this one."""
        self.steps.append(ProofStep(Basis.CITED, text, stated(TRUE, then)))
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
    given, then = (formula.at(names).mapped(_in_totals) for formula in (given, then))
    new = every(
        *(part for part in conjuncts(then) if part not in conjuncts(given) and not _is_plain_sign(part))
    )
    text = IMPLIES.join(_in_words(part) for part in (given, then if new == TRUE else new) if part != TRUE)
    return text if len(text) <= _MAX_SHOWN else None


def _in_totals(side: sympy.Expr) -> sympy.Expr:
    """With total(x) for x + others(x)."""
    for rest in sorted(side.atoms(others), key=str):
        joined = side.subs(rest + rest.args[0], total(rest.args[0]))
        side = joined if sympy.count_ops(joined) < sympy.count_ops(side) else side
    return side


def _in_words(formula: Formula) -> str:
    if isinstance(formula, Or) and len(formula.parts) > 1:
        first, *rest = formula.parts
        if isinstance(first, Not) and isinstance(first.part, Compare):
            return f"if {first.part} then {_in_words(some(*rest))}"
        return " or ".join(map(_bracketed, formula.parts))
    if not isinstance(formula, And) or formula == TRUE:
        return str(formula)
    # What is said both of the user and of each other user is said once.
    common = [part for part in formula.parts if ForOthers(part) in formula.parts]
    own = [p for p in formula.parts if (p.part if isinstance(p, ForOthers) else p) not in common]
    for_each = [f"{_bracketed(part)} for each user" for part in common]
    return " and ".join([*_chained(own), *for_each])


def _is_plain_sign(part: Formula) -> bool:
    return isinstance(part, Compare) and part.left.is_Rational and part.right == 0


def _bracketed(part: Formula) -> str:
    if isinstance(part, Not) and isinstance(part.part, Compare) and part.part.sign == "==":
        return str(Compare(part.part.left, "!=", part.part.right))
    return f"({_in_words(part)})" if isinstance(part, And | Or) else str(part)


def _chained(parts: list[Formula]) -> list[str]:
    """With a < b < c for a < b and b < c."""
    texts: list[str] = []
    for earlier, part in zip([TRUE, *parts], parts, strict=False):
        if _rises(earlier) and _rises(part) and earlier.right == part.left:
            texts[-1] += f" {part.sign} {formula_text(part.right)}"
        else:
            texts.append(_bracketed(part))
    return texts


def _rises(part: Formula) -> TypeGuard[Compare]:
    return isinstance(part, Compare) and part.sign in ("<", "<=")
