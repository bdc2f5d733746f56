"""Branch and prune in the plane, until what is left cannot be told from an equilibrium for rounding."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fedrevoke.arrays import BLOCK, ULP, Floats, Mask, Rows, accurate_sum, blocks
from fedrevoke.solvers.aggregate import coarse, linear
from fedrevoke.solvers.aggregate.bands import Band, Node, banded_pressures
from fedrevoke.solvers.aggregate.crowd import Crowd
from fedrevoke.solvers.aggregate.plane import CLIP_MARGIN, ROUNDING, Box, Point, clipped
from fedrevoke.solvers.aggregate.population import Population
from fedrevoke.solvers.aggregate.sweep import centred_user, swept
from fedrevoke.solvers.deadline import Deadline

_GROUPED_FROM = 30_000
_MAX_LEAVES = 2_000
# With so few undecided users, trying each one's three choices beats halving the box.
_FEW = 6
_SMALL_CROWD = 24
_SAMPLE = 256
# After this many halvings in a row the cheap tests have stalled, and Newton's dearer step pays.
_STALLED = 3
# In units of a user's rounding noise: the margin of a band around a ramp, and the width not worth refining.
_MARGIN, _RESOLVED = 4, 16


@dataclass(frozen=True)
class Leaf:
    """A polygon that may hold equilibria, with the open users and the bounds on their pressures."""

    box: Box
    corners: list[Point]
    crowd: Crowd
    low: Floats
    high: Floats


class SearchLimitError(Exception):
    """The search stopped before it had excluded the rest of the plane."""


def leaves(population: Population, deadline: Deadline, data: Point = (0.0, np.inf)) -> Iterator[Leaf]:
    """Every leaf whose total data may lie in the range `data`."""
    up = 1 + ROUNDING
    most_data = (population.floor + accurate_sum(population.mass)) * up
    whole = Box(population.floor * (1 - ROUNDING), most_data, 0.0, accurate_sum(population.load) * up)
    whole = whole.meet(*data, 0, np.inf)
    if whole.is_empty:
        return
    if len(population) >= _GROUPED_FROM:
        regions = coarse.regions(population, whole)
    else:
        everyone = Crowd.of(population, slice(0, len(population)))
        regions = iter([Node(whole, replace(everyone, kept=(population.floor,)))])
    found = 0
    for region in regions:
        pending = [region]
        while pending:
            if deadline.passed or found > _MAX_LEAVES:
                raise SearchLimitError
            outcome = _step(pending.pop())
            if isinstance(outcome, Leaf):
                found += 1
                yield outcome
            else:
                pending += outcome


def _step(node: Node) -> Leaf | list[Node]:
    box = node.box
    for band in node.bands:
        box = band.narrowed(box)
        if box.is_empty:
            return []
    if len(node.crowd) > BLOCK:
        box, crowd = _by_corners_in_blocks(node.crowd, box, node.bands)
    else:
        shares = node.crowd.shares(*banded_pressures(node.crowd, box, node.bands))
        box = box.meet(*node.crowd.image(*shares))
        crowd = node.crowd if box.is_empty else node.crowd.settled(*shares)
    if box.is_empty:
        return []
    current = replace(node, box=box, crowd=crowd)
    stride = max(1, len(crowd) // _SAMPLE)
    view = _View(current, stride)
    stalled = node.halvings >= _STALLED
    if stride > 1 and (stalled or not view.undecided.any()):
        view = _View(current, 1)
    if len(crowd) <= _SMALL_CROWD or view.is_few or stalled:
        strips = linear.strips(crowd, box, view.low, view.high, with_ties=view.is_resolved)
        corners = _in_plane(box, clipped([*(band.strip(box) for band in node.bands), *strips]))
        if not corners:
            return []
        current = replace(current, box=_around(box, corners))
        if view.is_resolved and not current.box.is_much_smaller_than(node.box):
            return Leaf(current.box, corners, crowd, view.low, view.high)
    return [current] if current.box.is_much_smaller_than(node.box) else view.split(current)


def _by_corners_in_blocks(crowd: Crowd, box: Box, bands: tuple[Band, ...]) -> tuple[Box, Crowd]:
    parts = [crowd[block] for block in blocks(len(crowd))]
    images, still_open = [crowd.settled_image()], 0
    masks = []
    for part in parts:
        least, most = part.shares(*banded_pressures(part, box, bands))
        images.append(part.image(least, most))
        masks.append((least == 1, most > 0))
        still_open += int(np.count_nonzero(masks[-1][0] != masks[-1][1]))
    slack = 1 + np.array([-1, 1, -1, 1]) * len(images) * ULP
    box = box.meet(*(np.sum(images, axis=0) * slack).tolist())
    # Copying the open users pays only once a good part has settled.
    if box.is_empty or still_open > 0.7 * len(crowd):
        return box, crowd
    return box, crowd.joined(part.settled(*mask) for part, mask in zip(parts, masks, strict=True))


class _View:
    """Every `stride`-th user of a node: enough to choose a split, and with a stride of 1 to stop."""

    def __init__(self, node: Node, stride: int) -> None:
        self.crowd = crowd = node.crowd[::stride]
        self.low, self.high = low, high = banded_pressures(crowd, node.box, node.bands)
        self.noise = crowd.noise(node.box)
        slack = _RESOLVED * self.noise
        is_open = (high >= 0) & (low <= crowd.ramp)
        self.undecided: Mask = is_open & ((low < -slack) | (high > crowd.ramp + slack))
        self.curved = bool((is_open & ~(linear.bend(crowd, node.box) <= self.noise)).any())
        self.is_resolved = not (self.curved or self.undecided.any())
        self.is_few = stride == 1 and np.count_nonzero(self.undecided) <= _FEW

    def split(self, node: Node) -> list[Node]:
        users = np.flatnonzero(self.undecided)
        if len(users) and self.is_few:
            return self._by_choice_of(int(users[self.crowd.mass[users].argmax()]), node)
        serial = -int(min((band.entry for band in node.bands), default=0))
        typical = centred_user(node, max(serial, 0)) if len(node.crowd) > _FEW else None
        remains = None if typical is None else swept(node.crowd, node.box, node.bands, typical)
        if remains is None:
            return self._halved(users, node)
        children = []
        for box, band, share in remains:
            child = replace(node, box=box, bands=(*node.bands, band))
            # Restating a band for a new user widens it by rounding, and undoing that is no progress.
            thinner = all(band.hi - band.lo < 0.9 * (old.hi - old.lo) for old in node.bands[-1:])
            if share < 0.6 and thinner:
                children.append(replace(child, halvings=0))
            else:
                children += self._halved(users, child)
        return children

    def _halved(self, users: Rows, node: Node) -> list[Node]:
        """Along the axis that moves most pressures most."""
        crowd, box = self.crowd[users], node.box
        by_s = 1 / (box.s0 + crowd.epsilon) - 1 / (box.s1 + crowd.epsilon)
        along_s = not len(users) or bool(np.mean(by_s >= 0.2 * crowd.theta * (box.r1 - box.r0)) >= 0.5)
        return [replace(node, box=half, halvings=node.halvings + 1) for half in box.halves(along_s)]

    def _by_choice_of(self, user: int, node: Node) -> list[Node]:
        """Keeps all, revokes part, revokes all. The margin leaves users tied with this one to the middle."""
        margin = _MARGIN * self.noise[user]
        cuts = [-np.inf, -margin, self.crowd.ramp[user] + margin, np.inf]
        others = tuple(band for band in node.bands if band.entry != self.crowd.entries[user])
        children = []
        for lo, hi in pairwise(cuts):
            band = Band.of(self.crowd, user, max(lo, self.low[user]), min(hi, self.high[user]))
            if band.lo <= band.hi:
                children.append(replace(node, bands=(*others, band)))
        return children


def _in_plane(box: Box, polygon: list[Point]) -> list[Point]:
    (s, r), (half_s, half_r) = box.centre, box.reach
    return [(s + u * half_s, r + v * half_r) for u, v in polygon]


def _around(box: Box, corners: list[Point]) -> Box:
    s, r = zip(*corners, strict=True)
    pad_s, pad_r = (
        CLIP_MARGIN * half + 2 * ULP * abs(max(ends)) for half, ends in zip(box.reach, (s, r), strict=True)
    )
    return box.meet(min(s) - pad_s, max(s) + pad_s, min(r) - pad_r, max(r) + pad_r)
