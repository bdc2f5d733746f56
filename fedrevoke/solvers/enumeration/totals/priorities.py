"""What to do next with a contracted box: contract it again, halve a side, branch on a user, or stop.

A box has a side for each total T_k, a sum over all users, and is contracted once it has been narrowed. An
entry is one row of identical users in one box. Their choice d has up to three pieces: d_min, d_max, and an
interval inside. A box that is split no further is a leaf.

These are heuristics. They decide how soon the search ends and how small its leaves are, and prove nothing.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions

# A side is not halved below `_FINE` of its size, a few hundred units in the last place. Where rounding
# already stops Newton's step, as at a double root, the limit is `_NOISY`, the square root of the precision.
_FINE, _NOISY = 1e-13, 2e-8
# Nor below this share of its whole range, which ends the search for a root at exactly 0.
_LEAST = 2.0**-130
# Nor below so many times the rounding of what the settled users add, who are on a bound throughout the box.
_SETTLED_WIDTHS = 4
# Under shared constraints a side, such as a price, gets an entry's vote only while its smear is at least this
# share of those of the sides that cannot be halved. See `urgency_by_smear`.
_PRICE_SHARE = 1 / 8
# A user's choice is not halved below this share of its size.
_FINE_CHOICE = 1e-11
# A user is branched on once their pieces move every total in the payoff by `_BRANCH_AT` widths of the box.
# Branching on a row of several users assumes that they act alike, and costs the proof of completeness, so it
# waits for `_ROW_BRANCH_AT`.
_BRANCH_AT, _ROW_BRANCH_AT = 2.0, 1e4
# Contracting again pays if it has just left under `_CHOICES_LEFT` of the choices' widths, or `_SIDE_LEFT` of
# the most urgent side.
_CHOICES_LEFT, _SIDE_LEFT = 0.6, 0.5
# A box that would be a leaf is contracted once more if it has just shrunk to this share.
_LEAF_LEFT = 1e-3


def halvable_sides(batch: Batch, whole: Interval, sizes: Floats, in_noise: Mask) -> Mask:
    """The sides that are still wider than rounding, in totals whose terms add up to `sizes`."""
    rounding = np.where(in_noise, _NOISY, _FINE) * sizes
    rounding += _SETTLED_WIDTHS * (batch.settled.hi - batch.settled.lo)
    is_halvable: Mask = batch.totals.hi - batch.totals.lo > rounding + _LEAST * (whole.hi - whole.lo)
    return is_halvable


def urgency_by_smear(
    conditions: TotalsConditions,
    batch: Batch,
    boxes: Rows,
    effects: list[Interval],
    sizes: Floats,
    is_halvable: Mask,
) -> Floats:
    """Each entry, in these `boxes`, shares one vote among the sides in proportion to their *smears*.

    The smear of side k is |dm/dT_k| times its width: how much it widens that user's marginal payoff m.
    Where an effect is unbounded, the sides' relative widths stand in.
    """
    widths = batch.totals.hi - batch.totals.lo
    smears = np.array([e.magnitude for e in effects]).T.reshape(len(boxes), len(effects)) * widths[boxes]
    counts = is_halvable[boxes]
    if conditions.moves.constraints:
        unavoidable = (smears * ~counts).sum(axis=1, keepdims=True)
        counts = counts & ~((smears < _PRICE_SHARE * unavoidable) & (unavoidable < np.inf))
    smears = (
        np.where(np.isfinite(smears).all(axis=1, keepdims=True), smears, (widths / sizes)[boxes]) * counts
    )
    votes = np.nan_to_num(smears / smears.sum(axis=1, keepdims=True))
    urgency = np.array([batch.plain_sum(column, boxes) for column in votes.T]).T.reshape(widths.shape)
    if conditions.moves.confines_anyone:
        # Users who jump between bounds leave their total wide, and the many would outvote its one price.
        urgency *= np.sqrt(np.nan_to_num(widths / [side.hi - side.lo for side in conditions.whole]))
    return urgency


def box_has_shrunk(before: Batch, after: Batch, urgency: Floats) -> Mask:
    """Whether the side that most needs halving has just been halved anyway, or a last look is due."""
    ratios = (after.totals.hi - after.totals.lo) / (before.totals.hi - before.totals.lo)
    is_next = (urgency == urgency.max(axis=1, keepdims=True, initial=0)) & (urgency > 0)
    is_done = (urgency < 0).all(axis=1, keepdims=True)
    return np.asarray(((is_next & (ratios < _SIDE_LEFT)) | (is_done & (ratios < _LEAF_LEFT))).any(axis=1))


def choices_have_shrunk(game: Game, batch: Batch, before: Interval, sample: slice) -> Mask:
    """Whether the sampled entries' choices are so much narrower than `before` that another look will pay."""
    choices, before = batch.choices[sample], before[sample]
    hull, boxes = choices.hull(game), choices.box
    now, then = (batch.plain_sum(np.maximum(x.hi - x.lo, 0), boxes) for x in (hull, before))
    shrank: Mask = (now < _CHOICES_LEFT * then) & (then > _FINE * batch.plain_sum(before.magnitude, boxes))
    return shrank


def entries_to_branch_on(
    conditions: TotalsConditions, batch: Batch, slope: Interval, urgency: Floats
) -> Rows:
    """In each box, the entry whose several best responses no halving would tell apart, or -1.

    `slope` is each entry's dm/dd. If it is below 0 the totals decide the choice, and if it is 0 the user is
    tied. Of the other entries, the one whose choice moves the totals most is taken.
    """
    choices, game = batch.choices, conditions.game
    pieces = choices.at_low * 1 + choices.at_high + choices.is_inside
    is_wide = choices.hi - choices.lo > _FINE_CHOICE * np.maximum(np.abs(choices.lo), np.abs(choices.hi))
    is_wide &= choices.hi - choices.lo > _LEAST * (game.d_max[choices.row] - game.d_min[choices.row])
    needs_no_branch = (slope.hi < 0) | (slope.magnitude == 0)
    entries = np.flatnonzero(~needs_no_branch & ((pieces > 1) | (is_wide & ~(slope.lo > 0))))
    branch = np.full(len(batch), -1)
    if len(entries):
        theirs, boxes, widths = choices[entries], choices.box[entries], batch.totals.hi - batch.totals.lo
        in_payoff = conditions.terms[: conditions.payoff_totals]
        terms = conditions.bound(in_payoff, theirs.row, theirs.hull(game), batch.spread(batch.totals, boxes))
        swings = [(term.hi - term.lo) / widths[boxes, k] for k, term in enumerate(terms)]
        swing = np.nan_to_num(np.fmin.reduce(swings), nan=np.inf)
        swing = swing / np.where(game.count[theirs.row] > 1, _ROW_BRANCH_AT, _BRANCH_AT)
        due = np.flatnonzero((swing >= 1) | (urgency.max(axis=1) < 0)[boxes])
        # In ascending order, so that each box ends up with its largest.
        order = due[np.argsort(swing[due])]
        branch[boxes[order]] = entries[order]
    return branch
