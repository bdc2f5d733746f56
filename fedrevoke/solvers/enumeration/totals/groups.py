"""A first search over groups of similar users, which cheaply rules out most totals of a large game.

A choice is written as a share of the user's range, so that users who differ only in size are one group.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows, each_array
from fedrevoke.formula import d, derivative, enclose, evaluate, is_smooth
from fedrevoke.intervals import Deadline, Interval, Search, breadth_first
from fedrevoke.solvers.enumeration.totals.across import WHOLE_RANGE, Mix
from fedrevoke.solvers.enumeration.totals.batches import UNKNOWN, Batch, meet, middle, where
from fedrevoke.solvers.enumeration.totals.conditions import Conditions

_GROUPED_FROM = 30_000
_GROUP_SIZE, _MAX_GROUPS = 32, 16_000
_SAMPLE = 4_096
_MAX_BOXES = 2_000
# A box is not halved once it leaves only this many times as much open as its centre alone does.
_WORTH_HALVING = 2.0
_SPARSE = 0.15
_SHARE = sympy.Symbol("share#")
_HALF = Interval.point(np.float64(0.5))


@dataclass(frozen=True)
class _Added:
    """What each group adds to one sum: at `d_min`, at `d_max`, and anywhere.

    If the term is linear, `slopes` are what those add whose term rises with their share, and the others.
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
class _Groups:
    """`columns` has the hull of each group's numbers."""

    columns: dict[str, Interval]
    added: list[_Added]
    mixed: list[_Added]

    def __len__(self) -> int:
        return len(self.added[0].low.lo)


@dataclass(frozen=True)
class _Region:
    totals: Interval
    settled: Interval
    groups: _Groups


class _GroupSearch:
    def __init__(self, conditions: Conditions, whole: Interval, mixes: list[Mix]) -> None:
        self.sums, self.spans, self.mixes = conditions.sums, whole.hi - whole.lo, mixes
        low = sympy.Symbol("d_min") if conditions.game.d_min.any() else sympy.S.Zero
        in_shares = conditions.marginal.xreplace({d: low + _SHARE * (sympy.Symbol("d_max") - low)})
        self.marginal = conditions.hoisted(in_shares, (_SHARE, *self.sums))
        self.slope = derivative(self.marginal, _SHARE)
        self.root = _Region(whole, Interval.point(np.zeros(len(self.sums))), self._grouped(conditions, whole))

    def contract(self, region: _Region) -> tuple[_Region, bool] | None:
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
            box = (
                box if (box.lo > box.hi).any() else mix.narrowed(box, settled, added.at(shares).rough_total())
            )
        if (box.lo > box.hi).any():
            return None
        at_centre = self._shares(groups, Interval.point(middle(box)[0]))
        pays = (shares.hi - shares.lo).sum() > _WORTH_HALVING * (at_centre.hi - at_centre.lo).sum()
        is_wide = (box.hi - box.lo > self.spans / 4).any()
        return _Region(box, settled, groups), bool(len(groups) and (pays or is_wide))

    def split(self, contracted: tuple[_Region, bool]) -> list[_Region] | None:
        region, pays = contracted
        if not pays:
            return None
        lo, hi = region.totals.lo, region.totals.hi
        is_cut, at = np.arange(len(lo)) == np.nan_to_num((hi - lo) / self.spans).argmax(), lo + (hi - lo) / 2
        halves = Interval(lo, np.where(is_cut, at, hi)), Interval(np.where(is_cut, at, lo), hi)
        return [replace(region, totals=half) for half in halves]

    def _shares(self, groups: _Groups, totals: Interval) -> Interval:
        """By the marginal's sign over the whole range, and by a Newton step where it falls."""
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
        lo, hi = np.minimum(np.fmax(root.lo, marginal.lo > 0), 1), np.fmin(root.hi, ~(marginal.hi < 0))
        return Interval(lo, np.maximum(hi, 0))

    def _grouped(self, conditions: Conditions, whole: Interval) -> _Groups:
        size, columns = len(conditions.game), conditions.columns_of(self.marginal)
        varying = {name: values for name, values in columns.items() if np.ndim(values.lo)}
        sample = {name: values.lo[:: 1 + size // _SAMPLE] for name, values in varying.items()}
        typical = {name: np.median(sample.get(name, values.lo)) for name, values in columns.items()}
        typical |= {symbol.name: middle(whole)[0][k] for k, symbol in enumerate(self.sums)} | {
            _SHARE.name: 0.5
        }
        spreads = [np.std(evaluate(self.marginal, typical | {name: sample[name]})) for name in varying]
        cells = np.zeros(size, dtype=np.intp)
        for name, bins in zip(
            varying, _bin_counts(spreads, min(size // _GROUP_SIZE, _MAX_GROUPS)), strict=True
        ):
            if bins > 1:
                edges = np.quantile(sample[name], np.arange(1, bins) / bins)
                cells = cells * bins + edges.searchsorted(varying[name].lo)
        cells = (np.cumsum(np.bincount(cells) > 0) - 1)[cells]
        columns |= {name: _hulls(values, cells) for name, values in varying.items()}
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
        return _Groups(columns, added, mixed)


def survivors(
    conditions: Conditions, whole: Interval, mixes: list[Mix], deadline: Deadline
) -> Interval | None:
    """Boxes, one a row, that hold the totals of every equilibrium. None if grouping does not apply."""
    # With a free parameter the totals fill a curve or more, and too little is ruled out to pay.
    if (
        len(conditions.game) < _GROUPED_FROM
        or conditions.first_free < len(conditions.sums)
        or not (conditions.has_no_kink and np.isfinite(whole.magnitude).all())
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
    while sizes.any() and counts.prod() * 1.2 < cells:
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
