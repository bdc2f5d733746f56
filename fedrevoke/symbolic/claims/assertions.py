"""What each kind of claim asserts: where it has a value, how it is proved, and what refutes it."""

from collections.abc import Iterator
from typing import Protocol

import sympy

from fedrevoke.formula import d, formula_text
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.listed_users import ListedUsers
from fedrevoke.symbolic.claims.optimality import IN_RANGE, Follows, maximises
from fedrevoke.symbolic.claims.setting import Setting, of_user
from fedrevoke.symbolic.findings import Basis, Counterexample, Step
from fedrevoke.symbolic.prover.evaluation import enclosure, shown, truth
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, between, every, for_everyone
from fedrevoke.symbolic.prover.reading import Sentence

_DIGITS = 50
_MAX_HALVINGS = 110


class Assertion(Protocol):
    defined: Formula

    def proof(self, follows: Follows) -> list[Step] | None:
        """Steps that prove it wherever `defined` holds."""

    def counterexample(self, users: ListedUsers) -> Counterexample | None: ...


class Holds:
    def __init__(self, sentence: Sentence) -> None:
        self.sentence = sentence
        self.defined = sentence.defined

    def proof(self, follows: Follows) -> list[Step] | None:
        if not follows(TRUE, self.sentence.true):
            return None
        return [Step(Basis.PROVED, "No real numbers meet the assumptions and break the statement.")]

    def counterexample(self, users: ListedUsers) -> Counterexample | None:
        found = users.example(self.defined & ~self.sentence.true)
        return found and Counterexample(users.values(found[1]), self._failures(users, *found))

    def _failures(self, users: ListedUsers, row: int, point: Point) -> str:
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
        self.stated, self.defined = stated, stated & self.payoff.defined
        self.in_range = between(d_min, self.choice, d_max)
        better = IN_RANGE & self.goal.defined & Compare(self.goal.value, ">", self.payoff.value)
        self.beaten = self.defined & self.in_range & better

    def proof(self, follows: Follows) -> list[Step] | None:
        if not follows(TRUE, self.in_range):
            return None
        # An equilibrium's hypotheses hold for every user, so what was just proved of one is true of all.
        placed = for_everyone(self.in_range) if self.for_all else self.in_range
        steps = maximises(lambda given, then: follows(placed & given, then), self.goal, self.choice)
        return steps and [Step(Basis.PROVED, "The strategy lies in the user's range."), *steps]

    def counterexample(self, users: ListedUsers) -> Counterexample | None:
        def value(expression: sympy.Expr) -> str:
            return shown(users.value(expression, row), point)

        outside = Compare(self.choice, "<", d_min) | Compare(self.choice, ">", d_max)
        found = users.example(self.stated & outside) or self._uphill(users) or users.example(self.beaten)
        if found is None:
            return None
        row, point = found
        explanation = f"The claim has user {row + 1} play {value(self.choice)}, "
        if trial in point:
            explanation += f"but {value(trial)} pays more, by {value(self.goal.value - self.payoff.value)}."
        else:
            explanation += f"outside the range from {value(d_min)} to {value(d_max)}."
        # The strategy that the user moves from is left out, unless the claim turns on it.
        idle = {of_user("d", row)} - set(users.write(self.beaten, row).symbols())
        return Counterexample(users.values({s: v for s, v in point.items() if s not in idle}), explanation)

    def _uphill(self, users: ListedUsers) -> tuple[int, Point] | None:
        """A step along the slope, which seldom has logs, and shows gains too small to be searched for."""
        slope = self.goal.term(1, self.choice)
        for end, sign in ((d_max, ">"), (d_min, "<")):
            rising = slope.defined & Compare(slope.value, sign) & Compare(end, sign, self.choice)
            if found := users.example(self.defined & self.in_range & rising):
                row, point = found
                beaten = users.write(self.beaten, row)
                # A parameter that the slope does not have is free to take any value.
                point = dict.fromkeys(beaten.symbols(), sympy.S.One) | point
                for step in _steps(users.value(self.choice, row), users.value(end, row), point):
                    if truth(beaten, point | {trial: step}):
                        return row, point | {trial: step}
        return None


def _steps(start: sympy.Expr, end: sympy.Expr, point: Point) -> Iterator[sympy.Rational]:
    """Short fractions between two values, ever closer to the first."""
    near, far = (enclosure(value, _DIGITS, point) for value in (start, end))
    for halvings in range(_MAX_HALVINGS) if near and far else ():
        assert near and far
        stride = (far[0] - near[0]) / 2**halvings
        if stride != 0:
            yield (near[0] + stride).limit_denominator(int(4 / abs(stride)) + 1)
