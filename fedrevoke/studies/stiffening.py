"""A smooth stand-in for a game, near an equilibrium at which some users sit on a kink.

Such a user follows the kink, where its selector s is 0, and not a root of their marginal payoff. With
-K*s^2/2 added to their payoff the two agree as K grows, so the implicit function theorem applies again.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import d as strategy
from fedrevoke.formula import derivative, formula_text
from fedrevoke.formula.kinks import selectors
from fedrevoke.models import Game, Profile
from fedrevoke.studies.solving import unused_name

# As a share of a choice: the step at which the slopes on both sides are read.
_STEP = 1e-8
# Derivatives are off by about the inverse of this, and rounding grows with it.
_STIFFNESS = 1e8
# A slope that is this share of the jump holds no one on the kink.
_SLACK = 1e-5


class Stiffened(NamedTuple):
    """`is_leaving` marks who is on a kink but indifferent to a small move off it, or on two that may part."""

    game: Game
    is_leaving: Mask


@np.errstate(all="ignore")
def stiffened(game: Game, d: Floats) -> Stiffened:
    payoff, profile, stiff = game.payoff, Profile(game, d), game
    is_leaving, is_held = np.zeros((2, len(game)), dtype=bool)
    for selector in selectors(payoff.own, strategy):
        slope = profile(derivative(selector, strategy))
        # A kink at 0 is measured against the other choices.
        size = np.where(d == 0, np.abs(d).max() or 1.0, np.abs(d))
        left, right = (profile(payoff.marginal, own=d + sign * _STEP * size) for sign in (-1, 1))
        is_on = (
            (np.abs(profile(selector)) < _STEP * size * np.abs(slope)) & (d > game.d_min) & (d < game.d_max)
        )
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
