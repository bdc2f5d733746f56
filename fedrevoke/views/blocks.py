"""A result as lines and tables of plain text, which the terminal, Jupyter and the report each render."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal


class Typeset(str):
    """Text whose mathematics a notebook typesets. Each phrase is its plain text, and its LaTeX or None."""

    phrases: Sequence[tuple[str, str | None]]

    def __new__(cls, phrases: Sequence[tuple[str, str | None]]) -> "Typeset":
        text = super().__new__(cls, "".join(plain for plain, _ in phrases))
        text.phrases = phrases
        return text


@dataclass(frozen=True)
class Line:
    text: str
    tone: Literal["plain", "headline", "good", "bad", "aside"] = "plain"


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, and the rest are aligned as numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    labels: int = 1


Block = Line | Table


def asides(notes: Iterable[str]) -> list[Block]:
    return [Line(note, "aside") for note in notes]
