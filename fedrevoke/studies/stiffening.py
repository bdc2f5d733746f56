"""A smooth stand-in for a game, near an equilibrium at which some users sit on a kink.

Such a user follows the kink, where its selector s is 0, and not a root of their marginal payoff. With
-K*s^2/2 added to their payoff the two agree as K grows, so the implicit function theorem applies again.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import d as strategy
from fedrevoke.formula import derivative, formula_text
from fedrevoke.formula.kinks import Kink, selectors
from fedrevoke.models import Game, Profile
from fedrevoke.studies.solving import unused_name

# As a share of a choice: the step at which the slopes on both sides are read.
_STEP = 1e-8
# Derivatives are off by about the inverse of this, and rounding grows with it.
_STIFFNESS = 1e8
# A slope that is this share of the jump holds no one on the kink.
_SLACK = 1e-5
# As a share of each value: enough to leave a kink, and too little for the stiffness to turn into a force.
_NUDGE = 1e-13
_ROUNDED_ZERO = 1e-14
_DIRECTIONS = 6
# A kink must stand out by this factor, in its place and in its jump.
_DISTINCT = 100


class Stiffened(NamedTuple):
    """`is_leaving` marks who is on a kink but indifferent to a small move off it, or on two that may part.

    It is not `is_clear` if someone is so near a kink, or the kink so slight, that rounding hides which side
    holds them; or is held by two kinks at once.
    """

    game: Game
    is_leaving: Mask
    is_clear: bool


@np.errstate(all="ignore")
def stiffened(game: Game, d: Floats) -> Stiffened:
    payoff, profile, stiff = game.payoff, Profile(game, d), game
    is_leaving, is_held, is_unclear = np.zeros((3, len(game)), dtype=bool)
    size, is_inside = _sizes_of_choices(game, d), (d > game.d_min) & (d < game.d_max)
    for selector in selectors(payoff.own, strategy):
        slope, off = profile(derivative(selector, strategy)), np.abs(profile(selector))
        left, right = (profile(payoff.marginal, own=d + sign * _STEP * size) for sign in (-1, 1))
        jump, smooth_change = left - right, -2 * _STEP * size * profile(payoff.curvature)
        # What the step does to the selector, and the size of the terms that cancel in it.
        stepped = _STEP * size * np.abs(slope)
        gross = sum(np.abs(profile(addend)) for addend in sympy.Add.make_args(selector))
        is_on = off < stepped / _DISTINCT
        # Whoever is on a bound too would stay at the kink if the bound gave way.
        is_leaving |= is_on & (((d == game.d_max) & (right <= 0)) | ((d == game.d_min) & (left >= 0)))
        is_on &= is_inside & (jump > _DISTINCT * np.abs(smooth_change))
        # A kink in a branch that is dropped leaves the marginal as smooth as it was.
        is_smooth = np.isclose(jump, smooth_change, rtol=1e-3, atol=0) & (stepped > _NUDGE * gross)
        is_unclear |= is_inside & (off < stepped + _NUDGE * gross) & (slope != 0) & ~is_on & ~is_smooth
        if is_on.any():
            name, force = unused_name(stiff, "stiffness"), jump + np.abs(smooth_change) / _STEP
            stiff = stiff.replace(
                payoff=f"{stiff.payoff.text} - {name}*({formula_text(payoff.readable(selector))})^2/2",
                **{name: np.where(is_on, _STIFFNESS * force / (size * slope**2), 0)},
            )
            is_leaving |= is_on & (is_held | (np.minimum(left, -right) <= _SLACK * jump))
            is_unclear |= is_on & is_held
            is_held |= is_on
    return Stiffened(stiff, is_leaving, not is_unclear.any())


def either_side(
    game: Game, parameters: Sequence[str], d: Floats, nudge: float = _NUDGE
) -> Iterator[tuple[Game, Floats]]:
    """Games and profiles a hair's breadth away, in pairs of opposite ways. Nothing if there is no kink."""
    if not game.payoff.expression.has(Kink):
        return
    names = [name for name in dict.fromkeys((*parameters, "d_min", "d_max")) if name != "count"]
    sizes = np.array([_sizes_of_choices(game, d), *(_sizes(game.parameters[name]) for name in names)])
    # Unequal nudges move a selector such as d - cap too. Where kinks meet, each direction sees two regions.
    directions = np.random.default_rng(0).uniform(-4, 4, (_DIRECTIONS, len(sizes), 1))
    for direction, sign in product(directions, (1, -1)):
        own, *moves = nudge * direction * np.linspace(1, 1.5, len(game)) * sizes
        near = game.with_values(
            {n: game.parameters[n] + sign * move for n, move in zip(names, moves, strict=True)}
        )
        inside = np.clip(d + sign * own, near.d_min, near.d_max)
        yield near, np.where(d == game.d_min, near.d_min, np.where(d == game.d_max, near.d_max, inside))


def _sizes_of_choices(game: Game, d: Floats) -> Floats:
    """A solver leaves a choice that is 0 off by its rounding."""
    typical = max(np.abs(d).max(), min((game.d_max - game.d_min).min(), 1.0))
    return _sizes(np.where(np.abs(d) < _ROUNDED_ZERO * typical, 0, d))


def _sizes(values: Floats) -> Floats:
    """A value of 0 is measured against the other users', or else against 1."""
    return np.where(values == 0, np.abs(values).max() or 1.0, np.abs(values))
