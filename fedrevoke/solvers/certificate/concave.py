"""The quick proof: where a payoff is concave, the sign of the marginal says where the best response is.

Let u(y) be a user's payoff from the choice y with everyone else fixed, and d their present choice. If u is
concave, u'(left) >= 0 and u'(right) <= 0, then a best response lies in [left, right]. An end of the user's
range serves as `left` or `right` without any sign. The tangent at d lies above u, so any move gains at most

    the greatest of u'(d)*(y - d), or of u(y) - u(d), over y in [left, right].

Floating point proposes the bracket, and interval arithmetic checks it, for all users at once.

u' is the *marginal* and u'' the *curvature*. `rows` are groups of identical users, and `values` has an
interval for all that their payoff names: d, the parameters, and the totals over the others.
"""

from collections.abc import Mapping

import numpy as np
import sympy

from fedrevoke.arrays import UNDERFLOW, Floats, Rows, compact
from fedrevoke.formula import NUMPY, Payoff, enclose, is_clear_of_kinks, is_smooth, program
from fedrevoke.formula.kinks import between_kinks
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.rounding import below, enlarged, last_places, radius_about
from fedrevoke.solvers.certificate.bounds import NEGLIGIBLE, DeviationBounds
from fedrevoke.solvers.certificate.surroundings import Surroundings

# Every third iteration halves the bracket, so this many narrow any range to its last digits.
_ITERATIONS = 400
# Newton's method doubles the right digits, so after a step of this relative size none is left to gain.
_CLOSE = 1e-9
# A bracket starts `_FIRST_WIDTH` times as wide as the stretch in which rounding hides the marginal's sign. It
# then grows by the factor `_FIRST_GROWTH`, which itself grows by `_ACCELERATION`, so that a few rounds cross
# any range.
_FIRST_WIDTH, _FIRST_GROWTH, _ACCELERATION = 1.25, 4.0, 1.5
# A linear payoff counts as flat when its slope is zero to within this many times its rounding error.
_FLAT = 16
# `_by_parabolas` is tried on at least `_MANY` rows, and needs each within `_BESIDE` of their choice from a
# peak.
_MANY, _BESIDE = 1_000, 1e-6
# If the curvature varies by no more than this factor, a parabola's bounds are as tight as a bracket's.
_NEARLY_CONSTANT = 1.01

Values = dict[str, Interval]


def bound_concave(surroundings: Surroundings, rows: Rows) -> DeviationBounds:
    """For rows whose payoff `screening` has proved concave."""
    surroundings.deadline.check()
    game, payoff = surroundings.game, surroundings.game.payoff
    values, place = surroundings.values(rows), compact(rows)
    d, low, high = surroundings.d[place], game.d_min[place], game.d_max[place]
    if len(rows) >= _MANY and (quick := _by_parabolas(payoff, rows, values, Interval(low, high))):
        return quick
    middles = {name: (value.lo + value.hi) / 2 for name, value in values.items()}
    response = root_of_marginal(payoff, middles, low, high)
    bracket = _bracket(payoff, values, response, Interval(low, high), surroundings.deadline)
    with np.errstate(all="ignore"):
        now, slope = _at(values, Interval.point(d), payoff.controlled, payoff.marginal)
        by_tangent = (slope * (bracket - Interval.point(d))).hi
        by_tangent = np.where(is_smooth(payoff.own, enclose, values), by_tangent, np.nan)
        # Far from the peak, the peak's own value is the tighter bound.
        by_value = (_at(values, bracket, payoff.controlled)[0] - now).hi
        gain = np.maximum(np.nan_to_num(np.fmin(by_tangent, by_value), nan=np.inf, posinf=np.inf), 0)
        sure_gain = (_at(values, Interval.point(response), payoff.controlled)[0] - now).lo

        (curvature,) = _at(values, Interval(low, high), between_kinks(payoff.curvature))
        is_flat = (curvature.lo == 0) & (slope.magnitude <= _FLAT * (slope.hi - slope.lo))
        # On a kink the slope's width is its jump, and no rounding.
        is_flat &= is_clear_of_kinks(payoff, enclose, values)
        # A slope that underflowed is small, but not zero to within its rounding error.
        is_flat &= (slope.magnitude == 0) | (slope.magnitude > UNDERFLOW)
        distance = np.where(is_flat | (gain == 0), 0, radius_about(d, bracket.lo, bracket.hi))
    return DeviationBounds(rows, distance, gain, response, sure_gain)


def _at(values: Values, choices: Interval, *expressions: sympy.Expr) -> list[Interval]:
    """Enclosures of the expressions for each user, at these choices of their own."""
    return [part.broadcast(len(choices.lo)) for part in enclose(expressions, values | {"d": choices})]


def _bracket(payoff: Payoff, values: Values, root: Floats, ranges: Interval, deadline: Deadline) -> Interval:
    """[left, right], widened around the estimated root until the marginal's sign at each end is proved."""
    low, high = ranges.lo, ranges.hi
    slope, curvature = _at(values, Interval.point(root), payoff.marginal, payoff.curvature)
    with np.errstate(all="ignore"):
        unsigned = np.nan_to_num(_FIRST_WIDTH * slope.magnitude / curvature.magnitude, posinf=0)
    may_be_inside = ((root > low) & (root < high)) | ((slope.lo < 0) & (slope.hi > 0))
    step = np.where(may_be_inside, unsigned, 0) + last_places(root) + NEGLIGIBLE * (high - low)
    left, right, growth = low, high, _FIRST_GROWTH
    left_unproved = right_unproved = np.ones(len(root), dtype=bool)
    while left_unproved.any() or right_unproved.any():
        deadline.check()
        left = np.where(left_unproved, np.maximum(root - step, low), left)
        right = np.where(right_unproved, np.minimum(root + step, high), right)
        # A sign counts only inside the range, where the payoff is known to be smooth.
        rises = (left < high) & (_at(values, Interval.point(left), payoff.marginal)[0].lo >= 0)
        falls = (right > low) & (_at(values, Interval.point(right), payoff.marginal)[0].hi <= 0)
        left_unproved, right_unproved = (left > low) & ~rises, (right < high) & ~falls
        step, growth = step * growth, growth * _ACCELERATION
    return Interval(left, right)


@np.errstate(all="ignore")
def _by_parabolas(payoff: Payoff, rows: Rows, values: Values, ranges: Interval) -> DeviationBounds | None:
    """A cheaper proof, for when everyone is beside their peak. None if someone is not.

    If u'' <= -c < 0 near d, the peak is within |u'(d)|/c of d, and higher by at most u'(d)^2/(2*c).
    """
    d = values["d"].lo
    reach = _BESIDE * np.abs(d)
    nearby = Interval(d - 2 * reach, d + 2 * reach)
    if not ((nearby.lo > ranges.lo) & (nearby.hi < ranges.hi)).all():
        return None
    (slope,), (curvature,) = _at(values, values["d"], payoff.marginal), _at(values, nearby, payoff.curvature)
    steepness = slope.magnitude
    distance = enlarged(steepness / -curvature.hi, 1)
    gain = enlarged(steepness * distance / 2, 1)
    is_parabola = curvature.lo >= _NEARLY_CONSTANT * curvature.hi
    if not (is_parabola & (distance < reach) & (gain > UNDERFLOW)).all():
        return None
    response = d - (slope.lo + slope.hi) / (curvature.lo + curvature.hi)
    # The difference of two floats this close is exact.
    step = response - d
    by_slope, by_curvature = np.minimum(slope.lo * step, slope.hi * step), curvature.lo * step * step / 2
    sure_gain = below(by_slope + by_curvature, 3, np.abs(by_slope) - by_curvature)
    return DeviationBounds(rows, distance, gain, response, sure_gain)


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
            if (done | (right - left <= last_places(guess) + floor)).all():
                break
    return guess


def _middle_order(left: Floats, right: Floats, floor: Floats) -> Floats:
    """Halfway in orders of magnitude, since a root may be many orders smaller than its range."""
    near, far = np.minimum(np.abs(left), np.abs(right)), np.maximum(np.abs(left), np.abs(right))
    middle = np.copysign(np.sqrt(np.maximum(near, floor)) * np.sqrt(far), left + right)
    return np.where((left < 0) & (right > 0), 0, np.clip(middle, left, right))
