"""Proofs that a strategy is as good as any other in the user's range."""

from collections.abc import Iterator

import sympy

from fedrevoke.formula import derivative
from fedrevoke.formula.kinks import clip
from fedrevoke.symbolic.claims.argument import Argument, Follows
from fedrevoke.symbolic.claims.deviation import Objective, d_max, d_min, trial
from fedrevoke.symbolic.claims.kinks import MAX_KINKS, kinks_in, pieces
from fedrevoke.symbolic.findings import ProofStep
from fedrevoke.symbolic.prover.evidence import Evidence, all_of
from fedrevoke.symbolic.prover.functions import branches
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, between, every

INSIDE = between(d_min, trial, d_max, "<")
IN_RANGE = between(d_min, trial, d_max)
SMOOTH_INSIDE = "Inside the range, every log, root and division in the payoff has a value and a slope."
SIGN_WORDS = {"==": "0", "<": "below 0", ">": "above 0", "<=": "at most 0", ">=": "at least 0"}

_STATIONARY = "At the strategy the marginal payoff is 0, or points out of the range."


def has_curvature(follows: Follows, goal: Objective, sign: str) -> Evidence | None:
    return follows(INSIDE, goal.smooth & Compare(goal.curvature, sign))


def curves(argument: Argument, goal: Objective, sign: str) -> bool:
    """For use once the payoff is proved smooth inside the range."""
    text = f"Inside the range the curvature is {SIGN_WORDS[sign]}."
    return argument.has(
        text, has_curvature(argument.follows, goal, sign), INSIDE, Compare(goal.curvature, sign)
    )


def is_concave_at_kinks(argument: Argument, goal: Objective) -> bool:
    """That a payoff with kinks is concave inside the range. Only a whole proof is recorded."""
    if not 0 < len(kinks_in(goal.value, trial)) <= MAX_KINKS:
        return False
    curvatures = (
        (used, derivative(derivative(piece, trial), trial)) for used, piece in pieces(goal.value, trial)
    )
    curved = every(
        *(used.implies(Compare(curvature, "<=")) for used, curvature in curvatures if curvature != 0)
    )
    attempt = Argument(argument.follows)
    if not (
        attempt.shows(SMOOTH_INSIDE, INSIDE, goal.piecewise_smooth)
        and attempt.shows(
            "Each piece of the payoff has curvature at most 0 where it is in use.", INSIDE, curved
        )
        and attempt.shows("At a kink the slope does not rise.", INSIDE, Compare(goal.left, ">=", goal.right))
    ):
        return False
    argument.steps += attempt.cite("So the payoff is concave in the user's own choice.")
    return True


def is_concave(argument: Argument, goal: Objective) -> bool:
    if is_concave_at_kinks(argument, goal):
        return True
    return argument.shows(SMOOTH_INSIDE, INSIDE, goal.smooth) and curves(argument, goal, "<=")


def is_quasiconcave(argument: Argument, goal: Objective) -> bool:
    if is_concave_at_kinks(argument, goal):
        return True
    return argument.shows(SMOOTH_INSIDE, INSIDE, goal.smooth) and (
        curves(argument, goal, "<=")
        or argument.shows(
            "Inside the range the curvature is below 0 wherever the marginal payoff is 0.",
            INSIDE & Compare(goal.marginal, "=="),
            Compare(goal.curvature, "<"),
        )
    )


def maximises(follows: Follows, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    """The steps of a proof, for a choice that is in range and at which the payoff has a value."""
    smoothness = Argument(follows)
    if smoothness.shows(SMOOTH_INSIDE, INSIDE, goal.smooth):
        for route in (_by_root, _by_concavity, _by_slope, _by_convexity):
            if steps := route(Argument(follows), goal, choice):
                return [*smoothness.steps, *steps]
    if steps := _by_slopes_at_kinks(Argument(follows), goal, choice):
        return steps
    direct = Argument(follows)
    beats = (
        follows(case & IN_RANGE & goal.defined, _beats(goal, value, trial)) for case, value in _cases(choice)
    )
    direct.has(
        "No strategy in the range at which the payoff has a value pays more.",
        all_of(beats),
        IN_RANGE,
        _beats(goal, choice, trial),
    )
    return direct.steps or None


def _by_root(argument: Argument, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    """For a clipped root. It takes only an identity, where the other arguments must compare logs."""
    for _, root in branches(choice):
        slope, argument = goal.term(1, root), Argument(argument.follows)
        reach = (Compare(trial, ">", d_min) | Compare(trial, ">=", root)) & (
            Compare(trial, "<", d_max) | Compare(trial, "<=", root)
        )
        concave = goal.smooth & Compare(goal.curvature, "<=")
        if (
            argument.shows(
                "The marginal payoff has this root.", TRUE, Compare(slope.value, "==") & slope.defined
            )
            and argument.shows(
                "The curvature is at most 0 over the range, and out to that root.", reach, concave
            )
            and argument.shows(
                "The strategy is that root, clipped to the range.",
                TRUE,
                Compare(choice, "==", clip(root, d_min, d_max)),
            )
        ):
            return argument.cite("A concave function rises up to a stationary point and falls after it.")
    return None


def _by_concavity(argument: Argument, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    def slopes() -> Iterator[Evidence | None]:
        for case, value in _cases(choice):
            slope = goal.term(1, value)
            for room, sign in ((Compare(value, ">", d_min), ">="), (Compare(value, "<", d_max), "<=")):
                yield argument.follows(case & room, slope.defined & Compare(slope.value, sign))

    marginal = goal.term(1, choice).value
    if curves(argument, goal, "<=") and argument.has(
        _STATIONARY, all_of(slopes()), TRUE, _stationary(choice, marginal, marginal)
    ):
        return argument.cite("A concave function lies below each of its tangents.")
    return None


def _by_slopes_at_kinks(argument: Argument, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    def peaks(value: sympy.Expr) -> Formula:
        left, right = (slope.xreplace({trial: value}) for slope in (goal.left, goal.right))
        return goal.piecewise_smooth.at({trial: value}) & _stationary(value, left, right)

    if is_concave_at_kinks(argument, goal) and argument.has(
        "At the strategy the payoff rises on neither side that is in the range.",
        all_of(argument.follows(case, peaks(value)) for case, value in _cases(choice)),
        TRUE,
        peaks(choice),
    ):
        return argument.cite("Where a concave function rises on neither side, it is greatest.")
    return None


def _stationary(choice: sympy.Expr, left: sympy.Expr, right: sympy.Expr) -> Formula:
    return (Compare(choice, "==", d_min) | Compare(left, ">=")) & (
        Compare(choice, "==", d_max) | Compare(right, "<=")
    )


def _by_slope(argument: Argument, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    for side, sign, words in (("<", ">=", "at least 0 below"), (">", "<=", "at most 0 above")):
        given, then = INSIDE & Compare(trial, side, choice), Compare(goal.marginal, sign)
        if not argument.shows(f"The marginal payoff is {words} the strategy.", given, then):
            return None
    return argument.cite("By the mean value theorem, the payoff rises up to the strategy and falls after it.")


def _by_convexity(argument: Argument, goal: Objective, choice: sympy.Expr) -> list[ProofStep] | None:
    ends = every(*(goal.term(0, end).defined & _beats(goal, choice, end) for end in (d_min, d_max)))
    if curves(argument, goal, ">=") and argument.shows(
        "Neither end of the range pays more than the strategy.", TRUE, ends
    ):
        return argument.cite("A convex function on an interval is greatest at an end.")
    return None


def _beats(goal: Objective, choice: sympy.Expr, other: sympy.Expr) -> Formula:
    return Compare(goal.term(0, choice).value, ">=", goal.term(0, other).value)


def _cases(choice: sympy.Expr) -> Iterator[tuple[Formula, sympy.Expr]]:
    """Without its clip, a closed form cancels against the payoff."""
    for margins, value in branches(choice):
        yield every(*(Compare(margin, ">=") for margin in margins)), value
