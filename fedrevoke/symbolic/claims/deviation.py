"""A payoff as a function of one user's trial strategy, while everyone else stays put."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import SUMS, Payoff, d, formula_text
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.symbolic.claims.kinks import kinks_in, one_sided
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import Formula, ForOthers, conjuncts, every, piecewise_smooth, smooth
from fedrevoke.symbolic.prover.reading import OutOfReachError, Term, read_term

# No formula can spell these names.
trial, second_choice = sympy.Symbol("d'"), sympy.Symbol("d''")
d_min, d_max = sympy.symbols("d_min d_max")


@dataclass(frozen=True)
class Objective:
    """The payoff and its first two derivatives at `trial`. Inside others(...), `d` is the summed user's.

    `defined` is where the payoff has a value as it was written, before anything in it cancelled.
    `of_neighbours` is what its sums over neighbours need of a neighbour, which `defined` asks of all others.
    """

    value: sympy.Expr
    marginal: sympy.Expr
    curvature: sympy.Expr
    defined: Formula
    smooth: Formula
    of_neighbours: Formula

    @cached_property
    def has_kinks(self) -> bool:
        return bool(kinks_in(self.value, trial))

    @cached_property
    def piecewise_smooth(self) -> Formula:
        """Where it has the slopes `left` and `right`, which differ only at a kink."""
        return self.defined & piecewise_smooth(self.value, trial)

    @cached_property
    def left(self) -> sympy.Expr:
        return one_sided(self.value, trial, from_right=False) if self.has_kinks else self.marginal

    @cached_property
    def right(self) -> sympy.Expr:
        return one_sided(self.value, trial, from_right=True) if self.has_kinks else self.marginal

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
    written = read_term(payoff.text, payoff.functions)
    defined = every(*(_condition_at_trial(payoff, condition) for condition in conjuncts(written.defined)))
    return Objective(
        value, marginal, curvature, defined, defined & smooth(value, trial), written.of_neighbours
    )


def _at_trial(payoff: Payoff, expression: sympy.Expr) -> sympy.Expr:
    return payoff.readable(between_kinks(expression).xreplace({d: trial}))


def _condition_at_trial(payoff: Payoff, condition: Formula) -> Formula:
    if not isinstance(condition, ForOthers):
        return condition.mapped(lambda side: _side_at_trial(payoff, side))
    if any(inner.has(d) for side in condition.sides() for inner in side.atoms(*SUMS)):
        raise OutOfReachError("Whether the payoff has a value turns on a sum inside another sum.")
    return condition


def _side_at_trial(payoff: Payoff, side: sympy.Expr) -> sympy.Expr:
    if isinstance(side, whole):
        return whole(_side_at_trial(payoff, side.args[0]))
    if not side.has(d):
        return side
    try:
        separated = payoff_from(formula_text(side), payoff.declared)
    except FormulaError as error:
        raise OutOfReachError(str(error)) from None
    return _at_trial(separated, separated.own)
