"""What `design` returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.intervals import Deadline
from fedrevoke.models.records import document
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets import Extreme, Measure, greatest, least
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.ranking import ranking_notes

# A total that is short by this share of the target has met it: the rest is rounding.
SHORTFALL = 1e-12


@dataclass(frozen=True, eq=False)
class Design(Drawable):
    """A reward per unit kept: one number, or for a targeted design an array with one per row.

    `equilibrium` is the one that the design counts on, and `solution` has all those of the rewarded game.
    Every uniform reward below `lower_bound` is proved to miss the share. On an infinite range the shares are
    NaN.
    """

    reward: float | Floats
    assume: Assumption
    retain: float | None
    budget: float | None
    equilibrium: Equilibrium = field(repr=False)
    solution: Solution = field(repr=False)
    optimality: Optimality
    lower_bound: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def targeted(self) -> bool:
        return np.ndim(self.reward) > 0

    @property
    def worst(self) -> Equilibrium:
        """The known equilibrium of the rewarded game that keeps the least data."""
        return self._least_data.member

    @cached_property
    def _known(self) -> Solution:
        """An incomplete list may lack the equilibrium that targeted rewards intend."""
        if not self.targeted:
            return self.solution
        return replace(self.solution, equilibria=(self.equilibrium, *self.solution.equilibria))

    @cached_property
    def _least_data(self) -> Extreme:
        return least(self._known, Measure.total_data(self.solution.game))

    @property
    def payment(self) -> float:
        return self.payment_at(self.equilibrium)

    @cached_property
    def max_payment(self) -> float:
        """The most that any known equilibrium would cost."""
        game = self.solution.game
        most = greatest(self._known, Measure.priced_data(game, self.reward))
        # In a continuum, the bound can lie above the dearest member found.
        return self.payment_at(most.member) + (most.cautious - most.value)

    @property
    def kept_share(self) -> float:
        return self.solution.game.kept_share(self.equilibrium.total_data)

    @property
    def worst_kept_share(self) -> float:
        return self.solution.game.kept_share(self.worst.total_data)

    @property
    def guaranteed(self) -> bool:
        """Whether every equilibrium provably keeps the share asked for, or else as much as this one."""
        game = self.solution.game
        nothing = game.total(game.empty)
        if self.retain is None:
            wanted = self.equilibrium.total_data - nothing
        else:
            wanted = self.retain * (game.total(game.d_max) - nothing)
        return self.solution.complete and self._least_data.bound - nothing >= wanted * (1 - SHORTFALL)

    def payment_at(self, equilibrium: Equilibrium) -> float:
        game = self.solution.game
        return game.total(self.reward * (equilibrium.d - game.empty))

    def to_dict(self) -> dict[str, Any]:
        names = "reward payment max_payment targeted assume retain budget kept_share worst_kept_share "
        names += "guaranteed optimality lower_bound equilibrium worst notes"
        return document(
            self,
            self.solution.game,
            names,
            complete=self.solution.complete,
            revocation=self.solution.revocation,
        )


def notes_on(solution: Solution, deadline: Deadline) -> list[str]:
    """What a design's reader must know about the equilibria of the rewarded game."""
    notes = [] if solution.complete else ["The rewarded game's list of equilibria is not proved whole."]
    data = Measure.total_data(solution.game)
    extremes = (pick(solution, data, deadline) for pick in (least, greatest) if solution.equilibria)
    return notes + ranking_notes(solution, extremes)
