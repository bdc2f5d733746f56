"""Turns what the search could not exclude into certified equilibria."""

from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, Rows, blocks
from fedrevoke.models.results import TOLERANCE, Method
from fedrevoke.solvers.aggregate.crowd import Crowd
from fedrevoke.solvers.aggregate.plane import connected, hull
from fedrevoke.solvers.aggregate.population import Population
from fedrevoke.solvers.aggregate.search import Leaf, SearchLimitError, leaves
from fedrevoke.solvers.aggregate.shares import shares_at, shares_in
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.deadline import Deadline
from fedrevoke.solvers.polish import polished

# A simple root is located to a few roundings, a double one to about their square root, and so on.
_DOUBLE_ROOT_WIDTH, _TRIPLE_ROOT_WIDTH = 1e-8, 1e-5


def enumerate_equilibria(task: Task, population: Population, deadline: Deadline) -> Listing:
    # Steps divide by zero on purpose; every bound is written to survive the infinities.
    with np.errstate(all="ignore"):
        population = population.merged()
        found, exhausted = [], True
        try:
            for leaf in leaves(population, deadline):
                found.append(leaf)
        except SearchLimitError:
            exhausted = False
        clusters = [_Cluster.of(population, group) for group in connected(found, lambda leaf: leaf.box)]
        candidates = _distinct(task, [_candidate(task, population, cluster) for cluster in clusters])
    listing = Listing(candidates, exhausted and all(c.certificate.certified for c in candidates))
    if not exhausted:
        listing.notes.append("The search stopped at its limit before it had excluded every other region.")
    missed = [c.certificate.distance for c in candidates if not c.certificate.certified]
    if missed and np.isfinite(missed).all():
        listing.notes.append(
            f"At this size rounding left {len(missed)} candidate(s) at a distance of up to "
            f"{max(missed):.2g}, above the tolerance {task.tolerance:g}."
            + " A larger tolerance will list them."
            * (max(missed) < 0.1)
        )
    return listing


def _distinct(task: Task, candidates: list[Candidate]) -> list[Candidate]:
    """Rounding can tear the stretch around a double root into pieces."""
    kept: list[Candidate] = []
    for candidate in candidates:
        twins = (c for c in kept if c.degenerate or candidate.degenerate)
        twin = next((c for c in twins if task.difference(c.d, candidate.d) <= TOLERANCE), None)
        if twin is None:
            kept.append(candidate)
        else:
            twin.degenerate = twin.double_root = True
    return kept


@dataclass(frozen=True)
class _Cluster:
    """Touching leaves. The share arrays are for `entries`, the users who are open in any of them."""

    at: tuple[float, float]
    entries: Rows
    typical: Floats
    least: Floats
    most: Floats
    has_ties: bool
    degenerate: bool

    @classmethod
    def of(cls, population: Population, group: list[Leaf]) -> "_Cluster":
        entries = np.unique(np.concatenate([leaf.crowd.entries for leaf in group])).astype(np.intp)
        crowd, box = Crowd.of(population, entries), hull(leaf.box for leaf in group)
        group = sorted(group, key=lambda leaf: leaf.box.centre)
        all_shares = [shares_in(leaf) for leaf in group]
        tables = []
        for leaf, shares in zip(group, all_shares, strict=True):
            table = np.tile(shares_at(crowd, shares.at), (3, 1))
            table[:, crowd.entries.searchsorted(leaf.crowd.entries)] = (
                shares.typical,
                shares.least,
                shares.most,
            )
            tables.append(table)
        middle = len(group) // 2
        width = box.s1 - box.s0
        return cls(
            at=all_shares[middle].at,
            entries=entries,
            typical=tables[middle][0],
            least=np.min([table[1] for table in tables], axis=0),
            most=np.max([table[2] for table in tables], axis=0),
            has_ties=any(shares.tied.sum() > 1 for shares in all_shares),
            degenerate=width > _DOUBLE_ROOT_WIDTH * crowd.mass.sum() > 0 and width > 1e-11 * box.s1,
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

    low, high = game.d_min[rows], game.d_max[rows]
    least, most = cluster.least[places], cluster.most[places]
    # Tied users who were searched as one may share their total out in any way.
    entries = cluster.entries[places]
    peers = np.where(population.ramp[entries] == 0, population.mass[entries] / (high - low), 1)
    has_peers = peers > 1 + 1e-9
    lump_is_inside = (most > 1e-12) & (least < 1 - 1e-12)
    spread = has_peers & lump_is_inside
    least = np.where(spread, np.maximum(1 - (1 - least) * peers, 0), least)
    most = np.where(spread, np.minimum(most * peers, 1), most)
    width = (most - least).max(initial=0)
    is_set = width > (task.tolerance if cluster.has_ties or spread.any() else DEGENERATE_RADIUS)

    # In a large game polishing costs as much as the certificate, and is rarely needed.
    candidate = task.judge(d, Method.AGGREGATE) if len(rows) * 1_000 < len(game) else None
    if candidate is None or not candidate.certificate.certified:
        candidate = task.judge(polished(game, d, DEGENERATE_RADIUS, rows), Method.AGGREGATE)
    refined = candidate.d
    candidate.movers, candidate.degenerate = rows, bool(cluster.degenerate and not is_set)
    candidate.double_root = candidate.degenerate and bool(width < _TRIPLE_ROOT_WIDTH)
    if is_set:
        candidate.ranges = np.column_stack([refined, refined])
        candidate.ranges[rows, 0] = np.minimum(_strategies(low, high, most), refined[rows])
        candidate.ranges[rows, 1] = np.maximum(_strategies(low, high, least), refined[rows])
    return candidate


def _strategies(low: Floats, high: Floats, revoked: Floats) -> Floats:
    return np.where(revoked == 1, low, np.maximum(high - revoked * (high - low), low))
