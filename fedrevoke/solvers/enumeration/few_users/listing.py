"""Runs the search, and turns what it could not exclude into certified equilibria."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from fedrevoke.intervals import Search, breadth_first
from fedrevoke.models import Game, Why
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task, polished
from fedrevoke.solvers.candidates.roots import distinct, locate
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.certificate import Box
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes, split
from fedrevoke.solvers.enumeration.few_users.contractors import least_widths, pruned, refuted

MAX_USERS, MAX_IN_NETWORK = 3, 6
NAME = "interval"

_MAX_BOXES = 120_000
_MAX_CLUSTERS, _CLUSTERS_WITHOUT_PROOF = 500, 20
# In widths of a leaf: rounding leaves gaps like these in the stretch around a multiple root.
_GAP = 8


def has_few_users(game: Game) -> bool:
    return game.population == len(game) <= (MAX_USERS if game.is_aggregative else MAX_IN_NETWORK)


def few_users(task: Task) -> Listing | None:
    game, deadline = task.game, task.deadline.share(0.5)
    if not has_few_users(game):
        return None
    listing = Listing([], complete=False, reasons=find_singularity(game), is_final=False)
    patterns = np.array(list(product(range(3), repeat=len(game))))
    lo, hi = np.where(patterns == 1, game.d_max, game.d_min), np.where(patterns == 0, game.d_min, game.d_max)
    whole, steps = (
        Boxes(lo, hi, patterns == 2, patterns < 2),
        (partial(pruned, game, task.moves, least_widths(game)), partial(split, game)),
    )
    search = Search(
        *steps, deadline.share(0.7), breadth_first, weight=len, max_held=_MAX_BOXES, is_shown=True
    )
    with np.errstate(all="ignore"):
        leaves = Boxes.joined([whole[:0], *search.leaves([whole])])
    listing.complete = search.is_exhausted
    if not listing.complete:
        listing.note(Why.SEARCH_STOPPED)
    _explain(replace(task, deadline=deadline), leaves, listing)
    listing.candidates = distinct(task, listing.candidates, listing.complete)
    return listing


def _explain(task: Task, leaves: Boxes, listing: Listing) -> None:
    """The list is whole if every leaf lies beside a certified equilibrium."""
    for cluster in _clusters(leaves) if len(leaves) else ():
        limit = _MAX_CLUSTERS if listing.complete else _CLUSTERS_WITHOUT_PROOF
        has_room = len(listing.candidates) < limit and not task.deadline.passed
        if has_room:
            listing.candidates.append(candidate := _candidate(task, cluster))
            is_beside = candidate.certificate.certified and candidate.blur <= DEGENERATE_RADIUS
            if is_beside or refuted(task.game, task.moves, cluster, candidate.certificate.deviation):
                continue
        listing.leave_open(cluster.lo.min(axis=0))
        if not has_room:
            return


def _candidate(task: Task, cluster: Boxes) -> Candidate:
    game, lo, hi = task.game, cluster.lo.min(axis=0), cluster.hi.max(axis=0)
    centre = np.where((lo <= 0) & (hi >= 0), 0, (lo + hi) / 2)
    centre = np.where(lo == game.d_min, lo, np.where(hi == game.d_max, hi, centre))
    candidate = task.judge(polished(game, centre, DEGENERATE_RADIUS), NAME)
    locate(candidate, Box.covering(candidate.d, np.arange(len(game)), lo, hi))
    return candidate


def _clusters(leaves: Boxes) -> Iterator[Boxes]:
    """Split wherever one user's strategies leave a gap that is wide for these leaves."""
    for user in range(leaves.lo.shape[1]):
        ordered = leaves[np.argsort(leaves.lo[:, user])]
        lo, hi = ordered.lo[:, user], ordered.hi[:, user]
        cuts = np.flatnonzero(lo[1:] - np.maximum.accumulate(hi)[:-1] > _GAP * (hi - lo).max()) + 1
        if len(cuts):
            for part in np.split(np.arange(len(ordered)), cuts):
                yield from _clusters(ordered[part])
            return
    yield leaves
