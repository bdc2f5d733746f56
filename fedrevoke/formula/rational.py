"""Exact arithmetic, to settle ties. A log or root that is not rational stays a symbol, which can cancel."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from fedrevoke.formula.compiler import Arithmetic, program
from fedrevoke.intervals.vectorised import Rising

# SymPy knows nothing of an opaque function, so it never sets out to factor a 53-bit number.
_POWER = sympy.Function("opaque_power")
_MAX_DEGREE = 64


def _power(base: Any, exponent: Any) -> Any:
    exponent = sympy.S(exponent)
    if exponent.is_Integer and abs(exponent) <= _MAX_DEGREE:
        return base**exponent
    if base == 1 or (base == 0 and exponent.is_positive):
        return base
    if base.is_Rational and base > 0 and exponent.is_Rational and exponent.q <= _MAX_DEGREE:
        (above, exact), (below, also) = (sympy.integer_nthroot(end, exponent.q) for end in (base.p, base.q))
        if exact and also:
            return (
                _power(sympy.Rational(above, below), exponent.p) if exponent.q > 1 else _POWER(base, exponent)
            )
    return _POWER(base, exponent)


def _apply(argument: Any, function: Rising) -> Any:
    value = getattr(sympy, function.name)(argument) if argument in (0, 1) else sympy.nan
    return value if value.is_Rational else sympy.Function(f"opaque_{function.name}")(argument)


_RATIONAL = Arithmetic(sympy.Rational, _apply, _power, _power)


def exactly(expressions: Sequence[sympy.Expr], values: Mapping[str, sympy.Expr]) -> list[sympy.Expr]:
    return program(*expressions)(_RATIONAL, values)
