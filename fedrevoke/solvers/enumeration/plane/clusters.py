"""The leaves of the search in the plane as clusters: from the shares that entries revoke to rows' choices.

The plane is that of S, the data kept, and R, the unlearning load. A leaf is a small part of it that the
search could not exclude. Touching leaves form a cluster, which gives one guess at an equilibrium and bounds
on each choice d.

A row of the game is a group of identical users. An *entry* is a row of the `Population`, in which identical
rows of the game may have been merged. Its `mass` is the data that it can revoke. It is open in a leaf unless
it surely keeps all or revokes all there, and tied if it is indifferent, so that S and R do not fix its share.
Folded entries were replaced in the search by two stand-ins with their mean parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, blocks, compact, rowwise, united
from fedrevoke.formula import d as strategy
from fedrevoke.intervals import Interval
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.candidates.clusters import Cluster
from fedrevoke.solvers.candidates.grouping import Tear, groups_of
from fedrevoke.solvers.enumeration.plane.folding import STAND_IN
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.search import Leaf
from fedrevoke.solvers.enumeration.plane.shares import Shares, balanced, folded_shares, shares_at, shares_in

# The leaves around one root touch, but for the rounding of S and R.
_TEAR = Tear(widths=0, share=2.0**-46)
# If at most one row in so many is open, the rest pin the sums down, and the guess needs no polishing.
_ROWS_PER_OPEN_ROW = 1_000
# An entry stands for several users if one user's range is less than this share of its data.
_ONE_USER = 1 - 1e-9


@dataclass(kw_only=True)
class _PlaneCluster(Cluster):
    """A candidate's `blur` is how far the cluster reaches from it, in each user's own unit of distance.

    A blur above `narrowest` is more than rounding. With tied users, any that the tolerance sees is.
    """

    narrowest: float

    def is_continuum(self, candidate: Candidate) -> bool:
        return candidate.degenerate and candidate.blur > self.narrowest


def clusters_of(task: Task, population: Population, leaves: list[Leaf]) -> Iterator[Cluster]:
    sides = np.reshape([leaf.node.box for leaf in leaves], (-1, 2, 2))
    for group in groups_of(Interval(sides[:, :, 0], sides[:, :, 1]), _TEAR):
        yield _cluster(task, population, _JoinedLeaves.of(population, [leaves[k] for k in group]))


@dataclass(frozen=True)
class _JoinedLeaves:
    """Touching leaves. The arrays are for `entries`: those open in any of them.

    `typical` is the share that each revokes at the point `at`, and each keeps `least` to `most` of its mass,
    as amounts of data. `data` is the range of S.
    """

    at: tuple[float, float]
    entries: Rows
    typical: Floats
    least: Floats
    most: Floats
    has_ties: bool
    is_folded: bool
    data: tuple[float, float]

    @classmethod
    def of(cls, population: Population, group: list[Leaf]) -> "_JoinedLeaves":
        group = sorted(group, key=lambda leaf: leaf.node.box.centre)
        all_shares = [shares_in(leaf) for leaf in group]
        parts = [_open_entries(population, *pair) for pair in zip(group, all_shares, strict=True)]
        entries, tables = united(*(own for own, _ in parts)), []
        for (own, table), shares in zip(parts, all_shares, strict=True):
            if len(own) < len(entries) or (own[1:] < own[:-1]).any():
                settled = shares_at(OpenUsers.of(population, entries), shares.at)
                everyone = np.array([settled, *[population.mass[entries] * (1 - settled)] * 2])
                everyone[:, entries.searchsorted(own)] = table
                table = everyone
            tables.append(table)
        middle = len(group) // 2
        return cls(
            at=all_shares[middle].at,
            entries=entries,
            typical=tables[middle][0],
            least=reduce(np.minimum, [table[1] for table in tables]),
            most=reduce(np.maximum, [table[2] for table in tables]),
            has_ties=any(shares.tied.sum() > 1 for shares in all_shares),
            is_folded=len(group[middle].node.folded) > 0,
            data=(min(leaf.node.box.s0 for leaf in group), max(leaf.node.box.s1 for leaf in group)),
        )


def _open_entries(population: Population, leaf: Leaf, shares: Shares) -> tuple[Rows, Floats]:
    """With the folded ones in place of their stand-ins, and their `typical`, `least` and `most` as rows."""
    is_real = leaf.node.users.entries < STAND_IN
    entries = leaf.node.users.entries[is_real].astype(np.intp)
    table = np.array([shares.typical, shares.least, shares.most])[:, is_real]
    if not len(leaf.node.folded):
        return entries, table
    folded = folded_shares(population, leaf, shares.at)
    if not len(entries):
        return leaf.node.folded, folded
    return np.append(entries, leaf.node.folded), np.hstack([table, folded])


def _cluster(task: Task, population: Population, leaves: _JoinedLeaves) -> Cluster:
    game = task.game
    revoked = np.empty(len(population))
    for block in blocks(len(population)) if len(leaves.entries) < len(population) else ():
        revoked[block] = shares_at(population, leaves.at, block)
    revoked[compact(leaves.entries)] = leaves.typical
    if leaves.is_folded:
        revoked = balanced(population, revoked, leaves.at)
    rows, entries, least, most = leaves.entries, leaves.entries, leaves.least, leaves.most
    if population.kind_of is not None:
        revoked = revoked[population.kind_of]
        rows = np.flatnonzero(np.isin(population.kind_of, leaves.entries))
        entries = population.kind_of[rows]
        places = leaves.entries.searchsorted(entries)
        least, most = least[places], most[places]
    d = revoked
    for block in blocks(len(game)):
        d[block] = _strategies(game.d_min[block], game.d_max[block], revoked[block])
    place, entry = compact(rows), compact(entries)
    own = game.d_min[place], game.d_max[place], population.mass[entry], population.diagonal[entry]
    d[place], least, most, has_peers = rowwise(len(rows), _by_row, d[place], least, most, *own)
    return _PlaneCluster(
        guess=d,
        rows=rows,
        choices=Interval(least, most),
        totals={strategy: leaves.data},
        is_guess_exact=leaves.is_folded or len(rows) * _ROWS_PER_OPEN_ROW < len(game),
        narrowest=task.tolerance if leaves.has_ties or has_peers.any() else DEGENERATE_RADIUS,
    )


def _by_row(
    d: Floats, least: Floats, most: Floats, low: Floats, high: Floats, mass: Floats, diagonal: Floats
) -> tuple[Floats, Floats, Floats, Mask]:
    """From what an entry keeps to a row's choice, its least and greatest, and whether it has tied peers."""
    part = (high - low) / mass
    d = np.clip(np.clip(d, low + least * part, low + most * part), low, high)
    # Tied users who were searched as one may share their total out in any way.
    has_peers = (diagonal == 0) & (part < _ONE_USER)
    least = np.where(has_peers, least - (mass - (high - low)), least * part)
    least, most = (np.clip(low + kept, low, high) for kept in (least, np.where(has_peers, most, most * part)))
    return d, least, most, has_peers


def _strategies(low: Floats, high: Floats, revoked: Floats) -> Floats:
    return np.where(revoked == 1, low, np.maximum(high - revoked * (high - low), low))
