"""Proofs that a strategy is as good as any other in the user's range."""

from collections.abc import Callable, Iterator

import sympy

from fedrevoke.symbolic.claims.deviation import Objective, d_max, d_min, trial
from fedrevoke.symbolic.findings import Basis, Step
from fedrevoke.symbolic.prover.functions import branches, clip
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, between, every

# Whether a conclusion follows from further hypotheses.
Follows = Callable[[Formula, Formula], bool]

INSIDE = between(d_min, trial, d_max, "<")
IN_RANGE = between(d_min, trial, d_max)


def has_curvature(follows: Follows, goal: Objective, sign: str) -> bool:
    return follows(INSIDE, goal.smooth & Compare(goal.curvature, sign))


def maximises(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[Step] | None:
    """The steps of a proof, for a choice that is in range and at which the payoff has a value."""
    if follows(INSIDE, goal.smooth):
        smoothness = Step(Basis.PROVED, "The payoff is smooth inside the range.")
        for argument in (_by_root, _by_concavity, _by_slope, _by_convexity):
            if steps := argument(follows, goal, choice):
                return [smoothness, *steps]
    if all(
        follows(case & IN_RANGE & goal.defined, _beats(goal, value, trial)) for case, value in _cases(choice)
    ):
        return [Step(Basis.PROVED, "No strategy in the range at which the payoff has a value pays more.")]
    return None


def _by_root(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[Step] | None:
    """For a clipped root. It takes only an identity, where the other arguments must compare logs."""
    for _, root in branches(choice):
        slope = goal.term(1, root)
        reach = (Compare(trial, ">", d_min) | Compare(trial, ">=", root)) & (
            Compare(trial, "<", d_max) | Compare(trial, "<=", root)
        )
        if (
            follows(TRUE, Compare(slope.value, "==") & slope.defined)
            and follows(reach, goal.smooth & Compare(goal.curvature, "<="))
            and follows(TRUE, Compare(choice, "==", clip(root, d_min, d_max)))
        ):
            return [
                Step(Basis.PROVED, "The strategy is a root of the marginal payoff, clipped to the range."),
                Step(Basis.PROVED, "The payoff is concave over the range, and out to that root."),
                Step(Basis.CITED, "A concave function rises up to a stationary point and falls after it."),
            ]
    return None


def _by_concavity(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[Step] | None:
    if not has_curvature(follows, goal, "<="):
        return None
    for case, value in _cases(choice):
        slope = goal.term(1, value)
        for room, sign in ((Compare(value, ">", d_min), ">="), (Compare(value, "<", d_max), "<=")):
            if not follows(case & room, slope.defined & Compare(slope.value, sign)):
                return None
    return [
        Step(Basis.PROVED, "The payoff is concave in the user's own strategy."),
        Step(Basis.PROVED, "At the strategy the marginal payoff is 0, or points out of the range."),
        Step(Basis.CITED, "A concave function lies below each of its tangents."),
    ]


def _by_slope(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[Step] | None:
    for side, sign in (("<", ">="), (">", "<=")):
        if not follows(INSIDE & Compare(trial, side, choice), Compare(goal.marginal, sign)):
            return None
    return [
        Step(Basis.PROVED, "The marginal payoff is at least 0 below the strategy, and at most 0 above it."),
        Step(
            Basis.CITED, "By the mean value theorem, the payoff rises up to the strategy and falls after it."
        ),
    ]


def _by_convexity(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[Step] | None:
    ends = every(*(goal.term(0, end).defined & _beats(goal, choice, end) for end in (d_min, d_max)))
    if not (has_curvature(follows, goal, ">=") and follows(TRUE, ends)):
        return None
    return [
        Step(Basis.PROVED, "The payoff is convex, and neither end of the range pays more than the strategy."),
        Step(Basis.CITED, "A convex function on an interval is greatest at an end."),
    ]


def _beats(goal: Objective, choice: sympy.Expr, other: sympy.Expr) -> Formula:
    return Compare(goal.term(0, choice).value, ">=", goal.term(0, other).value)


def _cases(choice: sympy.Expr) -> Iterator[tuple[Formula, sympy.Expr]]:
    """Without its clip, a closed form cancels against the payoff."""
    for margins, value in branches(choice):
        yield every(*(Compare(margin, ">=") for margin in margins)), value
