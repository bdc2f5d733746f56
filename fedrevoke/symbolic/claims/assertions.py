"""What each kind of claim asserts: where it has a value, how it is proved, and what refutes it."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy

from fedrevoke.formula import d, formula_text
from fedrevoke.symbolic.claims.argument import Argument, Follows, assuming
from fedrevoke.symbolic.claims.coverage import Coverage
from fedrevoke.symbolic.claims.deviation import d_max, d_min, objective, trial
from fedrevoke.symbolic.claims.listed_users import Example, ListedUsers
from fedrevoke.symbolic.claims.optimality import IN_RANGE, maximises
from fedrevoke.symbolic.claims.roster import of_user
from fedrevoke.symbolic.claims.setting import Setting
from fedrevoke.symbolic.findings import Basis, Counterexample, ProofStep
from fedrevoke.symbolic.prover.evaluation import enclosure, shown, truth
from fedrevoke.symbolic.prover.evidence import Evidence
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, Point, between, every, for_everyone
from fedrevoke.symbolic.prover.reading import Sentence

_DIGITS = 50
_MAX_HALVINGS = 110
_CONSISTENT = ProofStep(
    Basis.EVALUATED,
    "The assumptions can all be met, so the proof is not vacuous.",
    _evidence=Evidence(unwritten=("Values were found that meet the assumptions.",)),
)


class Refutation(NamedTuple):
    example: Counterexample
    steps: list[ProofStep]


class Assertion:
    """It has a value where `defined` holds, and is about the values that meet `case`."""

    defined: Formula = TRUE
    case: Formula = TRUE
    # What a proof has shown beyond the statement.
    remark: str | None = None
    # What has been proved of it, while the whole has not.
    shortfall: str = ""
    # Why there is no `consistency`.
    unmet = "No values were found that meet the assumptions, so a proof could be vacuous."

    def consistency(self, coverage: Coverage, where: Formula) -> ProofStep | None:
        """A step that shows that there is a case for it to be about."""
        return _CONSISTENT if coverage.admits(where & self.case) else None

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        """Steps that prove it wherever `defined` holds."""
        raise NotImplementedError

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        raise NotImplementedError

    def quick_counterexample(self, users: ListedUsers) -> Refutation | None:
        """One that is worth looking for before any proof is tried."""
        with users.prover.guessing():
            return self.counterexample(users)


class Holds(Assertion):
    def __init__(self, sentence: Sentence) -> None:
        self.sentence = sentence
        self.defined = sentence.defined

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        argument.has(
            "No real numbers meet the assumptions and break the statement.",
            follows(TRUE, self.sentence.true),
            TRUE,
            self.sentence.true,
        )
        return argument.steps or None

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        found = users.example(self.defined & ~self.sentence.true)
        if found is None:
            return None
        example = Counterexample(
            users.values(found.point), failures(self.sentence, users, found.row, found.point)
        )
        return Refutation(example, [users.evaluated(found)])


def failures(sentence: Sentence, users: ListedUsers, row: int, point: Point) -> str:
    """In words, each comparison that fails at a counterexample."""
    conditions, failed = set(sentence.defined.comparisons()), []
    for comparison in sentence.true.comparisons():
        if comparison not in conditions and not truth(users.write(comparison, row), point):
            sides = [side for side in (comparison.left, comparison.right) if not side.is_Rational]
            values = [f"{formula_text(side)} is {shown(users.value(side, row), point)}" for side in sides]
            failed.append(f"{comparison} fails" + f": {' and '.join(values)}" * bool(values))
    viewpoint = f"For user {row + 1}, " if users.setting.about_users else "Here "
    return f"{viewpoint}{'; '.join(failed)}."


class Maximises(Assertion):
    """A best response, or an equilibrium: a best response for each user when `d` is the profile."""

    def __init__(self, setting: Setting, users: ListedUsers, given: Formula = TRUE) -> None:
        self.goal = objective(setting.payoff)
        self.for_all = setting.claim.equilibrium is not None
        self.choice = d if self.for_all else setting.terms[0].value
        if setting.listed:
            stated = every(*(users.write(term.defined, row) for row, term in enumerate(setting.terms)))
        else:
            stated = for_everyone(setting.terms[0].defined) if self.for_all else setting.terms[0].defined
        self.payoff = self.goal.term(0, self.choice)
        self.stated, self.defined = given & stated, given & stated & self.payoff.defined
        self.in_range = between(d_min, self.choice, d_max)
        better = IN_RANGE & self.goal.defined & Compare(self.goal.value, ">", self.payoff.value)
        self.beaten = self.defined & self.in_range & better

    def proof(self, follows: Follows) -> list[ProofStep] | None:
        argument = Argument(follows)
        if not argument.shows("The strategy lies in the user's range.", TRUE, self.in_range):
            return None
        # An equilibrium's hypotheses hold for every user, so what was just proved of one is true of all.
        placed = for_everyone(self.in_range) if self.for_all else self.in_range
        steps = maximises(assuming(follows, placed), self.goal, self.choice)
        return steps and [*argument.steps, *steps]

    def counterexample(self, users: ListedUsers) -> Refutation | None:
        def value(expression: sympy.Expr) -> str:
            return shown(users.value(expression, row), point)

        outside = Compare(self.choice, "<", d_min) | Compare(self.choice, ">", d_max)
        found = users.example(self.stated & outside) or self._uphill(users) or users.example(self.beaten)
        if found is None:
            return None
        row, point, _ = found
        explanation = f"The claim has user {row + 1} play {value(self.choice)}, "
        if trial in point:
            explanation += f"but {value(trial)} pays more, by {value(self.goal.value - self.payoff.value)}."
        else:
            low, high = (
                infinite if end.name in users.setting.open_ends else value(end)
                for end, infinite in ((d_min, "-inf"), (d_max, "inf"))
            )
            explanation += f"outside the range from {low} to {high}."
        # The strategy that the user moves from is left out, unless the claim turns on it.
        idle = {of_user("d", row)} - set(users.write(self.beaten, row).symbols())
        example = Counterexample(users.values({s: v for s, v in point.items() if s not in idle}), explanation)
        return Refutation(example, [users.evaluated(found)])

    def _uphill(self, users: ListedUsers) -> Example | None:
        """A step along the slope, which seldom has logs, and shows gains too small to be searched for."""
        slope = self.goal.term(1, self.choice)
        for end, sign in ((d_max, ">"), (d_min, "<")):
            rising = slope.defined & Compare(slope.value, sign) & Compare(end, sign, self.choice)
            if found := users.example(self.defined & self.in_range & rising):
                row, point, _ = found
                beaten = users.write(self.beaten, row)
                # A parameter that the slope does not have is free to take any value.
                point = dict.fromkeys(beaten.symbols(), sympy.S.One) | point
                for step in _steps(users.value(self.choice, row), users.value(end, row), point):
                    if truth(beaten, point | {trial: step}):
                        return Example(row, point | {trial: step}, self.beaten)
        return None


def _steps(start: sympy.Expr, end: sympy.Expr, point: Point) -> Iterator[sympy.Rational]:
    """Short fractions between two values, ever closer to the first."""
    near, far = (enclosure(value, _DIGITS, point) for value in (start, end))
    for halvings in range(_MAX_HALVINGS) if near and far else ():
        assert near and far
        stride = (far[0] - near[0]) / 2**halvings
        if stride != 0:
            yield (near[0] + stride).limit_denominator(int(4 / abs(stride)) + 1)
