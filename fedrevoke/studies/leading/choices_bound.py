"""Bounds the leader's payoff by branch and bound over boxes of choices alone.

It serves where the search over the totals does not: in a network, and under all-or-nothing revocation. A
choice sets the leader's parameters, and a profile has what each user keeps. Each box of choices carries a box
of profiles, which holds every equilibrium at those choices. From that comes a bound:

- With partial revocation, `parametric.responses` encloses the leader's payoff over all the equilibria.
- With all or nothing, `parametric.corners` lists the profiles that may be equilibria, and the best of them
  that may meet the leader's limits gives the bound. If the worst equilibrium is assumed, so does the best of
  any group of profiles that is sure to hold an equilibrium at each choice in the box.

A box is dropped once its bound is below the level, which lies just above the best payoff so far (see
`incumbent`), and is otherwise halved. So no choice gives more than the level, or than the bound of a box that
is left.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fedrevoke.formula import Payoff, enclose
from fedrevoke.intervals import Interval, Search
from fedrevoke.models import Game
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.enumeration.parametric.corners import (
    narrowed_by_dominance,
    possible_corners,
    sure_groups,
)
from fedrevoke.solvers.enumeration.parametric.responses import AffineEnclosure, narrowed_by_responses
from fedrevoke.solvers.reductions import reduced
from fedrevoke.studies.leading.incumbent import Incumbent
from fedrevoke.studies.leading.trials import Assumption, Trials, formulas_of

# The search may take `_SHARE_OF_TIME` of the time left, and `_MAX_BOXES` boxes. It makes no more trials,
# which solve the users' game at one choice, once there are `_MAX_TRIALS`.
_SHARE_OF_TIME, _MAX_BOXES, _MAX_TRIALS = 0.5, 3_000, 300
# A few boxes still tighten a bound that cannot close.
_BOXES_IF_HOPELESS = 7
# A side is not halved below `_FINEST` of its size, plus `_FINEST_AT_ZERO` of its range.
_FINEST, _FINEST_AT_ZERO = 1e-10, 1e-16
# The corners of a box of profiles are listed one by one, for up to this many users who are not yet fixed.
_MAX_OPEN_USERS = 8

# The range, in one box, of each parameter that the leader chooses.
Free = Mapping[str, Interval]


class _Box(NamedTuple):
    choices: Interval
    profiles: Interval
    # No choice in the box gives the leader more.
    bound: float
    # Whether the box's centre may beat the level, so that a trial there is worth its cost.
    is_promising: bool = False


def game_for_choices_bound(trials: Trials) -> Game | None:
    """The leader's game on finite ranges that hold every equilibrium; None if this search cannot take it."""
    game = trials.game
    if trials.game.domain.only_ends:
        return game if game.population == len(game) and not trials.moves_constraints else None
    if game.shared_constraints:
        # The player who sets a constraint's price has a linear payoff, so its response never contracts.
        return None
    # This cuts infinite ranges. With `caveats`, the cut may have lost an equilibrium.
    reduction = reduced(Task(game), trials.free)
    return None if reduction.caveats else reduction.task.game


class ChoicesBound:
    """`game` is from `game_for_choices_bound`."""

    def __init__(self, game: Game, incumbent: Incumbent) -> None:
        self.game, self.incumbent, self.trials = game, incumbent, incumbent.trials
        # A limit is met where its excess is at most 0.
        self.payoff, *self.excesses = formulas_of(self.trials.leader)
        self.deadline = self.trials.deadline.share(_SHARE_OF_TIME)

    def upper_bound(self) -> float:
        """Runs the search."""
        root = _Box(self.incumbent.ranges, self.game.domain.hull, np.inf)
        boxes = _BOXES_IF_HOPELESS if self._is_hopeless(root) else _MAX_BOXES
        search = Search(
            self._contract,
            self._halves,
            self.deadline,
            lambda box, _: -box.bound,
            max_work=boxes,
            is_shown=True,
        )
        left = list(search.leaves([root])) + search.unproved
        return max([self.incumbent.level, *(box.bound for box in left)])

    def _is_hopeless(self, root: _Box) -> bool:
        """Whether the bound stays open at the best choice itself, so that no halving would close it."""
        if (best := self.trials.best) is None or self.trials.game.domain.only_ends:
            return False
        at_best = self._bounded(root._replace(choices=Interval.point(best.choice)))
        return at_best is not None and not self.incumbent.is_proved_by(at_best.bound)

    def _contract(self, box: _Box) -> _Box | None:
        incumbent, trials = self.incumbent, self.trials
        if box.bound <= incumbent.level or (bounded := self._bounded(box)) is None:
            return None
        if bounded.is_promising and bounded.bound > incumbent.level and len(trials.done) < _MAX_TRIALS:
            trials.at((box.choices.lo + box.choices.hi) / 2)
            incumbent.update()
        return bounded if bounded.bound > incumbent.level else None

    def _halves(self, box: _Box) -> list[_Box] | None:
        """Along the choice that has been halved least."""
        lo, hi, ranges = box.choices.lo, box.choices.hi, self.incumbent.ranges
        spans = ranges.hi - ranges.lo
        is_wide = hi - lo > _FINEST * box.choices.magnitude + _FINEST_AT_ZERO * spans
        if not is_wide.any():
            return None
        is_cut = np.arange(len(lo)) == (is_wide * (hi - lo) / spans).argmax()
        middle = (lo + hi) / 2
        halves = Interval(lo, np.where(is_cut, middle, hi)), Interval(np.where(is_cut, middle, lo), hi)
        return [box._replace(choices=half) for half in halves]

    def _bounded(self, box: _Box) -> _Box | None:
        """With its own profiles and bound; None if it has no equilibrium."""
        free = {choice.name: box.choices[k] for k, choice in enumerate(self.trials.leader.choices)}
        if self.trials.game.domain.only_ends:
            return self._by_corners(box, free)
        return self._by_responses(box, free)

    def _by_responses(self, box: _Box, free: Free) -> _Box | None:
        if (profiles := narrowed_by_responses(self.game, free, box.profiles, self.deadline)) is None:
            return None
        bound = min(box.bound, self._most(free, profiles))
        if bound <= self.incumbent.level:
            return _Box(box.choices, profiles, bound)
        affine = AffineEnclosure(self.game, free, profiles, self.deadline)
        if any(affine.bounds(excess).lo > 0 for excess in self.excesses):
            return None
        meets_limits = all(affine.estimate(excess) <= 0 for excess in self.excesses)
        is_promising = meets_limits and affine.estimate(self.payoff) > self.incumbent.level
        return _Box(box.choices, profiles, float(np.fmin(bound, affine.bounds(self.payoff).hi)), is_promising)

    def _by_corners(self, box: _Box, free: Free) -> _Box | None:
        if (profiles := narrowed_by_dominance(self.game, free, box.profiles)) is None:
            return None
        if (profiles.lo < profiles.hi).sum() > _MAX_OPEN_USERS:
            return _Box(box.choices, profiles, min(box.bound, self._most(free, profiles)), is_promising=True)
        corners = list(possible_corners(self.game, free, profiles))
        mosts = [self._most(free, Interval.point(corner.d)) for corner in corners]
        bound = min(box.bound, max(mosts, default=-np.inf))
        for group in sure_groups(corners):
            most = max(mosts[place] for place in group)
            if self.trials.assume is Assumption.WORST or (most == -np.inf and self.trials.limits_bind_all):
                bound = min(bound, most)
        return _Box(box.choices, profiles, bound, is_promising=True)

    def _most(self, free: Free, profiles: Interval) -> float:
        """The top of the payoff's enclosure over these profiles; -inf if all of them break a limit."""
        if any(_enclosure(self.game, excess, free, profiles).lo > 0 for excess in self.excesses):
            return -np.inf
        return float(_enclosure(self.game, self.payoff, free, profiles).hi)


@np.errstate(all="ignore")
def bound_over_all_profiles(trials: Trials) -> float:
    """The top of the leader's payoff's enclosure over all choices and all profiles, equilibria or not."""
    return float(_enclosure(trials.game, trials.leader.payoff, trials.free, trials.game.domain.hull).hi)


def _enclosure(game: Game, formula: Payoff, free: Free, profiles: Interval) -> Interval:
    """Of a formula in totals. Each user's row encloses the same number, so the tightest ends count."""
    (rows,) = enclose([formula.own], over_box(game.with_payoff(formula), profiles, free))
    lo, hi = (
        np.fmax.reduce(np.ravel(rows.lo), initial=-np.inf),
        np.fmin.reduce(np.ravel(rows.hi), initial=np.inf),
    )
    return Interval(lo, hi)
