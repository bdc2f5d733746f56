"""Boxes of totals, each with the users whose choice is still open in it.

A total is a sum over all users of a term in their choice. A row of the game is a group of identical users,
and is open in a box until it is proved to be at `d_min` or at `d_max` throughout.

A small game has many boxes and few users, and a large game the reverse. NumPy is quick only on long arrays,
so boxes are handled in batches. An *entry* is one open row of the game in one box, and the entries of all
boxes lie end to end.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.intervals import Interval
from fedrevoke.models import Game


@dataclass(frozen=True)
class Choices:
    """What each entry may choose, in three *pieces*: `d_min`, `d_max`, and the inside from `lo` to `hi`.

    The inside is ruled out where lo > hi. `at_low` and `at_high` say whether `d_min` and `d_max` are still
    possible. `box` and `row` say whose entry it is, and entries are sorted by `box`.
    """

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

    def put(self, entries: Rows, other: "Choices") -> None:
        """In place, give these entries the pieces of `other`."""
        self.at_low[entries], self.at_high[entries] = other.at_low, other.at_high
        self.lo[entries], self.hi[entries] = other.lo, other.hi

    @property
    def is_inside(self) -> Mask:
        return self.lo <= self.hi

    def hull(self, game: Game) -> Interval:
        """The least interval that holds each entry's pieces."""
        low, high, inside = game.d_min[self.row], game.d_max[self.row], self.is_inside
        return Interval(
            np.where(self.at_low, low, np.where(inside, self.lo, high)),
            np.where(self.at_high, high, np.where(inside, self.hi, low)),
        )


@dataclass(frozen=True)
class Batch:
    """`totals` and `settled` have a row for each box, and a column for each of its sides.

    `settled` is what the users without an entry in `choices` add. They are at `d_min`, unless the box's
    `keepers` has them at `d_max`. That is a linked list, (rows, earlier list) or None, so that the halves of
    a box share it. `has_branched` says that some user's pieces were split between these boxes and others, and
    `is_leaf` that these boxes will be split no further.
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

    @cached_property
    def entries_per_box(self) -> Rows:
        return np.diff(self.choices.box.searchsorted(np.arange(len(self) + 1)))

    def spread(self, values: Interval, boxes: Rows) -> list[Interval]:
        """From a row for each box to a value for each entry in these boxes, side by side."""
        picked = values[0] if len(self) == 1 else values[boxes]
        return [picked[..., k] if len(self) > 1 else picked[k] for k in range(values.lo.shape[1])]

    def summed(self, columns: list[Interval], boxes: Rows) -> Interval:
        """Each column's sum within each box, with its rounding."""
        ends = np.zeros((2, len(self), len(columns)))
        for k, values in enumerate(columns):
            total = values.total() if len(self) == 1 else values.totals_by(boxes, len(self))
            ends[0, :, k], ends[1, :, k] = total.lo, total.hi
        return Interval(*ends)

    def plain_sum(self, values: Floats | Mask, boxes: Rows) -> Floats:
        """The sum within each box, in floating point."""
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
