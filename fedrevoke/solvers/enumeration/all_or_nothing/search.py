"""Branch and prune for all-or-nothing games. Every pure equilibrium is among the profiles that survive.

Each user keeps all or revokes all, and is content if switching gains nothing. A node bounds the totals, which
are the sums over all users that enter the payoff or a shared constraint. It also bounds how many users keep
in each row, a group of identical users. A row is open until that number is decided. Three rules narrow a
node, until few rows change:

1. Each total lies between the least and the most that the rows can add, and under any ceiling from a
   constraint.
2. If a revoker's gain from keeping is above 0 throughout the node, all the row's users keep. If a keeper's is
   below 0, none does. A row that must do both empties the node.
3. A row that is decided, and content throughout the node, is set aside and never looked at again.

A node is split in a total while that would decide users, and otherwise in one row's number of keepers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.intervals import Deadline, Interval, Search
from fedrevoke.intervals.rounding import rounding_error
from fedrevoke.solvers.enumeration.all_or_nothing.gains import Gains
from fedrevoke.solvers.enumeration.all_or_nothing.neighbourhoods import NeighbourSums

# With so few combinations left, testing all at once is quicker than branching.
_COMBINATIONS = 512
# Narrowing is repeated while it decides more than one row in this many. After that a split does more.
_ROWS_PER_DECISION = 20
# Halving a total must promise to decide this many rows, since branching on a row decides one.
_ROWS_WORTH_A_HALVING = 2


@dataclass(frozen=True)
class _Subproblem:
    """A node. Between `fewest` and `most` users of each of `rows` keep, and the totals lie in `box`.

    The other rows are set aside. They add `settled` to the totals, and `history` has their keepers.
    """

    box: Interval
    rows: Rows
    fewest: Floats
    most: Floats
    settled: Interval
    history: tuple[tuple[Rows, Floats], ...]


class Keepers:
    """The search for the number of keepers in each row, which has `count` users."""

    def __init__(
        self, gains: Gains, count: Floats, deadline: Deadline, neighbourhoods: NeighbourSums | None = None
    ) -> None:
        self.gains, self.count, self.neighbourhoods = gains, count, neighbourhoods
        self.search = Search(self._narrowed, self._split, deadline, is_shown=True)

    def survivors(self) -> Iterator[Floats]:
        """Keepers per row of each profile that was not excluded, perhaps more than once."""
        ceilings, rows = self.gains.ceilings, np.arange(len(self.count))
        allowed, nothing = Interval(np.full(len(ceilings), -np.inf), ceilings), np.zeros(len(ceilings))
        root = _Subproblem(allowed, rows, np.zeros(len(rows)), self.count.copy(), Interval.point(nothing), ())
        for node in self.search.leaves([root]):
            for choice in self._content_combinations(node):
                yield self._for_all_rows(node, choice)

    def _for_all_rows(self, node: _Subproblem, choice: Floats) -> Floats:
        """`choice` for the node's rows, with the keepers of those that were set aside."""
        keepers = np.empty(len(self.count))
        for rows, chosen in (*node.history, (node.rows, choice)):
            keepers[rows] = chosen
        return keepers

    @cached_property
    def _has_finite_terms(self) -> bool:
        return bool(np.isfinite([self.gains.revoking.magnitude, self.gains.keeping.magnitude]).all())

    def _totals(self, rows: Rows, fewest: Floats, most: Floats) -> Interval:
        """What these rows can add to each total. With a second axis on the counts, one result per column."""
        picked = (slice(None), rows if fewest.ndim == 1 else rows[:, None])
        revoking, keeping = self.gains.revoking[picked], self.gains.keeping[picked]
        count, times = self.count[picked[1]], np.multiply if self._has_finite_terms else _times
        lows = [times(k, keeping.lo) + times(count - k, revoking.lo) for k in (fewest, most)]
        highs = [times(k, keeping.hi) + times(count - k, revoking.hi) for k in (fewest, most)]
        sizes = times(most, keeping.magnitude) + times(count - fewest, revoking.magnitude)
        # A row has a product and a sum, and adding up the rows takes one rounding fewer than there are rows.
        error = rounding_error(sizes.sum(axis=1), len(rows) + 1)
        return Interval(np.minimum(*lows).sum(axis=1) - error, np.maximum(*highs).sum(axis=1) + error)

    def _nearby(self, node: _Subproblem, rows: Rows) -> list[Interval]:
        """The sums over neighbours that these rows face; none outside a network."""
        if self.neighbourhoods is None:
            return []
        fewest, most = self._for_all_rows(node, node.fewest), self._for_all_rows(node, node.most)
        return self.neighbourhoods.sums(rows, fewest, most)

    def _narrowed(self, node: _Subproblem) -> _Subproblem | None:
        """The three rules, or None if the node holds no equilibrium."""
        while True:
            reach = node.settled + self._totals(node.rows, node.fewest, node.most)
            box = Interval(np.fmax(node.box.lo, reach.lo), np.fmin(node.box.hi, reach.hi))
            if (box.lo > box.hi).any():
                return None
            count = self.count[node.rows]
            gains = self.gains(node.rows, box, self._nearby(node, node.rows))
            of_keeper, of_revoker = (gain.broadcast(len(count)) for gain in gains)
            fewest = np.where(of_revoker.lo > 0, count, node.fewest)
            most = np.where(of_keeper.hi < 0, 0, node.most)
            if (fewest > most).any():
                return None
            decided = np.count_nonzero((fewest != node.fewest) | (most != node.most))
            is_content = ((fewest == count) & (of_keeper.lo >= 0)) | ((most == 0) & (of_revoker.hi <= 0))
            node = self._set_aside(replace(node, box=box, fewest=fewest, most=most), is_content)
            # In a network each decision reaches a few neighbours only, so their chain is followed to its end.
            enough = 0 if self.neighbourhoods else len(count) // _ROWS_PER_DECISION
            if decided <= enough or self.search.deadline.passed:
                return node

    def _set_aside(self, node: _Subproblem, done: Mask) -> _Subproblem:
        if not done.any():
            return node
        rows, choice, rest = node.rows[done], node.most[done], ~done
        settled = node.settled + self._totals(rows, choice, choice)
        history = (*node.history, (rows, choice))
        return _Subproblem(node.box, node.rows[rest], node.fewest[rest], node.most[rest], settled, history)

    def _split(self, node: _Subproblem) -> list[_Subproblem] | None:
        if np.log(node.most - node.fewest + 1).sum() <= np.log(_COMBINATIONS + 0.5):
            return None
        is_open = node.fewest < node.most
        rows = node.rows[is_open]
        steps = np.abs(self.gains.keeping.hi[:, rows] - self.gains.revoking.hi[:, rows])
        # How far each open row can move each total.
        swings = steps * (node.most - node.fewest)[is_open]
        if halves := self._halves_of_a_total(node, rows, swings):
            return halves
        is_split = node.rows == self._row_to_split(node, rows, swings)
        middle = np.floor((node.fewest + node.most) / 2)
        return [
            replace(node, most=np.where(is_split, middle, node.most)),
            replace(node, fewest=np.where(is_split, middle + 1, node.fewest)),
        ]

    def _halves_of_a_total(self, node: _Subproblem, rows: Rows, swings: Floats) -> list[_Subproblem]:
        """Across the total along which the most open `rows` change their minds, if enough of them do."""
        box, centre = node.box, (node.box.lo + node.box.hi) / 2
        most_turning, axis = _ROWS_WORTH_A_HALVING - 1, None
        # A total that one row can move from end to end is better decided through that row.
        for k in np.flatnonzero(box.hi - box.lo > swings.max(axis=1, initial=0)):
            along = np.arange(len(centre)) == k
            line = Interval(np.where(along, box.lo, centre), np.where(along, box.hi, centre))
            nearby = [Interval.point((faced.lo + faced.hi) / 2) for faced in self._nearby(node, rows)]
            of_keeper, of_revoker = self.gains(rows, line, nearby)
            turning = np.count_nonzero(
                ((of_keeper.lo < 0) & (of_keeper.hi >= 0)) | ((of_revoker.lo <= 0) & (of_revoker.hi > 0))
            )
            if turning > most_turning and np.isfinite(centre).all():
                most_turning, axis = int(turning), along
        if axis is None:
            return []
        return [
            replace(node, box=Interval(box.lo, np.where(axis, centre, box.hi))),
            replace(node, box=Interval(np.where(axis, centre, box.lo), box.hi)),
        ]

    def _row_to_split(self, node: _Subproblem, open_rows: Rows, swings: Floats) -> int:
        if self.neighbourhoods is None:
            shares = np.nan_to_num(swings / swings.sum(axis=1, keepdims=True))
            return int(open_rows[shares.sum(axis=0).argmax()])
        is_open, is_in_node = np.zeros((2, len(self.count)), dtype=bool)
        is_open[open_rows] = is_in_node[node.rows] = True
        return self.neighbourhoods.next_to_decide(is_open, is_in_node & ~is_open)

    def _content_combinations(self, node: _Subproblem) -> Floats:
        """Of all the ways to decide an unsplit node's rows, those from which nobody is proved to switch."""
        options = (node.most - node.fewest + 1).astype(np.intp)
        is_open = options > 1
        keepers = np.tile(node.fewest[:, None], int(options[is_open].prod()))
        keepers[is_open] += np.indices(options[is_open].tolist()).reshape(is_open.sum(), keepers.shape[1])
        settled = node.settled + self._totals(node.rows[~is_open], node.most[~is_open], node.most[~is_open])
        totals = settled[:, None] + self._totals(node.rows[is_open], keepers[is_open], keepers[is_open])
        inside = ~((totals.hi < node.box.lo[:, None]) | (totals.lo > node.box.hi[:, None])).any(axis=0)
        keepers, nearby = keepers[:, inside], []
        if self.neighbourhoods:
            keeps = self._for_all_rows(node, node.most)
            nearby = self.neighbourhoods.sums_by_profile(
                node.rows, keeps, node.rows[is_open], keepers[is_open]
            )
        of_keeper, of_revoker = self.gains(node.rows[:, None], totals[:, inside], nearby)
        keeper_switches = (keepers > 0) & (of_keeper.hi < 0)
        revoker_switches = (keepers < self.count[node.rows, None]) & (of_revoker.lo > 0)
        return keepers[:, ~(keeper_switches | revoker_switches).any(axis=0)].T


def _times(count: Floats, term: Floats) -> Floats:
    """A term without a value does no harm while no one adds it."""
    return np.where(count == 0, 0, count * term)
