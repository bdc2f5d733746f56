"""Turns what the search could not exclude into certified equilibria."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, blocks, compact, rowwise, united
from fedrevoke.formula import d as strategy
from fedrevoke.models import Why
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task, polished
from fedrevoke.solvers.candidates.roots import distinct, locate, widen_to_continuum
from fedrevoke.solvers.certificate import Box
from fedrevoke.solvers.enumeration.plane.folding import STAND_IN
from fedrevoke.solvers.enumeration.plane.geometry import connected
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population, population_of
from fedrevoke.solvers.enumeration.plane.search import Leaf, plane_search, regions
from fedrevoke.solvers.enumeration.plane.shares import Shares, balanced, folded_shares, shares_at, shares_in


# Steps divide by zero on purpose; every bound is written to survive the infinities.
@np.errstate(all="ignore")
def plane(task: Task) -> Listing | None:
    population = population_of(task.game)
    if population is None:
        return None
    population, search = population.merged(), plane_search(task.deadline.share(0.8))
    groups = connected(search.leaves(regions(population)), lambda leaf: leaf.node.box)
    found = [
        _candidate(task, population, _Cluster.of(population, g)) for g in groups if not task.deadline.passed
    ]
    listing = Listing(distinct(task, found), search.is_exhausted and len(found) == len(groups))
    if not listing.complete:
        listing.note(Why.SEARCH_STOPPED)
    missed = [c.certificate.relative_distance for c in found if not c.certificate.certified]
    if missed and np.isfinite(missed).all():
        listing.note(Why.ROUNDING_FLOOR, len(missed), max(missed), task.tolerance)
    for candidate in found:
        if candidate.ranges is None and candidate.blur > max(DEGENERATE_RADIUS, task.tolerance):
            listing.leave_open(candidate.d)
    listing.complete &= not missed
    return listing


@dataclass(frozen=True)
class _Cluster:
    """Touching leaves. The arrays, as in `Shares`, are for `entries`: those open in any of them."""

    at: tuple[float, float]
    entries: Rows
    typical: Floats
    least: Floats
    most: Floats
    has_ties: bool
    is_folded: bool
    data: tuple[float, float]

    @classmethod
    def of(cls, population: Population, group: list[Leaf]) -> "_Cluster":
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


def _candidate(task: Task, population: Population, cluster: _Cluster) -> Candidate:
    game = task.game
    revoked = np.empty(len(population))
    for block in blocks(len(population)) if len(cluster.entries) < len(population) else ():
        revoked[block] = shares_at(population, cluster.at, block)
    revoked[compact(cluster.entries)] = cluster.typical
    if cluster.is_folded:
        revoked = balanced(population, revoked, cluster.at)
    rows, entries, least, most = cluster.entries, cluster.entries, cluster.least, cluster.most
    if population.kind_of is not None:
        revoked = revoked[population.kind_of]
        rows = np.flatnonzero(np.isin(population.kind_of, cluster.entries))
        entries = population.kind_of[rows]
        places = cluster.entries.searchsorted(entries)
        least, most = least[places], most[places]
    d = revoked
    for block in blocks(len(game)):
        d[block] = _strategies(game.d_min[block], game.d_max[block], revoked[block])
    place, entry = compact(rows), compact(entries)
    own = game.d_min[place], game.d_max[place], population.mass[entry], population.diagonal[entry]
    d[place], least, most, has_peers = rowwise(len(rows), _by_row, d[place], least, most, *own)

    # In a large game polishing costs as much as the certificate, and is rarely needed.
    is_ready = cluster.is_folded or len(rows) * 1_000 < len(game)
    candidate = task.judge(d, Method.AGGREGATE) if is_ready else None
    if candidate is None or not candidate.certificate.certified:
        candidate = task.judge(polished(game, d, DEGENERATE_RADIUS, rows, task.deadline), Method.AGGREGATE)
    candidate.movers = rows
    locate(candidate, Box.covering(candidate.d, rows, least, most))
    has_ties = cluster.has_ties or has_peers.any()
    widen_to_continuum(candidate, rows, least, most, task.tolerance if has_ties else DEGENERATE_RADIUS)
    candidate.totals = {strategy: cluster.data}
    return candidate


def _by_row(
    d: Floats, least: Floats, most: Floats, low: Floats, high: Floats, mass: Floats, diagonal: Floats
) -> tuple[Floats, Floats, Floats, Mask]:
    """From what an entry keeps to a row's choice, its least and greatest, and whether it has tied peers."""
    part = (high - low) / mass
    d = np.clip(np.clip(d, low + least * part, low + most * part), low, high)
    # Tied users who were searched as one may share their total out in any way.
    has_peers = (diagonal == 0) & (part < 1 - 1e-9)
    least = np.where(has_peers, least - (mass - (high - low)), least * part)
    least, most = (np.clip(low + kept, low, high) for kept in (least, np.where(has_peers, most, most * part)))
    return d, least, most, has_peers


def _strategies(low: Floats, high: Floats, revoked: Floats) -> Floats:
    return np.where(revoked == 1, low, np.maximum(high - revoked * (high - low), low))
