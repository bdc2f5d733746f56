"""Words with mathematics among them, written once for the terminal, for LaTeX and for notebooks."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import sympy

from fedrevoke.symbolic.closed.premises import MIRRORED
from fedrevoke.symbolic.latex import condition_latex, formula_latex, text_latex
from fedrevoke.symbolic.prover.functions import whole
from fedrevoke.symbolic.prover.logic import And, Compare, Formula, Or
from fedrevoke.symbolic.writing import long_parts, renamed, with_totals, written


class Phrase(NamedTuple):
    """Words, or mathematics if it has `latex`. If that is empty, it is about the plain text alone."""

    text: str
    latex: str | None = None


Prose = tuple[Phrase, ...]
Piece: TypeAlias = str | Phrase | sympy.Expr | Formula


class Equals(Compare):
    """A definition, such as `d = 1/2`."""


def equals(left: sympy.Expr, right: sympy.Expr) -> Equals:
    return Equals(left, "==", right)


def as_text(prose: Prose) -> str:
    return "".join(phrase.text for phrase in prose)


def as_latex(prose: Prose) -> str:
    """For text mode."""
    return "".join(_spaced(text) if latex is None else f"${latex}$" for text, latex in prose if latex != "")


def in_display_style(prose: Prose) -> str:
    return as_latex(
        tuple(
            phrase._replace(latex=rf"\displaystyle {phrase.latex}")
            if r"\frac" in (phrase.latex or "")
            else phrase
            for phrase in prose
        )
    )


def _spaced(words: str) -> str:
    return (
        " " * words.startswith(" ") + text_latex(words) + " " * (words.endswith(" ") and bool(words.strip()))
    )


def condition_text(condition: Formula) -> str:
    """As a claim's `assume` reads it, if it is an "or" of "and"s."""
    return as_text(Writer().say(condition))


@dataclass(frozen=True)
class Writer:
    """`own` is the subscript on the user's own symbols in LaTeX, and the `shared` names take none."""

    own: str | None = None
    shared: Collection[str] = ()
    letters: Mapping[sympy.Expr, sympy.Symbol] = field(default_factory=dict)

    def say(self, *pieces: Piece) -> Prose:
        return tuple(phrase for piece in pieces for phrase in self._phrases(piece))

    def abbreviating(self, formulas: Iterable[sympy.Expr], taken: Collection[str]) -> "Writer":
        """With a letter for each sum over users that is repeated, and for each long sum under a root."""
        letters = long_parts([with_totals(formula) for formula in formulas], taken)
        return Writer(self.own, {*self.shared, *(letter.name for letter in letters.values())}, letters)

    def meanings(self) -> Prose:
        """What the letters stand for, as in `where S = others(d)`."""
        plain, pieces = Writer(self.own, self.shared), list[Piece]()
        for part, letter in self.letters.items():
            pieces += [", " if pieces else "where ", equals(letter, part)]
        return plain.say(*pieces)

    def _short(self, expression: sympy.Expr) -> sympy.Expr:
        return renamed(with_totals(expression), self.letters) if self.letters else with_totals(expression)

    def _phrases(self, piece: Piece) -> Iterator[Phrase]:
        if isinstance(piece, str | Phrase):
            yield Phrase(piece) if isinstance(piece, str) else piece
        elif isinstance(piece, sympy.Expr):
            short = self._short(piece)
            yield Phrase(written(short), formula_latex(short, self.own, self.shared))
        elif isinstance(piece, Compare) and not isinstance(piece.left, whole):
            if piece.left - piece.right in self.letters and piece.right != 0:
                piece = Compare(piece.left - piece.right, piece.sign)
            elif piece.right - piece.left in self.letters:
                piece = Compare(piece.right - piece.left, MIRRORED[piece.sign])
            left, right = self._short(piece.left), self._short(piece.right)
            sign = "=" if isinstance(piece, Equals) else piece.sign
            latex = condition_latex(Compare(left, piece.sign, right), self.own, self.shared)
            yield Phrase(f"{written(left)} {sign} {written(right)}", latex)
        elif isinstance(piece, And | Or) and piece.parts:
            for place, part in enumerate(piece.parts):
                is_nested = isinstance(piece, And) and isinstance(part, Or)
                joint = " and " if isinstance(piece, And) else " or "
                yield from self.say(*[joint][:place], *(("(", part, ")") if is_nested else (part,)))
        else:
            yield Phrase(str(piece), condition_latex(piece, self.own, self.shared))
