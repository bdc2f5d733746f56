"""Every equilibrium of any payoff for a few users, by interval branch and prune over their strategies.

Each user is at the lower bound, at the upper bound or free. A box of one such pattern is dropped when
someone's first- or second-order condition fails throughout it, or someone has a move that pays throughout it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, blocks
from fedrevoke.models.game import Game
from fedrevoke.models.results import Deviation
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Listing, Task
from fedrevoke.solvers.deadline import Deadline
from fedrevoke.solvers.polish import polished
from fedrevoke.symbolic.guards import is_smooth, is_undefined
from fedrevoke.symbolic.intervals import Interval, enclose
from fedrevoke.symbolic.payoff import d
from fedrevoke.symbolic.program import evaluate

MAX_USERS = 3
NAME = "interval"

_MAX_BOXES = 120_000
_MAX_CLUSTERS, _CLUSTERS_WITHOUT_PROOF = 500, 20
_LEAF_WIDTH = 2e-8
_GAP = 2e-7
_TRIAL_MOVES = 17


@dataclass(frozen=True)
class _Boxes:
    """One row a box, one column a user."""

    lo: Floats
    hi: Floats
    free: Mask

    def __len__(self) -> int:
        return len(self.lo)

    def __getitem__(self, which: Mask | Rows | slice) -> "_Boxes":
        return _Boxes(self.lo[which], self.hi[which], self.free[which])

    @staticmethod
    def joined(parts: list["_Boxes"]) -> "_Boxes":
        return _Boxes(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("lo", "hi", "free"))
        )


def search_all(task: Task, deadline: Deadline) -> Listing:
    game = task.game
    spans = game.d_max - game.d_min
    patterns = np.array(list(product(range(3), repeat=len(game))))
    boxes = _Boxes(
        np.where(patterns == 1, game.d_max, game.d_min),
        np.where(patterns == 0, game.d_min, game.d_max),
        patterns == 2,
    )
    leaves = [boxes[:0]]
    with np.errstate(all="ignore"):
        while len(boxes) and len(boxes) + sum(map(len, leaves)) <= _MAX_BOXES and not deadline.passed:
            # A leaf is a box that passes the tests while it is small, not one that has only just shrunk.
            small = ((boxes.hi - boxes.lo) / spans).max(axis=1) <= _LEAF_WIDTH
            leaves.append(_pruned(game, boxes[small]))
            boxes = _pruned(game, boxes[~small])
            widths = (boxes.hi - boxes.lo) / spans
            wide = widths.max(axis=1) > _LEAF_WIDTH
            boxes = _Boxes.joined([boxes[~wide], _halved(boxes[wide], widths[wide].argmax(axis=1))])
    listing = Listing([], complete=not len(boxes))
    if len(boxes):
        listing.notes.append("The interval search stopped at its limit; the equilibria may form a continuum.")
    _explain(task, _Boxes.joined(leaves), listing)
    return listing


def _explain(task: Task, leaves: _Boxes, listing: Listing) -> None:
    """The list is whole if every leaf lies beside a certified equilibrium."""
    game = task.game
    spans = game.d_max - game.d_min
    for number, cluster in enumerate(_clusters(leaves, spans) if len(leaves) else ()):
        lo, hi = cluster.lo.min(axis=0), cluster.hi.max(axis=0)
        if number < (_MAX_CLUSTERS if listing.complete else _CLUSTERS_WITHOUT_PROOF):
            centre = np.where(lo == game.d_min, lo, np.where(hi == game.d_max, hi, (lo + hi) / 2))
            candidate = task.judge(polished(game, centre, DEGENERATE_RADIUS), NAME)
            radius = max(task.difference(candidate.d, lo), task.difference(candidate.d, hi))
            candidate.degenerate = radius > 2 * _LEAF_WIDTH and candidate.certificate.certified
            listing.candidates.append(candidate)
            is_beside = candidate.certificate.certified and radius <= DEGENERATE_RADIUS
            if is_beside or _refuted(game, cluster, candidate.certificate.deviation):
                continue
        if listing.complete:
            place = ", ".join(f"{value:.6g}" for value in lo)
            listing.notes.append(
                f"The interval search could neither exclude nor certify points near ({place})."
            )
        listing.complete = False


def _clusters(leaves: _Boxes, spans: Floats) -> Iterator[_Boxes]:
    """Split wherever one user's strategies leave a gap."""
    for user, span in enumerate(spans):
        ordered = leaves[np.argsort(leaves.lo[:, user])]
        gaps = ordered.lo[1:, user] - np.maximum.accumulate(ordered.hi[:, user])[:-1]
        cuts = np.flatnonzero(gaps > _GAP * span) + 1
        if len(cuts):
            for part in np.split(np.arange(len(ordered)), cuts):
                yield from _clusters(ordered[part], spans)
            return
    yield leaves


def _halved(boxes: _Boxes, users: Rows) -> _Boxes:
    cut = np.arange(boxes.lo.shape[1]) == users[:, None]
    middle = boxes.lo + (boxes.hi - boxes.lo) / 2
    left = _Boxes(boxes.lo, np.where(cut, middle, boxes.hi), boxes.free)
    return _Boxes.joined([left, _Boxes(np.where(cut, middle, boxes.lo), boxes.hi, boxes.free)])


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
    left = [boxes[:0]]
    for block in blocks(len(boxes)):
        part, alive = boxes[block], np.ones(block.stop - block.start, dtype=bool)
        for user, values in enumerate(_situations(game, part.lo, part.hi)):
            alive &= ~_fails_locally(game, user, values, part.free[:, user])
            alive &= ~_pays(game, values, _promising_move(game, user, values))
        if alive.any():
            left.append(_newton(game, part[alive]))
    return _Boxes.joined(left)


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
    moves = np.linspace(game.d_min[user], game.d_max[user], _TRIAL_MOVES)
    middles = {name: (value.lo + value.hi) / 2 for name, value in values.items()}
    worth = evaluate(game.payoff.own, middles | {"d": moves[:, None]}) + 0 * middles["d"] + 0 * moves[:, None]
    best: Rows = np.where(np.isfinite(worth), worth, -np.inf).argmax(axis=0)
    return moves[best]


def _pays(game: Game, values: dict[str, Interval], move: Floats) -> Mask:
    """Whether the move is proved to be profitable throughout each box."""
    own, moved = game.payoff.own, values | {"d": Interval.point(move)}
    exists = is_smooth(own, enclose, moved, moving=())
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
    # Any matrix is sound here; the shift keeps a singular one's null direction, which is what excludes.
    inverse = np.linalg.pinv(middle / units + 1e-12 * np.eye(len(game))) / units.transpose(0, 2, 1)
    lo, hi = boxes.lo.copy(), boxes.hi.copy()
    alive = np.ones(size, dtype=bool)
    for i in users:
        weights = [Interval.point(inverse[:, i, k]) for k in users]
        row = [reduce(add, (weights[k] * jacobian[k][j] for k in users)) for j in users]
        offsets = [Interval(lo[:, j], hi[:, j]) - Interval.point(centre[:, j]) for j in users]
        rest = reduce(
            add, [weights[k] * residuals[k] for k in users] + [row[j] * offsets[j] for j in users if j != i]
        )
        whole = rest + row[i] * offsets[i]
        alive &= ~(smooth & ((whole.lo > 0) | (whole.hi < 0)))
        solved = Interval.point(centre[:, i]) - rest / row[i]
        usable = smooth & ((row[i].lo > 0) | (row[i].hi < 0))
        lo[:, i] = np.where(usable, np.fmax(lo[:, i], solved.lo), lo[:, i])
        hi[:, i] = np.where(usable, np.fmin(hi[:, i], solved.hi), hi[:, i])
        alive &= lo[:, i] <= hi[:, i]
    return _Boxes(lo, hi, boxes.free)[alive]


def _where(mask: Mask, interval: Interval, otherwise: float) -> Interval:
    return Interval(np.where(mask, interval.lo, otherwise), np.where(mask, interval.hi, otherwise))
