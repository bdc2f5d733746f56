"""Statements about a whole profile: that the payoff is smooth there, and what holds at an equilibrium."""

from functools import cached_property

import sympy

from fedrevoke.formula import d, formula_text, neighbours, others, total
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.symbolic.claims.argument import Argument, Follows
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.optimality import INSIDE, SMOOTH_INSIDE
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import ProofStep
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
_LINK, _LINK_BACK = sympy.symbols("link#j link#i")
_NECESSARY = "At a best response that has a slope, the slope is 0 or points out of the range."
_NECESSARY_AT_KINKS = (
    "At a best response the payoff rises on neither side that is in the range and has a slope."
)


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
        return _around_choice(self.goal.smooth)

    @cached_property
    def has_slopes(self) -> Formula:
        """As `has_slope`, but at a kink the two sides may differ."""
        return _around_choice(self.goal.piecewise_smooth)

    @cached_property
    def is_smooth(self) -> Formula:
        """Proved for a typical user, this says that each payoff is smooth in everyone's choice."""
        return self.has_slope & smooth(self.payoff.expression, d)

    @cached_property
    def is_stationary(self) -> Formula:
        """The payoff rises on neither side that is in the range. An open end is never reached."""
        sides = []
        for end, slope, sign in ((d_min, self.goal.left, ">="), (d_max, self.goal.right, "<=")):
            at_end = FALSE if end.name in self.setting.open_ends else Compare(d, "==", end)
            sides.append(at_end | Compare(slope.xreplace({trial: d}), sign))
        return every(*sides)

    @property
    def may_be_optimal(self) -> Formula:
        """What holds at a best response, whatever the payoff."""
        return self.defined & (~without_others(self.has_slopes) | self.is_stationary)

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
    def of_each(self) -> Formula:
        """What the hypotheses say of every user."""
        stated = conjuncts(self.setting.hypotheses)
        return every(*(part for part in stated if ForOthers(part) in stated))

    @cached_property
    def peer(self) -> Formula:
        """What the hypotheses say of one other user."""
        return self.of_each.mapped(self.of_peer)

    @property
    def smooth_peer(self) -> Formula:
        """For use once `is_smooth` is proved, which then holds for both."""
        own = without_others(self.is_smooth)
        return self.peer & own & own.mapped(self.of_peer)

    def of_peer(self, node: sympy.Expr, label: str = "j") -> sympy.Expr:
        """An expression as one other user sees it, who shares the totals."""
        if node.func is neighbours:
            term = formula_text(node.args[0]).replace("[", "(").replace(",", ";")
            return sympy.Symbol(f"neighbours#{label}({term})")
        if node.func in (total, others):
            return total(node.args[0]) - (self.of_peer(node.args[0], label) if node.func is others else 0)
        if node.is_Symbol:
            is_common = node.name in (*self.setting.shared, *self.setting.constants) or "[" in node.name
            return node if is_common else sympy.Symbol(f"{node.name}#{label}")
        return node.func(*(self.of_peer(part, label) for part in node.args)) if node.args else node

    def at_equilibrium(self, follows: Follows) -> tuple[Formula, list[ProofStep]]:
        """What holds for each user at any equilibrium, and why."""
        argument = Argument(follows)
        necessary = _NECESSARY_AT_KINKS if self.goal.has_kinks else _NECESSARY
        sloped = self.has_slopes & self.is_stationary
        if argument.shows("The payoff has a slope wherever it has a value.", self.defined, self.has_slopes):
            return sloped, argument.cite(necessary, self.is_stationary)
        if steps := self._is_left(Argument(follows), self.defined & ~without_others(self.has_slopes)):
            return sloped, [*steps, *argument.cite(necessary, self.is_stationary)]
        return self.may_be_optimal, argument.cite(necessary, self.is_stationary)

    def _is_left(self, argument: Argument, rough: Formula) -> list[ProofStep] | None:
        """That a user moves up from wherever there is no slope, as at the foot of a root."""
        poles, conditions = [], []
        for addend in sympy.Add.make_args(self.goal.marginal):
            powers = (f for f in sympy.Mul.make_args(addend) if f.is_Pow and f.base.has(trial))
            steep = (p for p in powers if not (p.exp.is_Integer or p.exp.is_positive or p.exp.has(trial)))
            if (power := next(steep, None)) is not None:
                factor, base, exponent = (part.xreplace({trial: d}) for part in (addend / power, *power.args))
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


def _around_choice(conditions: Formula) -> Formula:
    parts = (_strict(part) if trial in part.symbols() else part for part in conjuncts(conditions))
    return every(*parts).at({trial: d})


def _strict(condition: Formula) -> Formula:
    """A condition for having a value, narrowed to one that also holds nearby."""
    first = condition.parts[0] if isinstance(condition, Or) and condition.parts else condition
    if not isinstance(first, Compare) or first.sign not in (">", ">=", "!="):
        return FALSE
    return Compare(first.left, ">", first.right) if first.sign == ">=" else first
