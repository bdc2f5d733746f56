"""Batches of boxes of strategies, and how they are split.

A box gives each user an interval of choices d, their side. A marginal is the slope of a user's payoff in
their own choice. A leaf is a batch that is split no further.
"""

from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import enclose
from fedrevoke.intervals import Interval
from fedrevoke.intervals.search import middle_towards_zero
from fedrevoke.models import Game
from fedrevoke.models.normal_form import with_sums

# So many boxes are contracted at once: enough for NumPy to be quick, and few enough for the cache.
_BATCH = 2_048
# Where no side widens any marginal, its share of the widest side breaks the tie, with this weight.
_WIDTH_WEIGHT = 0.01


@dataclass(frozen=True)
class Boxes:
    """One row a box, one column a user. A user who is not `free` is on the bound lo = hi.

    A side is `resolved` if halving it would tell no more.
    """

    lo: Floats
    hi: Floats
    free: Mask
    resolved: Mask

    def __len__(self) -> int:
        return len(self.lo)

    def __getitem__(self, which: Mask | Rows | slice) -> "Boxes":
        return Boxes(*(column[which] for column in vars(self).values()))

    @staticmethod
    def joined(parts: list["Boxes"]) -> "Boxes":
        return Boxes(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def split(game: Game, boxes: Boxes) -> list[Boxes] | None:
    """The resolved boxes as a batch of their own, which is then a leaf, and the others halved."""
    if boxes.resolved.all():
        return None
    is_leaf = np.asarray(boxes.resolved.all(axis=1))
    halves = _halved(game, boxes[~is_leaf])
    return [boxes[is_leaf], *(halves[start : start + _BATCH] for start in range(0, len(halves), _BATCH))]


def _halved(game: Game, boxes: Boxes) -> Boxes:
    lo, hi = boxes.lo, boxes.hi
    cut = np.arange(len(game)) == np.where(boxes.resolved, -1, _urgency(game, boxes)).argmax(axis=1)[:, None]
    middle = middle_towards_zero(Interval(lo, hi), game.domain.spans)
    return Boxes.joined(
        [replace(boxes, hi=np.where(cut, middle, hi)), replace(boxes, lo=np.where(cut, middle, lo))]
    )


def _urgency(game: Game, boxes: Boxes) -> Floats:
    """How much of the marginals' enclosures each user's side causes. No unit or bound affects it.

    That is the share by which an enclosure narrows when the side is pinned to its centre, added up over the
    marginals whose sign is still unknown.
    """

    def marginals(lo: Floats, hi: Floats) -> list[Interval]:
        return [
            enclose([game.payoff.marginal], values)[0].broadcast(len(lo))
            for values in situations(game, lo, hi)
        ]

    widths, centre = boxes.hi - boxes.lo, boxes.lo + (boxes.hi - boxes.lo) / 2
    open_widths = np.where(boxes.resolved, 0, widths)
    urgency: Floats = _WIDTH_WEIGHT * open_widths / open_widths.max(axis=1, keepdims=True)
    now = marginals(boxes.lo, boxes.hi)
    for user in range(len(game)):
        side = np.arange(len(game)) == user
        pinned = marginals(np.where(side, centre, boxes.lo), np.where(side, centre, boxes.hi))
        for before, after in zip(now, pinned, strict=True):
            width = np.nan_to_num(before.hi - before.lo, nan=np.inf, posinf=np.inf)
            removed = np.nan_to_num(1 - (after.hi - after.lo) / width, neginf=0)
            urgency[:, user] += np.where((before.lo > 0) | (before.hi < 0), 0, np.maximum(removed, 0))
    return urgency


def situations(game: Game, lo: Floats, hi: Floats) -> list[dict[str, Interval]]:
    """For each user, enclosures by box of their choice, parameters and sums over the others."""
    payoff, users = game.payoff, range(len(game))
    own = [
        {name: Interval.point(game.parameters[name][i]) for name in payoff.parameters}
        | {"d": Interval(lo[:, i], hi[:, i])}
        for i in users
    ]
    return with_sums(game, own, enclose, Interval.point, len(lo))
