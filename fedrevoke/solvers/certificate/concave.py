"""The quick proof: where a payoff is concave, the sign of the marginal says where the best response is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import BLOCK, ULP, UNDERFLOW, Floats, Mask, Rows, compact, for_blocks, united
from fedrevoke.formula import NUMPY, Payoff, enclose, is_clear_of_kinks, is_smooth, program
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.intervals import Interval
from fedrevoke.solvers.certificate.bounds import NEGLIGIBLE, Bounds
from fedrevoke.solvers.certificate.surroundings import Shifts, Surroundings

_ITERATIONS = 400
_CLOSE = 1e-9
# A linear payoff counts as flat when its slope is zero to within this many times its rounding error.
_FLAT = 16
# A large game is screened for sums that are off by this share, so that the enclosure needs no second pass.
_LEEWAY = 1e-10
# Among this many users, those within this share of their choice from a peak need no bracket.
_MANY, _BESIDE = 1_000, 1e-6


@dataclass(frozen=True)
class Screening:
    """The users who may not be pressed against a bound, if each sum is off by up to its `leeway`."""

    surroundings: Surroundings
    leeway: Floats
    concave: Rows
    general: Rows
    all_concave: bool

    @property
    def movers(self) -> Rows:
        return united(self.concave, self.general) if len(self.general) else self.concave


def screen(surroundings: Surroundings, shifts: Shifts | None = None) -> Screening:
    game = surroundings.game
    if shifts is None:
        shifts = Shifts(np.nan_to_num(_LEEWAY * surroundings.sizes, posinf=0) * (len(game) > BLOCK))

    def screened(block: slice) -> tuple[Rows, Rows, bool]:
        surroundings.deadline.check()
        pressed, concave = _screened(surroundings, block, surroundings.values(block, shifts))
        left = np.flatnonzero(~pressed)
        return left[concave[left]] + block.start, left[~concave[left]] + block.start, bool(concave.all())

    concave_rows, other_rows, all_concave = zip(*for_blocks(len(game), screened), strict=True)
    rows = np.concatenate(concave_rows), np.concatenate(other_rows)
    return Screening(surroundings, shifts.sizes, *rows, all(all_concave))


def _screened(surroundings: Surroundings, block: slice, values: dict[str, Interval]) -> tuple[Mask, Mask]:
    """Whose only best response is the bound that they are on, and whose payoff is concave."""
    game, payoff = surroundings.game, surroundings.game.payoff
    d, low, high = surroundings.d[block], game.d_min[block], game.d_max[block]
    hull = {name: Interval(value.lo.min(), value.hi.max()) for name, value in values.items()}
    all_concave = np.all(_shape(payoff, hull | {"d": Interval(low.min(), high.max())}, open_in_d=False)[1])
    concave = np.ones(len(d), dtype=bool)
    if all_concave and not ((d == low) | (d == high)).any():
        return ~concave, concave
    (slope,) = enclose([payoff.marginal], values)
    if not all_concave:
        lines = values | {"d": Interval(low, high)}
        smooth, concave = (np.broadcast_to(mask, len(d)) for mask in _shape(payoff, lines, open_in_d=True))
        # Concave or not, a payoff that is monotone over the whole range peaks at an end.
        (anywhere,) = enclose([payoff.marginal], lines)
        here = is_smooth(payoff.own, enclose, values)
        slope = Interval(
            np.where(concave & here, slope.lo, np.where(smooth & here, anywhere.lo, np.nan)),
            np.where(concave & here, slope.hi, np.where(smooth & here, anywhere.hi, np.nan)),
        )
    return ((d == high) & (slope.lo > 0)) | ((d == low) & (slope.hi < 0)), concave


def _shape(payoff: Payoff, lines: Mapping[str, Interval], open_in_d: bool) -> tuple[Mask, Mask]:
    """Whether the payoff is smooth along each user's range, and whether it is also concave."""
    smooth = is_smooth(payoff.own, enclose, lines, open_in_d=open_in_d)
    concave = enclose([payoff.curvature], lines)[0].hi <= 0
    if not np.all(concave):
        concave = concave | (enclose([payoff.factored_curvature], lines)[0].hi <= 0)
    return smooth, smooth & concave


def bound_concave(surroundings: Surroundings, rows: Rows) -> Bounds:
    surroundings.deadline.check()
    game, payoff = surroundings.game, surroundings.game.payoff
    values, place = surroundings.values(rows), compact(rows)
    d, low, high = surroundings.d[place], game.d_min[place], game.d_max[place]
    if len(rows) >= _MANY and (quick := _by_parabolas(payoff, values, low, high)):
        return Bounds(rows, *quick)

    def at(strategies: Interval, *expressions: object) -> list[Interval]:
        return [part.broadcast(len(rows)) for part in enclose(expressions, values | {"d": strategies})]

    middles = {name: (value.lo + value.hi) / 2 for name, value in values.items()}
    response = root_of_marginal(payoff, middles, low, high)
    left, right = low.copy(), high.copy()
    # Widen a bracket around the root until the marginal's sign at each end survives rounding.
    slope, curvature = at(Interval.point(response), payoff.marginal, payoff.curvature)
    with np.errstate(all="ignore"):
        blur = np.nan_to_num(1.25 * slope.magnitude / curvature.magnitude, posinf=0)
    blurred = ((response > low) & (response < high)) | ((slope.lo < 0) & (slope.hi > 0))
    step = np.where(blurred, blur, 0) + ULP * np.abs(response) + NEGLIGIBLE * (high - low)
    growth = 4.0
    open_left = open_right = np.ones(len(rows), dtype=bool)
    while open_left.any() or open_right.any():
        surroundings.deadline.check()
        below, above = np.maximum(response - step, low), np.minimum(response + step, high)
        left, right = np.where(open_left, below, left), np.where(open_right, above, right)
        inside_left, inside_right = (left > low) & (left < high), (right > low) & (right < high)
        open_left = (left > low) & ~(inside_left & (at(Interval.point(left), payoff.marginal)[0].lo >= 0))
        open_right = (right < high) & ~(
            inside_right & (at(Interval.point(right), payoff.marginal)[0].hi <= 0)
        )
        step, growth = step * growth, growth * 1.5

    with np.errstate(all="ignore"):
        way = np.maximum(d - left, right - d) * (1 + 2 * ULP)
        now, slope = at(Interval.point(d), payoff.controlled, payoff.marginal)
        (curvature,) = at(Interval(low, high), between_kinks(payoff.curvature))
        flat = (curvature.lo == 0) & (slope.magnitude <= _FLAT * (slope.hi - slope.lo))
        # On a kink the slope's width is its jump, and no rounding.
        flat &= is_clear_of_kinks(payoff, enclose, values)
        # A slope that underflowed is small, but not zero to within its rounding error.
        flat &= (slope.magnitude == 0) | (slope.magnitude > UNDERFLOW)
        # The tangent at d lies above a concave payoff; far from the peak, the peak's own value is tighter.
        by_tangent = (slope * (Interval(left, right) - Interval.point(d))).hi
        smooth = is_smooth(payoff.own, enclose, values)
        by_tangent = np.where(smooth, by_tangent, np.nan)
        by_value = (at(Interval(left, right), payoff.controlled)[0] - now).hi
        gain = np.maximum(np.nan_to_num(np.fmin(by_tangent, by_value), nan=np.inf, posinf=np.inf), 0)
        sure_gain = (at(Interval.point(response), payoff.controlled)[0] - now).lo
    return Bounds(rows, np.where(flat | (gain == 0), 0, way), gain, response, sure_gain)


@np.errstate(all="ignore")
def _by_parabolas(
    payoff: Payoff, values: dict[str, Interval], low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats, Floats] | None:
    """If everyone is beside a peak with nearly constant curvature, one slope and one curvature bound all."""
    d = values["d"].lo
    reach = _BESIDE * np.abs(d)
    nearby = Interval(d - 2 * reach, d + 2 * reach)
    if not ((nearby.lo > low) & (nearby.hi < high)).all():
        return None
    slope = enclose([payoff.marginal], values)[0].broadcast(len(d))
    curvature = enclose([payoff.curvature], values | {"d": nearby})[0].broadcast(len(d))
    push, up = slope.magnitude, 1 + 4 * ULP
    way = push / -curvature.hi * up
    gain = push * way * (up / 2)
    if not ((curvature.lo >= 1.01 * curvature.hi) & (way < reach) & (gain > UNDERFLOW)).all():
        return None
    response = d - (slope.lo + slope.hi) / (curvature.lo + curvature.hi)
    step = response - d
    by_slope, by_curvature = np.minimum(slope.lo * step, slope.hi * step), curvature.lo * step * step / 2
    return way, gain, response, by_slope + by_curvature - 8 * ULP * (np.abs(by_slope) + gain)


def root_of_marginal(payoff: Payoff, values: Mapping[str, Floats], low: Floats, high: Floats) -> Floats:
    """Newton's method from the present strategy, kept in a bracket. It is an estimate, not a proof."""
    left, right, guess = low, high, values["d"]
    with np.errstate(all="ignore"):
        for iteration in range(_ITERATIONS):
            slope, curvature = program(payoff.marginal, payoff.curvature)(NUMPY, {**values, "d": guess})
            left, right = np.where(slope > 0, guess, left), np.where(slope < 0, guess, right)
            newton = np.clip(np.where(slope == 0, guess, guess + slope / np.abs(curvature)), low, high)
            usable = (newton >= left) & (newton <= right) & np.isfinite(curvature)
            floor = NEGLIGIBLE * (high - low)
            done = usable & (np.abs(newton - guess) <= _CLOSE * np.abs(guess) + floor)
            # Every third step bisects, so a slow Newton iteration cannot stall the search.
            middle = _middle_order(left, right, floor) if iteration % 2 else left + (right - left) / 2
            guess = np.where(done | (usable & (iteration % 3 < 2)), newton, middle)
            if (done | (right - left <= ULP * np.abs(guess) + floor)).all():
                break
    return guess


def _middle_order(left: Floats, right: Floats, floor: Floats) -> Floats:
    """Halfway in orders of magnitude, since a root may be many orders smaller than its range."""
    near, far = np.minimum(np.abs(left), np.abs(right)), np.maximum(np.abs(left), np.abs(right))
    middle = np.copysign(np.sqrt(np.maximum(near, floor)) * np.sqrt(far), left + right)
    return np.where((left < 0) & (right > 0), 0, np.clip(middle, left, right))
