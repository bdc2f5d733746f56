"""Whether a social optimum is global.

Loose ranges are first narrowed, in intervals. Say that every |d| is at most R. If welfare is below a known
value whenever some user's |d| is at least R/2, then at an optimum every |d| is below R/2. SCIP then bounds
welfare over what is left, and its bound must meet the best value that the payoff itself gives.
"""

from functools import partial
from itertools import product

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.formula import d as choice
from fedrevoke.formula import enclose
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.welfare.climbing import climbed, welfare_at

MAX_GLOBAL_USERS = 12
_GLOBAL_SECONDS = 30
# In lengths: a range that is no wider than this is not worth narrowing.
_NARROW_ENOUGH = 16
# In last places: a change in welfare that a long formula's rounding could have made.
_NOISE = 1e3


def checked_globally(game: Game, local: Floats, deadline: Deadline) -> tuple[Floats, Optimality]:
    """The best profile after the check, which may be better than `local`."""
    # With count, only profiles in which a row's users act alike are searched, and those need not be best.
    if not game.population == len(game) <= MAX_GLOBAL_USERS:
        return local, Optimality.LOCAL
    # Only this route needs Pyomo.
    from fedrevoke.models.formulations.planning import SocialOptimum
    from fedrevoke.solvers.nlp.backends.base import Request
    from fedrevoke.solvers.nlp.global_bounds import GLOBAL_GAP, Maximisation, least_objective, trusted

    game = _narrowed(_without_constants(game), local, deadline.share(0.3))
    local = max(climbed(game, local), climbed(game, game.at_shares(0.5)), key=partial(welfare_at, game))
    try:
        planner = SocialOptimum(game, local, _stake(game, local) / len(game))
        request = Request(min(deadline.remaining, _GLOBAL_SECONDS), allowed_gap=GLOBAL_GAP * len(game) / 10)
        objective = least_objective(planner.program(), request)
    except FormulaError:
        objective = None
    if objective is None:
        return local, Optimality.LOCAL
    best = max(local, climbed(game, planner.candidate()), key=partial(welfare_at, game))
    size = game.total(np.abs(Profile(game, best).payoffs()))
    bound = trusted(
        -objective * planner.unit, Maximisation(game, game.payoff), best, _stake(game, best), size
    )
    is_global = bound is not None and bound.is_met_by(welfare_at(game, best))
    return best, Optimality.GLOBAL if is_global else Optimality.LOCAL


def _without_constants(game: Game) -> Game:
    """They move no optimum, and would use up SCIP's digits."""
    addends = sympy.Add.make_args(game.payoff.expression)
    varying = sympy.Add(*(addend for addend in addends if addend.has(choice)))
    return game.with_payoff(payoff_from(varying).naming(game.payoff.parameters)) if varying != 0 else game


def _stake(game: Game, d: Floats) -> float:
    """What the choice of the user who matters least is worth near a profile, times the number of users.

    No constant, loose bound or far larger user widens it.
    """
    profile, here = Profile(game, d), welfare_at(game, d)
    units = lengths(profile)
    forces = profile.marginal_scales(spans=units) * units
    # Forces that only move money between users cancel in welfare itself.
    moves = np.diag(np.maximum(units, np.abs(d).max()) / 2)
    moved = [[np.clip(d + sign * move, game.d_min, game.d_max) for move in moves] for sign in (1, -1)]
    changes = np.abs([[welfare_at(game, profile) - here for profile in side] for side in moved])
    changes = 10 * np.nan_to_num(changes, posinf=0).sum(axis=0)
    # Where all is flat no force gives a unit, but the most that welfare can vary does.
    everywhere = _welfare_over(game, Interval(game.d_min, game.d_max))
    # A change that is only rounding shows a user who does not matter here at all.
    scales = np.array([*forces, *changes[changes > last_places(here, _NOISE)], everywhere.hi - everywhere.lo])
    return len(game) * float(scales[scales > 0].min())


@np.errstate(all="ignore")
def _welfare_over(game: Game, box: Interval) -> Interval:
    """An end that is unknown is NaN. The other end is still known."""
    each = enclose([game.payoff.own], over_box(game, box))[0].broadcast(len(game))
    return Interval(Interval.point(each.lo).total().lo, Interval.point(each.hi).total().hi)


def _narrowed(game: Game, known: Floats, deadline: Deadline) -> Game:
    floor, reach = welfare_at(game, known), float(np.abs([game.d_min, game.d_max]).max())
    # What has to be kept includes some of every user's range.
    enough = _NARROW_ENOUGH * float(np.maximum(lengths(Profile(game, known)), np.abs(known)).max())
    while reach > enough and not deadline.passed and _is_outer_half_worse(game, reach, floor):
        reach /= 2
    return game.within(game.domain.narrowed(-reach, reach))


def _is_outer_half_worse(game: Game, reach: float, floor: float) -> bool:
    for row, (near, far) in product(range(len(game)), ((reach / 2, reach), (-reach, -reach / 2))):
        low, high = np.maximum(game.d_min, -reach), np.minimum(game.d_max, reach)
        low[row], high[row] = max(low[row], near), min(high[row], far)
        if low[row] <= high[row] and not _welfare_over(game, Interval(low, high)).hi < floor:
            return False
    return True
