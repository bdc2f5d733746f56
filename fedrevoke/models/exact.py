"""A game's numbers as fractions."""

from fractions import Fraction


def as_written(value: float) -> Fraction:
    """The shortest decimal that reads back as `value`, so that 0.1 is one tenth."""
    return Fraction(repr(float(value)))
