"""Rules out the neighbourhood of a 0/0, as in d/total(d), where intervals alone bound nothing.

Let the total T be the sum over all users of a term t >= 0 in their choice d. Of any two users, one has a
share t/T of at most 1/2. Written in that share and in T, the payoff has an upper bound for all T in [0, L],
although T may vanish. Suppose that each of two users has a fixed move whose payoff is above that bound. Then
one of them gains by it in every profile with T <= L, and no such profile is an equilibrium.
"""

import numpy as np
import sympy

from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions

_SHARE = sympy.Symbol("share#")
# Two users are enough, so only the first few rows (groups of identical users) are asked.
_ASKED_ROWS = 16
# The limits L that are tried, as shares of the greatest total, and the moves, as shares of a range.
_LADDER = 4.0 ** -np.arange(60)


def least_total(conditions: TotalsConditions, k: int) -> float:
    """The greatest such L that is found for the k-th total, or -inf."""
    game, payoff, whole, allowed = conditions.game, conditions.game.payoff, conditions.whole, conditions.moves
    in_shares = conditions.in_totals(payoff.controlled).subs(conditions.terms[k], _SHARE * conditions.sums[k])
    if not (conditions.is_positive(k) and whole[k].lo == 0 and in_shares.has(_SHARE)):
        return -np.inf
    rows = np.arange(min(len(game), _ASKED_ROWS))
    anywhere = Interval(game.d_min[rows], game.d_max[rows])
    # The axes are the total's limit, the move and the user.
    limits = whole[k].hi * _LADDER
    totals = [Interval(np.float64(0), limits[:, None, None]) if j == k else t for j, t in enumerate(whole)]
    at_most_half = {_SHARE.name: Interval(np.float64(0), np.float64(0.5))}
    (now,) = enclose(
        [in_shares], allowed.unpriced(rows, conditions.values(rows, anywhere, totals)) | at_most_half
    )
    moves = np.minimum(anywhere.lo + (anywhere.hi - anywhere.lo) * _LADDER[:, None], anywhere.hi)
    others = allowed.unpriced(rows, conditions.with_others(rows, anywhere, totals))
    moved = others | {"d": Interval.point(moves)}
    beats = (enclose([payoff.controlled], moved)[0].lo > now.hi) & is_smooth(payoff.own, enclose, moved, ())
    beats = beats & allowed.counts(rows, others, moves)
    users_with_a_move = np.broadcast_to(beats, (len(limits), *moves.shape)).any(axis=1) @ game.count[rows]
    return float(limits[users_with_a_move >= 2].max(initial=-np.inf))
