"""Reads constraints that all users share, such as total(e*d) <= 100."""

import re
from collections.abc import Iterable
from functools import lru_cache

from fedrevoke.errors import FormulaError, InputError, LimitError
from fedrevoke.formula.parser import parse
from fedrevoke.formula.payoff import Payoff, d, derivative
from fedrevoke.formula.rules import Constraint

MAX_CONSTRAINTS = 8

_EXAMPLE = "as in total(e*d) <= 100"
_SIGNS = {"<=": 1, "≤": 1, ">=": -1, "≥": -1}


def constraints_from(given: object, of_leader: bool = False) -> tuple[Constraint, ...]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f"constraints is {given!r:.60}; it must be a list of comparisons, {_EXAMPLE}.")
    if len(texts) > MAX_CONSTRAINTS:
        raise LimitError(f"There are {len(texts):,} constraints; the limit is {MAX_CONSTRAINTS}.")
    return tuple(_constraint(text, of_leader) for text in texts)


@lru_cache(maxsize=128)
def _constraint(text: str, of_leader: bool) -> Constraint:
    try:
        excess = _excess(text)
        require_shared(excess)
        return Constraint(text, excess if of_leader else _linear(excess))
    except FormulaError as error:
        raise FormulaError(f"In the constraint {text!r:.80}: {error}") from None


def _excess(text: str) -> Payoff:
    parts = re.split(r"([<>=!]+|[≤≥])", text)
    if len(parts) != 3 or parts[1] not in _SIGNS:
        raise FormulaError(f"it must have one <= or >=, {_EXAMPLE}. Write a range as two constraints.")
    left, sign, right = parts
    # Each side is read in its place, so that a message counts characters from the start.
    parse(left), parse(" " * len(left + sign) + right)
    return Payoff("({}) - ({})".format(*(left, right)[:: _SIGNS[sign]]))


def require_shared(formula: Payoff) -> None:
    if formula.in_totals.has(d) or any(formula.is_local):
        raise FormulaError(
            "it must be the same for all users, so d may stand only in total(...), as in total(e*d). "
            "A limit on each user alone is d_min or d_max."
        )


def _linear(excess: Payoff) -> Payoff:
    moving = [symbol for symbol, term in zip(excess.sums, excess.terms, strict=True) if term.has(d)]
    if not moving:
        raise FormulaError(f"no choice can change it. It needs a total that holds d, {_EXAMPLE}.")
    if any(derivative(excess.in_totals, symbol).has(*moving) for symbol in moving):
        raise FormulaError(
            "it must be linear in the totals that hold d. Write total(d) >= exp(2) for log(total(d)) >= 2."
        )
    return excess
