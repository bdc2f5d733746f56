"""Runs the search over the totals, and turns what it could not exclude into certified equilibria."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import d, enclose
from fedrevoke.intervals import Interval, Search
from fedrevoke.models import Game, Reason, Why
from fedrevoke.models.results import Method
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task, polished
from fedrevoke.solvers.candidates.guesses import add_guesses
from fedrevoke.solvers.candidates.roots import distinct, locate, widen_to_continuum
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.certificate import Box
from fedrevoke.solvers.enumeration.totals.batches import Batch, middle
from fedrevoke.solvers.enumeration.totals.conditions import Conditions
from fedrevoke.solvers.enumeration.totals.contractor import Contractor
from fedrevoke.solvers.enumeration.totals.kinks import adding_up, fills_a_kink
from fedrevoke.solvers.enumeration.totals.responses import pays
from fedrevoke.solvers.enumeration.totals.splitting import Splitter

MAX_SUMS = 4
MAX_LISTED = 200

_MAX_LEAVES, _MAX_UNPROVED = 3_000, 20
_SAMPLED_ROWS = 20_000
_HAIR = 1e-12
_RECENT_CLUSTERS, _GUESSED_BOXES = 4, 24
# In entries: a box costs as much as this many, and a batch as much as this many more.
_BOX_COST, _BATCH_COST = 4, 5_000
_BRIEF_WORK, _MAX_WORK, _MAX_PASSES = 300_000, 8_000_000, 3_000


@np.errstate(all="ignore")
def totals(task: Task, is_brief: bool = False) -> Listing | Reason:
    """If it `is_brief`, it gives up early, and then lists nothing."""
    game = task.game
    if not game.is_aggregative:
        return Reason(Why.NETWORK_OPEN)
    if sum(term.has(d) for term in game.payoff.terms) > MAX_SUMS + 2 * task.prices:
        return Reason(Why.TOO_MANY_SUMS, (MAX_SUMS,))
    reasons = find_singularity(game) if len(game) <= _SAMPLED_ROWS else []
    contractor = Contractor(Conditions(game, moves=task.moves), task.concave, task.deadline.share(0.2))
    if not np.isfinite(contractor.whole.magnitude).all():
        return Reason(Why.UNBOUNDED_SUM)
    listing = Listing([], complete=True, reasons=reasons, is_final=False)
    splitter = Splitter(game, contractor.whole)
    search = Search(
        contractor.contract,
        splitter.split,
        task.deadline.share(0.8 if len(game) > _SAMPLED_ROWS else 0.5),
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
    # The rest of a small game's time is for the formulations.
    explaining = task.deadline.share(1.0 if len(game) > _SAMPLED_ROWS else 0.7)
    _explain(replace(task, deadline=explaining), contractor.conditions, leaves, listing)
    if not listing.complete and len(listing.certified()) < MAX_LISTED:
        add_guesses(replace(task, deadline=explaining), listing, _middles(game, search.unproved))
    if not (listing.complete or splitter.assumed_alike):
        listing.data_bounds = _data_bounds(game, [*leaves, *search.unproved])
    return listing


def cost_of(batch: Batch) -> float:
    return len(batch.choices) + _BOX_COST * len(batch) + _BATCH_COST


@dataclass
class _Cluster:
    """Touching leaves: bounds on the totals, and on each row's choice."""

    totals: Interval
    choices: Interval

    @property
    def sums(self) -> list[Interval]:
        return [self.totals[k] for k in range(len(self.totals.lo))]

    def touches(self, other: "_Cluster") -> bool:
        for ours, theirs in ((self.totals, other.totals), (self.choices, other.choices)):
            gap = 2 * np.minimum(ours.hi - ours.lo, theirs.hi - theirs.lo) + _HAIR * ours.magnitude
            if ((ours.lo > theirs.hi + gap) | (theirs.lo > ours.hi + gap)).any():
                return False
        return True

    def absorb(self, other: "_Cluster") -> None:
        self.totals, self.choices = (
            Interval(np.minimum(ours.lo, theirs.lo), np.maximum(ours.hi, theirs.hi))
            for ours, theirs in ((self.totals, other.totals), (self.choices, other.choices))
        )


def _clusters(game: Game, leaves: list[Batch]) -> Iterator[_Cluster]:
    """A few at a time, since each holds two numbers for every row."""
    places = [(batch, box) for batch in leaves for box in range(len(batch))]
    recent: list[_Cluster] = []
    for batch, box in sorted(places, key=lambda place: place[0].totals.lo[place[1]].tolist()):
        leaf = _Cluster(batch.totals[box], batch.profile_bounds(game, box))
        if twin := next((cluster for cluster in reversed(recent) if cluster.touches(leaf)), None):
            twin.absorb(leaf)
        else:
            recent.append(leaf)
        if len(recent) > _RECENT_CLUSTERS:
            yield recent.pop(0)
    yield from recent


def _explain(task: Task, conditions: Conditions, leaves: list[Batch], listing: Listing) -> None:
    """The list is whole if every leaf is refuted, or lies beside a certified equilibrium."""
    for cluster in _clusters(task.game, leaves):
        proved = sum(candidate.error is not None for candidate in listing.candidates)
        if proved >= MAX_LISTED or task.deadline.passed:
            listing.complete = False
            listing.note(*((Why.OUT_OF_TIME,) if task.deadline.passed else (Why.LIST_STOPPED, MAX_LISTED)))
            break
        if not listing.complete and len(listing.certified()) - proved >= _MAX_UNPROVED:
            break
        listing.candidates.append(candidate := _candidate(task, conditions, cluster))
        is_beside = candidate.ranges is not None or candidate.blur <= max(DEGENERATE_RADIUS, task.tolerance)
        if not (
            is_beside if candidate.certificate.certified else _is_refuted(conditions, cluster, candidate)
        ):
            listing.leave_open(candidate.d)
    listing.candidates = distinct(task, listing.candidates, listing.complete)


def _candidate(task: Task, conditions: Conditions, cluster: _Cluster) -> Candidate:
    game, lo, hi = task.game, cluster.choices.lo, cluster.choices.hi
    rows = np.flatnonzero(lo < hi)
    centre = np.where((lo <= 0) & (hi >= 0) & (hi - lo < 1e-9 * np.abs(hi).max()), 0, lo + (hi - lo) / 2)
    if game.payoff.kinks:
        centre = adding_up(conditions, cluster.totals, cluster.choices, centre)
    point = polished(game, centre, 1.0, rows, task.deadline)
    # A step that leaves the leaf has found another root, and says nothing of this one.
    reach = 100 * (hi - lo) + 1e-9 * np.abs(centre)
    candidate = task.judge(point if (np.abs(point - centre) <= reach).all() else centre, Method.AGGREGATE)
    locate(candidate, Box.covering(candidate.d, rows, lo[rows], hi[rows]))
    # Only users whose marginal ignores their own choice, given the totals, can fill a stretch.
    values = conditions.values(rows, cluster.choices[rows], cluster.sums)
    is_tied = enclose([conditions.slope], values)[0].magnitude == 0
    if candidate.certificate.certified and fills_a_kink(task, conditions, cluster.choices, candidate):
        candidate.degenerate, is_tied = True, True
    if candidate.degenerate and (is_tied | ((hi - lo) <= DEGENERATE_RADIUS * candidate.lengths)[rows]).all():
        widen_to_continuum(candidate, rows, lo[rows], hi[rows], DEGENERATE_RADIUS)
        candidate.totals = {
            term: (s.lo, s.hi) for term, s in zip(conditions.terms, cluster.sums, strict=True)
        }
    return candidate


def _is_refuted(conditions: Conditions, cluster: _Cluster, candidate: Candidate) -> bool:
    """Whether a move that the certificate found pays throughout the cluster."""
    rows = np.array([move.row for move in candidate.deviations], dtype=np.intp)
    moves = conditions.moves.shortened(
        candidate.d[rows], np.array([move.to for move in candidate.deviations])
    )
    return bool(len(rows) and pays(conditions, rows, cluster.choices[rows], cluster.sums, moves).any())


def _middles(game: Game, unproved: list[Batch]) -> Iterator[Floats]:
    """Of a few open boxes from all over the queue."""
    for batch in unproved[:: 1 + len(unproved) // _GUESSED_BOXES]:
        for box in range(0, len(batch), 1 + len(batch) // 2):
            yield middle(batch.profile_bounds(game, box))[0]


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
