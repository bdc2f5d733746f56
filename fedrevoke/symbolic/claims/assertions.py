"""What each kind of claim asserts: where it has a value, how it is proved, and what refutes it."""

from typing import Protocol

import sympy

from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.optimality import IN_RANGE, Follows, maximises
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Basis, Step
from fedrevoke.symbolic.payoff import d, formula_text
from fedrevoke.symbolic.prover.evaluation import shown, truth
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, between, every, for_everyone
from fedrevoke.symbolic.prover.reading import Sentence


class Assertion(Protocol):
    defined: Formula
    violations: tuple[Formula, ...]

    def proof(self, follows: Follows) -> list[Step] | None:
        """Steps that prove it wherever `defined` holds."""

    def explanation(self, violation: Formula, users: ListedUsers, row: int, point: Point) -> str: ...


class Holds:
    def __init__(self, sentence: Sentence) -> None:
        self.sentence = sentence
        self.defined = sentence.defined
        self.violations: tuple[Formula, ...] = (sentence.defined & ~sentence.true,)

    def proof(self, follows: Follows) -> list[Step] | None:
        if not follows(TRUE, self.sentence.true):
            return None
        return [Step(Basis.PROVED, "No real numbers meet the assumptions and break the statement.")]

    def explanation(self, violation: Formula, users: ListedUsers, row: int, point: Point) -> str:
        conditions, failures = set(self.defined.comparisons()), []
        for comparison in self.sentence.true.comparisons():
            if comparison not in conditions and not truth(users.write(comparison, row), point):
                sides = [side for side in (comparison.left, comparison.right) if not side.is_Rational]
                values = [f"{formula_text(side)} is {shown(users.value(side, row), point)}" for side in sides]
                failures.append(f"{comparison} fails" + f": {' and '.join(values)}" * bool(values))
        viewpoint = f"For user {row + 1}, " if users.setting.about_users else "Here "
        return f"{viewpoint}{'; '.join(failures)}."


class Maximises:
    """A best response, or an equilibrium: a best response for each user when `d` is the profile."""

    def __init__(self, setting: Setting, users: ListedUsers) -> None:
        self.goal = objective(setting.payoff)
        self.for_all = setting.claim.equilibrium is not None
        self.choice = d if self.for_all else setting.terms[0].value
        if setting.listed:
            stated = every(*(users.write(term.defined, row) for row, term in enumerate(setting.terms)))
        else:
            stated = for_everyone(setting.terms[0].defined) if self.for_all else setting.terms[0].defined
        self.payoff = self.goal.term(0, self.choice)
        self.defined = stated & self.payoff.defined
        self.in_range = between(d_min, self.choice, d_max)
        outside = Compare(self.choice, "<", d_min) | Compare(self.choice, ">", d_max)
        better = IN_RANGE & self.goal.defined & Compare(self.goal.value, ">", self.payoff.value)
        self.violations: tuple[Formula, ...] = (self.defined & self.in_range & better, stated & outside)

    def proof(self, follows: Follows) -> list[Step] | None:
        if not follows(TRUE, self.in_range):
            return None
        # An equilibrium's hypotheses hold for every user, so what was just proved of one is true of all.
        placed = for_everyone(self.in_range) if self.for_all else self.in_range
        steps = maximises(lambda given, then: follows(placed & given, then), self.goal, self.choice)
        return steps and [Step(Basis.PROVED, "The strategy lies in the user's range."), *steps]

    def explanation(self, violation: Formula, users: ListedUsers, row: int, point: Point) -> str:
        def value(expression: sympy.Expr) -> str:
            return shown(users.value(expression, row), point)

        start = f"The claim has user {row + 1} play {value(self.choice)}"
        if violation is not self.violations[0]:
            return f"{start}, outside the range from {value(d_min)} to {value(d_max)}."
        return f"{start}, but {value(trial)} pays more, by {value(self.goal.value - self.payoff.value)}."
