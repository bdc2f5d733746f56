"""Turns what the search could not exclude into certified equilibria."""

from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, Rows, blocks
from fedrevoke.models import Reason, Why
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task, polished
from fedrevoke.solvers.candidates.roots import distinct, locate, widen_to_continuum
from fedrevoke.solvers.certificate import Box
from fedrevoke.solvers.enumeration.plane.geometry import connected
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population, population_of
from fedrevoke.solvers.enumeration.plane.search import Leaf, plane_search, regions
from fedrevoke.solvers.enumeration.plane.shares import shares_at, shares_in


# Steps divide by zero on purpose; every bound is written to survive the infinities.
@np.errstate(all="ignore")
def plane(task: Task) -> Listing | Reason:
    population = population_of(task.game)
    if population is None:
        return Reason(Why.NOT_PAPERS_PAYOFF)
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

    @classmethod
    def of(cls, population: Population, group: list[Leaf]) -> "_Cluster":
        entries = np.unique(np.concatenate([leaf.node.users.entries for leaf in group])).astype(np.intp)
        users = OpenUsers.of(population, entries)
        group = sorted(group, key=lambda leaf: leaf.node.box.centre)
        all_shares = [shares_in(leaf) for leaf in group]
        tables = []
        for leaf, shares in zip(group, all_shares, strict=True):
            settled = shares_at(users, shares.at)
            table = np.array([settled, *[users.mass * (1 - settled)] * 2])
            places = users.entries.searchsorted(leaf.node.users.entries)
            table[:, places] = shares.typical, shares.least, shares.most
            tables.append(table)
        middle = len(group) // 2
        return cls(
            at=all_shares[middle].at,
            entries=entries,
            typical=tables[middle][0],
            least=np.min([table[1] for table in tables], axis=0),
            most=np.max([table[2] for table in tables], axis=0),
            has_ties=any(shares.tied.sum() > 1 for shares in all_shares),
        )


def _candidate(task: Task, population: Population, cluster: _Cluster) -> Candidate:
    game = task.game
    revoked = np.empty(len(population))
    for block in blocks(len(population)):
        revoked[block] = shares_at(population, cluster.at, block)
    revoked[cluster.entries] = cluster.typical
    rows, places = cluster.entries, np.arange(len(cluster.entries))
    if population.kind_of is not None:
        revoked = revoked[population.kind_of]
        rows = np.flatnonzero(np.isin(population.kind_of, cluster.entries))
        places = cluster.entries.searchsorted(population.kind_of[rows])
    d = revoked
    for block in blocks(len(game)):
        d[block] = _strategies(game.d_min[block], game.d_max[block], revoked[block])

    low, high, entries = game.d_min[rows], game.d_max[rows], cluster.entries[places]
    part = (high - low) / population.mass[entries]
    least, most = cluster.least[places], cluster.most[places]
    d[rows] = np.clip(np.clip(d[rows], low + least * part, low + most * part), low, high)
    # Tied users who were searched as one may share their total out in any way.
    has_peers = (population.diagonal[entries] == 0) & (part < 1 - 1e-9)
    least = np.where(has_peers, least - (population.mass[entries] - (high - low)), least * part)
    least, most = (np.clip(low + kept, low, high) for kept in (least, np.where(has_peers, most, most * part)))

    # In a large game polishing costs as much as the certificate, and is rarely needed.
    candidate = task.judge(d, Method.AGGREGATE) if len(rows) * 1_000 < len(game) else None
    if candidate is None or not candidate.certificate.certified:
        candidate = task.judge(polished(game, d, DEGENERATE_RADIUS, rows, task.deadline), Method.AGGREGATE)
    candidate.movers = rows
    locate(candidate, Box.covering(candidate.d, rows, least, most))
    has_ties = cluster.has_ties or has_peers.any()
    widen_to_continuum(candidate, rows, least, most, task.tolerance if has_ties else DEGENERATE_RADIUS)
    return candidate


def _strategies(low: Floats, high: Floats, revoked: Floats) -> Floats:
    return np.where(revoked == 1, low, np.maximum(high - revoked * (high - low), low))
