"""The least of a measure over an entry: a certified member, and a bound that no member goes beyond.

Branch and bound halves the continuum's outline, and drops each box whose bound is no lower than the best
member found. The least bound of what is left holds for the whole continuum.
"""

from collections.abc import Iterable, Iterator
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
_CLOSE_BY = 0.01
_ROUNDING = 32 * ULP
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
        self.tolerance = _tolerance(measure, entry.d)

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
            self._take(self.members.downhill(self.measure, self.best, self.tolerance / 2))
        value = self.measure.of(self.best)
        return Extreme(self.best, value, value if bound >= self.level else bound)

    def _try(self, d: Floats) -> None:
        self._take(self.members.lower(self.measure, self.best, d, self.tolerance / 2))

    def _take(self, member: Equilibrium) -> None:
        """The measure may be far steeper at one member than at another, so each has its own tolerance."""
        if member is not self.best:
            self.best, self.tolerance = member, _tolerance(self.measure, member.d)

    def _searched(self) -> float:
        """A bound on the whole continuum."""
        outline = Outline(self.game, self.entry, self.measure.view)
        relaxation, root = Relaxation(outline, self.measure, self.deadline), outline.consistent(outline.box)
        if (plain := relaxation.plain_bound(root)) >= self.level:
            return plain
        # The users of one row may lie on both sides of a cut, so such a row is never halved.
        can_halve = np.append(self.game.count == 1, np.ones(len(outline.sums), dtype=bool))
        spans, dropped = root.hi - root.lo, list[_Part]()

        def contract(part: _Part) -> Relaxed | None:
            if part.bound < self.level:
                if (relaxed := relaxation.of(part.box)) is None:
                    return None
                self._try(relaxed.lowest)
                part = _Part(relaxed.box, max(relaxed.bound, part.bound))
                if part.bound < self.level:
                    return relaxed._replace(bound=part.bound)
            dropped.append(part)
            return None

        def split(relaxed: Relaxed) -> Iterable[_Part] | None:
            widths = relaxed.box.hi - relaxed.box.lo
            is_wide = can_halve & (widths > 1e-12 * relaxed.box.magnitude) & np.isfinite(widths)
            slack = relaxed.slack if np.isfinite(relaxed.slack).all() else self._relative(relaxed.box, spans)
            if not (worth := np.where(is_wide, slack, 0)).max() > 0:
                return None
            return (_Part(half, relaxed.bound) for half in _halves(relaxed.box, int(worth.argmax())))

        def roots() -> Iterator[_Part]:
            """A box that was dropped within a wider tolerance than the present one is taken up again."""
            yield _Part(root, plain)
            while again := [k for k, part in enumerate(dropped) if part.bound < self.level]:
                yield dropped.pop(again[0])

        search = Search(
            contract,
            split,
            self.deadline.share(0.7),
            priority=lambda part, _: part.bound,
            weight=lambda _: 1 + len(self.game) / _ROWS_PER_BOX,
            max_work=_MAX_BOXES,
        )
        leaves = list(search.leaves(roots()))
        bounds = [leaf.bound for leaf in leaves] + [part.bound for part in (*dropped, *search.unproved)]
        return min(bounds, default=plain)

    def _relative(self, box: Interval, spans: Floats) -> Floats:
        """Where a slope is infinite, the choice that has been halved least comes next."""
        is_choice = np.arange(len(spans)) < len(self.game)
        return np.where(is_choice & (spans > 1e-9 * box.magnitude), (box.hi - box.lo) / spans, 0)


def _halves(box: Interval, side: int) -> tuple[Interval, Interval]:
    lo, hi = box.lo.copy(), box.hi.copy()
    lo[side] = hi[side] = box.lo[side] + (box.hi[side] - box.lo[side]) / 2
    return Interval(box.lo, hi), Interval(lo, box.hi)


def _tolerance(measure: Measure, d: Floats) -> float:
    """What a tiny change of these choices does to the measure, and its rounding. No loose bound widens it."""
    # Where the measure is level, its slopes close by still give a size.
    slopes = [np.abs(measure.slopes(d * factor)) for factor in (1, 1 - _CLOSE_BY)]
    steepest = np.nan_to_num(slopes, posinf=0).sum(axis=1).max(axis=0)
    sizes = np.nan_to_num(np.abs(measure.weights * Profile(measure.view, d).payoffs()), posinf=0)
    return _REACHED * accurate_sum(steepest * np.abs(d)) + _ROUNDING * accurate_sum(sizes)
