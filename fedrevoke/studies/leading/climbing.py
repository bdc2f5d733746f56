"""Local steps that find a good choice. They prove nothing; each ends in a trial."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Interval
from fedrevoke.solvers.candidates import is_stationary, polished
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.studies.leading.trials import Trial, Trials

_STEPS, _HALVINGS = 25, 26
# The room that is aimed at under each limit, in units of how it changes over a choice's own size.
_MARGIN = 1e-10


class _LostError(Exception):
    """The equilibrium that was followed is no more."""


def climb(trials: Trials, ranges: Interval) -> None:
    """From the best choice, by SLSQP, along the equilibrium that is counted on there."""
    if trials.best is None:
        return
    start, profile = trials.best.choice, np.array(trials.entries[trials.best.index].member.d)
    units = np.clip(np.abs(start), 1e-3 * (ranges.hi - ranges.lo), ranges.hi - ranges.lo)
    origin: Floats = trials.best.values[trials.best.index]
    scales: Floats = np.abs(origin)
    reach = 1e3 * max(float(np.abs(profile).max()), 1.0)

    def choice_at(step: Floats) -> Floats:
        choice: Floats = np.clip(start + units * step, ranges.lo, ranges.hi)
        return choice

    @lru_cache(maxsize=64)
    def followed(key: bytes) -> Floats:
        nonlocal profile
        game = trials.game_at(trials.named(choice_at(np.frombuffer(key))))
        users = (game if game.is_bounded else cut_off(game, reach)).led_by(None)
        there = polished(users, profile, 1e3, deadline=trials.deadline)
        values = trials.values(game, there)
        if trials.deadline.passed:
            raise _LostError
        if not (is_stationary(users, there) and np.isfinite(values).all()):
            return origin - 1e3 * scales
        profile = there
        return values

    try:
        probes = [followed((sign * 1e-4 * step).tobytes()) for step in np.eye(len(start)) for sign in (1, -1)]
        scales = np.median(np.abs(np.array(probes) - origin), axis=0) * 1e4 + 1e-3 * np.abs(origin) + 1e-300
        found = minimize(
            lambda step: (origin[0] - followed(step.tobytes())[0]) / scales[0],
            np.zeros(len(start)),
            method="SLSQP",
            jac="3-point",
            bounds=list(zip((ranges.lo - start) / units, (ranges.hi - start) / units, strict=True)),
            constraints=[
                {"type": "ineq", "fun": lambda step: followed(step.tobytes())[1:] / scales[1:] - _MARGIN}
            ]
            * (len(origin) > 1),
            options={"ftol": 1e-14, "maxiter": _STEPS},
        )
    except _LostError:
        return
    if np.isfinite(found.x).all():
        # An end that is missed by rounding alone is meant.
        choice = choice_at(found.x)
        for end in (ranges.lo, ranges.hi):
            choice = np.where(np.abs(choice - end) < 1e-12 * units, end, choice)
        trials.at(choice)


def approach(trials: Trials, target: Trial) -> None:
    """By halving, from the best choice towards one that promises more but does not keep the promise."""
    far = target.choice
    for _ in range(_HALVINGS):
        if trials.best is None or trials.deadline.passed:
            return
        trial = trials.at((trials.best.choice + far) / 2)
        far = far if trial is trials.best else trial.choice
