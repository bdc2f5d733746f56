"""Puts a profile that is a hair's breadth from a kink of a min or max onto it.

A kink's *selector* is the difference of its two branches, which is 0 on the kink. An equilibrium often sits
there, as in `2*min(d + neighbours(d), 1) - d`. No marginal payoff is 0 then, so Newton's method on the
marginals cannot find the point. Newton's method on the selectors can.

`d` is a profile, with a choice for each *row*, a group of identical users. A kink is *shared* if other users'
choices move it too, through a total in the payoff.
"""

from collections.abc import Iterator

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import d as strategy
from fedrevoke.formula import derivative
from fedrevoke.models import Game, Profile

# The share of a choice within which it counts as on a kink: far above rounding, far below the tolerance.
_HAIR = 1e-9
# The step of a finite difference, as a share of a choice. Its error is then a billionth of a hair.
_DIFFERENCE = 1e-7
# So many users move onto shared kinks. One is enough for a total, and a searched network has fewer.
_MOVED_USERS = 16
# A kink need not lie on a float, and rounding must then fall on the side on which no one wants to move. All
# choices inside their ranges are changed by these shares to bring that about.
_NUDGES = (1e-13, -1e-13, 1e-11, -1e-11)


def onto_own_kinks(game: Game, d: Floats, rows: Rows) -> Mask:
    """Moves `d` in place onto kinks that are not shared. Returns which of `rows` are now on one."""
    payoff, placed = game.payoff, np.zeros(len(rows), dtype=bool)
    moving_sums = [s for s, term in zip(payoff.sums, payoff.terms, strict=True) if term.has(strategy)]
    for selector in (selector for selector in payoff.kinks if not selector.has(*moving_sums)):
        profile = Profile(game, d)
        with np.errstate(all="ignore"):
            step = profile(selector, rows) / profile(derivative(selector, strategy), rows)
            is_near = np.abs(step) <= _HAIR * np.abs(d[rows])
        d[rows] = np.clip(d[rows] - np.where(is_near, step, 0), game.d_min[rows], game.d_max[rows])
        placed |= is_near & (d[rows] != 0)
    return placed


def on_shared_kinks(game: Game, d: Floats) -> Iterator[Floats]:
    """Points to try in place of `d`: on all the kinks that it is beside, and then just to either side."""
    if not game.payoff.kinks:
        return
    is_inside = (d > game.d_min) & (d < game.d_max)
    if not len(movers := np.flatnonzero(is_inside & (d != 0) & Profile(game, d).is_on_kink())):
        return
    yield (exact := _newton_step_on_selectors(game, d, movers[:_MOVED_USERS]))
    for nudge in _NUDGES:
        yield game.domain.nearest(exact + is_inside * nudge * np.abs(exact))


@np.errstate(all="ignore")
def _newton_step_on_selectors(game: Game, d: Floats, movers: Rows) -> Floats:
    """The least relative change of the `movers` that brings to 0 their selectors that are within a hair."""

    def selectors(profile: Floats) -> Floats:
        at_profile = Profile(game, profile)
        return np.concatenate([at_profile(selector, movers) for selector in game.payoff.kinks])

    def with_movers_changed(shares: Floats) -> Floats:
        changed = d.copy()
        changed[movers] += shares * np.abs(d[movers])
        return game.domain.nearest(changed)

    here = selectors(d)
    steps = _DIFFERENCE * np.eye(len(movers))
    slopes = np.column_stack([(selectors(with_movers_changed(step)) - here) / _DIFFERENCE for step in steps])
    sizes = np.abs(slopes).sum(axis=1)
    is_near = np.isfinite(sizes) & (np.abs(here) < _HAIR * sizes)
    # Users on one kink of a total give the same equation, up to the error of the differences.
    equations, wanted = slopes[is_near] / sizes[is_near, None], -here[is_near] / sizes[is_near]
    return with_movers_changed(np.linalg.lstsq(equations, wanted, rcond=_DIFFERENCE)[0])
