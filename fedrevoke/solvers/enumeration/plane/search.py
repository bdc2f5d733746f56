"""Branch and prune in the plane, until what is left cannot be told from an equilibrium for rounding."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fedrevoke.arrays import BLOCK, ULP, Mask, Rows, accurate_sum, blocks
from fedrevoke.intervals import Deadline, Search
from fedrevoke.solvers.enumeration.plane import groups, newton
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.folding import folded
from fedrevoke.solvers.enumeration.plane.geometry import CLIP_MARGIN, ROUNDING, Box, Point, clipped
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.shaving import centred_user, shaved

_GROUPED_FROM = 30_000
_MAX_HELD = 2_500
# With so few undecided users, trying each one's three choices beats halving the box.
_FEW = 6
_FEW_OPEN = 24
_SAMPLE = 256
# After this many halvings in a row the cheap tests have stalled, and Newton's dearer step pays.
_STALLED = 3
# In units of a user's rounding noise: the margin of a cut, and the width not worth refining.
_MARGIN, _RESOLVED = 4, 16


@dataclass(frozen=True)
class Leaf:
    """A contracted node. Only with `corners` is it a leaf: a polygon that rounding keeps from shrinking."""

    node: Node
    view: "_View"
    has_shrunk: bool
    corners: list[Point]


def plane_search(deadline: Deadline) -> Search[Node, Leaf]:
    return Search(_contract, _split, deadline, max_held=_MAX_HELD, is_shown=True)


def regions(population: Population, data: Point = (0.0, np.inf)) -> Iterator[Node]:
    """Roots that hold every equilibrium whose total data lies in the range `data`."""
    up = 1 + ROUNDING
    most_data = (population.floor + accurate_sum(population.mass)) * up
    whole = Box(population.floor * (1 - ROUNDING), most_data, 0.0, accurate_sum(population.load) * up)
    if (whole := whole.meet(*data, 0, np.inf)).is_empty:
        return
    if len(population) >= _GROUPED_FROM:
        yield from groups.regions(population, whole)
    else:
        everyone = OpenUsers.of(population, slice(0, len(population)))
        yield Node(whole, replace(everyone, kept=(population.floor,)))


def _split(leaf: Leaf) -> list[Node] | None:
    return [leaf.node] if leaf.has_shrunk else None if leaf.corners else leaf.view.split(leaf.node)


def _contract(node: Node) -> Leaf | None:
    node = folded(node)
    box = node.box
    for cut in node.cuts:
        box = cut.narrowed(box)
        if box.is_empty:
            return None
    if len(node.users) > BLOCK:
        box, users = _by_corners_in_blocks(node.users, box, node.cuts)
    else:
        shares = node.users.shares(*cut_reduced_costs(node.users, box, node.cuts))
        box = box.meet(*node.users.image(*shares))
        users = node.users if box.is_empty else node.users.settled(*shares)
    if box.is_empty:
        return None
    current = replace(node, box=box, users=users)
    stride = max(1, len(users) // _SAMPLE)
    view = _View(current, stride)
    stalled, corners = node.halvings >= _STALLED, []
    if stride > 1 and (stalled or not view.undecided.any()):
        view = _View(current, 1)
    if len(users) <= _FEW_OPEN or view.is_few or stalled:
        strips = newton.strips(users, box, view.low, view.high, with_ties=view.is_resolved)
        corners = _in_plane(box, clipped([*(cut.strip(box) for cut in node.cuts), *strips]))
        if not corners:
            return None
        current = replace(current, box=_around(box, corners))
    has_shrunk = current.box.is_much_smaller_than(node.box)
    return Leaf(current, view, has_shrunk, corners if view.is_resolved else [])


def _by_corners_in_blocks(users: OpenUsers, box: Box, cuts: tuple[Cut, ...]) -> tuple[Box, OpenUsers]:
    parts = [users[block] for block in blocks(len(users))]
    images, still_open = [users.settled_image()], 0
    masks = []
    for part in parts:
        least, most = part.shares(*cut_reduced_costs(part, box, cuts))
        images.append(part.image(least, most))
        masks.append((least == 1, most > 0))
        still_open += int(np.count_nonzero(masks[-1][0] != masks[-1][1]))
    slack = 1 + np.array([-1, 1, -1, 1]) * len(images) * ULP
    box = box.meet(*(np.sum(images, axis=0) * slack).tolist())
    # Copying the open users pays only once a good part has settled.
    if box.is_empty or still_open > 0.7 * len(users):
        return box, users
    return box, users.joined(part.settled(*mask) for part, mask in zip(parts, masks, strict=True))


class _View:
    """Every `stride`-th user of a node: enough to choose a split, and with a stride of 1 to stop."""

    def __init__(self, node: Node, stride: int) -> None:
        self.users = users = node.users[::stride]
        self.low, self.high = low, high = cut_reduced_costs(users, node.box, node.cuts)
        self.noise = users.noise(node.box)
        slack = _RESOLVED * self.noise
        is_open = (high >= 0) & (low <= users.diagonal)
        self.undecided: Mask = is_open & ((low < -slack) | (high > users.diagonal + slack))
        self.curved = bool((is_open & ~(newton.bend(users, node.box) <= self.noise)).any())
        self.is_resolved = not (self.curved or self.undecided.any())
        self.is_few = stride == 1 and np.count_nonzero(self.undecided) <= _FEW

    def split(self, node: Node) -> list[Node]:
        undecided = np.flatnonzero(self.undecided)
        if len(undecided) and self.is_few:
            return self._by_choice_of(int(undecided[self.users.mass[undecided].argmax()]), node)
        serial = -int(min((cut.entry for cut in node.cuts), default=0))
        typical = centred_user(node, max(serial, 0)) if len(node.users) + len(node.folded) > _FEW else None
        remains = None if typical is None else shaved(node.users, node.box, node.cuts, typical)
        if remains is None:
            return self._halved(undecided, node)
        children = []
        for box, cut, share in remains:
            child = replace(node, box=box, cuts=(*node.cuts, cut))
            # Restating a cut for a new user widens it by rounding, and undoing that is no progress.
            thinner = all(cut.hi - cut.lo < 0.9 * (old.hi - old.lo) for old in node.cuts[-1:])
            if share < 0.6 and thinner:
                children.append(replace(child, halvings=0))
            else:
                children += self._halved(undecided, child)
        return children

    def _halved(self, undecided: Rows, node: Node) -> list[Node]:
        """Along the axis that moves most reduced costs most."""
        users, box = self.users[undecided], node.box
        by_s = 1 / (box.s0 + users.epsilon) - 1 / (box.s1 + users.epsilon)
        along_s = not len(undecided) or bool(np.mean(by_s >= 0.2 * users.theta * (box.r1 - box.r0)) >= 0.5)
        return [replace(node, box=half, halvings=node.halvings + 1) for half in box.halves(along_s)]

    def _by_choice_of(self, user: int, node: Node) -> list[Node]:
        """Keeps all, revokes part, revokes all. The margin leaves users tied with this one to the middle."""
        margin = _MARGIN * self.noise[user]
        cuts = [-np.inf, -margin, self.users.diagonal[user] + margin, np.inf]
        others = tuple(cut for cut in node.cuts if cut.entry != self.users.entries[user])
        children = []
        for lo, hi in pairwise(cuts):
            cut = Cut.of(self.users, user, max(lo, self.low[user]), min(hi, self.high[user]))
            if cut.lo <= cut.hi:
                children.append(replace(node, cuts=(*others, cut)))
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
