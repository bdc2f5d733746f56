"""What a box of totals leaves of each user's choice."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import d, enclose, is_smooth, is_undefined
from fedrevoke.formula.kinks import branches
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.batches import UNKNOWN, Choices, meet, middle, where
from fedrevoke.solvers.enumeration.totals.conditions import Conditions, Totals

_SLICES = 6
_HALF = Interval.point(np.float64(0.5))


@dataclass(frozen=True)
class Linear:
    """The marginal over the `hull` of each choice and its box: `value` at both centres, and its slopes.

    All three are NaN where the mean value theorem may fail.
    """

    hull: Interval
    centre: Floats
    value: Interval
    slope: Interval
    effects: list[Interval]

    @classmethod
    def of(cls, conditions: Conditions, choices: Choices, totals: Totals) -> "Linear":
        hull = choices.hull(conditions.game)
        values, centre = conditions.values(choices.row, hull, totals), middle(hull)[0]
        centres = [Interval.point(middle(total)[0]) for total in totals]
        parts = conditions.bound([conditions.marginal], choices.row, Interval.point(centre), centres)
        parts += conditions.bound([conditions.slope, *conditions.effects], choices.row, hull, totals)
        regular = np.broadcast_to(conditions.is_regular(values), len(choices))
        value, slope, *effects = (where(regular, part, UNKNOWN) for part in parts)
        return cls(hull, centre, value, slope, effects)


def narrowed(
    conditions: Conditions, choices: Choices, totals: Totals, linear: Linear, is_concave: bool
) -> Choices:
    """By Newton's step where the marginal falls in the user's own choice, and otherwise piece by piece."""
    game, centre = conditions.game, Interval.point(linear.centre)
    moved = (
        e * (total - Interval.point(middle(total)[0]))
        for e, total in zip(linear.effects, totals, strict=True)
    )
    (direct,) = conditions.bound([conditions.marginal], choices.row, centre, totals)
    falls, rises = linear.slope.hi < 0, linear.slope.lo > 0
    root = where(falls | rises, centre - meet(direct, sum(moved, linear.value)) / linear.slope, UNKNOWN)
    inside = meet(Interval(choices.lo, choices.hi), root)
    at_low = choices.at_low & ~(falls & (root.lo > game.d_min[choices.row]))
    at_high = choices.at_high & ~(falls & (root.hi < game.d_max[choices.row]))
    choices = replace(choices, at_low=at_low, at_high=at_high, lo=inside.lo, hi=inside.hi)
    # An infinite slope, as of a root at zero, gives Newton's step nothing to work with.
    rest = np.flatnonzero(
        ~(falls & (inside.hi - inside.lo < np.inf) & (linear.slope.lo > -np.inf)) | _is_stalled(linear, root)
    )
    if len(rest):
        theirs = [total[rest] if np.ndim(total.lo) else total for total in totals]
        left = _by_pieces(conditions, choices[rest], theirs, is_concave)
        for name in ("at_low", "at_high", "lo", "hi"):
            getattr(choices, name)[rest] = getattr(left, name)
    return choices


def _is_stalled(linear: Linear, root: Interval) -> Mask:
    """Newton's step loses much where the slope varies a lot over the choice."""
    stalled: Mask = (linear.slope.lo < 4 * linear.slope.hi) & ~(
        root.hi - root.lo < (linear.hull.hi - linear.hull.lo) / 2
    )
    return stalled


def _by_pieces(conditions: Conditions, choices: Choices, totals: Totals, is_concave: bool) -> Choices:
    """The first axis has the lower bound, the upper bound, and slices of the inside."""
    game, rows = conditions.game, choices.row
    low, high = game.d_min[rows], game.d_max[rows]
    lo, hi = (np.where(choices.is_inside, end, low) for end in (choices.lo, choices.hi))
    edges = np.linspace(lo, hi, _SLICES + 1)
    # A bound is tested with a sliver beside it, since the slope on it may be infinite.
    x = Interval(
        np.vstack([low, np.nextafter(high, low), edges[:-1]]),
        np.vstack([np.nextafter(low, high), high, edges[1:]]),
    )
    values = conditions.values(rows, x, totals)
    slope, curvature = enclose([conditions.marginal, conditions.in_totals(game.payoff.curvature)], values)
    has_slope, piece = conditions.has_slope(values), np.arange(_SLICES + 2)[:, None]
    must_peak = piece > 1
    if conditions.moves.confines_anyone:
        must_peak = must_peak & conditions.moves.must_peak(rows, conditions.with_others(rows, x, totals))
    fails = (
        ((slope.lo > 0) & (piece != 1)) | ((slope.hi < 0) & (piece != 0)) | ((curvature.lo > 0) & must_peak)
    )
    if sides := branches(conditions.marginal):
        # Only a kink that is concave can be a peak without being level on both sides.
        is_level = reduce(or_, (~((side.lo > 0) | (side.hi < 0)) for side in enclose(sides, values)))
        fails = fails | ((curvature.lo > -np.inf) & ~is_level & must_peak)
    x = Interval(np.vstack([low, high, edges[:-1]]), np.vstack([low, high, edges[1:]]))
    fails = (fails & has_slope) | is_undefined(
        conditions.in_totals(game.payoff.own), enclose, values | {"d": x}
    )
    if not is_concave:
        tried = np.array([low, high, (lo + hi) / 2])[:, None]
        fails = fails | pays(conditions, rows, x, totals, tried).any(axis=0)
    fails = np.broadcast_to(fails, x.lo.shape)
    kept = ~fails[2:] & choices.is_inside
    return replace(
        choices,
        at_low=choices.at_low & ~fails[0],
        at_high=choices.at_high & ~fails[1],
        lo=np.where(kept, edges[:-1], np.inf).min(axis=0),
        hi=np.where(kept, edges[1:], -np.inf).max(axis=0),
    )


def pays(conditions: Conditions, rows: Rows, x: Interval, totals: Totals, move: Floats) -> Mask:
    """Whether the move is proved to be allowed and profitable from all of `x`, throughout the box."""
    payoff, allowed, there = conditions.game.payoff, conditions.moves, Interval.point(move)
    worth = conditions.in_totals(payoff.controlled)
    now, slope = enclose(
        [worth, conditions.marginal], allowed.unpriced(rows, conditions.values(rows, x, totals))
    )
    others = allowed.unpriced(rows, conditions.with_others(rows, x, totals))
    moved, line = (
        others | {"d": there},
        others | {"d": Interval(np.minimum(x.lo, move), np.maximum(x.hi, move))},
    )
    by_value = (enclose([payoff.controlled], moved)[0].lo > now.hi) & is_smooth(
        payoff.own, enclose, moved, ()
    )
    # The two payoffs move together with the totals, which Taylor's theorem takes into account.
    step = there - x
    gain = slope * step + _HALF * enclose([payoff.curvature], line)[0] * step.whole_power(2)
    paying: Mask = by_value | ((gain.lo > 0) & is_smooth(payoff.own, enclose, line))
    return paying & allowed.counts(rows, others, move)


def within_totals(conditions: Conditions, choices: Choices, room: Totals) -> Choices:
    """Without the choices whose terms do not fit in the `room` that everyone else leaves."""
    game, rows = conditions.game, choices.row
    inside = Interval(choices.lo, np.maximum(choices.lo, choices.hi))
    points = np.array([game.d_min[rows], game.d_max[rows], middle(inside)[0]])
    values = conditions.values(rows, inside, conditions.whole)
    at_low, at_high, left = choices.at_low, choices.at_high, Interval(choices.lo, choices.hi)
    formulas = conditions.terms[: conditions.first_free]
    terms = conditions.bound(formulas, rows, Interval.point(points))
    slopes = conditions.bound(conditions.term_slopes, rows, inside)
    for formula, term, slope, allowed in zip(formulas, terms, slopes, room, strict=False):
        if not formula.has(d):
            continue
        misses = (term.lo > allowed.hi) | (term.hi < allowed.lo)
        at_low, at_high = at_low & ~misses[0], at_high & ~misses[1]
        usable = ((slope.lo >= 0) | (slope.hi <= 0)) & is_smooth(formula, enclose, values, open_in_d=True)
        # A slope that touches zero says only on which side of the centre the choice lies.
        usable = usable & ((slope.lo > 0) | (slope.hi < 0) | misses[2])
        left = meet(left, where(usable, Interval.point(points[2]) + (allowed - term[2]) / slope, UNKNOWN))
    return replace(choices, at_low=at_low, at_high=at_high, lo=left.lo, hi=left.hi)
