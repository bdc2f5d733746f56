"""Keeps a formula's constants real and of a sane size.

SymPy multiplies constants out as it builds an expression, so 9^9^9^9 or 12^0.123456789012 would never
return. These builders refuse the first kind, and hold the second to 50 digits instead of exactly.
"""

from functools import lru_cache

import sympy

OUT_OF_RANGE = "a constant here is outside 1e-300 to 1e300. Rescale the formula."
_NOT_REAL = "this has no real value (a division by zero, or a log or root of a number that has none)."
_DIGITS = 50
_EXACT_BITS = 4096
_EXACT_ROOT = 64
_MAX_EXPONENT = 10**6
_LARGEST = sympy.Float("1.0000001e300")


class BadConstantError(ValueError):
    pass


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if exponent.is_number and abs(exponent.evalf()) > _MAX_EXPONENT:
        raise BadConstantError(f"an exponent here is beyond {_MAX_EXPONENT:,}. Rescale the formula.")
    if base.is_number and base.is_negative and not exponent.is_Integer:
        raise BadConstantError(_NOT_REAL)
    if base.is_zero and not exponent.is_number:
        raise BadConstantError("0 to a varying power has no derivative. Use a base above 0.")
    if exponent.is_Rational:
        constant, rest = base.as_independent(
            *base.free_symbols, sympy.core.function.AppliedUndef, as_Add=False
        )
        bits = sum(_bits(number) for number in constant.atoms(sympy.Rational))
        if abs(constant) != 1 and (exponent.q > _EXACT_ROOT or bits * abs(exponent.p) > _EXACT_BITS):
            base = constant.evalf(_DIGITS) * rest
    return base**exponent


def exponential(argument: sympy.Expr) -> sympy.Expr:
    # SymPy turns exp(c*log(x)) into x^c, so those terms take the guarded route.
    powers, rest = [], []
    for term in sympy.Add.make_args(argument):
        coefficient, factor = term.as_coeff_Mul()
        if isinstance(factor, sympy.log):
            powers.append(checked(power(factor.args[0], coefficient)))
        elif term.has(sympy.log):
            large = {n for n in term.atoms(sympy.Rational) if max(abs(n.p), n.q) > _EXACT_ROOT}
            rest.append(term.xreplace({number: number.evalf(_DIGITS) for number in large}))
        else:
            rest.append(term)
    return product(*powers, sympy.exp(sympy.Add(*rest)))


def product(*factors: sympy.Expr) -> sympy.Expr:
    # One at a time, since roots of one number merge into a root with an ever larger degree.
    constant = sympy.S.One
    variable = []
    for factor in factors:
        for part in sympy.Mul.make_args(factor):
            if part.is_number:
                constant = checked(constant * part)
            else:
                variable.append(part)
    return sympy.Mul(constant, *variable)


@lru_cache(maxsize=4096)
def checked(expression: sympy.Expr) -> sympy.Expr:
    """The expression with unwieldy constants rounded. Raises if one is out of range or not real."""
    arguments = tuple(checked(argument) for argument in expression.args)
    if arguments != expression.args:
        expression = expression.func(*arguments)
    if not expression.is_number:
        return expression
    value = expression.evalf(_DIGITS)
    if not (value.is_Number and value.is_finite):
        raise BadConstantError(_NOT_REAL)
    if value != 0 and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise BadConstantError(OUT_OF_RANGE)
    deep_root = expression.is_Pow and expression.exp.is_Rational and expression.exp.q > _EXACT_ROOT
    return value if deep_root or (expression.is_Rational and _bits(expression) > _EXACT_BITS) else expression


def _bits(number: sympy.Rational) -> int:
    return int(max(abs(number.p), number.q)).bit_length()
