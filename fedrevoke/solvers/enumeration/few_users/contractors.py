"""The tests that drop a box of strategies. Each shows that one user is discontented throughout the box.

A box puts each user at d_min, at d_max, or free in an interval between. With u for that user's payoff, as a
function of their own choice d:

- **First order.** A free user needs u' = 0, one at d_min needs u' <= 0, and one at d_max needs u' >= 0.
- **Second order.** A free user needs u'' <= 0.
- **A value.** The payoff must be defined.
- **A move.** For no fixed, allowed move y may the least of u(y) be above the greatest of u(d).

The last test is what removes the local maxima that are not global. Under shared constraints, `AllowedMoves`
says which moves count, and takes the constraints' prices out of the payoff.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import enclose, evaluate, is_smooth, is_undefined
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import next_above, next_below
from fedrevoke.models import Game
from fedrevoke.models.results import Deviation
from fedrevoke.solvers.candidates.moves import AllowedMoves
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes, situations
from fedrevoke.solvers.enumeration.few_users.newton import newton

# The moves that are tried: `_EVEN_MOVES` are shares of the range, and `_SMALL_MOVES` are shares of each
# bound, added to the choice nearest 0. In a contest, say, the best move is many orders smaller than the
# range.
_EVEN_MOVES, _SMALL_MOVES = np.linspace(0, 1, 17), 4.0 ** -np.arange(3, 27)


def pruned(game: Game, moves: AllowedMoves, floor: Floats, boxes: Boxes) -> Boxes | None:
    """What the tests and then Newton's step leave of these boxes.

    A resolved box is too narrow to halve, and has passed already. `floor` is each user's least width.
    """
    if boxes.resolved.all():
        return boxes if len(boxes) else None
    alive = np.ones(len(boxes), dtype=bool)
    for user, values in enumerate(situations(game, boxes.lo, boxes.hi)):
        alive &= ~_fails_locally(game, user, values, boxes.free[:, user], moves.must_peak(user, values))
        alive &= ~_pays(game, moves, user, values, _promising_move(game, moves, user, values))
    return newton(game, floor, boxes[alive]) if alive.any() else None


def _fails_locally(
    game: Game, user: int, values: dict[str, Interval], free: Mask, must_peak: Mask | bool
) -> Mask:
    """The first three tests. The second applies only where the user `must_peak`, free of constraints."""
    payoff, own, low, high = game.payoff, values["d"], game.d_min[user], game.d_max[user]
    slope, curvature = enclose([payoff.marginal, payoff.curvature], values)
    # The ends of a range belong to other patterns, so only its inside must be smooth, but up to and a little
    # beyond the box's own edges.
    wider = Interval(np.maximum(next_below(own.lo), low), np.minimum(next_above(own.hi), high))
    is_smooth_inside = is_smooth(payoff.own, enclose, values | {"d": wider}, open_in_d=True)
    is_no_peak = (slope.lo > 0) | (slope.hi < 0) | ((curvature.lo > 0) & must_peak)
    is_pulled_in = np.where(own.lo == low, slope.lo > 0, slope.hi < 0)
    fails_on_bound = is_smooth(payoff.own, enclose, values) & is_pulled_in
    failing: Mask = np.where(free, is_smooth_inside & is_no_peak, fails_on_bound)
    failing |= is_undefined(payoff.own, enclose, values)
    return failing


def _promising_move(game: Game, allowed: AllowedMoves, user: int, values: dict[str, Interval]) -> Floats:
    """For each box, the allowed trial move that pays most at its centre."""
    low, high = game.d_min[user], game.d_max[user]
    small = np.clip(0, low, high) + np.outer((high, low), _SMALL_MOVES).ravel()
    moves = np.unique(np.clip(np.append(low + (high - low) * _EVEN_MOVES, small), low, high))
    middles = {name: (value.lo + value.hi) / 2 for name, value in allowed.unpriced(user, values).items()}
    worth = evaluate(game.payoff.controlled, middles | {"d": moves[:, None]})
    worth = np.broadcast_to(worth, (len(moves), len(middles["d"])))
    is_candidate = np.isfinite(worth) & allowed.counts(user, values, moves[:, None])
    best: Rows = np.where(is_candidate, worth, -np.inf).argmax(axis=0)
    return moves[best]


def _pays(game: Game, moves: AllowedMoves, user: int, values: dict[str, Interval], move: Floats) -> Mask:
    """Whether the move is proved to be allowed and profitable throughout each box."""
    worth, here = game.payoff.controlled, moves.unpriced(user, values)
    there = here | {"d": Interval.point(move)}
    exists = is_smooth(game.payoff.own, enclose, there, moving=())
    gains = enclose([worth], there)[0].lo > enclose([worth], here)[0].hi
    return np.broadcast_to(exists & gains & moves.counts(user, values, move), len(move))


def refuted(game: Game, moves: AllowedMoves, cluster: Boxes, deviation: Deviation | None) -> bool:
    """Whether a `deviation` found at one profile pays in every box. Trial moves can miss a narrow peak."""
    if deviation is None:
        return False
    with np.errstate(all="ignore"):
        user = deviation.row
        values = situations(game, cluster.lo, cluster.hi)[user]
        tried = moves.shortened(cluster.lo[:, user], np.full(len(cluster), deviation.to))
        return bool(np.any([_pays(game, moves, user, values, move) for move in tried], axis=0).all())
