"""Every equilibrium of any payoff for a few users, by interval branch and prune over their strategies.

Each user is at the lower bound, at the upper bound or free. A box of one such pattern is dropped when
someone's first- or second-order condition fails throughout it, or someone has a move that pays throughout it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import add

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.models.game import Game
from fedrevoke.models.results import Deviation
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.certificate import Box
from fedrevoke.solvers.deadline import Deadline, OutOfTimeError
from fedrevoke.solvers.polish import is_stationary, polished
from fedrevoke.solvers.roots import distinct, locate
from fedrevoke.symbolic.guards import is_smooth, is_undefined
from fedrevoke.symbolic.intervals import Interval, enclose
from fedrevoke.symbolic.payoff import d
from fedrevoke.symbolic.program import evaluate

MAX_USERS = 3
NAME = "interval"

_MAX_BOXES = 120_000
_MAX_CLUSTERS, _CLUSTERS_WITHOUT_PROOF = 500, 20
_SAMPLES = 5
_BATCH = 2_048
# A side is not halved below these shares: of its size where Newton's test does not apply, and of its range.
_ROUGH_WIDTH, _LEAST_WIDTH = 1e-11, 2.0**-130
# In widths of a leaf: rounding leaves gaps like these in the stretch around a multiple root.
_GAP = 8
_EVEN_MOVES, _SMALL_MOVES = np.linspace(0, 1, 17), 4.0 ** -np.arange(3, 27)


@dataclass(frozen=True)
class _Boxes:
    """One row a box, one column a user. A side is `resolved` if halving it would tell no more."""

    lo: Floats
    hi: Floats
    free: Mask
    resolved: Mask

    def __len__(self) -> int:
        return len(self.lo)

    def __getitem__(self, which: Mask | Rows | slice) -> "_Boxes":
        return _Boxes(*(column[which] for column in vars(self).values()))

    @staticmethod
    def joined(parts: list["_Boxes"]) -> "_Boxes":
        return _Boxes(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def search_all(task: Task, deadline: Deadline) -> Listing:
    game = task.game
    patterns = np.array(list(product(range(3), repeat=len(game))))
    boxes = _Boxes(
        np.where(patterns == 1, game.d_max, game.d_min),
        np.where(patterns == 0, game.d_min, game.d_max),
        patterns == 2,
        patterns < 2,
    )
    leaves, searching = [boxes[:0]], deadline.share(0.7)
    with np.errstate(all="ignore"), suppress(OutOfTimeError):
        while len(boxes) and len(boxes) + sum(map(len, leaves)) <= _MAX_BOXES:
            parts = [boxes[:0]]
            for start in range(0, len(boxes), _BATCH):
                searching.check()
                left = _pruned(game, boxes[start : start + _BATCH])
                is_leaf = np.asarray(left.resolved.all(axis=1))
                leaves.append(left[is_leaf])
                parts.append(_halved(game, left[~is_leaf]))
            boxes = _Boxes.joined(parts)
    listing = Listing([], complete=not len(boxes))
    if len(boxes):
        listing.notes.append("The interval search stopped at its limit; the equilibria may form a continuum.")
    _explain(replace(task, deadline=deadline), _Boxes.joined(leaves), listing)
    listing.candidates = distinct(task, listing.candidates)
    return listing


def _explain(task: Task, leaves: _Boxes, listing: Listing) -> None:
    """The list is whole if every leaf lies beside a certified equilibrium."""
    for cluster in _clusters(leaves) if len(leaves) else ():
        limit = _MAX_CLUSTERS if listing.complete else _CLUSTERS_WITHOUT_PROOF
        has_room = len(listing.candidates) < limit and not task.deadline.passed
        if has_room:
            listing.candidates.append(candidate := _candidate(task, cluster))
            is_beside = candidate.certificate.certified and candidate.blur <= DEGENERATE_RADIUS
            if is_beside or _refuted(task.game, cluster, candidate.certificate.deviation):
                continue
        if listing.complete:
            place = ", ".join(f"{value:.6g}" for value in cluster.lo.min(axis=0))
            listing.notes.append(
                f"The interval search could neither exclude nor certify points near ({place})."
            )
        listing.complete = False
        if not has_room:
            return
        # No one point stands for this cluster, but its corners and a few of its leaves may be equilibria.
        samples = np.linspace(0, len(cluster) - 1, _SAMPLES).astype(np.intp)
        for leaf in np.union1d(np.flatnonzero(~cluster.free.any(axis=1)), samples):
            part = cluster[leaf : leaf + 1]
            if (
                is_stationary(task.game, _point(task.game, part))
                and (sample := _candidate(task, part)).is_exact
            ):
                listing.candidates.append(sample)


def _candidate(task: Task, cluster: _Boxes) -> Candidate:
    candidate, everyone = task.judge(_point(task.game, cluster), NAME), np.arange(len(task.game))
    locate(candidate, Box.covering(candidate.d, everyone, cluster.lo.min(axis=0), cluster.hi.max(axis=0)))
    return candidate


def _point(game: Game, cluster: _Boxes) -> Floats:
    lo, hi = cluster.lo.min(axis=0), cluster.hi.max(axis=0)
    centre = np.where((lo <= 0) & (hi >= 0), 0, (lo + hi) / 2)
    centre = np.where(lo == game.d_min, lo, np.where(hi == game.d_max, hi, centre))
    return polished(game, centre, DEGENERATE_RADIUS)


def _clusters(leaves: _Boxes) -> Iterator[_Boxes]:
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


def _halved(game: Game, boxes: _Boxes) -> _Boxes:
    lo, hi = boxes.lo, boxes.hi
    cut = np.arange(len(game)) == np.where(boxes.resolved, -1, _urgency(game, boxes)).argmax(axis=1)[:, None]
    # A root can be many orders of magnitude smaller than its range, so zero is approached faster.
    is_deep = ((lo == 0) | (hi == 0)) & (hi - lo < (game.d_max - game.d_min) / 16)
    middle = np.where((lo < 0) & (hi > 0), 0, np.where(is_deep, (lo + hi) / 8, lo + (hi - lo) / 2))
    return _Boxes.joined(
        [replace(boxes, hi=np.where(cut, middle, hi)), replace(boxes, lo=np.where(cut, middle, lo))]
    )


def _urgency(game: Game, boxes: _Boxes) -> Floats:
    """How much of the doubt about the marginals each user's side causes. No unit or bound affects it."""

    def marginals(lo: Floats, hi: Floats) -> list[Interval]:
        return [
            enclose([game.payoff.marginal], values)[0].broadcast(len(lo))
            for values in _situations(game, lo, hi)
        ]

    widths, centre = boxes.hi - boxes.lo, boxes.lo + (boxes.hi - boxes.lo) / 2
    open_widths = np.where(boxes.resolved, 0, widths)
    urgency: Floats = 0.01 * open_widths / open_widths.max(axis=1, keepdims=True)
    now = marginals(boxes.lo, boxes.hi)
    for user in range(len(game)):
        side = np.arange(len(game)) == user
        pinned = marginals(np.where(side, centre, boxes.lo), np.where(side, centre, boxes.hi))
        for before, after in zip(now, pinned, strict=True):
            doubt = np.nan_to_num(before.hi - before.lo, nan=np.inf, posinf=np.inf)
            removed = np.nan_to_num(1 - (after.hi - after.lo) / doubt, neginf=0)
            urgency[:, user] += np.where((before.lo > 0) | (before.hi < 0), 0, np.maximum(removed, 0))
    return urgency


def _situations(game: Game, lo: Floats, hi: Floats) -> list[dict[str, Interval]]:
    """For each user, enclosures of everything that the payoff depends on."""
    payoff, users = game.payoff, range(len(game))
    own = [
        {name: Interval.point(game.parameters[name][i]) for name in payoff.parameters}
        | {"d": Interval(lo[:, i], hi[:, i])}
        for i in users
    ]
    terms = [enclose(payoff.terms, values) for values in own]
    nothing = [Interval.point(np.zeros(len(lo)))]
    return [
        own[i]
        | {
            s.name: reduce(add, [terms[j][k] for j in users if j != i] or nothing)
            for k, s in enumerate(payoff.sums)
        }
        for i in users
    ]


def _pruned(game: Game, boxes: _Boxes) -> _Boxes:
    alive = np.ones(len(boxes), dtype=bool)
    for user, values in enumerate(_situations(game, boxes.lo, boxes.hi)):
        alive &= ~_fails_locally(game, user, values, boxes.free[:, user])
        alive &= ~_pays(game, values, _promising_move(game, user, values))
    return _newton(game, boxes[alive]) if alive.any() else boxes[:0]


def _fails_locally(game: Game, user: int, values: dict[str, Interval], free: Mask) -> Mask:
    payoff, own = game.payoff, values["d"]
    slope, curvature = enclose([payoff.marginal, payoff.curvature], values)
    # The ends of a range belong to other patterns, so only its inside must be smooth.
    low, high = game.d_min[user], game.d_max[user]
    wider = Interval(
        np.maximum(np.nextafter(own.lo, -np.inf), low), np.minimum(np.nextafter(own.hi, np.inf), high)
    )
    smooth_inside = is_smooth(payoff.own, enclose, values | {"d": wider}, open_in_d=True)
    inside = free & smooth_inside & ((slope.lo > 0) | (slope.hi < 0) | (curvature.lo > 0))
    pulled_in = np.where(own.lo == low, slope.lo > 0, slope.hi < 0)
    failing: Mask = inside | (~free & is_smooth(payoff.own, enclose, values) & pulled_in)
    failing |= is_undefined(payoff.own, enclose, values)
    return failing


def _promising_move(game: Game, user: int, values: dict[str, Interval]) -> Floats:
    low, high = game.d_min[user], game.d_max[user]
    small = np.clip(0, low, high) + np.outer((high, low), _SMALL_MOVES).ravel()
    moves = np.unique(np.clip(np.append(low + (high - low) * _EVEN_MOVES, small), low, high))
    middles = {name: (value.lo + value.hi) / 2 for name, value in values.items()}
    worth = (
        evaluate(game.payoff.controlled, middles | {"d": moves[:, None]})
        + 0 * middles["d"]
        + 0 * moves[:, None]
    )
    best: Rows = np.where(np.isfinite(worth), worth, -np.inf).argmax(axis=0)
    return moves[best]


def _pays(game: Game, values: dict[str, Interval], move: Floats) -> Mask:
    """Whether the move is proved to be profitable throughout each box."""
    own, moved = game.payoff.controlled, values | {"d": Interval.point(move)}
    exists = is_smooth(game.payoff.own, enclose, moved, moving=())
    return np.broadcast_to(exists & (enclose([own], moved)[0].lo > enclose([own], values)[0].hi), len(move))


def _refuted(game: Game, cluster: _Boxes, deviation: Deviation | None) -> bool:
    """The certificate can find a move, such as a narrow peak, that the trial moves missed."""
    if deviation is None:
        return False
    with np.errstate(all="ignore"):
        values = _situations(game, cluster.lo, cluster.hi)[deviation.row]
        return bool(_pays(game, values, np.full(len(cluster), deviation.to)).all())


def _newton(game: Game, boxes: _Boxes) -> _Boxes:
    """A preconditioned Gauss-Seidel step on the free users' first-order conditions."""
    payoff, users, size = game.payoff, range(len(game)), len(boxes)
    centre = boxes.lo + (boxes.hi - boxes.lo) / 2
    situations = _situations(game, boxes.lo, boxes.hi)
    slopes = [enclose(payoff.term_slopes, values) for values in situations]
    zero = Interval.point(np.zeros(size))
    residuals, jacobian, smooth = [], [], np.ones(size, dtype=bool)
    for i, (values, central) in enumerate(zip(situations, _situations(game, centre, centre), strict=True)):
        free = boxes.free[:, i]
        regular = is_smooth(payoff.own, enclose, values, moving=(d, *payoff.sums))
        for term in payoff.terms:
            regular = regular & is_smooth(term, enclose, values)
        smooth &= ~free | regular
        curvature, *effects = enclose([payoff.curvature, *payoff.cross_effects], values)
        row = [sum((e * s for e, s in zip(effects, slopes[j], strict=True)), zero) for j in users]
        row[i] = curvature
        jacobian.append([_where(free & boxes.free[:, j], row[j], float(i == j)) for j in users])
        residuals.append(_where(free, enclose([payoff.marginal], central)[0], 0.0))
    middle = np.moveaxis(np.array([[(entry.lo + entry.hi) / 2 for entry in row] for row in jacobian]), 2, 0)
    middle = np.where(np.abs(middle) < 1e150, middle, 0)
    units = np.maximum(np.abs(middle).max(axis=2, keepdims=True), 1e-150)
    columns = np.maximum(np.abs(middle / units).max(axis=1, keepdims=True), 1e-100)
    # Any matrix is sound here; the shift keeps a singular one's null direction, which is what excludes.
    inverse = np.linalg.pinv(middle / units / columns + 1e-12 * np.eye(len(game)))
    inverse /= (units * columns).transpose(0, 2, 1)
    # Judged on the box as it came, so that a leaf has passed every test at about its final size.
    widths, sizes = boxes.hi - boxes.lo, np.maximum(np.abs(boxes.lo), np.abs(boxes.hi))
    least = np.where(smooth, 16 * ULP, _ROUGH_WIDTH)[:, None] * sizes + _LEAST_WIDTH * (
        game.d_max - game.d_min
    )
    in_noise = np.tile(smooth[:, None], len(game))
    lo, hi = boxes.lo.copy(), boxes.hi.copy()
    alive = np.ones(size, dtype=bool)
    for i in users:
        weights = [Interval.point(inverse[:, i, k]) for k in users]
        row = [reduce(add, (weights[k] * jacobian[k][j] for k in users)) for j in users]
        offsets = [Interval(lo[:, j], hi[:, j]) - Interval.point(centre[:, j]) for j in users]
        residual = reduce(add, [weights[k] * residuals[k] for k in users])
        noise = np.nan_to_num(residual.hi - residual.lo, posinf=0)
        for j in users:
            in_noise[:, j] &= row[j].magnitude * widths[:, j] <= 8 * noise
        rest = reduce(add, [residual] + [row[j] * offsets[j] for j in users if j != i])
        whole = rest + row[i] * offsets[i]
        alive &= ~(smooth & ((whole.lo > 0) | (whole.hi < 0)))
        solved = Interval.point(centre[:, i]) - rest / row[i]
        usable = smooth & ((row[i].lo > 0) | (row[i].hi < 0))
        lo[:, i] = np.where(usable, np.fmax(lo[:, i], solved.lo), lo[:, i])
        hi[:, i] = np.where(usable, np.fmin(hi[:, i], solved.hi), hi[:, i])
        alive &= lo[:, i] <= hi[:, i]
    return _Boxes(lo, hi, boxes.free, in_noise | (widths <= least))[alive]


def _where(mask: Mask, interval: Interval, otherwise: float) -> Interval:
    return Interval(np.where(mask, interval.lo, otherwise), np.where(mask, interval.hi, otherwise))
