"""A payoff as a function of one user's trial strategy, while everyone else stays put."""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import SUMS, Payoff, d, formula_text
from fedrevoke.formula.functions import FUNCTIONS
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import Formula, ForOthers, conjuncts, every, smooth
from fedrevoke.symbolic.prover.reading import OutOfReachError, Term, read_term

# No formula can spell these names.
trial, second_choice = sympy.Symbol("d'"), sympy.Symbol("d''")
d_min, d_max = sympy.symbols("d_min d_max")


@dataclass(frozen=True)
class Objective:
    """The payoff and its first two derivatives at `trial`. Inside others(...), `d` is the summed user's."""

    value: sympy.Expr
    marginal: sympy.Expr
    curvature: sympy.Expr
    defined: Formula
    smooth: Formula

    def term(self, order: int, strategy: sympy.Expr) -> Term:
        """The derivative of this order at `strategy`."""
        point = {trial: strategy}
        value = (self.value, self.marginal, self.curvature)[order].xreplace(point)
        return Term(value, (self.smooth if order else self.defined).at(point))


@lru_cache(maxsize=32)
def objective(payoff: Payoff) -> Objective:
    value, marginal, curvature = (
        _at_trial(payoff, e) for e in (payoff.own, payoff.marginal, payoff.curvature)
    )
    defined = every(*map(_condition_at_trial, conjuncts(read_term(payoff.text, FUNCTIONS).defined)))
    return Objective(value, marginal, curvature, defined, defined & smooth(value, trial))


def _at_trial(payoff: Payoff, expression: sympy.Expr) -> sympy.Expr:
    return payoff.readable(between_kinks(expression).xreplace({d: trial}))


def _condition_at_trial(condition: Formula) -> Formula:
    if not isinstance(condition, ForOthers):
        return condition.mapped(_side_at_trial)
    if any(inner.has(d) for side in condition.sides() for inner in side.atoms(*SUMS)):
        raise OutOfReachError("Whether the payoff has a value turns on a sum inside another sum.")
    return condition


def _side_at_trial(side: sympy.Expr) -> sympy.Expr:
    if isinstance(side, whole):
        return whole(_side_at_trial(side.args[0]))
    if not side.has(d):
        return side
    try:
        separated = payoff_from(formula_text(side))
    except FormulaError as error:
        raise OutOfReachError(str(error)) from None
    return _at_trial(separated, separated.own)
