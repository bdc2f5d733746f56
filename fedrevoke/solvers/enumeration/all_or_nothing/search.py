"""Branch and prune over the sums and over how many of each row keep their data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.intervals import Deadline, Interval, Search
from fedrevoke.solvers.enumeration.all_or_nothing.gains import Gains

# With so few combinations left, testing all at once is quicker than branching.
_COMBINATIONS = 512


@dataclass(frozen=True)
class _Node:
    """Between `fewest` and `most` users of each of `rows` keep, and the sums lie in `box`.

    The other rows are content throughout the box. They add `settled`, and `history` has their choices.
    """

    box: Interval
    rows: Rows
    fewest: Floats
    most: Floats
    settled: Interval
    history: tuple[tuple[Rows, Floats], ...]


class Keepers:
    def __init__(self, gains: Gains, count: Floats, deadline: Deadline) -> None:
        self.gains, self.count = gains, count
        self.search = Search(self._narrowed, self._split, deadline, is_shown=True)

    def survivors(self) -> Iterator[Floats]:
        """Keepers per row of each profile that was not excluded, perhaps more than once."""
        sums, rows = len(self.gains.keeping.lo), np.arange(len(self.count))
        anywhere, nothing = Interval(np.full(sums, -np.inf), np.full(sums, np.inf)), np.zeros(sums)
        root = _Node(anywhere, rows, np.zeros(len(rows)), self.count.copy(), Interval.point(nothing), ())
        for node in self.search.leaves([root]):
            for choice in self._content_combinations(node):
                keepers = np.empty(len(self.count))
                for settled_rows, settled_choice in (*node.history, (node.rows, choice)):
                    keepers[settled_rows] = settled_choice
                yield keepers

    def _totals(self, rows: Rows, fewest: Floats, most: Floats) -> Interval:
        """What these rows can add to each sum. With a second axis on the counts, one result per column."""
        picked = (slice(None), rows if fewest.ndim == 1 else rows[:, None])
        revoking, keeping, count = (
            self.gains.revoking[picked],
            self.gains.keeping[picked],
            self.count[picked[1]],
        )
        lows = [_times(k, keeping.lo) + _times(count - k, revoking.lo) for k in (fewest, most)]
        highs = [_times(k, keeping.hi) + _times(count - k, revoking.hi) for k in (fewest, most)]
        sizes = _times(most, keeping.magnitude) + _times(count - fewest, revoking.magnitude)
        error = sizes.sum(axis=1) * (len(rows) + 4) * ULP
        return Interval(np.minimum(*lows).sum(axis=1) - error, np.maximum(*highs).sum(axis=1) + error)

    def _narrowed(self, node: _Node) -> _Node | None:
        while True:
            reach = node.settled + self._totals(node.rows, node.fewest, node.most)
            box = Interval(np.fmax(node.box.lo, reach.lo), np.fmin(node.box.hi, reach.hi))
            if (box.lo > box.hi).any():
                return None
            count = self.count[node.rows]
            keeper, leaver = (gain.broadcast(len(count)) for gain in self.gains(node.rows, box))
            fewest, most = np.where(leaver.lo > 0, count, node.fewest), np.where(keeper.hi < 0, 0, node.most)
            if (fewest > most).any():
                return None
            decided = np.count_nonzero((fewest != node.fewest) | (most != node.most))
            done = ((fewest == count) & (keeper.lo >= 0)) | ((most == 0) & (leaver.hi <= 0))
            node = self._without(replace(node, box=box, fewest=fewest, most=most), done)
            if decided <= len(count) // 20:
                return node

    def _without(self, node: _Node, done: Mask) -> _Node:
        if not done.any():
            return node
        rows, choice, rest = node.rows[done], node.most[done], ~done
        settled = node.settled + self._totals(rows, choice, choice)
        history = (*node.history, (rows, choice))
        return _Node(node.box, node.rows[rest], node.fewest[rest], node.most[rest], settled, history)

    def _split(self, node: _Node) -> list[_Node] | None:
        if np.log(node.most - node.fewest + 1).sum() <= np.log(_COMBINATIONS + 0.5):
            return None
        is_open = node.fewest < node.most
        rows, box = node.rows[is_open], node.box
        steps = np.abs(self.gains.keeping.hi[:, rows] - self.gains.revoking.hi[:, rows])
        swings = steps * (node.most - node.fewest)[is_open]
        weights = np.nan_to_num(swings / swings.sum(axis=1, keepdims=True)).sum(axis=0)
        # Halving a sum's range pays while it would decide users who are not simply content either way.
        centre, best, axis = (box.lo + box.hi) / 2, 1.5, None
        for k in np.flatnonzero(box.hi - box.lo > swings.max(axis=1, initial=0)):
            along = np.arange(len(centre)) == k
            line = Interval(np.where(along, box.lo, centre), np.where(along, box.hi, centre))
            keeper, leaver = self.gains(rows, line)
            turning = np.count_nonzero(
                ((keeper.lo < 0) & (keeper.hi >= 0)) | ((leaver.lo <= 0) & (leaver.hi > 0))
            )
            if turning > best and np.isfinite(centre).all():
                best, axis = int(turning), along
        if axis is not None:
            halves = (
                Interval(box.lo, np.where(axis, centre, box.hi)),
                Interval(np.where(axis, centre, box.lo), box.hi),
            )
            return [replace(node, box=half) for half in halves]
        heaviest = np.arange(len(node.rows)) == np.flatnonzero(is_open)[weights.argmax()]
        middle = np.floor((node.fewest + node.most) / 2)
        return [
            replace(node, most=np.where(heaviest, middle, node.most)),
            replace(node, fewest=np.where(heaviest, middle + 1, node.fewest)),
        ]

    def _content_combinations(self, node: _Node) -> Floats:
        options = (node.most - node.fewest + 1).astype(np.intp)
        is_open = options > 1
        keepers = np.tile(node.fewest[:, None], int(options[is_open].prod()))
        keepers[is_open] += np.indices(options[is_open].tolist()).reshape(is_open.sum(), keepers.shape[1])
        settled = node.settled + self._totals(node.rows[~is_open], node.most[~is_open], node.most[~is_open])
        totals = settled[:, None] + self._totals(node.rows[is_open], keepers[is_open], keepers[is_open])
        inside = ~((totals.hi < node.box.lo[:, None]) | (totals.lo > node.box.hi[:, None])).any(axis=0)
        keepers = keepers[:, inside]
        keeper, leaver = self.gains(node.rows[:, None], totals[:, inside])
        moves = ((keepers > 0) & (keeper.hi < 0)) | (
            (keepers < self.count[node.rows, None]) & (leaver.lo > 0)
        )
        return keepers[:, ~moves.any(axis=0)].T


def _times(count: Floats, term: Floats) -> Floats:
    """A term without a value does no harm while no one adds it."""
    return np.where(count == 0, 0, count * term)
