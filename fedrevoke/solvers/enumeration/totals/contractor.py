"""One round of narrowing on a batch of boxes of totals. It keeps every equilibrium that a box holds.

A total adds up a term t of each user's choice d_i. An equilibrium has T = sum_i t(d_i), where each d_i is a
best response to the totals T. An entry is one row of identical users in one box, and is open until it is
settled. The steps are:

1. **Settle.** A user whose marginal payoff has one sign over the box and their whole range is on a bound.
   What they add goes into the box's `settled` sums, and they are never looked at again.
2. **Respond.** Each open user's choice is cut down to what can be a best response (`responses`).
3. **Add up.** Those choices' terms add up to an *image* of the box, and T lies in both.
4. **Newton.** A linear enclosure of the responses narrows the box further (`newton`).
5. **Fit.** Each user's term must fit in what the others leave of the narrowed box.

A box is dropped once it is empty, or some user has no choice left. In a wide box of a large game steps 2 to 5
would gain nothing, and the image is taken over the users' whole ranges instead.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows, rowwise
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.combining import meet
from fedrevoke.solvers.enumeration.totals import priorities
from fedrevoke.solvers.enumeration.totals.batches import Batch, Choices
from fedrevoke.solvers.enumeration.totals.conditions import Totals, TotalsConditions
from fedrevoke.solvers.enumeration.totals.corners import least_total
from fedrevoke.solvers.enumeration.totals.groups import is_mostly_excluded, survivors, within
from fedrevoke.solvers.enumeration.totals.mixes import mixes
from fedrevoke.solvers.enumeration.totals.newton import NewtonResult, TotalsEquations, newton
from fedrevoke.solvers.enumeration.totals.responses import (
    MarginalExpansion,
    fitting_choices,
    possible_responses,
)
from fedrevoke.solvers.enumeration.totals.splitting import Contracted

# So many users of a large game are tried first, to see whether steps 2 to 5 will pay.
_SAMPLE = 512
# They pay if they leave the sample less than this share of their ranges, on average.
_WORTHWHILE_SHARE = 0.7


@dataclass(frozen=True)
class _Responded:
    """For each entry: the marginal's expansion, the choices that it leaves, and their terms."""

    expansion: MarginalExpansion
    choices: Choices
    terms: list[Interval]


class Contractor:
    """`whole` holds all possible totals. A subclass may add equations, and reasons to halve a side."""

    def __init__(self, conditions: TotalsConditions, is_concave: bool, deadline: Deadline) -> None:
        self.conditions, self.is_concave = conditions, is_concave
        self.whole = _stacked(conditions.whole)
        # For large games: combinations of totals in which users' terms nearly cancel, and the boxes that a
        # first search over groups of similar users leaves (None without that search).
        self.mixes = mixes(conditions) if len(conditions.game) > BLOCK else []
        self.survivors = survivors(conditions, self.whole, self.mixes, deadline)

    def root(self) -> Batch:
        """One box that holds every equilibrium, in which anyone may choose anything."""
        game, size = self.conditions.game, len(self.conditions.sums)
        least = np.maximum(self.whole.lo, [least_total(self.conditions, k) for k in range(size)])
        anywhere, rows = np.ones(len(game), dtype=bool), np.arange(len(game))
        choices = Choices(
            np.zeros_like(rows), rows, anywhere, anywhere, np.array(game.d_min), np.array(game.d_max)
        )
        nothing = Interval.point(np.zeros((1, size)))
        return Batch(Interval(least[None], self.whole.hi[None]), nothing, np.array([None]), choices)

    def contract(self, batch: Batch) -> Contracted | None:
        """None if no box of the batch can hold an equilibrium."""
        # A leaf is final, so it passes unchanged.
        if batch.is_leaf:
            return Contracted(batch, *np.empty((3, 0), dtype=np.intp))
        if self.survivors is not None and not len(batch := within(batch, self.survivors)):
            return None
        batch, alive = self._settled(batch)
        if len(batch.choices) > BLOCK and not self._is_worth_narrowing(batch):
            return self._by_whole_ranges(batch) if alive.all() else None
        return self._narrowed(batch, alive)

    def _settled(self, batch: Batch) -> tuple[Batch, Mask]:
        """Step 1, and the boxes that are still alive: those that had not ruled the user's bound out."""
        conditions, choices = self.conditions, batch.choices
        totals = batch.spread(batch.totals, choices.box)
        marginal = rowwise(len(choices), conditions.over_range, choices.row, totals)
        rises, falls = marginal.lo > 0, marginal.hi < 0
        alive = np.ones(len(batch), dtype=bool)
        alive[choices.box[(rises & ~choices.at_high) | (falls & ~choices.at_low)]] = False
        # A term that is added in now would keep the width that a free parameter has now.
        if not (rises | falls).any() or conditions.terms_have_parameters:
            return batch, alive
        settled = batch.settled
        for terms, chosen in zip(conditions.at_ends, (falls, rises), strict=True):
            if len(entries := np.flatnonzero(chosen)):
                rows = choices.row[entries]
                added = [conditions.weighted(term[rows], rows) for term in terms]
                settled = settled + batch.summed(added, choices.box[entries])
        keepers, risen = batch.keepers.copy(), choices.row[rises]
        edges = choices.box[rises].searchsorted(np.arange(len(batch) + 1))
        for box in np.flatnonzero(np.diff(edges)).tolist():
            keepers[box] = risen[edges[box] : edges[box + 1]], keepers[box]
        still_open = choices[np.flatnonzero(~(rises | falls))]
        return replace(batch, settled=settled, keepers=keepers, choices=still_open), alive

    def _narrowed(self, before: Batch, alive: Mask) -> Contracted | None:
        """Steps 2 to 5. Boxes that die on the way are carried along, and taken out at the end."""
        conditions, boxes, rows = self.conditions, before.choices.box, before.choices.row
        responded = rowwise(len(rows), self._responded, before.choices, before.spread(before.totals, boxes))
        batch = replace(before, choices=responded.choices)
        added = batch.summed([conditions.weighted(term, rows) for term in responded.terms], boxes)
        image = batch.settled + conditions.start + added
        box = meet(batch.totals, image)
        alive &= batch.has_choices & (box.lo <= box.hi).all(axis=1)
        if not alive.any():
            return None
        step = self._newton(batch, responded.expansion)
        box = meet(box, step.box)
        alive &= (box.lo <= box.hi).all(axis=1)
        if not alive.any():
            return None
        batch = replace(batch, totals=box)
        batch = replace(batch, choices=self._fitting(batch, responded.terms, image))
        alive &= batch.has_choices
        return self._with_advice(before, batch, alive, responded, step.in_noise) if alive.any() else None

    def _responded(self, choices: Choices, totals: Totals) -> _Responded:
        conditions = self.conditions
        expansion = MarginalExpansion.of(conditions, choices, totals)
        choices = possible_responses(conditions, choices, totals, expansion, self.is_concave)
        terms = conditions.bound(conditions.terms, choices.row, choices.hull(conditions.game), totals)
        return _Responded(expansion, choices, [term.broadcast(len(choices)) for term in terms])

    def _newton(self, batch: Batch, expansion: MarginalExpansion) -> NewtonResult:
        return newton(TotalsEquations.of(self.conditions, batch, expansion))

    def _fitting(self, batch: Batch, terms: list[Interval], image: Interval) -> Choices:
        """Step 5. The others add at most image.hi - term.hi, and at least image.lo - term.lo. So

        term.hi + (box.lo - image.hi) <= the user's term <= term.lo + (box.hi - image.lo).
        """
        box, choices = batch.totals, batch.choices
        spare = Interval((box - Interval.point(image.hi)).lo, (box - Interval.point(image.lo)).hi)
        pairs = list(zip(terms, batch.spread(spare, choices.box), strict=True))
        # Among many users no one alone can tip a total out of its box.
        of_totals = pairs[: self.conditions.first_parameter]
        if all((term.hi - term.lo < np.minimum(-left.lo, left.hi)).all() for term, left in of_totals):
            return choices
        room = [
            Interval((Interval.point(term.hi) + left).lo, (Interval.point(term.lo) + left).hi)
            for term, left in pairs
        ]
        return rowwise(len(choices), partial(fitting_choices, self.conditions), choices, room)

    def _is_worth_narrowing(self, batch: Batch) -> bool:
        """In a wide box of a large game nearly everyone may keep anything, and Newton's steps are wasted."""
        conditions, game = self.conditions, self.conditions.game
        if len(batch) > 1:
            return True
        if self.survivors is not None and is_mostly_excluded(batch.totals[0], self.survivors):
            return False
        sample = batch.choices[:: len(batch.choices) // _SAMPLE]
        hull = self._responded(sample, batch.spread(batch.totals, sample.box)).choices.hull(game)
        shares = (hull.hi - hull.lo) / (game.d_max[sample.row] - game.d_min[sample.row])
        # Whole ranges can never decide a box that is narrower than what one user may add.
        image = batch.summed([added[sample.row] for added in conditions.ranges], sample.box)
        is_narrow = batch.totals.hi - batch.totals.lo < (image.hi - image.lo) / _SAMPLE
        return bool(shares.mean() < _WORTHWHILE_SHARE or is_narrow[:, : conditions.payoff_totals].all())

    def _by_whole_ranges(self, batch: Batch) -> Contracted | None:
        """Step 3 alone, for one box, with each open user anywhere in their range."""
        conditions, choices, box = self.conditions, batch.choices, batch.totals[0]
        for mix in self.mixes:
            box = mix.narrowed(box, batch.settled[0], mix.anywhere[choices.row].rough_total())
            if (box.lo > box.hi).any():
                return None
        added = [conditions.weighted(r[choices.row], choices.row).rough_total() for r in conditions.ranges]
        left = replace(batch, totals=meet(box[None], batch.settled + conditions.start + _stacked(added)))
        if (left.totals.lo > left.totals.hi).any():
            return None
        sample = choices[:: len(choices) // _SAMPLE]
        effects = MarginalExpansion.of(conditions, sample, left.spread(left.totals, sample.box)).effects
        no_noise, no_cancelling = np.zeros((1, 1), dtype=bool), np.zeros((1, 1))
        urgency = self._urgency(left, sample.box, effects, no_noise, no_cancelling)
        return Contracted(left, has_shrunk=np.zeros(1, dtype=bool), urgency=urgency, branch=np.full(1, -1))

    def _with_advice(
        self, before: Batch, batch: Batch, alive: Mask, responded: _Responded, in_noise: Mask
    ) -> Contracted:
        """The boxes that are alive, with what `priorities` says of each."""
        game, boxes, expansion = self.conditions.game, batch.choices.box, responded.expansion
        # Terms can cancel in a total, whose rounding is then that of their sizes.
        sizes = (np.maximum(np.maximum(term.lo, -term.hi), 0) for term in responded.terms)
        gross = np.column_stack(
            [batch.plain_sum(size * game.count[batch.choices.row], boxes) for size in sizes]
        )
        sample = slice(None, None, 1 + len(boxes) // BLOCK if len(batch) == 1 else 1)
        effects = [effect[sample] for effect in expansion.effects]
        urgency = self._urgency(batch, boxes[sample], effects, in_noise, gross)
        has_shrunk = priorities.box_has_shrunk(before, batch, urgency)
        has_shrunk |= priorities.choices_have_shrunk(game, batch, expansion.hull, sample)
        left, slope = batch[alive], expansion.slope if alive.all() else expansion.slope[alive[boxes]]
        branch = priorities.entries_to_branch_on(self.conditions, left, slope, urgency[alive])
        return Contracted(left, has_shrunk[alive], urgency[alive], branch)

    def _urgency(
        self, batch: Batch, boxes: Rows, effects: list[Interval], in_noise: Mask, gross: Floats
    ) -> Floats:
        """How much halving each side would help, or -1 if it would not."""
        sizes = np.maximum(batch.totals.magnitude, batch.settled.magnitude + gross)
        is_open = priorities.halvable_sides(batch, self.whole, sizes, in_noise)
        urgency = priorities.urgency_by_smear(self.conditions, batch, boxes, effects, sizes, is_open)
        urgency = self._also_wanted(batch, urgency, is_open)
        return np.where(urgency > 0, urgency, -1.0)

    def _also_wanted(self, batch: Batch, urgency: Floats, is_open: Mask) -> Floats:
        """Where a subclass adds its own reasons to halve the sides that are open."""
        return urgency


def _stacked(sides: Totals) -> Interval:
    return Interval(np.array([side.lo for side in sides]), np.array([side.hi for side in sides]))
