"""The least of a measure over an entry: a certified member, and a bound that no member goes beyond.

Branch and bound halves the box that holds the continuum (its `Outline`). It drops each box whose bound,
from `relaxation`, is no lower than the best member found. The least bound of all boxes holds for the whole
continuum.

A *measure* is a quantity of a profile, such as welfare. An *entry* is an item of a Solution: one equilibrium,
or a continuum of them if it has `ranges`. A *member* is a profile in it that is certified, so proved to be an
equilibrium within the tolerance. A box has a side for the choice of each *row*, a group of identical users,
and then one for each of some totals over users.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats, accurate_sum
from fedrevoke.intervals import NEVER, Deadline, Interval, Search
from fedrevoke.intervals.combining import midpoint
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.sets.measures import Measure
from fedrevoke.solvers.sets.members import Members
from fedrevoke.solvers.sets.outline import Outline, is_outlined
from fedrevoke.solvers.sets.relaxation import Relaxation, Relaxed

# A bound counts as reached within this share of how much the measure varies.
_REACHED = 1e-7
# Where the measure is level at a member, its slopes are also taken this share of a choice away.
_CLOSE_BY = 0.01
# So many units in the last place of the measure's terms are put down to the rounding of its value.
_ROUNDED_PLACES = 32
# About how closely a search pins a total down, as a share of it. A narrower side is not halved.
_TOTALS_ERROR = 1e-12
# A choice that is narrower than this share of its size is fixed, but for rounding.
_FIXED_CHOICE = 1e-9
# The search stops after `_MAX_BOXES`. A box counts once more for each `_ROWS_PER_BOX` rows of the game.
_MAX_BOXES, _ROWS_PER_BOX = 300, 100
# One extreme takes `_TIME_SHARE` of the time that is left, but from `_LEAST_SECONDS` to `_MOST_SECONDS`.
_TIME_SHARE, _LEAST_SECONDS, _MOST_SECONDS = 0.25, 5.0, 60.0
# A study's solve may use up all its time. All its extremes together may then run over by so many seconds.
_GRACE_SECONDS = 2.0
# Branch and bound takes this share of an extreme's time, and leaves the rest for walking to a member.
_SEARCH_SHARE = 0.7


class Extreme(NamedTuple):
    """The certified `member` of the entry at `place` has the `value`, and none goes beyond the `bound`.

    The two are equal if the value is proved to be the extreme. The bound is infinite if none is known.

    `place` is an index into the solution's equilibria.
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
    """Over one entry of a solution of `game`. The entry remembers it, so all who ask get one answer."""
    if entry.ranges is None:
        value = measure.of(entry)
        return Extreme(entry, value, value)
    if (key := measure.fingerprint) not in entry._extremes:
        wanted = float(np.clip(_TIME_SHARE * deadline.remaining, _LEAST_SECONDS, _MOST_SECONDS))
        with np.errstate(all="ignore"):
            minimiser = _Minimiser(game, entry, measure, deadline.overrun(_GRACE_SECONDS).within(wanted))
            entry._extremes[key] = minimiser.extreme()
    extreme: Extreme = entry._extremes[key]
    return extreme


def greatest_in(game: Game, entry: Equilibrium, measure: Measure, deadline: Deadline = NEVER) -> Extreme:
    return least_in(game, entry, -measure, deadline).negated()


class _Part(NamedTuple):
    """A box that waits, with the bound of the box that it was cut from."""

    box: Interval
    bound: float


class _Minimiser:
    """`best` is the lowest member so far, and `highest` is the greatest value that any has shown.

    `widths` are those of the entry's ranges, and `tolerance` is from `_tolerance` at `best`.
    """

    def __init__(self, game: Game, entry: Equilibrium, measure: Measure, deadline: Deadline) -> None:
        self.game, self.entry, self.measure, self.deadline = game, entry, measure, deadline
        assert entry.ranges is not None
        self.members, self.widths = Members(game, entry, deadline), np.ptp(entry.ranges, axis=1)
        self.best, self.highest = entry, measure.of(entry)
        self.tolerance = _tolerance(measure, entry.d, self.widths, 0.0)

    @property
    def level(self) -> float:
        """A bound from here up leaves nothing to find."""
        return self.measure.of(self.best) - self.tolerance

    def extreme(self) -> Extreme:
        assert self.entry.ranges is not None
        bound = self._searched() if is_outlined(self.entry) else -np.inf
        if not (bound >= self.level or self.deadline.passed):
            for d in self.entry.ranges.T if self.entry.vertices is None else self.entry.vertices:
                self._try(d)
            self._take(self.members.downhill(self.measure, self.best, self.tolerance / 2))
        value = self.measure.of(self.best)
        return Extreme(self.best, value, value if bound >= self.level else bound)

    def _try(self, d: Floats) -> None:
        self._take(self.members.lower(self.measure, self.best, d, self.tolerance / 2))

    def _take(self, member: Equilibrium) -> None:
        """The measure may be far steeper at one member than at another, so each has its own tolerance."""
        value = self.measure.of(member)
        if member is not self.best:
            self.best, self.highest = min(self.best, member, key=self.measure.of), max(self.highest, value)
            spread = self.highest - self.measure.of(self.best)
            self.tolerance = _tolerance(self.measure, self.best.d, self.widths, spread)

    def _searched(self) -> float:
        """A bound on the whole continuum."""
        outline = Outline(self.game, self.entry, self.measure.view)
        relaxation, root = Relaxation(outline, self.measure, self.deadline), outline.consistent(outline.box)
        if (plain := relaxation.plain_bound(root)) >= self.level or self.deadline.passed:
            return plain
        # Any high member shows how much the measure varies.
        opposite = Relaxation(outline, -self.measure, self.deadline).of(root)
        self._take((opposite and self.members.near(opposite.lowest)) or self.best)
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
            is_wide = can_halve & (widths > _TOTALS_ERROR * relaxed.box.magnitude) & np.isfinite(widths)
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
            self.deadline.share(_SEARCH_SHARE),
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
        return np.where(is_choice & (spans > _FIXED_CHOICE * box.magnitude), (box.hi - box.lo) / spans, 0)


def _halves(box: Interval, side: int) -> tuple[Interval, Interval]:
    lo, hi = box.lo.copy(), box.hi.copy()
    lo[side] = hi[side] = midpoint(box[side])
    return Interval(box.lo, hi), Interval(lo, box.hi)


def _tolerance(measure: Measure, d: Floats, widths: Floats, spread: float) -> float:
    """How far below the value at `d` a bound counts as reached.

    It is rounding, plus a tiny share of how much the measure varies. That is the less of its `spread` between
    members and of its slopes here, so that neither a steep member elsewhere nor a steep slope across the
    continuum can widen it.
    """
    reach = np.minimum(np.abs(d), widths)
    # Where the measure is level, its slopes close by still give a size.
    slopes = [np.abs(measure.slopes(d - share * reach)) for share in (0, _CLOSE_BY)]
    steepest = np.nan_to_num(slopes, posinf=0).sum(axis=1).max(axis=0)
    sizes = np.nan_to_num(np.abs(measure.weights * Profile(measure.view, d).payoffs()), posinf=0)
    rounding: float = last_places(accurate_sum(sizes), _ROUNDED_PLACES)
    rounding += _TOTALS_ERROR * accurate_sum(steepest * np.abs(d) * (widths > 0))
    return rounding + _REACHED * min(spread, accurate_sum(steepest * reach))
