"""Follows a degenerate equilibrium along the directions in which nothing changes, to find a whole set.

This is predictor-corrector continuation. A step goes along the null space of the Jacobian, as near as it can
to a *goal*, which is a linear function of the profile. Newton's method then returns to the set, and the
certificate accepts the new point or the step is shortened. Every point on a path is certified, but the set
may reach further, so its `ranges` are no bound.

An equilibrium is *degenerate* if the Jacobian of the marginal payoffs is singular there. The *certificate*
proves that every user is within the tolerance of a best response. `ranges` are the least and greatest choice
of each *row*, a group of identical users. Steps are in *lengths*, each user's own unit of distance (see
`models.lengths`), which the functions take as `units`.
"""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Linearisation, Profile
from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.candidates.polish import polished
from fedrevoke.solvers.candidates.stability import free_and_kinked

# A walk tries at most `_STEPS` steps. A direction is sought up to `_PINNINGS` times, each time with more
# users held at their bounds.
_STEPS, _PINNINGS = 60, 8
# Each of this many users is taken to their least and greatest choice; all others only with the total.
_FOLLOWED = 12
# In lengths: a walk starts with the step `_FIRST`, and ends below the step `_LEAST`. No flat spot around a
# single equilibrium reaches as far as `_FAR`.
_FIRST, _LEAST, _FAR = 0.05, 1e-7, 0.2
# A member of the set has a certificate with a `relative_distance` of at most `_EXACT`. A direction must raise
# the goal by more than `_HEADWAY`.
_EXACT, _HEADWAY = 1e-11, 1e-4
# Beyond so many users, the rounding of totals over them loosens `_EXACT` in proportion.
_EXACT_USERS = 100
# The correction must leave this share of the step's gain. A step that fails is cut to this share too.
_KEPT_SHARE = 0.25
# In a direction, a part below `_NEGLIGIBLE` lengths is 0. The direction is flat if it moves each marginal by
# at most `_FLAT` of what its parts would, one by one.
_NEGLIGIBLE, _FLAT = 1e-9, 1e-6


def follow(task: Task, candidate: Candidate) -> None:
    """Give the candidate `ranges`, if certified equilibria lead from it to a bound or far away."""
    if not candidate.degenerate or candidate.movers is None:
        return
    game, units, start = task.game, candidate.lengths, candidate.d
    own = [np.eye(1, len(game), row)[0] / units for row in candidate.movers[:_FOLLOWED]]
    least, most, is_set = start, start, False
    for goal in (game.count / (game.count @ units), *own):
        for sign in (1, -1):
            path = walk(task, start, sign * goal, units)
            distance = np.abs(path[-1] - start) / units
            arrives = (distance > DEGENERATE_RADIUS) & ((path[-1] == game.d_min) | (path[-1] == game.d_max))
            is_set |= bool(arrives.any() or distance.max() > _FAR)
            least, most = np.min([least, *path], axis=0), np.max([most, *path], axis=0)
    if is_set:
        candidate.degenerate = candidate.double_root = False
        # What a search said of the totals was about the start alone.
        candidate.ranges, candidate.totals = np.column_stack([least, most]), {}


def stretch(listed: Candidate, member: Candidate) -> None:
    """Widen the `ranges` of `listed` to hold `member`, an equilibrium of the same set.

    A single point is widened only to a far member, and ranges that a search has proved stay as they are. This
    serves where a kink gives a walk no direction to take.
    """
    is_far = (np.abs(member.d - listed.d) > _FAR * np.maximum(listed.lengths, member.lengths)).any()
    is_followed = listed.ranges is not None and not listed.totals and listed.vertices is None
    if is_followed or (listed.ranges is None and is_far):
        known = np.column_stack([listed.d, member.d, *([] if listed.ranges is None else listed.ranges.T)])
        listed.degenerate = listed.double_root = False
        listed.ranges, listed.totals = np.column_stack([known.min(axis=1), known.max(axis=1)]), {}


def walk(task: Task, d: Floats, goal: Floats, units: Floats) -> list[Floats]:
    """Equilibria, each further towards the goal: a step along the set, and Newton's method back onto it."""
    game, path, stride = task.game, [d], _FIRST
    direction = _direction(game, d, goal, units)
    for _ in range(_STEPS):
        if direction is None or stride < _LEAST or task.deadline.passed:
            break
        room = np.where(direction > 0, game.d_max, game.d_min) - d
        with np.errstate(all="ignore"):
            limits = np.where(direction == 0, np.inf, room / direction)
        step = min(stride, float(limits.min()))
        ahead = np.where(limits <= step, d + room, d + step * direction)
        ahead = polished(game, game.domain.nearest(ahead), step, None, task.deadline, units)
        if goal @ (ahead - d) > _KEPT_SHARE * step * (goal @ direction) and _is_member(task, ahead):
            d, stride = ahead, 2 * step if step == stride else stride
            path.append(d)
            direction = _direction(game, d, goal, units)
        else:
            stride = _KEPT_SHARE * step
    return path


def _is_member(task: Task, d: Floats) -> bool:
    """Whether `d` is an equilibrium down to rounding, and not merely within the tolerance."""
    certificate = task.judge(d, "").certificate
    allowed = _EXACT * max(task.game.population / _EXACT_USERS, 1)
    return certificate.certified and certificate.relative_distance <= allowed


@np.errstate(all="ignore")
def _direction(game: Game, d: Floats, goal: Floats, units: Floats) -> Floats | None:
    """One length along the set, with those held still whom it would take out of their range.

    None if no flat direction leads towards the goal.
    """
    profile = Profile(game, d)
    is_free = np.logical_or(*free_and_kinked(profile, np.arange(len(game))))
    for _ in range(_PINNINGS):
        rows, step = np.flatnonzero(is_free), np.zeros(len(game))
        linear = Linearisation.at(profile, rows)
        if not (len(rows) and linear.is_finite):
            return None
        step[rows] = linear.flattest((goal * units**2)[rows], units[rows])
        step *= np.sign(goal @ step) * (np.abs(step) > _NEGLIGIBLE * units)
        forces = np.abs(linear.diagonal * step[rows]) + linear.felt(units[rows])
        if not (goal @ step > _HEADWAY and (np.abs(linear.times(step[rows])) <= _FLAT * forces).all()):
            return None
        leaves = ((d == game.d_min) & (step < 0)) | ((d == game.d_max) & (step > 0))
        if not leaves.any():
            return step
        is_free &= ~leaves
    return None
