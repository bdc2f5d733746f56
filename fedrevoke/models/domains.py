"""What one variable may be, for each row of users."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, Rows, between
from fedrevoke.intervals import Interval

# A window is at least this share of its centre wide, so that it holds several hundred floats.
_THINNEST_WINDOW = 1e-13


class Revocation(StrEnum):
    """What the public functions and the results call a domain with every choice, and one with two."""

    PARTIAL = "partial"
    ALL_OR_NOTHING = "all-or-nothing"


@dataclass(frozen=True, eq=False)
class Domain:
    """Row i may choose any number from `low[i]` to `high[i]`. An end may be infinite.

    With `only_ends`, each user must choose one of those two numbers, which are then finite.
    """

    low: Floats
    high: Floats
    only_ends: bool = False

    @property
    def revocation(self) -> Revocation:
        return Revocation.ALL_OR_NOTHING if self.only_ends else Revocation.PARTIAL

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

    def nearest(self, choices: ArrayLike) -> Floats:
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
        return replace(self, low=np.maximum(self.low, low), high=np.minimum(self.high, high))

    def around(self, centres: Floats, reach: Floats) -> "Domain":
        """The part within `reach` of these choices: a window in whose units a model can be scaled."""
        reach = np.maximum(reach, _THINNEST_WINDOW * np.abs(centres))
        return self.narrowed(centres - reach, centres + reach)

    def __getitem__(self, rows: slice | Rows) -> "Domain":
        return replace(self, low=self.low[rows], high=self.high[rows])
