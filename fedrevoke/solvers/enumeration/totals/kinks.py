"""Clusters whose totals sit on a kink. That pins the totals down, and leaves the choices wide open.

A total is a sum over all users of a term in their choice d. A cluster is a small box of totals that the
search could not exclude, with bounds on the choice of each row, a group of identical users.

Under `2*min(total(d), 1) - d` every profile with a total of 1 is an equilibrium. The middle of each user's
range of choices need not add up to 1, and no Jacobian shows that there is a continuum. Both are mended here.
"""

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import midpoint
from fedrevoke.models import Profile
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.certificate import certify
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions

# Two users trade this share of their room: far more than the tolerance, and still well inside the cluster.
_TRADED_SHARE = 0.1


def adding_up(conditions: TotalsConditions, totals: Interval, choices: Interval, d: Floats) -> Floats:
    """`d` after one least-squares step towards the cluster's `totals`. Those with more room move more."""
    game, sides = conditions.game, _totals_in_marginal(conditions)
    profile, widths = Profile(game, d), choices.hi - choices.lo
    missing = midpoint(totals)[sides] - [game.total(profile(conditions.terms[k])) for k in sides]
    slopes = _total_slopes(conditions, profile, np.arange(len(game)))
    if not (np.isfinite(slopes).all() and np.isfinite(missing).all()):
        return d
    step = widths * (slopes.T @ np.linalg.lstsq((slopes * widths) @ slopes.T, missing)[0])
    moved: Floats = np.clip(d + step, choices.lo, choices.hi)
    return moved


def fills_a_kink(task: Task, conditions: TotalsConditions, choices: Interval, candidate: Candidate) -> bool:
    """Whether the totals are on a kink, and two users can trade a good part of their room in `choices`."""
    game, d = task.game, candidate.d
    if not game.payoff.kinks:
        return False
    room = np.minimum(d - choices.lo, choices.hi - d)
    # Room is measured in lengths, each user's own unit of distance.
    roomy = np.flatnonzero(room > DEGENERATE_RADIUS * candidate.lengths)
    pair, profile = roomy[np.argsort((room / candidate.lengths)[roomy])[-2:]], Profile(game, d)
    if not (len(pair) and profile.is_on_kink(pair).all()):
        return False
    if len(pair) == 1:
        return _can_part(task, d, int(pair[0]), _TRADED_SHARE * room[pair[0]])
    # The last right singular vector is the way in which the two can move without moving the totals.
    direction = np.linalg.svd(np.nan_to_num(_total_slopes(conditions, profile, pair))).Vh[-1]
    traded = d.copy()
    traded[pair] += direction * _TRADED_SHARE * room[pair].min()
    return task.judge(traded, "").certificate.certified


def _can_part(task: Task, d: Floats, row: int, step: float) -> bool:
    """Whether one user of the row can take `step` more, and the others as much less in all."""
    game, peers = task.game, task.game.count[row] - 1
    if peers == 0 or "count" in game.rules.parameters:
        return False
    rows = np.append(np.arange(len(game)), row)
    columns, parted = {name: values[rows] for name, values in game.parameters.items()}, d[rows]
    columns["count"][[row, -1]] = peers, 1
    parted[[row, -1]] += -step / peers, step
    apart = game.with_rows(columns)
    return certify(apart, parted, task.tolerance, task.deadline).certificate.certified


def _totals_in_marginal(conditions: TotalsConditions) -> list[int]:
    """The totals that move a marginal payoff. The others may change along a continuum."""
    return [k for k, effect in enumerate(conditions.effects) if effect != 0] or [0]


def _total_slopes(conditions: TotalsConditions, profile: Profile, rows: Rows) -> Floats:
    """How these rows' choices move the totals that a marginal payoff depends on."""
    slopes = (profile(conditions.term_slopes[k], rows) for k in _totals_in_marginal(conditions))
    return np.array([slope * conditions.game.count[rows] for slope in slopes])
