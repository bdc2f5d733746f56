"""The proof that a true equilibrium lies beside a certified profile, and is alone there."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows, compact, for_blocks, joined, united
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import Interval, OutOfTimeError
from fedrevoke.intervals.precise import Precise, UndefinedError, precision
from fedrevoke.solvers.certificate.branching import BestDeviation, UnboundedError
from fedrevoke.solvers.certificate.dominance import Responses
from fedrevoke.solvers.certificate.krawczyk import DENSE_ROWS, FirstOrderRows, error_bounds, own_effect
from fedrevoke.solvers.certificate.screening import Screening, screen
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
        return cls(rows, np.maximum(d[compact(rows)] - lo, hi - d[compact(rows)]) * (1 + 2 * ULP))

    def __getitem__(self, which: slice | Mask) -> "Box":
        return Box(self.rows[which], self.radius[which])

    def including(self, rows: Rows) -> "Box":
        everyone = self.rows if np.array_equal(rows, self.rows) else united(self.rows, rows)
        if len(everyone) == len(self.rows):
            return self
        radius = np.zeros(len(everyone))
        radius[everyone.searchsorted(self.rows)] = self.radius
        return Box(everyone, radius)

    def dense(self, size: int) -> Floats:
        radius = np.zeros(size)
        radius[compact(self.rows)] = self.radius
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
                error, shifts = found
                if not (shifts.sizes <= screening.leeway).all():
                    screening = screen(surroundings, shifts)
                if region.including(screening.movers) is region:
                    return Enclosure(error, _is_best(screening, error))
    except (OutOfTimeError, UnboundedError, UndefinedError):
        pass
    return None


def _tightest(surroundings: Surroundings, region: Box) -> tuple[Box, Shifts] | None:
    game, rows = surroundings.game, region.rows
    if len(game) > _PRECISE_ROWS:
        return _inflated(surroundings, region)
    marginal = _marginal(surroundings, rows)
    found = _inflated(surroundings, region, marginal)
    if found is not None and (found[0].radius <= _LOOSE * np.abs(surroundings.d[rows])).all():
        return found
    ends = np.array([marginal.lo, marginal.hi])
    for k in np.flatnonzero(np.isfinite(marginal.magnitude)):
        surroundings.deadline.check()
        (precise,) = enclose_precisely([game.payoff.marginal], surroundings.precise_values(rows[k]))
        ends[:, k] = precise.floats()
    return _inflated(surroundings, region, Interval(*ends)) or found


def _marginal(surroundings: Surroundings, rows: Rows) -> Interval:
    return enclose([surroundings.game.payoff.marginal], surroundings.values(rows))[0].broadcast(len(rows))


def _inflated(
    surroundings: Surroundings, box: Box, marginal: Interval | None = None
) -> tuple[Box, Shifts] | None:
    """Grow the box until it holds the first-order point. Returns that point's error, and the box's shifts."""
    for _ in range(_INFLATIONS):
        shifts = _shifts(surroundings, box)
        parts = for_blocks(len(box.rows), partial(_conditions, surroundings, box, shifts, marginal))
        moving = [part for part in parts if part is not None]
        if len(moving) < len(parts):
            return None
        blocks, moves = (
            [part for part, _ in moving],
            np.concatenate([np.empty(0, dtype=bool), *(m for _, m in moving)]),
        )
        is_linked = not surroundings.game.is_aggregative and moves.any()
        steps = (
            _in_network(surroundings, box.rows[moves], joined(blocks)) if is_linked else error_bounds(blocks)
        )
        if steps is None:
            return None
        error = np.zeros(len(box.rows))
        error[moves] = steps
        if (error <= box.radius).all():
            return Box(box.rows, error), shifts
        box = Box(box.rows, np.maximum(box.radius, 2 * error))
    return None


def _in_network(surroundings: Surroundings, rows: Rows, conditions: FirstOrderRows) -> Floats | None:
    game, stiffness = surroundings.game, -conditions.curvature
    if len(rows) <= DENSE_ROWS:
        return error_bounds(
            [conditions], Responses(game, rows, conditions.effects, conditions.slopes, stiffness.lo).dense()
        )
    if not (stiffness.lo > 0).all():
        return None
    responses = Responses(
        game, rows, [effect / stiffness for effect in conditions.effects], conditions.slopes, stiffness.lo
    )
    return responses.errors((conditions.marginal / stiffness).magnitude, surroundings.deadline)


def _conditions(
    surroundings: Surroundings, whole: Box, shifts: Shifts, marginal: Interval | None, block: slice
) -> tuple[FirstOrderRows, Mask] | None:
    """Those of a block's users who may move, and who they are. None if one of them may not be smooth."""
    surroundings.deadline.check()
    game, payoff, box = surroundings.game, surroundings.game.payoff, whole[block]
    rows, size = compact(box.rows), len(box.rows)
    d, low, high = surroundings.d[rows], game.d_min[rows], game.d_max[rows]
    values = surroundings.values(rows, shifts) | {"d": _lines(surroundings, box)}
    stays = (d == low) | (d == high)
    if stays.any():
        # A user without a slope at their bound stays there; `_is_best` says whether they want to.
        (slope,) = enclose([payoff.marginal], values)
        stays &= (box.radius == 0) & np.isnan(slope.magnitude)
        stays |= (((d == high) & (slope.lo > 0)) | ((d == low) & (slope.hi < 0))) & (
            (box.radius == 0) | is_smooth(payoff.own, enclose, values, open_in_d=True)
        )
    smooth = is_smooth(payoff.own, enclose, values, (strategy, *payoff.sums))
    for term in payoff.terms:
        smooth = smooth & is_smooth(term, enclose, values)
    at_low, at_high = values["d"].lo == low, values["d"].hi == high
    if (~stays & (np.logical_not(smooth) | (at_low & at_high))).any():
        return None
    wanted = [payoff.curvature, payoff.diagonal, *payoff.cross_effects, *payoff.term_slopes]
    curvature, diagonal, *derivatives = (part.broadcast(size) for part in enclose(wanted, values))
    effects, slopes = derivatives[: len(payoff.sums)], derivatives[len(payoff.sums) :]
    if any(slope.has(strategy) for slope in payoff.term_slopes):
        # The mean value theorem then takes a term's slope at another point than the rest, so nothing cancels.
        diagonal = curvature - own_effect(effects, slopes, size)
    to_bound = np.where(at_low, low - d, np.where(at_high, high - d, np.nan))
    at_point = _marginal(surroundings, box.rows) if marginal is None else marginal[block]
    conditions = FirstOrderRows(at_point, curvature, diagonal, effects, slopes, game.count[rows], to_bound)
    return conditions[~stays], ~stays


def _lines(surroundings: Surroundings, box: Box) -> Interval:
    """Each user's strategies in the box."""
    game, rows = surroundings.game, compact(box.rows)
    d = surroundings.d[rows]
    reach = box.radius + 2 * ULP * (np.abs(d) + box.radius) * (box.radius > 0)
    return Interval(np.maximum(d - reach, game.d_min[rows]), np.minimum(d + reach, game.d_max[rows]))


def _shifts(surroundings: Surroundings, box: Box) -> Shifts:
    game, moving = surroundings.game, box if box.radius.all() else box[box.radius > 0]

    def moved(block: slice) -> list[Floats]:
        lines, rows = _lines(surroundings, moving[block]), compact(moving.rows[block])
        values, d = surroundings.own_values(rows) | {"d": lines}, surroundings.d[rows]
        sizes, reach = [], np.maximum(d - lines.lo, lines.hi - d)
        for term, slope in zip(game.payoff.terms, game.payoff.term_slopes, strict=True):
            size = np.where(
                is_smooth(term, enclose, values), enclose([slope], values)[0].magnitude * reach, np.nan
            )
            if slope.has(strategy) or not np.isfinite(size).all():
                (value,) = enclose([term], values)
                size = np.fmin(size, value.hi - value.lo)
            sizes.append(np.broadcast_to(size, len(reach)))
        return sizes

    columns = joined([[np.empty(0)] * len(game.payoff.terms), *for_blocks(len(moving.rows), moved)])
    sizes = np.array(
        [each.greatest_shift(moving.rows, moves) for each, moves in zip(game.sums, columns, strict=True)]
    ) * (1 + 1e-6)
    is_alone = len(moving.rows) == 1 and game.count[moving.rows[0]] == 1
    return Shifts(sizes, int(moving.rows[0]) if is_alone else None)


def _is_best(screening: Screening, error: Box) -> bool:
    """Whether the first-order point is best also for users whose payoff is not concave, or has no slope."""
    surroundings, game, concave = screening.surroundings, screening.surroundings.game, screening.concave
    # Between their bounds, concave users have been shown to have a slope.
    place = compact(concave)
    concave = concave[
        (surroundings.d[place] == game.d_min[place]) | (surroundings.d[place] == game.d_max[place])
    ]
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
