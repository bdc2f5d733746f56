"""The proof that a true equilibrium lies beside a certified profile, and is alone there.

1. Take a box around the profile, in which only the users who are not pressed against a bound move.
2. Enclose the derivatives of their marginal payoffs over the box. From those, `krawczyk` bounds the step from
   the profile to any root of the first-order conditions in it. In a large network `dominance` does.
3. If that error is within the box's radius, the box holds exactly one root. If not, widen it and repeat.
4. Check that everyone else stays pressed, for all sums that the box allows. Add any who may not, and repeat.
5. Where a payoff is concave, a root is a best response. Elsewhere `branching` must show that it is.

*Certified* says only that each user is near a best response. A *root* solves the first-order conditions
exactly: each marginal payoff is 0, or presses its user against a bound. It is *regular* if their Jacobian is
invertible. The *sums* are the totals over users that enter the payoff, to each of which a user adds a *term*.
A *row* is a group of identical users. `surroundings` has the profile with intervals for its sums, and
`screening` says who may not be pressed. Arb is interval arithmetic at 192 bits.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, compact, for_blocks, joined
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import Interval, OutOfTimeError
from fedrevoke.intervals.precise import Precise, UndefinedError, precision
from fedrevoke.intervals.rounding import above, enlarged
from fedrevoke.solvers.certificate.branching import BestDeviation, UnboundedError
from fedrevoke.solvers.certificate.dominance import ResponseSlopes
from fedrevoke.solvers.certificate.krawczyk import DENSE_ROWS, FirstOrderRows, error_bounds, own_effect
from fedrevoke.solvers.certificate.profile_box import POINT, ProfileBox
from fedrevoke.solvers.certificate.screening import Screening, points_outwards, screen
from fedrevoke.solvers.certificate.surroundings import Shifts, Surroundings

# The most rounds of step 3. The box starts as a point and then becomes twice the error, so a regular root
# needs two or three.
_INFLATIONS = 5
# The most rounds of step 4, which seldom adds anyone, and hardly ever twice.
_SCREENINGS = 3
# An error above this share of a user's choice is worth working out the marginals again, in Arb.
_LOOSE = 1e-10
# Arb works one user at a time, which is too slow beyond this many rows.
_PRECISE_ROWS = 2_000


class Enclosure(NamedTuple):
    """`error` holds a regular first-order point. `is_best` says that it is proved to be an equilibrium."""

    error: ProfileBox
    is_best: bool


class _Root(NamedTuple):
    """The one root lies in `error`. The box in which it is alone moves the sums by at most `shifts`."""

    error: ProfileBox
    shifts: Shifts


class _Moving(NamedTuple):
    """Which users of a block may move in the box, and their first-order conditions."""

    moves: Mask
    conditions: FirstOrderRows


def enclosure(screening: Screening, region: ProfileBox = POINT) -> Enclosure | None:
    """The only first-order point near the profile and in `region`. None if that is not proved."""
    surroundings = screening.surroundings
    try:
        with np.errstate(all="ignore"), precision():
            for _ in range(_SCREENINGS):
                region = region.including(screening.movers)
                root = _tightest(surroundings, region)
                if root is None:
                    return None
                if not (root.shifts.sizes <= screening.leeway).all():
                    screening = screen(surroundings, root.shifts)
                if region.including(screening.movers) is region:
                    return Enclosure(root.error, _is_best(screening, root.error))
    except (OutOfTimeError, UnboundedError, UndefinedError):
        pass
    return None


def _tightest(surroundings: Surroundings, region: ProfileBox) -> _Root | None:
    """With the marginals at the profile in double precision; and again in Arb, if that fails or is loose."""
    game, rows = surroundings.game, region.rows
    if len(game) > _PRECISE_ROWS:
        return _inflated(surroundings, region)
    marginal = _marginal(surroundings, rows)
    root = _inflated(surroundings, region, marginal)
    if root is not None and (root.error.radius <= _LOOSE * np.abs(surroundings.d[rows])).all():
        return root
    ends = np.array([marginal.lo, marginal.hi])
    for k in np.flatnonzero(np.isfinite(marginal.magnitude)):
        surroundings.deadline.check()
        (precise,) = enclose_precisely([game.payoff.marginal], surroundings.precise_values(rows[k]))
        ends[:, k] = precise.floats()
    return _inflated(surroundings, region, Interval(*ends)) or root


def _marginal(surroundings: Surroundings, rows: Rows) -> Interval:
    return enclose([surroundings.game.payoff.marginal], surroundings.values(rows))[0].broadcast(len(rows))


def _inflated(surroundings: Surroundings, box: ProfileBox, marginal: Interval | None = None) -> _Root | None:
    """Steps 2 and 3."""
    for _ in range(_INFLATIONS):
        shifts = _shifts(surroundings, box)
        parts = for_blocks(len(box.rows), partial(_moving, surroundings, box, shifts, marginal))
        smooth = [part for part in parts if part is not None]
        if len(smooth) < len(parts):
            return None
        moves = np.concatenate([np.empty(0, dtype=bool), *(part.moves for part in smooth)])
        blocks = [part.conditions for part in smooth]
        if surroundings.game.is_aggregative or not moves.any():
            steps = error_bounds(blocks)
        else:
            steps = _in_network(surroundings, box.rows[moves], joined(blocks))
        if steps is None:
            return None
        error = np.zeros(len(box.rows))
        error[moves] = steps
        if (error <= box.radius).all():
            return _Root(ProfileBox(box.rows, error), shifts)
        box = ProfileBox(box.rows, np.maximum(box.radius, 2 * error))
    return None


def _in_network(surroundings: Surroundings, rows: Rows, conditions: FirstOrderRows) -> Floats | None:
    """Krawczyk's test with the whole Jacobian if it is small, and else the tests on responses' slopes."""
    game, stiffness = surroundings.game, -conditions.curvature
    if len(rows) <= DENSE_ROWS:
        # With the effects undivided, this matrix is the Jacobian off its diagonal.
        undivided = ResponseSlopes(game, rows, conditions.effects, conditions.slopes, stiffness.lo)
        return error_bounds([conditions], undivided.dense())
    if not (stiffness.lo > 0).all():
        return None
    reactions = [effect / stiffness for effect in conditions.effects]
    responses = ResponseSlopes(game, rows, reactions, conditions.slopes, stiffness.lo)
    return responses.errors((conditions.marginal / stiffness).magnitude, surroundings.deadline)


def _moving(
    surroundings: Surroundings, whole: ProfileBox, shifts: Shifts, marginal: Interval | None, block: slice
) -> _Moving | None:
    """None if the payoff of someone who moves may not be smooth, or the box reaches both their bounds."""
    surroundings.deadline.check()
    game, payoff, box = surroundings.game, surroundings.game.payoff, whole[block]
    rows, size = compact(box.rows), len(box.rows)
    d, low, high = surroundings.d[rows], game.d_min[rows], game.d_max[rows]
    values = surroundings.values(rows, shifts) | {"d": _choices(surroundings, box)}
    stays = (d == low) | (d == high)
    if stays.any():
        # A user without a slope at their bound stays there; `_is_best` says whether they want to.
        (slope,) = enclose([payoff.marginal], values)
        stays &= (box.radius == 0) & np.isnan(slope.magnitude)
        is_usable = (box.radius == 0) | is_smooth(payoff.own, enclose, values, open_in_d=True)
        stays |= is_usable & points_outwards(slope, d, low, high)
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
    return _Moving(~stays, conditions[~stays])


def _choices(surroundings: Surroundings, box: ProfileBox) -> Interval:
    """Each user's choices in the box."""
    game, rows = surroundings.game, compact(box.rows)
    d = surroundings.d[rows]
    # The radius is raised by what adding it to d can lose.
    reach = np.where(box.radius > 0, above(box.radius, 1, np.abs(d) + box.radius), 0)
    return Interval(np.maximum(d - reach, game.d_min[rows]), np.minimum(d + reach, game.d_max[rows]))


def _shifts(surroundings: Surroundings, box: ProfileBox) -> Shifts:
    """How far the box moves each sum. A term moves by at most its slope times the move, or its own range."""
    game, moving = surroundings.game, box if box.radius.all() else box[box.radius > 0]

    def moved(block: slice) -> list[Floats]:
        choices, rows = _choices(surroundings, moving[block]), compact(moving.rows[block])
        values, d = surroundings.own_values(rows) | {"d": choices}, surroundings.d[rows]
        sizes, reach = [], np.maximum(d - choices.lo, choices.hi - d)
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
    pairs = zip(game.sums, columns, strict=True)
    # Each term's move is a difference and a product.
    sizes = enlarged(np.array([each.greatest_shift(moving.rows, moves) for each, moves in pairs]), 2)
    is_alone = len(moving.rows) == 1 and game.count[moving.rows[0]] == 1
    return Shifts(sizes, int(moving.rows[0]) if is_alone else None)


def _is_best(screening: Screening, error: ProfileBox) -> bool:
    """Step 5: whether the root is best also for users whose payoff is not concave, or has no slope."""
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
    distances = np.empty(len(rows))
    known: dict[tuple[float, ...], float] = {}
    for k, row in enumerate(rows.tolist()):
        if (key := surroundings.signature_of(row)) not in known:
            own = {name: Precise.between(value.lo[k], value.hi[k]) for name, value in values.items()}
            search = BestDeviation(game.payoff, own, key, ties=False)
            known[key] = search.find(surroundings.deadline).distance
        distances[k] = known[key]
    # A best response lies within that distance. It is the root if the first-order conditions can hold at only
    # one point so near: because the user is pressed against a bound there, or the payoff strictly concave.
    near = ProfileBox(rows, np.maximum(distances, error.radius[error.rows.searchsorted(rows)]))
    values["d"] = _choices(surroundings, near)
    slope, curvature = enclose([game.payoff.marginal, game.payoff.curvature], values)
    pressed = points_outwards(slope, d, game.d_min[rows], game.d_max[rows])
    pressed &= is_smooth(game.payoff.own, enclose, values, open_in_d=True)
    single: Mask = (
        (near.radius == 0) | pressed | (is_smooth(game.payoff.own, enclose, values) & (curvature.hi < 0))
    )
    return bool(single.all())
