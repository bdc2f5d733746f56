"""What each user's distance and gain are measured against. docs/methods.md defines the scale and the stake.

They are units of measure and not bounds, so floating point is exact enough for them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, blocks
from fedrevoke.formula import enclose, evaluate
from fedrevoke.intervals import Interval
from fedrevoke.models import Profile, lengths
from fedrevoke.solvers.certificate.bounds import NEGLIGIBLE, Bounds
from fedrevoke.solvers.certificate.surroundings import Surroundings

# At the default tolerance, a user may be off by ten times what rounding does to their best response.
_ROUNDING_WEIGHT = 1e7
# In units of the largest choice. Among millions of users, their last digits could otherwise excuse anything.
_MOST_EXCUSED = 1e3
_LEAST_SCALE = 2.0**70 * NEGLIGIBLE
# In ways to a best response: how near a bound, or zero, a user is tried on it.
_NEAR = 1e3
# Not a round share, lest the move end on a second peak.
_STAKE_MOVE = 0.37
# Below this share of a payoff, a gain is lost in the rounding of even 192 bits.
_LEAST_STAKE = 1e-45


@dataclass(frozen=True)
class Yardsticks:
    """For each row of some bounds: the unit of its distance, and the unit of its gain."""

    scale: Floats
    stake: Floats

    @classmethod
    def of(cls, surroundings: Surroundings, profile: Profile, bounds: Bounds) -> "Yardsticks":
        """`bounds` must cover every user who is not on a bound."""
        game, rows = profile.game, bounds.rows
        spans = game.d_max[rows] - game.d_min[rows]
        scale, stake = np.empty((2, len(rows)))
        with np.errstate(all="ignore"):
            digits = _digits(profile, bounds)
            wholes, largest = digits @ game.count[rows], float(np.abs(profile.d[rows]).max(initial=0))
            for block in blocks(len(rows)):
                theirs = np.maximum(wholes[:, None] - digits[:, block], 0)
                scale[block] = _own_scale(surroundings, profile, bounds[block], theirs, largest)
            scale = np.clip(np.maximum(scale, _off_bound_scale(profile, bounds)), _LEAST_SCALE * spans, spans)
            for block in blocks(len(rows)):
                stake[block] = np.fmin(
                    _stake(profile, bounds[block], scale[block]), _surprise(surroundings, bounds[block])
                )
        return cls(scale, stake)

    def shares(self, bounds: Bounds) -> tuple[Floats, Floats]:
        """Each user's distance and gain in these units. A tie, with no way to go, is no gain."""
        with np.errstate(all="ignore"):
            gain = np.where((bounds.way == 0) | (bounds.gain == 0), 0, bounds.gain / self.stake)
            return bounds.way / self.scale, np.nan_to_num(gain, nan=np.inf, posinf=np.inf)


def _digits(profile: Profile, bounds: Bounds) -> Floats:
    """How far each sum moves per relative change in each user's choice. A choice on a bound is exact."""
    game, rows = profile.game, bounds.rows
    d = profile.d[rows]
    inside = (d > game.d_min[rows]) & (d < game.d_max[rows])
    digits = np.array([np.abs(profile(slope, rows) * d) for slope in game.payoff.term_slopes])
    digits = digits.reshape(len(game.payoff.sums), len(rows))
    return np.where(inside & np.isfinite(digits), digits, 0)


def _own_scale(
    surroundings: Surroundings, profile: Profile, bounds: Bounds, theirs: Floats, largest: float
) -> Floats:
    """A user's own size, and how far the others' last digits and rounding move their best response."""
    payoff, values = profile.game.payoff, profile.values(bounds.rows)
    (slope,) = enclose([payoff.marginal], surroundings.values(bounds.rows))
    felt = np.zeros(len(bounds.rows))
    for effect, moved in zip(payoff.cross_effects, theirs, strict=True):
        felt = felt + np.where(moved > 0, np.abs(evaluate(effect, values)) * moved, 0)
    # The three agree for a parabola. The last two keep a flat spot from passing for a sensitive response.
    stiffness = np.fmax(np.abs(evaluate(payoff.curvature, values)), slope.magnitude / bounds.way)
    stiffness = np.fmax(stiffness, 2 * bounds.gain / bounds.way**2)
    shift = np.minimum(np.nan_to_num(felt / stiffness, posinf=0), _MOST_EXCUSED * largest)
    shift += np.nan_to_num(_ROUNDING_WEIGHT * (slope.hi - slope.lo) / stiffness, posinf=0)
    size: Floats = np.maximum(np.abs(values["d"]), np.abs(bounds.response)) + shift
    return size


def _off_bound_scale(profile: Profile, bounds: Bounds) -> Floats:
    """A user who belongs on a bound, or at zero, may have no size, so the payoff there supplies a length."""
    game, rows = profile.game, bounds.rows
    places = np.array([game.d_min[rows], game.d_max[rows], np.clip(0, game.d_min[rows], game.d_max[rows])])
    place = np.take_along_axis(places, np.abs(places - bounds.response).argmin(axis=0)[None], axis=0)[0]
    apart = np.abs(place - profile.d[rows])
    off = (apart > 0) & (np.maximum(apart, np.abs(place - bounds.response)) <= _NEAR * bounds.way)
    scale = np.zeros(len(rows))
    if off.any():
        d, rows, place = profile.d.copy(), rows[off], place[off]
        d[rows] = place
        placed = Profile(game, d)
        # Parameters that cancel lend no length, unless someone's choice is that large too.
        units = np.minimum(lengths(placed, rows), np.abs(d).max())
        units = np.maximum(units, lengths(placed, rows, cancelled=1e-3))
        marginal, noise = (
            placed(game.payoff.marginal, rows),
            np.nan_to_num(placed.marginal_noise(rows), posinf=0),
        )
        stays = ((marginal <= noise) | (place == game.d_max[rows])) & (
            (marginal >= -noise) | (place == game.d_min[rows])
        )
        is_best = stays | (np.abs(place - bounds.response[off]) * _NEAR <= bounds.way[off])
        scale[off] = np.where(is_best, units * np.minimum(bounds.way[off] / apart[off], 1), 0)
    return scale


def _stake(profile: Profile, bounds: Bounds, scale: Floats) -> Floats:
    """What a move of about a third of the scale does to the payoff, on the side where it does less."""
    game, rows = profile.game, bounds.rows
    values = profile.values(rows)
    now = evaluate(game.payoff.controlled, values)
    sides = []
    for move in (-_STAKE_MOVE * scale, _STAKE_MOVE * scale):
        there = values["d"] + move
        change = _change(profile, values, now, move)
        has_room = (there >= game.d_min[rows]) & (there <= game.d_max[rows])
        sides.append(np.where(has_room & np.isfinite(change), change, np.nan))
    # A side that is flat says nothing of the stakes.
    stake = np.fmax(np.fmin(*sides), 1e-6 * np.fmax(*sides))
    floored: Floats = np.fmax(stake, _LEAST_STAKE * np.abs(now))
    return floored


def _surprise(surroundings: Surroundings, bounds: Bounds) -> Floats:
    """A gain that the slope does not foretell lies on another peak, however near, and is all the stake."""
    gainers = np.flatnonzero(bounds.sure_gain > 0)
    rows, gain, surprise = bounds.rows[gainers], bounds.sure_gain[gainers], np.full(len(bounds.rows), np.inf)
    move = bounds.response[gainers] - surroundings.d[rows]
    foretold = (
        enclose([surroundings.game.payoff.marginal], surroundings.values(rows))[0] * Interval.point(move)
    ).hi
    is_tied = np.abs(move) > bounds.way[gainers]
    surprise[gainers] = np.where((gain > 4 * foretold) & ~is_tied, gain, np.inf)
    return surprise


def _change(profile: Profile, values: Mapping[str, Floats], now: Floats, move: Floats) -> Floats:
    payoff = profile.game.payoff
    by_value = np.abs(evaluate(payoff.controlled, {**values, "d": values["d"] + move}) - now)
    by_slope = np.abs(evaluate(payoff.marginal, {**values, "d": values["d"] + move / 2}) * move)
    # In a large game one user's effect on the payoff is lost in its rounding.
    change: Floats = np.where(by_value > 1e-12 * np.abs(now), by_value, by_slope)
    return change
