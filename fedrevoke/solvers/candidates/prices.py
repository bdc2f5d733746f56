"""Whether an equilibrium under shared constraints is variational, which is the kind that `solve` lists.

A profile from which no allowed move pays is variational if
one price p_k >= 0 for each constraint, 0 unless it binds, suits every user:

    u'(d) - sum_k p_k g_k'(d) <= 0 to the right of d, and >= 0 to the left,

where u is the user's payoff, g_k the excess, and a side counts only if the range goes on there. A linear
program finds the prices that break these inequalities least.
"""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.results import TOLERANCE
from fedrevoke.solvers.candidates.excesses import excesses

# In lengths: each side's slope is read this far out, which is beyond the rounding of a kink's place.
_STEP = 1e-9
# The misfit that is allowed: as a share of the forces on a user, and in lengths from a bound that holds them.
# Choices are certified to TOLERANCE, and everyone's error adds up.
_MISFIT = 10 * TOLERANCE
# Of several prices that fit, this slight cost picks the least.
_COST = 1e-3 * TOLERANCE


@np.errstate(all="ignore")
def common_prices(game: Game, d: Floats) -> tuple[float, ...] | None:
    """A price for each constraint, or None if no prices suit all users. The ranges must be finite."""
    from scipy.optimize import linprog

    profile, constraints = Profile(game, d), excesses(game, d)
    units = lengths(profile)
    forces = profile.marginal_scales(spans=units)
    gains, costs = [], []
    for sign, end in ((1, game.d_max), (-1, game.d_min)):
        rows = np.flatnonzero(np.abs(end - d) > _MISFIT * units)
        beside, scale = (d + sign * _STEP * units)[rows], sign / forces[rows]
        gains.append(scale * profile(game.payoff.marginal, rows, beside))
        costs.append([scale * each.profile(each.formula.marginal, rows, beside) for each in constraints])
    gain, cost = np.nan_to_num(np.concatenate(gains)), np.nan_to_num(np.hstack(costs)).T
    # The program counts each price in a unit at which it is about as strong as the forces.
    strengths = np.array([np.median(np.abs(c[c != 0])) if c.any() else 1.0 for c in cost.T])
    binds = [each.room <= TOLERANCE * each.size for each in constraints]
    fit = linprog(
        [_COST] * len(binds) + [1],
        A_ub=np.column_stack([-cost / strengths, -np.ones(len(gain))]),
        b_ub=-gain,
        bounds=[(0, None if each else 0) for each in binds] + [(0, None)],
    )
    if not (fit.success and fit.x[-1] <= _MISFIT):
        return None
    return tuple((fit.x[:-1] / strengths + 0.0).tolist())
