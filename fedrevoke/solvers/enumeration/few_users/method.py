"""The search over strategies, as a method of `solve`.

Branch and prune halves boxes of the users' choices, and drops those that hold no equilibrium. The boxes too
narrow to halve are leaves. Neighbouring leaves form a cluster, and one guess from each is checked to be an
equilibrium. The list is complete only if the search ends and every cluster is accounted for.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from fedrevoke.intervals import Interval, Search, breadth_first
from fedrevoke.models import Game, Why
from fedrevoke.solvers.candidates import Candidate, Listing, Task
from fedrevoke.solvers.candidates.clusters import Cluster, add_clusters
from fedrevoke.solvers.candidates.grouping import Tear, groups_of
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes, split
from fedrevoke.solvers.enumeration.few_users.contractors import pruned, refuted
from fedrevoke.solvers.enumeration.few_users.newton import least_widths

# Work grows exponentially with the users. A network has no search over totals to turn to, so it gets more.
MAX_USERS, MAX_IN_NETWORK = 3, 6
NAME = "interval"

# More boxes than this at once mean a continuum, which halving never exhausts.
_MAX_BOXES = 120_000
# Checking clusters stops at `_MAX_LISTED` equilibria, or, once the list cannot be complete, at
# `_MAX_TRIED_IN_VAIN` candidates.
_MAX_LISTED, _MAX_TRIED_IN_VAIN = 500, 20
# Around a multiple root, rounding drops leaves at random and leaves gaps of several widths.
_TEAR = Tear(widths=8)
# This method gets `_TIME_SHARE` of the time, since others follow it, and its search `_SEARCH_SHARE` of that.
_TIME_SHARE, _SEARCH_SHARE = 0.5, 0.7


def has_few_users(game: Game) -> bool:
    return game.population == len(game) <= (MAX_USERS if game.is_aggregative else MAX_IN_NETWORK)


@np.errstate(all="ignore")
def few_users(task: Task) -> Listing | None:
    game = task.game
    if not has_few_users(game):
        return None
    task, reasons = replace(task, deadline=task.deadline.share(_TIME_SHARE)), find_singularity(game)
    search = Search(
        partial(pruned, game, task.moves, least_widths(game)),
        partial(split, game),
        task.deadline.share(_SEARCH_SHARE),
        breadth_first,
        weight=len,
        max_held=_MAX_BOXES,
        is_shown=True,
    )
    roots = _all_patterns(game)
    leaves = Boxes.joined([roots[:0], *search.leaves([roots])])
    listing = Listing([], search.is_exhausted, reasons, is_final=False)
    if not listing.complete:
        listing.note(Why.SEARCH_STOPPED)
    groups = groups_of(Interval(leaves.lo, leaves.hi), _TEAR)
    clusters = (_StrategyCluster.of(task, leaves[group]) for group in groups)
    add_clusters(task, listing, clusters, NAME, _MAX_LISTED, _MAX_TRIED_IN_VAIN)
    return listing


def _all_patterns(game: Game) -> Boxes:
    """One box for each way to put every user at d_min, at d_max or between them."""
    places = np.array(list(product(("d_min", "d_max", "free"), repeat=len(game))))
    lo = np.where(places == "d_max", game.d_max, game.d_min)
    hi = np.where(places == "d_min", game.d_min, game.d_max)
    return Boxes(lo, hi, free=places == "free", resolved=places != "free")


@dataclass(kw_only=True)
class _StrategyCluster(Cluster):
    task: Task
    leaves: Boxes

    @classmethod
    def of(cls, task: Task, leaves: Boxes) -> "_StrategyCluster":
        """The guess takes a bound, or else 0, wherever the leaves reach one: such values are exact."""
        game, lo, hi = task.game, leaves.lo.min(axis=0), leaves.hi.max(axis=0)
        guess = np.where((lo <= 0) & (hi >= 0), 0, (lo + hi) / 2)
        guess = np.where(lo == game.d_min, lo, np.where(hi == game.d_max, hi, guess))
        return cls(guess=guess, rows=np.arange(len(game)), choices=Interval(lo, hi), task=task, leaves=leaves)

    def is_refuted(self, candidate: Candidate) -> bool:
        return refuted(self.task.game, self.task.moves, self.leaves, candidate.certificate.deviation)
