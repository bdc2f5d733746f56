"""A first search over groups of similar users, which cheaply rules out most of the plane."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import ULP, Floats, Rows, blocks
from fedrevoke.solvers.aggregate.bands import Band, Node, banded_pressures
from fedrevoke.solvers.aggregate.crowd import Crowd
from fedrevoke.solvers.aggregate.plane import ROUNDING, Box, connected, hull
from fedrevoke.solvers.aggregate.population import Population, sums_by_kind
from fedrevoke.solvers.aggregate.sweep import swept, typical_user

_BINS = (48, 48, 12)
_SAMPLE = 4_096
_MAX_SWEEPS = 400
# Groups are a few per cent wide, so they can say nothing more about a box narrower than this.
_NARROW = 0.02


def regions(population: Population, whole: Box) -> Iterator[Node]:
    """Regions that hold every equilibrium, each with the users whose groups are still open there."""
    cells, groups = _grouped(population)
    typical = typical_user(groups.reluctant, 0)
    for cluster in connected(_survivors(groups, typical, whole), lambda part: part[0]):
        box, bands = hull(box for box, _ in cluster), tuple(band for _, bands in cluster for band in bands)
        if len(bands) == len(cluster):
            bands = (bands[0]._replace(lo=min(b.lo for b in bands), hi=max(b.hi for b in bands)),)
        else:
            bands = ()
        left = groups.settled(box, bands).reluctant
        is_open = np.zeros(int(np.prod(_BINS)), dtype=bool)
        is_open[left.entries.astype(np.intp)] = True
        users = Crowd.of(population, np.flatnonzero(is_open[cells]))
        yield Node(box, replace(left, table=users.table), bands)


@dataclass(frozen=True)
class _Groups:
    """Each group as its member least inclined to revoke could be, and as its most inclined could be."""

    reluctant: Crowd
    eager: Crowd

    def settled(self, box: Box, bands: tuple[Band, ...]) -> "_Groups":
        least = self.reluctant.shares(*banded_pressures(self.reluctant, box, bands))[0]
        most = self.eager.shares(*banded_pressures(self.eager, box, bands))[1]
        return _Groups(self.reluctant.settled(least, most), self.eager.settled(least, most))


def _survivors(groups: _Groups, typical: Crowd | None, whole: Box) -> list[tuple[Box, tuple[Band, ...]]]:
    if typical is None:
        return [(whole, ())]
    pending: list[tuple[Box, tuple[Band, ...], _Groups]] = [(whole, (), groups)]
    left = []
    for _ in range(_MAX_SWEEPS):
        if not pending:
            break
        box, bands, groups = pending.pop(0)
        remains = swept(groups.reluctant, box, bands, typical, groups.eager)
        for part, within in [(box, bands)] if remains is None else [(b, (band,)) for b, band, _ in remains]:
            if box.s1 - box.s0 <= _NARROW * (box.s1 + typical.epsilon[0]):
                left.append((part, within))
                continue
            fewer = groups.settled(part, within)
            pieces = (part,) if part.s1 - part.s0 < 0.6 * (box.s1 - box.s0) else part.halves(along_s=True)
            pending += [(piece, within, fewer) for piece in pieces]
    return left + [(box, bands) for box, bands, _ in pending]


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


def _grouped(population: Population) -> tuple[Rows, _Groups]:
    traits = (population.cost, population.theta, population.epsilon)
    bins = [_Bins.of(values, count) for values, count in zip(traits, _BINS, strict=True)]
    cells, own_load = np.empty(len(population), dtype=np.intp), 0.0
    for block in blocks(len(population)):
        cost, theta, epsilon = (b.index(values[block]) for b, values in zip(bins, traits, strict=True))
        cells[block] = (cost * _BINS[1] + theta) * _BINS[2] + epsilon
        own_load = np.fmax.reduce(population.ramp[block] / population.theta[block], initial=own_load)
    mass, load = (sums_by_kind(values, cells) for values in (population.mass, population.load))
    used = np.flatnonzero(mass)
    places = np.unravel_index(used, _BINS)
    lower = [b.lower[place] for b, place in zip(bins, places, strict=True)]
    upper = [b.upper[place] for b, place in zip(bins, places, strict=True)]
    # A group's longest ramp may be at its largest theta. With a least theta of 0 it becomes a later step.
    longest = upper[1] * own_load * (1 + 4 * ROUNDING)
    lower[0] = np.where(lower[1] == 0, lower[0] - longest, lower[0])
    ramps = np.where(lower[1] == 0, 0, longest), np.zeros(len(used))
    reluctant, eager = (
        Crowd(
            np.array([*ends, ramp, mass[used], load[used], used]), population.cost_error, (population.floor,)
        )
        for ends, ramp in zip((lower, upper), ramps, strict=True)
    )
    return cells, _Groups(reluctant, eager)
