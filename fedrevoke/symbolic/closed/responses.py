"""A best response where one clipped root is not it: case by case, and as one formula if there is one.

For a concave payoff with kinks, the formula tried is the greatest over the pieces of each piece's own root,
held down to that piece's upper end. It is kept only if it is proved to agree with every case.
"""

from functools import reduce

import sympy

from fedrevoke.formula.kinks import maximum, minimum
from fedrevoke.symbolic.claims.deviation import trial
from fedrevoke.symbolic.closed.algebra import coefficients, neat
from fedrevoke.symbolic.closed.maxima import Maxima, maxima
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.closed.problem import Piece, Problem
from fedrevoke.symbolic.closed.users import UnequalUsers
from fedrevoke.symbolic.closed.zeros import zeros
from fedrevoke.symbolic.prover.logic import TRUE, Compare, conjuncts, every, some

_COST = sympy.Symbol("cost#")


def own_problem(users: UnequalUsers) -> Problem | None:
    """None unless all that the payoff needs beyond the user's control is known to hold."""
    needs = conjuncts(users.goal.defined)
    if not all(users.premises.imply(need) for need in needs if trial not in need.symbols()):
        return None
    own = every(*(need for need in needs if trial in need.symbols()))
    return Problem(users.goal.value, own, users.low, users.high)


def responses(users: UnequalUsers) -> tuple[Maxima, sympy.Expr | None]:
    """The cases, and one formula that is proved to be a best response throughout."""
    if (problem := own_problem(users)) is None:
        return Maxima(), None
    premises = users.premises
    found = maxima(problem, premises)
    if found.whole_where != TRUE or found.implicit:
        return found, None
    if not premises.imply(some(*(case.condition for case in found.cases))):
        return found, None
    guess = _guess(problem, premises)
    agrees = guess is not None and all(
        premises.given(case.condition).imply(Compare(guess, "==", case.value)) for case in found.cases
    )
    return found, guess if agrees else None


def _guess(problem: Problem, premises: Premises) -> sympy.Expr | None:
    inside = premises.given(problem.inside(trial), problem.smooth)
    reaches = []
    for piece in problem.pieces:
        if inside.exclude(piece.cell) or inside.given(piece.cell).imply(Compare(piece.slope, "<=")):
            continue
        if (reach := _reach(piece, problem, inside)) is None:
            return None
        reaches.append(reach)
    if not reaches:
        return None
    best = reduce(maximum, reaches)
    best = best if problem.low is None else maximum(best, problem.low)
    return best if problem.high is None else minimum(best, problem.high)


def _reach(piece: Piece, problem: Problem, inside: Premises) -> sympy.Expr | None:
    """How far up it pays to go on this piece."""
    top = None
    for margin in piece.margins:
        line = coefficients(margin, trial, 1)
        if line and inside.is_positive(-line[1]):
            end = neat(-line[0] / line[1], inside)
            top = end if top is None else minimum(top, end)
    if inside.imply(Compare(piece.slope, ">=")):
        return problem.high if top is None else top
    fixed, moving = piece.slope.as_independent(trial, as_Add=True)
    last = problem.high if top is None else top
    if last is not None and inside.is_positive(moving) and not inside.is_positive(-fixed):
        # The net cost may be too low to stop the user. It is raised to the one that stops them at the end.
        stopping = maximum(-fixed, moving.xreplace({trial: last}))
        root = _last_root(moving - _COST, inside.given(Compare(_COST, ">")))
        return root and root.xreplace({_COST: stopping})
    root = _last_root(piece.slope, inside)
    return root if root is None or top is None else minimum(root, top)


def _last_root(slope: sympy.Expr, inside: Premises) -> sympy.Expr | None:
    """Of a quadratic's two, that is the greater."""
    found = zeros(slope, trial, inside).solved
    return found[-1].value if found else None
