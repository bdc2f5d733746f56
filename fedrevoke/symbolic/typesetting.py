"""Finds the mathematics in a finding's sentences and formulas, and gives each piece its LaTeX.

A finding is text, which is what JSON and an export hold. A sentence that quotes a user says where each
formula stands. In any other, a run of words is typeset only if all of it is one formula. The rest stays text.
"""

import re
from collections.abc import Iterator

from fedrevoke.symbolic.claims.abbreviations import abbreviated, spelt_out
from fedrevoke.symbolic.claims.argument import IMPLIES
from fedrevoke.symbolic.findings import Vocabulary
from fedrevoke.symbolic.latex import name_latex
from fedrevoke.symbolic.prose import Phrase, Prose
from fedrevoke.symbolic.quoting import Quoting, Typed
from fedrevoke.symbolic.transcription import NAME, transcribed

_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "<": "<", ">": ">", "=": "="}
_SIGNS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne"}
_SIGN = re.compile("|".join(_SIGNS))
_ARROWS = {"<=>": r"\Longleftrightarrow", IMPLIES.strip(): r"\Longrightarrow"}
_JOINT = re.compile(r"\s+<?=>\s+|, | and | or |^not |^if | then | for each (?:other )?user| is whole")
_OPERATORS = (*_SIGNS, "+", "-", "*", "/", "^")
_RANGE = re.compile(r"d is chosen from ([\[(])(.+), (.+)([\])])")
_ALSO_WORDS = {"a", "A", "I"}


class Typesetter:
    def __init__(self, vocabulary: Vocabulary, user: str = "i") -> None:
        self.vocabulary, self.user = vocabulary, user

    def formula(self, text: str) -> Prose:
        """A step's formula: comparisons, with the words and arrows that join them."""
        return tuple(self._joined(text))

    def sentence(self, text: str) -> Prose:
        """Words, among which each run that reads as a formula is typeset."""
        if isinstance(text, Quoting):
            return tuple(phrase for piece in text.pieces for phrase in self._piece(piece))
        if chosen := _RANGE.fullmatch(text):
            own, low, high = (self._end(each) for each in ("d", chosen[2], chosen[3]))
            return (Phrase(text, rf"{own} \in {chosen[1]}{low}, {high}{chosen[4]}"),)
        words, phrases, start = text.split(), list[Phrase](), 0
        while start < len(words):
            end = self._end_of_run(words, start)
            run = " ".join(words[start:end])
            phrases += [Phrase(" " * bool(start)), *(self._in_sentence(run) or self._as_words(run))]
            start = end
        return _with_words_joined(phrases)

    def typed(self, formula: Typed) -> Prose:
        """A user's formula or condition, with its `where` clause. It is typeset whole or not at all."""
        text, meanings = abbreviated(formula.text)
        # A letter must have one meaning: not a parameter's as well, nor another in the next user's entry.
        if formula.user != self.user or meanings.keys() & self.vocabulary.names:
            text, meanings = spelt_out(text, meanings), {}
        writer, phrases = Typesetter(self.vocabulary, formula.user), list[Phrase | None]()
        options = [re.split(r"\band\b", option) for option in re.split(r"\bor\b", text)]
        for place, option in enumerate(options):
            is_grouped = len(options) > 1 and len(option) > 1
            parts = [each for part in option for each in (Phrase(" and "), writer._whole(part))][1:]
            phrases += [Phrase(" or " * bool(place) + "(" * is_grouped), *parts, Phrase(")" * is_grouped)]
        for place, (letter, meaning) in enumerate(meanings.items()):
            phrases += [Phrase(", " if place else " where "), writer._whole(f"{letter} = {meaning}")]
        found = [phrase for phrase in phrases if phrase]
        return _with_words_joined(found) if len(found) == len(phrases) else (Phrase(formula.text),)

    def _piece(self, piece: str | Typed) -> Prose:
        if isinstance(piece, Typed):
            return self.typed(piece)
        before, after = " " * piece.startswith(" "), " " * piece.endswith(" ")
        return _with_words_joined([Phrase(before), *self.sentence(piece), Phrase(after)])

    def _whole(self, text: str) -> Phrase | None:
        latex = self._chain(text)
        return Phrase(text.strip(), latex) if latex else None

    def _end_of_run(self, words: list[str], start: int) -> int:
        """Where a formula that began here would end: operators join words, and so does an open bracket."""
        end = start + 1
        while end < len(words):
            last, following = words[end - 1], words[end]
            # In "play -1" the minus is a sign, and in "x -1" it may not be.
            is_signed = following.startswith("-") and following != "-"
            is_term = not last.endswith(tuple(".,;:")) and (not last.isalpha() or self._is_mathematics(last))
            goes_on = following.startswith(_OPERATORS) and (not is_signed or is_term or end > start + 1)
            if not (goes_on or last.endswith(_OPERATORS) or _depths(" ".join(words[start:end]))[-1] > 0):
                break
            end += 1
        return end

    def _as_words(self, run: str) -> Prose:
        """No part of it is typeset, unless it is a remark or a list in brackets."""
        aside = re.fullmatch(r"[(\[](.+)([)\]][.,;:]*)", run)
        if aside and min(_depths(aside[1])) >= 0:
            return (Phrase(run[0]), *self.sentence(aside[1]), Phrase(aside[2]))
        return (Phrase(run),)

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
        names, known = NAME.findall(text), self.vocabulary.names
        if re.search(r"[<>=≤≥≠+*^]|\w\(", text):
            return True
        if not names:
            return "/" in text
        # Left are single words, and words that a hyphen or a slash joins, such as "first-order".
        if len(names) > 1 or names[0] != text:
            return all(name in known for name in names)
        stem = text.rstrip("'")
        is_symbol = len(stem) == 1 or "_" in stem or stem[-1].isdigit() or stem[-1] == "]"
        is_greek = not name_latex(stem).startswith(r"\mathit")
        return text not in _ALSO_WORDS and (is_symbol or is_greek or (stem != text and stem in known))

    def _chain(self, text: str) -> str | None:
        pieces = _split_outside_brackets(text, _SIGN)
        written = [_SIGNS[piece] if place % 2 else self._term(piece) for place, piece in enumerate(pieces)]
        return None if None in written else " ".join(map(str, written))

    def _term(self, text: str) -> str | None:
        return transcribed(text, self.vocabulary.personal, self.user, self.vocabulary.count)


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    depths, depth = [], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        depths.append(depth)
    return depths


def _split_outside_brackets(text: str, separator: re.Pattern[str]) -> list[str]:
    """The pieces, with the separator between each two."""
    depths, pieces, start = _depths(text), [], 0
    for match in separator.finditer(text):
        if depths[match.start()] == 0:
            pieces += [text[start : match.start()], match[0]]
            start = match.end()
    return [*pieces, text[start:]]


def _with_words_joined(phrases: list[Phrase]) -> Prose:
    joined: list[Phrase] = []
    for phrase in phrases:
        if joined and phrase.latex is None and joined[-1].latex is None:
            phrase = Phrase(joined.pop().text + phrase.text)
        joined += [phrase] if phrase.text else []
    return tuple(joined)
