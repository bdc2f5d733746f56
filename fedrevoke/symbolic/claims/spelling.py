"""One spelling for payoffs that are the same function, so that a verdict does not turn on how one is written.

The routes to existence and uniqueness look at a payoff term by term, for a log or a power of something
that choices move. This brings those out: sqrt(k/total(d)) becomes sqrt(k)/sqrt(total(d)). It takes no care
over signs. The prover must show that both spellings have a value at the same profiles, and the same one.
"""

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import SUMS, Payoff, d, formula_text
from fedrevoke.formula.kinks import magnitude

_MAX_OPERATIONS = 150


def respelt(payoff: Payoff) -> Payoff | None:
    """None if it is already spelt that way."""
    if sympy.count_ops(payoff.expression) > _MAX_OPERATIONS:
        return None
    expression = sympy.Add(*_terms(_split(payoff.expression)))
    try:
        return None if expression == payoff.expression else Payoff(formula_text(expression), payoff.declared)
    except FormulaError:
        return None


def _split(node: sympy.Expr) -> sympy.Expr:
    """With each log and each power of a product taken apart."""
    if not node.has(d) or not node.args or node.func in SUMS:
        return node
    node = node.func(*map(_split, node.args))
    if isinstance(node, sympy.log):
        return sympy.Add(*(power * sympy.log(base) for base, power in _factors(node.args[0])))
    if node.is_Pow and not node.exp.is_Integer and not node.exp.has(d):
        return sympy.Mul(*(base ** (power * node.exp) for base, power in _factors(node.base)))
    return node


def _factors(number: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Bases and exponents. What no choice moves stays together, and a square may hide either sign."""
    fixed, moving = sympy.factor_terms(sympy.together(number)).as_independent(d, as_Add=False)
    if fixed.is_negative or (moving.is_Add and number.is_Add):
        return [(number, sympy.S.One)]
    factors = [(fixed, sympy.S.One)]
    for factor in sympy.Mul.make_args(moving):
        base, power = factor.as_base_exp()
        is_difference = base.is_Add and any(term.could_extract_minus_sign() for term in base.args)
        factors.append((magnitude(base) if is_difference and power.is_even else base, power))
    return factors


def _terms(node: sympy.Expr) -> list[sympy.Expr]:
    """With the brackets opened in any product that is not a polynomial in the choices and their sums."""
    if node.is_Add:
        return [term for part in node.args for term in _terms(part)]
    wholes = {whole: sympy.Dummy() for whole in node.atoms(*SUMS)}
    if node.is_Mul and not node.xreplace(wholes).is_polynomial(d, *wholes.values()):
        for bracket in node.args:
            if bracket.is_Add and bracket.has(d):
                return [term for part in bracket.args for term in _terms(node / bracket * part)]
    return [node]
