"""LaTeX for formulas and notes. A user's name for a parameter is always text, never a command."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from fedrevoke.formula import SUMS, neighbours, total
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import And, Compare, Formula, ForOthers, Not, Or
from fedrevoke.symbolic.writing import positive_first, with_numbers_under_roots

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
_SIGNS = {"<": "<", "<=": r"\le", "==": "=", "!=": r"\ne", ">=": r"\ge", ">": ">"}
_WORDS = {"and": r"\ \text{ and }\ ", "or": r"\ \text{ or }\ "}


def formula_latex(expression: sympy.Expr, own: str | None = None, shared: Collection[str] = ()) -> str:
    """`own` is the subscript on the user's own symbols, such as "i". The names in `shared` take none."""
    taken = {symbol.name for symbol in expression.free_symbols}
    return str(_Printer(own, shared, taken).doprint(with_numbers_under_roots(expression)))


def condition_latex(condition: Formula, own: str | None = None, shared: Collection[str] = ()) -> str:
    """For mathematics mode, with subscripts as in `formula_latex`."""
    if isinstance(condition, Compare):
        if isinstance(condition.left, whole):
            return rf"{formula_latex(condition.left.args[0], own, shared)} \text{{ is whole}}"
        left, right = (formula_latex(side, own, shared) for side in (condition.left, condition.right))
        return f"{left} {_SIGNS[condition.sign]} {right}"
    if isinstance(condition, Not):
        return rf"\text{{not }}\bigl({condition_latex(condition.part, own, shared)}\bigr)"
    if isinstance(condition, ForOthers):
        each = condition_latex(condition.part, "j", shared)
        each = rf"\bigl({each}\bigr)" if isinstance(condition.part, And | Or) else each
        return rf"{each} \text{{ for each }} j \ne {own or 'i'}"
    assert isinstance(condition, And | Or)
    if not condition.parts:
        return r"\text{true}" if isinstance(condition, And) else r"\text{false}"
    parts = [(part, condition_latex(part, own, shared)) for part in condition.parts]
    bracketed = (rf"\bigl({latex}\bigr)" if isinstance(part, And | Or) else latex for part, latex in parts)
    return _WORDS["and" if isinstance(condition, And) else "or"].join(bracketed)


def text_latex(text: str) -> str:
    return "".join(map(_character, " ".join(text.split())))


def document(paragraphs: Iterable[str]) -> str:
    """A whole file, which needs nothing beyond LaTeX's base."""
    preamble = (
        r"\documentclass{article}",
        r"\usepackage{amsmath,amsthm}",
        r"\newtheorem{proposition}{Proposition}",
        r"\allowdisplaybreaks",
        r"\begin{document}",
        r"\raggedright",
    )
    return "\n".join(preamble) + "\n\n" + "\n\n".join(paragraphs) + "\n\n\\end{document}\n"


def _greek(character: str) -> str | None:
    """The name of a Greek letter that LaTeX has a command for."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return None
    name = greek[2].lower().replace("lamda", "lambda")
    name = name if greek[1] == "SMALL" else name.title()
    return name if name in _COMMANDS else None


def _character(character: str) -> str:
    if character.isascii() and character.isprintable():
        return _ESCAPES.get(character, character)
    if name := _greek(character):
        return rf"\ensuremath{{\{name}}}"
    return _ESCAPES.get(character, f"(U+{ord(character):04X})")


def name_latex(name: str, user: str | None = None) -> str:
    """With `user` as a subscript, unless the name says whose it is: `c[2]`."""
    if whose := re.fullmatch(r"(.+)\[([0-9a-z,']+)\]", name):
        return name_latex(whose[1], whose[2])
    stem = name.rstrip("'")
    primes, labels = name[len(stem) :], [user] if user else []
    while stem not in _BOUNDS and (labelled := re.fullmatch(r"(.+)_([a-z]|[0-9]+)", stem)):
        stem, labels = labelled[1], [labelled[2], *labels]
    written = _stem(stem)
    if primes:
        written = f"{{{written}}}{primes}" if "^" in written else written + primes
    return f"{written}_{{{','.join(labels)}}}" if labels else written


def _stem(name: str) -> str:
    if name in _BOUNDS:
        return _BOUNDS[name]
    if command := name if name in _COMMANDS else len(name) == 1 and _greek(name):
        return rf"\{command}"
    return name if len(name) == 1 and name.isascii() and name.isalpha() else rf"\mathit{{{text_latex(name)}}}"


def call_latex(name: str, arguments: list[str]) -> str:
    if name == "clip":
        value, low, high = arguments
        return rf"\min\left\{{{high},\ \max\left\{{{low},\ {value}\right\}}\right\}}"
    if name in ("min", "max"):
        return rf"\{name}\left\{{" + r",\ ".join(arguments) + r"\right\}"
    if name == "sqrt":
        return rf"\sqrt{{{arguments[0]}}}"
    if name == "abs":
        return rf"\left|{arguments[0]}\right|"
    if name == "by_sign":
        selector, *values = arguments
        cases = (
            rf"{value} & \text{{if }} {selector} {sign} 0" for value, sign in zip(values, ">=<", strict=True)
        )
        return r"\left\{\begin{array}{@{}ll@{}}" + r" \\ ".join(cases) + r"\end{array}\right\}"
    if name == "if_positive":
        selector, above, below = arguments
        rows = rf"{above} & \text{{if }} {selector} > 0 \\ {below} & \text{{if }} {selector} < 0"
        return rf"\left\{{\begin{{array}}{{@{{}}ll@{{}}}}{rows}\end{{array}}\right\}}"
    return rf"{name_latex(name)}\left({', '.join(arguments)}\right)"


class _Printer(LatexPrinter):  # type: ignore[misc]
    def __init__(self, own: str | None, shared: Collection[str], taken: Collection[str]) -> None:
        super().__init__({"ln_notation": True, "mul_symbol": r"\,"})
        self._own, self._shared = own, shared
        self._letter = next((letter for letter in "klmh" if letter not in taken), "k")
        self._indices: list[str] = []

    def _as_ordered_terms(self, expr: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        """Sums over users come last, where it is plain how far each reaches."""
        terms = super()._as_ordered_terms(expr, order)
        return positive_first(sorted(terms, key=lambda term: any(map(_is_sum, sympy.Mul.make_args(term)))))

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        user = self._indices[-1] if self._indices else self._own
        return name_latex(symbol.name, None if symbol.name in self._shared else user)

    def _print(self, node: Any, **options: Any) -> str:
        """Euler's number prints itself, before any method here is asked, and would pass for a parameter e."""
        return r"\mathrm{e}" if node is sympy.E else str(super()._print(node, **options))

    def _print_ExpBase(self, node: sympy.Expr, exp: str | None = None) -> str:
        return _raised(rf"\exp\left({self._print(node.args[0])}\right)", exp)

    def _print_Mul(self, node: sympy.Expr) -> str:
        """A sum over users is the last factor, and needs brackets only if another follows it."""
        above, below = sympy.fraction(node, exact=True)
        if node.could_extract_minus_sign() and node.has(*SUMS) and not (-node).is_Add:
            return f"- {self._print(-node)}"
        if below != 1 and any(map(_is_sum, (*sympy.Mul.make_args(above), *sympy.Mul.make_args(below)))):
            return rf"\frac{{{self._print(above)}}}{{{self._print(below)}}}"
        # SymPy also sends a negative power here, whose `args` are no factors.
        factors = sympy.Mul.make_args(node)
        sums = [self._print(factor) for factor in factors if _is_sum(factor)]
        if not sums:
            return str(super()._print_Mul(node))
        rest = sympy.Mul(*(factor for factor in factors if not _is_sum(factor)))
        front = (
            [] if rest == 1 else [rf"\left({self._print(rest)}\right)" if rest.is_Add else self._print(rest)]
        )
        return r"\,".join([*front, *(rf"\Bigl({each}\Bigr)" for each in sums[:-1]), sums[-1]])

    def _print_Function(self, node: sympy.Expr, exp: str | None = None) -> str:
        if _is_sum(node):
            return self._sum(node) if exp is None else _raised(rf"\Bigl({self._sum(node)}\Bigr)", exp)
        name, arguments = node.spelling() if hasattr(node, "spelling") else ("", ())
        if not name:
            return str(super()._print_Function(node, exp))
        if getattr(node, "is_personal", False):
            name = f"{name}[{self._indices[-1] if self._indices else self._own or 'i'}]"
        return _raised(call_latex(name, [self._print(argument) for argument in arguments]), exp)

    def _sum(self, node: sympy.Expr) -> str:
        outer = self._indices[-1] if self._indices else self._own or "i"
        index = self._letter + "'" * len(self._indices)
        self._indices.append(index)
        summand = self._print(node.args[0])
        self._indices.pop()
        is_loose = node.args[0].is_Add or node.args[0].could_extract_minus_sign()
        summand = rf"\left({summand}\right)" if is_loose else summand
        over = index if node.func is total else rf"{index} \ne {outer}"
        if node.func is neighbours:
            summand = f"w_{{{outer}{index}}}" + ("" if node.args[0] == 1 else rf"\, {summand}")
        return rf"\sum_{{{over}}} {summand}"


def _is_sum(node: sympy.Expr) -> bool:
    return node.func in SUMS


def _raised(base: str, exponent: str | None) -> str:
    return base if exponent is None else f"{{{base}}}^{{{exponent}}}"
