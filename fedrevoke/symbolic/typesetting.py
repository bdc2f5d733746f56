"""Finds the mathematics in a finding's sentences and formulas, and gives each piece its LaTeX.

A finding is text, which is what JSON and an export hold. Here each formula in it is read back, and printed as
`derive` prints its own. Whatever cannot be read back faithfully stays text.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import sympy

from fedrevoke.errors import FormulaError
from fedrevoke.formula import others, total
from fedrevoke.formula.kinks import Inert
from fedrevoke.symbolic.claims.argument import IMPLIES
from fedrevoke.symbolic.findings import Vocabulary
from fedrevoke.symbolic.latex import formula_latex
from fedrevoke.symbolic.prose import Phrase, Prose
from fedrevoke.symbolic.prover.logic import Formula
from fedrevoke.symbolic.prover.reading import CLAIM_FUNCTIONS, OutOfReachError, read_term, written_domain

# A name, with any primes and any index: d'', xi'[2] or weight[1,2].
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*'*(?:\[[0-9,]+\])?")
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "<": "<", ">": ">", "=": "="}
_SIGNS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne"}
_SIGN = re.compile("|".join(_SIGNS))
_ARROWS = {"<=>": r"\Longleftrightarrow", IMPLIES.strip(): r"\Longrightarrow"}
_JOINT = re.compile(r"\s+<?=>\s+|, | and | or |^not |^if | then | for each (?:other )?user| is whole")
_OPERATORS = {*_SIGNS, "+", "-", "*", "/"}
_RANGE = re.compile(r"d is chosen from ([\[(])(.+), (.+)([\])])")
# What a claim calls the user's payoff and its derivatives.
_PAYOFF_NAMES = {"payoff": "u", "marginal": "u'", "curvature": "u''"}
_ALSO_WORDS = {"a", "A", "I"}
_MAX_READ = 2_000


class Typesetter:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary

    def formula(self, text: str) -> Prose:
        """A step's formula: comparisons, with the words and arrows that join them."""
        return tuple(self._joined(text))

    def sentence(self, text: str) -> Prose:
        """Words, among which each run that reads as a formula is typeset."""
        if chosen := _RANGE.fullmatch(text):
            own, low, high = (self._end(each) for each in ("d", chosen[2], chosen[3]))
            return (Phrase(text, rf"{own} \in {chosen[1]}{low}, {high}{chosen[4]}"),)
        words, phrases, start = text.split(), list[Phrase](), 0
        while start < len(words):
            end = _end_of_run(words, start)
            if not (found := self._in_sentence(" ".join(words[start:end]))):
                end, found = start + 1, self._in_sentence(words[start]) or [Phrase(words[start])]
            phrases += [Phrase(" "), *found] if start else found
            start = end
        return _with_words_joined(phrases)

    def _end(self, text: str) -> str | None:
        return text.replace("inf", r"\infty") if text.lstrip("-") == "inf" else self._term(text)

    def _joined(self, text: str) -> Iterator[Phrase]:
        pieces = _split_outside_brackets(text, _JOINT)
        if len(pieces) > 1:
            for place, piece in enumerate(pieces):
                if place % 2 == 0:
                    yield from self._joined(piece) if piece else ()
                elif piece.strip() in _ARROWS:
                    yield from (Phrase(" "), Phrase(piece.strip(), _ARROWS[piece.strip()]), Phrase(" "))
                else:
                    yield Phrase(piece)
        elif latex := self._chain(text):
            yield Phrase(text, latex)
        elif text.startswith("(") and text.endswith(")") and _SIGN.search(text):
            yield from (Phrase("("), *self._joined(text[1:-1]), Phrase(")"))
        else:
            yield Phrase(text)

    def _in_sentence(self, run: str) -> list[Phrase] | None:
        """The run's formula, between the punctuation that belongs to the sentence."""
        core = re.sub(r"('s)?[.,;:]*$", "", run)
        while core.count("(") + core.count("[") > core.count(")") + core.count("]") and core[0] in "([":
            core = core[1:]
        while core.count("(") + core.count("[") < core.count(")") + core.count("]") and core[-1] in ")]":
            core = core[:-1]
        if not (self._is_mathematics(core) and (latex := self._chain(core))):
            return None
        before, _, after = run.partition(core)
        return [Phrase(before), Phrase(core, latex), Phrase(after)]

    def _is_mathematics(self, text: str) -> bool:
        names, known = _NAME.findall(text), self.vocabulary.names
        if re.search(r"[<>=≤≥≠+*^]|\w\(", text):
            return True
        if not names:
            return "/" in text
        # Left are single words, and words that a hyphen or a slash joins, such as "first-order".
        if len(names) > 1 or names[0] != text:
            return all(name in known for name in names)
        stem = text.rstrip("'")
        is_symbol = len(stem) == 1 or "_" in stem or stem[-1].isdigit() or stem[-1] == "]"
        is_greek = not formula_latex(sympy.Symbol(stem)).startswith(r"\mathit")
        return text not in _ALSO_WORDS and (is_symbol or is_greek or (stem != text and stem in known))

    def _chain(self, text: str) -> str | None:
        pieces = _split_outside_brackets(text, _SIGN)
        written = [_SIGNS[piece] if place % 2 else self._term(piece) for place, piece in enumerate(pieces)]
        return None if None in written else " ".join(map(str, written))

    def _term(self, text: str) -> str | None:
        if (value := self._read(text)) is None:
            return None
        vocabulary = self.vocabulary
        if vocabulary.count:
            count = sympy.Symbol(vocabulary.count)
            value = value.xreplace({total(1): count, others(1): count - 1})
        names = {symbol.name for symbol in value.free_symbols}
        common = {name for name in names if name.rstrip("'") not in vocabulary.personal}
        return formula_latex(value, "i" if vocabulary.personal else None, common)

    def _read(self, text: str) -> sympy.Expr | None:
        """None if it is no formula, or if SymPy would cancel something that it says, as in x/x."""
        functions, symbols = dict(CLAIM_FUNCTIONS), dict[str, sympy.Symbol]()

        def held(match: re.Match[str]) -> str:
            """The parser knows no primes on a name, no index and no other functions."""
            name = match[0]
            if text[match.end() : match.end() + 1] != "(":
                symbols.setdefault(name, sympy.Symbol(f"name{len(symbols)}"))
                return str(symbols[name])
            if name not in functions:
                arguments = _split_outside_brackets(_bracketed(text[match.end() :]), re.compile("[,;]"))
                functions[name] = (len(arguments) // 2 + 1, _called(name))
            return name

        if len(text) > _MAX_READ:
            return None
        try:
            term = read_term(_NAME.sub(held, text).replace(";", ","), functions)
        except (FormulaError, OutOfReachError):
            return None
        is_whole = _guarded(term.defined) <= _guarded(written_domain(term.value))
        if self.vocabulary.payoff and not (is_whole and term.value.free_symbols >= set(symbols.values())):
            return None
        return term.value.xreplace({symbol: sympy.Symbol(name) for name, symbol in symbols.items()})


def _guarded(conditions: Formula) -> set[sympy.Expr]:
    """What must not be 0 or negative, whichever way the products and powers of it are grouped."""
    factors = (factor for side in conditions.sides() for factor in sympy.Mul.make_args(side))
    return {factor.as_base_exp()[0] for factor in factors if factor.free_symbols}


@cache
def _called(name: str) -> Any:
    """A function that is only printed."""
    shown = _PAYOFF_NAMES.get(name, name)
    traits = {"spelling": lambda call: (shown, call.args), "is_personal": name in _PAYOFF_NAMES}
    return type(f"called_{name}", (Inert,), traits)


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    depths, depth = [], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        depths.append(depth)
    return depths


def _bracketed(text: str) -> str:
    """What stands inside the bracket that `text` opens with."""
    depths = _depths(text)
    return text[1 : depths.index(0)] if 0 in depths else text[1:]


def _split_outside_brackets(text: str, separator: re.Pattern[str]) -> list[str]:
    """The pieces, with the separator between each two."""
    depths, pieces, start = _depths(text), [], 0
    for match in separator.finditer(text):
        if depths[match.start()] == 0:
            pieces += [text[start : match.start()], match[0]]
            start = match.end()
    return [*pieces, text[start:]]


def _end_of_run(words: list[str], start: int) -> int:
    """Where a formula that began here would end: operators join words, and so does an open bracket."""
    end = start + 1
    while end < len(words):
        is_open = _depths(" ".join(words[start:end]))[-1] > 0
        if not (is_open or words[end - 1] in _OPERATORS or words[end] in _OPERATORS):
            break
        end += 1
    return end


def _with_words_joined(phrases: list[Phrase]) -> Prose:
    joined: list[Phrase] = []
    for phrase in phrases:
        if joined and phrase.latex is None and joined[-1].latex is None:
            phrase = Phrase(joined.pop().text + phrase.text)
        joined += [phrase] if phrase.text else []
    return tuple(joined)
