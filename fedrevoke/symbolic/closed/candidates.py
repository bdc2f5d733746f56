"""The points of a `Problem` from which no small step goes uphill. Every solution is among them.

Such a point is an end of the range, a kink, a root of one piece's slope, or a point where the payoff has a
value but no slope, as at the foot of a square root. There the slope's limit decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.conditions import negated, simplified
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.growth import limit
from fedrevoke.symbolic.closed.premises import STRICT, Premises
from fedrevoke.symbolic.closed.problem import AT_POINT, Problem, point
from fedrevoke.symbolic.closed.zeros import zeros
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, Or, conjuncts, every, sign_is, some

_STEP = sympy.Symbol("step#")


@dataclass(frozen=True)
class Case:
    """`value`, just when `condition` holds. If `value` is `point`, each point that meets the condition.

    Inside the range, `equation` is 0 at the value, which lies in `region`. The rest is as for a `Zero`.
    """

    value: sympy.Expr
    condition: Formula
    equation: sympy.Expr | None = None
    region: Formula = FALSE
    branch: tuple[sympy.Expr, str] | None = None
    is_special: bool = False
    is_foot: bool = False

    @property
    def is_implicit(self) -> bool:
        return bool(self.value == point)

    @property
    def is_end(self) -> bool:
        """Whether it is an end of what can be played: of the range, or the foot of a root inside it."""
        return self.region == FALSE


def candidates(problem: Problem, premises: Premises) -> tuple[list[Case], bool]:
    """The cases, from the lower end to the upper one, and whether they are proved to be all."""
    if not problem.has_plain_kinks(premises):
        return [], False
    inner = [*_stationary(problem, premises), *_on_kinks(problem, premises)]
    ends = {way: _at_end(problem, end, way, premises) for end, way in problem.ends}
    lower, upper = ([ends[way][0]] if way in ends else [] for way in (1, -1))
    feet, are_all_feet = _at_feet(problem, premises)
    is_whole = are_all_feet and all(is_decided for _, is_decided in ends.values())
    return _distinct([*lower, *feet, *inner, *upper], premises), is_whole


def _distinct(cases: list[Case], premises: Premises) -> list[Case]:
    """One case for each formula, and none that is impossible."""
    joined: dict[tuple[sympy.Expr, sympy.Expr | None, bool], Case] = {}
    for case in cases:
        key = (case.value, case.equation if case.is_implicit else None, case.is_foot)
        earlier = joined.get(key)
        joined[key] = replace(earlier, condition=earlier.condition | case.condition) if earlier else case
    simple = (replace(case, condition=simplified(case.condition, premises)) for case in joined.values())
    return [case for case in simple if case.condition != FALSE]


def solutions(equation: sympy.Expr, region: Formula, premises: Premises) -> Iterator[Case]:
    """The points of `region` at which `equation` is 0."""
    if premises.exclude(region):
        return
    found = zeros(equation, point, premises.given(*(p for p in conjuncts(region) if isinstance(p, Compare))))
    for zero in found.solved:
        condition = zero.condition & region.at({point: zero.value})
        yield Case(zero.value, condition, equation, region, zero.branch, zero.is_special)
    yield Case(point, region & found.unsolved, equation, region)


def _stationary(problem: Problem, premises: Premises) -> Iterator[Case]:
    for piece in problem.pieces:
        within = every(*(sign_is(margin, ">") for margin in piece.margins))
        region = (problem.inside(trial) & problem.smooth & within).at(AT_POINT)
        yield from solutions(piece.slope.xreplace(AT_POINT), _settled(region), premises)


def without_level_stretches(case: Case, premises: Premises) -> Case | None:
    """Without the ways in which every point near by solves the equation too. None if no other is left."""
    if case.equation is None or not case.equation.has(point):
        return None
    if not case.is_implicit:
        return case
    is_level = Compare(case.equation.diff(point), "==")
    ways = case.condition.parts if isinstance(case.condition, Or) else (case.condition,)
    kept = [way for way in ways if not premises.given(case.region, way).imply(is_level)]
    return replace(case, condition=some(*kept)) if kept else None


def _settled(formula: Formula) -> Formula:
    """With each comparison of two fractions worked out."""
    if isinstance(formula, Compare) and formula.left.is_Rational and formula.right.is_Rational:
        return sign_is(formula.left - formula.right, formula.sign)
    return formula.rebuilt(_settled)


def _on_kinks(problem: Problem, premises: Premises) -> Iterator[Case]:
    margins = dict.fromkeys(
        factored(margin.xreplace(AT_POINT)) for piece in problem.pieces for margin in piece.margins
    )
    region = problem.inside(point) & problem.smooth.at(AT_POINT)
    is_level = problem.no_gain(1) & problem.no_gain(-1)
    seen: list[sympy.Expr] = []
    for margin in margins:
        if any(factored(margin + earlier) == 0 for earlier in seen):
            continue
        seen.append(margin)
        for case in solutions(margin, region, premises):
            yield replace(case, condition=case.condition & is_level.at({point: case.value}))


def _at_end(problem: Problem, end: sympy.Expr, inwards: int, premises: Premises) -> tuple[Case, bool]:
    """The case, and whether it covers all values at which the payoff has a value there."""
    there = {trial: end, point: end}
    has_slope = problem.smooth.at(there)
    condition = has_slope & problem.no_gain(inwards).at(there)
    rough = problem.defined.at(there) & negated(has_slope)
    if premises.exclude(rough):
        return Case(end, condition), True
    stays = _stays_without_slope(problem, end, inwards, premises.given(rough))
    return Case(end, condition if stays is None else condition | (rough & stays)), stays is not None


def _stays_without_slope(
    problem: Problem, value: sympy.Expr, direction: int, premises: Premises
) -> Formula | None:
    """When a step this way has no value, or the slope's limit on it is not uphill. None if not known."""
    walls = problem.walls(premises)
    there = {trial: value, point: value}
    if walls is None:
        return None
    has_room, is_hemmed_in = TRUE, FALSE
    for wall in walls:
        height = (wall.left - wall.right).xreplace(there)
        rise = direction * (wall.left - wall.right).diff(trial).xreplace(there)
        has_room &= sign_is(height, ">") | (sign_is(height, "==") & sign_is(rise, ">"))
        is_hemmed_in |= sign_is(height, "==") & sign_is(rise, "<")
    if premises.imply(has_room):
        has_room, is_hemmed_in = TRUE, FALSE
    elif not premises.imply(has_room | is_hemmed_in):
        return None
    elif premises.exclude(has_room):
        return is_hemmed_in
    premises = premises.given(has_room)
    options = []
    for piece in problem.pieces:
        beside = _settled(piece.reaches(direction).at(there))
        if premises.exclude(beside):
            continue
        rise = direction * piece.slope.xreplace({point: value, trial: value + direction * _STEP})
        if (steepest := limit(rise, _STEP, premises.given(beside))) is None:
            return None
        if steepest != sympy.oo:
            options.append(beside if steepest == -sympy.oo else beside & sign_is(steepest, "<="))
    return is_hemmed_in | (has_room & some(*options))


def _at_feet(problem: Problem, premises: Premises) -> tuple[list[Case], bool]:
    """The cases inside the range where there is a value but no slope, and whether they are proved to be all.

    The payoff ends at such a point, so only a step away from it can pay.
    """
    playing = premises.given(problem.inside(point), problem.defined.at(AT_POINT))
    cases: list[Case] = []
    for need in conjuncts(problem.smooth):
        if playing.imply(need.at(AT_POINT)):
            continue
        if not (isinstance(need, Compare) and playing.imply(Compare(need.left, ">=").at(AT_POINT))):
            return cases, False
        upwards = playing.sign(need.left.diff(trial).xreplace(AT_POINT))
        found = zeros(need.left.xreplace(AT_POINT), point, playing)
        if upwards not in STRICT or not playing.exclude(found.unsolved):
            return cases, False
        for zero in found.solved:
            is_there = zero.condition & (problem.inside(trial) & problem.defined).at(
                {trial: zero.value, point: zero.value}
            )
            away = 1 if upwards == ">" else -1
            if (stays := _stays_without_slope(problem, zero.value, away, premises.given(is_there))) is None:
                return cases, False
            cases.append(Case(zero.value, is_there & stays, is_foot=True))
    return cases, True
