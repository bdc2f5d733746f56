"""Every solution of one equation in one unknown, by steps that neither add nor lose one.

A product is 0 where a factor of its numerator is. A factor is solved if it is linear or quadratic in the
unknown or in one root of it, or if the unknown stands once and each operation around it can be undone.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import lcm

import sympy

from fedrevoke.symbolic.closed.algebra import (
    clutter,
    coefficients,
    factors,
    is_root,
    length,
    merged,
    neat,
    sides,
)
from fedrevoke.symbolic.closed.factoring import factored
from fedrevoke.symbolic.closed.premises import Premises
from fedrevoke.symbolic.prover.logic import FALSE, TRUE, Compare, Formula, every, sign_is


@dataclass(frozen=True)
class Zero:
    """`value` is a solution just when `condition` holds and `value` meets the premises.

    For a root of a quadratic, `branch` is the sign of the quadratic's slope there, unless the roots meet.
    It `is_special` if it solves only what is left when a coefficient is 0. Its formula then says nothing of
    how the solution moves with the parameters.
    """

    value: sympy.Expr
    condition: Formula = TRUE
    branch: tuple[sympy.Expr, str] | None = None
    is_special: bool = False


@dataclass(frozen=True)
class Zeros:
    """Any solution that is not `solved` meets `unsolved`, and all that meets it is a solution."""

    solved: tuple[Zero, ...] = ()
    unsolved: Formula = FALSE

    def __add__(self, other: "Zeros") -> "Zeros":
        return Zeros(self.solved + other.solved, self.unsolved | other.unsolved)

    def where(self, condition: Formula) -> "Zeros":
        solved = tuple(replace(zero, condition=condition & zero.condition) for zero in self.solved)
        return Zeros(solved, condition & self.unsolved)


def zeros(expression: sympy.Expr, unknown: sympy.Symbol, premises: Premises) -> Zeros:
    """The premises may confine `unknown`, and must give `expression` a value."""
    expression = merged(expression, premises)
    if not expression.is_rational_function(unknown) and (
        undone := _of_two_terms(expression, unknown, premises)
    ):
        return undone
    number, parts = factors(expression)
    found = Zeros(unsolved=TRUE if number == 0 else FALSE)
    for base, exponent in parts:
        if exponent > 0 and not premises.is_nonzero(base):
            found += _of_factor(base, unknown, premises)
    return found


def _of_factor(factor: sympy.Expr, unknown: sympy.Symbol, premises: Premises) -> Zeros:
    if polynomial := coefficients(factor, unknown, 2):
        return _of_polynomial(polynomial, unknown, premises)
    solved = _of_two_terms(factor, unknown, premises) or _in_a_root(factor, unknown, premises)
    return solved or Zeros(unsolved=Compare(factor, "=="))


def _of_polynomial(terms: list[sympy.Expr], unknown: sympy.Symbol, premises: Premises) -> Zeros:
    *lower, leading = terms
    if not lower:
        return Zeros(unsolved=FALSE if premises.is_nonzero(leading) else sign_is(leading, "=="))
    if leading == 0:
        return _of_polynomial(lower, unknown, premises)
    if len(lower) == 1:
        found = Zeros((Zero(neat(-lower[0] / leading, premises)),))
    else:
        found = _of_quadratic(terms, unknown, premises)
    if premises.is_nonzero(leading):
        return found
    vanishes = Compare(leading, "==")
    degenerate = _of_polynomial(_where_zero(lower, leading, premises), unknown, premises.given(vanishes))
    special = tuple(replace(zero, branch=None, is_special=True) for zero in degenerate.solved)
    return found.where(Compare(leading, "!=")) + Zeros(special, degenerate.unsolved).where(vanishes)


def _where_zero(terms: list[sympy.Expr], amount: sympy.Expr, premises: Premises) -> list[sympy.Expr]:
    """The terms, without any parameter that is 0 if `amount` is."""
    vanishing = premises.given(Compare(amount, "=="))
    gone = {s: sympy.S.Zero for s in amount.free_symbols if vanishing.imply(Compare(s, "=="))}
    return [factored(term.xreplace(gone)) for term in terms]


def _of_quadratic(terms: list[sympy.Expr], unknown: sympy.Symbol, premises: Premises) -> Zeros:
    """With A*x^2 + B*x + C = 0, the slope 2*A*x + B is plus or minus the root of B^2 - 4*A*C."""
    is_turned = premises.imply(Compare(terms[2], "<="))
    constant, linear, leading = (-term if is_turned else term for term in terms)
    quadratic = leading * unknown**2 + linear * unknown + constant
    if linear == 0:
        square = neat(-constant / leading, premises)
        size = min(sympy.sqrt(square), neat(sympy.sqrt(square), premises), key=clutter)
        return Zeros((Zero(-size, Compare(square, ">")), Zero(size, Compare(square, ">="))))
    outside, inside = _out_of_the_root(linear**2 - 4 * leading * constant, premises)
    above, below = sympy.fraction(factored(outside / (2 * leading)))
    middle, scale = sympy.fraction(factored(-linear / (2 * leading) * below))
    middle, above, below = (neat(part, premises) for part in (middle, above * scale, below * scale))
    return Zeros(
        tuple(
            Zero(
                (middle + side * above * sympy.sqrt(inside)) / below,
                Compare(inside, real),
                (quadratic, slope),
            )
            for side, real, slope in ((-1, ">", "<"), (1, ">=", ">"))
        )
    )


def _out_of_the_root(square: sympy.Expr, premises: Premises) -> tuple[sympy.Expr, sympy.Expr]:
    """A factor above 0, and what its square must be multiplied by to give `square`."""
    number, parts = factors(square)
    outside = sympy.sqrt(abs(number)).as_coeff_Mul()[0]
    for base, exponent in parts:
        if exponent > 1 and premises.is_positive(base):
            outside *= base ** (exponent // 2)
    inside = factored(square / outside**2)
    gained, lost = sides(inside)
    return outside, min(neat(inside, premises), gained - lost, key=clutter)


def _of_two_terms(expression: sympy.Expr, unknown: sympy.Symbol, premises: Premises) -> Zeros | None:
    """a*f(x) + b*g(x) = 0 with g(x) != 0 is f(x)/g(x) = -b/a, in which x may stand just once."""
    scales: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term in sympy.Add.make_args(expression):
        for addend in sympy.Add.make_args(
            term if term.count(unknown) < 2 else sympy.expand_mul(term, deep=False)
        ):
            scale, moving = merged(addend, premises).as_independent(unknown, as_Add=False)
            scales[moving] += scale
    if len(scales) == 1:
        scales.setdefault(sympy.S.One, sympy.S.Zero)
    if len(scales) != 2:
        return None
    (one, scale), (other, rest) = sorted(scales.items(), key=lambda pair: -length(pair[0]))
    ratio = merged(sympy.powsimp(one / other, combine="exp"), premises)
    ratio = ratio.replace(sympy.exp, lambda power: sympy.exp(factored(power)))
    if ratio.count(unknown) != 1 or not premises.is_nonzero(other):
        return None
    zero = _undone(ratio, -rest / scale, unknown, premises)
    if zero is None:
        return None
    is_flat = FALSE if premises.is_nonzero(scale) else Compare(scale, "==") & sign_is(rest, "==")
    return Zeros((replace(zero, condition=sign_is(scale, "!=") & zero.condition),), is_flat)


def _undone(side: sympy.Expr, target: sympy.Expr, unknown: sympy.Symbol, premises: Premises) -> Zero | None:
    """The solution of `side == target`, where `unknown` stands once in `side`."""
    conditions = []
    while side != unknown:
        inner = next(part for part in side.args if part.has(unknown))
        rest = [part for part in side.args if part is not inner]
        if side.is_Add:
            target -= sympy.Add(*rest)
        elif side.is_Mul and premises.is_nonzero(sympy.Mul(*rest)):
            target /= sympy.Mul(*rest)
        elif isinstance(side, sympy.log):
            target = sympy.exp(target)
        elif isinstance(side, sympy.exp):
            conditions.append(sign_is(target, ">"))
            target = sympy.log(factored(target))
        elif (
            side.is_Pow
            and inner is side.base
            and premises.is_positive(inner)
            and premises.is_nonzero(side.exp)
        ):
            conditions.append(sign_is(target, ">"))
            is_inverted = side.exp.could_extract_minus_sign() or premises.is_positive(-side.exp)
            base, exponent = (1 / target, -1 / side.exp) if is_inverted else (target, 1 / side.exp)
            target = neat(base, premises) ** neat(exponent, premises)
        elif side.is_Pow and inner is side.exp and premises.is_nonzero(sympy.log(side.base)):
            conditions.append(sign_is(target, ">"))
            target = sympy.log(factored(target)) / sympy.log(side.base)
        else:
            return None
        side = inner
    return Zero(neat(target, premises.given(*conditions)), every(*conditions))


def _in_a_root(factor: sympy.Expr, unknown: sympy.Symbol, premises: Premises) -> Zeros | None:
    """For a factor that is at most quadratic in t = (p*x + q)^(1/k), where p*x + q is above 0."""
    roots = [power for power in factor.atoms(sympy.Pow) if is_root(power) and power.has(unknown)]
    if len({root.base for root in roots}) != 1 or not all(root.exp.is_Rational for root in roots):
        return None
    base, degree, t = roots[0].base, lcm(*(root.exp.q for root in roots)), sympy.Symbol("root#")
    line = coefficients(base, unknown, 1)
    if not (line and premises.is_positive(base) and premises.is_nonzero(line[1])):
        return None
    back = (t**degree - line[0]) / line[1]
    in_root = factor.xreplace({root: t ** (root.exp * degree) for root in roots}).xreplace({unknown: back})
    found = zeros(in_root, t, premises.given(Compare(t, ">")))
    if t in found.unsolved.symbols():
        return None
    solved = (
        Zero(
            neat(back.xreplace({t: zero.value}), premises),
            zero.condition & Compare(zero.value, ">"),
            is_special=zero.is_special,
        )
        for zero in found.solved
    )
    return Zeros(tuple(solved), found.unsolved)
