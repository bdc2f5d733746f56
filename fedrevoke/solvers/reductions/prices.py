"""The reduction that replaces shared constraints by prices, which are players of their own.

It keeps the variational equilibria: those in which all users face one price for each constraint. `market`
builds the priced game, and `room` bounds the prices.

In that game, the *market*, a user pays each price times its constraint's excess over the limit, and may move
anywhere. A profile `d` has a choice for each group of identical users, and then the prices. A *referee*
certifies the profiles that a search proposes: it proves that no one is far from a best response. A user is
*confined* if their payoff is not proved concave, so that only moves within the constraints count against
them. An equilibrium with `ranges` stands for a continuum.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
import sympy

from fedrevoke.formula.kinds import for_kind, number_of_kinds, only_for
from fedrevoke.models import Game, Reason, Why
from fedrevoke.models.results import Equilibrium, Rejection, Solution
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.referees import Referee
from fedrevoke.solvers.certificate import certify
from fedrevoke.solvers.certificate.limits import require_convex
from fedrevoke.solvers.reductions.base import Free, Reduction
from fedrevoke.solvers.reductions.horizon import horizon_of
from fedrevoke.solvers.reductions.market import allowed_moves, market_of
from fedrevoke.solvers.reductions.room import ceilings_of, concave_users, roomiest
from fedrevoke.solvers.reductions.variational import VariationalReferee


class AddPrices(Reduction):
    @staticmethod
    def accepts(task: Task) -> bool:
        """A choice between two ends has no margin to price, so that search meets the constraints itself."""
        return bool(task.game.shared_constraints) and not task.game.domain.only_ends

    @classmethod
    def apply(cls, task: Task, free: Free) -> Self:
        finite, original = task.game, task.judged_game
        require_convex(original, free)
        # That no profile meets the constraints is an error only if a leader cannot change them (`is_fixed`),
        # and cutting the ranges has lost no profile that does (`is_whole`).
        is_fixed = not any(free.keys() & set(each.excess.parameters) for each in finite.shared_constraints)
        is_whole = original.is_bounded or horizon_of(original, free).is_proved
        ceilings, are_proved = ceilings_of(finite, roomiest(finite, is_whole and is_fixed), free)
        market = market_of(finite, ceilings)
        moves = allowed_moves(market, concave_users(original, free))
        if moves.confines_anyone:
            # A far move says nothing of a confined user's choice. The last certificate covers the tails.
            referee: Referee = VariationalReferee(market, original)
        else:
            # Within a proved horizon lies every allowed move, and a flat priced tail could not be bounded.
            referee = Referee(market if is_whole else market_of(original, ceilings))
        caveats = () if are_proved else (Reason(Why.PRICES_OPEN, (ceilings.max(),)),)
        return cls(task, replace(task, game=market, referee=referee, moves=moves), caveats)

    def invert(self, solution: Solution) -> Solution:
        return _without_prices(replace(self.source, game=self.source.judged_game), solution)

    def annotate(self, listing: Listing) -> None:
        super().annotate(listing)
        listing.note(Why.VARIATIONAL)


def _without_prices(task: Task, solution: Solution) -> Solution:
    """Each equilibrium is certified again, against the deviations that the constraints allow."""
    game, size = task.game, len(task.game)
    equilibria, rejected = [], []
    for found in solution.equilibria:
        verdict = certify(game, found.d[:size], task.tolerance)
        if verdict.certificate.certified:
            equilibria.append(
                _of_users(game, replace(found, certificate=verdict.certificate, payoffs=verdict.payoffs))
            )
        else:
            rejected.append(Rejection(found.d[:size], verdict.certificate, found.found_by[0]))
    twins = [_cheapest_twin(equilibria, entry) for entry in equilibria]
    order = sorted(dict.fromkeys(twins), key=lambda k: equilibria[k].total_data)
    runs = tuple(
        replace(
            run,
            equilibrium=None if run.equilibrium is None or rejected else order.index(twins[run.equilibrium]),
        )
        for run in solution.runs
    )
    return replace(
        solution,
        game=game,
        equilibria=tuple(equilibria[k] for k in order),
        complete=solution.complete and not rejected,
        rejected=(*rejected, *_refuted_by_allowed_moves(task, solution.rejected)),
        runs=runs,
        total_data_bounds=None,
    )


def _cheapest_twin(equilibria: list[Equilibrium], entry: Equilibrium) -> int:
    """The index of the equilibrium with this profile and the least prices, which stands for all such.

    A search that was cut short can list one profile at several prices.
    """

    def is_twin(other: Equilibrium) -> bool:
        are_points = entry.ranges is None and other.ranges is None
        return other is entry or (are_points and np.allclose(entry.d, other.d, rtol=1e-12, atol=0))

    return min((sum(other.prices), k) for k, other in enumerate(equilibria) if is_twin(other))[1]


def _refuted_by_allowed_moves(task: Task, rejected: tuple[Rejection, ...]) -> Iterator[Rejection]:
    """The other points that the market rejected had the wrong prices, which is not worth showing."""
    for rejection in rejected:
        d = rejection.d[: len(task.game)]
        certificate = certify(task.game, d, task.tolerance, task.deadline).certificate
        if certificate.deviation:
            yield Rejection(d, certificate, rejection.found_by)


def _of_users(game: Game, found: Equilibrium) -> Equilibrium:
    """An equilibrium of the market as one of `game`, with the prices moved from `d` to `prices`."""
    size = len(game)
    # Where only the prices can vary, the users have one equilibrium, and the least prices stand for all.
    is_set = found.ranges is not None and bool(np.ptp(found.ranges[:size], axis=1).any())
    prices = found.d[size:]
    if not is_set and found.vertices is not None:
        prices = min(found.vertices[:, size:], key=sum)
    elif not is_set and found.ranges is not None and len(prices) == 1:
        prices = found.ranges[size:, 0]
    found.payoffs.flags.writeable = False
    return replace(
        found,
        d=found.d[:size],
        prices=tuple(prices.tolist()),
        total_data=game.total(found.d[:size]),
        welfare=game.total(found.payoffs),
        stable=None,
        ranges=found.ranges[:size] if is_set and found.ranges is not None else None,
        vertices=np.unique(found.vertices[:, :size], axis=0)
        if is_set and found.vertices is not None
        else None,
        error_bounds=None if found.error_bounds is None else found.error_bounds[:size],
        _totals=_totals_over_users(found) if is_set else {},
    )


def _totals_over_users(found: Equilibrium) -> dict[sympy.Expr, tuple[float, float]]:
    """The bounds on a continuum's totals to which no price adds, in the users' own terms."""
    return {
        for_kind(term, 0): ends
        for term, ends in found._totals.items()
        if term == only_for(0, number_of_kinds(term), for_kind(term, 0)) and number_of_kinds(term) > 1
    }
