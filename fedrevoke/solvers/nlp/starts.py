"""Where a local solver starts, which decides whether it finds an equilibrium. Nothing here is a proof.

A start is a profile and a window: the part of each user's range in which the solver may move, and for which
the model is scaled. To search, projected gradient play runs from a random profile until it rests. To confirm,
a known equilibrium is taken. Either point is then moved off a little, so that the solver has digits left to
find. Distances are in lengths, each user's own unit (see `models.lengths`).

In *play* each user steps along their marginal payoff, the slope in their own choice. `units` are the lengths,
and a *sum* is a total over users that enters the payoff.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Domain, Game, Linearisation, Profile, lengths

# Play takes at most `_STEPS`. As shares of the window, it starts with `_FIRST_STEP` and rests below
# `_AT_REST`.
_STEPS, _FIRST_STEP, _AT_REST = 200, 0.05, 1e-6
# A user's step grows by this factor until their direction turns.
_GROWTH = 1.1
# A profile is kept this share of the window from its ends, where a payoff may have no slope.
_EDGE = 1e-3
# How often play may start again in a window that fits it better.
_REFRAMINGS = 12
# The first random profiles, each as (least share of the ranges, spread above it): the middle, then the top,
# where all keep their data, and the bottom, where none does. Later ones are drawn anywhere.
_FIRST_DRAWS = ((0.4, 0.2), (0.95, 0.05), (0.0, 0.05))
# Play that ends within this share of the window from zero is taken to be on its way there.
_NEAR_ZERO = 1e-5
# A gentler start is still at least this share of the usual offset away.
_GENTLEST = 1e-7
# In lengths: a start is up to `_OFFSET` from its point, and `_WINDOW` is the radius of its window in a
# search.
_OFFSET, _WINDOW = 0.02, 3.0
# In lengths: how far play may go before its window is fitted again.
_PLAY_WINDOW = 30.0


@dataclass(frozen=True)
class Start:
    d: Floats
    window: Domain


def starts(game: Game, random: np.random.Generator, deadline: Deadline) -> Iterator[Start]:
    """For a search, without end. `field` is the part of the ranges from which profiles are drawn."""
    field = game.domain
    seen: list[Domain] = []
    for attempt in count():
        shares = random.uniform(size=len(game))
        if attempt < len(_FIRST_DRAWS):
            least, spread = _FIRST_DRAWS[attempt]
            shares = least + shares * spread
        # Bounds may be far looser than the game, so later starts are drawn around where play has rested.
        if attempt in (2, 3):
            low = game.d_min if attempt == 2 else np.min([window.low for window in seen], axis=0)
            field = Domain(low, np.max([window.high for window in seen], axis=0))
        d = field.at_shares(np.clip(shares, _EDGE, 1 - _EDGE))
        # Gradient play never settles at an unstable equilibrium, so every other later start is left raw.
        if attempt >= len(_FIRST_DRAWS) and attempt % 2:
            yield Start(d, field)
            continue
        d, units = _rest(game, d, field, deadline)
        start = _displaced(game, d, _OFFSET * units, _WINDOW * units, random)
        seen.append(start.window)
        yield start


def starts_near(
    game: Game, d: Floats, units: Floats, spacing: float, random: np.random.Generator
) -> Iterator[Start]:
    """For confirming `d`. Its nearest neighbour, `spacing` lengths away, lies outside every window.

    Where responses are steep, the usual offset throws other users far off, so three nearer starts follow.
    """
    offsets = units * min(_OFFSET, spacing / 6)
    gentle = np.fmax(np.fmin(offsets, _harmless_moves(game, d, offsets)), _GENTLEST * offsets)
    for radius in (offsets, gentle, np.sqrt(offsets) * np.sqrt(gentle) / 10, gentle / 30):
        yield _displaced(game, d, radius, 3 * radius, random)


def _displaced(game: Game, d: Floats, offsets: Floats, reach: Floats, random: np.random.Generator) -> Start:
    """Each user is moved by half to all of their offset, away from a bound. The window has this `reach`."""
    moves = offsets * random.uniform(0.5, 1, len(d)) * random.choice((-1, 1), len(d))
    moves = np.where((d + 1.5 * moves <= game.d_min) | (d + 1.5 * moves >= game.d_max), -moves, moves)
    start = game.domain.nearest(d + moves)
    # Centred beyond the start, lest the middle of the window give the answer away.
    return Start(start, game.domain.around(game.domain.nearest(start + moves), reach))


def _harmless_moves(game: Game, d: Floats, offsets: Floats) -> Floats:
    """Moves that shift no one's best response off its bound, or by much more than their own offset.

    `slack` is the change that each marginal payoff can bear, and `bearable` the change in each sum that
    would use it up. All users together may then move a sum by the least of those.
    """
    profile = Profile(game, d)
    linear = Linearisation.at(profile, np.arange(len(game)))
    with np.errstate(all="ignore"):
        slack = np.abs(profile.marginals()) + np.abs(linear.curvature) * offsets
        if not game.is_aggregative:
            return offsets * float(np.fmin.reduce(slack / linear.felt(offsets), initial=1.0))
        bearable = slack[:, None] / np.abs(linear.effects)
        bearable = np.where(bearable > 0, bearable, np.inf)
        # No one is moved by their own term, so the most sensitive user faces the second most.
        first, second = np.sort(np.vstack([bearable, np.full_like(bearable[:1], np.inf)]), axis=0)[:2]
        limits = np.where((bearable == first) & (game.count[:, None] == 1), second, first)
        moves: Floats = np.fmin.reduce(limits / np.abs(linear.sources), axis=1, initial=np.inf)
    return moves / len(game)


def _rest(game: Game, d: Floats, window: Domain, deadline: Deadline) -> tuple[Floats, Floats]:
    """Where play leads, and the lengths there. Its steps are shares of a window, which is fitted to them."""
    for _ in range(_REFRAMINGS):
        d = _gradient_play(game, d, window, deadline)
        units = _lengths_near(game, d, window)
        fitted = game.domain.around(d, _PLAY_WINDOW * units)
        is_held = ((d == window.low) & (d > game.d_min)) | ((d == window.high) & (d < game.d_max))
        if not is_held.any() and (fitted.spans > window.spans / 10).all():
            break
        window = fitted
        d = window.at_shares(np.clip(window.shares(d), _EDGE, 1 - _EDGE))
    return d, units


def _lengths_near(game: Game, d: Floats, window: Domain) -> Floats:
    """Play only approaches a bound or zero, and what is left of the way there is no length of the game."""
    origin = game.domain.nearest(0)
    placed = np.where(np.abs(d - origin) <= _NEAR_ZERO * window.spans, origin, d)
    profile = Profile(game, placed)
    is_singular = ~np.isfinite(profile.marginals()) & ~((profile.marginals() < 0) & (placed == game.d_min))
    return np.maximum(
        np.where(is_singular & (placed == origin), 0, lengths(profile)), _NEAR_ZERO * window.spans
    )


def _gradient_play(game: Game, d: Floats, window: Domain, deadline: Deadline) -> Floats:
    """Projected gradient steps, each user's own step shrinking when their direction turns."""
    shares = window.shares(d)
    steps, previous = np.full(len(game), _FIRST_STEP), np.zeros(len(game))
    scales = Profile(game, d).marginal_scales(spans=window.spans)
    for _ in range(_STEPS):
        deadline.check()
        pull = Profile(game, d).marginals() / scales
        if not np.isfinite(pull).all():
            # On a singular edge: step back inside, and approach it more slowly.
            shares, steps = np.clip(shares, steps * _EDGE, 1 - steps * _EDGE), steps / 2
        else:
            pull = np.clip(pull, -1, 1)
            steps = np.where(pull * previous < 0, steps / 2, np.minimum(steps * _GROWTH, 1.0))
            moved, previous = np.clip(shares + steps * pull, 0, 1), pull
            if np.abs(moved - shares).max() < _AT_REST:
                break
            shares = moved
        d = window.at_shares(shares)
    has_slopes = np.isfinite(Profile(game, d).marginals()).all()
    return d if has_slopes else window.at_shares(np.clip(shares, _AT_REST, 1 - _AT_REST))
