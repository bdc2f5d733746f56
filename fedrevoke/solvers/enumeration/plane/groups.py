"""A first search over groups of similar users, which cheaply rules out most of the plane.

At the data kept S and the unlearning load R, a user revokes the share clip(q/diagonal, 0, 1), where
q = cost + theta*R - 1/(S + epsilon). That rises with cost, theta and epsilon, and falls with the diagonal.
Users are put into bins by the first three. Each group's share then lies between those of two imaginary
members: a reluctant one at the bins' lower ends, and an eager one at their upper ends. So the groups can be
searched without losing an equilibrium, and a pass costs some thousands of groups instead of millions of
users.

The search halves boxes of (S, R) and shaves them: it drops the thin slices in which the shares cannot add up
to S and R. Slices follow the curves on which a typical user's q is constant, and a cut is a band between two
such curves. A group is open unless it surely keeps all or revokes all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Rows, blocks
from fedrevoke.intervals import Interval, Search, breadth_first
from fedrevoke.intervals.rounding import above, below, enlarged, shrunk
from fedrevoke.intervals.sums import accurate_sums_by
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import PROGRESS, PlaneBox, connected, hull
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import DIAGONAL_ROUNDINGS, TERM_ROUNDINGS, Population
from fedrevoke.solvers.enumeration.plane.shaving import shaved, typical_user

# The most bins for cost, theta and epsilon. Epsilon is small beside S in a large game, and matters least.
_BINS = (48, 48, 12)
# So many users are enough to place the bins. The outer bins reach to the true extremes.
_SAMPLE = 4_096
# Beyond this many steps, the search over single users is the better use of time.
_MAX_SHAVINGS = 400
# Groups are a few per cent wide, so they can say nothing more about a box narrower than this.
_NARROW = 0.02
# A band that shaving leaves at this share of its width is shaved again, even if its box is no smaller.
_THINNER = 0.1


@dataclass(frozen=True)
class _Groups:
    """Each group as its member least inclined to revoke could be, and as its most inclined could be."""

    reluctant: OpenUsers
    eager: OpenUsers

    def settled(self, box: PlaneBox, cuts: tuple[Cut, ...]) -> "_Groups":
        shares = Interval(
            self.reluctant.shares(cut_reduced_costs(self.reluctant, box, cuts)).lo,
            self.eager.shares(cut_reduced_costs(self.eager, box, cuts)).hi,
        )
        return _Groups(self.reluctant.settled(shares), self.eager.settled(shares))


class _Region(NamedTuple):
    """A box, at most one cut of the typical user, and the groups that may be open there."""

    box: PlaneBox
    cuts: tuple[Cut, ...]
    groups: _Groups


def regions(population: Population, whole: PlaneBox) -> Iterator[Node]:
    """Nodes that hold every equilibrium in `whole`, each with the users whose groups are open there."""
    group_of, groups = _grouped(population, whole)
    for cluster in connected(_survivors(_Region(whole, (), groups)), lambda region: region.box):
        box = hull(region.box for region in cluster)
        cuts: tuple[Cut, ...] = ()
        if all(region.cuts for region in cluster):
            bands = [region.cuts[0] for region in cluster]
            cuts = (bands[0]._replace(lo=min(cut.lo for cut in bands), hi=max(cut.hi for cut in bands)),)
        open_groups = groups.settled(box, cuts).reluctant
        is_open = np.zeros(int(np.prod(_BINS)), dtype=bool)
        is_open[open_groups.entries.astype(np.intp)] = True
        members = OpenUsers.of(population, np.flatnonzero(is_open[group_of]))
        yield Node(box, replace(open_groups, table=members.table), cuts)


def _survivors(whole: _Region) -> list[_Region]:
    """What repeated shaving and halving cannot exclude."""
    typical = typical_user(whole.groups.reluctant)
    if typical is None:
        return [whole]

    def contract(region: _Region) -> tuple[_Region, list[_Region]]:
        """The region, and what shaving leaves of it."""
        box, cuts, groups = region
        runs = shaved(groups.reluctant, box, cuts, typical, groups.eager)
        return region, [region] if runs is None else [_Region(run.box, (run.cut,), groups) for run in runs]

    def split(contracted: tuple[_Region, list[_Region]]) -> list[_Region] | None:
        (box, cuts, _), parts = contracted
        if box.s1 - box.s0 <= _NARROW * (box.s1 + typical.epsilon[0]):
            return None
        children = []
        for part in parts:
            fewer = part.groups.settled(part.box, part.cuts)
            is_thinner = any(new.width < _THINNER * old.width for new in part.cuts for old in cuts)
            has_shrunk = is_thinner or part.box.s1 - part.box.s0 < PROGRESS * (box.s1 - box.s0)
            pieces = (part.box,) if has_shrunk else part.box.halves(along_s=True)
            children += [_Region(piece, part.cuts, fewer) for piece in pieces]
        return children

    search = Search(contract, split, priority=breadth_first, max_work=_MAX_SHAVINGS)
    narrow = [part for _, parts in search.leaves([whole]) for part in parts]
    return [*narrow, *search.unproved]


@dataclass(frozen=True)
class _Bins:
    """Roughly logarithmic bins above the least value. Bin k holds values from `lower[k]` to `upper[k]`.

    A positive float's bits, read as an integer, rise like its logarithm. So value + `offset` falls in the
    bin (bits - `first`) // `step`, which is far cheaper than a logarithm or a binary search.
    """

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
        # Adding the offset to a value is one rounding, and taking it from an edge is another.
        size = edges + abs(offset)
        lower = np.append(least, below(edges - offset, 2, size))
        upper = np.append(above(edges - offset, 2, size), most)
        return cls(offset, first, step, np.clip(lower, least, most), np.clip(upper, least, most))

    def index(self, values: Floats) -> Rows:
        bits = (values + self.offset).view(np.int64)
        return np.clip((bits - self.first) // self.step, 0, len(self.lower) - 1)


def _bin_counts(population: Population, whole: PlaneBox) -> list[int]:
    """Fewer where users differ by far less than what takes one of them from keeping all to keeping none."""
    sample = slice(None, None, max(1, len(population) // _SAMPLE))
    spreads = np.array([np.ptp(population.cost[sample]), np.ptp(population.theta[sample]) * whole.r1, np.inf])
    wanted = spreads / (_NARROW * np.median(population.diagonal[sample]))
    return [int(count) for count in np.maximum(np.fmin(wanted, _BINS), 2)]


def _grouped(population: Population, whole: PlaneBox) -> tuple[Rows, _Groups]:
    """The group of each row of the population, and the groups."""
    traits = (population.cost, population.theta, population.epsilon)
    counts = _bin_counts(population, whole)
    bins = [_Bins.of(values, count) for values, count in zip(traits, counts, strict=True)]
    # A diagonal is theta times one user's load, so the extreme loads bound each group's diagonals.
    group_of, lightest, heaviest = np.empty(len(population), dtype=np.intp), np.inf, 0.0
    for block in blocks(len(population)):
        cost, theta, epsilon = (b.index(values[block]) for b, values in zip(bins, traits, strict=True))
        group_of[block] = (cost * _BINS[1] + theta) * _BINS[2] + epsilon
        loads = population.diagonal[block] / population.theta[block]
        lightest, heaviest = np.fmin.reduce(loads, initial=lightest), np.fmax.reduce(loads, initial=heaviest)
    mass, load = (accurate_sums_by(values, group_of) for values in (population.mass, population.load))
    used = np.flatnonzero(mass)
    places = list(zip(bins, np.unravel_index(used, _BINS), strict=True))
    low_cost, low_theta, low_epsilon = (b.lower[place] for b, place in places)
    high_cost, high_theta, high_epsilon = (b.upper[place] for b, place in places)
    longest = enlarged(high_theta * heaviest, DIAGONAL_ROUNDINGS + TERM_ROUNDINGS)
    shortest = shrunk(low_theta * min(lightest, heaviest), DIAGONAL_ROUNDINGS)
    # Shaving needs a user with theta = 0 to have a step. One at the end of the longest ramp lies below all.
    is_step = low_theta == 0
    low_cost, longest = np.where(is_step, low_cost - longest, low_cost), np.where(is_step, 0, longest)

    def members(*parameters: Floats) -> OpenUsers:
        table = np.array([*parameters, mass[used], load[used], used])
        return OpenUsers(table, population.cost_error, kept=(population.floor,))

    reluctant = members(low_cost, low_theta, low_epsilon, longest)
    return group_of, _Groups(reluctant, eager=members(high_cost, high_theta, high_epsilon, shortest))
