"""The leaves of the search over the totals as clusters, and what the conditions in totals tell of each.

A total is a sum over all users of a term in their choice. A leaf is a box of totals that the search could
neither drop nor usefully split, with bounds on the choice of each row, a group of identical users. Leaves
that nearly touch, in totals and in choices, form a cluster. Each cluster gives one guess at an equilibrium,
which becomes a candidate once it is checked.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Rows
from fedrevoke.formula import enclose
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import hull
from fedrevoke.models import Game
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.candidates.clusters import Cluster
from fedrevoke.solvers.candidates.grouping import Tear, groups_of
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions
from fedrevoke.solvers.enumeration.totals.kinks import adding_up, fills_a_kink
from fedrevoke.solvers.enumeration.totals.responses import pays

# Newton's step trims each leaf, so neighbours around one root part by about their width, or by rounding.
_TEAR = Tear(widths=2, share=1e-12)
# Leaves with the same totals are told apart by so many rows at a time, which bounds the memory.
_COMPARED_ROWS = 256
# A range that holds 0, and is narrower than this share of the largest choice, is 0 blurred by rounding.
_BLURRED_ZERO = 1e-9


class _LeafBox(NamedTuple):
    batch: Batch
    box: int

    def choices(self, game: Game) -> Interval:
        return self.batch.profile_bounds(game, self.box)


@dataclass(kw_only=True)
class _TotalsCluster(Cluster):
    """`box` holds the totals, and `profiles` the choices of all rows."""

    task: Task
    conditions: TotalsConditions
    box: list[Interval]
    profiles: Interval

    def is_continuum(self, candidate: Candidate) -> bool:
        """With the totals fixed, only users whose marginal ignores their own choice can fill a range.

        So it is for all on a kink in the totals. Otherwise the Jacobian must be singular too, since a width
        alone may be rounding.
        """
        conditions, rows = self.conditions, self.rows
        # The blur is how far the cluster reaches from the candidate, in lengths: each user's own unit of
        # distance.
        if candidate.blur <= DEGENERATE_RADIUS:
            return False
        if fills_a_kink(self.task, conditions, self.profiles, candidate):
            return True
        is_tied = (
            enclose([conditions.slope], conditions.values(rows, self.choices, self.box))[0].magnitude == 0
        )
        is_narrow = self.choices.hi - self.choices.lo <= DEGENERATE_RADIUS * candidate.lengths[rows]
        return candidate.degenerate and bool((is_tied | is_narrow).all())

    def is_refuted(self, candidate: Candidate) -> bool:
        """Whether a move that pays at the candidate is proved to pay throughout the cluster."""
        if not candidate.deviations:
            return False
        rows = np.array([move.row for move in candidate.deviations], dtype=np.intp)
        targets = np.array([move.to for move in candidate.deviations])
        moves = self.conditions.moves.shortened(candidate.d[rows], targets)
        return bool(pays(self.conditions, rows, self.profiles[rows], self.box, moves).any())


def clusters_of(task: Task, conditions: TotalsConditions, batches: list[Batch]) -> Iterator[Cluster]:
    """One at a time, since each holds several numbers for every row."""
    leaves = [_LeafBox(batch, box) for batch in batches for box in range(len(batch))]
    if not leaves:
        return
    totals = Interval(
        *(np.vstack(ends) for ends in zip(*((b.totals.lo, b.totals.hi) for b in batches), strict=True))
    )
    for by_totals in groups_of(totals, _TEAR):
        for group in _by_choices(task.game, leaves, by_totals):
            box = Interval(totals.lo[group].min(axis=0), totals.hi[group].max(axis=0))
            profiles = reduce(hull, (leaves[k].choices(task.game) for k in group))
            yield _cluster(task, conditions, box, profiles)


def _by_choices(game: Game, leaves: list[_LeafBox], group: Rows) -> Iterator[Rows]:
    """Leaves with the same totals are different equilibria if some row's choices in them lie apart."""
    if len(group) == 1:
        yield group
        return
    highest_start, lowest_end = game.d_min, game.d_max
    for choices in (leaves[k].choices(game) for k in group):
        highest_start, lowest_end = np.maximum(highest_start, choices.lo), np.minimum(lowest_end, choices.hi)
    apart = (highest_start - lowest_end) / game.domain.spans
    rows = np.flatnonzero(apart > 0)
    rows = rows[np.argsort(-apart[rows], kind="stable")[:_COMPARED_ROWS]]
    compared = [leaves[k].choices(game)[rows] for k in group]
    parts = groups_of(Interval(np.array([c.lo for c in compared]), np.array([c.hi for c in compared])), _TEAR)
    if len(parts) == 1:
        yield group
        return
    for part in parts:
        yield from _by_choices(game, leaves, group[part])


def _cluster(task: Task, conditions: TotalsConditions, totals: Interval, profiles: Interval) -> Cluster:
    lo, hi = profiles.lo, profiles.hi
    is_zero = (lo <= 0) & (hi >= 0) & (hi - lo < _BLURRED_ZERO * np.abs(hi).max())
    guess, rows = np.where(is_zero, 0, lo + (hi - lo) / 2), np.flatnonzero(lo < hi)
    box = [totals[k] for k in range(len(totals.lo))]
    return _TotalsCluster(
        guess=adding_up(conditions, totals, profiles, guess) if task.game.payoff.kinks else guess,
        rows=rows,
        choices=profiles[rows],
        totals={term: (side.lo, side.hi) for term, side in zip(conditions.terms, box, strict=True)},
        task=task,
        conditions=conditions,
        box=box,
        profiles=profiles,
    )
