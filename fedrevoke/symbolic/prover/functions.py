"""What the prover needs of functions beside a payoff's."""

from typing import Any

import sympy

from fedrevoke.formula.kinks import Inert, maximum, minimum


class whole(Inert):
    """1 at a whole number and 0 elsewhere."""

    @classmethod
    def eval(cls, number: sympy.Expr) -> Any:
        return sympy.Integer(number.q == 1) if number.is_Rational else None


class by_sign(Inert):
    """Its second, third or fourth argument, as the first is above 0, is 0 or is below 0."""

    @classmethod
    def eval(cls, selector: sympy.Expr, above: sympy.Expr, tie: sympy.Expr, below: sympy.Expr) -> Any:
        if selector.is_Rational:
            return above if selector > 0 else below if selector < 0 else tie
        return None


def branches(expression: sympy.Expr) -> list[tuple[tuple[sympy.Expr, ...], sympy.Expr]]:
    """Each way that the outer minima and maxima can fall: amounts that are then at least 0, and the value."""
    if not isinstance(expression, minimum | maximum):
        return [((), expression)]
    return [
        ((chosen - other if isinstance(expression, maximum) else other - chosen, *margins), value)
        for chosen, other in (expression.args, expression.args[::-1])
        for margins, value in branches(chosen)
    ]
