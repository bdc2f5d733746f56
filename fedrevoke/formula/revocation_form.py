"""Recognises the paper's payoff by its mathematics, however it is written and whatever its names are."""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from fedrevoke.formula.payoff import Payoff, d, derivative

_MAX_OPERATIONS = 80
_D_MAX = sympy.Symbol("d_max")


@dataclass(frozen=True)
class RevocationForm:
    """The marginal payoff is (1/(total(d) + epsilon) - cost - theta*others(rate*(d_max - d))) / scale.

    Each field is an expression in the parameters alone. A reward per unit kept is a lower `cost`.
    """

    epsilon: sympy.Expr
    cost: sympy.Expr
    theta: sympy.Expr
    rate: sympy.Expr
    scale: sympy.Expr


@lru_cache(maxsize=128)
def revocation_form(payoff: Payoff) -> RevocationForm | None:
    marginal, variables = derivative(payoff.controlled, d), (d, *payoff.sums)
    too_large = any(power.exp.is_Number and abs(power.exp) > 4 for power in marginal.atoms(sympy.Pow))
    if any(payoff.is_local):
        return None
    if d not in payoff.terms or too_large or sympy.count_ops(marginal) > _MAX_OPERATIONS:
        return None
    parts = sympy.Add.make_args(marginal)
    benefits = [part for part in parts if not part.is_polynomial(*variables)]
    if len(benefits) != 1:
        return None
    data = payoff.sums[payoff.terms.index(d)]
    inverse = _coefficients(1 / benefits[0], (d, data), variables)
    costs = _coefficients(benefits[0] - marginal, payoff.sums, variables)
    if inverse is None or costs is None or inverse[1] != inverse[2] or inverse[1] == 0:
        return None
    unlearning = _unlearning(costs[1:], payoff.terms)
    if unlearning is None:
        return None
    scale, (theta, rate) = inverse[1], unlearning
    return RevocationForm(inverse[0] / scale, costs[0] * scale, theta * scale, rate, scale)


def _coefficients(
    expression: sympy.Expr, symbols: tuple[sympy.Symbol, ...], variables: tuple[sympy.Symbol, ...]
) -> list[sympy.Expr] | None:
    """The constant and each symbol's factor, if the expression is linear and has no other variable."""
    expanded = sympy.expand_mul(expression)
    found = [expanded.xreplace(dict.fromkeys(symbols, sympy.S.Zero)), *map(expanded.diff, symbols)]
    return None if any(part.has(*variables, sympy.zoo, sympy.nan) for part in found) else found


def _unlearning(
    factors: list[sympy.Expr], terms: tuple[sympy.Expr, ...]
) -> tuple[sympy.Expr, sympy.Expr] | None:
    """theta and rate, if the sums in the unit cost add up to one that vanishes when everyone keeps all."""
    theta = next((factor for factor in factors if factor != 0), sympy.S.Zero)
    if theta == 0:
        return theta, theta
    ratios = [factor / theta for factor in factors]
    revoked = sympy.Add(*(ratio * term for ratio, term in zip(ratios, terms, strict=True)))
    line = _coefficients(revoked, (d,), (d,)) if all(ratio.is_number for ratio in ratios) else None
    if line is None or sympy.expand_mul(line[0] + line[1] * _D_MAX) != 0:
        return None
    return (-theta, line[1]) if theta.could_extract_minus_sign() else (theta, -line[1])
