"""Formulas such as `a*S/(1 + S) where S = others(d)`, as `derive` prints them."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from fedrevoke.errors import FormulaError
from fedrevoke.formula.parser import MAX_LENGTH

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def abbreviated(text: str) -> tuple[str, dict[str, str]]:
    """The formula, and each letter's meaning with no other letter left in it."""
    formula, *clause = re.split(r"\swhere\s+(?=\w+\s*=[^=])", text, maxsplit=1)
    pieces = re.split(r"(?:^|,)\s*(\w+)\s*=(?!=)", clause[0])[1:] if clause else []
    written = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if 2 * len(written) < len(pieces):
        raise FormulaError("'where' defines a letter twice. Give each abbreviation its own.")
    # In `S = total(S)` the second S is the parameter.
    uses = {
        letter: [name for name in _NAME.findall(meaning) if name in written and name != letter]
        for letter, meaning in written.items()
    }
    meanings: dict[str, str] = {}
    try:
        for letter in TopologicalSorter(uses).static_order():
            meanings[letter] = spelt_out(written[letter], meanings)
    except CycleError:
        raise FormulaError("'where' defines letters by each other, in a circle.") from None
    return formula, meanings


def spelt_out(text: str, meanings: Mapping[str, str]) -> str:
    """With each letter replaced by its meaning."""
    added = sum(len(meanings.get(name, "")) for name in _NAME.findall(text))
    if added > MAX_LENGTH:
        raise FormulaError(f"With its letters written out, a formula has over {MAX_LENGTH:,} characters.")
    return _NAME.sub(lambda name: f"({meanings[name[0]]})" if name[0] in meanings else name[0], text)
