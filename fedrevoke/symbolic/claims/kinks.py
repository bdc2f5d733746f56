"""Payoffs with a min or a max: their slopes on either side of a strategy, and their concavity.

If a and b have slopes from the right, so has min(a, b): that of the smaller, or at a tie the smaller slope.
From the left a tie takes the larger slope, and max is the other way round. The chain rule then gives both
slopes of the whole payoff exactly, also where kinks meet.

A continuous function that is made of finitely many twice differentiable pieces is concave if each piece has
curvature at most 0 wherever it is in use, and the slope from the left is nowhere below that from the right.
"""

from collections.abc import Iterator

import sympy

from fedrevoke.formula import derivative
from fedrevoke.formula.kinks import Kink, maximum, minimum
from fedrevoke.symbolic.prover.functions import by_sign
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula

MAX_KINKS = 5


def kinks_in(expression: sympy.Expr, variable: sympy.Symbol) -> list[Kink]:
    """The innermost first."""
    found = (kink for kink in expression.atoms(Kink) if kink.has(variable))
    return sorted(found, key=lambda kink: (len(kink.atoms(Kink)), str(kink)))


def one_sided(expression: sympy.Expr, variable: sympy.Symbol, from_right: bool) -> sympy.Expr:
    if isinstance(expression, Kink):
        first, second = (one_sided(part, variable, from_right) for part in expression.args)
        at_tie = maximum if isinstance(expression, maximum) == from_right else minimum
        return by_sign(expression.selector, first, at_tie(first, second), second)
    # xreplace takes the outermost, and leaves no trace of those inside it.
    names = {kink: sympy.Symbol(f"kink#{k}") for k, kink in enumerate(kinks_in(expression, variable))}
    outer = expression.xreplace(names)
    slope = derivative(outer, variable)
    for kink, name in names.items():
        if outer.has(name):
            slope += derivative(outer, name) * one_sided(kink, variable, from_right)
    return slope.xreplace({name: kink for kink, name in names.items()})


def pieces(expression: sympy.Expr, variable: sympy.Symbol) -> Iterator[tuple[Formula, sympy.Expr]]:
    """Each smooth piece, and where it is in use, its edges included."""
    kinks = kinks_in(expression, variable)
    if not kinks:
        yield TRUE, expression
        return
    kink = kinks[0]
    for branch, sign in zip(kink.args, (">=", "<="), strict=True):
        for used, piece in pieces(expression.xreplace({kink: branch}), variable):
            yield Compare(kink.selector, sign) & used, piece
