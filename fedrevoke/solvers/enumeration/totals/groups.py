"""A first search over groups of similar users, which cheaply rules out most totals of a large game.

A total adds up a term in each user's choice. A choice is written as a share x of the user's range, so that
users who differ only in size are alike. Users are binned by the numbers in their marginal payoff m(x, T), and
a group carries the hull of its members' numbers. So one interval evaluation bounds every member's best
response over a box of totals T:

- x = 1 if m > 0 over the whole range, and x = 0 if m < 0;
- where m falls in x, its zero lies in 1/2 - m(1/2, box) / (dm/dx), by interval Newton.

The groups' terms must add up to a point of the box. The boxes that survive hold the totals of every
equilibrium, and the search over single users stays within them.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows, each_array
from fedrevoke.formula import d, derivative, enclose, evaluate, is_smooth
from fedrevoke.intervals import Deadline, Interval, Search, breadth_first
from fedrevoke.intervals.combining import UNKNOWN, meet, midpoint, where
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions
from fedrevoke.solvers.enumeration.totals.mixes import WHOLE_RANGE, Mix

# With fewer rows in the game, the search over single users is quick enough.
_GROUPED_FROM = 30_000
# About `_GROUP_SIZE` users share a group, and `_MAX_GROUPS` groups are few enough to stay in the processor's
# cache.
_GROUP_SIZE, _MAX_GROUPS = 32, 16_000
# The bins' edges are quantiles of about so many users.
_SAMPLE = 4_096
_MAX_BOXES = 2_000
# A box is not halved once it leaves only `_WORTH_HALVING` times as much open as its centre alone does, for
# then the groups' own widths are the limit. A box over `_WIDE` of a total's range is halved while any group
# is open, which is until it is surely at x = 0 or x = 1.
_WORTH_HALVING, _WIDE = 2.0, 0.25
# A box is mostly excluded if the survivors fill less than this share of its volume.
_SPARSE = 0.15
# A column's bins grow by an eighth at a time, so the growth stops this factor short of the number wanted.
_BIN_HEADROOM = 1.2
_SHARE = sympy.Symbol("share#")
_HALF = Interval.point(np.float64(0.5))


@dataclass(frozen=True)
class _Added:
    """What each group adds to one sum: at `d_min`, at `d_max`, and anywhere.

    If the term is linear, a member adds low + change * x. `slopes` then has the sum of the changes above 0
    and the sum of those below, kept apart because members need not have the same x.
    """

    low: Interval
    high: Interval
    anywhere: Interval
    slopes: list[Interval]

    def at(self, shares: Interval) -> Interval:
        if self.slopes:
            return sum((slope * shares for slope in self.slopes), self.low)
        return self.anywhere


@dataclass(frozen=True)
class _OpenGroups:
    """`columns` has the hull of each group's numbers. `added` is by total, and `mixed` by `Mix` of totals."""

    columns: dict[str, Interval]
    added: list[_Added]
    mixed: list[_Added]

    def __len__(self) -> int:
        return len(self.added[0].low.lo)


@dataclass(frozen=True)
class _GroupedBox:
    """A box of totals. The `groups` are still open in it, and the others add `settled`."""

    totals: Interval
    settled: Interval
    groups: _OpenGroups


class _GroupSearch:
    def __init__(self, conditions: TotalsConditions, whole: Interval, mixes: list[Mix]) -> None:
        self.sums, self.spans, self.mixes = conditions.sums, whole.hi - whole.lo, mixes
        low = sympy.Symbol("d_min") if conditions.game.d_min.any() else sympy.S.Zero
        in_shares = conditions.marginal.xreplace({d: low + _SHARE * (sympy.Symbol("d_max") - low)})
        self.marginal = conditions.precomputed(in_shares, (_SHARE, *self.sums))
        self.slope = derivative(self.marginal, _SHARE)
        self.root = _GroupedBox(
            whole, Interval.point(np.zeros(len(self.sums))), self._grouped(conditions, whole)
        )

    def contract(self, region: _GroupedBox) -> tuple[_GroupedBox, bool] | None:
        """What is left of the region, and whether halving it will pay."""
        groups, shares = region.groups, self._shares(region.groups, region.totals)
        keeps, leaves = shares.lo == 1, shares.hi == 0
        settled = region.settled + _summed([a.high for a in groups.added], keeps)
        settled = settled + _summed([a.low for a in groups.added], leaves)
        is_open = np.flatnonzero(~(keeps | leaves))
        if len(is_open) < len(groups):
            groups, shares = each_array(lambda column: column.take(is_open), (groups, shares))
        box = meet(region.totals, settled + _summed([added.at(shares) for added in groups.added]))
        for mix, added in zip(self.mixes, groups.mixed, strict=True):
            if (box.lo <= box.hi).all():
                box = mix.narrowed(box, settled, added.at(shares).rough_total())
        if (box.lo > box.hi).any():
            return None
        at_centre = self._shares(groups, Interval.point(midpoint(box)))
        pays = (shares.hi - shares.lo).sum() > _WORTH_HALVING * (at_centre.hi - at_centre.lo).sum()
        is_wide = (box.hi - box.lo > _WIDE * self.spans).any()
        return _GroupedBox(box, settled, groups), bool(len(groups) and (pays or is_wide))

    def split(self, contracted: tuple[_GroupedBox, bool]) -> list[_GroupedBox] | None:
        region, pays = contracted
        if not pays:
            return None
        lo, hi = region.totals.lo, region.totals.hi
        is_cut, at = np.arange(len(lo)) == np.nan_to_num((hi - lo) / self.spans).argmax(), lo + (hi - lo) / 2
        halves = Interval(lo, np.where(is_cut, at, hi)), Interval(np.where(is_cut, at, lo), hi)
        return [replace(region, totals=half) for half in halves]

    def _shares(self, groups: _OpenGroups, totals: Interval) -> Interval:
        """The x that the members of each group may choose in this box."""
        values = groups.columns | {symbol.name: totals[k] for k, symbol in enumerate(self.sums)}
        anywhere = values | {_SHARE.name: WHOLE_RANGE}
        marginal, slope = (
            part.broadcast(len(groups)) for part in enclose([self.marginal, self.slope], anywhere)
        )
        falls = (slope.hi < 0) & is_smooth(self.marginal, enclose, anywhere, (_SHARE,))
        root = UNKNOWN
        if falls.any():
            root = where(
                falls, _HALF - enclose([self.marginal], values | {_SHARE.name: _HALF})[0] / slope, UNKNOWN
            )
        by_sign = Interval(np.where(marginal.lo > 0, 1.0, 0.0), np.where(marginal.hi < 0, 0.0, 1.0))
        shares = meet(root, by_sign)
        # A zero beyond an end of the range puts the user on that end.
        return Interval(np.minimum(shares.lo, 1), np.maximum(shares.hi, 0))

    def _cells(self, columns: dict[str, Interval], whole: Interval, size: int) -> Rows:
        """Each row's group: a cell of a grid over the columns that differ between users."""
        varying = [name for name, values in columns.items() if np.ndim(values.lo)]
        sample = {name: columns[name].lo[:: 1 + size // _SAMPLE] for name in varying}
        typical = {name: np.median(sample.get(name, values.lo)) for name, values in columns.items()}
        typical |= {symbol.name: total for symbol, total in zip(self.sums, midpoint(whole), strict=True)}
        typical[_SHARE.name] = 0.5
        spreads = [np.std(evaluate(self.marginal, typical | {name: sample[name]})) for name in varying]
        bin_counts = _bin_counts(spreads, min(size // _GROUP_SIZE, _MAX_GROUPS))
        cells = np.zeros(size, dtype=np.intp)
        for name, bins in zip(varying, bin_counts, strict=True):
            if bins > 1:
                edges = np.quantile(sample[name], np.arange(1, bins) / bins)
                cells = cells * bins + edges.searchsorted(columns[name].lo)
        without_empty_cells: Rows = (np.cumsum(np.bincount(cells) > 0) - 1)[cells]
        return without_empty_cells

    def _grouped(self, conditions: TotalsConditions, whole: Interval) -> _OpenGroups:
        columns = conditions.columns_of(self.marginal)
        cells = self._cells(columns, whole, len(conditions.game))
        columns |= {name: _hulls(values, cells) for name, values in columns.items() if np.ndim(values.lo)}
        added = []
        for low, high, anywhere, slope in zip(
            *conditions.at_ends, conditions.ranges, conditions.term_slopes, strict=True
        ):
            low, high, anywhere = (conditions.weighted(part, slice(None)) for part in (low, high, anywhere))
            slopes = [] if slope.has(d) else _by_sign(high - low, cells)
            added.append(
                _Added(low.totals_by(cells), high.totals_by(cells), anywhere.totals_by(cells), slopes)
            )
        mixed = [
            _Added(mix.low.totals_by(cells), UNKNOWN, UNKNOWN, _by_sign(mix.change, cells))
            for mix in self.mixes
        ]
        return _OpenGroups(columns, added, mixed)


def survivors(
    conditions: TotalsConditions, whole: Interval, mixes: list[Mix], deadline: Deadline
) -> Interval | None:
    """Boxes, one a row, that hold the totals of every equilibrium. None if grouping does not apply."""
    # With a free parameter the totals fill a curve or more, and too little is ruled out to pay.
    if (
        len(conditions.game) < _GROUPED_FROM
        or conditions.first_parameter < len(conditions.sums)
        or not (conditions.has_no_cusp and np.isfinite(whole.magnitude).all())
    ):
        return None
    groups = _GroupSearch(conditions, whole, mixes)
    search = Search(groups.contract, groups.split, deadline, breadth_first, max_work=_MAX_BOXES)
    left = [region for region, _ in search.leaves([groups.root])] + search.unproved
    ends = np.array([[region.totals.lo, region.totals.hi] for region in left])
    return Interval(*ends.reshape(-1, 2, len(whole.lo)).transpose(1, 0, 2))


def within(batch: Batch, boxes: Interval) -> Batch:
    """With each box cut down to the hull of what it shares with these boxes, or dropped."""
    shared = meet(batch.totals[:, None], boxes[None])
    shared = where((shared.lo <= shared.hi).all(axis=2, keepdims=True), shared, Interval(np.inf, -np.inf))
    hull = Interval(shared.lo.min(axis=1, initial=np.inf), shared.hi.max(axis=1, initial=-np.inf))
    return replace(batch, totals=hull)[(hull.lo <= hull.hi).all(axis=1)]


def is_mostly_excluded(box: Interval, boxes: Interval) -> bool:
    """Whether these boxes fill so little of one that halving it will shrink it for nothing."""
    shared = meet(box, boxes)
    return bool(np.maximum((shared.hi - shared.lo) / (box.hi - box.lo), 0).prod(axis=1).sum() < _SPARSE)


def _bin_counts(spreads: list[Floats], cells: int) -> Rows:
    """Always more bins for the column that spreads the marginal most within one."""
    sizes, counts = np.nan_to_num(spreads), np.ones(len(spreads), dtype=np.intp)
    while sizes.any() and counts.prod() * _BIN_HEADROOM < cells:
        widest = (sizes / counts).argmax()
        counts[widest] += 1 + counts[widest] // 8
    return counts


def _hulls(values: Interval, cells: Rows) -> Interval:
    lo, hi = np.full((2, cells.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(lo, cells, values.lo)
    np.maximum.at(hi, cells, values.hi)
    return Interval(lo, hi)


def _by_sign(changes: Interval, cells: Rows) -> list[Interval]:
    parts = (Interval(keep(changes.lo, 0), keep(changes.hi, 0)) for keep in (np.maximum, np.minimum))
    return [part.totals_by(cells) for part in parts if part.lo.any() or part.hi.any()]


def _summed(parts: list[Interval], chosen: Mask | slice = slice(None)) -> Interval:
    totals = [part[chosen].rough_total() for part in parts]
    return Interval(np.array([total.lo for total in totals]), np.array([total.hi for total in totals]))
