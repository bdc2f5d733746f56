"""Sentences that remember where a user's formulas stand in them, so that no one has to guess it later."""

from typing import NamedTuple, Self


class Typed(NamedTuple):
    """A whole formula or condition as its author typed it. `user` is the subscript on personal names."""

    text: str
    user: str = "i"


class Quoting(str):
    """It is plain text to every reader but the typesetter, which takes its `pieces`."""

    pieces: tuple[str | Typed, ...]

    def __new__(cls, *pieces: str | Typed) -> Self:
        text = "".join(piece.text if isinstance(piece, Typed) else piece for piece in pieces)
        sentence = super().__new__(cls, text)
        sentence.pieces = pieces
        return sentence
