"""The least of a measure over an entry: a certified member, and a bound that no member goes beyond.

Branch and bound halves the continuum's outline, and drops each box whose bound is no lower than the best
member found. The least bound of what is left holds for the whole continuum.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import ULP, Floats, accurate_sum
from fedrevoke.intervals import NEVER, Deadline, Interval, Search
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets.measures import Measure
from fedrevoke.solvers.sets.members import Members
from fedrevoke.solvers.sets.outline import Outline, is_outlined
from fedrevoke.solvers.sets.relaxation import Relaxation, Relaxed

# A bound counts as reached within this share of what the choices contribute to the measure.
_REACHED = 1e-7
_MAX_BOXES, _ROWS_PER_BOX = 300, 100
# Even after a study's time is up, a continuum gets this many seconds.
_LEAST_SECONDS, _MOST_SECONDS = 5.0, 60.0


class Extreme(NamedTuple):
    """The certified `member` of the entry at `place` has the `value`, and none goes beyond the `bound`.

    The two are equal if the value is proved to be the extreme. The bound is infinite if none is known.
    """

    member: Equilibrium
    value: float
    bound: float
    place: int = 0

    @property
    def is_reached(self) -> bool:
        return self.value == self.bound

    @property
    def cautious(self) -> float:
        """The bound, or failing one the value."""
        return self.bound if np.isfinite(self.bound) else self.value

    def negated(self) -> "Extreme":
        return self._replace(value=-self.value, bound=-self.bound)


def least(solution: Solution, measure: Measure, deadline: Deadline = NEVER) -> Extreme:
    """Over all the entries of a solution, which must have one."""
    found = [least_in(solution.game, entry, measure, deadline) for entry in solution.equilibria]
    place = int(np.argmin([extreme.value for extreme in found]))
    return found[place]._replace(bound=min(extreme.bound for extreme in found), place=place)


def greatest(solution: Solution, measure: Measure, deadline: Deadline = NEVER) -> Extreme:
    return least(solution, -measure, deadline).negated()


def least_in(game: Game, entry: Equilibrium, measure: Measure, deadline: Deadline = NEVER) -> Extreme:
    """Over one entry of a solution of `game`."""
    if entry.ranges is None:
        value = measure.of(entry)
        return Extreme(entry, value, value)
    with np.errstate(all="ignore"):
        seconds = float(np.clip(deadline.remaining / 4, _LEAST_SECONDS, _MOST_SECONDS))
        return _Minimiser(game, entry, measure, Deadline(seconds)).extreme()


def greatest_in(game: Game, entry: Equilibrium, measure: Measure, deadline: Deadline = NEVER) -> Extreme:
    return least_in(game, entry, -measure, deadline).negated()


class _Part(NamedTuple):
    """A box that waits, with the bound of the box that it was cut from."""

    box: Interval
    bound: float


class _Minimiser:
    def __init__(self, game: Game, entry: Equilibrium, measure: Measure, deadline: Deadline) -> None:
        self.game, self.entry, self.measure, self.deadline = game, entry, measure, deadline
        self.members, self.best = Members(game, entry, deadline), entry
        self.tolerance = _tolerance(measure, entry)

    @property
    def level(self) -> float:
        """A bound from here up leaves nothing to find."""
        return self.measure.of(self.best) - self.tolerance

    def extreme(self) -> Extreme:
        assert self.entry.ranges is not None
        bound = self._searched() if is_outlined(self.entry) else -np.inf
        if not bound >= self.level:
            for d in self.entry.ranges.T if self.entry.vertices is None else self.entry.vertices:
                self._try(d)
            self.best = self.members.downhill(self.measure, self.best, self.tolerance / 2)
        value = self.measure.of(self.best)
        return Extreme(self.best, value, value if bound >= self.level else bound)

    def _try(self, d: Floats) -> None:
        before, self.best = self.best, self.members.lower(self.measure, self.best, d, self.tolerance / 2)
        if self.best is not before:
            # The first member may sit where the measure happens to be level.
            self.tolerance = max(self.tolerance, _tolerance(self.measure, self.best))

    def _searched(self) -> float:
        outline = Outline(self.game, self.entry, self.measure.view)
        relaxation, root = Relaxation(outline, self.measure, self.deadline), outline.consistent(outline.box)
        if (plain := relaxation.plain_bound(root)) >= self.level:
            return plain
        # The users of one row may lie on both sides of a cut, so such a row is never halved.
        can_halve = np.append(self.game.count == 1, np.ones(len(outline.sums), dtype=bool))
        spans = root.hi - root.lo

        def contract(part: _Part) -> Relaxed | None:
            if part.bound >= self.level or (relaxed := relaxation.of(part.box)) is None:
                return None
            self._try(relaxed.lowest)
            bound = max(relaxed.bound, part.bound)
            return None if bound >= self.level else relaxed._replace(bound=bound)

        def split(relaxed: Relaxed) -> Iterable[_Part] | None:
            widths = relaxed.box.hi - relaxed.box.lo
            is_wide = can_halve & (widths > 1e-12 * relaxed.box.magnitude) & np.isfinite(widths)
            slack = relaxed.slack if np.isfinite(relaxed.slack).all() else self._relative(relaxed.box, spans)
            if not (worth := np.where(is_wide, slack, 0)).max() > 0:
                return None
            return (_Part(half, relaxed.bound) for half in _halves(relaxed.box, int(worth.argmax())))

        search = Search(
            contract,
            split,
            self.deadline.share(0.7),
            priority=lambda part, _: part.bound,
            weight=lambda _: 1 + len(self.game) / _ROWS_PER_BOX,
            max_work=_MAX_BOXES,
        )
        leaves = [leaf.bound for leaf in search.leaves([_Part(root, plain)])]
        return min([self.level, *leaves, *(part.bound for part in search.unproved)])

    def _relative(self, box: Interval, spans: Floats) -> Floats:
        """Where a slope is infinite, the choice that has been halved least comes next."""
        is_choice = np.arange(len(spans)) < len(self.game)
        return np.where(is_choice & (spans > 1e-9 * box.magnitude), (box.hi - box.lo) / spans, 0)


def _halves(box: Interval, side: int) -> tuple[Interval, Interval]:
    lo, hi = box.lo.copy(), box.hi.copy()
    lo[side] = hi[side] = box.lo[side] + (box.hi[side] - box.lo[side]) / 2
    return Interval(box.lo, hi), Interval(lo, box.hi)


def _tolerance(measure: Measure, entry: Equilibrium) -> float:
    """No constant in the measure widens it beyond rounding, and no loose bound at all."""
    slopes = np.nan_to_num(np.abs(measure.slopes(entry.d)), posinf=0).sum(axis=0)
    sizes = np.nan_to_num(np.abs(measure.weights * Profile(measure.view, entry.d).payoffs()), posinf=0)
    return _REACHED * accurate_sum(slopes * np.abs(entry.d)) + 1e3 * ULP * accurate_sum(sizes)
