"""How much is at stake for the leader near one profile of the users' choices.

Gaps in optimality are measured in this unit. The payoff's own size is no unit, since adding a constant
changes it. Nor is its spread over the ranges, which a loose bound inflates. So each input x of the payoff, a
total over the users or a parameter that the leader chooses, is moved by a tenth of itself:

    stake = sum over the inputs of 10*|payoff(x +- x/10) - payoff(x)|,    with the sign that changes it less.

For a smooth payoff that is about the sum of |x * slope in x|. It is above 0 at an interior peak too.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, enclose, evaluate
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile

_MOVE = 0.1


class Stakes(NamedTuple):
    # How much the leader's payoff varies nearby, by the formula above.
    stake: float
    # The width of the payoff's interval enclosure: two payoffs that differ by less cannot be told apart.
    rounding: float


def stakes_at(game: Game, payoff: Payoff, chosen: Collection[str], profile: Floats) -> Stakes:
    """In `game`, the parameters whose names are in `chosen` have the leader's values."""
    at_profile = Profile(game.with_payoff(payoff), profile)
    totals = {
        symbol.name: np.float64(game.total(at_profile(term)))
        for symbol, term in zip(payoff.sums, payoff.terms, strict=True)
    }
    inputs = at_profile.values(slice(1)) | totals
    here, stake = evaluate(payoff.in_totals, inputs), 0.0
    for name in (*totals, *(name for name in chosen if name in inputs)):
        moved = (inputs | {name: inputs[name] * factor} for factor in (1 - _MOVE, 1 + _MOVE))
        changes = np.abs(np.ravel([evaluate(payoff.in_totals, values) - here for values in moved]))
        stake += min(changes[np.isfinite(changes)], default=0.0) / _MOVE
    points = {name: Interval.point(np.ravel(value)) for name, value in inputs.items()}
    (enclosure,) = enclose([payoff.in_totals], points)
    return Stakes(stake, float(np.nan_to_num(np.max(enclosure.hi - enclosure.lo), posinf=0)))
