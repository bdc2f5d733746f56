"""A game with infinite ranges is searched within a horizon, beyond which no one is in equilibrium."""

from dataclasses import replace

import numpy as np
import sympy

from fedrevoke.formula import d, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Reason, Why
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.certificate.tails import (
    KEEPS_RISING,
    Values,
    cut_off,
    divided,
    least_reach,
    open_sides,
    outward_slope,
    tail,
)

_LARGEST, _SHARE = sympy.Symbol("largest#"), sympy.Symbol("share#")


def horizon_of(game: Game, free: Values | None = None) -> tuple[float, bool]:
    """A reach, and whether it holds every equilibrium while the `free` parameters are in their ranges."""
    tails = _Tails(game, free)
    return least_reach(game, lambda start: tails.are_dominated(start) or tails.stop_the_largest(start))


def within_horizon(task: Task) -> tuple[Task, list[Reason]]:
    """The task on finite ranges, and any doubt that all equilibria lie in them."""
    game, (reach, is_proved) = task.game, horizon_of(task.game)
    return replace(task, game=cut_off(game, reach), unbounded=game), [] if is_proved else [
        Reason(Why.TAILS_OPEN, (reach,))
    ]


def qualify(listing: Listing, doubts: list[Reason]) -> None:
    problems = (candidate.certificate.problem or "" for candidate in listing.candidates)
    if rising := next((problem for problem in problems if KEEPS_RISING in problem), None):
        listing.note(Why.NO_BEST_RESPONSE, rising)
    if doubts:
        listing.complete, listing.data_bounds = False, None
        listing.reasons += doubts


class _Tails:
    def __init__(self, game: Game, free: Values | None) -> None:
        self.game, self.payoff, self.sides = game, game.payoff, open_sides(game)
        self.anywhere = over_box(game, Interval(game.d_min, game.d_max), free)

    def are_dominated(self, start: float) -> bool:
        """Whether each user beyond `start` would move back, whatever the others play."""
        for sign, rows in self.sides:
            values = self.anywhere | {"d": tail(sign, start)}
            loses = outward_slope(self.payoff, values, sign)[0] | self._loses_by_totals(values, sign)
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
        """A total holds the user's own term, so it is large too, which a share of it hides from intervals."""
        payoff = self.payoff
        owns = zip(payoff.sums, enclose(payoff.terms, values), payoff.is_local, strict=True)
        totals = values | {s.name: values[s.name] + own for s, own, is_local in owns if not is_local}
        (slope,) = enclose([sign * payoff.marginal.xreplace(payoff.as_totals)], totals)
        loses: np.ndarray = (slope.hi < 0) & is_smooth(payoff.own, enclose, values)
        return loses
