"""What a game attaches to its users' payoff: shared constraints, and a leader."""

from functools import lru_cache
from typing import NamedTuple

from fedrevoke.errors import InputError, suggestion
from fedrevoke.formula.payoff import Payoff, payoff_from
from fedrevoke.formula.unspecified import Declared


class Constraint(NamedTuple):
    """A limit that all users share: `excess` must be at most 0."""

    text: str
    excess: Payoff


class Choice(NamedTuple):
    """A parameter that the leader sets, for everyone or `for_each` user apart."""

    name: str
    low: float
    high: float
    for_each: bool = False


class Leader(NamedTuple):
    """Who moves first, and maximises a formula in totals over the users."""

    payoff: Payoff
    choices: tuple[Choice, ...]
    limits: tuple[Constraint, ...] = ()


@lru_cache(maxsize=128)
def constrained(
    text: str, constraints: tuple[Constraint, ...], leader: Leader | None = None, declared: Declared = ()
) -> Payoff:
    if not (constraints or leader or declared):
        return payoff_from(text)
    payoff = Payoff(text, declared)
    for name, *_ in leader.choices if leader else ():
        if name not in payoff.parameters:
            hint = suggestion(name, payoff.parameters) or " Use it there, or remove it."
            raise InputError(f"The leader chooses {name!r:.40}, which the users' payoff does not have.{hint}")
    payoff.constraints, payoff.leader = constraints, leader
    payoff.parameters = tuple(
        sorted(set(payoff.parameters).union(*(f.parameters for f in payoff.attached.values())))
    )
    return payoff
