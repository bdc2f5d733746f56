"""What one variable may be, for each row of users."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, Rows, between
from fedrevoke.intervals import Interval


@dataclass(frozen=True, eq=False)
class Domain:
    """Row i may choose any number from `low[i]` to `high[i]`. An end may be infinite."""

    low: Floats
    high: Floats

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.low.min()) and np.isfinite(self.high.max()))

    @property
    def spans(self) -> Floats:
        return self.high - self.low

    @property
    def hull(self) -> Interval:
        """The least interval that holds every choice."""
        return Interval(self.low, self.high)

    def nearest(self, choices: Floats) -> Floats:
        """Each choice, moved into the hull if it lies outside."""
        moved: Floats = np.clip(choices, self.low, self.high)
        return moved

    def at_shares(self, shares: ArrayLike) -> Floats:
        """The choices that stand these shares of the way from `low` to `high`."""
        return between(self.low, self.high, shares)

    def shares(self, choices: Floats) -> Floats:
        """The inverse of `at_shares`."""
        return (choices - self.low) / self.spans

    def narrowed(self, low: ArrayLike, high: ArrayLike) -> "Domain":
        """The part that lies between these ends."""
        return Domain(np.maximum(self.low, low), np.minimum(self.high, high))

    def __getitem__(self, rows: slice | Rows) -> "Domain":
        return Domain(self.low[rows], self.high[rows])
