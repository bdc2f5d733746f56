"""Reads constraints that all users share, such as total(e*d) <= 100."""

import re
from collections.abc import Iterable
from functools import lru_cache

from fedrevoke.errors import FormulaError, InputError, LimitError
from fedrevoke.formula.functions import neighbours
from fedrevoke.formula.parser import parse
from fedrevoke.formula.payoff import Constraint, Payoff, d, derivative

MAX_CONSTRAINTS = 8

_EXAMPLE = "as in total(e*d) <= 100"
_SIGNS = {"<=": 1, "≤": 1, ">=": -1, "≥": -1}


def constraints_from(given: object) -> tuple[Constraint, ...]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"constraints is {given!r:.60}; it must be a list of comparisons, {_EXAMPLE}.")
    if len(texts) > MAX_CONSTRAINTS:
        raise LimitError(f"There are {len(texts):,} constraints; the limit is {MAX_CONSTRAINTS}.")
    return tuple(map(_constraint, texts))


@lru_cache(maxsize=128)
def _constraint(text: str) -> Constraint:
    try:
        return Constraint(text, _excess(text))
    except FormulaError as error:
        raise FormulaError(f"In the constraint {text!r:.80}: {error}") from None


def _excess(text: str) -> Payoff:
    parts = re.split(r"([<>=!]+|[≤≥])", text)
    if len(parts) != 3 or parts[1] not in _SIGNS:
        raise FormulaError(f"it must have one <= or >=, {_EXAMPLE}. Write a range as two constraints.")
    left, sign, right = parts
    # Each side is read in its place, so that a message counts characters from the start.
    parse(left), parse(" " * len(left + sign) + right)
    excess = Payoff("({}) - ({})".format(*(left, right)[:: _SIGNS[sign]]))
    whole = excess.own.xreplace(excess.as_totals)
    moving = [symbol for symbol, term in zip(excess.sums, excess.terms, strict=True) if term.has(d)]
    if whole.has(d) or excess.expression.has(neighbours):
        raise FormulaError(
            f"it must be the same for all users, so d may stand only in total(...), {_EXAMPLE}. "
            "A limit on each user alone is d_min or d_max."
        )
    if not moving:
        raise FormulaError(f"no choice can change it. It needs a total that holds d, {_EXAMPLE}.")
    if any(derivative(whole, symbol).has(*moving) for symbol in moving):
        raise FormulaError(
            "it must be linear in the totals that hold d. Write total(d) >= exp(2) for log(total(d)) >= 2."
        )
    return excess
