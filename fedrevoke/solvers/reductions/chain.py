"""The reductions, in the order in which they apply.

A *reduction* turns a `Task`, a game with the settings for solving it, into one that the searches take.
`CutTails` cuts infinite ranges off. `AddPrices` replaces each shared constraint by a player who sets its
price, as one more *row* after the rows of the users.
"""

from dataclasses import dataclass

from fedrevoke.models import Reason
from fedrevoke.models.results import Solution
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.reductions.base import Free, Reduction
from fedrevoke.solvers.reductions.prices import AddPrices
from fedrevoke.solvers.reductions.tails import CutTails

# A bound on the prices needs finite ranges, so the tails go first.
CHAIN: list[type[Reduction]] = [CutTails, AddPrices]


@dataclass(frozen=True)
class Reduced:
    """The last `task` of a chain, and the `steps` that led to it.

    Its game starts with the original rows, under their own parameters.
    """

    task: Task
    steps: tuple[Reduction, ...]

    @property
    def caveats(self) -> list[Reason]:
        """Why an equilibrium of the original game may be missing from this one. Empty if none can be."""
        return [caveat for step in self.steps for caveat in step.caveats]

    def annotate(self, listing: Listing) -> None:
        for step in self.steps:
            step.annotate(listing)

    def invert(self, solution: Solution) -> Solution:
        """From a solution of `task` to one of the original game."""
        for step in reversed(self.steps):
            solution = step.invert(solution)
        return solution


def reduced(task: Task, free: Free | None = None) -> Reduced:
    """The task after every reduction that accepts it. `free` has the ranges of a leader's parameters."""
    steps = []
    for reduction in CHAIN:
        if reduction.accepts(task):
            steps.append(reduction.apply(task, free or {}))
            task = steps[-1].task
    return Reduced(task, tuple(steps))
