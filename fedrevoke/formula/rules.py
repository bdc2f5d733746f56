"""All the formulas of a game: the users' payoff, the constraints that they share, and a leader's problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fedrevoke.errors import InputError, suggestion
from fedrevoke.formula.payoff import Payoff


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


@dataclass(frozen=True)
class Rules:
    """A game without its numbers."""

    payoff: Payoff
    constraints: tuple[Constraint, ...] = ()
    leader: Leader | None = None

    def __post_init__(self) -> None:
        for name in (choice.name for choice in self.choices):
            if name not in self.payoff.parameters:
                hint = suggestion(name, self.payoff.parameters) or " Use it there, or remove it."
                raise InputError(
                    f"The leader chooses {name!r:.40}, which the users' payoff does not have.{hint}"
                )

    @property
    def choices(self) -> tuple[Choice, ...]:
        """What the leader sets, if there is one."""
        return self.leader.choices if self.leader else ()

    @cached_property
    def shared_formulas(self) -> dict[str, Payoff]:
        """The formulas that have one value for all users, each by what a message calls it."""
        limits = (*self.constraints, *(self.leader.limits if self.leader else ()))
        formulas = {f"the constraint {limit.text!r:.80}": limit.excess for limit in limits}
        return formulas | ({"the leader's payoff": self.leader.payoff} if self.leader else {})

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The parameters of all the formulas. `payoff.parameters` has only the payoff's own."""
        others = (formula.parameters for formula in self.shared_formulas.values())
        return tuple(sorted(set(self.payoff.parameters).union(*others)))

    def place_of(self, name: str) -> str:
        """Where a message says that a parameter first stands."""
        if name in self.payoff.parameters:
            return self.payoff.place_of(name)
        return next(place for place, formula in self.shared_formulas.items() if name in formula.parameters)
