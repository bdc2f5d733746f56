"""Boxes of choices in each of which some equilibrium is proved to be bad for the leader.

Say that at one choice an odd number of equilibria give less than some bar. Equilibria appear and vanish in
pairs, so that number stays odd, and is never 0, as far as no equilibrium crosses the bar.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.steering.goals import Goal
from fedrevoke.solvers.enumeration.steering.space import Space
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.studies.leading.trials import Assumption, Trial, Trials

_MAX_COVERS = 60
# As shares of a choice: the step beyond a cover to the next trial, and how near a jump counts as beside it.
_STEP, _BESIDE = 2e-8, 1e-4
_CLEARLY = 1e-11


class _Cover(NamedTuple):
    """No choice in `box` gives more than `bar`. With `is_jump`, it can end only where equilibria vanish."""

    box: Interval
    bar: float
    is_jump: bool


@dataclass
class Covers:
    """A cover counts once the `level`, which only rises, has reached its bar."""

    space: Space
    trials: Trials
    level: float = -np.inf
    found: list[_Cover] = field(default_factory=list)
    # For each measure, the values on either side of its latest bar.
    gaps: dict[int, tuple[float, float]] = field(default_factory=dict)
    attempts: int = 0

    @property
    def boxes(self) -> list[Interval]:
        return [cover.box for cover in self.found if cover.bar <= self.level]

    def holds(self, choice: Floats) -> bool:
        return any(_has(box, choice) for box in self.boxes)

    def trimmed(self, batch: Batch) -> Batch:
        """Without what the covers hold, as far as each box stays a box."""
        sides = self.space.parameters(batch)
        lo, hi = sides.lo.copy(), sides.hi.copy()
        for box in self.boxes * 2:
            inside = (lo >= box.lo) & (hi <= box.hi)
            rest_inside = inside.sum(axis=1, keepdims=True) - inside == len(box.lo) - 1
            from_below, from_above = (rest_inside & (end >= box.lo) & (end <= box.hi) for end in (lo, hi))
            lo, hi = (
                np.where(from_below, np.nextafter(box.hi, np.inf), lo),
                np.where(from_above, np.nextafter(box.lo, -np.inf), hi),
            )
        return self.space.with_parameters(batch, Interval(lo, hi))

    def extend(self, trial: Trial) -> bool:
        """Add a cover around a choice at which some equilibrium is worse than another, or breaks a limit."""
        if not (trial.is_regular and self.attempts < _MAX_COVERS and self.space.keeps_parity):
            return False
        is_worst = self.trials.assume is Assumption.WORST
        limits = range(1, len(self.trials.formulas)) if is_worst or self.trials.binds_all else ()
        bad = [*((k, 0.0) for k in limits), *[(0, self.level)] * (is_worst and trial is not self.trials.best)]
        if any(_are_crossing(trial, k, highest) and self._by_place(k, trial, highest) for k, highest in bad):
            return True
        # A bar above the level leads straight to a better choice, where one at the level would creep there.
        is_new = len(trial.choice) == 1 and not any(_has(cover.box, trial.choice) for cover in self.found)
        bold = [(0, np.inf)] * (is_worst and is_new)
        return any(
            self._by(k, trial, highest) for k, highest in (*bad[: len(limits)], *bold, *bad[len(limits) :])
        )

    def _by_place(self, k: int, trial: Trial, highest: float) -> bool:
        """Follow the worst equilibrium alone, as far as none leaves or joins its slab and it stays bad."""
        measure, landmark = self.space.measures[k], self.space.measures[-1]
        places, place = np.array(trial.places), trial.places[int(trial.values[:, k].argmin())]
        low, high = (
            sign * np.min(sign * places[sign * places > sign * place], initial=np.inf) / 2 + place / 2
            for sign in (-1, 1)
        )
        if (places == place).sum() > 1 or not measure.is_real(self.space.root.totals):
            return False
        good = Goal(measure, most=-highest) if k else Goal(measure, least=highest)
        walls = [[Goal(landmark, end, end)] for end in (low, high) if np.isfinite(end)]
        self.attempts += 1
        box: Interval | None = self._stretch(trial.choice, self.boxes)
        for goals in (*walls, [good, Goal(landmark, low, high)]):
            box = box and self.space.clearing(trial.choice, goals, box, self.trials.deadline.share(0.5))
        self.found += [_Cover(box, -np.inf if k else highest, False)] if box else []
        return box is not None

    def _by(self, k: int, trial: Trial, highest: float) -> bool:
        """The first measure is the leader's payoff. Each other is an excess, which is minus the room."""
        measure, values = self.space.measures[k], np.sort(trial.values[:, k])
        gap = _gap_below(values, highest)
        if gap is None or not measure.is_real(self.space.root.totals):
            return False
        bar, self.gaps[k] = float(np.fmin(_meeting(gap, self.gaps.get(k)), highest)), gap
        if not gap[0] < bar < gap[1]:
            return False
        self.attempts += 1
        goal = Goal(measure, -bar, -bar) if k else Goal(measure, bar, bar)
        done = self.boxes if highest < np.inf else [cover.box for cover in self.found]
        box = self.space.clearing(
            trial.choice, [goal], self._stretch(trial.choice, done), self.trials.deadline.share(0.5)
        )
        self.found += [_Cover(box, -np.inf if k else bar, bar < highest)] if box else []
        return box is not None

    def beyond_latest(self) -> list[Floats]:
        """In one dimension, the choices just outside the latest cover."""
        box, ranges = self.found[-1].box, self.space.ranges
        if len(box.lo) > 1:
            return []
        ends = (
            end + sign * _STEP * np.maximum(np.abs(end), 1e-6 * (ranges.hi - ranges.lo))
            for end, sign in ((box.lo, -1), (box.hi, 1))
        )
        return [
            end for end in ends if _has(ranges, end) and not any(_has(cover.box, end) for cover in self.found)
        ]

    def middle_of_stretch(self, choice: Floats) -> list[Floats]:
        """In one dimension, midway between the nearest choices on either side that are no better."""
        if len(choice) > 1:
            return []
        worse = (t.choice for t in self.trials.done.values() if t is not self.trials.best)
        stretch = self._stretch(choice, [*self.boxes, *map(Interval.point, worse)])
        return [(stretch.lo + stretch.hi) / 2]

    def jump_beside(self, choice: Floats, value: float) -> bool:
        reach = _BESIDE * np.maximum(np.abs(choice), 1e-3 * (self.space.ranges.hi - self.space.ranges.lo))
        near = (
            c for c in self.found if _has(c.box + Interval(-reach, reach), choice) and not _has(c.box, choice)
        )
        return any(cover.is_jump and cover.bar < value for cover in near)

    def _stretch(self, choice: Floats, boxes: list[Interval]) -> Interval:
        """In one dimension, from the nearest of these boxes on one side to that on the other."""
        lo, hi = self.space.ranges.lo, self.space.ranges.hi
        for box in boxes if len(choice) == 1 else ():
            lo = np.maximum(lo, box.hi) if box.hi < choice else lo
            hi = np.minimum(hi, box.lo) if box.lo > choice else hi
        return Interval(lo, hi)


def _has(box: Interval, choice: Floats) -> bool:
    return bool(((box.lo <= choice) & (choice <= box.hi)).all())


def _are_crossing(trial: Trial, k: int, highest: float) -> bool:
    """Whether the two worst equilibria are far apart, but about equally bad, so that no bar gets far."""
    order = np.argsort(trial.values[:, k])
    values, places = trial.values[order, k], np.array(trial.places)[order]
    if len(order) < 2 or not values[1] < highest:
        return False
    return bool((values[1] - values[0]) * np.ptp(places) <= 0.2 * np.ptp(values) * abs(places[1] - places[0]))


def _gap_below(values: Floats, highest: float) -> tuple[float, float] | None:
    """Two neighbours among rising values, an odd number up to the first, with most room for a bar."""
    below, above = values[::2], np.append(values[1::2], np.inf)[: len(values[::2])]
    room = np.minimum(above, highest) - below
    is_clear = room > _CLEARLY * np.abs(np.nan_to_num(below, neginf=0))
    room = np.where(is_clear & (np.minimum(above, highest) < np.inf), room, 0)
    return (float(below[room.argmax()]), float(above[room.argmax()])) if room.any() else None


def _meeting(gap: tuple[float, float], earlier: tuple[float, float] | None) -> float:
    """Where two equilibria that have been closing in on each other will meet, or else midway."""
    below, above = gap
    if below == -np.inf:
        return above - abs(above) - 1
    share = 0.5
    if earlier and earlier[0] <= below and above < earlier[1] < np.inf:
        share = (below - earlier[0]) / (below - earlier[0] + earlier[1] - above)
    return below + (above - below) * float(np.clip(np.nan_to_num(share, nan=0.5), 0.02, 0.98))
