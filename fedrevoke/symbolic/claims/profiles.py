"""Statements about a whole profile: that the payoff is smooth there, and what holds at an equilibrium."""

from functools import cached_property

import sympy

from fedrevoke.formula import d, formula_text, neighbours, others, total
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.symbolic.claims.argument import Argument, Follows
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.optimality import INSIDE, SMOOTH_INSIDE
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Step
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    Compare,
    Formula,
    ForOthers,
    Or,
    conjuncts,
    every,
    smooth,
    some,
    without_others,
)

SMOOTH_EVERYWHERE = "At every profile, every log, root and division in the payoff has a value and a slope."
_LINK, _LINK_BACK = sympy.symbols("link#peer link#back")
_NECESSARY = "At a best response that has a slope, the slope is 0 or points out of the range."


class Profiles:
    """Here `d` is a user's choice, and inside a sum it is the summed user's."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.payoff, self.goal = setting, setting.payoff, objective(setting.payoff)
        self.worth, self.marginal, self.curvature = (self.goal.term(order, d).value for order in range(3))
        self.defined = self.goal.term(0, d).defined
        self.effects = [self.payoff.readable(between_kinks(effect)) for effect in self.payoff.cross_effects]
        self.slopes = list(self.payoff.term_slopes)

    @cached_property
    def has_slope(self) -> Formula:
        """That the payoff has a value and a slope on both sides of the user's own choice."""
        parts = (_strict(part) if trial in part.symbols() else part for part in conjuncts(self.goal.smooth))
        return every(*parts).at({trial: d})

    @cached_property
    def is_smooth(self) -> Formula:
        """Proved for a typical user, this says that each payoff is smooth in everyone's choice."""
        return self.has_slope & smooth(self.payoff.expression, d)

    @cached_property
    def is_stationary(self) -> Formula:
        at_least, at_most = (Compare(self.marginal, sign) for sign in (">=", "<="))
        return (Compare(d, "==", d_min) | at_least) & (Compare(d, "==", d_max) | at_most)

    @property
    def first_order(self) -> Formula:
        return self.has_slope & self.is_stationary

    @cached_property
    def cross_effect(self) -> sympy.Expr:
        """What the peer's choice does to the user's marginal payoff."""
        return sympy.Add(*map(sympy.Mul, self.effects, map(self.of_peer, self.slopes), self._weighted(_LINK)))

    @cached_property
    def reverse_effect(self) -> sympy.Expr:
        """What the user's choice does to the peer's marginal payoff."""
        link = _LINK_BACK if self.setting.background.is_directed else _LINK
        return sympy.Add(*map(sympy.Mul, map(self.of_peer, self.effects), self.slopes, self._weighted(link)))

    def _weighted(self, link: sympy.Symbol) -> list[sympy.Expr]:
        """The peer's weight in each sum. As a square it is any number of at least 0."""
        weight = link if self.setting.background.is_signed else link**2
        return [weight if is_local else sympy.S.One for is_local in self.payoff.is_local]

    @cached_property
    def peer(self) -> Formula:
        """What the hypotheses say of one other user."""
        stated = conjuncts(self.setting.hypotheses)
        return every(*(part for part in stated if ForOthers(part) in stated)).mapped(self.of_peer)

    @property
    def smooth_peer(self) -> Formula:
        """For use once `is_smooth` is proved, which then holds for both."""
        own = without_others(self.is_smooth)
        return self.peer & own & own.mapped(self.of_peer)

    def of_peer(self, node: sympy.Expr) -> sympy.Expr:
        """An expression as one other user sees it, who shares the totals."""
        if node.func is neighbours:
            return sympy.Symbol(f"{formula_text(node)}#peer".replace("[", "(").replace(",", ";"))
        if node.func in (total, others):
            return total(node.args[0]) - (self.of_peer(node.args[0]) if node.func is others else 0)
        if node.is_Symbol:
            is_common = node.name in (*self.setting.shared, *self.setting.constants) or "[" in node.name
            return node if is_common else sympy.Symbol(f"{node.name}#peer")
        return node.func(*map(self.of_peer, node.args)) if node.args else node

    def at_equilibrium(self, follows: Follows) -> tuple[Formula, list[Step]]:
        """What holds for each user at any equilibrium, and why."""
        argument = Argument(follows)
        no_slope = ~without_others(self.has_slope)
        if argument.shows("The payoff has a slope wherever it has a value.", self.defined, self.has_slope):
            return self.first_order, argument.cite(_NECESSARY)
        if steps := self._is_left(Argument(follows), self.defined & no_slope):
            return self.first_order, [*steps, *argument.cite(_NECESSARY)]
        return self.defined & (no_slope | self.is_stationary), argument.cite(_NECESSARY)

    def _is_left(self, argument: Argument, rough: Formula) -> list[Step] | None:
        """That a user moves up from wherever there is no slope, as at the foot of a root."""
        poles, conditions = [], []
        for addend in sympy.Add.make_args(self.goal.marginal):
            factor, power = addend.as_independent(trial, as_Add=False)
            base, exponent = (part.xreplace({trial: d}) for part in power.as_base_exp())
            if power.is_Pow and not (exponent.is_Integer or power.exp.has(trial)):
                poles.append(Compare(base, "=="))
                conditions.append(Compare(factor, ">") & Compare(exponent, "<") & Compare(base, ">="))
            else:
                conditions.append(Compare(addend, "==", addend).at({trial: d}))
        if (
            poles
            and argument.shows(SMOOTH_INSIDE, INSIDE & rough, self.goal.smooth)
            and argument.shows(
                "Where the payoff has a value but no slope, the user is at d_min and a term of the "
                "marginal payoff is a negative power of 0, with a factor above 0. Each other term is of "
                "that kind, or has a value.",
                rough,
                every(Compare(d, "==", d_min), some(*poles), *conditions),
            )
        ):
            return argument.cite(
                "The marginal payoff is then without bound just above d_min, so the user moves."
            )
        return None


def _strict(condition: Formula) -> Formula:
    """A condition for having a value, narrowed to one that also holds nearby."""
    first = condition.parts[0] if isinstance(condition, Or) and condition.parts else condition
    if not isinstance(first, Compare) or first.sign not in (">", ">=", "!="):
        return FALSE
    return Compare(first.left, ">", first.right) if first.sign == ">=" else first
