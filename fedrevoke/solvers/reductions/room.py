"""A ceiling on each price, so that the priced game has finite ranges.

Write the constraints as g(d) <= 0, where each g is a sum of convex terms, one for each user. A Slater point y
has g(y) < 0, and -g(y) is its *room*. At any KKT point d, with prices p and marginal payoffs u',

    p . room <= the sum over users of u'(d) * (d - y).

`roomiest` looks for such a y in floating point. `ceilings_of` then bounds both sides in intervals, so the
proof does not depend on how good y is. Without a Slater point the ceilings are only large guesses.

A profile d has each user's choice, and g(d) is called the *excess*. A *view* is the game with one
constraint's excess in place of its payoff. `free` has the ranges of parameters that a leader may set.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, Mask, halfway
from fedrevoke.errors import InputError
from fedrevoke.formula import enclose, evaluate, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.surroundings import Surroundings, over_box
from fedrevoke.solvers.reductions.base import Free

# Column generation takes at most `_COLUMNS` rounds, and needs a few for each constraint. `_HALVINGS` reach
# any float in a range.
_COLUMNS, _HALVINGS = 60, 64
# An excess below `_CLEARLY`, in its own unit, may be rounding. One above `_HUGE` would upset the linear
# program.
_CLEARLY, _HUGE = 1e-9, 1e9
# At the roomiest profile itself, as where no one keeps anything, a payoff may have no value. So points are
# also tried at these shares of the way from there to the middle of the ranges.
_SHARES_INWARDS = (0.0, 0.3, 1e-2, 1e-4, 1e-8)
# A ceiling beyond `_GREATEST_CEILING` would overflow in the search. Then, as without a Slater point, each
# ceiling is `_GUESS` times a typical price.
_GREATEST_CEILING, _GUESS = 1e100, 1e9


class Ceilings(NamedTuple):
    """A ceiling for each of the `prices`. Unless they `are_proved`, they are guesses."""

    prices: Floats
    are_proved: bool


@np.errstate(all="ignore")
def roomiest(game: Game, is_whole: bool) -> Floats:
    """By column generation, a profile whose worst excess is about least. The ranges must be finite.

    A linear program mixes the profiles found so far. Its dual values weigh the constraints, and the profile
    with the least weighted excess joins the others. That excess, `floor`, bounds the worst one from below.
    If `is_whole`, no profile outside these ranges can meet the constraints, so it is an error if none in them
    does.
    """
    from scipy.optimize import linprog

    views = [game.with_payoff(constraint.excess) for constraint in game.shared_constraints]

    def excesses(profile: Floats) -> Floats:
        return np.array([Profile(view, profile)(view.payoff.own, slice(1))[0] for view in views])

    profiles = [_least(views, weights) for weights in np.eye(len(views))]
    table = [excesses(profile) for profile in profiles]
    units = np.nan_to_num(np.abs([*table, excesses(game.at_shares(0.5))]), posinf=0).max(axis=0) + 1e-300
    units = np.where(np.abs(np.diag(table)) > 0, np.fmin(np.abs(np.diag(table)), units), units)
    for _ in range(_COLUMNS):
        count, scaled = len(table), np.clip(np.nan_to_num(np.array(table) / units, nan=_HUGE), -_HUGE, _HUGE)
        # The least t for which a mixture of the profiles has every scaled excess at most t.
        best = linprog(
            np.eye(count + 1)[-1],
            A_ub=np.column_stack([scaled.T, -np.ones(len(views))]),
            b_ub=np.zeros(len(views)),
            A_eq=[[1] * count + [0]],
            b_eq=[1],
            bounds=[(0, 1)] * count + [(None, None)],
        )
        mixture = game.domain.nearest(best.x[:-1] @ np.array(profiles))
        weights = -best.ineqlin.marginals / units
        profiles.append(_least(views, weights))
        table.append(excesses(profiles[-1]))
        floor = float(weights[weights > 0] @ table[-1][weights > 0])
        if is_whole and floor > _CLEARLY and _is_broken(views, weights, profiles[-1]):
            broken = [
                f"{text!r:.80}" for text, weight in zip(game.constraints, weights, strict=True) if weight > 0
            ]
            which = (
                f"constraint {broken[0]}"
                if len(broken) == 1
                else f"constraints {' and '.join(broken)} together"
            )
            raise InputError(f"No choices between d_min and d_max meet the {which}. Loosen a limit.")
        if best.fun <= floor + max(abs(floor) / 2 * (floor < 0), _CLEARLY):
            break
    profile: Floats = mixture
    return profile


def _least(views: list[Game], weights: Floats) -> Floats:
    """Where the weighted sum of the excesses is least. It is convex, and a sum over the users."""
    game = views[0]
    given = [
        (w, v.payoff.marginal, Profile(v, game.at_shares(0.5)).values(slice(None)))
        for w, v in zip(weights, views, strict=True)
        if w > 0
    ]
    low, high = game.d_min, game.d_max
    for _ in range(_HALVINGS if any(view.payoff.curvature != 0 for view in views) else 1):
        middle = halfway(low, high)
        rises = sum(w * evaluate(slope, values | {"d": middle}) for w, slope, values in given) >= np.zeros(
            len(game)
        )
        low, high = np.where(rises, low, middle), np.where(rises, middle, high)
    return np.where(high == game.d_max, high, low)


def _is_broken(views: list[Game], weights: Floats, profile: Floats) -> bool:
    """Whether the weighted excess at the profile is above 0, beyond rounding."""
    return sum(w * _excess(view, profile).lo for w, view in zip(weights, views, strict=True) if w > 0) > 0


def _excess(view: Game, profile: Floats, free: Free | None = None) -> Interval:
    if free and free.keys() & set(view.payoff.parameters):
        return enclose([view.payoff.own], over_box(view, Interval.point(profile), free))[0].broadcast(
            len(view)
        )[0]
    return enclose([view.payoff.own], Surroundings(view, profile).values(slice(0, 1)))[0].broadcast(1)[0]


@np.errstate(all="ignore")
def concave_users(game: Game, free: Free) -> Mask:
    """Whose payoff is proved concave over their range, whatever the others play."""
    payoff, values = game.payoff, over_box(game, game.domain.hull, free)
    plain, factored = enclose([payoff.curvature, payoff.factored_curvature], values)
    bends_down = (plain.hi <= 0) | (factored.hi <= 0)
    return np.broadcast_to(bends_down & is_smooth(payoff.own, enclose, values, open_in_d=True), len(game))


@np.errstate(all="ignore")
def ceilings_of(game: Game, roomy: Floats, free: Free) -> Ceilings:
    """Twice Slater's bound on the prices p, from a profile y that leaves each constraint some room.

    At a KKT point d, (u'(d) - p . g'(d)) (y - d) <= 0 for each user. Add these up. Since each g is convex,
    and p . excess(d) = 0, that gives p . room <= the sum of u'(d) (d - y). Where u is concave, u(d) - u(y)
    is at least that term, and often has the tighter enclosure.
    """
    views = [game.with_payoff(constraint.excess) for constraint in game.shared_constraints]
    payoff, values = game.payoff, over_box(game, game.domain.hull, free)
    (worth,), is_concave = enclose([payoff.controlled], values), concave_users(game, free)
    best = np.full(len(views), np.inf)
    for share in _SHARES_INWARDS:
        profile = game.domain.nearest(roomy + share * (game.at_shares(0.5) - roomy))
        there = values | {"d": Interval.point(profile)}
        by_value = (worth - enclose([payoff.controlled], there)[0]).hi
        by_value = np.where(is_concave & is_smooth(payoff.own, enclose, there, ()), by_value, np.inf)
        gains = np.fmin(by_value, _greatest_tangent_gain(game, values, profile))
        room = np.array([-_excess(view, profile, free).hi for view in views])
        if (room > 0).all():
            best = np.fmin(best, 2 * game.total(np.maximum(np.broadcast_to(gains, len(game)), 0)) / room)
    # A typical price is a marginal payoff over a marginal excess.
    middle = game.at_shares(0.5)
    typical = [
        Profile(game, middle).marginal_scales() / Profile(view, middle).marginal_scales() for view in views
    ]
    usual = np.median(typical, axis=1)
    is_proved = bool((best < _GREATEST_CEILING).all())
    return Ceilings(np.where(best > 0, best, usual) if is_proved else _GUESS * usual, is_proved)


def _greatest_tangent_gain(game: Game, values: dict[str, Interval], profile: Floats) -> Floats:
    """A bound on u'(d) (d - y). Each side of y is taken apart, so a slope that is infinite at 0 can pass."""
    payoff, gains = game.payoff, np.zeros(len(game))
    for side in (Interval(game.d_min, profile), Interval(profile, game.d_max)):
        (slope,) = enclose([payoff.marginal], values | {"d": side})
        gain = (slope * (side - Interval.point(profile))).hi
        gains = np.maximum(gains, np.where(side.lo == side.hi, 0, gain))
    has_slope = is_smooth(payoff.own, enclose, values, open_in_d=True)
    return np.where(has_slope & ~np.isnan(gains), gains, np.inf)
