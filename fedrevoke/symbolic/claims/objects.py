"""SymPy objects as a claim's text. One is refused if that text would be read back as something else."""

import re
from collections import Counter

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from fedrevoke.errors import InputError
from fedrevoke.formula import formula_text

_MAX_JOINED = 16
_NAME = re.compile(r"[^\W\d]\w*'*")
# The constants that are written as their values. Any other would be read as a parameter's name.
_SPELT = (sympy.E, sympy.pi, sympy.I)


def from_sympy(key: str, value: sympy.Basic) -> str:
    """A formula, a comparison, or comparisons that SymPy's logic joins."""
    if isinstance(value, BooleanAtom):
        raise InputError(
            f"{key} has {value}, since SymPy decided the comparison as it was made. Make its symbols without "
            "assumptions such as positive=True, or write it as text."
        )
    check_spelling(key, value)
    if isinstance(value, sympy.Expr):
        return formula_text(value)
    if isinstance(value, Relational):
        _refuse_hidden_assumptions(key, value)
        return f"{formula_text(value.lhs)} {value.rel_op} {formula_text(value.rhs)}"
    if not isinstance(value, BooleanFunction) or len(value.atoms(Relational)) > _MAX_JOINED:
        raise InputError(f"{key} has {value!r:.40}, where up to {_MAX_JOINED} comparisons are needed.")
    options = sympy.Or.make_args(sympy.to_dnf(sympy.to_nnf(value, simplify=False)))
    return " or ".join(
        " and ".join(from_sympy(key, part) for part in sympy.ordered(sympy.And.make_args(option)))
        for option in sympy.ordered(options)
    )


def check_spelling(key: str, value: sympy.Basic) -> None:
    """Raises if a constant would become a parameter, a name a formula, or two symbols one."""
    for atom in sympy.ordered(value.atoms(sympy.AtomicExpr)):
        if not (atom.is_Symbol or atom.is_Rational or atom.is_Float or atom in _SPELT):
            raise InputError(f"{key} has {atom!s:.40}, where a finite number or a plain symbol is needed.")
    symbols = value.free_symbols & value.atoms(sympy.Symbol)
    for name in sorted(each.name for each in (*symbols, *value.atoms(AppliedUndef))):
        if not _NAME.fullmatch(name):
            raise InputError(f"{key} has the name {name!r:.40}. Use only letters, digits and _ in a name.")
    for name, times in sorted(Counter(symbol.name for symbol in symbols).items()):
        if times > 1 and any(symbol.is_Dummy and symbol.name == name for symbol in symbols):
            raise InputError(f"{key} has two different symbols called {name:.40}. Give each its own name.")


def _refuse_hidden_assumptions(key: str, comparison: Relational) -> None:
    """The text has no place for them, so a counterexample could break them."""
    for symbol in sympy.ordered(comparison.free_symbols & comparison.atoms(sympy.Symbol)):
        if not symbol.assumptions0.items() <= sympy.Symbol("x", real=True).assumptions0.items():
            raise InputError(
                f"In {key}, the symbol {symbol.name:.40} was made with an assumption such as positive=True, "
                "which a claim cannot see. Make it without one, and state what you need under assume."
            )
