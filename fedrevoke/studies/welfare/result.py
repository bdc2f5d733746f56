"""What `welfare` returns."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.models.domains import Revocation
from fedrevoke.models.records import document, keys
from fedrevoke.models.results import Solution
from fedrevoke.solvers.sets import Extreme
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.ranking import ranking_notes


class Optimum(NamedTuple):
    """The best profile that a search found, and what is known about better ones."""

    d: Floats
    welfare: float
    optimality: Optimality


@dataclass(frozen=True, eq=False)
class Welfare(Drawable):
    """`d` is the best profile found, and `optimum` its welfare.

    Losses are differences and not ratios, since payoffs can be negative.
    """

    d: Floats
    optimum: float
    optimality: Optimality
    solution: Solution = field(repr=False)
    # The best and the worst, if there is an equilibrium.
    _extremes: tuple[Extreme, ...] = field(default=(), repr=False)

    @property
    def losses(self) -> list[float]:
        """The welfare lost at the `d` of each entry of `solution`."""
        return [self.optimum - equilibrium.welfare for equilibrium in self.solution.equilibria]

    @property
    def loss_at_best(self) -> float | None:
        return self.optimum - self._extremes[0].value if self._extremes else None

    @property
    def loss_at_worst(self) -> float | None:
        return self.optimum - self._extremes[1].value if self._extremes else None

    @property
    def notes(self) -> list[str]:
        notes = ranking_notes(self.solution, self._extremes)
        bounds = [self.optimum - extreme.bound for extreme in self._extremes]
        if not all(extreme.is_reached for extreme in self._extremes) and all(map(math.isfinite, bounds)):
            notes.append(
                "A continuum may hold a better or a worse member than those found. "
                f"All listed equilibria lose between {bounds[0]:.6g} and {bounds[1]:.6g}."
            )
        game = self.solution.game
        if game.population > len(game) and self.solution.revocation is Revocation.PARTIAL:
            notes.append("The optimum is sought among the profiles in which the users of one row act alike.")
        return notes

    def to_dict(self) -> dict[str, Any]:
        game = self.solution.game
        optimum = {"d": self.d, "total_data": game.total(self.d), "welfare": self.optimum}
        own = document(self, game, "optimality loss_at_best loss_at_worst losses notes", optimum=optimum)
        return own | keys(self.solution, "complete equilibria revocation")
