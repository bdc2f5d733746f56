"""Is partial revocation a good thing to allow? Allowed minus forbidden, over every pair of equilibria."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, require_game
from fedrevoke.models.records import document
from fedrevoke.models.results import Equilibrium, MixedEquilibrium, Solution
from fedrevoke.solvers.solve import solve

# An index into each regime's equilibria. The forbidden regime's mixed equilibrium is "mixed".
Pair = tuple[int, int | str]


@dataclass(frozen=True)
class Difference:
    """The least and the greatest difference, and the pair of equilibria behind each."""

    low: float
    high: float
    low_pair: Pair
    high_pair: Pair

    def to_dict(self) -> dict[str, Any]:
        pairs = {
            name: {"allowed": allowed, "forbidden": forbidden}
            for name, (allowed, forbidden) in (("low_pair", self.low_pair), ("high_pair", self.high_pair))
        }
        return {"low": self.low, "high": self.high, **pairs}


@dataclass(frozen=True, eq=False)
class Comparison(Drawable):
    """The differences are None if a regime has no equilibrium to compare.

    `payoffs` has a row per user, with the least and the greatest difference in their payoff.
    """

    allowed: Solution
    forbidden: Solution
    total_data: Difference | None = None
    welfare: Difference | None = None
    payoffs: Floats | None = field(default=None, repr=False)

    @property
    def complete(self) -> bool:
        """Whether the ranges are proved to cover every pair of pure equilibria.

        A continuum counts by one member only, and payoffs can differ along it.
        """
        has_sets = any(equilibrium.ranges is not None for equilibrium in self.allowed.equilibria)
        return self.allowed.complete and self.forbidden.complete and not has_sets

    def payoff_of(self, row: int) -> Difference:
        """One user's row of `payoffs`, with its pairs."""
        return _difference(self.allowed, self.forbidden, lambda outcome: outcome.payoffs[row])

    def to_dict(self) -> dict[str, Any]:
        ends = None if self.payoffs is None else {"low": self.payoffs[:, 0], "high": self.payoffs[:, 1]}
        return document(
            self, self.allowed.game, "complete total_data welfare allowed forbidden", payoffs=ends
        )


def compare(game: Game, *, solver: str = "ipopt", time_limit: float = TIME_LIMIT) -> Comparison:
    """Solve the game with partial revocation allowed and forbidden, both within `time_limit`."""
    require_game(game, "Comparing with all-or-nothing revocation")
    deadline = Deadline(time_limit)
    allowed = solve(game, solver=solver, time_limit=deadline.share(0.6).remaining)
    return compared(allowed, solve(game, revocation="all-or-nothing", time_limit=deadline.remaining))


def compared(allowed: Solution, forbidden: Solution) -> Comparison:
    if not (allowed.equilibria and _outcomes(forbidden)):
        return Comparison(allowed, forbidden)
    ours, theirs = (
        np.array([outcome.payoffs for outcome in _outcomes(side)]) for side in (allowed, forbidden)
    )
    return Comparison(
        allowed,
        forbidden,
        _difference(allowed, forbidden, lambda outcome: outcome.total_data),
        _difference(allowed, forbidden, lambda outcome: outcome.welfare),
        np.column_stack([ours.min(axis=0) - theirs.max(axis=0), ours.max(axis=0) - theirs.min(axis=0)]),
    )


def _outcomes(solution: Solution) -> Sequence[Equilibrium | MixedEquilibrium]:
    return [solution.mixed] if solution.mixed else solution.equilibria


def _difference(
    allowed: Solution, forbidden: Solution, measure: Callable[[Equilibrium | MixedEquilibrium], float]
) -> Difference:
    ours, theirs = (
        np.array([measure(outcome) for outcome in _outcomes(side)]) for side in (allowed, forbidden)
    )
    low, high = (
        (int(first), "mixed" if forbidden.mixed else int(second))
        for first, second in ((ours.argmin(), theirs.argmax()), (ours.argmax(), theirs.argmin()))
    )
    return Difference(float(ours.min() - theirs.max()), float(ours.max() - theirs.min()), low, high)
