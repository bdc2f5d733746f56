"""Identical users who play alike: their equilibria, their optimum, and what the one loses against the other.

Under shared constraints, let `d` be best for the payoff less each constraint's price times its excess. If no
constraint is broken and each with a price above 0 binds, then no allowed move pays either. That is enough
for an equilibrium. It is not needed for one, so such a list is never called whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import sympy

from fedrevoke.symbolic.closed.algebra import length, neat
from fedrevoke.symbolic.closed.candidates import Case, solutions
from fedrevoke.symbolic.closed.conditions import both, simplified
from fedrevoke.symbolic.closed.maxima import Maxima, maxima
from fedrevoke.symbolic.closed.problem import AT_POINT, CONCAVE, Problem, point
from fedrevoke.symbolic.closed.users import IdenticalUsers
from fedrevoke.symbolic.prover.logic import FALSE, Compare, Formula, every

# In characters. A payoff at a longer formula is a screen of radicals.
_MAX_CHOICE = 60
_MAX_LOSS = 130
# With more pairs than this, those at an end of the range are left out.
_MAX_PAIRS = 9


@dataclass(frozen=True)
class WelfareLoss:
    """The sum of payoffs at the `optimum` less that at the `equilibrium`, and the second over the first."""

    equilibrium: sympy.Expr
    optimum: sympy.Expr
    amount: sympy.Expr
    ratio: sympy.Expr | None
    condition: Formula


def equilibria(users: IdenticalUsers) -> Maxima:
    if users.setting.background.prices:
        return _if_linked(_constrained(users), users)
    return _if_linked(maxima(users.deviation, users.premises), users)


def optimum(users: IdenticalUsers) -> Maxima:
    return _if_linked(maxima(users.agreement, users.premises), users)


def _if_linked(found: Maxima, users: IdenticalUsers) -> Maxima:
    """Kept to the networks in which the problem that was solved is the users' own."""
    if users.premises.imply(users.linked):
        return found
    linked = (
        replace(c, condition=simplified(users.linked & c.condition, users.premises)) for c in found.cases
    )
    cases = tuple(case for case in linked if case.condition != FALSE)
    return replace(found, cases=cases, whole_where=both(users.linked, found.whole_where))


def losses(users: IdenticalUsers, played: Maxima, best: Maxima) -> Iterator[WelfareLoss]:
    """For each equilibrium and optimum that can occur together, if the loss has a short formula."""
    pairs = list(product(played.closed, best.closed))
    for equilibrium, ideal in pairs:
        is_at_end = equilibrium.is_end or ideal.is_end
        is_long = max(length(equilibrium.value), length(ideal.value)) > _MAX_CHOICE
        if is_long or (is_at_end and len(pairs) > _MAX_PAIRS):
            continue
        if (condition := simplified(equilibrium.condition & ideal.condition, users.premises)) == FALSE:
            continue
        given = users.premises.given(condition)
        reached, possible = (neat(users.welfare(case.value), given) for case in (equilibrium, ideal))
        amount = neat(possible - reached, given)
        amount = sympy.S.Zero if given.imply(Compare(amount, "==")) else amount
        has_ratio = amount != 0 and reached != 0 and given.is_positive(possible)
        ratio = neat(reached / possible, given) if has_ratio else None
        if length(amount) <= _MAX_LOSS:
            is_short = ratio is not None and length(ratio) <= length(amount)
            yield WelfareLoss(equilibrium.value, ideal.value, amount, ratio if is_short else None, condition)


def _constrained(users: IdenticalUsers) -> Maxima:
    """The equilibria at which no constraint has a price, or just one has."""
    priced, premises = users.deviation, users.premises
    prices = [sympy.Symbol(name) for name in users.setting.background.prices]
    charged = premises.given(*(Compare(price, ">=") for price in prices))
    if priced.shape(charged) != CONCAVE:
        return Maxima()
    free = dict.fromkeys(prices, sympy.S.Zero)
    excesses = {price: -priced.value.diff(price).xreplace(AT_POINT) for price in prices}
    allowed = every(*(Compare(excess, "<=") for excess in excesses.values()))
    unpriced = Problem(priced.value.xreplace(free), priced.defined, priced.low, priced.high)
    cases = [
        replace(case, condition=case.condition & allowed.at({point: case.value}))
        for case in maxima(unpriced, premises).cases
    ]
    for price, excess in excesses.items() if len(priced.pieces) == 1 else ():
        slope = priced.pieces[0].slope.xreplace(AT_POINT)
        clearing = -slope.xreplace(free) / slope.diff(price)
        region = priced.inside(point) & priced.smooth.at(AT_POINT)
        for case in solutions(excess, region, premises):
            binds = (allowed & Compare(clearing, ">")).at({point: case.value})
            cases.append(replace(case, condition=case.condition & binds))
    simple: list[Case] = [replace(case, condition=simplified(case.condition, premises)) for case in cases]
    return Maxima(tuple(case for case in simple if case.condition != FALSE), FALSE, CONCAVE)
