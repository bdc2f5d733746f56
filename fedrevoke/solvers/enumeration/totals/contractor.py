"""How a batch of boxes of totals is contracted."""

from dataclasses import replace
from functools import partial

import numpy as np

from fedrevoke.arrays import BLOCK, Floats, Mask, Rows, rowwise
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.solvers.enumeration.totals.across import mixes
from fedrevoke.solvers.enumeration.totals.batches import Batch, Choices, meet
from fedrevoke.solvers.enumeration.totals.conditions import Conditions, Totals
from fedrevoke.solvers.enumeration.totals.corners import least_total
from fedrevoke.solvers.enumeration.totals.groups import is_mostly_excluded, survivors, within
from fedrevoke.solvers.enumeration.totals.newton import Equations, newton
from fedrevoke.solvers.enumeration.totals.responses import Linear, narrowed, within_totals
from fedrevoke.solvers.enumeration.totals.splitting import Contracted

_SAMPLE = 512
# A side is not halved below these shares: of its size, of that if rounding stops Newton, and of its range.
_FINE, _NOISY, _LEAST = 1e-13, 2e-8, 2.0**-130
# A user with several pieces is branched on once those move a sum by this many widths of the box.
_BRANCH_AT, _ROW_BRANCH_AT = 2.0, 1e4


class Contractor:
    def __init__(self, conditions: Conditions, is_concave: bool, deadline: Deadline) -> None:
        self.conditions, self.is_concave = conditions, is_concave
        self.whole = Interval(
            *np.array([[total.lo, total.hi] for total in conditions.whole]).reshape(-1, 2).T
        )
        self.mixes = mixes(conditions) if len(conditions.game) > BLOCK else []
        self.survivors = survivors(conditions, self.whole, self.mixes, deadline)

    def root(self) -> Batch:
        game, size = self.conditions.game, len(self.conditions.sums)
        least = np.maximum(self.whole.lo, [least_total(self.conditions, k) for k in range(size)])
        anywhere, rows = np.ones(len(game), dtype=bool), np.arange(len(game))
        choices = Choices(
            np.zeros_like(rows), rows, anywhere, anywhere, np.array(game.d_min), np.array(game.d_max)
        )
        nothing = Interval.point(np.zeros((1, size)))
        return Batch(Interval(least[None], self.whole.hi[None]), nothing, np.array([None]), choices)

    def contract(self, batch: Batch) -> Contracted | None:
        if batch.is_leaf:
            return Contracted(batch, *np.empty((3, 0), dtype=np.intp))
        if self.survivors is not None and not len(batch := within(batch, self.survivors)):
            return None
        before, (batch, alive) = batch, self._settled(batch)
        if len(batch.choices) > BLOCK and not self._is_worth_narrowing(batch):
            return self._by_ranges(batch) if alive.all() else None
        conditions, boxes, size = self.conditions, batch.choices.box, len(batch.choices)
        linear, choices, terms = rowwise(
            size, self._responses, batch.choices, batch.spread(batch.totals, boxes)
        )
        batch = replace(batch, choices=choices)
        image = (
            batch.settled
            + conditions.start
            + batch.summed([conditions.weighted(term, choices.row) for term in terms], boxes)
        )
        alive &= batch.has_choices & ~((image.lo > batch.totals.hi) | (image.hi < batch.totals.lo)).any(
            axis=1
        )
        if not alive.any():
            return None
        bounds, in_noise = self._newton(batch, linear)
        box = meet(meet(batch.totals, image), bounds)
        alive &= (box.lo <= box.hi).all(axis=1)
        if not alive.any():
            return None
        batch = replace(batch, totals=box)
        batch = replace(batch, choices=self._fitting(batch, terms, image))
        alive &= batch.has_choices
        if not alive.any():
            return None
        # Terms can cancel in a total, whose rounding is then that of their sizes.
        least = (np.maximum(np.maximum(t.lo, -t.hi), 0) * conditions.game.count[choices.row] for t in terms)
        gross = np.column_stack([batch.plain_sum(column, boxes) for column in least])
        sample = slice(None, None, 1 + size // BLOCK if len(batch) == 1 else 1)
        urgency = self._urgency(batch, boxes[sample], [e[sample] for e in linear.effects], in_noise, gross)
        has_shrunk = _has_shrunk(before, batch, urgency) | self._choices_shrank(batch, linear.hull, sample)
        left = batch[alive]
        branch = self._branches(
            left, linear.slope if alive.all() else linear.slope[alive[boxes]], urgency[alive]
        )
        return Contracted(left, has_shrunk[alive], urgency[alive], branch)

    def _newton(self, batch: Batch, linear: Linear) -> tuple[Interval, Mask]:
        return newton(Equations.of(self.conditions, batch, linear))

    def _responses(self, choices: Choices, totals: Totals) -> tuple[Linear, Choices, list[Interval]]:
        linear = Linear.of(self.conditions, choices, totals)
        choices = narrowed(self.conditions, choices, totals, linear, self.is_concave)
        return linear, choices, self._terms(choices, totals)

    def _fitting(self, batch: Batch, terms: list[Interval], image: Interval) -> Choices:
        """The choices that fit in what the others leave of the box."""
        box, choices = batch.totals, batch.choices
        spare = Interval((box - Interval.point(image.hi)).lo, (box - Interval.point(image.lo)).hi)
        lefts = batch.spread(spare, choices.box)
        summed = zip(terms[: self.conditions.first_free], lefts, strict=False)
        # Among many users no one alone can tip a total out of its box.
        if all((term.hi - term.lo < np.minimum(-left.lo, left.hi)).all() for term, left in summed):
            return choices
        room = [
            Interval((Interval.point(term.hi) + left).lo, (Interval.point(term.lo) + left).hi)
            for term, left in zip(terms, lefts, strict=True)
        ]
        return rowwise(len(choices), partial(within_totals, self.conditions), choices, room)

    def _settled(self, batch: Batch) -> tuple[Batch, Mask]:
        """With those folded into the sums whose marginal has one sign over their whole range."""
        conditions, choices = self.conditions, batch.choices
        slope = rowwise(
            len(choices), conditions.over_range, choices.row, batch.spread(batch.totals, choices.box)
        )
        rises, falls = slope.lo > 0, slope.hi < 0
        alive = np.ones(len(batch), dtype=bool)
        alive[choices.box[(rises & ~choices.at_high) | (falls & ~choices.at_low)]] = False
        # A sum that is folded away would keep the width that a free parameter has now.
        if not (rises | falls).any() or conditions.has_free_terms:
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
        return replace(
            batch, settled=settled, keepers=keepers, choices=choices[np.flatnonzero(~(rises | falls))]
        ), alive

    def _is_worth_narrowing(self, batch: Batch) -> bool:
        """In a wide box of a large game nearly everyone may keep anything, and Newton's steps are wasted."""
        if (
            len(batch) == 1
            and self.survivors is not None
            and is_mostly_excluded(batch.totals[0], self.survivors)
        ):
            return False
        sample, game = batch.choices[:: len(batch.choices) // _SAMPLE], self.conditions.game
        totals = batch.spread(batch.totals, sample.box)
        linear = Linear.of(self.conditions, sample, totals)
        hull = narrowed(self.conditions, sample, totals, linear, self.is_concave).hull(game)
        shares = (hull.hi - hull.lo) / (game.d_max[sample.row] - game.d_min[sample.row])
        image = batch.summed([self.conditions.ranges[k][sample.row] for k in range(len(totals))], sample.box)
        # Nor can the rough bound ever settle a box that is narrow beside what its users may add.
        is_narrow = (batch.totals.hi - batch.totals.lo < (image.hi - image.lo) / _SAMPLE)[
            :, : self.conditions.felt
        ].all()
        return bool(shares.mean() < 0.7 or is_narrow or len(batch) > 1)

    def _by_ranges(self, batch: Batch) -> Contracted | None:
        conditions, choices, box, settled = self.conditions, batch.choices, batch.totals[0], batch.settled[0]
        for mix in self.mixes:
            box = mix.narrowed(box, settled, mix.anywhere[choices.row].rough_total())
            if (box.lo > box.hi).any():
                return None
        added = [conditions.weighted(r[choices.row], choices.row).rough_total() for r in conditions.ranges]
        image = (
            batch.settled
            + conditions.start
            + Interval(*np.array([[total.lo, total.hi] for total in added]).T)
        )
        left = replace(batch, totals=meet(box[None], image))
        if (left.totals.lo > left.totals.hi).any():
            return None
        sample = choices[:: len(choices) // _SAMPLE]
        effects = Linear.of(conditions, sample, left.spread(left.totals, sample.box)).effects
        urgency = self._urgency(left, sample.box, effects, np.zeros((1, 1), dtype=bool), np.zeros((1, 1)))
        return Contracted(left, np.zeros(1, dtype=bool), urgency, np.full(1, -1))

    def _terms(self, choices: Choices, totals: Totals = ()) -> list[Interval]:
        conditions = self.conditions
        terms = conditions.bound(conditions.terms, choices.row, choices.hull(conditions.game), totals)
        return [term.broadcast(len(choices)) for term in terms]

    def _urgency(
        self, batch: Batch, boxes: Rows, effects: list[Interval], in_noise: Mask, gross: Floats
    ) -> Floats:
        """Each side's part in what the box leaves unknown of the marginals."""
        widths = batch.totals.hi - batch.totals.lo
        sizes = np.maximum(batch.totals.magnitude, batch.settled.magnitude + gross)
        least = np.where(in_noise, _NOISY, _FINE) * sizes + 4 * (batch.settled.hi - batch.settled.lo)
        is_open = widths > least + _LEAST * (self.whole.hi - self.whole.lo)
        smears = np.array([e.magnitude for e in effects]).T.reshape(len(boxes), len(effects)) * widths[boxes]
        relative = (widths / sizes)[boxes]
        is_worth_halving = is_open[boxes]
        if self.conditions.moves.constraints:
            # A price near 0 is halved only while it matters beside the rounding of the other sides.
            blur = (smears * ~is_worth_halving).sum(axis=1, keepdims=True)
            is_worth_halving = is_worth_halving & ~((smears < blur / 8) & (blur < np.inf))
        smears = np.where(np.isfinite(smears).all(axis=1, keepdims=True), smears, relative) * is_worth_halving
        shares = np.nan_to_num(smears / smears.sum(axis=1, keepdims=True))
        urgency = np.array([batch.plain_sum(column, boxes) for column in shares.T]).T.reshape(widths.shape)
        if self.conditions.moves.confines_anyone:
            # Users who jump between bounds leave their total wide, and the many would outvote its one price.
            urgency *= np.sqrt(np.nan_to_num(widths / (self.whole.hi - self.whole.lo)))
        urgency = self._also_wanted(batch, urgency, is_open)
        return np.where(urgency > 0, urgency, -1.0)

    def _also_wanted(self, batch: Batch, urgency: Floats, is_open: Mask) -> Floats:
        return urgency

    def _choices_shrank(self, batch: Batch, before: Interval, sample: slice) -> Mask:
        """Whether what the users may add has shrunk so much that another look will pay."""
        choices, before = batch.choices[sample], before[sample]
        hull, boxes = choices.hull(self.conditions.game), choices.box
        now, then = (batch.plain_sum(np.maximum(x.hi - x.lo, 0), boxes) for x in (hull, before))
        shrank: Mask = (now < 0.6 * then) & (then > _FINE * batch.plain_sum(before.magnitude, boxes))
        return shrank

    def _branches(self, batch: Batch, slope: Interval, urgency: Floats) -> Rows:
        """In each box, the entry whose pieces halving the box would not tell apart."""
        choices, game = batch.choices, self.conditions.game
        pieces = choices.at_low * 1 + choices.at_high + choices.is_inside
        is_wide = choices.hi - choices.lo > 1e-11 * np.maximum(np.abs(choices.lo), np.abs(choices.hi))
        is_wide &= choices.hi - choices.lo > _LEAST * (game.d_max[choices.row] - game.d_min[choices.row])
        is_plain = (slope.hi < 0) | (slope.magnitude == 0)
        split = np.flatnonzero(~is_plain & ((pieces > 1) | (is_wide & ~(slope.lo > 0))))
        branch = np.full(len(batch), -1)
        if len(split):
            boxes, widths = choices.box[split], batch.totals.hi - batch.totals.lo
            terms = self._terms(choices[split], batch.spread(batch.totals, boxes))[: self.conditions.felt]
            swings = [(term.hi - term.lo) / widths[boxes, k] for k, term in enumerate(terms)]
            swing = np.nan_to_num(np.fmin.reduce(swings), nan=np.inf)
            swing = swing / np.where(game.count[choices.row[split]] > 1, _ROW_BRANCH_AT, _BRANCH_AT)
            due = np.flatnonzero((swing >= 1) | (urgency.max(axis=1) < 0)[boxes])
            order = due[np.argsort(swing[due])]
            branch[boxes[order]] = split[order]
        return branch


def _has_shrunk(before: Batch, after: Batch, urgency: Floats) -> Mask:
    """Whether the side that most needs halving has just been halved anyway, or a last look is due."""
    ratios = (after.totals.hi - after.totals.lo) / (before.totals.hi - before.totals.lo)
    is_next = (urgency == urgency.max(axis=1, keepdims=True, initial=0)) & (urgency > 0)
    is_done = (urgency < 0).all(axis=1, keepdims=True)
    return np.asarray(((is_next & (ratios < 0.5)) | (is_done & (ratios < 1e-3))).any(axis=1))
