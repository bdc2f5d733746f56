"""The functions that a formula may call."""

from collections.abc import Callable, Mapping

import sympy

from fedrevoke.formula import constants
from fedrevoke.formula.kinks import clip, magnitude, maximum, minimum
from fedrevoke.intervals.vectorised import EXP, LOG

total = sympy.Function("total")
others = sympy.Function("others")
neighbours = sympy.Function("neighbours")
# Any but the first two has weights of its own, which `models.sums` supplies.
SUMS = [total, others, neighbours]

# Each function's number of arguments, and what builds it from sums, products, powers and the primitives.
Functions = Mapping[str, tuple[int, Callable[..., sympy.Expr]]]
FUNCTIONS: Functions = {
    "log": (1, sympy.log),
    "ln": (1, sympy.log),
    "exp": (1, constants.exponential),
    "sqrt": (1, lambda base: constants.power(base, sympy.S.Half)),
    "log2": (1, lambda x: sympy.log(x) / sympy.log(2)),
    "log10": (1, lambda x: sympy.log(x) / sympy.log(10)),
    "min": (2, minimum),
    "max": (2, maximum),
    "abs": (1, magnitude),
    "clip": (3, clip),
    "total": (1, total),
    "others": (1, others),
    "neighbours": (1, neighbours),
    "neighbors": (1, neighbours),
}
LOGARITHMS = tuple(FUNCTIONS[name][1] for name in ("log", "log2", "log10"))
# These take any number of arguments from two.
FOLDED = ("min", "max")
# Any other function's name is a parameter's where no bracket follows it, so a new one breaks no game.
RESERVED = ("log", "ln", "exp", "sqrt", "total", "others")

# Every arithmetic, and every proof of smoothness, learns of a primitive from its `Rising` here.
PRIMITIVES = {sympy.log: LOG, sympy.exp: EXP}
