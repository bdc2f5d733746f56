"""What every reduction supplies.

A *reduction* removes something that the searches for equilibria cannot take, such as an infinite range. It
works on a `Task`, which is a game with the settings for solving it. A list of equilibria is *complete* if it
is proved to lack none.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from fedrevoke.intervals import Interval
from fedrevoke.models import Reason
from fedrevoke.models.results import Solution
from fedrevoke.solvers.candidates import Listing, Task

# By name, the ranges of the parameters that a leader may set before the users play. What a reduction proves
# must hold throughout them.
Free = Mapping[str, Interval]


@dataclass(frozen=True)
class Reduction(ABC):
    """A step from the `source` task to a simpler `task` with the same equilibria.

    Where that is not proved, `caveats` say why, and no list of the simpler task counts as complete.
    """

    source: Task
    task: Task
    caveats: tuple[Reason, ...] = ()

    @staticmethod
    @abstractmethod
    def accepts(task: Task) -> bool:
        """Whether the task has what this reduction removes."""

    @classmethod
    @abstractmethod
    def apply(cls, task: Task, free: Free) -> Self: ...

    @abstractmethod
    def invert(self, solution: Solution) -> Solution:
        """From a solution of `task` to one of `source`."""

    def annotate(self, listing: Listing) -> None:
        """Adds this step's notes to what a search found. With caveats, that is no longer complete."""
        if self.caveats:
            listing.complete, listing.data_bounds = False, None
            listing.reasons += self.caveats
