"""Leaves whose totals sit on a kink. That pins the totals down, and leaves the choices wide open."""

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.candidates import DEGENERATE_RADIUS, Candidate, Task
from fedrevoke.solvers.certificate import certify
from fedrevoke.solvers.enumeration.totals.batches import middle
from fedrevoke.solvers.enumeration.totals.conditions import Conditions


def adding_up(conditions: Conditions, totals: Interval, choices: Interval, d: Floats) -> Floats:
    """Moved within the leaf's `choices` to meet its `totals`."""
    game, felt = conditions.game, _felt(conditions)
    profile, widths = Profile(game, d), choices.hi - choices.lo
    missing = middle(totals)[0][felt] - [game.total(profile(conditions.terms[k])) for k in felt]
    pushes = _pushes(conditions, profile, np.arange(len(game)))
    if not (np.isfinite(pushes).all() and np.isfinite(missing).all()):
        return d
    step = widths * (pushes.T @ np.linalg.lstsq((pushes * widths) @ pushes.T, missing)[0])
    moved: Floats = np.clip(d + step, choices.lo, choices.hi)
    return moved


def fills_a_kink(task: Task, conditions: Conditions, choices: Interval, candidate: Candidate) -> bool:
    """Whether the totals are on a kink, and two users can trade a good part of what the leaf allows them."""
    game, d = task.game, candidate.d
    if not game.payoff.kinks:
        return False
    room = np.minimum(d - choices.lo, choices.hi - d)
    roomy = np.flatnonzero(room > DEGENERATE_RADIUS * candidate.lengths)
    pair, profile = roomy[np.argsort((room / candidate.lengths)[roomy])[-2:]], Profile(game, d)
    if not (len(pair) and profile.is_on_kink(pair).all()):
        return False
    if len(pair) == 1:
        return _can_part(task, d, int(pair[0]), room[pair[0]] / 10)
    traded = d.copy()
    traded[pair] += (
        np.linalg.svd(np.nan_to_num(_pushes(conditions, profile, pair)))[2][-1] * room[pair].min() / 10
    )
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
    apart = Game(payoff=game.rules, parameters=columns)
    return certify(apart, parted, task.tolerance, task.revocation, task.deadline).certificate.certified


def _felt(conditions: Conditions) -> list[int]:
    """The totals that move a marginal payoff. The others may change along a continuum."""
    return [k for k, effect in enumerate(conditions.effects) if effect != 0] or [0]


def _pushes(conditions: Conditions, profile: Profile, rows: Rows) -> Floats:
    """How these rows' choices move the totals that are felt."""
    slopes = (profile(conditions.term_slopes[k], rows) for k in _felt(conditions))
    return np.array([slope * conditions.game.count[rows] for slope in slopes])
