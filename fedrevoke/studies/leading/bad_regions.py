"""Bad regions: boxes of choices at each of which some equilibrium is proved to be bad for the leader.

A choice sets the leader's parameters, and a trial is the users' game solved at one. An equilibrium is bad if
it gives less than the level that a choice must beat, which lies just above the best payoff so far, or breaks
one of the leader's limits. A leader who must reckon with every equilibrium can drop such a box.

The proof is by parity, and needs a game whose equilibria appear and vanish only in pairs. Say that at one
choice an odd number of equilibria give the leader less than some number, the bar. Move the choice. While no
equilibrium gives exactly the bar, that number stays odd, and so is never 0. `box_without_goals` finds how far
no equilibrium gives exactly the bar.

If the two worst equilibria are about equally bad, no bar between them lasts. The worst is then fenced in by
its position instead, which is the value of one total over the users. While no equilibrium lies on a fence,
one stays between the fences; and while none between them is good, that one is bad.

The same holds for the room under a limit, which is at least 0 where the limit is met. So each step works on a
`column` of `Trial.values`, where 0 is the payoff and k is the room under the k-th limit, and on a `threshold`
below which a value there is bad.
"""

from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import next_above, next_below
from fedrevoke.solvers.enumeration.parametric.exclusion import box_without_goals
from fedrevoke.solvers.enumeration.parametric.family import GameFamily
from fedrevoke.solvers.enumeration.parametric.goals import Goal
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.studies.leading.incumbent import Incumbent
from fedrevoke.studies.leading.trials import Assumption, Trial

_PAYOFF = 0
# At most `_MAX_ATTEMPTS` regions are attempted. Each search in one may take `_SHARE_OF_TIME` of the time
# left.
_MAX_ATTEMPTS, _SHARE_OF_TIME = 60, 0.5
# The next trial lies beyond a region by `_STEP_BEYOND` of the choice's size, which is taken as at least
# `_LEAST_SIZE_FOR_STEP` of its range.
_STEP_BEYOND, _LEAST_SIZE_FOR_STEP = 2e-8, 1e-6
# A region is beside a choice if it ends within `_BESIDE` of the choice's size, which is taken as at least
# `_LEAST_SIZE_FOR_BESIDE` of its range.
_BESIDE, _LEAST_SIZE_FOR_BESIDE = 1e-4, 1e-3
# Two values closer than this share of their size may differ only by the errors of their equilibria.
_DISTINCT = 1e-11
# Two equilibria are about equally bad if they are this much closer in value than in position.
_EQUALLY_BAD = 0.2
# A bar keeps this share of its gap away from either equilibrium.
_CLEARANCE = 0.02


class _Region(NamedTuple):
    """No choice in `box` gives more than `bar`, which is -inf if a limit is broken throughout."""

    box: Interval
    bar: float
    # Whether the bar lies between two equilibria, so that the region ends where they meet and vanish.
    ends_in_jump: bool


class _Gap(NamedTuple):
    """The values of two equilibria with none between them. `above` is infinite if `below` is the greatest."""

    below: float
    above: float


class BadRegions:
    """The regions proved so far.

    `family` is the users' game with the leader's parameters free. Its formulas start with one for each
    column, and end with the total for positions.
    """

    def __init__(self, family: GameFamily, incumbent: Incumbent) -> None:
        self.family, self.incumbent, self.trials = family, incumbent, incumbent.trials
        self._regions: list[_Region] = []
        # For each column, the gap in which its latest bar was set.
        self._latest_gaps: dict[int, _Gap] = {}
        self._attempts = 0

    @property
    def _dropped(self) -> list[Interval]:
        """A region counts once the level, which only rises, has reached its bar."""
        return [region.box for region in self._regions if region.bar <= self.incumbent.level]

    def holds(self, choice: Floats) -> bool:
        return any(_contains(box, choice) for box in self._dropped)

    def trimmed(self, batch: Batch) -> Batch:
        """The search's boxes in `batch` without the bad regions, as far as each stays a box."""
        sides = self.family.parameters(batch)
        lo, hi = sides.lo.copy(), sides.hi.copy()
        # Twice, since one cut can bring a box's end into a region that has had its turn.
        for region in self._dropped * 2:
            is_inside = (lo >= region.lo) & (hi <= region.hi)
            are_others_inside = is_inside.sum(axis=1, keepdims=True) - is_inside == len(region.lo) - 1
            cuts_lo, cuts_hi = (
                are_others_inside & (end >= region.lo) & (end <= region.hi) for end in (lo, hi)
            )
            # A region includes its ends, so what is left starts at the next float.
            lo = np.where(cuts_lo, next_above(region.hi), lo)
            hi = np.where(cuts_hi, next_below(region.lo), hi)
        return self.family.with_parameters(batch, Interval(lo, hi))

    def add_around(self, trial: Trial) -> bool:
        """Tries to prove a region around a trial's choice, and says whether it did."""
        if not (trial.is_regular and self._attempts < _MAX_ATTEMPTS and self.family.keeps_parity):
            return False
        trials = self.trials
        is_worst = trials.assume is Assumption.WORST
        # Each of these lists has pairs of a column and its threshold.
        by_limits, by_level, by_any_bar = [], [], []
        if is_worst or trials.limits_bind_all:
            by_limits = [(1 + k, 0.0) for k in range(len(trials.leader.limits))]
        if is_worst and trial is not trials.best:
            by_level = [(_PAYOFF, self.incumbent.level)]
        if is_worst and len(trial.choice) == 1 and not self._is_in_any_region(trial.choice):
            # A bar above the level leads straight to a better choice, where one at the level would creep
            # there.
            by_any_bar = [(_PAYOFF, np.inf)]
        for column, threshold in by_limits + by_level:
            if _are_equally_bad(trial, column, threshold) and self._add_by_fences(trial, column, threshold):
                return True
        return any(self._add_by_bar(trial, *test) for test in by_limits + by_any_bar + by_level)

    def _add_by_bar(self, trial: Trial, column: int, threshold: float) -> bool:
        gap = _widest_odd_gap(np.sort(trial.values[:, column]), threshold)
        if gap is None or not self._has_values_throughout(column):
            return False
        bar = float(np.fmin(_meeting_point(gap, self._latest_gaps.get(column)), threshold))
        self._latest_gaps[column] = gap
        if not gap.below < bar < gap.above:
            return False
        self._attempts += 1
        known = self._dropped if threshold < np.inf else [region.box for region in self._regions]
        box = self._box_without(
            [self._goal(column, bar, bar)], trial, self._open_stretch(trial.choice, known)
        )
        if box is not None:
            self._regions.append(_Region(box, bar if column == _PAYOFF else -np.inf, bar < threshold))
        return box is not None

    def _add_by_fences(self, trial: Trial, column: int, threshold: float) -> bool:
        positions, position = np.array(trial.positions), self.family.formulas[-1]
        worst = trial.positions[int(trial.values[:, column].argmin())]
        if (positions == worst).sum() > 1 or not self._has_values_throughout(column):
            return False
        # Each fence is midway to the next equilibrium on that side, or infinitely far if there is none.
        low = positions[positions < worst].max(initial=-np.inf) / 2 + worst / 2
        high = positions[positions > worst].min(initial=np.inf) / 2 + worst / 2
        on_a_fence = [[Goal(position, fence, fence)] for fence in (low, high) if np.isfinite(fence)]
        good_between_fences = [self._goal(column, threshold, np.inf), Goal(position, low, high)]
        self._attempts += 1
        box = self._open_stretch(trial.choice, self._dropped)
        for goals in (*on_a_fence, good_between_fences):
            if (smaller := self._box_without(goals, trial, box)) is None:
                return False
            box = smaller
        self._regions.append(_Region(box, threshold if column == _PAYOFF else -np.inf, ends_in_jump=False))
        return True

    def _goal(self, column: int, least: float, most: float) -> Goal:
        """That the column's value is in this range. A limit's formula is its excess, or minus the room."""
        formula = self.family.formulas[column]
        return Goal(formula, least, most) if column == _PAYOFF else Goal(formula, -most, -least)

    def _has_values_throughout(self, column: int) -> bool:
        """Otherwise an equilibrium could get round a bar, by way of profiles at which it has no value."""
        return self.family.formulas[column].is_real(self.family.root.totals)

    def _box_without(self, goals: list[Goal], trial: Trial, within: Interval) -> Interval | None:
        deadline = self.trials.deadline.share(_SHARE_OF_TIME)
        return box_without_goals(self.family, trial.choice, goals, within, deadline)

    def choices_beyond_latest(self) -> list[Floats]:
        """If one name is chosen, the choices just outside the latest region that no other region holds."""
        box, ranges = self._regions[-1].box, self.family.ranges
        if len(box.lo) > 1:
            return []
        least_size = _LEAST_SIZE_FOR_STEP * (ranges.hi - ranges.lo)
        beyond = (
            end + sign * _STEP_BEYOND * np.maximum(np.abs(end), least_size)
            for end, sign in ((box.lo, -1), (box.hi, 1))
        )
        return [
            choice for choice in beyond if _contains(ranges, choice) and not self._is_in_any_region(choice)
        ]

    def middle_of_open_stretch(self, best_choice: Floats) -> list[Floats]:
        """If one name is chosen, the point midway between the nearest worse choices on either side."""
        if len(best_choice) > 1:
            return []
        worse = [Interval.point(t.choice) for t in self.trials.done.values() if t is not self.trials.best]
        stretch = self._open_stretch(best_choice, self._dropped + worse)
        return [(stretch.lo + stretch.hi) / 2]

    def has_jump_beside(self, trial: Trial) -> bool:
        """Whether a worse region ends in a jump just short of this trial's choice."""
        choice, ranges = trial.choice, self.family.ranges
        reach = _BESIDE * np.maximum(np.abs(choice), _LEAST_SIZE_FOR_BESIDE * (ranges.hi - ranges.lo))
        return any(
            _contains(region.box + Interval(-reach, reach), choice) and not _contains(region.box, choice)
            for region in self._regions
            if region.ends_in_jump and region.bar < trial.payoff
        )

    def _is_in_any_region(self, choice: Floats) -> bool:
        """Also in one whose bar the level has not reached."""
        return any(_contains(region.box, choice) for region in self._regions)

    def _open_stretch(self, choice: Floats, boxes: list[Interval]) -> Interval:
        """If one name is chosen, from the nearest box on one side to that on the other; else all."""
        lo, hi = self.family.ranges.lo, self.family.ranges.hi
        for box in boxes if len(choice) == 1 else ():
            lo = np.maximum(lo, box.hi) if box.hi < choice else lo
            hi = np.minimum(hi, box.lo) if box.lo > choice else hi
        return Interval(lo, hi)


def _contains(box: Interval, choice: Floats) -> bool:
    return bool(((box.lo <= choice) & (choice <= box.hi)).all())


def _are_equally_bad(trial: Trial, column: int, threshold: float) -> bool:
    """Whether the two worst equilibria are both bad, and far closer in value than in position."""
    order = np.argsort(trial.values[:, column])
    values, positions = trial.values[order, column], np.array(trial.positions)[order]
    if len(order) < 2 or not values[1] < threshold:
        return False
    # Each difference as a share of its spread over all equilibria, multiplied out since a spread may be 0.
    in_value = (values[1] - values[0]) * np.ptp(positions)
    in_position = abs(positions[1] - positions[0]) * np.ptp(values)
    return bool(in_value <= _EQUALLY_BAD * in_position)


def _widest_odd_gap(rising: Floats, threshold: float) -> _Gap | None:
    """Of the gaps with an odd number of values below them, the one with most room under the threshold."""
    below = rising[::2]
    above = np.append(rising[1::2], np.inf)[: len(below)]
    highest_bar = np.minimum(above, threshold)
    room = highest_bar - below
    is_usable = (room > _DISTINCT * np.abs(np.nan_to_num(below, neginf=0))) & (highest_bar < np.inf)
    if not is_usable.any():
        return None
    widest = np.where(is_usable, room, 0).argmax()
    return _Gap(float(below[widest]), float(above[widest]))


def _meeting_point(gap: _Gap, earlier: _Gap | None) -> float:
    """The bar that should last longest: where two approaching equilibria will meet, or else midway."""
    if gap.below == -np.inf:
        # Any finite number below the upper one will do.
        return gap.above - abs(gap.above) - 1
    share = 0.5
    if earlier and earlier.below <= gap.below and gap.above < earlier.above < np.inf:
        rise, fall = gap.below - earlier.below, earlier.above - gap.above
        share = float(np.nan_to_num(rise / (rise + fall), nan=0.5))
    return gap.below + (gap.above - gap.below) * float(np.clip(share, _CLEARANCE, 1 - _CLEARANCE))
