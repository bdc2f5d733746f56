"""How a symmetric equilibrium moves with each parameter and with the number of users, and where it ends up.

At a root x of F(x, p) = 0 with F_x != 0, the implicit function theorem gives the slope -F_p/F_x. Its sign
often needs no formula for x. The number of users is taken as a real number.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy

from fedrevoke.formula.kinks import Kink
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import clutter, coefficients, length, neat
from fedrevoke.symbolic.closed.candidates import Case
from fedrevoke.symbolic.closed.conditions import simplified
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.growth import growth, limit
from fedrevoke.symbolic.closed.premises import MIRRORED, STRICT, Premises
from fedrevoke.symbolic.closed.problem import AT_POINT, point
from fedrevoke.symbolic.closed.users import IdenticalUsers, degree
from fedrevoke.symbolic.prover.logic import (
    FALSE,
    SIGNS,
    TRUE,
    Compare,
    Formula,
    conjuncts,
    domain,
    every,
    sign_is,
    some,
)

_SMALL = sympy.Symbol("small#")
_MAX_DEGREE = 8
# In characters. The slope of a longer formula is shorter in terms of the equilibrium itself.
_MAX_DIFFERENTIATED = 60


@dataclass(frozen=True)
class Effect:
    """The slope in `parameter` of each user's choice, or of their total. Any `sign` is proved."""

    parameter: sympy.Symbol
    is_of_total: bool
    slope: sympy.Expr
    sign: str | None


@dataclass(frozen=True)
class Limit:
    """Under `condition` the case is an equilibrium for all large numbers of users, and tends to these."""

    choice: sympy.Expr
    total: sympy.Expr | None
    condition: Formula


def where_regular(users: IdenticalUsers, case: Case) -> Case:
    """A root without a formula has a slope only where its equation is not level, so that is a condition."""
    if not case.is_implicit or case.equation is None:
        return case
    region = users.premises.given(case.region, case.condition)
    own = neat(case.equation.diff(point), region)
    return (
        case if region.sign(own) in STRICT else replace(case, condition=case.condition & Compare(own, "!="))
    )


def effects(users: IdenticalUsers, case: Case) -> Iterator[Effect]:
    assert case.equation is not None
    is_general = not (case.is_implicit or case.is_special)
    source = case.value if is_general else case.equation
    if source.has(Kink):
        return
    names = sorted(source.free_symbols - {point, degree, users.count}, key=str)
    is_explicit = is_general and length(case.value) <= _MAX_DIFFERENTIATED
    effect = _explicit if is_explicit else _implicit
    asked = [(name, False) for name in (*names, users.count)] + [(users.count, True)]
    held = _tied(users)
    for name, is_of_total in asked if source.has(users.count) else asked[:-2]:
        if name not in held:
            yield Effect(name, is_of_total, *effect(users, case, name, is_of_total))
        elif not lacks_tied_slopes(users):
            marginal = users.deviation.value.diff(trial).xreplace(AT_POINT)
            unsimplified = replace(case, equation=marginal, branch=None)
            yield Effect(name, is_of_total, *_implicit(users, unsimplified, name, is_of_total))


def lacks_tied_slopes(users: IdenticalUsers) -> bool:
    """A ratio of polynomials is smooth across an assumed equality. Any other payoff may have a kink there."""
    payoff = users.deviation.value
    return bool(payoff.has(Kink) or not payoff.is_rational_function()) and bool(_tied(users))


def _tied(users: IdenticalUsers) -> set[sympy.Symbol]:
    """The names in an assumed equality. A case's formulas may rest on it, and fail when one moves alone."""
    return {
        name
        for each in users.hypotheses.comparisons()
        if each.sign == "=="
        or (each.sign in ("<=", ">=") and users.premises.imply(Compare(each.left, "==", each.right)))
        for name in each.symbols()
    }


def _explicit(
    users: IdenticalUsers, case: Case, name: sympy.Symbol, is_of_total: bool
) -> tuple[sympy.Expr, str | None]:
    given = users.premises.given(case.condition)
    slope = neat((users.count * case.value if is_of_total else case.value).diff(name), given)
    sign = given.sign(slope)
    if sign is None and case.branch:
        sign = _implicit(users, case, name, is_of_total)[1]
    return slope, sign


def _implicit(
    users: IdenticalUsers, case: Case, name: sympy.Symbol, is_of_total: bool
) -> tuple[sympy.Expr, str | None]:
    assert case.equation is not None
    is_general = not (case.is_implicit or case.is_special)
    region = users.premises.given(case.region, TRUE if is_general else case.condition)
    own, push = case.equation.diff(point), case.equation.diff(name)
    if is_of_total:
        push = users.count * push - point * own
    own, push = neat(own, region), neat(push, region)
    stability = _crossing(case, region) or region.sign(own)
    direction = region.sign(push) or region.given(Compare(case.equation, "==")).sign(push)
    slope = min(-push / own, push / neat(-own, region), neat(-push / own, region), key=clutter)
    if stability not in STRICT or direction is None:
        return slope, None
    return slope, direction if stability == "<" else MIRRORED[direction]


def _crossing(case: Case, region: Premises) -> str | None:
    """The sign of the equation's slope at a simple root of a quadratic factor, from that factor's own."""
    if case.branch is None:
        return None
    quadratic, sign = case.branch
    rest = region.sign(factored(case.equation / quadratic))
    return {">": sign, "<": MIRRORED[sign]}.get(rest or "")


def many_users(users: IdenticalUsers, case: Case) -> Limit | None:
    if case.is_implicit or not case.value.has(users.count):
        return None
    # The case's condition leaves out what is assumed of the number of users, which must last as well.
    assumed = (part for part in conjuncts(users.hypotheses) if users.count in part.symbols())
    eventual = _eventually(every(case.condition, *assumed), users)
    if eventual is None or (condition := simplified(eventual, users.premises)) == FALSE:
        return None
    given = users.premises.given(condition)
    choice, summed = (
        limit(value.xreplace({users.count: 1 / _SMALL}), _SMALL, given)
        for value in (case.value, users.count * case.value)
    )
    if choice is None:
        return None
    return Limit(neat(choice, given), None if summed is None else neat(summed, given), condition)


def _eventually(condition: Formula, users: IdenticalUsers) -> Formula | None:
    """When `condition` holds for all large numbers of users. Each comparison settles by itself."""
    settled: dict[Formula, Formula] = {}
    for comparison in condition.comparisons():
        value = comparison.left - comparison.right
        if not value.has(users.count):
            settled[comparison] = comparison
        elif terms := coefficients(value, users.count, _MAX_DEGREE):
            settled[comparison] = domain(value) & _by_highest_power(terms, comparison.sign)
        else:
            leading = growth(value.xreplace({users.count: 1 / _SMALL}), _SMALL, users.premises)
            if leading is None or not users.premises.imply(domain(value)):
                return None
            # Where the leading term is 0 the next would decide, and those values are left out.
            is_strict = comparison.sign[0] if comparison.sign not in ("==", "!=") else comparison.sign
            settled[comparison] = FALSE if is_strict == "==" else sign_is(leading.scale, is_strict)

    def replaced(part: Formula) -> Formula:
        return settled[part] if part in settled else part.rebuilt(replaced)

    return replaced(condition)


def _by_highest_power(terms: list[sympy.Expr], sign: str) -> Formula:
    """A polynomial takes the sign of its last term that is not 0."""
    holds = TRUE if SIGNS[sign](0, 0) else FALSE
    for term in terms:
        decides = (sign_is(term, strict) for strict in STRICT if SIGNS[sign](1 if strict == ">" else -1, 0))
        holds = some(*decides, sign_is(term, "==") & holds)
    return holds
