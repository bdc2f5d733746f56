"""How a contracted batch is split: by halving a total, or by the pieces of one user's choice."""

from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows
from fedrevoke.intervals import Interval
from fedrevoke.intervals.search import middle_towards_zero
from fedrevoke.models import Game
from fedrevoke.solvers.enumeration.totals.batches import Batch


@dataclass(frozen=True)
class Contracted:
    """By box: the `urgency` of halving each side, negative if useless, and the entry to `branch` on or -1."""

    batch: Batch
    has_shrunk: Mask
    urgency: Floats
    branch: Rows

    def of(self, boxes: Mask) -> "Contracted":
        if boxes.all() or self.batch.is_leaf:
            return replace(self, batch=self.batch[boxes])
        places = np.append(np.cumsum(boxes[self.batch.choices.box]) - 1, -1)
        return Contracted(
            self.batch[boxes], self.has_shrunk[boxes], self.urgency[boxes], places[self.branch[boxes]]
        )


@dataclass
class Splitter:
    game: Game
    whole: Interval
    # Set once the users of one row were taken to act alike, although they might not.
    assumed_alike: bool = False

    def split(self, contracted: Contracted) -> list[Batch] | None:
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
        pieces = (
            (chosen.at_low, no, np.inf, -np.inf),
            (no, chosen.at_high, np.inf, -np.inf),
            (no, no, chosen.lo, np.where(is_alone, at, chosen.hi)),
            (no, no, np.where(is_alone, at, np.inf), chosen.hi),
        )
        parts = []
        for piece in pieces:
            columns = {name: getattr(choices, name).copy() for name in ("at_low", "at_high", "lo", "hi")}
            for column, value in zip(columns.values(), piece, strict=True):
                column[entries] = value
            part = replace(batch, choices=replace(choices, **columns), has_branched=True)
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
