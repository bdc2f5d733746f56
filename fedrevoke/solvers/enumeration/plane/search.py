"""Branch and prune in the plane, until what is left cannot be told from an equilibrium for rounding.

An equilibrium is a point (S, R), of data kept and unlearning load, that equals what the users' shares at that
point add up to. A user's share is the part of their data that they revoke, and rises with their reduced cost
q = cost + theta*R - 1/(S + epsilon). A node is a box of points (S, R), within some cuts, each a band
lo <= q <= hi for one user. It is contracted in three steps, none of which loses an equilibrium:

1. Each cut narrows the box.
2. Two corners bound every user's share, and so the S and R that they add up to. The box is intersected with
   those bounds, and users whose choice is the same throughout are settled. The others stay open.
3. Where few users are undecided, or halving has stalled, an interval Newton step gives strips that clip the
   box to a polygon. A user is undecided if the node leaves in doubt whether they keep all, part or none.

A node that becomes empty is dropped. One that has shrunk well is contracted again. One in which every user
is decided, to within rounding, is a leaf. Any other is divided by `splitting`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import BLOCK, accurate_sum, blocks
from fedrevoke.intervals import Deadline, Interval, Search
from fedrevoke.intervals.polygons import clipped
from fedrevoke.intervals.rounding import enlarged, shrunk
from fedrevoke.intervals.sums import sum_along
from fedrevoke.solvers.enumeration.plane import groups, newton
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.folding import folded
from fedrevoke.solvers.enumeration.plane.geometry import PlaneBox, Point
from fedrevoke.solvers.enumeration.plane.open_users import OpenUsers
from fedrevoke.solvers.enumeration.plane.population import R_ROUNDINGS, S_ROUNDINGS, Population
from fedrevoke.solvers.enumeration.plane.splitting import Survey, split

# From this many distinct users, a first search over groups saves more passes than it costs.
_GROUPED_FROM = 30_000
# Each node holds its own open users, so this limit on waiting nodes and leaves bounds the memory.
_MAX_HELD = 2_500
# With so few open users, Newton's step costs no more than the other steps.
_FEW_OPEN = 24
# So many users are enough to choose a split.
_SAMPLE = 256
# After this many halvings in a row the cheap tests have stalled, and Newton's dearer step pays.
_STALLED = 3
# Copying the open users pays only once no more than this share of them is left.
_WORTH_COPYING = 0.7


@dataclass(frozen=True)
class Leaf:
    """A contracted node. The search ends at those with `corners`, of a polygon that holds its equilibria."""

    node: Node
    survey: Survey
    has_shrunk: bool
    corners: list[Point]


def plane_search(deadline: Deadline) -> Search[Node, Leaf]:
    return Search(_contract, _children, deadline, max_held=_MAX_HELD, is_shown=True)


def regions(population: Population, data: Point = (0.0, np.inf)) -> Iterator[Node]:
    """Nodes to start from, which hold every equilibrium whose total data lies in the range `data`."""
    whole = PlaneBox(
        s0=shrunk(population.floor, S_ROUNDINGS),
        s1=enlarged(population.floor + accurate_sum(population.mass), S_ROUNDINGS),
        r0=0.0,
        r1=enlarged(accurate_sum(population.load), R_ROUNDINGS),
    ).meet(*data, 0, np.inf)
    if whole.is_empty:
        return
    if len(population) >= _GROUPED_FROM:
        yield from groups.regions(population, whole)
    else:
        yield Node(whole, OpenUsers.everyone(population))


def _children(contracted: Leaf) -> list[Node] | None:
    if contracted.has_shrunk:
        return [contracted.node]
    return None if contracted.corners else split(contracted.node, contracted.survey)


def _contract(node: Node) -> Leaf | None:
    node = folded(node)
    box = node.box
    for cut in node.cuts:
        box = cut.narrowed(box)
        if box.is_empty:
            return None
    by_corners = _by_corners_in_blocks if len(node.users) > BLOCK else _by_corners
    box, users = by_corners(node.users, box, node.cuts)
    if box.is_empty:
        return None
    current = replace(node, box=box, users=users)

    has_stalled, stride = node.halvings >= _STALLED, max(1, len(users) // _SAMPLE)
    survey = Survey(current, stride)
    # Newton's step and the decision to stop need every user, and not a sample.
    if stride > 1 and (has_stalled or not survey.undecided.any()):
        survey = Survey(current, 1)
    corners: list[Point] = []
    if len(users) <= _FEW_OPEN or survey.has_few_undecided or has_stalled:
        strips = newton.strips(users, box, survey.costs, with_ties=survey.is_resolved)
        corners = box.points_at(clipped([*(cut.strip(box) for cut in node.cuts), *strips]))
        if not corners:
            return None
        current = replace(current, box=box.around(corners))
    has_shrunk = current.box.is_much_smaller_than(node.box)
    return Leaf(current, survey, has_shrunk, corners if survey.is_resolved else [])


def _by_corners(users: OpenUsers, box: PlaneBox, cuts: tuple[Cut, ...]) -> tuple[PlaneBox, OpenUsers]:
    """Step 2: what is left of the box, and who is still open in it."""
    shares = users.shares(cut_reduced_costs(users, box, cuts))
    box = box.meet(*users.image(shares))
    return box, users if box.is_empty else users.settled(shares)


def _by_corners_in_blocks(
    users: OpenUsers, box: PlaneBox, cuts: tuple[Cut, ...]
) -> tuple[PlaneBox, OpenUsers]:
    """The same, in blocks that stay in the processor's cache."""
    parts = [users[block] for block in blocks(len(users))]
    images, choices, still_open = [users.settled_image()], [], 0
    for part in parts:
        shares = part.shares(cut_reduced_costs(part, box, cuts))
        images.append(part.image(shares))
        # Rounded outwards to 0 or 1, the shares take an eighth of the memory and settle the same users.
        choices.append(Interval(shares.lo == 1, shares.hi > 0))
        still_open += int(np.count_nonzero(choices[-1].lo != choices[-1].hi))
    sums = sum_along(Interval.point(np.array(images)), axis=0)
    lows, highs = PlaneBox(*sums.lo.tolist()), PlaneBox(*sums.hi.tolist())
    box = box.meet(lows.s0, highs.s1, lows.r0, highs.r1)
    if box.is_empty or still_open > _WORTH_COPYING * len(users):
        return box, users
    return box, users.joined(part.settled(choice) for part, choice in zip(parts, choices, strict=True))
