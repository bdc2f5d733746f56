"""Bounds on every user's payoff over a continuum, all at once.

Each user's range is cut into pieces, with the sums anywhere in the continuum's outline. On a piece where
the payoff is monotone its ends bound it, and elsewhere the piece is evaluated whole.

The continuum of equilibria is an `entry` of a Solution. Its *outline* is a box that is proved to hold it,
with a side for each choice and for each *sum*, a total over users that enters the payoff.
"""

from itertools import pairwise

import numpy as np

from fedrevoke.arrays import Floats, between
from fedrevoke.formula import d, derivative, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.sets.outline import Outline, is_outlined

# The pieces of all users' ranges together number about this many.
_PIECES = 2**17
# A bound within this share of a member's payoff is taken as reached. A search pins totals down that closely.
_REACHED = 1e-10


def payoff_ranges(game: Game, entry: Equilibrium, members: list[Equilibrium]) -> Floats:
    """The least and the greatest payoff, in two columns, for each group of identical users.

    Without an outline they are no bounds, but only what is seen at the entry and at its given `members`.
    """
    seen = np.array([member.payoffs for member in (entry, *members)])
    ranges = np.column_stack([seen.min(axis=0), seen.max(axis=0)])
    if entry.ranges is None or not is_outlined(entry):
        return ranges
    bounds = _payoff_bounds(game, entry)
    slack = _REACHED * np.abs(ranges).max(axis=1, keepdims=True)
    return np.where(np.abs(bounds - ranges) <= slack, ranges, bounds)


@np.errstate(all="ignore")
def _payoff_bounds(game: Game, entry: Equilibrium) -> Floats:
    outline, formula = Outline(game, entry, game), game.payoff.in_totals
    box = outline.consistent(outline.box)
    values, choices = outline.values(box), box[: len(game)]
    shares = np.linspace(0, 1, max(_PIECES // len(game), 1) + 1)
    starts, ends = (
        between(choices.lo, choices.hi, np.array(side)[:, None])
        for side in zip(*pairwise(shares), strict=True)
    )
    pieces = values | {"d": Interval(starts, ends)}
    whole, slope = enclose([formula, derivative(formula, d)], pieces)
    first, last = (enclose([formula], values | {"d": Interval.point(end)})[0] for end in (starts, ends))
    is_monotone = ((slope.lo >= 0) | (slope.hi <= 0)) & is_smooth(formula, enclose, pieces, open_in_d=True)
    low = np.broadcast_to(np.where(is_monotone, np.minimum(first.lo, last.lo), whole.lo), starts.shape)
    high = np.broadcast_to(np.where(is_monotone, np.maximum(first.hi, last.hi), whole.hi), starts.shape)
    return np.column_stack([np.fmax(low.min(axis=0), -np.inf), np.fmin(high.max(axis=0), np.inf)])
