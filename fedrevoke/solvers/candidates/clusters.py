"""From the clusters that a search could not exclude to a list of certified equilibria.

A search that has ended proves that every equilibrium lies in one of its *leaves*, the small boxes that it
could not exclude. Leaves that lie together form a *cluster*. Each cluster gives one *candidate*, a profile
that is *certified* if every user is proved to be within the tolerance of a best response. The list stays
*complete*, proved to lack no equilibrium, only if for every cluster

- the candidate is certified, and the Krawczyk test shows that the cluster holds no other equilibrium; or
- it is certified, and the cluster is so small that its points count as that one (see `Candidate.blur`); or
- it is certified, and the cluster is a continuum, which the entry's `ranges` then enclose; or
- the candidate is not certified, and one move is proved to pay throughout the cluster.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows, compact
from fedrevoke.intervals import Interval
from fedrevoke.models import Why
from fedrevoke.solvers.candidates.kinks import on_shared_kinks
from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.candidates.polish import polished
from fedrevoke.solvers.candidates.roots import distinct, locate
from fedrevoke.solvers.certificate import ProfileBox

# Once a list cannot be complete, so many equilibria without an error bound show what there is. They are
# mostly members of one continuum.
_MAX_UNPROVED = 20
# Rounding may leave Newton's method `_NEARBY_WIDTHS` of a tiny cluster's widths outside it, plus
# `_NEARBY_SHARE` of a choice. A point that is further away solves the first-order conditions elsewhere, and
# says nothing of this cluster.
_NEARBY_WIDTHS, _NEARBY_SHARE = 100, 1e-9


@dataclass(kw_only=True)
class Cluster:
    """Only `rows` (groups of identical users) can differ from the profile `guess`.

    Their choices lie in `choices`. Each search has a subclass, with what it alone can tell about a cluster.
    """

    guess: Floats
    rows: Rows
    choices: Interval
    # For some formulas, such as `d`: the least and the greatest total over all users.
    totals: dict[sympy.Expr, tuple[float, float]] = field(default_factory=dict)
    # Whether to try the guess before Newton's method, which in a large game costs as much as certifying.
    is_guess_exact: bool = False

    def is_continuum(self, candidate: Candidate) -> bool:
        """Whether equilibria fill the cluster around its certified candidate, after `locate`."""
        return False

    def is_refuted(self, candidate: Candidate) -> bool:
        """Whether one of the candidate's `deviations` is proved to pay throughout the cluster."""
        return False


def add_clusters(
    task: Task,
    listing: Listing,
    clusters: Iterable[Cluster],
    found_by: str,
    max_listed: float = math.inf,
    max_tried_in_vain: float = math.inf,
) -> None:
    """Add a candidate for each cluster, and clear `listing.complete` unless each is accounted for.

    It stops at `max_listed` equilibria with an error bound. In a list that cannot be complete any more, it
    also stops after `max_tried_in_vain` candidates of any kind.
    """
    for cluster in clusters:
        proved = sum(candidate.error is not None for candidate in listing.candidates)
        if task.deadline.passed or proved >= max_listed:
            listing.complete = False
            if task.deadline.passed:
                listing.note(Why.OUT_OF_TIME)
            else:
                listing.note(Why.LIST_STOPPED, max_listed)
            break
        has_enough = len(listing.certified()) - proved >= _MAX_UNPROVED
        if not listing.complete and (has_enough or len(listing.candidates) >= max_tried_in_vain):
            break
        listing.candidates.append(candidate := _candidate(task, cluster, found_by))
        if not _accounts_for(task, candidate, cluster):
            listing.leave_open(candidate.d)
    listing.candidates = distinct(task, listing.candidates, listing.complete)


def _accounts_for(task: Task, candidate: Candidate, cluster: Cluster) -> bool:
    """Whether one of the four cases above holds. If Krawczyk's test passed, `blur` is 0."""
    if not candidate.certificate.certified:
        return cluster.is_refuted(candidate)
    return candidate.ranges is not None or candidate.blur <= max(DEGENERATE_RADIUS, task.tolerance)


def _candidate(task: Task, cluster: Cluster, found_by: str) -> Candidate:
    """From the first of the cluster's points that is certified, or else from the nearest miss."""
    misses = []
    for point in _points(task, cluster):
        if (candidate := task.judge(point, found_by)).certificate.certified:
            break
        misses.append(candidate)
    else:
        candidate = min(misses, key=lambda miss: miss.certificate.relative_distance)
    rows, choices = cluster.rows, cluster.choices
    locate(candidate, ProfileBox.covering(candidate.d, rows, choices.lo, choices.hi))
    if candidate.certificate.certified and cluster.is_continuum(candidate):
        candidate.degenerate = candidate.double_root = False
        candidate.ranges, candidate.totals = np.column_stack([candidate.d, candidate.d]), cluster.totals
        candidate.ranges[rows, 0] = np.minimum(choices.lo, candidate.d[rows])
        candidate.ranges[rows, 1] = np.maximum(choices.hi, candidate.d[rows])
    return candidate


def _points(task: Task, cluster: Cluster) -> Iterator[Floats]:
    """Where the cluster's equilibrium may be, the likeliest first."""
    game, guess = task.game, cluster.guess
    if cluster.is_guess_exact:
        yield guess
    point = polished(game, guess, 1.0, cluster.rows, task.deadline)
    point = point if _is_nearby(cluster, point) else guess
    on_kinks = [near for near in on_shared_kinks(game, point) if _is_nearby(cluster, near)]
    yield from (*on_kinks[:1], point, *on_kinks[1:])
    if point is not guess:
        # Newton's method sees only one side of a kink, and may have stepped far along that side.
        yield from (near for near in on_shared_kinks(game, guess) if _is_nearby(cluster, near))


def _is_nearby(cluster: Cluster, point: Floats) -> bool:
    choices, moved = cluster.choices, point[compact(cluster.rows)]
    slack = np.minimum(_NEARBY_WIDTHS * (choices.hi - choices.lo), DEGENERATE_RADIUS * choices.magnitude)
    slack += _NEARBY_SHARE * choices.magnitude
    return bool(((choices.lo - slack <= moved) & (moved <= choices.hi + slack)).all())
