"""The language of payoffs: the parser, `Payoff` and its derivatives, and a compiler to each arithmetic."""

from fedrevoke.formula.compiler import NUMPY, enclose, evaluate, program
from fedrevoke.formula.functions import SUMS, neighbours, others, total
from fedrevoke.formula.guards import is_clear_of_kinks, is_smooth, is_undefined, stays_real
from fedrevoke.formula.payoff import Payoff, d, derivative, formula_text

__all__ = ["NUMPY", "Payoff", "d", "derivative", "enclose", "evaluate", "formula_text", "is_smooth"]
__all__ += [
    "SUMS",
    "is_clear_of_kinks",
    "is_undefined",
    "neighbours",
    "others",
    "program",
    "stays_real",
    "total",
]
