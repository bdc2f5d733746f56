"""The leader's best choice so far in a branch and bound, and the level that another choice must beat.

A search need not look for a choice that is better by a negligible amount. So it drops whatever cannot beat

    level = best payoff + a ten-millionth of the scale + the payoff's rounding.

A trial is the users' game solved at one choice. The scale is what is at stake at the best choice, which is
how much the leader's payoff varies near it (see `stakes`), and at most the spread of the payoffs seen. The
level never falls. If a search drops everything, the level is therefore a bound on all choices.
"""

from itertools import product

import numpy as np

from fedrevoke.arrays import between
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import last_places
from fedrevoke.studies.leading.local_search import climb
from fedrevoke.studies.leading.stakes import stakes_at
from fedrevoke.studies.leading.trials import Trial, Trials

# In scales: a search aims at `_AIMED_GAP`, and `_PROVED_GAP` is the wider gap up to which a choice counts as
# proved best.
_AIMED_GAP, _PROVED_GAP = 1e-7, 1e-6
# A best choice that gains less than this many scales lies on the peak that has been climbed already. A climb
# is a local search from the best trial.
_GAIN_OF_A_NEW_PEAK = 1e-4
_MAX_CLIMBS = 8
# Where nothing is at stake at the best choice, as when all is 0 there, this share of the spread is the scale.
_SCALE_WITHOUT_STAKE = 1e-6
# The payoff's rounding is measured at one point, and enclosures over boxes have several times as much. So
# `_AIMED_ROUNDINGS` of them are added to the aimed gap, and `_PROVED_ROUNDINGS` to the proved one.
_AIMED_ROUNDINGS, _PROVED_ROUNDINGS = 100, 1_000
# The level must lie above a payoff of exactly 0 too.
_LEAST_GAP = 1e-300
# Above this many rows (groups of identical users) a trial is dear, and fewer are spent on guessing.
_SMALL_GAME = 2_000
# `_COARSE_GRID` and `_FINE_GRID` give the points along each side of a grid of trials, by the number of
# parameters that are chosen. A large game gets at most `_GRID_OF_LARGE_GAME`.
_COARSE_GRID, _FINE_GRID, _GRID_OF_LARGE_GAME = {1: 5, 2: 3, 3: 2}, {1: 17, 2: 5, 3: 3}, 3


class Incumbent:
    """The best trial itself is `trials.best`. Call `update` after making trials."""

    def __init__(self, trials: Trials) -> None:
        self.trials, choices = trials, trials.leader.choices
        self.ranges = Interval(np.array([c.low for c in choices]), np.array([c.high for c in choices]))
        self.level, self.scale = -np.inf, 0.0
        self._rounding, self._climbs = 0.0, 0
        self._is_small = len(trials.game) <= _SMALL_GAME
        self._known_best: Trial | None = None

    @property
    def aimed_gap(self) -> float:
        return _AIMED_GAP * self.scale

    def is_proved_by(self, bound: float) -> bool:
        """Whether a bound on all choices is near enough to the best one."""
        best = self.trials.best
        if best is None or best.problem is not None:
            return False
        return (
            bound - best.payoff <= _PROVED_GAP * self.scale + _PROVED_ROUNDINGS * self._rounding + _LEAST_GAP
        )

    def try_coarse_grid(self) -> None:
        points = _COARSE_GRID[len(self.ranges.lo)]
        self._try_grid(points if self._is_small else min(points, _GRID_OF_LARGE_GAME))

    def try_fine_grid(self) -> None:
        self._try_grid(_FINE_GRID[len(self.ranges.lo)] if self._is_small else _GRID_OF_LARGE_GAME)

    def _try_grid(self, points: int) -> None:
        trials = self.trials
        for shares in product(np.linspace(0, 1, points), repeat=len(self.ranges.lo)):
            # Even when time is up, one trial is made.
            if not (trials.deadline.passed and trials.done):
                trials.at(between(self.ranges.lo, self.ranges.hi, shares))
        self.update()

    def update(self) -> None:
        """If there is a new best trial, climb from it, measure the scale again, and raise the level."""
        trials = self.trials
        if trials.best is None or trials.best is self._known_best:
            return
        if self._is_worth_climbing(trials.best):
            self._climbs += 1
            climb(trials, self.ranges)
        self._known_best = best = trials.best
        # The leader's payoff at every equilibrium of every trial.
        payoffs = np.concatenate([trial.values[:, 0] for trial in trials.done.values()])
        spread = float(np.ptp(payoffs[np.isfinite(payoffs)]))
        chosen, profile = trials.named(best.choice), trials.valuations[best.index].member.d
        stake, rounding = stakes_at(trials.game_at(chosen), trials.leader.payoff, chosen, profile)
        # The totals are rounded too, which matters where the payoff is the same at every choice.
        self._rounding = max(rounding, last_places(stake))
        self.scale = min(spread, stake) or _SCALE_WITHOUT_STAKE * spread
        if best.problem is None:
            gap = self.aimed_gap + _AIMED_ROUNDINGS * self._rounding + _LEAST_GAP
            self.level = max(self.level, best.payoff + gap)

    def _is_worth_climbing(self, best: Trial) -> bool:
        known = self._known_best
        is_new_peak = known is None or best.payoff > known.payoff + _GAIN_OF_A_NEW_PEAK * self.scale
        # With one name and many users, the search itself finds the peak for less than a climb costs.
        return is_new_peak and self._climbs < _MAX_CLIMBS and (self._is_small or len(self.ranges.lo) > 1)
