"""The verdict on a point of a priced game, where some user's payoff is not concave.

The point is a variational equilibrium if no allowed move pays, which the certificate of the constrained
game says, and its prices are multipliers of everyone's first-order conditions.

In the priced game, the *market*, each shared constraint is replaced by a player who sets its price. Its
profile `d` has the users' choices and then the prices. A move is *allowed* if it keeps the constraints. A
*certificate* proves that everyone is within the tolerance of a best response. The market's own may refuse a
true equilibrium, since without concavity a forbidden move can pay even after its price.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import enclose
from fedrevoke.intervals import Deadline, Interval, OutOfTimeError
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.solvers.candidates.referees import Referee
from fedrevoke.solvers.certificate import Assessment, certify
from fedrevoke.solvers.certificate.screening import screen
from fedrevoke.solvers.certificate.surroundings import Surroundings, over_box


@dataclass(frozen=True)
class VariationalReferee(Referee):
    """`game` is the market of the `constrained` game."""

    constrained: Game

    def verdict(self, d: Floats, tolerance: float, deadline: Deadline) -> Assessment:
        priced = super().verdict(d, tolerance, deadline)
        if priced.certificate.certified:
            return priced
        return _against_allowed_moves(self.constrained, self.game, d, priced, deadline)


def _against_allowed_moves(
    constrained: Game, market: Game, d: Floats, priced: Assessment, deadline: Deadline
) -> Assessment:
    """A second look at a point that the `priced` verdict refused, perhaps for a move that is not allowed."""
    users, tolerance = len(constrained), priced.certificate.tolerance
    if not _is_first_order_point(market, d, users, tolerance):
        return priced
    verdict = certify(constrained, d[:users], tolerance, deadline)
    screening = None
    if verdict.certificate.certified:
        # The proof that the point is alone works on the first-order conditions, and so needs the prices.
        with suppress(OutOfTimeError), np.errstate(all="ignore"):
            screening = screen(Surroundings(market, d, deadline))
    return replace(verdict, payoffs=priced.payoffs, screening=screening)


@np.errstate(all="ignore")
def _is_first_order_point(market: Game, d: Floats, users: int, tolerance: float) -> bool:
    """Whether, within the tolerance, each marginal is 0 or presses on a bound. A kink has both slopes.

    Each user may be off by `tolerance` times their length, their own unit of distance, and each price by that
    share of itself.
    """
    reach = tolerance * np.append(lengths(Profile(market, d))[:users], np.abs(d[users:]))
    nearby = Interval(np.maximum(d - reach, market.d_min), np.minimum(d + reach, market.d_max))
    (slope,) = enclose([market.payoff.marginal], over_box(market, nearby))
    wants_no_more = (slope.lo <= 0) | (nearby.hi == market.d_max)
    wants_no_less = (slope.hi >= 0) | (nearby.lo == market.d_min)
    return bool(np.all(wants_no_more & wants_no_less))
