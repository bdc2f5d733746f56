"""Equilibria of a `Tiny` game by grids and root finding. Nothing here comes from the package.

A profile has one choice for each user, also where a row has a count.
"""

from itertools import product

import numpy as np
from scipy.optimize import root

# The most that a user may gain at an equilibrium, and how far apart two of them must be.
GAIN, APART = 1e-9, 2e-4
_STEP = 1e-6


def lattice(model, points):
    profiles = np.array(list(product(np.linspace(0, model.top, points), repeat=len(model.rows))))
    return profiles[profiles.sum(axis=1) <= model.cap] if model.has("constraint") else profiles


def payoffs(model, profiles):
    return np.stack([model.payoff(i, profiles[..., i], profiles) for i in range(len(model.rows))], axis=-1)


def best_responses(model, user, profiles):
    """On a grid that closes in on its best point."""
    low, top = np.zeros(len(profiles)), np.full(len(profiles), model.top)
    if model.has("constraint"):
        top = np.clip(model.cap - profiles.sum(axis=1) + profiles[:, user], 0, top)
    high = top
    for points in (321, 41, 41, 41, 41, 41, 41, 41):
        moves = np.linspace(low, high, points)
        best = np.take_along_axis(moves, model.payoff(user, moves, profiles).argmax(axis=0)[None], 0)[0]
        step = (high - low) / (points - 1)
        low, high = np.maximum(best - step, 0), np.minimum(best + step, top)
    return best


def gains(model, profiles):
    """The most that any one user can gain, at each profile."""
    users = range(len(model.rows))
    best = np.stack([model.payoff(i, best_responses(model, i, profiles), profiles) for i in users], axis=-1)
    return (best - payoffs(model, profiles)).max(axis=1)


def slopes(model, d, step):
    """Each user's, to the right for a positive step and to the left for a negative one."""
    return np.array([(model.payoff(i, x + step, d) - model.payoff(i, x, d)) / step for i, x in enumerate(d)])


def prices(model, d):
    """The least and the greatest price on the cap at which no one wants a little more or a little less."""
    both = np.array([slopes(model, d, step) for step in (_STEP, -_STEP)])
    least = np.where(d < model.top - APART, np.where(d > 0, both.min(axis=0), both[0]), -np.inf).max()
    most = np.where(d > _STEP, both.max(axis=0), np.inf).min()
    return max(least, 0), most if d.sum() > model.cap - _STEP else min(most, 0)


def _where_play_ends(model):
    """From coarse starts and with each user moving first, which also finds the corners of a continuum."""
    size = len(model.rows)
    for first in range(size):
        profiles = lattice(model, 3)
        for turn in range(15 * size):
            user = (first + turn) % size
            profiles[:, user] = best_responses(model, user, profiles)
        yield from profiles


def _first_order_points(model):
    """Each user is free, or held at a bound or at a kink of their cost. A cap binds, or does not."""
    held = (0.0, model.top, *([0.5] if model.has("kink") else []), np.nan)
    caps = (False, True) if model.has("constraint") else (False,)
    for pattern, binds in product(product(held, repeat=len(model.rows)), caps):
        is_free = np.isnan(pattern)

        def profile(x, pattern=pattern, is_free=is_free):
            d = np.array(pattern)
            d[is_free] = x[: is_free.sum()]
            return d

        def residual(x, is_free=is_free, binds=binds):
            d = profile(x)
            level = (slopes(model, d, 1e-4) + slopes(model, d, -1e-4))[is_free] / 2
            return np.append(level - x[-1], d.sum() - model.cap) if binds else level

        for start in (0.1, 0.45, 1.7) if is_free.any() else ():
            d = profile(root(residual, np.full(is_free.sum() + binds, start)).x)
            if ((d >= 0) & (d <= model.top)).all():
                yield d


@np.errstate(all="ignore")
def equilibria(model):
    """With a cap, those with one price for all. A continuum is there by its corners and lattice points."""
    tried = np.array([*lattice(model, 9), *_first_order_points(model), *_where_play_ends(model)])
    if model.has("constraint"):
        tried = np.array(
            [d for d in tried if d.sum() <= model.cap + 1e-9 and np.diff(prices(model, d)) > -1e-4]
        )
    found = []
    for d in tried[gains(model, tried) <= GAIN]:
        if all(np.abs(d - known).max() > APART for known in found):
            found.append(d)
    return np.array(found)


def all_or_nothing_equilibria(model):
    corners = lattice(model, 2)
    flipped = [model.payoff(i, model.top - corners[:, i], corners) for i in range(len(model.rows))]
    is_content = payoffs(model, corners) >= np.transpose(flipped) - 1e-12
    if model.has("constraint"):
        is_content |= corners.sum(axis=1, keepdims=True) + model.top - 2 * corners > model.cap
    return corners[is_content.all(axis=1)]
