"""The choices inside a range at which a payoff has a value but need not have a slope: the feet of its roots.

`-(d - a)^(3/2) - d` is greatest at d = a, where no first-order condition holds. So a remark that rests on
such a condition must leave these choices out.
"""

from contextlib import suppress

import sympy

from fedrevoke.formula import d
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import is_root
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import Problem
from fedrevoke.symbolic.prose import Piece
from fedrevoke.symbolic.prover.logic import FALSE, Compare, Formula, some
from fedrevoke.symbolic.worker import UnfinishedError


def feet(problem: Problem, premises: Premises | None) -> Formula:
    """A condition on `d` that each foot meets. The `premises` rule out those that cannot be inside."""
    roots = (power for power in problem.value.atoms(sympy.Pow) if is_root(power) and power.base.has(trial))
    kept = {root.base for root in roots if not root.exp.is_negative}
    bases = list(sympy.ordered(kept.union(problem.radicands)))
    if premises is not None:
        inside = premises.given(problem.inside(trial), problem.defined)
        with suppress(UnfinishedError):
            bases = [base for base in bases if not inside.is_nonzero(base)]
    return some(*(Compare(base.xreplace({trial: d}), "==") for base in bases))


def leaving_out(foot: Formula) -> list[Piece]:
    """The sentence that follows such a remark, if it needs one."""
    return [] if foot == FALSE else [" This leaves out choices with ", foot, ", at the foot of a root."]
