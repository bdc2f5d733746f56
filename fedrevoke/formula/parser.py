"""Formula text to a SymPy expression. The text is data: nothing here evaluates it as Python."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import constants, hints
from fedrevoke.formula.functions import FOLDED, FUNCTIONS, RESERVED, Functions

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:'+(?=\s*\())?)|(?P<sign>\*\*|[-+*/^(),])|(?P<stray>\S)"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    start: int


def parse(text: str, functions: Functions = FUNCTIONS) -> sympy.Expr:
    """Read a formula. Every name that is not called becomes a Symbol with no assumptions."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    if not text.strip():
        raise FormulaError("The formula is empty.")
    try:
        return Parser(text, functions).formula()
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Write it with fewer levels.") from None


def tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text.translate(_TYPOGRAPHY)):
        yield Token(str(match.lastgroup), match.group(), match.start())
    yield Token("end", "", len(text))


def place(text: str, start: int) -> str:
    """Where in a formula something is, in words that fit on one line."""
    excerpt = " ".join(text[max(0, start - 12) : start + 18].split())
    return f"character {start + 1} of the formula (near {excerpt!r})"


class Parser:
    """Recursive descent with the usual precedence; powers bind to the right, and tighter than a sign."""

    def __init__(self, text: str, functions: Functions) -> None:
        self.text = text
        self.functions = functions
        self.pending = tokens(text)
        self.next = next(self.pending)
        self.depth = -1

    def formula(self) -> sympy.Expr:
        expression = self.sum()
        if self.next.kind != "end":
            self.unexpected("an operator such as *")
        return expression

    def sum(self) -> sympy.Expr:
        first = self.next
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            terms.append(self.product() if self.take().text == "+" else -self.product())
        return self.build(first, sympy.Add, *terms) if len(terms) > 1 else terms[0]

    def product(self) -> sympy.Expr:
        first = self.next
        factors = [self.factor()]
        while self.next.text in ("*", "/"):
            sign = self.take()
            factor = self.factor()
            if sign.text == "/":
                factor = self.build(sign, constants.power, factor, sympy.S.NegativeOne)
            factors.append(factor)
        return self.build(first, constants.product, *factors) if len(factors) > 1 else factors[0]

    def factor(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(self.next, f"it is nested more than {MAX_DEPTH} levels deep.")
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        value = self.atom()
        if self.next.text in ("^", "**"):
            value = self.build(self.take(), constants.power, value, self.factor())
        self.depth -= 1
        return -value if negative else value

    def atom(self) -> sympy.Expr:
        token = self.next
        if token.kind == "number":
            return self.build(self.take(), _number, token.text)
        if token.text == "(":
            self.take()
            inner = self.sum()
            self.expect(")")
            return inner
        if token.kind != "name":
            self.unexpected("a number, a name or (")
        self.take()
        if self.next.text == "(":
            return self.call(token)
        if token.text in RESERVED and token.text in self.functions:
            self.fail(token, f"{token.text} is a function; write {token.text}(...).")
        return sympy.Symbol(token.text)

    def call(self, name: Token) -> sympy.Expr:
        if name.text not in self.functions:
            hint = hints.for_unknown_function(name.text, self.functions)
            known = ", ".join(self.functions)
            self.fail(name, f"'{name.text}' is not a function.{hint} The functions are {known}.")
        arity, builder = self.functions[name.text]
        self.take()
        arguments = [self.sum()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        while name.text in FOLDED and len(arguments) > arity:
            arguments[:2] = [self.build(name, builder, *arguments[:2])]
        if len(arguments) != arity:
            self.fail(name, f"{name.text} takes {arity} argument(s), not {len(arguments)}.")
        return self.build(name, builder, *arguments)

    def build(self, token: Token, builder: Callable[..., sympy.Expr], *arguments: object) -> sympy.Expr:
        try:
            return constants.checked(builder(*arguments))
        except constants.BadConstantError as problem:
            self.fail(token, str(problem))

    def take(self) -> Token:
        token, self.next = self.next, next(self.pending)
        return token

    def expect(self, sign: str) -> None:
        if self.next.text != sign:
            self.unexpected(sign)
        self.take()

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.next.kind == "end" else repr(self.next.text[:30])
        aside = " A formula is arithmetic only, not Python." if self.next.kind == "stray" else ""
        aside = hints.instead_of(self.next.text) or aside
        self.fail(self.next, f"expected {wanted} but found {found}.{aside}")

    def fail(self, token: Token, problem: str) -> NoReturn:
        raise FormulaError(f"At {place(self.text, token.start)}: {problem}") from None


def _number(text: str) -> sympy.Expr:
    """Decimals are exact: 0.1 is one tenth."""
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > 320 or len(exponent) > 4:
        raise constants.BadConstantError(constants.OUT_OF_RANGE)
    value = Fraction(text)
    return sympy.Rational(value.numerator, value.denominator)
