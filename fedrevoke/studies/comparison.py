"""Is partial revocation a good thing to allow? Allowed minus forbidden, over every pair of equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import SolverError
from fedrevoke.formula import derivative
from fedrevoke.intervals import NEVER, TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.records import document
from fedrevoke.models.results import Equilibrium, MixedEquilibrium, Solution
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.sets import Extreme, Measure, greatest_in, least_in
from fedrevoke.solvers.sets.payoffs import payoff_ranges
from fedrevoke.solvers.solve import solve

SCOPE = Scope(
    "`compare`",
    "Comparing with all-or-nothing revocation",
    refuses={
        Feature.INFINITE_RANGE: "to keep all is to choose the end of a range, so it needs a finite d_min and "
        "d_max. Set them, as with --set d_max=100"
    },
)

# An index into each regime's equilibria. The forbidden regime's mixed equilibrium is "mixed".
Pair = tuple[int, int | str]
_LAST_DIGITS = 1e-12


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
    # For each regime, by entry and row: the least and the greatest payoff.
    _payoff_ranges: tuple[Floats, Floats] | None = field(default=None, repr=False)
    _are_bounded: bool = field(default=True, repr=False)

    @property
    def complete(self) -> bool:
        """Whether the ranges are proved to cover every pair of pure equilibria, continua included."""
        return self.allowed.complete and self.forbidden.complete and self._are_bounded

    @property
    def _blur(self) -> Floats:
        """For each user, a difference in payoff that the equilibria's last digits could explain."""
        game, sizes = self.allowed.game, []
        for entry in self.allowed.equilibria:
            profile = Profile(game, entry.d)
            felt = (profile(symbol * derivative(game.payoff.own, symbol)) for symbol in game.payoff.sums)
            sizes.append(np.nan_to_num(np.abs([entry.payoffs, *felt]), posinf=0).sum(axis=0))
        blur: Floats = _LAST_DIGITS * np.max(sizes, axis=0)
        return blur

    def payoff_of(self, row: int) -> Difference:
        """One user's row of `payoffs`, with its pairs."""
        if self._payoff_ranges is None:
            raise SolverError("There is nothing to compare, since one regime has no equilibrium.")
        ours, theirs = self._payoff_ranges
        return _difference(ours[:, row], theirs[:, row], self.forbidden)

    def to_dict(self) -> dict[str, Any]:
        ends = None if self.payoffs is None else {"low": self.payoffs[:, 0], "high": self.payoffs[:, 1]}
        return document(
            self, self.allowed.game, "complete total_data welfare allowed forbidden", payoffs=ends
        )


def compare(game: Game, *, solver: str = "ipopt", time_limit: float = TIME_LIMIT) -> Comparison:
    """Solve the game with partial revocation allowed and forbidden, both within `time_limit`."""
    game = SCOPE.require(game)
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
    theirs = np.array([_single_payoffs(game, outcome) for outcome in outcomes])
    return Comparison(
        allowed,
        forbidden,
        _difference(_ends(data), np.array([[o.total_data] for o in outcomes]), forbidden),
        _difference(_ends(welfare), np.array([[o.welfare] for o in outcomes]), forbidden),
        np.column_stack(
            [ours.min(axis=(0, 2)) - theirs.max(axis=(0, 2)), ours.max(axis=(0, 2)) - theirs.min(axis=(0, 2))]
        ),
        _payoff_ranges=(ours, theirs),
        _are_bounded=all(np.isfinite(extreme.bound) for pair in (*data, *welfare) for extreme in pair),
    )


def _outcomes(solution: Solution) -> Sequence[Equilibrium | MixedEquilibrium]:
    return [solution.mixed] if solution.mixed else solution.equilibria


def _ends(extremes: list[tuple[Extreme, Extreme]]) -> Floats:
    return np.array([[least.cautious, greatest.cautious] for least, greatest in extremes])


def _single_payoffs(game: Game, outcome: Equilibrium | MixedEquilibrium) -> Floats:
    """By row, the least and the greatest. They differ where some of its users keep all and the rest none."""
    ends = np.column_stack([outcome.payoffs] * 2)
    if isinstance(outcome, Equilibrium) and (division := Division.of(game, outcome.d)):
        payoffs = Profile(division.game, division.d).payoffs()
        np.minimum.at(ends[:, 0], division.source_rows, payoffs)
        np.maximum.at(ends[:, 1], division.source_rows, payoffs)
    return ends


def _difference(ours: Floats, theirs: Floats, forbidden: Solution) -> Difference:
    """Each regime has a row for each entry, whose first and last values are its least and greatest."""
    least, greatest = ours[:, 0], ours[:, -1]
    pairs = (least.argmin(), theirs[:, -1].argmax()), (greatest.argmax(), theirs[:, 0].argmin())
    low, high = ((int(first), "mixed" if forbidden.mixed else int(second)) for first, second in pairs)
    return Difference(float(least.min() - theirs.max()), float(greatest.max() - theirs.min()), low, high)
