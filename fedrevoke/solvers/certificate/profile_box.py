"""A box of profiles around a centre, stored only for the rows that move.

A profile has a choice for each *row*, a group of identical users. The centre is not stored: the caller has
it.
"""

from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, compact, united
from fedrevoke.intervals.rounding import radius_about


@dataclass(frozen=True)
class ProfileBox:
    """Each of `rows`, which ascend, is within `radius` of a centre, and no one else moves."""

    rows: Rows
    radius: Floats

    @classmethod
    def covering(cls, d: Floats, rows: Rows, lo: Floats, hi: Floats) -> "ProfileBox":
        """Around `d`, holding these rows' choices from `lo` to `hi`."""
        return cls(rows, radius_about(d[compact(rows)], lo, hi))

    def __getitem__(self, which: slice | Mask) -> "ProfileBox":
        return ProfileBox(self.rows[which], self.radius[which])

    def including(self, rows: Rows) -> "ProfileBox":
        """With these rows too, at a radius of 0. It is the same object if none of them is new."""
        everyone = self.rows if np.array_equal(rows, self.rows) else united(self.rows, rows)
        if len(everyone) == len(self.rows):
            return self
        radius = np.zeros(len(everyone))
        radius[everyone.searchsorted(self.rows)] = self.radius
        return ProfileBox(everyone, radius)

    def dense(self, size: int) -> Floats:
        """The radius of every row of a game of this size."""
        radius = np.zeros(size)
        radius[compact(self.rows)] = self.radius
        return radius


# The centre alone.
POINT = ProfileBox(np.empty(0, dtype=np.intp), np.empty(0))
