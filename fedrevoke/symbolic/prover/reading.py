"""Claims' text to expressions and statements, with the conditions under which the text has a value.

SymPy turns x/x into 1 and exp(log(x)) into x as it reads them, so each condition is noted beforehand.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import SUMS, constants, neighbours, total
from fedrevoke.formula.functions import FUNCTIONS, LOGARITHMS, Functions
from fedrevoke.formula.kinks import if_positive
from fedrevoke.formula.parser import MAX_LENGTH, Parser, Token
from fedrevoke.symbolic.prover.logic import (
    TRUE,
    Compare,
    Formula,
    ForOthers,
    conjuncts,
    domain,
    every,
    power_domain,
    sign_is,
    some,
)

CLAIM_FUNCTIONS: Functions = {**FUNCTIONS, "if_positive": (3, if_positive)}

_SIGN = re.compile(r"(<=|>=|==|!=|[<>=≤≥≠])")
_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}


class OutOfReachError(Exception):
    """A well-formed claim that the prover has no sound way to treat. The message says why."""


@dataclass(frozen=True)
class Term:
    """An expression, and where the text that it came from has a value."""

    value: sympy.Expr
    defined: Formula = TRUE
    # What its sums over neighbours need of each neighbour. `defined` asks that of every other user.
    of_neighbours: Formula = TRUE


@dataclass(frozen=True)
class Sentence:
    """Where a statement is true, and where all of its parts have a value."""

    true: Formula
    defined: Formula
    # Its comparisons alone.
    stated: Formula = TRUE


def read_term(text: str, functions: Functions = CLAIM_FUNCTIONS) -> Term:
    """A function's builder may return a Term, whose conditions are then kept."""
    if not text.strip() or len(text) > MAX_LENGTH:
        raise FormulaError(
            f"A formula must have from 1 to {MAX_LENGTH:,} characters, not {len(text.strip()):,}."
        )
    reader = _Reader(text.strip(), functions)
    try:
        value = reader.formula()
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Write it with fewer levels.") from None
    return Term(value, every(*reader.conditions, written_domain(value)), every(*reader.of_neighbours))


def read_sentence(text: str, functions: Functions = CLAIM_FUNCTIONS) -> Sentence:
    """Chains such as `0 < x <= 1`, joined by `and` and `or`; `and` binds tighter."""
    options = [
        [_chain(part, functions) for part in re.split(r"\band\b", option)]
        for option in re.split(r"\bor\b", text)
    ]
    return Sentence(
        true=some(*(every(*(chain.true for chain in option)) for option in options)),
        defined=every(*(chain.defined for option in options for chain in option)),
        stated=some(*(every(*(chain.stated for chain in option)) for option in options)),
    )


def cancelled_needs(text: str, functions: Functions = CLAIM_FUNCTIONS) -> Formula:
    """What the text needs to have a value and its simplified form does not, as x != 0 for x/x."""
    term = read_term(text, functions)
    kept = list(conjuncts(written_domain(term.value)))
    return every(*(need for need in conjuncts(term.defined) if not _is_among(need, kept)))


def _is_among(need: Formula, kept: Sequence[Formula]) -> bool:
    """Also if it plainly follows from one of them: x > 0 gives x >= 0, x != 0 and x^2 != 0."""
    if need in kept:
        return True
    if isinstance(need, ForOthers):
        return _is_among(need.part, [each.part for each in kept if isinstance(each, ForOthers)])
    if not (isinstance(need, Compare) and need.right == 0 and need.sign in ("!=", ">=")):
        return False
    if need.sign == "!=" and need.left.is_Pow and _is_among(Compare(need.left.base, "!="), kept):
        return True
    return Compare(need.left, ">") in kept


def _chain(text: str, functions: Functions) -> Sentence:
    pieces = _SIGN.split(text)
    if len(pieces) == 1 or not all(piece.strip() for piece in pieces):
        raise FormulaError(
            f"{text.strip()[:60]!r} is not a comparison. Put <, <=, ==, !=, >= or > between two formulas."
        )
    terms = [read_term(piece, functions) for piece in pieces[::2]]
    links = [
        Compare(left.value, _SPELLINGS.get(sign, sign), right.value)
        for left, sign, right in zip(terms, pieces[1::2], terms[1:], strict=False)
    ]
    defined = every(*(term.defined for term in terms))
    return Sentence(every(defined, *links), defined, every(*links))


@lru_cache(maxsize=8192)
def written_domain(expression: sympy.Expr) -> Formula:
    """Like `domain`, for an expression that may hold sums over users."""
    if not expression.has(*SUMS):
        return domain(expression)
    inner = every(*map(written_domain, expression.args))
    if expression.func in SUMS:
        return _summed(inner, with_own=expression.func is total)
    if isinstance(expression, if_positive):
        return inner & sign_is(expression.args[0], "!=")
    if isinstance(expression, sympy.log):
        return inner & sign_is(expression.args[0], ">")
    return inner & power_domain(*expression.args) if expression.is_Pow else inner


def _summed(conditions: Formula, with_own: bool) -> Formula:
    """A sum has a value when each summed user's term has one."""
    parts = []
    for condition in conjuncts(conditions):
        if isinstance(condition, ForOthers) or all(map(_same_for_all, condition.sides())):
            parts += [condition, condition.part] if isinstance(condition, ForOthers) else [condition]
        else:
            parts += [condition, ForOthers(condition)] if with_own else [ForOthers(condition)]
    return every(*parts)


def _same_for_all(expression: sympy.Expr) -> bool:
    if expression.is_Symbol or (expression.func in SUMS and expression.func is not total):
        return False
    return expression.func is total or all(map(_same_for_all, expression.args))


class _Reader(Parser):
    def __init__(self, text: str, functions: Functions) -> None:
        super().__init__(text, functions)
        self.conditions: list[Formula] = []
        self.of_neighbours: list[Formula] = []

    def call(self, name: Token) -> sympy.Expr:
        start = len(self.conditions)
        value = super().call(name)
        if self.functions[name.text][1] is neighbours:
            self.of_neighbours += self.conditions[start:]
        if self.functions[name.text][1] in SUMS:
            self.conditions[start:] = [_summed(every(*self.conditions[start:]), name.text == "total")]
        return value

    def build(self, token: Token, builder: Callable[..., sympy.Expr], *arguments: object) -> sympy.Expr:
        def noting(*arguments: sympy.Expr) -> sympy.Expr:
            built = builder(*arguments)
            if builder is constants.power:
                self.conditions.append(power_domain(*arguments))
            elif builder in LOGARITHMS or builder is FUNCTIONS["sqrt"][1]:
                self.conditions.append(sign_is(arguments[0], ">" if builder in LOGARITHMS else ">="))
            elif isinstance(built, Term):
                self.conditions.append(built.defined)
                return built.value
            return built

        value = super().build(token, noting, *arguments)
        if value.has(sympy.Float):
            raise OutOfReachError(
                "A constant in a formula is too long to hold exactly, and a proof cannot round. "
                "Name it as a parameter."
            )
        return value
