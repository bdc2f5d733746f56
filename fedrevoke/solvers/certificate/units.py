"""The units in which each user's distance from a best response, and their gain, are measured.

A profile is certified if, for every user,

    distance <= tolerance * scale   and   gain <= tolerance * stake.

The scale is the size of the user's choice, plus how far their best response moves when the others' choices
change in proportion, plus an allowance for rounding. A user who belongs on a bound or at zero may have no
size, and takes a length from the payoff there. The stake is what a move of about a third of the scale does to
the payoff. Neither changes if the data unit changes, or the payoff is scaled or shifted.

These are units of measure and not bounds, so floating point is exact enough for them.

A *length* is the size of a move that matters to a user (see `models.lengths`). The *marginal* is the payoff's
slope in their own choice d. A *sum* is a total over users that enters the payoff, and a *row* is a group of
identical users. `bounds` has each row's proved `distance` and `gain`, and the best `response` found. `limits`
is what shared constraints leave of each range.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, compact, for_blocks, rowwise
from fedrevoke.formula import enclose, evaluate, is_clear_of_kinks
from fedrevoke.intervals import Interval
from fedrevoke.models import Profile, lengths
from fedrevoke.solvers.certificate.bounds import NEGLIGIBLE, DeviationBounds
from fedrevoke.solvers.certificate.limits import Limits
from fedrevoke.solvers.certificate.surroundings import Surroundings

# At the default tolerance, a user may be off by ten times what rounding does to their best response.
_ROUNDING_WEIGHT = 1e7
# The most that the others' choices add to a scale, in units of the largest choice. Among millions of users,
# their last digits could otherwise excuse anything.
_MOST_EXCUSED = 1e3
# The least scale, as a share of the range. It leaves a negligible distance far below any tolerance.
_LEAST_SCALE = 2.0**70 * NEGLIGIBLE
# A user within this many times their distance from a best response of a bound, or of zero, is tried on it.
_NEAR = 1e3
# The share of the scale by which a user is moved to find the stake. It is not round, lest the move end on a
# second peak.
_STAKE_MOVE = 0.37
# Below this share of a payoff, a gain is lost in the rounding of even 192 bits.
_LEAST_STAKE = 1e-45
# As a share of what everyone uses of a constraint: the room that rounding its limit outwards can leave.
_ROUNDED_ROOM = 1e-13
# Parameters that cancel in a marginal still lend this share of their size to a length.
_CANCELLED = 1e-3
# A side that is flat says nothing of the stakes, so it counts as at least this share of the other side.
_FLAT_SIDE = 1e-6
# A concave payoff gains no more than its slope foretells. This many times as much is surely another peak.
_UNFORETOLD = 4
# A change below this share of the payoff has lost most of its digits, and is taken from the slope instead.
_VISIBLE_CHANGE = 1e-12


@dataclass(frozen=True)
class RelativeBounds:
    """Each user's distance as a share of their scale, and their gain as a share of their stake."""

    distances: Floats
    gains: Floats


@dataclass(frozen=True)
class _Anchors:
    """`place` is the bound, or zero, nearest to each user's response, and their choice is `apart` from it.

    It `is_near` if the choice is off it, but choice and response are within `_NEAR` times the user's
    distance.
    """

    place: Floats
    apart: Floats
    is_near: Mask


@dataclass(frozen=True)
class Units:
    """For each row of some bounds: the unit of its distance, and the unit of its gain."""

    scale: Floats
    stake: Floats

    @classmethod
    def of(
        cls, surroundings: Surroundings, profile: Profile, bounds: DeviationBounds, limits: Limits | None
    ) -> "Units":
        """`bounds` must cover every user who is not on a bound."""
        game, rows = profile.game, bounds.rows
        scale, stake = np.empty((2, len(rows)))
        with np.errstate(all="ignore"):
            sensitivities = rowwise(len(rows), partial(_term_sensitivities, profile), rows)
            sum_shifts = [
                each.shifts(rows, moves) for each, moves in zip(game.sums, sensitivities, strict=True)
            ]
            largest = float(np.abs(profile.d[compact(rows)]).max(initial=0))
            off_bound = _off_bound_scale(profile, bounds)
            # Users whose only room to move is what rounding left of a constraint. They reach no other peak.
            is_hemmed_in = np.zeros(len(rows), dtype=bool)
            if limits:
                # A user whom a constraint holds at zero has no size of their own either.
                held = np.flatnonzero(
                    (bounds.response == limits.low[rows]) | (bounds.response == limits.high[rows])
                )
                off_bound[held] = np.minimum(lengths(profile, rows[held]), limits.lengths[rows[held]])
                is_hemmed_in[held] = bounds.distance[held] <= _ROUNDED_ROOM * limits.lengths[rows[held]]

            def measure(block: slice) -> None:
                part, place = bounds[block], compact(rows[block])
                values = surroundings.values(part.rows)
                (slope,) = enclose([game.payoff.marginal], values)
                is_off_kinks = is_clear_of_kinks(game.payoff, enclose, values)
                theirs = [column[block] for column in sum_shifts]
                size = np.maximum(
                    _own_scale(profile, part, slope, is_off_kinks, theirs, largest), off_bound[block]
                )
                spans = game.d_max[place] - game.d_min[place]
                scale[block] = np.clip(size, _LEAST_SCALE * spans, spans)
                other_peak = np.where(
                    is_hemmed_in[block], np.inf, _gain_on_another_peak(profile, part, slope)
                )
                stake[block] = np.fmin(_stake(profile, part, scale[block]), other_peak)

            for_blocks(len(rows), measure)
        return cls(scale, stake)

    def relative(self, bounds: DeviationBounds) -> RelativeBounds:
        """The bounds in these units. A tie, with no distance to go, is no gain."""
        with np.errstate(all="ignore"):
            gain = np.where((bounds.distance == 0) | (bounds.gain == 0), 0, bounds.gain / self.stake)
            return RelativeBounds(
                bounds.distance / self.scale, np.nan_to_num(gain, nan=np.inf, posinf=np.inf)
            )


def _term_sensitivities(profile: Profile, rows: Rows) -> list[Floats]:
    """How far each sum moves per relative change in each user's choice. A choice on a bound is exact."""
    game, place = profile.game, compact(rows)
    d = profile.d[place]
    inside = (d > game.d_min[place]) & (d < game.d_max[place])
    sensitivities = (np.abs(profile(slope, place) * d) for slope in game.payoff.term_slopes)
    return [np.where(inside & np.isfinite(column), column, 0) for column in sensitivities]


def _own_scale(
    profile: Profile,
    bounds: DeviationBounds,
    slope: Interval,
    is_off_kinks: Mask,
    theirs: list[Floats],
    largest: float,
) -> Floats:
    """A user's own size, plus how far the others' last digits and rounding move their best response.

    `theirs` has what the others' choices add to each sum, and `largest` is the largest choice. A change in
    the marginal moves a best response by that change over the stiffness, which is about |curvature|.
    """
    payoff, values = profile.game.payoff, profile.values(bounds.rows)
    marginal_shift = np.zeros(len(bounds.rows))
    for effect, moved in zip(payoff.cross_effects, theirs, strict=True):
        marginal_shift = marginal_shift + np.where(moved > 0, np.abs(evaluate(effect, values)) * moved, 0)
    # The three agree for a parabola. The last two keep a flat spot from passing for a sensitive response.
    stiffness = np.fmax(np.abs(evaluate(payoff.curvature, values)), slope.magnitude / bounds.distance)
    stiffness = np.fmax(stiffness, 2 * bounds.gain / bounds.distance**2)
    shift = np.minimum(np.nan_to_num(marginal_shift / stiffness, posinf=0), _MOST_EXCUSED * largest)
    # On a kink the slope's width is its jump, which excuses nothing.
    rounding = np.where(is_off_kinks, slope.hi - slope.lo, 0)
    shift += np.nan_to_num(_ROUNDING_WEIGHT * rounding / stiffness, posinf=0)
    size: Floats = np.maximum(np.abs(values["d"]), np.abs(bounds.response)) + shift
    return size


def _off_bound_scale(profile: Profile, bounds: DeviationBounds) -> Floats:
    """A user who belongs on a bound, or at zero, may have no size, so the payoff there supplies a length.

    Everyone who is just off such a place is put on it. They belong there if their marginal then does not
    push them off, or if their best response is far nearer to it than their choice is. Others get 0.
    """
    game, scale = profile.game, np.zeros(len(bounds.rows))
    anchors = rowwise(len(bounds.rows), partial(_anchors, profile), bounds)
    near = anchors.is_near
    if not near.any():
        return scale
    d, bounds, place = profile.d.copy(), bounds[near], anchors.place[near]
    rows = bounds.rows
    d[rows] = place
    placed = Profile(game, d)
    # Parameters that cancel lend no length, unless someone's choice is that large too.
    length = np.minimum(lengths(placed, rows), np.abs(d).max())
    length = np.maximum(length, lengths(placed, rows, cancelled=_CANCELLED))
    marginal = placed(game.payoff.marginal, rows)
    noise = np.nan_to_num(placed.marginal_noise(rows), posinf=0)
    would_not_rise = (marginal <= noise) | (place == game.d_max[rows])
    would_not_fall = (marginal >= -noise) | (place == game.d_min[rows])
    belongs = (would_not_rise & would_not_fall) | (np.abs(place - bounds.response) * _NEAR <= bounds.distance)
    # One whose response is nearer than the place gets only that share of the length.
    scale[near] = np.where(belongs, length * np.minimum(bounds.distance / anchors.apart[near], 1), 0)
    return scale


def _anchors(profile: Profile, bounds: DeviationBounds) -> _Anchors:
    game, rows, response = profile.game, compact(bounds.rows), bounds.response
    place, high = game.d_min[rows], game.d_max[rows]
    for other in (high, np.clip(0, place, high)):
        place = np.where(np.abs(other - response) < np.abs(place - response), other, place)
    apart = np.abs(place - profile.d[rows])
    is_near = (apart > 0) & (np.maximum(apart, np.abs(place - response)) <= _NEAR * bounds.distance)
    return _Anchors(place, apart, is_near)


def _stake(profile: Profile, bounds: DeviationBounds, scale: Floats) -> Floats:
    """What a move of about a third of the scale does to the payoff, on the side where it does less."""
    game, rows = profile.game, compact(bounds.rows)
    values = profile.values(rows)
    now = evaluate(game.payoff.controlled, values)
    sides = []
    for move in (-_STAKE_MOVE * scale, _STAKE_MOVE * scale):
        there = values["d"] + move
        change = _change(profile, values, now, move)
        has_room = (there >= game.d_min[rows]) & (there <= game.d_max[rows])
        sides.append(np.where(has_room & np.isfinite(change), change, np.nan))
    stake = np.fmax(np.fmin(*sides), _FLAT_SIDE * np.fmax(*sides))
    floored: Floats = np.fmax(stake, _LEAST_STAKE * np.abs(now))
    return floored


def _gain_on_another_peak(profile: Profile, bounds: DeviationBounds, slope: Interval) -> Floats:
    """A gain that the slope does not foretell lies on another peak, however near, and is all the stake."""
    gain, move = bounds.sure_gain, bounds.response - profile.d[compact(bounds.rows)]
    foretold, is_tied = (slope * Interval.point(move)).hi, np.abs(move) > bounds.distance
    return np.where((gain > 0) & (gain > _UNFORETOLD * foretold) & ~is_tied, gain, np.inf)


def _change(profile: Profile, values: Mapping[str, Floats], now: Floats, move: Floats) -> Floats:
    """The size of what this move does to a payoff that is `now` at present."""
    payoff = profile.game.payoff
    by_value = np.abs(evaluate(payoff.controlled, {**values, "d": values["d"] + move}) - now)
    # In a large game one user's effect on the payoff is lost in its rounding.
    is_seen = by_value > _VISIBLE_CHANGE * np.abs(now)
    by_slope = 0 if is_seen.all() else evaluate(payoff.marginal, {**values, "d": values["d"] + move / 2})
    return np.where(is_seen, by_value, np.abs(by_slope * move))
