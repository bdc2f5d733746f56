"""Local steps towards a better choice for the leader. They prove nothing; each ends in a trial.

A trial solves the users' game at one choice of the leader's parameters. The room under one of the leader's
limits is at least 0 where the limit is met.

`climb` follows one equilibrium. As the choice moves a little, Newton's method moves the equilibrium along,
which is far cheaper than solving the game again. The leader's payoff and limits are then functions of the
choice alone, and SLSQP maximises the one subject to the others.

`bisect_towards` serves where the payoff jumps, so that there is no slope to follow.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError
from fedrevoke.intervals import Interval, OutOfTimeError
from fedrevoke.solvers.candidates import Task, is_stationary, polished
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.reductions import reduced
from fedrevoke.studies.leading.trials import Trial, Trials

_SLSQP_OPTIONS = {"ftol": 1e-14, "maxiter": 25}
# These bring two choices within about 1e-8 of their first distance.
_HALVINGS = 26
# A step is measured in units of the choice's own size, which is taken as at least this share of its range.
_LEAST_UNIT = 1e-3
# In those units: a step of `_PROBE` measures how fast the payoff and each room change, and a choice within
# `_AT_END` of an end of its range is put on it.
_PROBE, _AT_END = 1e-4, 1e-12
# The scale of the payoff or of a room is its change per unit step, plus `_SHARE_OF_SIZE` of its size, plus
# `_LEAST_SCALE` so that it is never 0.
_SHARE_OF_SIZE, _LEAST_SCALE = 1e-3, 1e-300
# In those scales: `_AIMED_ROOM` is left under each limit, so that the final trial still meets it. A choice is
# made to look worse by `_LOSS_IF_LOST` if the equilibrium is lost there, so that SLSQP backs away.
_AIMED_ROOM, _LOSS_IF_LOST = 1e-10, 1e3
# How far the equilibrium may move, in multiples of its own size.
_FARTHEST_MOVE = 1e3


def climb(trials: Trials, ranges: Interval) -> None:
    """From the best trial, along the equilibrium that is counted on there. `ranges` bound the choice."""
    # Under all or nothing no equilibrium moves a little.
    if trials.best is None or trials.game.domain.only_ends:
        return
    path = _FollowedEquilibrium(trials, trials.best, ranges)
    try:
        step = path.best_step()
    except OutOfTimeError:
        return
    if np.isfinite(step).all():
        choice = path.choice_at(step)
        for end in (ranges.lo, ranges.hi):
            choice = np.where(np.abs(choice - end) < _AT_END * path.units, end, choice)
        trials.at(choice)


class _FollowedEquilibrium:
    """Its values are the leader's payoff, and then the room under each limit, at start + units*step."""

    def __init__(self, trials: Trials, start: Trial, ranges: Interval) -> None:
        self.trials, self.start, self.ranges = trials, start.choice, ranges
        spans = ranges.hi - ranges.lo
        self.units = np.clip(np.abs(self.start), _LEAST_UNIT * spans, spans)
        self.values_at_start: Floats = start.values[start.index]
        self.scales: Floats = np.abs(self.values_at_start)
        # Where the equilibrium was last seen, which is where Newton's method starts next.
        # Under shared constraints the prices follow the users' choices in it, and move with them.
        member = trials.valuations[start.index].member
        self.profile = np.concatenate([member.d, member.prices])
        self.reach = _FARTHEST_MOVE * max(float(np.abs(self.profile).max()), 1.0)
        # SLSQP asks for the payoff and for the limits at the same steps.
        self._cached = lru_cache(maxsize=64)(lambda key: self._followed_to(np.frombuffer(key)))

    def choice_at(self, step: Floats) -> Floats:
        choice: Floats = np.clip(self.start + self.units * step, self.ranges.lo, self.ranges.hi)
        return choice

    def values_at(self, step: Floats) -> Floats:
        return self._cached(step.tobytes())

    def best_step(self) -> Floats:
        at_start, size = self.values_at_start, len(self.start)
        probes = np.array([self.values_at(sign * _PROBE * axis) for axis in np.eye(size) for sign in (1, -1)])
        slopes = np.median(np.abs(probes - at_start), axis=0) / _PROBE
        self.scales = scales = slopes + _SHARE_OF_SIZE * np.abs(at_start) + _LEAST_SCALE
        rooms = {"type": "ineq", "fun": lambda step: self.values_at(step)[1:] / scales[1:] - _AIMED_ROOM}
        lowest, highest = ((end - self.start) / self.units for end in (self.ranges.lo, self.ranges.hi))
        found = minimize(
            lambda step: (at_start[0] - self.values_at(step)[0]) / scales[0],
            np.zeros(size),
            method="SLSQP",
            jac="3-point",
            bounds=list(zip(lowest, highest, strict=True)),
            constraints=[rooms] if self.trials.leader.limits else [],
            options=_SLSQP_OPTIONS,
        )
        return np.asarray(found.x)

    def _followed_to(self, step: Floats) -> Floats:
        trials = self.trials
        game = trials.game_at(trials.named(self.choice_at(step)))
        users_game = (game if game.is_bounded else cut_off(game, self.reach)).led_by(None)
        try:
            # Each shared constraint becomes a player who sets its price.
            users_game = reduced(Task(users_game)).task.game
        except InputError:
            # No profile meets the shared constraints at this choice.
            return self.values_at_start - _LOSS_IF_LOST * self.scales
        profile = polished(users_game, self.profile, _FARTHEST_MOVE, deadline=trials.deadline)
        values = trials.values_at(game, profile[: len(game)])
        trials.deadline.check()
        if not (is_stationary(users_game, profile) and np.isfinite(values).all()):
            return self.values_at_start - _LOSS_IF_LOST * self.scales
        self.profile = profile
        return values


def bisect_towards(trials: Trials, target: Trial) -> None:
    """From the best choice towards a worse one, for the last point before the payoff drops."""
    worse = target.choice
    for _ in range(_HALVINGS):
        if trials.best is None or trials.deadline.passed:
            return
        trial = trials.at((trials.best.choice + worse) / 2)
        if trial is not trials.best:
            worse = trial.choice
