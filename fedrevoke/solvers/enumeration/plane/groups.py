"""A first search over groups of similar users, which cheaply rules out most of the plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import ULP, Floats, Rows, blocks
from fedrevoke.intervals import Search, breadth_first
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import ROUNDING, Box, connected, hull
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population, sums_by_kind
from fedrevoke.solvers.enumeration.plane.shaving import shaved, typical_user

_BINS = (48, 48, 12)
_SAMPLE = 4_096
_MAX_SHAVINGS = 400
# Groups are a few per cent wide, so they can say nothing more about a box narrower than this.
_NARROW = 0.02
_THINNER = 0.1


def regions(population: Population, whole: Box) -> Iterator[Node]:
    """Regions that hold every equilibrium, each with the users whose groups are still open there."""
    cells, groups = _grouped(population, whole)
    typical = typical_user(groups.reluctant, 0)
    for cluster in connected(_survivors(groups, typical, whole), lambda part: part[0]):
        box, cuts = hull(box for box, _ in cluster), tuple(cut for _, cuts in cluster for cut in cuts)
        if len(cuts) == len(cluster):
            cuts = (cuts[0]._replace(lo=min(b.lo for b in cuts), hi=max(b.hi for b in cuts)),)
        else:
            cuts = ()
        left = groups.settled(box, cuts).reluctant
        is_open = np.zeros(int(np.prod(_BINS)), dtype=bool)
        is_open[left.entries.astype(np.intp)] = True
        members = OpenUsers.of(population, np.flatnonzero(is_open[cells]))
        yield Node(box, replace(left, table=members.table), cuts)


@dataclass(frozen=True)
class _Groups:
    """Each group as its member least inclined to revoke could be, and as its most inclined could be."""

    reluctant: OpenUsers
    eager: OpenUsers

    def settled(self, box: Box, cuts: tuple[Cut, ...]) -> "_Groups":
        least = self.reluctant.shares(*cut_reduced_costs(self.reluctant, box, cuts))[0]
        most = self.eager.shares(*cut_reduced_costs(self.eager, box, cuts))[1]
        return _Groups(self.reluctant.settled(least, most), self.eager.settled(least, most))


_Region = tuple[Box, tuple[Cut, ...], _Groups]


def _survivors(groups: _Groups, typical: OpenUsers | None, whole: Box) -> list[tuple[Box, tuple[Cut, ...]]]:
    if typical is None:
        return [(whole, ())]

    def contract(region: _Region) -> tuple[_Region, list[_Region]]:
        box, cuts, groups = region
        remains = shaved(groups.reluctant, box, cuts, typical, groups.eager)
        return region, [region] if remains is None else [(part, (cut,), groups) for part, cut, _ in remains]

    def split(contracted: tuple[_Region, list[_Region]]) -> list[_Region] | None:
        (box, cuts, _), parts = contracted
        if box.s1 - box.s0 <= _NARROW * (box.s1 + typical.epsilon[0]):
            return None
        children = []
        for part, within, open_groups in parts:
            fewer = open_groups.settled(part, within)
            is_thinner = any(new.hi - new.lo < _THINNER * (old.hi - old.lo) for new in within for old in cuts)
            has_shrunk = is_thinner or part.s1 - part.s0 < 0.6 * (box.s1 - box.s0)
            pieces = (part,) if has_shrunk else part.halves(along_s=True)
            children += [(piece, within, fewer) for piece in pieces]
        return children

    search = Search(contract, split, priority=breadth_first, max_work=_MAX_SHAVINGS)
    left = [part for _, parts in search.leaves([(whole, (), groups)]) for part in parts]
    return [(box, cuts) for box, cuts, _ in (*left, *search.unproved)]


@dataclass(frozen=True)
class _Bins:
    """Roughly logarithmic bins above the least value, read off the bits of a float."""

    offset: float
    first: int
    step: int
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, values: Floats, count: int) -> "_Bins":
        least, most = float(values.min()), float(values.max())
        low, middle, high = np.quantile(values[:: max(1, len(values) // _SAMPLE)], [0.001, 0.5, 0.999])
        offset = (float(middle - least) / 2 or float(high - least) / count or 1.0) - least
        first, last = (int(np.float64(end + offset).view(np.int64)) for end in (low, high))
        step = max(1, (last - first) // count)
        edges = (first + step * np.arange(1, count, dtype=np.int64)).view(np.float64)
        margin = 4 * ULP * (edges + abs(offset))
        lower = np.clip(np.append(least, edges - offset - margin), least, most)
        return cls(offset, first, step, lower, np.clip(np.append(edges - offset + margin, most), least, most))

    def index(self, values: Floats) -> Rows:
        bits = (values + self.offset).view(np.int64)
        return np.clip((bits - self.first) // self.step, 0, len(self.lower) - 1)


def _bin_counts(population: Population, whole: Box) -> list[int]:
    """Fewer where users differ by far less than what takes one of them from keeping all to keeping none."""
    sample = slice(None, None, max(1, len(population) // _SAMPLE))
    spreads = np.array([np.ptp(population.cost[sample]), np.ptp(population.theta[sample]) * whole.r1, np.inf])
    wanted = spreads / (_NARROW * np.median(population.diagonal[sample]))
    return [int(count) for count in np.maximum(np.fmin(wanted, _BINS), 2)]


def _grouped(population: Population, whole: Box) -> tuple[Rows, _Groups]:
    traits = (population.cost, population.theta, population.epsilon)
    bins = [
        _Bins.of(values, count) for values, count in zip(traits, _bin_counts(population, whole), strict=True)
    ]
    cells, least_load, own_load = np.empty(len(population), dtype=np.intp), np.inf, 0.0
    for block in blocks(len(population)):
        cost, theta, epsilon = (b.index(values[block]) for b, values in zip(bins, traits, strict=True))
        cells[block] = (cost * _BINS[1] + theta) * _BINS[2] + epsilon
        loads = population.diagonal[block] / population.theta[block]
        least_load, own_load = (
            np.fmin.reduce(loads, initial=least_load),
            np.fmax.reduce(loads, initial=own_load),
        )
    mass, load = (sums_by_kind(values, cells) for values in (population.mass, population.load))
    used = np.flatnonzero(mass)
    places = np.unravel_index(used, _BINS)
    lower = [b.lower[place] for b, place in zip(bins, places, strict=True)]
    upper = [b.upper[place] for b, place in zip(bins, places, strict=True)]
    # A group's largest diagonal may be at its largest theta. With a least theta of 0 it is a later step.
    longest = upper[1] * own_load * (1 + 4 * ROUNDING)
    lower[0] = np.where(lower[1] == 0, lower[0] - longest, lower[0])
    diagonals = np.where(lower[1] == 0, 0, longest), lower[1] * min(least_load, own_load) * (1 - 4 * ROUNDING)
    reluctant, eager = (
        OpenUsers(
            np.array([*ends, diagonal, mass[used], load[used], used]),
            population.cost_error,
            (population.floor,),
        )
        for ends, diagonal in zip((lower, upper), diagonals, strict=True)
    )
    return cells, _Groups(reluctant, eager)
