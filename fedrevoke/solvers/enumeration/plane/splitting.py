"""How a node of the plane search is divided, and when it need not be.

A node is a box of the data kept S and the unlearning load R, within some cuts. A cut is a band lo <= q <= hi
for one user's q. Over a node, each user's reduced cost q = cost + theta*R - 1/(S + epsilon) has a range. They
keep all where q <= 0, revoke all where q >= diagonal, and revoke part between. A user is undecided if their
range reaches beyond one of those two kinks by more than rounding explains. The first of these that applies is
used:

1. With few undecided users, the largest one's three choices become three cuts.
2. Otherwise the node is shaved: sliced by a typical user's q. The runs of slices that may hold an equilibrium
   are kept.
3. What that does not shrink is halved.

The parts always hold every equilibrium of the node, so the constants here affect only the speed.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fedrevoke.arrays import Mask
from fedrevoke.solvers.enumeration.plane.cuts import Cut, Node, cut_reduced_costs
from fedrevoke.solvers.enumeration.plane.geometry import PROGRESS
from fedrevoke.solvers.enumeration.plane.newton import tangent_gap
from fedrevoke.solvers.enumeration.plane.shaving import centred_user, shaved

# With so few undecided users, trying each one's three choices beats halving the box.
_FEW = 6
# In units of a user's rounding noise: a cut is made `_CUT_BEYOND` past a kink, and a range that reaches up to
# `_DECIDED_WITHIN` past one counts as decided. That is the larger, so that a cut does decide its user.
_CUT_BEYOND, _DECIDED_WITHIN = 4, 16
# Restating a cut for a new user widens it by rounding. Only a band below this share of the last is progress.
_THINNER = 0.9
# S is halved unless R moves most users' reduced costs five times as much, as q is curved in S alone.
_S_PREFERENCE = 0.2


class Survey:
    """The state of every `stride`-th user of a node: enough to choose a split, and with all, to stop."""

    def __init__(self, node: Node, stride: int) -> None:
        self.users = users = node.users[::stride]
        self.costs = costs = cut_reduced_costs(users, node.box, node.cuts)
        self.noise = users.noise(node.box)
        slack = _DECIDED_WITHIN * self.noise
        is_open = (costs.hi >= 0) & (costs.lo <= users.diagonal)
        self.undecided: Mask = is_open & ((costs.lo < -slack) | (costs.hi > users.diagonal + slack))
        is_curved = (is_open & ~(tangent_gap(users, node.box) <= self.noise)).any()
        # Then every share is linear or tied, to within rounding, and Newton's polygon is all there is to
        # know.
        self.is_resolved = not (is_curved or self.undecided.any())
        self.has_few_undecided = stride == 1 and np.count_nonzero(self.undecided) <= _FEW


def split(node: Node, survey: Survey) -> list[Node]:
    if survey.has_few_undecided and survey.undecided.any():
        return _by_choice(node, survey)
    typical = centred_user(node) if len(node.users) + len(node.folded) > _FEW else None
    runs = None if typical is None else shaved(node.users, node.box, node.cuts, typical)
    if runs is None:
        return _halved(node, survey)
    children = []
    for run in runs:
        child = replace(node, box=run.box, cuts=(*node.cuts, run.cut))
        is_thinner = not node.cuts or run.cut.width < _THINNER * node.cuts[-1].width
        if run.share < PROGRESS and is_thinner:
            children.append(replace(child, halvings=0))
        else:
            children += _halved(child, survey)
    return children


def _halved(node: Node, survey: Survey) -> list[Node]:
    """Along the axis that matters more to most undecided users."""
    users, box = survey.users[survey.undecided], node.box
    by_s = 1 / (box.s0 + users.epsilon) - 1 / (box.s1 + users.epsilon)
    by_r = users.theta * (box.r1 - box.r0)
    along_s = 2 * int(np.count_nonzero(by_s >= _S_PREFERENCE * by_r)) >= len(users)
    return [replace(node, box=half, halvings=node.halvings + 1) for half in box.halves(along_s)]


def _by_choice(node: Node, survey: Survey) -> list[Node]:
    """Keeps all, revokes part, revokes all. Cutting just beyond the kinks leaves ties in the middle part."""
    users, undecided = survey.users, np.flatnonzero(survey.undecided)
    user = int(undecided[users.mass[undecided].argmax()])
    beyond = _CUT_BEYOND * survey.noise[user]
    other_cuts = tuple(cut for cut in node.cuts if cut.entry != users.entries[user])
    children = []
    for lo, hi in pairwise([-np.inf, -beyond, users.diagonal[user] + beyond, np.inf]):
        cut = Cut.of(users, user, max(lo, survey.costs.lo[user]), min(hi, survey.costs.hi[user]))
        if cut.lo <= cut.hi:
            children.append(replace(node, cuts=(*other_cuts, cut)))
    return children
