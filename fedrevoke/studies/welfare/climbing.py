"""Local maxima of welfare W, the sum of all payoffs, on finite ranges.

L-BFGS-B takes the ranges. Shared constraints g(d) <= 0 are added by the augmented Lagrangian method. It
minimises

    -W(d) + sum over the constraints of (max(0, multiplier + weight*g(d))^2 - multiplier^2) / (2*weight),

sets each multiplier to max(0, multiplier + weight*g(d)), raises the weight, and repeats. That approaches the
constraints from outside, so a few Newton steps on g alone then bring the profile inside them.
"""

from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

from fedrevoke.arrays import Floats
from fedrevoke.formula import enclose
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.surroundings import Surroundings
from fedrevoke.solvers.sets import Measure

_OPTIONS = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 300}
# In the loss's units, in which a user's part is about 1: finite stand-ins for an infinite slope, and for each
# user's loss where welfare has no value. They let the line search back away from such a point.
_STEEPEST, _WALL = 1e6, 1e3
# The weights, in turn. The rounds end once no multiplier moves by more than the weight times this excess.
_WEIGHTS, _NEGLIGIBLE_EXCESS = 10.0 * 4.0 ** np.arange(12), 1e-11
_NEWTON_STEPS = 20


def welfare_at(game: Game, d: Floats) -> float:
    """It is -inf where a payoff has no value, or a shared constraint is broken."""
    total = Measure.welfare(game).at(d)
    return total if np.isfinite(total) and not _broken(game, d).any() else -np.inf


@np.errstate(all="ignore")
def climbed(game: Game, start: Floats) -> Floats:
    """The result is never worse than the start."""
    if not np.isfinite(Measure.welfare(game).at(start)):
        return start
    lagrangian, shares = _Lagrangian(game, start), game.domain.shares(start)
    for weight in _WEIGHTS:
        loss = partial(lagrangian.loss, weight=weight)
        shares = minimize(loss, shares, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1), options=_OPTIONS).x
        before, lagrangian.multipliers = lagrangian.multipliers, lagrangian.pressures(shares, weight)
        if (np.abs(lagrangian.multipliers - before) <= weight * _NEGLIGIBLE_EXCESS).all():
            break
    return max(start.copy(), lagrangian.made_feasible(game.at_shares(shares)), key=partial(welfare_at, game))


class _Lagrangian:
    """In shares of each range. Welfare and each excess are scaled so that a user's part is about 1."""

    def __init__(self, game: Game, start: Floats) -> None:
        self.game, self.spans, self.welfare = game, game.domain.spans, Measure.welfare(game)
        self.excesses = [Measure.of_totals(game, limit.excess) for limit in game.shared_constraints]
        self.unit = self._unit_of(game)
        self.excess_units = np.array([self._unit_of(excess.view) or 1.0 for excess in self.excesses])
        self.at_start = self.welfare.at(start)
        self.multipliers: Floats = np.zeros(len(self.excesses))

    def pressures(self, shares: Floats, weight: float) -> Floats:
        """max(0, multiplier + weight*g), for each constraint."""
        excesses = np.array([excess.at(self.game.at_shares(shares)) for excess in self.excesses])
        pressures: Floats = np.maximum(self.multipliers + weight * excesses / self.excess_units, 0)
        return pressures

    def loss(self, shares: Floats, weight: float) -> tuple[float, Floats]:
        """What is minimised, and its gradient."""
        d, pressures = self.game.at_shares(shares), self.pressures(shares, weight)
        value = (self.at_start - self.welfare.at(d)) / self.unit
        value += float((pressures**2 - self.multipliers**2).sum() / (2 * weight))
        gradient = -self._gradient(self.welfare, d) / self.unit
        for excess, factor in zip(self.excesses, pressures / self.excess_units, strict=True):
            if factor > 0:
                gradient += factor * self._gradient(excess, d)
        gradient = np.nan_to_num(gradient, posinf=_STEEPEST, neginf=-_STEEPEST)
        return value if np.isfinite(value) else _WALL * self.game.population, gradient

    def made_feasible(self, d: Floats) -> Floats:
        """By the shortest moves that take each broken constraint's tangent to 0. It may fail."""
        game = self.game
        for _ in range(_NEWTON_STEPS):
            if not (is_broken := _broken(game, d)).any():
                break
            broken = [excess for excess, flag in zip(self.excesses, is_broken, strict=True) if flag]
            slopes = np.nan_to_num([self._gradient(excess, d) for excess in broken], posinf=0, neginf=0)
            can_help = np.where(slopes > 0, d > game.d_min, d < game.d_max)
            move = np.linalg.lstsq(slopes * can_help, [-excess.at(d) for excess in broken], rcond=None)[0]
            d = game.domain.nearest(d + move * self.spans)
        return d

    def _gradient(self, measure: Measure, d: Floats) -> Floats:
        gradient: Floats = np.sum(measure.slopes(d), axis=0) * self.spans
        return gradient

    def _unit_of(self, view: Game) -> float:
        """How much a typical row changes the view's formula by crossing its range."""
        return view.total(Profile(view, view.at_shares(0.5)).marginal_scales() * self.spans) / len(view)


@np.errstate(all="ignore")
def _broken(game: Game, d: Floats) -> np.ndarray:
    """For each shared constraint, whether it has no value or is exceeded by more than its rounding."""
    excesses = (
        enclose([limit.excess.own], Surroundings(game.with_payoff(limit.excess), d).values(slice(0, 1)))[0]
        for limit in game.shared_constraints
    )
    return np.array([not np.all(excess.lo <= 0) for excess in excesses], dtype=bool)
