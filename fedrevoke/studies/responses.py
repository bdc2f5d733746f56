"""Best responses in floating point, for dynamics and plots. They prove nothing; the certificate does that."""

from collections.abc import Mapping

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import evaluate
from fedrevoke.models import Profile
from fedrevoke.models.results import Revocation
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.concave import root_of_marginal

_GRID = 513
_GRID_ROWS = 256


def best_responses(task: Task, profile: Profile, rows: Rows) -> Floats:
    """A user who is indifferent stays put. Without concavity, a grid is searched and then refined."""
    if len(rows) > _GRID_ROWS and not task.concave:
        parts = np.array_split(rows, len(rows) // _GRID_ROWS + 1)
        return np.concatenate([best_responses(task, profile, part) for part in parts])
    game, values = task.game, profile.values(rows)
    low, high = game.d_min[rows], game.d_max[rows]
    if task.revocation is Revocation.ALL_OR_NOTHING:
        at_top = values["d"] == high
        return _best_of(task, values, np.array([np.where(at_top, high, low), np.where(at_top, low, high)]))
    if task.concave:
        return root_of_marginal(game.payoff, values, low, high)
    near = _best_of(task, values, np.vstack([values["d"], np.linspace(low, high, _GRID)]))
    cell = (high - low) / (_GRID - 1)
    peak = root_of_marginal(
        game.payoff, {**values, "d": near}, np.maximum(near - cell, low), np.minimum(near + cell, high)
    )
    worth = [evaluate(game.payoff.controlled, {**values, "d": d}) for d in (peak, near)]
    # Near a peak the two payoffs agree to rounding, and then the root is the more exact.
    return np.where(worth[0] >= worth[1] - 1e-13 * np.abs(worth[1]), peak, near)


def _best_of(task: Task, values: Mapping[str, Floats], options: Floats) -> Floats:
    worth = np.broadcast_to(evaluate(task.game.payoff.controlled, {**values, "d": options}), options.shape)
    best = np.where(np.isnan(worth), -np.inf, worth).argmax(axis=0)
    return np.take_along_axis(options, best[None], axis=0).ravel()
