"""The tests that drop or shrink a box."""

from functools import reduce
from operator import add, mul

import numpy as np

from fedrevoke.arrays import ULP, Floats, Mask, Rows
from fedrevoke.formula import d, enclose, evaluate, is_smooth, is_undefined
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.results import Deviation
from fedrevoke.solvers.candidates.moves import AllowedMoves
from fedrevoke.solvers.enumeration.few_users.boxes import Boxes, situations

# A side is not halved below these shares: of its size where Newton's test does not apply, and of its range.
_ROUGH_WIDTH, _LEAST_WIDTH = 1e-11, 2.0**-130
# Above this share of the largest choice, a side is halved even if Newton's test is lost in rounding.
_NOISY_WIDTH = 2e-8
_EVEN_MOVES, _SMALL_MOVES = np.linspace(0, 1, 17), 4.0 ** -np.arange(3, 27)


def least_widths(game: Game) -> Floats:
    """Near zero nothing is small for its size, so the lengths there say when to stop halving."""
    origin, spans = Profile(game, np.clip(0.0, game.d_min, game.d_max)), game.d_max - game.d_min
    is_smooth_there = np.isfinite([origin.marginals(), origin(game.payoff.curvature)]).all()
    units: Floats = lengths(origin, unit=0) * is_smooth_there * (origin.d == 0)
    return np.maximum(_LEAST_WIDTH * spans, _ROUGH_WIDTH * units)


def pruned(game: Game, moves: AllowedMoves, floor: Floats, boxes: Boxes) -> Boxes | None:
    if boxes.resolved.all():
        return boxes if len(boxes) else None
    alive = np.ones(len(boxes), dtype=bool)
    for user, values in enumerate(situations(game, boxes.lo, boxes.hi)):
        alive &= ~_fails_locally(game, user, values, boxes.free[:, user], moves.must_peak(user, values))
        alive &= ~_pays(game, moves, user, values, _promising_move(game, moves, user, values))
    return _newton(game, floor, boxes[alive]) if alive.any() else None


def _fails_locally(
    game: Game, user: int, values: dict[str, Interval], free: Mask, must_peak: Mask | bool
) -> Mask:
    payoff, own = game.payoff, values["d"]
    slope, curvature = enclose([payoff.marginal, payoff.curvature], values)
    # The ends of a range belong to other patterns, so only its inside must be smooth.
    low, high = game.d_min[user], game.d_max[user]
    wider = Interval(
        np.maximum(np.nextafter(own.lo, -np.inf), low), np.minimum(np.nextafter(own.hi, np.inf), high)
    )
    smooth_inside = is_smooth(payoff.own, enclose, values | {"d": wider}, open_in_d=True)
    inside = free & smooth_inside & ((slope.lo > 0) | (slope.hi < 0) | ((curvature.lo > 0) & must_peak))
    pulled_in = np.where(own.lo == low, slope.lo > 0, slope.hi < 0)
    failing: Mask = inside | (~free & is_smooth(payoff.own, enclose, values) & pulled_in)
    failing |= is_undefined(payoff.own, enclose, values)
    return failing


def _promising_move(game: Game, allowed: AllowedMoves, user: int, values: dict[str, Interval]) -> Floats:
    low, high = game.d_min[user], game.d_max[user]
    small = np.clip(0, low, high) + np.outer((high, low), _SMALL_MOVES).ravel()
    moves = np.unique(np.clip(np.append(low + (high - low) * _EVEN_MOVES, small), low, high))
    middles = {name: (value.lo + value.hi) / 2 for name, value in allowed.unpriced(user, values).items()}
    worth = evaluate(game.payoff.controlled, middles | {"d": moves[:, None]})
    worth = np.broadcast_to(worth, (len(moves), len(middles["d"])))
    is_candidate = np.isfinite(worth) & allowed.counts(user, values, moves[:, None])
    best: Rows = np.where(is_candidate, worth, -np.inf).argmax(axis=0)
    return moves[best]


def _pays(game: Game, moves: AllowedMoves, user: int, values: dict[str, Interval], move: Floats) -> Mask:
    """Whether the move is proved to be allowed and profitable throughout each box."""
    worth, here = game.payoff.controlled, moves.unpriced(user, values)
    there = here | {"d": Interval.point(move)}
    exists = is_smooth(game.payoff.own, enclose, there, moving=())
    gains = enclose([worth], there)[0].lo > enclose([worth], here)[0].hi
    return np.broadcast_to(exists & gains & moves.counts(user, values, move), len(move))


def refuted(game: Game, moves: AllowedMoves, cluster: Boxes, deviation: Deviation | None) -> bool:
    """The certificate can find a move, such as a narrow peak, that the trial moves missed."""
    if deviation is None:
        return False
    with np.errstate(all="ignore"):
        user = deviation.row
        values = situations(game, cluster.lo, cluster.hi)[user]
        tried = moves.shortened(cluster.lo[:, user], np.full(len(cluster), deviation.to))
        return bool(np.any([_pays(game, moves, user, values, move) for move in tried], axis=0).all())


def _newton(game: Game, floor: Floats, boxes: Boxes) -> Boxes:
    """A preconditioned Gauss-Seidel step on the free users' first-order conditions."""
    payoff, users, size = game.payoff, range(len(game)), len(boxes)
    centre = boxes.lo + (boxes.hi - boxes.lo) / 2
    everyone = situations(game, boxes.lo, boxes.hi)
    slopes = [enclose(payoff.term_slopes, values) for values in everyone]
    zero = Interval.point(np.zeros(size))
    residuals, jacobian, smooth = [], [], np.ones(size, dtype=bool)
    for i, (values, central) in enumerate(zip(everyone, situations(game, centre, centre), strict=True)):
        free = boxes.free[:, i]
        regular = is_smooth(payoff.own, enclose, values, moving=(d, *payoff.sums))
        for term in payoff.terms:
            regular = regular & is_smooth(term, enclose, values)
        smooth &= ~free | regular
        curvature, *effects = enclose([payoff.curvature, *payoff.cross_effects], values)
        row = [sum(map(mul, effects, _weighted(game, i, j, slopes[j])), zero) for j in users]
        row[i] = curvature
        jacobian.append([_where(free & boxes.free[:, j], row[j], float(i == j)) for j in users])
        residuals.append(_where(free, enclose([payoff.marginal], central)[0], 0.0))
    middle = np.moveaxis(np.array([[(entry.lo + entry.hi) / 2 for entry in row] for row in jacobian]), 2, 0)
    middle = np.where(np.abs(middle) < 1e150, middle, 0)
    units = np.maximum(np.abs(middle).max(axis=2, keepdims=True), 1e-150)
    columns = np.maximum(np.abs(middle / units).max(axis=1, keepdims=True), 1e-100)
    # Any matrix is sound here; the shift keeps a singular one's null direction, which is what excludes.
    inverse = np.linalg.pinv(middle / units / columns + 1e-12 * np.eye(len(game)))
    inverse /= (units * columns).transpose(0, 2, 1)
    # Judged on the box as it came, so that a leaf has passed every test at about its final size.
    widths, sizes = boxes.hi - boxes.lo, np.maximum(np.abs(boxes.lo), np.abs(boxes.hi))
    least = np.where(smooth, 16 * ULP, _ROUGH_WIDTH)[:, None] * sizes + floor
    in_noise = smooth[:, None] & (widths <= _NOISY_WIDTH * sizes.max(axis=1, keepdims=True))
    lo, hi = boxes.lo.copy(), boxes.hi.copy()
    alive = np.ones(size, dtype=bool)
    for i in users:
        weights = [Interval.point(inverse[:, i, k]) for k in users]
        row = [reduce(add, (weights[k] * jacobian[k][j] for k in users)) for j in users]
        offsets = [Interval(lo[:, j], hi[:, j]) - Interval.point(centre[:, j]) for j in users]
        residual = reduce(add, [weights[k] * residuals[k] for k in users])
        noise = np.nan_to_num(residual.hi - residual.lo, posinf=0)
        for j in users:
            in_noise[:, j] &= row[j].magnitude * widths[:, j] <= 8 * noise
        rest = reduce(add, [residual] + [row[j] * offsets[j] for j in users if j != i])
        whole = rest + row[i] * offsets[i]
        alive &= ~(smooth & ((whole.lo > 0) | (whole.hi < 0)))
        solved = Interval.point(centre[:, i]) - rest / row[i]
        usable = smooth & ((row[i].lo > 0) | (row[i].hi < 0))
        lo[:, i] = np.where(usable, np.fmax(lo[:, i], solved.lo), lo[:, i])
        hi[:, i] = np.where(usable, np.fmin(hi[:, i], solved.hi), hi[:, i])
        alive &= lo[:, i] <= hi[:, i]
    return Boxes(lo, hi, boxes.free, in_noise | (widths <= least))[alive]


def _weighted(game: Game, user: int, other: int, slopes: list[Interval]) -> list[Interval]:
    """How the other's choice moves each sum that the user faces."""
    if game.is_aggregative:
        return slopes
    weights = (each.weights_among(np.array([user, other]))[0, 1] for each in game.sums)
    return [Interval.point(weight) * slope for weight, slope in zip(weights, slopes, strict=True)]


def _where(mask: Mask, interval: Interval, otherwise: float) -> Interval:
    return Interval(np.where(mask, interval.lo, otherwise), np.where(mask, interval.hi, otherwise))
