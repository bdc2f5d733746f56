"""The solutions of a `Problem`: the candidates, each with the condition that no large step pays either.

For a concave or single-peaked payoff that needs nothing more. Otherwise the gain from a move is written
down. If it has the sign of a polynomial of degree 2 at most, that is checked at the ends and the vertex. If
the range is closed and the payoff continuous, it is checked at each candidate for the best move. Failing
both, the solutions are given for those parameters that make the payoff concave.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product

import sympy

from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import coefficients, factors, is_root, length, merged
from fedrevoke.symbolic.closed.candidates import Case, candidates
from fedrevoke.symbolic.closed.conditions import (
    TooIntricateError,
    both,
    condition_length,
    negated,
    simplified,
)
from fedrevoke.symbolic.closed.premises import STRICT, Premises
from fedrevoke.symbolic.closed.problem import AT_POINT, SINGLE_PEAKED, Problem, point
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, domain, every, sign_is, some

COMPARED = "compared"

# In characters. Comparing payoffs at longer formulas gives conditions that no one could use.
_MAX_COMPARED = 45
_MAX_SLOPE = 70
_MAX_CONDITION = 400
_MAX_REGIMES = 16


@dataclass(frozen=True)
class Maxima:
    """Each case is a solution. Where `whole_where` holds there is no other. `reason` is what proves it."""

    cases: tuple[Case, ...] = ()
    whole_where: Formula = FALSE
    reason: str = COMPARED

    @property
    def closed(self) -> list[Case]:
        return [case for case in self.cases if not case.is_implicit]

    @property
    def implicit(self) -> list[Case]:
        return [case for case in self.cases if case.is_implicit]


def maxima(problem: Problem, premises: Premises) -> Maxima:
    try:
        if found := _by_shape(problem, premises):
            return found
        slopes = (piece.slope for piece in problem.pieces if not piece.value.is_rational_function(trial))
        if not _exponents(problem) and any(length(slope) > _MAX_SLOPE for slope in slopes):
            return Maxima()
        has_exponents = bool(_exponents(problem))
        if has_exponents and (found := _in_a_regime(problem, premises)):
            return found
        compared = _by_comparison(problem, premises)
        if compared.whole_where == TRUE or has_exponents:
            return compared
        return _in_a_regime(problem, premises) or compared
    except TooIntricateError:
        return Maxima()


def _by_shape(problem: Problem, premises: Premises) -> Maxima | None:
    if (shape := problem.shape(premises)) is None:
        return None
    cases, is_whole = candidates(problem, premises)
    for end in (case for case in cases if case.is_end and shape == SINGLE_PEAKED):
        # Where there is no curvature to ask, a level start may still be a trough, as that of d^(3/2) is.
        if not premises.given(end.condition).imply(problem.smooth.at({trial: end.value, point: end.value})):
            return None
    return Maxima(tuple(cases), TRUE if is_whole else FALSE, shape)


def _exponents(problem: Problem) -> list[sympy.Symbol]:
    powers = (power for power in problem.value.atoms(sympy.Pow) if is_root(power) and power.base.has(trial))
    return sorted({symbol for power in powers for symbol in power.exp.free_symbols} - {trial, point}, key=str)


def regimes(problem: Problem, premises: Premises) -> Iterator[Formula]:
    """Guesses at a condition on the parameters that makes the payoff concave."""
    exponents = _exponents(problem)
    choices = product(("<=", "<", ">=", ">"), repeat=len(exponents)) if exponents else ()
    guesses = [
        every(*(Compare(symbol, sign, sympy.S.One) for symbol, sign in zip(exponents, signs, strict=True)))
        for signs in islice(choices, _MAX_REGIMES)
    ]
    if not exponents:
        curvatures = [piece.slope.diff(trial) for piece in problem.pieces]
        for place in [end for end, _ in problem.ends] or [sympy.S.Zero]:
            there = {trial: place, point: place}
            guesses.append(every(*(Compare(curvature.xreplace(there), "<=") for curvature in curvatures)))
    for guess in dict.fromkeys(simplified(guess, premises) for guess in guesses):
        if guess not in (TRUE, FALSE):
            yield guess


def _in_a_regime(problem: Problem, premises: Premises) -> Maxima | None:
    """The first regime that leaves no equation unsolved, or else the first of all."""
    best = None
    for regime in regimes(problem, premises):
        found = _by_shape(problem, premises.given(regime))
        if found and found.whole_where == TRUE:
            cases = (replace(case, condition=both(regime, case.condition)) for case in found.cases)
            found = Maxima(tuple(cases), regime, found.reason)
            if not found.implicit:
                return found
            best = best or found
    return best


def _by_comparison(problem: Problem, premises: Premises) -> Maxima:
    cases, is_whole = candidates(problem, premises)
    kept = []
    for case in cases:
        condition = None
        with suppress(TooIntricateError):
            condition = _unbeaten(problem, case, premises)
        if condition is None or condition_length(condition) > _MAX_CONDITION:
            is_whole = False
        elif condition != FALSE:
            kept.append(replace(case, condition=condition))
    return Maxima(tuple(kept), TRUE if is_whole else FALSE)


def _unbeaten(problem: Problem, case: Case, premises: Premises) -> Formula | None:
    """The whole condition for a candidate to be a solution."""
    there = {point: case.value}
    gain = problem.value - problem.value.xreplace(AT_POINT)
    if len(problem.pieces) == 1 and problem.walls(premises) == []:
        # At a root the tangent is level. Taking it off anyway leaves (trial - point)^2 as a factor.
        tangent = 0 if case.is_end else problem.pieces[0].slope.xreplace(AT_POINT) * (trial - point)
        rise, known = (gain.xreplace(there), case.condition) if case.is_end else (gain - tangent, case.region)
        if (never := _never_positive(rise, problem, premises.given(known))) is not None:
            return simplified(case.condition & never.at(there), premises)
    if case.is_implicit or length(case.value) > _MAX_COMPARED:
        return None
    given = premises.given(case.condition)
    moves = Problem(problem.value.xreplace(there), problem.defined.at(there), problem.low, problem.high)
    if len(problem.ends) == 2 and given.given(problem.in_range(trial)).imply(moves.defined):
        rivals, is_whole = candidates(moves, given)
        is_usable = is_whole and all(length(rival.value) <= _MAX_COMPARED for rival in rivals)
        if is_usable and (unbeaten := _loses_to_none(gain.xreplace(there), rivals)) is not None:
            return simplified(case.condition & unbeaten, premises)
    anywhere = given.given(problem.in_range(trial), moves.defined)
    return case.condition if anywhere.imply(Compare(gain.xreplace(there), "<=")) else None


def _loses_to_none(gain: sympy.Expr, rivals: list[Case]) -> Formula | None:
    """The best move is among the `rivals`. One in a level stretch pays as much as that stretch's ends."""
    parts = []
    for rival in rivals:
        if not rival.is_implicit:
            no_better = Compare(gain.xreplace({trial: rival.value}), "<=")
            is_always_allowed = rival.is_end and not rival.is_foot
            parts.append(no_better if is_always_allowed else negated(rival.condition) | no_better)
        elif rival.equation is None or rival.equation.has(point):
            return None
    return every(*parts)


def _never_positive(gain: sympy.Expr, problem: Problem, premises: Premises) -> Formula | None:
    """When `gain`, which is continuous in `trial`, is at most 0 over the whole range."""
    inside = premises.given(problem.inside(trial))
    number, parts = factors(merged(gain, inside))
    rest = sympy.sign(number)
    for base, exponent in parts:
        # A factor of one sign that is 0 at a single point hides nothing, since the rest is continuous.
        line = coefficients(base, trial, 1)
        is_rarely_zero = bool(line and inside.is_nonzero(line[1]))
        sign = ">=" if exponent % 2 == 0 else inside.sign(base)
        if sign in STRICT or (sign in ("<=", ">=") and (is_rarely_zero or inside.is_nonzero(base))):
            rest *= -1 if sign in ("<", "<=") else 1
        else:
            rest *= base ** (2 - exponent % 2)
    if not (polynomial := coefficients(rest, trial, 2)):
        return None
    constant, linear, leading = polynomial
    at_ends, no_peak = [domain(rest.xreplace({trial: sympy.S.Zero}))], [sign_is(leading, ">=")]
    for end, inwards in ((problem.low, 1), (problem.high, -1)):
        if end is None:
            falls_away = sign_is(leading, "==") & sign_is(inwards * linear, ">=")
            at_ends.append(sign_is(leading, "<") | (falls_away & _at_most_zero_if_level(polynomial)))
        else:
            at_ends.append(sign_is(rest.xreplace({trial: end}), "<="))
            no_peak.append(sign_is(inwards * (2 * leading * end + linear), "<="))
    return every(*at_ends, some(*no_peak, sign_is(linear**2 - 4 * leading * constant, "<=")))


def _at_most_zero_if_level(polynomial: list[sympy.Expr]) -> Formula:
    return sign_is(polynomial[1], "!=") | sign_is(polynomial[0], "<=")
