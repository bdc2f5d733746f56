"""Factoring by FLINT. A closed form needs it a thousand times, for which SymPy is too slow."""

from functools import lru_cache
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from fedrevoke.symbolic.prover.rewriting import as_rational_function


@lru_cache(maxsize=8192)
def factored(expression: sympy.Expr) -> sympy.Expr:
    """As a product of irreducible polynomials, in which each root, log or sum over users is one unknown."""
    if not expression.args:
        return expression
    hidden, restore = as_rational_function(expression)
    symbols = sorted(hidden.free_symbols, key=str)
    if not symbols:
        return expression
    ring = fmpq_mpoly_ctx.get(("x", len(symbols)), "lex")
    unknowns = dict(zip(symbols, ring.gens(), strict=True))
    meanings = [restore.get(symbol, symbol) for symbol in symbols]
    factors = []
    for part in sympy.Mul.make_args(hidden):
        base, exponent = part.as_base_exp() if part.is_Pow else (part, 1)
        for polynomial, power in zip(_fraction(base, unknowns, ring), (exponent, -exponent), strict=True):
            content, irreducibles = polynomial.factor()
            factors.append(_number(content) ** power)
            factors += [_expression(each, meanings) ** (int(times) * power) for each, times in irreducibles]
    return sympy.Mul(*factors)


def _fraction(node: sympy.Expr, unknowns: dict[sympy.Symbol, Any], ring: Any) -> tuple[Any, Any]:
    """The numerator and denominator, in lowest terms."""
    if not node.args:
        return ring.constant(fmpq(node.p, node.q)) if node.is_Rational else unknowns[node], ring.constant(1)
    if node.is_Pow:
        above, below = _fraction(node.base, unknowns, ring)[:: 1 if node.exp > 0 else -1]
        return above ** abs(int(node.exp)), below ** abs(int(node.exp))
    (above, below), *rest = (_fraction(part, unknowns, ring) for part in node.args)
    for top, bottom in rest:
        above, below = above * bottom + top * below if node.is_Add else above * top, below * bottom
        if not below.is_constant():
            common = above.gcd(below)
            above, below = above / common, below / common
    return above, below


def _expression(polynomial: Any, meanings: list[sympy.Expr]) -> sympy.Expr:
    terms = (
        sympy.Mul(_number(scale), *(base ** int(k) for base, k in zip(meanings, powers, strict=True) if k))
        for powers, scale in polynomial.terms()
    )
    return sympy.Add(*terms)


def _number(fraction: Any) -> sympy.Rational:
    return sympy.Rational(int(fraction.p), int(fraction.q))
