"""SCIP's bound on a maximisation, and the one check of whether that bound says something of the game.

SCIP works in floating point, on a model, and its status decides nothing. A study calls its answer global only
if `trusted` accepts the bound, and the bound then meets a value that the study computed from the game itself:

    |bound - value| <= GLOBAL_GAP * what is at stake.

A bound above that leaves room for a better answer, and a bound below it is wrong. `trusted` refuses a bound
in each case where SCIP is known to give a wrong one. It is still no proof.

SCIP is a global optimiser, and a *study* is a question about a game, such as its greatest welfare. A
constraint reads *excess* <= 0. A *length* is a user's own unit of distance (see `models.lengths`).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, enclose, is_smooth
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.domains import Revocation
from fedrevoke.models.formulations.switches import value_of
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import global_backend

# The share of the stake within which a value counts as meeting the bound.
GLOBAL_GAP = 1e-5
# SCIP takes two values for one if they differ by less than this share.
_RELATIVE_PRECISION = 1e-9
# In lengths: the widest range that is trusted. SCIP places a choice to 1e-8 of its range, so in a wider one
# it can overlook a whole peak.
_WIDEST_RANGE = 1e5
# SCIP keeps the argument of a log or a negative power at least 1e-9 from 0. So it misses what happens nearer
# than `_NEAREST_TO_ZERO`, and too much of an argument that starts at 0 and stays below `_TINY_ARGUMENT`.
_NEAREST_TO_ZERO, _TINY_ARGUMENT = 1e-8, 1e-3
# A kink's *selector* is the difference of the two branches of a min or max. If its constant part, as a share
# of its greatest size, is between these, that part is real but within SCIP's tolerance.
_NO_OFFSET, _VISIBLE_OFFSET = 1e-14, 1e-7


@dataclass(frozen=True)
class Maximisation:
    """What SCIP's model stands for: the greatest `objective` with each of the `excesses` at most 0.

    The variables are the choices in `game`, whose ranges are finite, and the parameters that are `free` in a
    range. The objective is a formula in totals, or the users' own payoff, which is then summed over them.
    """

    game: Game
    objective: Payoff
    excesses: tuple[Payoff, ...] = ()
    free: Mapping[str, Interval] = field(default_factory=dict)
    # If the profile must be an equilibrium, the kind of revocation. The model has first-order conditions for
    # it.
    users_play: Revocation | None = None


class GlobalBound(NamedTuple):
    """SCIP's bound on the maximum, and how far a value may be from it and still count as the maximum."""

    value: float
    gap: float

    @property
    def upper(self) -> float:
        return self.value + self.gap

    def is_met_by(self, value: float) -> bool:
        return abs(self.value - value) <= self.gap


def least_objective(model: Any, request: Request) -> float | None:
    """A bound below the objective, or -inf. SCIP's point is left in the model; None if there is none."""
    scip = global_backend()
    if scip is None or scip.load(model)(request) is Status.NO_POINT:
        return None
    return float(np.fmax(value_of(model.objective) - request.effort.gap, -np.inf))


@np.errstate(all="ignore")
def trusted(
    bound: float, problem: Maximisation, best: Floats, stake: float, size: float
) -> GlobalBound | None:
    """SCIP's `bound` on the maximum, unless there is a reason to doubt it.

    At the `best` profile known, `stake` is how much the objective varies nearby, and `size` is the sum of the
    sizes of its parts in the model.
    """
    game, free, gap = problem.game, problem.free, GLOBAL_GAP * stake
    excesses = (*problem.excesses, *(constraint.excess for constraint in game.shared_constraints))
    formulas = dict.fromkeys((game.payoff, problem.objective, *excesses))
    is_trusted = (
        np.isfinite(bound)
        and gap >= _RELATIVE_PRECISION * size
        and _has_narrow_ranges(game, best)
        and all(_stays_clear_of_zero(game.with_payoff(formula), free) for formula in formulas)
        # SCIP keeps away from a pole, where the objective or the room under a limit may rise without end.
        and np.isfinite(_enclosure(problem, problem.objective).hi).all()
        and all(np.isfinite(_enclosure(problem, excess).lo).all() for excess in excesses)
        and _models_every_equilibrium(problem)
    )
    return GlobalBound(bound, gap) if is_trusted else None


def _models_every_equilibrium(problem: Maximisation) -> bool:
    game, free = problem.game, problem.free
    if problem.users_play is None:
        return True
    if problem.users_play is Revocation.ALL_OR_NOTHING:
        # The model compares the payoffs at both ends, so it loses an equilibrium if one has no value.
        return bool(np.isfinite(_enclosure(problem, game.payoff).magnitude).all())
    # A price times an infinite slope has no value either.
    excesses = (game.with_payoff(constraint.excess) for constraint in game.shared_constraints)
    slopes = (enclose([view.payoff.marginal], _anywhere(view, free))[0] for view in excesses)
    return has_multipliers(game, free) and all(np.isfinite(slope.magnitude).all() for slope in slopes)


@np.errstate(all="ignore")
def has_multipliers(game: Game, free: Mapping[str, Interval] | None = None) -> bool:
    """Whether every equilibrium solves the KKT system, so that a bound over that holds for them all.

    It does not where a user is held at a bound by an infinite slope, or sits on a cusp.
    """
    payoff, values = game.payoff, _anywhere(game, free)
    at_min, at_max = (
        enclose([payoff.marginal], values | {"d": Interval.point(end)})[0] for end in (game.d_min, game.d_max)
    )
    is_finite = (at_min.lo > -np.inf) & (at_max.hi < np.inf)
    return bool(np.all(is_finite & is_smooth(payoff.own, enclose, values, open_in_d=True)))


def _has_narrow_ranges(game: Game, profile: Floats) -> bool:
    """Whether SCIP can tell apart the profiles that matter near this one."""
    return bool((game.domain.spans <= _WIDEST_RANGE * lengths(Profile(game, profile))).all())


def _stays_clear_of_zero(game: Game, free: Mapping[str, Interval]) -> bool:
    """Whether no log, power or kink in the payoff does its work closer to 0 than SCIP goes.

    An argument that reaches 0 itself is a pole or the foot of a root, which have checks of their own.
    """
    payoff, values = game.payoff, _anywhere(game, free)
    arguments = [guard.base for part in (payoff.own, *payoff.terms) for guard in guards(part)]
    for argument in enclose(arguments, values):
        nearest = np.maximum(argument.lo, -argument.hi)
        is_tiny = (argument.magnitude > 0) & (argument.magnitude < _TINY_ARGUMENT)
        if np.any(((nearest > 0) & (nearest < _NEAREST_TO_ZERO)) | ((nearest <= 0) & is_tiny)):
            return False
    for selector in payoff.kinks:
        # In max(0, 1 - 1e10*abs(d - 3)), the offset 1 is within SCIP's tolerance of none.
        constant = selector.as_independent(d, *payoff.sums, as_Add=True)[0]
        offset, whole = enclose([constant, selector], values)
        share = offset.magnitude / whole.magnitude
        if np.any((share > _NO_OFFSET) & (share < _VISIBLE_OFFSET)):
            return False
    return True


def _enclosure(problem: Maximisation, formula: Payoff) -> Interval:
    return enclose([formula.own], _anywhere(problem.game.with_payoff(formula), problem.free))[0]


def _anywhere(game: Game, free: Mapping[str, Interval] | None) -> dict[str, Interval]:
    return over_box(game, game.domain.hull, free)
