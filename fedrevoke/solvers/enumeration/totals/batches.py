"""Boxes of totals, several at a time, each with the users whose choice is still open in it."""

from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.intervals import Interval
from fedrevoke.models import Game


@dataclass(frozen=True)
class Choices:
    """An entry per box and open user, by box: on either bound, or inside from `lo` to `hi` if lo <= hi."""

    box: Rows
    row: Rows
    at_low: Mask
    at_high: Mask
    lo: Floats
    hi: Floats

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Mask | Rows | slice) -> "Choices":
        return Choices(*(column[which] for column in vars(self).values()))

    @property
    def is_inside(self) -> Mask:
        return self.lo <= self.hi

    def hull(self, game: Game) -> Interval:
        low, high, inside = game.d_min[self.row], game.d_max[self.row], self.is_inside
        return Interval(
            np.where(self.at_low, low, np.where(inside, self.lo, high)),
            np.where(self.at_high, high, np.where(inside, self.hi, low)),
        )


@dataclass(frozen=True)
class Batch:
    """One row a box, one column a sum. `settled` is what the users without an entry in `choices` add.

    Those keep `d_min`, unless the box's `keepers`, a linked list of arrays of rows, has them at `d_max`.
    """

    totals: Interval
    settled: Interval
    keepers: np.ndarray
    choices: Choices
    has_branched: bool = False
    is_leaf: bool = False

    def __len__(self) -> int:
        return len(self.keepers)

    def __getitem__(self, wanted: Mask) -> "Batch":
        if wanted.all():
            return self
        choices = self.choices[wanted[self.choices.box]]
        choices = replace(choices, box=(np.cumsum(wanted) - 1)[choices.box])
        return replace(
            self,
            totals=self.totals[wanted],
            settled=self.settled[wanted],
            keepers=self.keepers[wanted],
            choices=choices,
        )

    def joined(self, other: "Batch") -> "Batch":
        ours, theirs = self.choices, replace(other.choices, box=other.choices.box + len(self))
        choices = Choices(*map(np.append, vars(ours).values(), vars(theirs).values()))
        totals, settled = (
            Interval(np.vstack([one.lo, two.lo]), np.vstack([one.hi, two.hi]))
            for one, two in ((self.totals, other.totals), (self.settled, other.settled))
        )
        return replace(
            self,
            totals=totals,
            settled=settled,
            keepers=np.append(self.keepers, other.keepers),
            choices=choices,
        )

    @property
    def has_choices(self) -> Mask:
        """The boxes in which every open user has something left to choose."""
        choices, alive = self.choices, np.ones(len(self), dtype=bool)
        alive[choices.box[~(choices.at_low | choices.at_high | choices.is_inside)]] = False
        return alive

    def spread(self, values: Interval, boxes: Rows) -> list[Interval]:
        """Each column of `values` for entries in these boxes."""
        picked = values[0] if len(self) == 1 else values[boxes]
        return [picked[..., k] if len(self) > 1 else picked[k] for k in range(values.lo.shape[1])]

    def summed(self, columns: list[Interval], boxes: Rows) -> Interval:
        """Each column's sum within each box."""
        ends = np.zeros((2, len(self), len(columns)))
        for k, values in enumerate(columns):
            total = values.total() if len(self) == 1 else values.totals_by(boxes, len(self))
            ends[0, :, k], ends[1, :, k] = total.lo, total.hi
        return Interval(*ends)

    def plain_sum(self, values: Floats | Mask, boxes: Rows) -> Floats:
        if len(self) == 1:
            return np.array([values.sum(dtype=float)])
        return np.bincount(boxes, values, len(self)).astype(float)

    def profile_bounds(self, game: Game, box: int) -> Interval:
        """Every row's least and greatest choice in one box."""
        lo, link = np.array(game.d_min), self.keepers[box]
        while link is not None:
            rows, link = link
            lo[rows] = game.d_max[rows]
        choices, hi = self.choices[slice(*self.choices.box.searchsorted([box, box + 1]))], lo.copy()
        hull = choices.hull(game)
        lo[choices.row], hi[choices.row] = hull.lo, hull.hi
        return Interval(lo, hi)


def meet(one: Interval, other: Interval) -> Interval:
    """The intersection, in which NaN is no bound. It is empty where lo > hi."""
    return Interval(np.fmax(one.lo, other.lo), np.fmin(one.hi, other.hi))


def where(mask: Mask | bool, one: Interval, other: Interval) -> Interval:
    if np.shape(mask) == np.shape(one.lo) == np.shape(one.hi) and np.all(mask):
        return one
    return Interval(np.where(mask, one.lo, other.lo), np.where(mask, one.hi, other.hi))


def middle(values: Interval) -> tuple[Floats, Floats]:
    """A centre, and a radius about it that covers the interval."""
    centre = values.lo + (values.hi - values.lo) / 2
    return centre, np.maximum(values.hi - centre, centre - values.lo) * (1 + 2 * ULP)


UNKNOWN = Interval.point(np.float64(np.nan))
