"""Is partial revocation a good thing to allow? Allowed minus forbidden, over every pair of equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import SolverError
from fedrevoke.intervals import NEVER, TIME_LIMIT, Deadline
from fedrevoke.models import Game, require_game
from fedrevoke.models.records import document
from fedrevoke.models.results import Equilibrium, MixedEquilibrium, Solution
from fedrevoke.solvers.sets import Extreme, Measure, greatest_in, least_in
from fedrevoke.solvers.sets.payoffs import payoff_ranges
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
    # By allowed entry and user: the least and the greatest payoff.
    _payoff_ranges: Floats | None = field(default=None, repr=False)
    _are_bounded: bool = field(default=True, repr=False)

    @property
    def complete(self) -> bool:
        """Whether the ranges are proved to cover every pair of pure equilibria, continua included."""
        return self.allowed.complete and self.forbidden.complete and self._are_bounded

    def payoff_of(self, row: int) -> Difference:
        """One user's row of `payoffs`, with its pairs."""
        if self._payoff_ranges is None:
            raise SolverError("There is nothing to compare, since one regime has no equilibrium.")
        theirs = [outcome.payoffs[row] for outcome in _outcomes(self.forbidden)]
        return _difference(self._payoff_ranges[:, row], theirs, self.forbidden)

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
    forbidden = solve(game, revocation="all-or-nothing", time_limit=deadline.remaining)
    return compared(allowed, forbidden, deadline)


def compared(allowed: Solution, forbidden: Solution, deadline: Deadline = NEVER) -> Comparison:
    outcomes, game = _outcomes(forbidden), allowed.game
    if not (allowed.equilibria and outcomes):
        return Comparison(allowed, forbidden)
    data, welfare = (
        [
            (least_in(game, e, measure, deadline), greatest_in(game, e, measure, deadline))
            for e in allowed.equilibria
        ]
        for measure in (Measure.total_data(game), Measure.welfare(game))
    )
    ours = np.array(
        [
            payoff_ranges(game, entry, [extreme.member for extreme in (*by_data, *by_welfare)])
            for entry, by_data, by_welfare in zip(allowed.equilibria, data, welfare, strict=True)
        ]
    )
    theirs = np.array([outcome.payoffs for outcome in outcomes])
    return Comparison(
        allowed,
        forbidden,
        _difference(_ends(data), [outcome.total_data for outcome in outcomes], forbidden),
        _difference(_ends(welfare), [outcome.welfare for outcome in outcomes], forbidden),
        np.column_stack(
            [ours[..., 0].min(axis=0) - theirs.max(axis=0), ours[..., 1].max(axis=0) - theirs.min(axis=0)]
        ),
        _payoff_ranges=ours,
        _are_bounded=all(np.isfinite(extreme.bound) for pair in (*data, *welfare) for extreme in pair),
    )


def _outcomes(solution: Solution) -> Sequence[Equilibrium | MixedEquilibrium]:
    return [solution.mixed] if solution.mixed else solution.equilibria


def _ends(extremes: list[tuple[Extreme, Extreme]]) -> Floats:
    return np.array([[least.cautious, greatest.cautious] for least, greatest in extremes])


def _difference(allowed: Floats, values: list[float], forbidden: Solution) -> Difference:
    """`allowed` has a row for each entry, with its least and greatest. `values` are the forbidden ones."""
    (least, greatest), theirs = allowed.T, np.array(values)
    low, high = (
        (int(first), "mixed" if forbidden.mixed else int(second))
        for first, second in ((least.argmin(), theirs.argmax()), (greatest.argmax(), theirs.argmin()))
    )
    return Difference(float(least.min() - theirs.max()), float(greatest.max() - theirs.min()), low, high)
