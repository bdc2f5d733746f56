"""Linear combinations of the totals, or *mixes*, in which what one user adds nearly cancels.

The totals T add up terms in each user's choice. Let a user stand at the share x of their range. If their
terms are linear, they add low + change * x to the totals. The vectors `change` of different users often point
about the same way, as the data kept and the data revoked do. For weights w at right angles to that way,
w . change is small, and so

    w . T = sum over users of (w . low + (w . change) * x)

is known far better than any one total, whatever the x are. Solving for one total narrows the box. Any weights
are sound; Gram-Schmidt on the users' changes proposes them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats, cancelling
from fedrevoke.formula import d
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import meet
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions

WHOLE_RANGE = Interval(np.float64(0), np.float64(1))


@dataclass(frozen=True)
class Mix:
    """Each row of identical users adds `low` to the mix, plus `change` times their share of their range."""

    weights: Floats
    low: Interval
    change: Interval

    @cached_property
    def anywhere(self) -> Interval:
        return self.low + self.change * WHOLE_RANGE

    def narrowed(self, box: Interval, settled: Interval, added: Interval) -> Interval:
        """What is left of a box if some users add `settled` to the totals, the rest `added` to the mix."""
        weights = Interval.point(self.weights)
        parts, lo, hi = weights * (box - settled), box.lo.copy(), box.hi.copy()
        for k in np.flatnonzero(self.weights):
            side = settled[k] + (added - parts[np.arange(len(lo)) != k].total()) / weights[k]
            lo[k], hi[k] = side.lo, side.hi
        return meet(box, Interval(lo, hi))


def mixes(conditions: TotalsConditions) -> list[Mix]:
    """One mix fewer than there are totals with linear terms."""
    linear = [
        k for k, slope in enumerate(conditions.term_slopes[: conditions.first_parameter]) if not slope.has(d)
    ]
    if len(linear) < 2:
        return []
    low, high = ([conditions.weighted(ends[k], slice(None)) for k in linear] for ends in conditions.at_ends)
    changes, found = [top - bottom for top, bottom in zip(high, low, strict=True)], []
    for row in cancelling(np.array([change.lo for change in changes]))[1:]:
        weights = np.zeros(len(conditions.sums))
        weights[linear] = row
        found.append(Mix(weights, _mixed(row, low), _mixed(row, changes)))
    return found


def _mixed(weights: Floats, columns: list[Interval]) -> Interval:
    first, *rest = (Interval.point(weight) * column for weight, column in zip(weights, columns, strict=True))
    return sum(rest, first)
