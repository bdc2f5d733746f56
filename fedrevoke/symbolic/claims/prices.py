"""Shared constraints as prices, and which reading of them each kind of claim takes.

A constraint is `excess <= 0`. The *charged* payoff is the payoff less a price times each excess.

- `holds` and `best_response` are about the charged payoff, at any given prices.
- `at_equilibrium` is about equilibria of the charged payoff at prices that *clear*: no excess is above 0, and
  a price is 0 unless its excess is. If that payoff is concave, these are the variational equilibria.
- `equilibrium` and `exists` are about the payoff itself, with only those moves that the constraints allow.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from fedrevoke.errors import InputError
from fedrevoke.formula import formula_text
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Constraint, Rules
from fedrevoke.symbolic.claims.background import Background
from fedrevoke.symbolic.claims.claim import Claim
from fedrevoke.symbolic.prover.logic import TRUE, Compare, Formula, every
from fedrevoke.symbolic.prover.reading import cancelled_needs

MANY_DIVISIONS = (
    "a limit that binds can be divided among the users in a continuum of ways, from which no one can move "
    "alone, so in general there is no single equilibrium"
)


def charged_text(payoff: str, constraints: Sequence[Constraint], prices: Sequence[str]) -> str:
    """A constraint is simplified only if that leaves its domain as it is."""
    priced = list(zip(prices, constraints, strict=True))
    if all(cancelled_needs(limit.excess.text) == TRUE for limit in constraints):
        charge = formula_text(sympy.Add(*(sympy.Symbol(p) * limit.excess.expression for p, limit in priced)))
    else:
        charge = " + ".join(f"{price}*({limit.excess.text})" for price, limit in priced)
    return f"{payoff} - ({charge})"


def _uncharged_text(text: str) -> str:
    """The payoff that `charged_text` was given: all before the last bracketed term."""
    depth = 0
    for place in reversed(range(len(text))):
        depth += {")": 1, "(": -1}.get(text[place], 0)
        if depth == 0:
            break
    return text[:place].removesuffix(" - ")


def price_ranges(prices: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{price} >= 0" for price in prices)


def clearing(background: Background) -> Formula:
    """That every constraint holds, and has a price of 0 unless it binds."""
    excesses = (limit.excess.expression for limit in constraints_from(background.constraints))
    return every(
        *(
            Compare(excess, "<=") & Compare(sympy.Symbol(price) * excess, "==")
            for price, excess in zip(background.prices, excesses, strict=True)
        )
    )


def as_meant_by(claim: Claim, background: Background) -> Background:
    """For a claim about allowed moves: with the payoff itself, the `constraints`, and no `prices`."""
    if not background.prices:
        return background
    if claim.unique or claim.parameter is not None:
        raise InputError(
            f"Uniqueness and directions cannot take shared constraints: {MANY_DIVISIONS}. Use at_equilibrium."
        )
    if claim.equilibrium is None and not claim.exists:
        return background
    charged, limits = background.payoff, constraints_from(background.constraints)
    payoff = payoff_from(_uncharged_text(charged.text), charged.declared)
    return replace(
        background,
        payoff=payoff.naming(Rules(payoff, limits).parameters),
        ranges=tuple(text for text in background.ranges if text not in price_ranges(background.prices)),
        columns={
            name: column for name, column in background.columns.items() if name not in background.prices
        },
        prices=(),
    )
