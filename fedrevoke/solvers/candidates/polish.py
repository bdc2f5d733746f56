"""Newton's method on the users who are between their bounds, to take a candidate to full precision.

A solver stops at a small objective, which in a large game can leave each user far from a best response. Each
round here puts those who are pressed against a nearby bound onto it, and takes one Newton step on the others'
marginal payoffs. Progress is measured by the *residual*: the longest step that a user would take alone, as a
share of their length (see `models.lengths`). Nothing is proved; the certificate judges the result.

It solves marginal_i(d) = 0, where a *marginal* is a payoff's slope in the user's own choice, and `d` has a
choice for each *row*, a group of identical users. A *length* is a user's own unit of distance. The
*certificate* is the proof that everyone is near a best response.
"""

from typing import Any

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import NEVER, Deadline
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Game, Linearisation, Profile, lengths
from fedrevoke.solvers.candidates.kinks import onto_own_kinks

# The most Newton steps. Where the Jacobian is singular, each gains only about one bit.
_STEPS = 60
# A step is idle unless it takes the residual below `_PROGRESS` times the least so far. `_PATIENCE` idle steps
# in a row are borne, but none once the residual is below `_CONVERGED`, where only rounding can stall it.
_PROGRESS, _PATIENCE, _CONVERGED = 0.9, 4, 1e-8
# A step is taken again at most so often, each time with more users stopped at a bound.
_PINNINGS = 10
# A choice within so many units in the last place of its length from a bound belongs on it.
_PLACES_FROM_BOUND = 4
# What a step leaves of a choice is cancellation if it is below this share of that choice.
_CANCELLED = 1e-14
# In lengths: the longest own step at a point that `is_stationary`. It is a tenth of the default tolerance.
_STATIONARY = 1e-7
# With many users in a row, the residual that Newton must see is below double precision. So such a game is
# worked in long doubles, if it has at most this many rows.
_EXTENDED_ROWS = 50_000


def polished(
    game: Game,
    d: Floats,
    reach: float,
    rows: Rows | None = None,
    deadline: Deadline = NEVER,
    units: Floats | float = 0.0,
) -> Floats:
    """The best profile found that moves only `rows`, and no one by more than `reach` of their length.

    Lengths can shrink on the way to a solution at zero, so they are taken as at least `units`.
    """
    rows = np.arange(len(game)) if rows is None else rows
    if game.payoff.kinks:
        # Whoever sits on a kink has no slope to bring to zero, and would spoil the others' steps.
        is_off = ~onto_own_kinks(game, d := d.copy(), rows)
        rows, units = rows[is_off], np.broadcast_to(units, len(rows))[is_off]
    low, high = game.d_min[rows], game.d_max[rows]
    start = Profile(game, d)
    spans = np.maximum(lengths(start, rows), units)
    extended = game.population > len(game) and len(game) <= _EXTENDED_ROWS
    current: Any = d.astype(np.longdouble if extended else np.float64)
    best, least, idle = d[rows], np.inf, 0
    with np.errstate(all="ignore"):
        scales = start.marginal_scales(rows, spans)
        for _ in range(_STEPS):
            profile = Profile(game, current)
            here, marginals = current[rows], profile(game.payoff.marginal, rows)
            own_step = np.where(marginals == 0, 0, marginals / np.abs(profile(game.payoff.curvature, rows)))
            own_step = np.where(np.isfinite(own_step), own_step, marginals / scales * spans)
            wanted = np.clip(here + own_step, low, high)
            residual = (np.abs(wanted - here) / spans).max(initial=0)
            if (np.abs(here - d[rows]) > reach * spans).any() or np.isnan(residual):
                break
            idle = 0 if residual < _PROGRESS * least else idle + 1
            if residual <= least:
                # An interior-point solver's answer can be right to rounding, and still not on its bound.
                belongs = (wanted == low) | (wanted == high)
                belongs &= np.abs(wanted - here) <= last_places(spans, _PLACES_FROM_BOUND)
                best, least = np.where(belongs, wanted, here).astype(np.float64), residual
            if residual == 0 or deadline.passed or idle > (0 if least < _CONVERGED else _PATIENCE):
                break
            # A user joins a bound when it is nearer than both measures of the push towards it.
            push = np.minimum(np.abs(own_step), np.minimum(np.abs(marginals) / scales, reach) * spans)
            bound = np.where(marginals > 0, high, low)
            pressed = (np.abs(bound - here) <= push) & (marginals != 0)
            current[rows[pressed]] = bound[pressed]
            _newton_step(game, current, rows[~pressed], reach * spans[~pressed])
    result = d.copy()
    result[rows] = best
    onto_own_kinks(game, result, rows)
    return result


def is_stationary(game: Game, d: Floats) -> bool:
    """Whether the first-order conditions hold, as far as floating point tells."""
    profile = Profile(game, d)
    units = lengths(profile)
    with np.errstate(all="ignore"):
        scales = profile.marginal_scales(spans=units) / units
        step = profile.marginals() / np.fmax(scales, np.abs(profile(game.payoff.curvature)))
        return bool((np.abs(game.domain.nearest(d + step) - d) <= _STATIONARY * units).all())


def _newton_step(game: Game, current: Floats, free: Rows, reach: Floats) -> None:
    """In place. Users whom the step would carry over a nearby bound stop there, and the rest step again."""
    for _ in range(_PINNINGS):
        profile, low, high = Profile(game, current), game.d_min[free], game.d_max[free]
        change = -profile(game.payoff.marginal, free).astype(float)
        linear = Linearisation.at(profile, free)
        if not (linear.is_finite and np.isfinite(change).all()):
            return
        wanted = current[free] + linear.solve(change)
        wanted[np.abs(wanted) <= _CANCELLED * np.abs(current[free])] = 0
        allowed = np.clip(wanted, low, high)
        stopped = (allowed != wanted) & (np.abs(allowed - current[free]) <= reach)
        if not stopped.any():
            current[free] = allowed
            return
        current[free[stopped]] = allowed[stopped]
        free, reach = free[~stopped], reach[~stopped]
