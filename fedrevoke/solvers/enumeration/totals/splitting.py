"""Splits a contracted batch into parts that together hold all its equilibria.

A batch is a set of boxes of totals, the sums over all users that enter the payoff. It is contracted once it
has been narrowed to what may hold an equilibrium. An entry is one row of identical users in one box, and its
choice has up to three pieces: d_min, d_max, and an interval inside.

A box that has just shrunk is contracted again as it is. Otherwise it is split by the pieces of one user's
choice, or halved in its most urgent side. If none of these would help, it is a leaf.
"""

from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows, each_array
from fedrevoke.intervals import Interval
from fedrevoke.intervals.search import middle_towards_zero
from fedrevoke.models import Game
from fedrevoke.solvers.enumeration.totals.batches import Batch


@dataclass(frozen=True)
class Contracted:
    """A batch, with the advice of `priorities` for each box.

    `urgency` says how much halving each side would help, and is negative where it would not. `branch` is the
    entry whose pieces should be told apart, or -1.
    """

    batch: Batch
    has_shrunk: Mask
    urgency: Floats
    branch: Rows

    def of(self, boxes: Mask) -> "Contracted":
        """With only these boxes, and their entries numbered anew."""
        if boxes.all() or self.batch.is_leaf:
            return replace(self, batch=self.batch[boxes])
        places = np.append(np.cumsum(boxes[self.batch.choices.box]) - 1, -1)
        return Contracted(
            self.batch[boxes], self.has_shrunk[boxes], self.urgency[boxes], places[self.branch[boxes]]
        )


@dataclass
class Splitter:
    game: Game
    # The range of each side over all profiles.
    whole: Interval
    # Set once the users of one row were taken to act alike, although they might not.
    assumed_alike: bool = False

    def split(self, contracted: Contracted) -> list[Batch] | None:
        """New leaves come back as a batch of their own, for which the next call returns None."""
        batch, has_shrunk = contracted.batch, contracted.has_shrunk
        if batch.is_leaf:
            return None
        branches = ~has_shrunk & (contracted.branch >= 0)
        halves = ~has_shrunk & ~branches & (contracted.urgency >= 0).any(axis=1)
        sides = contracted.urgency[halves].argmax(axis=1) if halves.any() else np.empty(0, dtype=np.intp)
        return [
            *_packed([batch[has_shrunk], *self._halves(batch[halves], sides)]),
            *_packed(self._pieces(batch, contracted.branch[branches], branches)),
            *_packed([replace(batch[~(has_shrunk | branches | halves)], is_leaf=True)]),
        ]

    def _halves(self, batch: Batch, sides: Rows) -> list[Batch]:
        lo, hi, cut = batch.totals.lo, batch.totals.hi, np.arange(batch.totals.lo.shape[1]) == sides[:, None]
        at = middle_towards_zero(batch.totals, self.whole.hi - self.whole.lo)
        halves = Interval(lo, np.where(cut, at, hi)), Interval(np.where(cut, at, lo), hi)
        return [replace(batch, totals=half) for half in halves]

    def _pieces(self, batch: Batch, entries: Rows, boxes: Mask) -> list[Batch]:
        """A batch for each piece of the chosen entries. The inside is halved if it is the only piece."""
        if not len(entries):
            return []
        choices, game = batch.choices, self.game
        chosen = choices[entries]
        self.assumed_alike |= bool((game.count[chosen.row] > 1).any())
        is_alone, no = ~(chosen.at_low | chosen.at_high), np.zeros(len(entries), dtype=bool)
        at = middle_towards_zero(
            Interval(chosen.lo, chosen.hi), game.d_max[chosen.row] - game.d_min[chosen.row]
        )
        starts_nowhere, ends_nowhere = np.full(len(entries), np.inf), np.full(len(entries), -np.inf)
        inside = replace(chosen, at_low=no, at_high=no)
        nothing = replace(inside, lo=starts_nowhere, hi=ends_nowhere)
        pieces = (
            replace(nothing, at_low=chosen.at_low),
            replace(nothing, at_high=chosen.at_high),
            replace(inside, hi=np.where(is_alone, at, chosen.hi)),
            replace(inside, lo=np.where(is_alone, at, starts_nowhere)),
        )
        parts = []
        for piece in pieces:
            part = replace(batch, choices=each_array(np.copy, choices), has_branched=True)
            part.choices.put(entries, piece)
            parts.append(part[boxes & part.has_choices])
        return parts


def _packed(parts: list[Batch]) -> list[Batch]:
    """The boxes in batches of about a block's worth of entries."""
    packed: list[Batch] = []
    for part in filter(len, parts):
        if packed and len(packed[-1].choices) + len(part.choices) + len(part) <= BLOCK // 2:
            packed[-1] = packed[-1].joined(part)
        else:
            packed.append(part)
    return packed
