"""Rules out the neighbourhood of a 0/0, as in d/total(d), where intervals alone bound nothing."""

import numpy as np
import sympy

from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.conditions import Conditions

_SHARE = sympy.Symbol("share#")
_USERS = 16
_LADDER = 4.0 ** -np.arange(60)


def least_total(conditions: Conditions, k: int) -> float:
    """A value of the k-th total up to which no profile is an equilibrium, or -inf.

    Of any two users, one adds at most half of a sum of positive terms. Written in that share, the payoff has
    a bound although the total vanishes. If each of two users has a move that beats it, one of them will move.
    """
    game, payoff, symbol, whole = (
        conditions.game,
        conditions.game.payoff,
        conditions.sums[k],
        conditions.whole,
    )
    worth = conditions.in_totals(payoff.controlled).subs(conditions.terms[k], _SHARE * symbol)
    if not (conditions.is_positive(k) and whole[k].lo == 0 and worth.has(_SHARE)):
        return -np.inf
    rows = np.arange(min(len(game), _USERS))
    anywhere = Interval(game.d_min[rows], game.d_max[rows])
    # The axes are the total's limit, the move and the user.
    limits = whole[k].hi * _LADDER
    totals = [Interval(np.float64(0), limits[:, None, None]) if j == k else t for j, t in enumerate(whole)]
    half = {_SHARE.name: Interval(np.float64(0), np.float64(0.5))}
    allowed = conditions.moves
    (now,) = enclose([worth], allowed.unpriced(rows, conditions.values(rows, anywhere, totals)) | half)
    moves = np.minimum(anywhere.lo + (anywhere.hi - anywhere.lo) * _LADDER[:, None], anywhere.hi)
    others = allowed.unpriced(rows, conditions.with_others(rows, anywhere, totals))
    moved = others | {"d": Interval.point(moves)}
    beats = (enclose([payoff.controlled], moved)[0].lo > now.hi) & is_smooth(payoff.own, enclose, moved, ())
    beats = beats & allowed.counts(rows, others, moves)
    movers = np.broadcast_to(beats, (len(limits), *moves.shape)).any(axis=1) @ game.count[rows]
    return float(limits[movers >= 2].max(initial=-np.inf))
