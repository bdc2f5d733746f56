"""What `lead` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.models.records import document
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Extreme
from fedrevoke.studies.leading.trials import Assumption, Trials


class Optimality(StrEnum):
    """What is known about better choices."""

    # A bound in interval arithmetic leaves no room for one.
    PROVED = "proved"
    # This is the best of those tried.
    SAMPLED = "sampled"
    # A bound in floating point leaves no room for one.
    GLOBAL = "global"
    # A local solver found none nearby.
    LOCAL = "local"


class Unsettled(NamedTuple):
    """A choice that was tried, at which the users have "no equilibrium" or their "list not proved"."""

    choice: Mapping[str, float]
    problem: str

    def to_dict(self) -> dict[str, Any]:
        return {"choice": dict(self.choice), "problem": self.problem}


@dataclass(frozen=True, eq=False)
class Lead(Drawable):
    """A best choice. `solution` has the users' equilibria there, and `payoffs` the leader's in each.

    The leader is taken to get the worst equilibrium or the best, as `assume` says; of a continuum, the worst
    or best member.

    `leader_payoff` is at `equilibrium`, the one that is assumed, and no choice gives more than `upper_bound`.
    It is `guaranteed` if the list is complete, and no equilibrium in it gives less or breaks a constraint.
    Unless it is `attained`, the best value lies at a tipping point, and `choice` is just on its safe side.
    `intended` is the equilibrium that a choice for each user was made for. `unsettled` has choices that were
    tried, at which the users have no equilibrium or their list is not proved complete.
    """

    choice: Mapping[str, float | Floats]
    leader_payoff: float
    upper_bound: float
    optimality: Optimality
    assume: Assumption
    guaranteed: bool
    attained: bool
    equilibrium: Equilibrium = field(repr=False)
    solution: Solution = field(repr=False)
    payoffs: Floats = field(repr=False)
    # The search's record of the choices that it tried, from which plots start.
    _trials: Trials = field(repr=False)
    _worst: Extreme = field(repr=False)
    intended: Equilibrium | None = field(default=None, repr=False)
    unsettled: tuple[Unsettled, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = ()

    @property
    def worst(self) -> Equilibrium:
        """The known equilibrium that gives the leader least."""
        return self._worst.member

    def to_dict(self) -> dict[str, Any]:
        names = "choice leader_payoff upper_bound optimality assume guaranteed attained "
        names += "equilibrium worst intended payoffs unsettled notes"
        solution = self.solution
        return document(
            self,
            solution.game,
            names,
            equilibria=solution.equilibria,
            complete=solution.complete,
            revocation=solution.revocation,
        )
