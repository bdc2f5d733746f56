"""Groups the leaves of a search, so that those around one equilibrium become one cluster.

The leaves are cut apart wherever one coordinate has a gap that none of them covers, and so is each part in
turn. No proof depends on the grouping: a cluster that is too wide is left open, and one that is torn in two
gives two candidates, which `roots.distinct` joins.

A *leaf* is a small box that the search could not exclude, and a *cluster* is a group of leaves from which one
candidate for an equilibrium is taken. To leave one open is to give up the claim that the list is complete.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Rows
from fedrevoke.intervals import Interval


class Tear(NamedTuple):
    """The widest gap that rounding may tear into the leaves around one equilibrium.

    It is so many `widths` of the narrower run of overlapping leaves beside it, plus a `share` of its
    coordinate.
    """

    widths: float
    share: float = 0.0


def groups_of(boxes: Interval, tear: Tear) -> list[Rows]:
    """`boxes` has a row for each leaf and a column for each coordinate. The groups ascend in the first."""
    waiting, groups = [np.arange(len(boxes.lo))] if len(boxes.lo) else [], []
    while waiting:
        leaves = waiting.pop()
        parts = _parts(boxes[leaves], tear) if len(leaves) > 1 else []
        if parts:
            waiting += [leaves[part] for part in reversed(parts)]
        else:
            groups.append(leaves)
    return groups


def _parts(boxes: Interval, tear: Tear) -> list[Rows]:
    """Cut at each wide gap of the first coordinate that has one. Empty if none has."""
    for side in np.flatnonzero(boxes.lo.max(axis=0) > boxes.hi.min(axis=0)):
        order = np.argsort(boxes.lo[:, side], kind="stable")
        lo, reached = boxes.lo[order, side], np.maximum.accumulate(boxes.hi[order, side])
        # A stretch is a run of leaves that overlap. These are the leaves at which a new one starts.
        starts = np.flatnonzero(lo[1:] > reached[:-1]) + 1
        stretches = reached[np.append(starts - 1, -1)] - lo[np.append(0, starts)]
        torn = tear.widths * np.minimum(stretches[:-1], stretches[1:]) + tear.share * np.abs(lo[starts])
        if len(cuts := starts[lo[starts] - reached[starts - 1] > torn]):
            return np.split(order, cuts)
    return []
