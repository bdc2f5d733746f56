"""The search over the totals, as a method of `solve`.

A total is a sum over all users of a term in their choice d. An equilibrium is a point of totals that the
users' best responses add up to again. Branch and prune drops the boxes of totals that hold none, in batches.
The boxes that cannot usefully be split are leaves, and each cluster of them gives one candidate, which is
certified if it passes the check for an equilibrium. A row is a group of identical users.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import d
from fedrevoke.intervals import Search
from fedrevoke.intervals.combining import midpoint
from fedrevoke.models import Game, Reason, Why
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.clusters import add_clusters
from fedrevoke.solvers.candidates.guesses import add_guesses
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.clusters import clusters_of
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions
from fedrevoke.solvers.enumeration.totals.contractor import Contractor
from fedrevoke.solvers.enumeration.totals.splitting import Splitter

# The number of boxes grows exponentially with the totals. Each shared constraint may bring two more: its
# price, and the sum that it limits.
MAX_SUMS = 4
MAX_LISTED = 200

# So many leaves mean a continuum that moves the totals, which no search exhausts.
_MAX_LEAVES = 3_000
# Above this many rows the nonlinear solvers that follow add little, so the search takes most of the time.
_MANY_ROWS = 20_000
# Shares of the time that is left. `_GROUPS_SHARE` is for a first search over groups of similar users,
# `_SEARCH_SHARE` for the search, and `_LEAVES_SHARE` for certifying. `_IF_MANY` means above `_MANY_ROWS`.
_GROUPS_SHARE = 0.2
_SEARCH_SHARE, _SEARCH_SHARE_IF_MANY = 0.5, 0.8
_LEAVES_SHARE, _LEAVES_SHARE_IF_MANY = 0.7, 1.0
# Work is counted in rows looked at. A box adds `_BOX_COST`, and a batch `_BATCH_COST`.
_BOX_COST, _BATCH_COST = 4, 5_000
# A brief search may do `_BRIEF_WORK`. A full one may do `_MAX_WORK`, or `_MAX_PASSES` per row if that is
# more.
_BRIEF_WORK, _MAX_WORK, _MAX_PASSES = 300_000, 8_000_000, 3_000
# From about so many unfinished batches, Newton's method looks for more equilibria.
_GUESSED_BATCHES = 24


@np.errstate(all="ignore")
def totals(task: Task, is_brief: bool = False) -> Listing | Reason:
    """If it `is_brief`, it gives up early, and then lists nothing."""
    game, has_many = task.game, len(task.game) > _MANY_ROWS
    if not game.is_aggregative:
        return Reason(Why.NETWORK_OPEN)
    if sum(term.has(d) for term in game.payoff.terms) > MAX_SUMS + 2 * len(task.moves.constraints):
        return Reason(Why.TOO_MANY_SUMS, (MAX_SUMS,))
    reasons = [] if has_many else find_singularity(game)
    conditions = TotalsConditions(game, moves=task.moves)
    contractor = Contractor(conditions, task.concave, task.deadline.share(_GROUPS_SHARE))
    if not np.isfinite(contractor.whole.magnitude).all():
        return Reason(Why.UNBOUNDED_SUM)
    listing = Listing([], complete=True, reasons=reasons, is_final=False)
    splitter = Splitter(game, contractor.whole)
    search = Search(
        contractor.contract,
        splitter.split,
        task.deadline.share(_SEARCH_SHARE_IF_MANY if has_many else _SEARCH_SHARE),
        # Halving comes before any branching, so that a list that is cut short still has tight bounds.
        priority=lambda batch, _: batch.has_branched and not batch.is_leaf,
        weight=cost_of,
        max_work=_BRIEF_WORK if is_brief else max(_MAX_WORK, _MAX_PASSES * len(game)),
        is_shown=True,
    )
    root, leaves = contractor.root(), []
    for leaf in search.leaves([root]):
        leaves.append(leaf.batch)
        if sum(map(len, leaves)) > _MAX_LEAVES:
            break
    if not search.is_exhausted:
        listing.complete = False
        listing.note(Why.TOTALS_OPEN, _share_of(root, search.unproved))
        if is_brief:
            return listing
    if splitter.assumed_alike:
        listing.complete = False
        listing.note(Why.ASSUMED_ALIKE)
    task = replace(task, deadline=task.deadline.share(_LEAVES_SHARE_IF_MANY if has_many else _LEAVES_SHARE))
    add_clusters(task, listing, clusters_of(task, conditions, leaves), Method.AGGREGATE, MAX_LISTED)
    if not listing.complete and len(listing.certified()) < MAX_LISTED:
        add_guesses(task, listing, _middles(game, search.unproved))
    if not (listing.complete or splitter.assumed_alike):
        listing.data_bounds = _data_bounds(game, [*leaves, *search.unproved])
    return listing


def cost_of(batch: Batch) -> float:
    return len(batch.choices) + _BOX_COST * len(batch) + _BATCH_COST


def _middles(game: Game, unproved: list[Batch]) -> Iterator[Floats]:
    """Of a few open boxes from all over the queue."""
    for batch in unproved[:: 1 + len(unproved) // _GUESSED_BATCHES]:
        for box in range(0, len(batch), 1 + len(batch) // 2):
            yield midpoint(batch.profile_bounds(game, box))


def _share_of(root: Batch, unproved: list[Batch]) -> float:
    """Of the volume of the totals' space. Branches overlap, so it is an upper bound."""
    whole = root.totals.hi - root.totals.lo
    shares = (np.nan_to_num((batch.totals.hi - batch.totals.lo) / whole, nan=1) for batch in unproved)
    return min(sum(float(share.prod(axis=1).sum()) for share in shares), 1.0)


def _data_bounds(game: Game, batches: list[Batch]) -> tuple[float, float] | None:
    """On total data, over every equilibrium, if the payoff has that sum."""
    terms = [term for term in game.payoff.terms if term.has(d)]
    if d not in terms or not batches:
        return None
    sides = [batch.totals[:, terms.index(d)] for batch in batches]
    return min(float(side.lo.min()) for side in sides), max(float(side.hi.max()) for side in sides)
