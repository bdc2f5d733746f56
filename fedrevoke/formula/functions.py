"""The functions that a formula may call."""

from collections.abc import Callable, Mapping

import sympy

from fedrevoke.formula import constants
from fedrevoke.intervals.vectorised import EXP, LOG

total = sympy.Function("total")
others = sympy.Function("others")

# Each function's number of arguments, and what builds it from sums, products, powers and the primitives.
Functions = Mapping[str, tuple[int, Callable[..., sympy.Expr]]]
FUNCTIONS: Functions = {
    "log": (1, sympy.log),
    "ln": (1, sympy.log),
    "exp": (1, constants.exponential),
    "sqrt": (1, lambda base: constants.power(base, sympy.S.Half)),
    "total": (1, total),
    "others": (1, others),
}

# Every arithmetic, and every proof of smoothness, learns of a primitive from its `Rising` here.
PRIMITIVES = {sympy.log: LOG, sympy.exp: EXP}
