"""A game's users as closed forms see them: all alike and playing alike, or each with their own values."""

from collections import defaultdict
from functools import cached_property

import sympy

from fedrevoke.formula import SUMS, d, neighbours, others, total
from fedrevoke.symbolic.claims.argument import Follows
from fedrevoke.symbolic.claims.checking import Coverage
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.closed.algebra import merged, neat
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import AT_POINT, Problem, point
from fedrevoke.symbolic.closed.samples import Samples
from fedrevoke.symbolic.prover.decision import Prover
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import (
    TRUE,
    Compare,
    Formula,
    ForOthers,
    conjuncts,
    every,
    without_others,
)

# Each user's total weight of neighbours, where all have the same.
degree = sympy.Symbol("degree#")

_MAX_MULTIPLIED_OUT = 4
_SAMPLED_USERS = 3


class Users:
    def __init__(self, setting: Setting, prover: Prover) -> None:
        self.setting, self.prover, self.goal = setting, prover, objective(setting.payoff)
        self.count = sympy.Symbol(str(setting.claim.users))
        self.low = None if "d_min" in setting.open_ends else setting.constants.get("d_min", d_min)
        self.high = None if "d_max" in setting.open_ends else d_max

    def _premises(self, hypotheses: Formula, samples: Samples, follows: Follows) -> Premises:
        def unless_refuted(given: Formula, then: Formula) -> Evidence | None:
            return None if samples.refute(hypotheses & given, then) else follows(given, then)

        return Premises(self.prover, unless_refuted)


class IdenticalUsers(Users):
    """All but one play `point`. Their number is any real number from 2, which covers the whole ones."""

    @cached_property
    def hypotheses(self) -> Formula:
        """What is assumed of the parameters. What is assumed of anyone's choice is left out."""
        stated = conjuncts(without_others(self.setting.hypotheses))
        open_ends = [sympy.Symbol(end) for end in self.setting.open_ends]
        kept = (part for part in stated if not any(side.has(d, *open_ends) for side in part.sides()))
        hypotheses = self.alike(every(*kept)) & Compare(self.count, ">=", sympy.Integer(2))
        if self.setting.has_network and not self.setting.background.is_signed:
            hypotheses &= Compare(degree, ">=")
        return hypotheses

    @cached_property
    def premises(self) -> Premises:
        hypotheses = self.hypotheses
        samples = Samples(1, lambda _: True, {self.count: sympy.Symbol("peers#") ** 2 + 2})
        return self._premises(
            hypotheses, samples, lambda given, then: self.prover.proves(hypotheses & given, then)
        )

    @cached_property
    def linked(self) -> Formula:
        """What it takes for `deviation` and `agreement` to be the users' true problems.

        They ask of `point` all that a sum such as neighbours(log(d)) needs. Users with no links are free of
        that, so unless it holds throughout the range, the users must be known to have links.
        """
        in_range = self.premises.given(self.deviation.in_range(point))
        if in_range.imply(self.alike(self.goal.of_neighbours)):
            return TRUE
        return Compare(degree, "!=" if self.setting.background.is_signed else ">")

    @cached_property
    def deviation(self) -> Problem:
        """One user's choice, when all others play `point`."""
        return Problem(self.written(self.goal.value), self.alike(self.goal.defined), self.low, self.high)

    @cached_property
    def agreement(self) -> Problem:
        """The choice of what all play."""
        own, together = self.deviation, {point: trial}
        return Problem(own.value.xreplace(together), own.defined.at(together), self.low, self.high)

    def welfare(self, choice: sympy.Expr) -> sympy.Expr:
        return self.count * self.deviation.value.xreplace(AT_POINT).xreplace({point: choice})

    def alike(self, formula: Formula) -> Formula:
        if isinstance(formula, ForOthers):
            return self.alike(formula.part)
        return formula.mapped(self.written) if isinstance(formula, Compare) else formula.rebuilt(self.alike)

    def written(self, node: sympy.Expr) -> sympy.Expr:
        if node.is_Symbol:
            return point if node == d else self.setting.constants.get(node.name, node)
        parts = [self.written(part) for part in node.args]
        if node.func in SUMS:
            return {total: self.count, others: self.count - 1, neighbours: degree}[node.func] * parts[0]
        return node.func(*parts) if parts else node


class UnequalUsers(Users):
    """Any number of users. A formula is about each of them, and they share the setting's `shared` names."""

    @cached_property
    def premises(self) -> Premises:
        fixed = {sympy.Symbol(name): value for name, value in self.setting.constants.items()}
        samples = Samples(_SAMPLED_USERS, self.is_common, fixed | {self.count: sympy.Integer(_SAMPLED_USERS)})
        return self._premises(self.setting.hypotheses, samples, Coverage(self.setting, self.prover).follows)

    @cached_property
    def deviation(self) -> Problem:
        """One user's choice, whatever the others play."""
        return Problem(self.goal.value, self.goal.defined, self.low, self.high)

    def is_common(self, node: sympy.Expr) -> bool:
        """Whether all users see the same value. A name with # in it stands for a total."""
        if node.is_Symbol:
            return node == self.count or node.name in self.setting.shared or "#" in node.name
        return node.func is total or (node.func not in SUMS and all(map(self.is_common, node.args)))

    def in_totals(self, node: sympy.Expr, premises: Premises) -> sympy.Expr:
        """With `others` written by `total`, and what all users share taken out of each total."""
        if node.is_Symbol:
            return self.setting.constants.get(node.name, node)
        parts = [self.in_totals(part, premises) for part in node.args]
        if node.func not in (total, others):
            return node.func(*parts) if parts else node
        summed = sympy.S.Zero
        for common, own in self._split(merged(parts[0], premises)).items():
            scale, own = factored(own).as_coeff_Mul()
            if scale < 0 and own.is_Add:
                scale, own = -scale, -own
            summed += scale * common * (self.count if own == 1 else total(neat(own, premises)))
        return summed - parts[0] if node.func is others else summed

    def _split(self, node: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
        """The terms of `node`: for each factor that all users share, what it is multiplied by."""
        if node.is_Rational or not (node.args or self.is_common(node)):
            return {sympy.S.One: node}
        if self.is_common(node):
            scale, common = node.as_coeff_Mul()
            return {common: scale}
        terms: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
        is_multiplied = node.is_Pow and node.exp.is_Integer and 1 < node.exp <= _MAX_MULTIPLIED_OUT
        if node.is_Add:
            for part in node.args:
                for common, own in self._split(part).items():
                    terms[common] += own
        elif node.is_Mul or is_multiplied:
            first, second = (node.base, node / node.base) if is_multiplied else node.as_two_terms()
            for common, own in self._split(first).items():
                for more_common, more_own in self._split(second).items():
                    terms[common * more_common] += own * more_own
        elif node.is_Pow and node.exp.is_Integer and (product := factored(node)).is_Mul:
            return self._split(product)
        else:
            terms[sympy.S.One] = node
        return terms
