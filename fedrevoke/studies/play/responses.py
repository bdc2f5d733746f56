"""Best responses among the moves that a user's range and the constraints allow, and making them together."""

from collections.abc import Mapping

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import evaluate
from fedrevoke.formula.kinds import addends
from fedrevoke.models import Profile
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.concave import root_of_marginal
from fedrevoke.studies.play.constraints import allowed_ranges, shortened
from fedrevoke.studies.play.half_lines import finite_ends
from fedrevoke.studies.play.switching import admitted, best_switches

_GRID = 513
# So many rows' grids are held in memory at once.
_GRID_ROWS = 256
# Two payoffs that differ by less than this share are equal but for rounding.
_SAME_PAYOFF = 1e-13


def joint_move(task: Task, start: Floats, goal: Floats) -> Floats:
    """As much of the way to `goal` as the constraints allow, if each user's own part of it is allowed."""
    if not task.game.constraints:
        return goal
    return (shortened if not task.game.domain.only_ends else admitted)(task.game, start, goal)


def best_responses(task: Task, profile: Profile, rows: Rows) -> Floats:
    """A user who is indifferent stays put. Without concavity, a grid is searched and then refined.

    Raises NoBestResponseError if one of these users has none.
    """
    game = task.game
    if task.game.domain.only_ends:
        return best_switches(profile, rows)
    if len(rows) > _GRID_ROWS and not (task.concave and game.is_bounded):
        parts = np.array_split(rows, len(rows) // _GRID_ROWS + 1)
        return np.concatenate([best_responses(task, profile, part) for part in parts])
    values = profile.values(rows)
    low, high = allowed_ranges(game, profile.d, rows)
    if not game.is_bounded:
        low, high = finite_ends(profile, rows, low, high)
    if task.concave:
        return _unless_indifferent(profile, rows, root_of_marginal(game.payoff, values, low, high))
    near = _best_of(task, values, np.vstack([values["d"], np.linspace(low, high, _GRID)]))
    cell = (high - low) / (_GRID - 1)
    peak = root_of_marginal(
        game.payoff, {**values, "d": near}, np.maximum(near - cell, low), np.minimum(near + cell, high)
    )
    worth = [evaluate(game.payoff.controlled, {**values, "d": d}) for d in (peak, near)]
    # Near a peak the two payoffs agree to rounding, and then the root is the more exact.
    best = np.where(worth[0] >= worth[1] - _SAME_PAYOFF * np.abs(worth[1]), peak, near)
    return _unless_indifferent(profile, rows, best)


def _unless_indifferent(profile: Profile, rows: Rows, responses: Floats) -> Floats:
    """On a kink the slope mixes both sides, so it can send a user along a side that is level."""
    payoff = profile.game.payoff
    if not payoff.kinks:
        return responses
    gains = profile(payoff.controlled, rows, responses) - profile(payoff.controlled, rows)
    sizes = sum(np.abs(profile(addend, rows)) for addend in addends(payoff.controlled))
    return np.where(profile.is_on_kink(rows) & (gains <= _SAME_PAYOFF * sizes), profile.d[rows], responses)


def _best_of(task: Task, values: Mapping[str, Floats], options: Floats) -> Floats:
    worth = np.broadcast_to(evaluate(task.game.payoff.controlled, {**values, "d": options}), options.shape)
    best = np.where(np.isnan(worth), -np.inf, worth).argmax(axis=0)
    return np.take_along_axis(options, best[None], axis=0).ravel()
