"""LaTeX for formulas and notes. A user's name for a parameter is always text, never a command."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from fedrevoke.formula import SUMS, neighbours, total
from fedrevoke.symbolic.writing import positive_first

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_COMMANDS = {*f"{_SMALL} phi chi psi omega ell Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split()}
_BOUNDS = {"d_max": r"d^{\max}", "d_min": r"d^{\min}"}
_ESCAPES = {
    **{c: rf"\{c}" for c in "#%&_"},
    **{c: rf"\ensuremath{{{c}}}" for c in "<>|"},
    **{c: rf"\ensuremath{{\{c}}}" for c in "{}"},
    **{c: f"{{{c}}}" for c in "[]"},
    "$": r'{\char"24}',
    "^": r"\^{}",
    "~": r"\~{}",
    "\\": r"\ensuremath{\backslash}",
    "≤": r"\ensuremath{\le}",
    "≥": r"\ensuremath{\ge}",
    "≠": r"\ensuremath{\ne}",
}


def formula_latex(expression: sympy.Expr) -> str:
    return str(_Printer().doprint(expression))


def text_latex(text: str) -> str:
    return "".join(map(_character, " ".join(text.split())))


def document(paragraphs: Iterable[str]) -> str:
    """A whole file, which needs nothing beyond LaTeX's base."""
    preamble = r"\documentclass{article}", r"\usepackage{amsmath}", r"\begin{document}", r"\raggedright"
    return "\n".join(preamble) + "\n\n" + "\n\n".join(paragraphs) + "\n\n\\end{document}\n"


def _character(character: str) -> str:
    if character.isascii() and character.isprintable():
        return _ESCAPES.get(character, character)
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek:
        name = greek[2].lower().replace("lamda", "lambda")
        name = name if greek[1] == "SMALL" else name.title()
        if name in _COMMANDS:
            return rf"\ensuremath{{\{name}}}"
    return _ESCAPES.get(character, f"(U+{ord(character):04X})")


def _name(name: str) -> str:
    if name in _BOUNDS:
        return _BOUNDS[name]
    if name in _COMMANDS:
        return rf"\{name}"
    if labelled := re.fullmatch(r"(.+)_([a-z]|[0-9]+)", name):
        return _labelled(labelled[1], labelled[2])
    return name if len(name) == 1 and name.isascii() and name.isalpha() else rf"\mathit{{{text_latex(name)}}}"


def _labelled(name: str, label: str) -> str:
    written = _name(name)
    return f"{{{written}}}_{{{label}}}" if "_" in written else f"{written}_{{{label}}}"


class _Printer(LatexPrinter):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__({"ln_notation": True, "mul_symbol": r"\,"})
        self._indices: list[str] = []

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        return _labelled(symbol.name, self._indices[-1]) if self._indices else _name(symbol.name)

    def _print_Exp1(self, _: sympy.Expr, exp: Any = None) -> str:
        return r"\mathrm{e}"

    def _print_ExpBase(self, node: sympy.Expr, exp: str | None = None) -> str:
        return _raised(rf"\exp\left({self._print(node.args[0])}\right)", exp)

    def _print_Function(self, node: sympy.Expr, exp: str | None = None) -> str:
        if node.func in SUMS:
            return _raised(self._sum(node), exp)
        name, arguments = node.spelling() if hasattr(node, "spelling") else ("", ())
        if name == "clip":
            value, low, high = map(self._print, arguments)
            return _raised(rf"\min\bigl\{{{high},\ \max\bigl\{{{low},\ {value}\bigr\}}\bigr\}}", exp)
        if name:
            listed = ", ".join(map(self._print, arguments))
            return _raised(rf"\mathrm{{{text_latex(name)}}}\bigl({listed}\bigr)", exp)
        return str(super()._print_Function(node, exp))

    def _sum(self, node: sympy.Expr) -> str:
        outer = self._indices[-1] if self._indices else "i"
        index = "k" + "'" * len(self._indices)
        self._indices.append(index)
        summand = self._print(node.args[0])
        self._indices.pop()
        summand = rf"\left({summand}\right)" if node.args[0].is_Add else summand
        over = index if node.func is total else rf"{index} \ne {outer}"
        summand = rf"w_{{{outer}{index}}}\, {summand}" if node.func is neighbours else summand
        return rf"\Bigl(\sum_{{{over}}} {summand}\Bigr)"


def _raised(base: str, exponent: str | None) -> str:
    return base if exponent is None else f"{{{base}}}^{{{exponent}}}"
