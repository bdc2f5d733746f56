"""A smooth stand-in for a game, near an equilibrium at which some users sit on a kink.

Such a user follows the kink, where its selector s is 0, and not a root of their marginal payoff. With
-K*s^2/2 added to their payoff the two agree as K grows, so the implicit function theorem applies again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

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


class Stiffened(NamedTuple):
    """`is_leaving` marks who is on a kink but indifferent to a small move off it, or on two that may part."""

    game: Game
    is_leaving: Mask


@np.errstate(all="ignore")
def stiffened(game: Game, d: Floats) -> Stiffened:
    payoff, profile, stiff = game.payoff, Profile(game, d), game
    is_leaving, is_held = np.zeros((2, len(game)), dtype=bool)
    size = _sizes_of_choices(game, d)
    for selector in selectors(payoff.own, strategy):
        slope = profile(derivative(selector, strategy))
        left, right = (profile(payoff.marginal, own=d + sign * _STEP * size) for sign in (-1, 1))
        is_on = np.abs(profile(selector)) < _STEP * size * np.abs(slope)
        # Whoever is on a bound too would stay at the kink if the bound gave way.
        is_leaving |= is_on & (((d == game.d_max) & (right <= 0)) | ((d == game.d_min) & (left >= 0)))
        is_on &= (d > game.d_min) & (d < game.d_max)
        # A kink in a branch that is dropped leaves the marginal as smooth as it was.
        is_on &= left - right > 10 * _STEP * size * np.abs(profile(payoff.curvature))
        if is_on.any():
            name = unused_name(stiff, "stiffness")
            stiff = stiff.replace(
                payoff=f"{stiff.payoff.text} - {name}*({formula_text(payoff.readable(selector))})^2/2",
                **{name: np.where(is_on, _STIFFNESS * (left - right) / (size * slope**2), 0)},
            )
            is_leaving |= is_on & (is_held | (np.minimum(left, -right) <= _SLACK * (left - right)))
            is_held |= is_on
    return Stiffened(stiff, is_leaving)


def either_side(
    game: Game, parameters: Sequence[str], d: Floats, nudge: float = _NUDGE
) -> Iterator[tuple[Game, Floats]]:
    """Two games and profiles, a hair's breadth away in opposite directions. Nothing if there is no kink."""
    if not game.payoff.expression.has(Kink):
        return
    names = [name for name in dict.fromkeys((*parameters, "d_min", "d_max")) if name != "count"]
    # Unequal nudges move a selector such as d - cap too.
    shares = nudge * np.random.default_rng(0).permutation(np.linspace(1, 4, len(names) + 1))[:, None]
    sizes = [_sizes_of_choices(game, d), *(_sizes(game.parameters[name]) for name in names)]
    own, *moves = shares * np.linspace(1, 1.5, len(game)) * sizes
    for sign in (1, -1):
        near = game._with_unchecked(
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
