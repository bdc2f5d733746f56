"""Exact arithmetic, to settle ties. A log or root that is not rational stays a symbol, which can cancel."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from fedrevoke.formula.compiler import Arithmetic, program
from fedrevoke.formula.kinks import maximum
from fedrevoke.intervals.vectorised import LOG, Rising

# SymPy knows nothing of an opaque function, so it never sets out to factor a huge number.
_POWER = sympy.Function("opaque_power")
_MAX_DEGREE, _MAX_BITS = 64, 64


def _power(base: Any, exponent: Any) -> Any:
    exponent = sympy.S(exponent)
    if exponent.is_Integer and abs(exponent) <= _MAX_DEGREE:
        return base**exponent
    if base == 1 or (base == 0 and exponent.is_positive):
        return base
    is_root = _is_small(base) and exponent.is_Rational and max(abs(exponent.p), exponent.q) <= _MAX_DEGREE
    return base**exponent if is_root else _POWER(base, exponent)


def _is_small(number: Any) -> bool:
    return bool(number.is_Rational and number > 0 and max(number.p, number.q).bit_length() <= _MAX_BITS)


def _apply(argument: Any, function: Rising) -> Any:
    opaque = sympy.Function(f"opaque_{function.name}")
    if function == LOG and _is_small(argument):
        factors = sympy.factorrat(argument, limit=1_000).items()
        return sympy.Add(*(power * opaque(factor) for factor, power in factors))
    value = getattr(sympy, function.name)(argument) if argument in (0, 1) else sympy.nan
    return value if value.is_Rational else opaque(argument)


_RATIONAL = Arithmetic(sympy.Rational, _apply, _power, _power, lambda _, left, right: maximum(left, right))


def exactly(expressions: Sequence[sympy.Expr], values: Mapping[str, sympy.Expr]) -> list[sympy.Expr]:
    return program(*expressions)(_RATIONAL, values)
