"""Formula text to LaTeX, operation by operation. Nothing is simplified or reordered, so x/x stays x/x.

The grammar is that of `formula.parser`, and names may also have primes and an index, as in xi'[2].
"""

import re
from collections.abc import Collection, Iterator
from enum import IntEnum
from typing import NamedTuple

from fedrevoke.formula.functions import RESERVED
from fedrevoke.formula.parser import Token, tokens
from fedrevoke.symbolic.latex import call_latex, name_latex

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*'*(?:\[[0-9,]+\])?")

_SUMS = ("total", "others", "neighbours", "neighbors")
_OPERATORS = {"log": r"\ln", "ln": r"\ln", "log2": r"\log_{2}", "log10": r"\log_{10}", "exp": r"\exp"}
# What a claim calls the user's payoff and its derivatives.
PAYOFF_NAMES = {"payoff": "u", "marginal": "u'", "curvature": "u''"}


class _Binding(IntEnum):
    """How tightly a part holds together. One with a minus in front is as loose as a sum."""

    SUM = 0
    PRODUCT = 1
    ATOM = 2


class _Part(NamedTuple):
    """It `is_open` if it ends in a sum over users, which would seem to take in whatever follows."""

    latex: str
    binding: _Binding = _Binding.ATOM
    is_open: bool = False

    def bracketed(self, is_needed: bool) -> "_Part":
        return _Part(rf"\left({self.latex}\right)") if is_needed else self


def transcribed(text: str, personal: Collection[str], user: str = "i", count: str = "") -> str | None:
    """None if the text is no formula. `personal` names get `user` as a subscript, and total(1) is `count`."""
    try:
        return _Transcriber(text, personal, user, count).formula()
    except (ValueError, RecursionError):
        return None


def _tokens(text: str) -> Iterator[Token]:
    end = 0
    for token in tokens(text):
        if token.start >= end:
            name = NAME.match(text, token.start) if token.kind == "name" else None
            end = name.end() if name else end
            yield Token("name", name[0], token.start) if name else token


class _Transcriber:
    def __init__(self, text: str, personal: Collection[str], user: str, count: str) -> None:
        self.pending = list(_tokens(text))[::-1]
        self.personal, self.count = personal, count
        # Whose symbols are being written: the user's, and then those of each enclosing sum's index.
        self.users = [user]
        # A name such as c_k takes the letter k as well.
        taken = {part for token in self.pending for part in token.text.split("_")}
        self.index = next((letter for letter in "klmh" if letter not in {*taken, count}), "k")

    def formula(self) -> str:
        whole = self.sum()
        if self.pending[-1].kind != "end":
            raise ValueError
        return whole.latex

    def take(self, *signs: str) -> str:
        return self.pending.pop().text if self.pending[-1].text in signs else ""

    def close(self) -> None:
        if not self.take(")"):
            raise ValueError

    def sum(self) -> _Part:
        terms, signs = [self.product()], [""]
        while sign := self.take("+", "-"):
            term = self.product()
            terms[-1] = terms[-1].bracketed(terms[-1].is_open and not term.is_open)
            terms.append(term.bracketed(term.binding is _Binding.SUM))
            signs.append(f" {sign} ")
        latex = "".join(sign + term.latex for sign, term in zip(signs, terms, strict=True))
        return _Part(latex, _Binding.SUM, terms[-1].is_open) if len(terms) > 1 else terms[0]

    def product(self) -> _Part:
        is_negative, left = self.is_negative(), self.power()
        while sign := self.take("*", "/"):
            right = self.factor()
            if sign == "/":
                left = _Part(rf"\frac{{{left.latex}}}{{{right.latex}}}", _Binding.PRODUCT)
                continue
            left = left.bracketed(left.binding is _Binding.SUM or left.is_open)
            right = right.bracketed(right.binding is _Binding.SUM)
            # Side by side, 2 and 3 would read as 23, and 2 and a half as a mixed number.
            joint = r" \cdot " if re.match(r"[0-9.]|\\frac", right.latex) else r"\,"
            left = _Part(left.latex + joint + right.latex, _Binding.PRODUCT, right.is_open)
        return _negated(left) if is_negative else left

    def is_negative(self) -> bool:
        return list(iter(lambda: self.take("+", "-"), "")).count("-") % 2 == 1

    def factor(self) -> _Part:
        return _negated(self.power()) if self.is_negative() else self.power()

    def power(self) -> _Part:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        latex = base.bracketed(base.binding is not _Binding.ATOM).latex
        latex = f"{{{latex}}}" if re.search(r"['^]", latex) and not latex.startswith(r"\left(") else latex
        return _Part(f"{latex}^{{{self.factor().latex}}}", _Binding.PRODUCT)

    def atom(self) -> _Part:
        token = self.pending.pop()
        if token.kind == "number":
            digits, _, exponent = token.text.lower().partition("e")
            scaled = rf"{digits} \cdot 10^{{{exponent}}}"
            return _Part(scaled, _Binding.PRODUCT) if exponent else _Part(digits)
        if token.text == "(":
            inner = self.sum()
            self.close()
            return inner
        if token.kind != "name" or token.text in ("and", "or"):
            raise ValueError
        if self.take("("):
            return self.over_users(token.text) if token.text in _SUMS else self.call(token.text)
        if token.text in RESERVED:
            raise ValueError
        is_personal = token.text.rstrip("'") in self.personal
        return _Part(name_latex(token.text, self.users[-1] if is_personal else None))

    def call(self, name: str) -> _Part:
        arguments = [self.sum().latex]
        while self.take(",", ";"):
            arguments.append(self.sum().latex)
        self.close()
        if name in _OPERATORS:
            return _Part(rf"{_OPERATORS[name]}\left({', '.join(arguments)}\right)", _Binding.PRODUCT)
        shown = f"{PAYOFF_NAMES[name]}[{self.users[-1]}]" if name in PAYOFF_NAMES else name
        return _Part(call_latex(shown, arguments))

    def over_users(self, name: str) -> _Part:
        outer, index = self.users[-1], self.index + "'" * (len(self.users) - 1)
        self.users.append(index)
        summand = self.sum()
        self.users.pop()
        self.close()
        latex = summand.bracketed(summand.binding is _Binding.SUM).latex
        if name not in ("total", "others"):
            latex = f"w_{{{outer}{index}}}" + ("" if latex == "1" else rf"\, {latex}")
        elif latex == "1" and self.count:
            count = name_latex(self.count)
            return _Part(count) if name == "total" else _Part(f"{count} - 1", _Binding.SUM)
        over = index if name == "total" else rf"{index} \ne {outer}"
        return _Part(rf"\sum_{{{over}}} {latex}", _Binding.PRODUCT, is_open=True)


def _negated(part: _Part) -> _Part:
    part = part.bracketed(part.binding is _Binding.SUM)
    return _Part(f"- {part.latex}", _Binding.SUM, part.is_open)
