"""A horizon: a distance from 0 beyond which no user's choice lies in any equilibrium.

Write u' for a user's marginal payoff. A choice on an upper tail [start, inf) is in no equilibrium if any of
these holds, each of which is checked in intervals. A lower tail is the mirror image.

1. With shared constraints: the choice breaks one, whatever the others play.
2. Without: u' < 0 all along the tail, whatever the others play.
3. Without: u' < 0 there for the user whose choice is largest in size. Each other choice is then a share in
   [-1, 1] of that one, which bounds the sums by multiples of it.

The *sums* are the totals over users that enter the payoff, to each of which a user adds a *term*. A
constraint reads *excess* <= 0. `free` has the ranges of parameters that a leader may set. A side's `rows` are
the groups of identical users whose range is infinite there, and its `sign` is 1 for an upper tail.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.formula import d, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.certificate.tails import (
    Values,
    divided,
    least_reach,
    open_sides,
    outward_slope,
    tail,
)
from fedrevoke.solvers.reductions.base import Free

# For test 3: the size of the largest choice, and another user's choice as a share of it.
_LARGEST, _SHARE = sympy.Symbol("largest#"), sympy.Symbol("share#")


class Horizon(NamedTuple):
    """`reach` is the distance from 0. Unless it `is_proved`, it is merely far."""

    reach: float
    is_proved: bool


def horizon_of(game: Game, free: Free | None = None) -> Horizon:
    """It holds for all values of the `free` parameters in their ranges."""
    if game.shared_constraints:
        return Horizon(*least_reach(game, _breaking_a_constraint(game, free)))
    tails = _Tails(game, free)
    return Horizon(
        *least_reach(game, lambda start: tails.are_dominated(start) or tails.stop_the_largest(start))
    )


def _breaking_a_constraint(game: Game, free: Free | None) -> Callable[[float], bool]:
    """Test 1, as a function of `start`."""
    excesses = [constraint.excess for constraint in game.shared_constraints]
    anywhere = [over_box(game.with_payoff(excess), game.domain.hull, free) for excess in excesses]

    def breaks(start: float) -> bool:
        for sign, rows in open_sides(game):
            is_broken = np.zeros(len(game), dtype=bool)
            for excess, values in zip(excesses, anywhere, strict=True):
                is_broken |= enclose([excess.own], values | {"d": tail(sign, start)})[0].lo > 0
            if not is_broken[rows].all():
                return False
        return True

    return breaks


class _Tails:
    """Tests 2 and 3. `anywhere` has an interval for each name in the payoff, over all profiles."""

    def __init__(self, game: Game, free: Free | None) -> None:
        self.game, self.payoff, self.sides = game, game.payoff, open_sides(game)
        self.anywhere = over_box(game, game.domain.hull, free)

    def are_dominated(self, start: float) -> bool:
        """Whether each user beyond `start` would move back, whatever the others play."""
        for sign, rows in self.sides:
            values = self.anywhere | {"d": tail(sign, start)}
            loses = outward_slope(self.payoff, values, sign).falls | self._loses_by_totals(values, sign)
            if not np.broadcast_to(loses, len(self.game))[rows].all():
                return False
        return True

    def stop_the_largest(self, start: float) -> bool:
        """Whether the user who is farthest from 0 would move back from beyond `start`.

        No one else is farther out, so each sum is at most a multiple of that user's choice.
        """
        game, payoff, size = self.game, self.payoff, {_LARGEST.name: tail(1, start)}
        shares = {
            _SHARE.name: Interval(np.where(game.d_min < 0, -1.0, 0.0), np.where(game.d_max > 0, 1.0, 0.0))
        }
        moving = [each for each in game.sums if each.term.has(d)]
        per_unit = [divided(each.term.xreplace({d: _SHARE * _LARGEST}), _LARGEST) for each in moving]
        multiples = {
            each.symbol.name: each.enclosure(terms)
            for each, terms in zip(moving, enclose(per_unit, self.anywhere | shares | size), strict=True)
        }
        for sign, rows in self.sides:
            scaled = payoff.marginal.xreplace(
                {d: sign * _LARGEST} | {each.symbol: each.symbol * _LARGEST for each in moving}
            )
            (slope,) = enclose([divided(sign * scaled, _LARGEST)], self.anywhere | multiples | size)
            loses = (slope.hi < 0) & is_smooth(payoff.own, enclose, self.anywhere | {"d": tail(sign, start)})
            if not np.broadcast_to(loses, len(game))[rows].all():
                return False
        return True

    def _loses_by_totals(self, values: Values, sign: int) -> np.ndarray:
        """Test 2 with u' written in totals that include the user's own term.

        Such a total is large along the tail too, which intervals miss if they see only its two parts.
        """
        payoff = self.payoff
        owns = zip(payoff.sums, enclose(payoff.terms, values), payoff.is_local, strict=True)
        totals = values | {s.name: values[s.name] + own for s, own, is_local in owns if not is_local}
        (slope,) = enclose([sign * payoff.marginal.xreplace(payoff.as_totals)], totals)
        loses: np.ndarray = (slope.hi < 0) & is_smooth(payoff.own, enclose, values)
        return loses
