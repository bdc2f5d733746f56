"""Local maxima of welfare."""

from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.sets import Measure


def welfare_at(game: Game, d: Floats) -> float:
    """Where a payoff has no value, -inf."""
    total = Measure.welfare(game).at(d)
    return total if np.isfinite(total) else -np.inf


def climbed(game: Game, start: Floats) -> Floats:
    """By L-BFGS-B. The result is never worse than the start."""
    spans, measure = game.d_max - game.d_min, Measure.welfare(game)
    unit = game.total(Profile(game, game.at_shares(0.5)).marginal_scales() * spans) / len(game)
    base = welfare_at(game, start)

    @np.errstate(all="ignore")
    def loss(shares: Floats) -> tuple[float, Floats]:
        d = game.at_shares(shares)
        value = (base - measure.at(d)) / unit
        gradient = np.nan_to_num(-np.sum(measure.slopes(d), axis=0) * spans / unit, posinf=1e6, neginf=-1e6)
        # A finite wall lets the line search back away from a point without a value.
        return value if np.isfinite(value) else 1e3 * game.population, gradient

    if base == -np.inf:
        return start
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 300}
    found = minimize(
        loss, (start - game.d_min) / spans, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=options
    )
    return max(start.copy(), game.at_shares(found.x), key=partial(welfare_at, game))
