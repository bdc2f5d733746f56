"""The first pass of the certificate: who is surely content on a bound, and whose payoff is concave.

Let u(y) be a user's payoff from the choice y, with everyone else fixed, and u' its slope, the marginal.
A user at d_max has no other best response if u is concave and u'(d_max) > 0, or if u is smooth and u' > 0
over their whole range. The same holds at d_min with u' < 0. Such a user is said to be pressed against their
bound, and needs no further proof. In a large game that is nearly everyone.

The others are sorted into those for `concave`, where u is proved smooth with u'' <= 0 over the range, and
those for `branching`. Smoothness is read from the formula, because differentiating can hide a kink.

A *row* is a group of identical users, and the *sums* are the totals over the others that enter a payoff. The
*certificate* proves that each user is near a best response. `enclosure` then uses the same screening to prove
that a true equilibrium is close by, at which the sums differ a little.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows, for_blocks, united
from fedrevoke.formula import Payoff, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.solvers.certificate.surroundings import Shifts, Surroundings

# A large game is screened for sums that are off by this share, so that the enclosure needs no second pass.
_LEEWAY = 1e-10


@dataclass(frozen=True)
class Screening:
    """The rows that may not be pressed against a bound, if each sum is off by up to its `leeway`.

    `concave` are those with a concave payoff, and `general` the rest. `all_concave` covers the pressed too.
    """

    surroundings: Surroundings
    leeway: Floats
    concave: Rows
    general: Rows
    all_concave: bool

    @property
    def movers(self) -> Rows:
        return united(self.concave, self.general) if len(self.general) else self.concave


class _Shape(NamedTuple):
    """What is proved of each user's payoff along their range. A concave one is smooth too."""

    is_smooth: Mask
    is_concave: Mask


def points_outwards(slope: Interval, d: Floats, low: Floats, high: Floats) -> Mask:
    """Who is on a bound, with a marginal that surely points out of their range."""
    outwards: Mask = ((d == high) & (slope.lo > 0)) | ((d == low) & (slope.hi < 0))
    return outwards


def screen(surroundings: Surroundings, shifts: Shifts | None = None) -> Screening:
    """For sums that are off by up to `shifts`: by default not at all, or by `_LEEWAY` in a large game."""
    game = surroundings.game
    if shifts is None:
        leeway = _LEEWAY if len(game) > BLOCK else 0.0
        shifts = Shifts(leeway * np.nan_to_num(surroundings.sizes, posinf=0))
    parts = for_blocks(len(game), lambda block: _screened(surroundings, shifts, block))
    return Screening(
        surroundings,
        shifts.sizes,
        concave=np.concatenate([part.concave for part in parts]),
        general=np.concatenate([part.general for part in parts]),
        all_concave=all(part.all_concave for part in parts),
    )


def _screened(surroundings: Surroundings, shifts: Shifts, block: slice) -> Screening:
    surroundings.deadline.check()
    game, payoff, values = surroundings.game, surroundings.game.payoff, surroundings.values(block, shifts)
    d, low, high = surroundings.d[block], game.d_min[block], game.d_max[block]
    # One enclosure over the hull of the whole block often settles the shape for all its users.
    hull = {name: Interval(value.lo.min(), value.hi.max()) for name, value in values.items()}
    if np.all(_shape(payoff, hull | {"d": Interval(low.min(), high.max())}, open_in_d=False).is_concave):
        is_concave = np.ones(len(d), dtype=bool)
        is_anyone_on_bound = ((d == low) | (d == high)).any()
        slope = enclose([payoff.marginal], values)[0] if is_anyone_on_bound else Interval.point(np.nan)
    else:
        ranges = values | {"d": Interval(low, high)}
        shape = _shape(payoff, ranges, open_in_d=True)
        is_concave = np.broadcast_to(shape.is_concave, len(d))
        (here,), (anywhere,) = enclose([payoff.marginal], values), enclose([payoff.marginal], ranges)
        has_slope = is_smooth(payoff.own, enclose, values)
        cases = [is_concave & has_slope, shape.is_smooth & has_slope]
        slope = Interval(
            np.select(cases, [here.lo, anywhere.lo], np.nan), np.select(cases, [here.hi, anywhere.hi], np.nan)
        )
    left = np.flatnonzero(~points_outwards(slope, d, low, high))
    concave, general = left[is_concave[left]] + block.start, left[~is_concave[left]] + block.start
    return Screening(surroundings, shifts.sizes, concave, general, bool(is_concave.all()))


def _shape(payoff: Payoff, ranges: Mapping[str, Interval], open_in_d: bool) -> _Shape:
    """With `open_in_d`, the payoff need not be smooth at the very ends of a range."""
    smooth = is_smooth(payoff.own, enclose, ranges, open_in_d=open_in_d)
    concave = enclose([payoff.curvature], ranges)[0].hi <= 0
    if not np.all(concave):
        concave = concave | (enclose([payoff.factored_curvature], ranges)[0].hi <= 0)
    return _Shape(smooth, smooth & concave)
