"""Who is held on a kink of their payoff, and which kinks an equilibrium touches.

Each min or max has a selector s, which is 0 where it changes branch. A user is held on the kink if s = 0,
and their marginal payoff is positive just left of their choice and negative just right of it. After a small
change they are still on it, so their equation is s = 0 in place of marginal = 0.

A kink can also matter while it holds no one, as in max(tax, 0) at tax = 0. Then the derivatives on its two
sides may differ, and `either_side` gives the points at which to compare them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import d as strategy
from fedrevoke.formula import derivative, enclose
from fedrevoke.formula.kinks import Kink, selectors
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.surroundings import over_box

# As a share of a choice: how far to each side the marginal payoff is read. It is about the square root of
# the rounding error, so that neither rounding nor curvature hides a jump.
_STEP = 1e-8
# A kink counts as distinct if it is this many times nearer than the step, and if its jump is this many
# times what curvature does over the step. Between that and no kink at all, nothing is claimed.
_DISTINCT = 100
# A jump within this share of what curvature explains is no jump.
_SMOOTH = 1e-3
# A slope that is below this share of the jump holds no one on the kink.
_SLACK = 1e-5
# As a share of each value: more than the rounding in an equilibrium, and so enough to leave a kink.
_NUDGE = 1e-13
# `either_side` goes both ways in so many random directions, each value by up to so many nudges.
_DIRECTIONS, _MOST_NUDGES = 6, 6
# A solver leaves a choice that is 0 off by this share of the others.
_ROUNDED_ZERO = 1e-14


@dataclass(frozen=True)
class Kinks:
    """`held` has the rows that each selector holds. `is_leaving` marks who is on a kink, but only just.

    Unless it `is_clear`, someone's equation is unknown: two kinks hold them, or rounding hides if one does.
    """

    held: dict[sympy.Expr, Mask]
    is_leaving: Mask
    is_clear: bool = True


class _Slopes:
    """Each user's marginal payoff one `step` to the `left` and to the `right` of their choice."""

    def __init__(self, profile: Profile) -> None:
        payoff, d = profile.game.payoff, profile.d
        self.step = _STEP * _sizes_of_choices(profile.game, d)
        self.left = profile(payoff.marginal, own=d - self.step)
        self.right = profile(payoff.marginal, own=d + self.step)
        fall, by_curvature = self.left - self.right, -2 * self.step * profile(payoff.curvature)
        self.jumps = fall > _DISTINCT * np.abs(by_curvature)
        self.is_smooth = np.isclose(fall, by_curvature, rtol=_SMOOTH, atol=0)
        self.is_flat_on_a_side = np.minimum(self.left, -self.right) <= _SLACK * fall


class _Place:
    """Where one kink lies for each user: its `distance` from their choice, and the `blur` of rounding."""

    def __init__(self, profile: Profile, selector: sympy.Expr) -> None:
        slope = np.abs(profile(derivative(selector, strategy)))
        cancelling = sum(np.abs(profile(addend)) for addend in sympy.Add.make_args(selector))
        # A kink that the user's own choice cannot cross is infinitely far from it.
        self.distance = np.where(slope > 0, np.abs(profile(selector)) / slope, np.inf)
        self.blur = np.where(slope > 0, _NUDGE * cancelling / slope, 0)


@np.errstate(all="ignore")
def kinks_at(game: Game, d: Floats) -> Kinks:
    own_selectors, profile = selectors(game.payoff.own, strategy), Profile(game, d)
    is_leaving = np.zeros(len(game), dtype=bool)
    if not own_selectors:
        return Kinks({}, is_leaving)
    slopes, is_inside = _Slopes(profile), (d > game.d_min) & (d < game.d_max)
    # These users would stay where they are if their bound gave way.
    ignores_bound = ((d == game.d_max) & (slopes.right <= 0)) | ((d == game.d_min) & (slopes.left >= 0))
    held, is_clear = {}, True
    for selector in own_selectors:
        place = _Place(profile, selector)
        is_on = place.distance < slopes.step / _DISTINCT
        is_held = is_inside & is_on & slopes.jumps
        if is_held.any():
            held[selector] = is_held
        is_leaving |= (is_on & ignores_bound) | (is_held & slopes.is_flat_on_a_side)
        # A kink nearby is harmless if the steps cross it and see no jump, as in a branch that is dropped.
        is_near = is_inside & (place.distance < slopes.step + place.blur)
        is_harmless = slopes.is_smooth & (place.blur < slopes.step)
        is_clear &= not (is_near & ~is_held & ~is_harmless).any()
    is_held_twice = sum(held.values(), np.zeros(len(game))) > 1
    return Kinks(held, is_leaving | is_held_twice, is_clear and not is_held_twice.any())


@np.errstate(all="ignore")
def touches_a_kink(game: Game, parameters: Sequence[str], d: Floats) -> bool:
    """Whether some selector may be 0 in a box that holds all the points of `either_side`."""
    kinks = {kink for part in (game.payoff.own, *game.payoff.terms) for kink in part.atoms(Kink)}
    if not kinks:
        return False

    def around(values: Floats, sizes: Floats) -> Interval:
        return Interval(values - _MOST_NUDGES * _NUDGE * sizes, values + _MOST_NUDGES * _NUDGE * sizes)

    nudged = {
        name: around(game.parameters[name], _sizes(game.parameters[name])) for name in _nudged(parameters)
    }
    values = over_box(game, around(d, _sizes_of_choices(game, d)), nudged)
    return not all(
        np.all((s.lo > 0) | (s.hi < 0)) for s in enclose([kink.selector for kink in kinks], values)
    )


def either_side(
    game: Game, parameters: Sequence[str], d: Floats, nudge: float = _NUDGE
) -> Iterator[tuple[Game, Floats]]:
    """Games and profiles a hair's breadth away, in pairs of opposite ways. Users on a bound stay on it."""
    names = _nudged(parameters)
    sizes = np.array([_sizes_of_choices(game, d), *(_sizes(game.parameters[name]) for name in names)])
    # Unequal nudges move a selector such as d - cap too. Where kinks meet, each direction sees two regions.
    by_user = np.linspace(1, 1.5, len(game))
    directions = np.random.default_rng(0).uniform(-1, 1, (_DIRECTIONS, len(sizes), 1)) * _MOST_NUDGES / 1.5
    for direction, sign in product(directions, (1, -1)):
        own, *moves = nudge * direction * by_user * sizes
        near = game.with_values(
            {n: game.parameters[n] + sign * move for n, move in zip(names, moves, strict=True)}
        )
        inside = np.clip(d + sign * own, near.d_min, near.d_max)
        yield near, np.where(d == game.d_min, near.d_min, np.where(d == game.d_max, near.d_max, inside))


def _nudged(parameters: Sequence[str]) -> list[str]:
    return [name for name in dict.fromkeys((*parameters, "d_min", "d_max")) if name != "count"]


def _sizes_of_choices(game: Game, d: Floats) -> Floats:
    typical = max(np.abs(d).max(), min(game.domain.spans.min(), 1.0))
    return _sizes(np.where(np.abs(d) < _ROUNDED_ZERO * typical, 0, d))


def _sizes(values: Floats) -> Floats:
    """A value of 0 is measured against the other users', or else against 1."""
    return np.where(values == 0, np.abs(values).max() or 1.0, np.abs(values))
