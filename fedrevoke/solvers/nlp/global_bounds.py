"""Bounds from SCIP on a model, and the conditions under which they say something of the game.

SCIP works in floating point, on a model. A study calls its answer global only if the bound meets a value
that it has computed from the game itself.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.formulations.switches import value_of
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import global_backend

# How near a bound must come to a value, as a share of what is at stake.
GLOBAL_GAP = 1e-5
# In lengths. SCIP places a choice to 1e-8 of its range, so in a wider range it can overlook a whole peak.
_WIDEST_RANGE = 1e5
# SCIP keeps the argument of a log or a negative power at least 1e-9 from 0.
_NEAREST_TO_ZERO = 1e-8
_ROUNDING = 1e-14


def least_objective(model: Any, request: Request) -> float | None:
    """A bound below the objective, or -inf. SCIP's point is left in the model; None if there is none."""
    scip = global_backend()
    if scip is None or scip.load(model)(request) is Status.NO_POINT:
        return None
    return float(np.fmax(value_of(model.objective) - request.effort.gap, -np.inf))


def can_resolve(game: Game, d: Floats) -> bool:
    """Whether the ranges are narrow enough for SCIP to tell apart the profiles that matter near `d`."""
    return bool((game.d_max - game.d_min <= _WIDEST_RANGE * lengths(Profile(game, d))).all())


@np.errstate(all="ignore")
def is_in_scips_reach(game: Game, free: Mapping[str, Interval] | None = None) -> bool:
    """Whether no log, power or kink in the payoff does its work closer to 0 than SCIP goes.

    An argument that reaches 0 itself is a pole or the foot of a root, and the caller must deal with those.
    """
    values = over_box(game, Interval(game.d_min, game.d_max), free)
    parts = (game.payoff.own, *game.payoff.terms)
    for base in enclose([guard.base for part in parts for guard in guards(part)], values):
        nearest = np.maximum(base.lo, -base.hi)
        is_tiny = (base.magnitude > 0) & (base.magnitude < _WIDEST_RANGE * _NEAREST_TO_ZERO)
        if np.any(((nearest > 0) & (nearest < _NEAREST_TO_ZERO)) | ((nearest <= 0) & is_tiny)):
            return False
    for selector in game.payoff.kinks:
        # As in max(0, 1 - 1e10*abs(d - 3)), a constant that small is within SCIP's tolerance of none.
        constant = selector.as_independent(strategy, *game.payoff.sums, as_Add=True)[0]
        offset, whole = enclose([constant, selector], values)
        share = offset.magnitude / whole.magnitude
        if np.any((share > _ROUNDING) & (share < 10 * _NEAREST_TO_ZERO)):
            return False
    return True


@np.errstate(all="ignore")
def has_multipliers(game: Game, free: Mapping[str, Interval] | None = None) -> bool:
    """Whether every equilibrium solves the KKT system, so that a bound over that holds for them all.

    It does not where a user is held at a bound by an infinite slope, or sits on a cusp.
    """
    payoff, values = game.payoff, over_box(game, Interval(game.d_min, game.d_max), free)
    at_min, at_max = (
        enclose([payoff.marginal], values | {"d": Interval.point(end)})[0] for end in (game.d_min, game.d_max)
    )
    is_finite = (at_min.lo > -np.inf) & (at_max.hi < np.inf)
    return bool(np.all(is_finite & is_smooth(payoff.own, enclose, values, open_in_d=True)))
