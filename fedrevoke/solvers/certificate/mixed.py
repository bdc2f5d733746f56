"""The certificate of a mixed profile under all-or-nothing revocation, in interval arithmetic.

Each user keeps all with some probability p, independently. Let G be what keeping gains a user over revoking,
averaged over every outcome of the others' choices. Always keeping then gains (1 - p)*G over their mixture,
and always revoking gains -p*G. The greater of the two is their regret, which is 0 for all at an equilibrium.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import enclose
from fedrevoke.intervals import Interval
from fedrevoke.intervals.sums import sum_along
from fedrevoke.models import Game
from fedrevoke.models.normal_form import float_table, payoff_table, rows_of_users, who_keeps

# A payoff of minus infinity, such as log(0), is enclosed as anything below minus this.
_HUGE = 1e300


class Regrets(NamedTuple):
    """For each single user, a bound on what a pure choice would gain, and the most that is at stake."""

    regret: Floats
    stake: Floats


def regrets(game: Game, keep_probability: Floats) -> Regrets:
    """`keep_probability` has a p for each row of identical users, and the result an entry for each user.

    The `stake` is the largest finite difference that their own choice makes, over the others' outcomes.
    """
    chances = keep_probability[rows_of_users(game)]
    keeps = who_keeps(len(chances))
    own = game.payoff.controlled
    regret, stake = np.empty((2, len(chances)))
    with np.errstate(all="ignore"):
        for user, (payoffs, floats) in enumerate(
            zip(payoff_table(game, own, Interval.point, enclose), float_table(game, own), strict=True)
        ):
            payoffs = payoffs.broadcast(len(floats))
            ruin = floats == -np.inf
            payoffs = Interval(np.where(ruin, -np.inf, payoffs.lo), np.where(ruin, -_HUGE, payoffs.hi))
            gains = payoffs[keeps[user]] - payoffs[~keeps[user]]
            stake[user] = np.max(gains.magnitude, where=np.isfinite(gains.magnitude), initial=0)
            for other in np.delete(np.arange(len(chances)), user):
                gains = gains * _chance(chances[other], keeps[other][keeps[user]])
            expected = sum_along(gains)
            by_keeping = expected * _chance(chances[user], np.array(False))
            by_revoking = -expected * _chance(chances[user], np.array(True))
            regret[user] = np.maximum(np.maximum(by_keeping.hi, by_revoking.hi), 0)
    return Regrets(regret, stake)


def _chance(of_keeping: float, keeps: np.ndarray) -> Interval:
    """The probability of one user's choice in each outcome."""
    of_revoking = Interval.point(np.float64(1)) - Interval.point(np.float64(of_keeping))
    return Interval(np.where(keeps, of_keeping, of_revoking.lo), np.where(keeps, of_keeping, of_revoking.hi))
