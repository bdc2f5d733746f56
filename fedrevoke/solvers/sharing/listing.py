"""From a game with shared constraints to its market, and from the market's solution back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fedrevoke.models import Game, Reason, Why
from fedrevoke.models.results import Equilibrium, Rejection, Solution
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate import certify
from fedrevoke.solvers.certificate.limits import require_convex
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.sharing.market import allowed_moves, market_of
from fedrevoke.solvers.sharing.room import ceilings_of, concave_users, reach_of, roomiest


def priced(task: Task) -> tuple[Task, list[Reason]]:
    """The market's task, and any doubt that its equilibria are all of the game's variational ones."""
    game = task.game
    require_convex(game)
    reach, is_enough = (0.0, True) if game.is_bounded else reach_of(game)
    finite = game if game.is_bounded else cut_off(game, reach)
    prices, are_proved = ceilings_of(finite, roomiest(finite, is_enough))
    doubts = [] if is_enough else [Reason(Why.TAILS_OPEN, (reach,))]
    doubts += [] if are_proved else [Reason(Why.PRICES_OPEN, (prices.max(),))]
    market = market_of(finite, prices)
    moves = allowed_moves(market, concave_users(game))
    # A far move says nothing of a confined user's choice. The last certificate covers the tails anyway.
    unbounded = None if game.is_bounded or moves.confines_anyone else market_of(game, prices)
    return replace(task, game=market, unbounded=unbounded, constrained=game, moves=moves), doubts


def without_prices(task: Task, solution: Solution) -> Solution:
    """Each equilibrium is certified again, against the deviations that the constraints allow."""
    game, size = task.game, len(task.game)
    equilibria, rejected = [], []
    for found in solution.equilibria:
        verdict = certify(game, found.d[:size], task.tolerance, task.revocation)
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
    """A search that was cut short can list one profile at several prices, and the least stand for all."""

    def is_twin(other: Equilibrium) -> bool:
        are_points = entry.ranges is None and other.ranges is None
        return other is entry or (are_points and np.allclose(entry.d, other.d, rtol=1e-12, atol=0))

    return min((sum(other.prices), k) for k, other in enumerate(equilibria) if is_twin(other))[1]


def _refuted_by_allowed_moves(task: Task, rejected: tuple[Rejection, ...]) -> Iterator[Rejection]:
    """The other points that the market rejected had the wrong prices, which is not worth showing."""
    for rejection in rejected:
        d = rejection.d[: len(task.game)]
        certificate = certify(task.game, d, task.tolerance, task.revocation, task.deadline).certificate
        if certificate.deviation:
            yield Rejection(d, certificate, rejection.found_by)


def _of_users(game: Game, found: Equilibrium) -> Equilibrium:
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
        # These are in the market's terms.
        _totals={},
    )
