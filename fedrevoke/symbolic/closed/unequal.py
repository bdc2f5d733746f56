"""The equilibrium at which unequal users all play inside their ranges, in sums of their parameters.

Given the totals, each user's first-order condition is solved for their `d`. Adding those up gives equations
in the totals alone, which are solved in turn. No step loses a solution, so there is no other such
equilibrium. It is one if each `d` is inside its range and the payoff is concave or has one peak.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from fedrevoke.formula import d, total
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import coefficients, length, neat
from fedrevoke.symbolic.closed.conditions import both, condition_length, simplified
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.maxima import regimes
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import point
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.closed.zeros import Zero, zeros
from fedrevoke.symbolic.prover.logic import (
    TRUE,
    Compare,
    Formula,
    ForOthers,
    Point,
    conjuncts,
    domain,
    every,
    for_everyone,
)

# In characters.
_MAX_FORMULA = 220
_MAX_SPELT_OUT = 50


class NoFormError(Exception):
    """`equation` is what each interior equilibrium meets. Users who shared the `tangled` names might do."""

    def __init__(self, equation: Formula | None = None, tangled: frozenset[str] = frozenset()) -> None:
        self.equation, self.tangled = equation, tangled


@dataclass(frozen=True)
class FirstOrder:
    """A user's marginal payoff at `point`, given the `totals`: a symbol for each total that choices move."""

    marginal: sympy.Expr
    smooth: Formula
    totals: dict[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class Interior:
    """Where `valid` holds for every user, `choice` meets each one's first-order condition.

    `share` is a user's choice given the totals, which then have the `solved` values.
    """

    choice: sympy.Expr
    valid: Formula
    share: sympy.Expr
    first_order: FirstOrder
    solved: Point


def first_order(users: UnequalUsers) -> FirstOrder:
    totals: dict[sympy.Expr, sympy.Symbol] = {}

    def written(expression: sympy.Expr) -> sympy.Expr:
        summed = users.in_totals(expression.xreplace({trial: d}), users.premises)
        for whole in sympy.ordered(summed.atoms(total)):
            if whole.has(d):
                totals.setdefault(whole, sympy.Symbol(f"sum#{len(totals)}"))
        return summed.xreplace(totals).xreplace({d: point})

    marginal = written(users.goal.marginal)
    needs = (need.part if isinstance(need, ForOthers) else need for need in conjuncts(users.goal.smooth))
    smooth = every(*needs).mapped(written)
    return FirstOrder(marginal, smooth, {symbol: whole for whole, symbol in totals.items()})


def concave_regimes(users: UnequalUsers, given: Formula) -> Iterator[Formula]:
    """Conditions on each user's parameters under which a first-order point is a best response."""
    problem = users.deviation
    playing = users.premises.given(for_everyone(users.goal.defined.at({trial: d})), given)
    if problem.shape(playing):
        yield TRUE
        return
    for regime in regimes(problem, playing):
        if not any(side.has(d) for side in regime.sides()) and problem.shape(
            playing.given(for_everyone(regime))
        ):
            yield regime


def in_some_regime(users: UnequalUsers, given: Formula, among: Formula = TRUE) -> tuple[Formula, Interior]:
    """The interior solution in the first regime that has one, if all play `among`. Raises NoFormError."""
    failure, level = None, Compare(users.goal.marginal.xreplace({trial: d}), "==")
    for regime in concave_regimes(users, given & for_everyone(among)):
        try:
            return regime, interior(users, users.premises.given(for_everyone(regime), given))
        except NoFormError as error:
            # What was solved within a regime may not hold outside it.
            failure = error if regime == TRUE else NoFormError(level, error.tangled)
    if failure is None:
        found = interior(users, users.premises.given(given))
        is_general = users.premises.given(given, for_everyone(among)).imply(found.valid)
        failure = NoFormError(Compare(d, "==", found.choice) if is_general else level)
    raise failure


def interior(users: UnequalUsers, premises: Premises) -> Interior:
    """Raises NoFormError. What `premises` adds must hold for every user."""
    conditions, problem = first_order(users), users.deviation
    inside = premises.given(for_everyone(problem.inside(d)))
    signs = every(
        *(
            Compare(symbol, sign)
            for symbol, whole in conditions.totals.items()
            if (sign := inside.sign(whole))
        )
    )
    named = {**conditions.totals, point: d}
    given = premises.given(problem.inside(point), conditions.smooth, signs)
    forms = (neat(conditions.marginal, given).xreplace(named), users.goal.marginal.xreplace({trial: d}))
    level = Compare(min(forms, key=length), "==")
    if (share := _sole(conditions.marginal, point, given, problem.inside(point), conditions.totals)) is None:
        raise NoFormError(level)
    stated = min(Compare(d, "==", share.value.xreplace(named)), level, key=condition_length)
    if not given.given(Compare(conditions.marginal, "==")).imply(share.condition):
        stated = level
    given = premises.given(signs, for_everyone(share.condition))
    equations = []
    for symbol, whole in conditions.totals.items():
        summed = users.in_totals(total(whole.args[0].xreplace({d: share.value})), given)
        if tangled := [each for each in summed.atoms(total) if each.has(*conditions.totals)]:
            # With several totals, what sharing would give is too long to use.
            is_alone = len(conditions.totals) == 1
            raise NoFormError(stated, _beside(tangled, [symbol]) if is_alone else frozenset())
        equations.append(symbol - summed)
    solved, valid = _in_turn(equations, list(conditions.totals), given, signs, stated)
    needed = every(share.condition, domain(share.value), conditions.smooth.at({point: share.value})).at(
        solved
    )
    known = premises.given(valid)
    solved = {symbol: neat(value, known) for symbol, value in solved.items()}
    choice = neat(share.value.xreplace(solved), known)
    if length(choice) > _MAX_FORMULA:
        raise NoFormError(stated)
    residuals = [*equations, conditions.marginal.xreplace({point: share.value})]
    if any(factored(residual.xreplace(solved)) != 0 for residual in residuals):
        # The steps may have used the totals' signs.
        needed &= signs.at(solved)
    return Interior(choice, valid & needed, share.value, conditions, solved)


def _sole(
    equation: sympy.Expr,
    unknown: sympy.Symbol,
    given: Premises,
    bounds: Formula,
    totals: Collection[sympy.Symbol],
) -> Zero | None:
    """The one solution within `bounds`, where its condition holds.

    What that condition asks of the `totals` must follow from the equation. They are yet to be solved for, and
    an equilibrium at totals that break it would be lost.
    """
    found = zeros(equation, unknown, given)
    possible = [
        zero for zero in found.solved if not given.exclude(zero.condition & bounds.at({unknown: zero.value}))
    ]
    # The cases in which a leading coefficient is 0 come after the general one, and exclude it.
    if possible and all(given.exclude(possible[0].condition & other.condition) for other in possible[1:]):
        parts = list(conjuncts(possible[0].condition))
        on_totals = [part for part in parts if any(side.has(*totals) for side in part.sides())]
        solving = given.given(Compare(equation, "=="), bounds, *(p for p in parts if p not in on_totals))
        if given.exclude(possible[0].condition & found.unsolved) and all(map(solving.imply, on_totals)):
            return possible[0]
    return None


def _in_turn(
    equations: list[sympy.Expr],
    unknowns: list[sympy.Symbol],
    given: Premises,
    signs: Formula,
    stated: Formula,
) -> tuple[Point, Formula]:
    """Each total's value, and the condition under which it is the only one."""
    solved: Point = {}
    valid = TRUE
    pending = list(zip(unknowns, equations, strict=True))
    while pending:
        for unknown, equation in pending:
            current = equation.xreplace(solved)
            # A quadratic's root would go into the next equation, and give a screen of radicals.
            is_manageable = len(pending) == 1 or coefficients(current, unknown, 1)
            if not is_manageable or length(current) > _MAX_FORMULA:
                continue
            if zero := _sole(current, unknown, given.given(valid, domain(current)), signs, unknowns):
                break
        else:
            raise NoFormError(stated)
        pending.remove((unknown, equation))
        step = {unknown: zero.value}
        solved = {symbol: value.xreplace(step) for symbol, value in solved.items()} | step
        valid = every(valid, zero.condition, domain(current)).at(step)
    return solved, valid


def _beside(sums: list[sympy.Expr], totals: list[sympy.Symbol]) -> frozenset[str]:
    """The parameters that keep a total from being taken out of a sum over users."""
    names: set[sympy.Symbol] = set()
    for whole in sums:
        for power in whole.args[0].atoms(sympy.Pow, sympy.Function):
            if power.has(*totals):
                parts = sympy.Mul.make_args(power.base) if power.is_Pow else (power,)
                names = names.union(*(part.free_symbols for part in parts if part.has(*totals)))
                names |= power.exp.free_symbols if power.is_Pow else set()
    return frozenset(name.name for name in names - set(totals))


class InteriorEquilibrium(NamedTuple):
    """Each user's `choice`, if all meet `condition`. `in_brief` is the same, and may call that choice `d`."""

    choice: sympy.Expr
    total: sympy.Expr
    condition: Formula
    in_brief: Formula


def interior_equilibrium(users: UnequalUsers) -> InteriorEquilibrium:
    """Raises NoFormError."""
    inside = users.deviation.inside
    regime, found = in_some_regime(users, TRUE, inside(d))
    premises = users.premises.given(for_everyone(regime))
    condition = both(regime, simplified(found.valid & inside(found.choice), premises))
    in_brief = condition
    if condition_length(condition) > _MAX_SPELT_OUT:
        rest = both(regime, simplified(found.valid, premises.given(inside(found.choice))))
        in_brief = both(rest, inside(d))
    known = premises.given(for_everyone(condition))
    moved = {whole: found.solved[symbol] for symbol, whole in found.first_order.totals.items()}
    summed = moved.get(total(d)) or neat(users.in_totals(total(found.choice), known), known)
    return InteriorEquilibrium(found.choice, summed, condition, in_brief)
