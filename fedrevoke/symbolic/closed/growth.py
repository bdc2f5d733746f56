"""Limits, from the leading term of an expression as t falls to 0.

`Growth(c, p, q)` says that the expression is (c + o(1)) * t^p * log(1/t)^q. That is true even if c is 0, so
sums and products need no more; a quotient, a root and a log need the sign of c.
"""

from typing import NamedTuple

import sympy

from fedrevoke.symbolic.closed.algebra import is_root
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import STRICT, Premises
from fedrevoke.symbolic.prover.logic import Compare

_ZERO = sympy.S.Zero


class Growth(NamedTuple):
    scale: sympy.Expr
    power: sympy.Expr = _ZERO
    logs: sympy.Expr = _ZERO


class _UnknownGrowthError(Exception):
    """A sign that the next step needs is not proved."""


def limit(expression: sympy.Expr, t: sympy.Symbol, premises: Premises) -> sympy.Expr | None:
    """As `t` falls to 0, if it can be proved. It may be infinite."""
    try:
        return _limit(_growth(expression, t, premises), premises)
    except _UnknownGrowthError:
        return None


def growth(expression: sympy.Expr, t: sympy.Symbol, premises: Premises) -> Growth | None:
    try:
        return _growth(expression, t, premises)
    except _UnknownGrowthError:
        return None


def _limit(term: Growth, premises: Premises) -> sympy.Expr:
    order = _compared(term, Growth(sympy.S.One), premises)
    if order != ">":
        return term.scale if order == "==" else _ZERO
    if (sign := premises.sign(term.scale)) not in STRICT:
        raise _UnknownGrowthError
    return sympy.oo if sign == ">" else -sympy.oo


def _compared(one: Growth, other: Growth, premises: Premises) -> str:
    """ ">" if `one` outgrows `other`, "<" if it is outgrown, and "==" if they keep pace."""
    for lead in (other.power - one.power, one.logs - other.logs):
        if (sign := premises.sign(factored(lead))) in STRICT:
            return str(sign)
        if sign != "==":
            raise _UnknownGrowthError
    return "=="


def _growth(node: sympy.Expr, t: sympy.Symbol, premises: Premises) -> Growth:
    if not node.has(t):
        return Growth(node)
    if node == t:
        return Growth(sympy.S.One, sympy.S.One)
    if node.is_Add:
        return _of_sum(node, t, premises)
    if node.is_Mul:
        scales, powers, logs = zip(*(_growth(part, t, premises) for part in node.args), strict=True)
        return Growth(sympy.Mul(*scales), sympy.Add(*powers), sympy.Add(*logs))
    inner = _growth(node.args[0], t, premises)
    if node.is_Pow and not node.exp.has(t):
        is_sound = premises.is_positive if is_root(node) else premises.is_nonzero
        if (node.exp.is_Integer and node.exp > 0) or is_sound(inner.scale):
            return Growth(inner.scale**node.exp, inner.power * node.exp, inner.logs * node.exp)
    elif isinstance(node, sympy.exp):
        if (value := _limit(inner, premises)) not in (sympy.oo, -sympy.oo):
            return Growth(sympy.exp(value))
    elif isinstance(node, sympy.log) and premises.is_positive(inner.scale):
        if premises.is_nonzero(inner.power):
            return Growth(-inner.power, _ZERO, sympy.S.One)
        if inner.power == inner.logs == 0:
            return Growth(sympy.log(inner.scale))
    raise _UnknownGrowthError


def _of_sum(node: sympy.Expr, t: sympy.Symbol, premises: Premises) -> Growth:
    fixed, moving = node.as_independent(t)
    terms = sympy.Add.make_args(moving if premises.imply(Compare(fixed, "==")) else node)
    leading, *rest = (_growth(term, t, premises) for term in terms)
    for term in rest:
        order = _compared(term, leading, premises)
        if order == "==":
            leading = leading._replace(scale=leading.scale + term.scale)
        elif order == ">":
            leading = term
    scale = factored(leading.scale)
    if not premises.imply(Compare(scale, "==")):
        return leading._replace(scale=scale)
    if node.is_rational_function(t) and (product := factored(node)) != node:
        return _growth(product, t, premises)
    # The leading terms cancel. With one square root among them, P + Q = (P^2 - Q^2)/(P - Q) shows the next.
    with_root = [term for term in terms if not term.is_rational_function(t)]
    if len(with_root) == 1 and (with_root[0] ** 2).is_rational_function(t):
        plain = node - with_root[0]
        above = _growth(factored(plain**2 - with_root[0] ** 2), t, premises)
        below = _growth(2 * plain, t, premises)
        if premises.is_nonzero(below.scale) and _compared(below, leading, premises) == "==":
            return Growth(above.scale / below.scale, above.power - below.power, above.logs - below.logs)
    return leading._replace(scale=_ZERO)
