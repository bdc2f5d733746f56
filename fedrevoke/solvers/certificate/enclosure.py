"""The proof that a true equilibrium lies beside a certified profile, and is alone there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import Interval, OutOfTimeError
from fedrevoke.intervals.precise import Precise, UndefinedError, precision
from fedrevoke.solvers.certificate.branching import BestDeviation, UnboundedError
from fedrevoke.solvers.certificate.concave import Screening, screen
from fedrevoke.solvers.certificate.krawczyk import Conditions, error_bounds
from fedrevoke.solvers.certificate.surroundings import Shifts, Surroundings

_INFLATIONS = 5
_SCREENINGS = 3
# An error above this share of a user's choice is worth working out the marginals again, in Arb.
_LOOSE = 1e-10
_PRECISE_ROWS = 2_000


@dataclass(frozen=True)
class Box:
    """Each of `rows`, which ascend, is within `radius` of a centre, and no one else moves."""

    rows: Rows
    radius: Floats

    @classmethod
    def covering(cls, d: Floats, rows: Rows, lo: Floats, hi: Floats) -> "Box":
        """Around `d`, holding these rows' strategies from `lo` to `hi`."""
        return cls(rows, np.maximum(d[rows] - lo, hi - d[rows]) * (1 + 2 * ULP))

    def including(self, rows: Rows) -> "Box":
        if np.array_equal(rows, self.rows):
            return self
        everyone = np.union1d(self.rows, rows)
        radius = np.zeros(len(everyone))
        radius[everyone.searchsorted(self.rows)] = self.radius
        return Box(everyone, radius)

    def dense(self, size: int) -> Floats:
        radius = np.zeros(size)
        radius[self.rows] = self.radius
        return radius


POINT = Box(np.empty(0, dtype=np.intp), np.empty(0))


class Enclosure(NamedTuple):
    """`error` holds a regular first-order point. `is_best` says that it is proved to be an equilibrium."""

    error: Box
    is_best: bool


def enclosure(screening: Screening, region: Box = POINT) -> Enclosure | None:
    """The only first-order point near the profile and in `region`. None if that is not proved."""
    surroundings = screening.surroundings
    try:
        with np.errstate(all="ignore"), precision():
            for _ in range(_SCREENINGS):
                region = region.including(screening.movers)
                found = _tightest(surroundings, region)
                if found is None:
                    return None
                error, alone_in = found
                shifts = _shifts(surroundings, alone_in)
                if not (shifts.sizes <= screening.leeway).all():
                    screening = screen(surroundings, shifts)
                if np.isin(screening.movers, region.rows).all():
                    return Enclosure(error, _is_best(screening, error))
    except (OutOfTimeError, UnboundedError, UndefinedError):
        pass
    return None


def _tightest(surroundings: Surroundings, region: Box) -> tuple[Box, Box] | None:
    game, rows = surroundings.game, region.rows
    marginal = enclose([game.payoff.marginal], surroundings.values(rows))[0].broadcast(len(rows))
    found = _inflated(surroundings, region, marginal)
    is_tight = found is not None and (found[0].radius <= _LOOSE * np.abs(surroundings.d[rows])).all()
    if is_tight or len(game) > _PRECISE_ROWS:
        return found
    ends = np.array([marginal.lo, marginal.hi])
    for k in np.flatnonzero(np.isfinite(marginal.magnitude)):
        surroundings.deadline.check()
        ends[:, k] = enclose_precisely([game.payoff.marginal], surroundings.precise_values(rows[k]))[
            0
        ].floats()
    return _inflated(surroundings, region, Interval(*ends)) or found


def _inflated(surroundings: Surroundings, box: Box, marginal: Interval) -> tuple[Box, Box] | None:
    """Grow the box until it holds the first-order point. Returns that point's error, and the box."""
    game, payoff, rows = surroundings.game, surroundings.game.payoff, box.rows
    d, low, high = surroundings.d[rows], game.d_min[rows], game.d_max[rows]
    for _ in range(_INFLATIONS):
        surroundings.deadline.check()
        values = surroundings.values(rows, _shifts(surroundings, box)) | {"d": _lines(surroundings, box)}
        parts = enclose(
            [payoff.marginal, payoff.curvature, *payoff.cross_effects, *payoff.term_slopes], values
        )
        slope, curvature, *derivatives = (part.broadcast(len(rows)) for part in parts)
        # A user without a slope at their bound stays there; `_is_best` says whether they want to.
        stays = ((d == low) | (d == high)) & (box.radius == 0) & np.isnan(slope.magnitude)
        stays |= (((d == high) & (slope.lo > 0)) | ((d == low) & (slope.hi < 0))) & (
            (box.radius == 0) | is_smooth(payoff.own, enclose, values, open_in_d=True)
        )
        smooth = is_smooth(payoff.own, enclose, values, (strategy, *payoff.sums))
        for term in payoff.terms:
            smooth = smooth & is_smooth(term, enclose, values)
        at_low, at_high = values["d"].lo == low, values["d"].hi == high
        if (~stays & (np.logical_not(smooth) | (at_low & at_high))).any():
            return None
        to_bound = np.where(at_low, low - d, np.where(at_high, high - d, np.nan))
        sums = len(payoff.sums)
        conditions = Conditions(
            marginal, curvature, derivatives[:sums], derivatives[sums:], game.count[rows], to_bound
        )
        steps, error = error_bounds(conditions[~stays]), np.zeros(len(rows))
        if steps is None:
            return None
        error[~stays] = steps
        if (error <= box.radius).all():
            return Box(rows, error), box
        box = Box(rows, np.maximum(box.radius, 2 * error))
    return None


def _lines(surroundings: Surroundings, box: Box) -> Interval:
    """Each user's strategies in the box."""
    game, d = surroundings.game, surroundings.d[box.rows]
    reach = box.radius + 2 * ULP * (np.abs(d) + box.radius) * (box.radius > 0)
    return Interval(np.maximum(d - reach, game.d_min[box.rows]), np.minimum(d + reach, game.d_max[box.rows]))


def _shifts(surroundings: Surroundings, box: Box) -> Shifts:
    game, moving = surroundings.game, Box(box.rows[box.radius > 0], box.radius[box.radius > 0])
    lines = _lines(surroundings, moving)
    values = surroundings.own_values(moving.rows) | {"d": lines}
    sizes, reach = [], (lines - Interval.point(surroundings.d[moving.rows])).magnitude
    for term, slope in zip(game.payoff.terms, game.payoff.term_slopes, strict=True):
        value, rate = enclose([term, slope], values)
        by_slope = np.where(is_smooth(term, enclose, values), rate.magnitude * reach, np.nan)
        sizes.append((np.fmin(by_slope, value.hi - value.lo) * game.count[moving.rows]).sum() * (1 + 1e-6))
    is_alone = game.count[moving.rows].sum() == 1
    return Shifts(np.array(sizes), int(moving.rows[0]) if is_alone else None)


def _is_best(screening: Screening, error: Box) -> bool:
    """Whether the first-order point is best also for users whose payoff is not concave, or has no slope."""
    surroundings, game, concave = screening.surroundings, screening.surroundings.game, screening.concave
    has_slope = is_smooth(game.payoff.own, enclose, surroundings.values(concave))
    rows = np.append(screening.general, concave[~np.broadcast_to(has_slope, len(concave))])
    if not len(rows):
        return True
    d, values = surroundings.d[rows], surroundings.values(rows, _shifts(surroundings, error))
    ways = np.empty(len(rows))
    known: dict[tuple[float, ...], float] = {}
    for k, row in enumerate(rows.tolist()):
        if (key := surroundings.kind_of(row)) not in known:
            own = {name: Precise.between(value.lo[k], value.hi[k]) for name, value in values.items()}
            search = BestDeviation(game.payoff, own, key, ties=False)
            known[key] = search.find(surroundings.deadline).way
        ways[k] = known[key]
    # A best response lies within that way, where the first-order conditions can hold at one point only.
    near = Box(rows, np.maximum(ways, error.radius[error.rows.searchsorted(rows)]))
    values["d"] = _lines(surroundings, near)
    slope, curvature = enclose([game.payoff.marginal, game.payoff.curvature], values)
    pressed = ((d == game.d_max[rows]) & (slope.lo > 0)) | ((d == game.d_min[rows]) & (slope.hi < 0))
    pressed &= is_smooth(game.payoff.own, enclose, values, open_in_d=True)
    single: Mask = (
        (near.radius == 0) | pressed | (is_smooth(game.payoff.own, enclose, values) & (curvature.hi < 0))
    )
    return bool(single.all())
