"""What a box of totals T leaves of each user's choice d. Nothing that is dropped is a best response.

Each total adds up a term of d over all users, and a row is a group of identical users. With m(d, T) for the
marginal payoff, a best response is d_min with m <= 0, d_max with m >= 0, or a point between with m = 0. Three
tests drop choices:

- **Interval Newton.** If dm/dd keeps its sign, each zero lies in c - m(c, box) / (dm/dd), for the centre c.
- **Piece by piece.** A bound, or a slice of the inside, goes if a first- or second-order condition fails
  throughout it, or if one fixed move pays throughout it.
- **Fitting.** A choice goes if its term does not fit in what the other users leave of the box.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import d, enclose, is_smooth, is_undefined
from fedrevoke.formula.kinks import branches
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import UNKNOWN, meet, midpoint, where
from fedrevoke.intervals.rounding import next_above, next_below
from fedrevoke.solvers.enumeration.totals.batches import Choices
from fedrevoke.solvers.enumeration.totals.conditions import Totals, TotalsConditions

# The inside is tested in so many slices. More would cut finer in one round, but each round would cost more.
_SLICES = 6
# Newton's step is weak if the slope varies by more than this factor over a choice.
_UNEVEN_SLOPE = 4
# The pieces of a choice lie along the first axis: d_min, d_max, and then the slices.
_AT_LOW, _AT_HIGH, _FIRST_SLICE = 0, 1, 2
_HALF = Interval.point(np.float64(0.5))


@dataclass(frozen=True)
class MarginalExpansion:
    """The mean value form m(d, T) in value + slope * (d - centre) + sum_k effects[k] * (T_k - its centre).

    It holds for d in the `hull` of each choice, and T in its box. It is NaN where the theorem may fail.
    """

    hull: Interval
    centre: Floats
    value: Interval
    slope: Interval
    effects: list[Interval]

    @classmethod
    def of(cls, conditions: TotalsConditions, choices: Choices, totals: Totals) -> "MarginalExpansion":
        hull = choices.hull(conditions.game)
        values, centre = conditions.values(choices.row, hull, totals), midpoint(hull)
        centres = [Interval.point(midpoint(total)) for total in totals]
        parts = conditions.bound([conditions.marginal], choices.row, Interval.point(centre), centres)
        parts += conditions.bound([conditions.slope, *conditions.effects], choices.row, hull, totals)
        regular = np.broadcast_to(conditions.is_regular(values), len(choices))
        value, slope, *effects = (where(regular, part, UNKNOWN) for part in parts)
        return cls(hull, centre, value, slope, effects)


def possible_responses(
    conditions: TotalsConditions,
    choices: Choices,
    totals: Totals,
    expansion: MarginalExpansion,
    is_concave: bool,
) -> Choices:
    """By Newton's step where the marginal falls in the user's own choice, and otherwise piece by piece."""
    game, slope = conditions.game, expansion.slope
    falls, root = slope.hi < 0, _newton_root(conditions, choices.row, totals, expansion)
    inside = meet(Interval(choices.lo, choices.hi), root)
    # A falling marginal is positive to the left of its zero, and negative to the right.
    at_low = choices.at_low & ~(falls & (root.lo > game.d_min[choices.row]))
    at_high = choices.at_high & ~(falls & (root.hi < game.d_max[choices.row]))
    choices = replace(choices, at_low=at_low, at_high=at_high, lo=inside.lo, hi=inside.hi)
    # An infinite slope, as of a square root at zero, gives Newton's step nothing to work with.
    has_worked = falls & (inside.hi - inside.lo < np.inf) & (slope.lo > -np.inf)
    has_halved = root.hi - root.lo < (expansion.hull.hi - expansion.hull.lo) / 2
    is_stalled = (slope.lo < _UNEVEN_SLOPE * slope.hi) & ~has_halved
    if len(rest := np.flatnonzero(~has_worked | is_stalled)):
        theirs = [total[rest] if np.ndim(total.lo) else total for total in totals]
        choices.put(rest, _by_pieces(conditions, choices[rest], theirs, is_concave))
    return choices


def _newton_root(
    conditions: TotalsConditions, rows: Rows, totals: Totals, expansion: MarginalExpansion
) -> Interval:
    """Where the marginal's zero lies, for any totals in the box. Unknown unless the marginal is monotone."""
    centre, slope = Interval.point(expansion.centre), expansion.slope
    by_expansion = expansion.value
    for effect, total in zip(expansion.effects, totals, strict=True):
        by_expansion = by_expansion + effect * (total - Interval.point(midpoint(total)))
    (direct,) = conditions.bound([conditions.marginal], rows, centre, totals)
    return where((slope.hi < 0) | (slope.lo > 0), centre - meet(direct, by_expansion) / slope, UNKNOWN)


def _by_pieces(conditions: TotalsConditions, choices: Choices, totals: Totals, is_concave: bool) -> Choices:
    """Tests both bounds and each slice of the inside, and keeps the hull of the slices that pass."""
    game, rows = conditions.game, choices.row
    low, high = game.d_min[rows], game.d_max[rows]
    lo, hi = (np.where(choices.is_inside, end, low) for end in (choices.lo, choices.hi))
    edges = np.linspace(lo, hi, _SLICES + 1)
    starts, ends = edges[:-1], edges[1:]
    pieces = Interval(np.vstack([low, high, starts]), np.vstack([low, high, ends]))
    # A bound's slope is taken with a sliver beside it, since on the bound itself it may be infinite.
    with_slivers = Interval(
        np.vstack([low, np.maximum(next_below(high), low), starts]),
        np.vstack([np.minimum(next_above(low), high), high, ends]),
    )
    values = conditions.values(rows, with_slivers, totals)
    fails = _fails_locally(conditions, rows, values, totals)
    fails = fails | is_undefined(conditions.in_totals(game.payoff.own), enclose, values | {"d": pieces})
    # For a concave payoff the local conditions say all.
    if not is_concave:
        trial_moves = np.array([low, high, (lo + hi) / 2])[:, None]
        fails = fails | pays(conditions, rows, pieces, totals, trial_moves).any(axis=0)
    fails = np.broadcast_to(fails, pieces.lo.shape)
    kept = ~fails[_FIRST_SLICE:] & choices.is_inside
    return replace(
        choices,
        at_low=choices.at_low & ~fails[_AT_LOW],
        at_high=choices.at_high & ~fails[_AT_HIGH],
        lo=np.where(kept, starts, np.inf).min(axis=0),
        hi=np.where(kept, ends, -np.inf).max(axis=0),
    )


def _fails_locally(
    conditions: TotalsConditions, rows: Rows, values: dict[str, Interval], totals: Totals
) -> Mask:
    """The pieces throughout which a small move pays, by the marginal's sign or by convexity."""
    curvature_in_totals = conditions.in_totals(conditions.game.payoff.curvature)
    marginal, curvature = enclose([conditions.marginal, curvature_in_totals], values)
    piece = np.arange(_FIRST_SLICE + _SLICES)[:, None]
    fails = ((marginal.lo > 0) & (piece != _AT_HIGH)) | ((marginal.hi < 0) & (piece != _AT_LOW))
    must_peak = piece >= _FIRST_SLICE
    if conditions.moves.confines_anyone:
        with_others = conditions.with_others(rows, values["d"], totals)
        must_peak = must_peak & conditions.moves.must_peak(rows, with_others)
    fails = fails | ((curvature.lo > 0) & must_peak)
    if one_sided := branches(conditions.marginal):
        # If no one-sided slope can be 0, only a concave kink can be a peak, and its curvature is -inf.
        may_be_level = reduce(or_, (~((side.lo > 0) | (side.hi < 0)) for side in enclose(one_sided, values)))
        fails = fails | ((curvature.lo > -np.inf) & ~may_be_level & must_peak)
    failing: Mask = fails & conditions.has_slope(values)
    return failing


def pays(conditions: TotalsConditions, rows: Rows, choices: Interval, totals: Totals, move: Floats) -> Mask:
    """Whether the move is proved to be allowed and profitable from all these choices, throughout the box.

    Either the two payoffs' enclosures lie apart, or Taylor's theorem bounds the gain of the step h from
    below: u'(d) h + u''(between) h^2 / 2 > 0. That is tighter where both payoffs move with the totals.
    """
    payoff, allowed, there = conditions.game.payoff, conditions.moves, Interval.point(move)
    present = allowed.unpriced(rows, conditions.values(rows, choices, totals))
    now, marginal = enclose([conditions.in_totals(payoff.controlled), conditions.marginal], present)
    others = allowed.unpriced(rows, conditions.with_others(rows, choices, totals))
    moved = others | {"d": there}
    has_value = is_smooth(payoff.own, enclose, moved, ())
    by_value = (enclose([payoff.controlled], moved)[0].lo > now.hi) & has_value
    between = others | {"d": Interval(np.minimum(choices.lo, move), np.maximum(choices.hi, move))}
    step = there - choices
    gain = marginal * step + _HALF * enclose([payoff.curvature], between)[0] * step.whole_power(2)
    paying: Mask = by_value | ((gain.lo > 0) & is_smooth(payoff.own, enclose, between))
    return paying & allowed.counts(rows, others, move)


def fitting_choices(conditions: TotalsConditions, choices: Choices, room: Totals) -> Choices:
    """Without the choices whose k-th term lies outside `room[k]`.

    Inside the range, a monotone term t is inverted by the mean value theorem: d in c + (room - t(c)) / t'.
    """
    game, rows = conditions.game, choices.row
    inside = Interval(choices.lo, np.maximum(choices.lo, choices.hi))
    centre, values = midpoint(inside), conditions.values(rows, inside, conditions.whole)
    at_low, at_high, left = choices.at_low, choices.at_high, Interval(choices.lo, choices.hi)
    formulas = conditions.terms[: conditions.first_parameter]
    terms = conditions.bound(
        formulas, rows, Interval.point(np.array([game.d_min[rows], game.d_max[rows], centre]))
    )
    slopes = conditions.bound(conditions.term_slopes, rows, inside)
    for formula, term, slope, allowed in zip(formulas, terms, slopes, room, strict=False):
        if not formula.has(d):
            continue
        low_misses, high_misses, centre_misses = (term.lo > allowed.hi) | (term.hi < allowed.lo)
        at_low, at_high = at_low & ~low_misses, at_high & ~high_misses
        usable = ((slope.lo >= 0) | (slope.hi <= 0)) & is_smooth(formula, enclose, values, open_in_d=True)
        # A slope that touches zero says only on which side of the centre the choice lies.
        usable = usable & ((slope.lo > 0) | (slope.hi < 0) | centre_misses)
        left = meet(left, where(usable, Interval.point(centre) + (allowed - term[2]) / slope, UNKNOWN))
    return replace(choices, at_low=at_low, at_high=at_high, lo=left.lo, hi=left.hi)
