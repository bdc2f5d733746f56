"""Whether a social optimum is global.

Infinite ranges are cut where `tails` proves that nothing is lost, and loose ones are narrowed in intervals.
Say that every |d| is at most R. If, whenever some user's |d| is at least R/2, welfare is below a known value
or a constraint is broken, then at an optimum every |d| is below R/2. SCIP then bounds welfare over what is
left, and its bound must meet the best value that the payoff itself gives.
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
from fedrevoke.solvers.sets import Measure
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.welfare.climbing import climbed, welfare_at
from fedrevoke.studies.welfare.result import Optimum
from fedrevoke.studies.welfare.tails import proved_reach

MAX_GLOBAL_USERS = 12
_GLOBAL_SECONDS = 30
_TIME_FOR_NARROWING = 0.3
# In lengths: a range that is no wider than this is not worth narrowing.
_NARROW_ENOUGH = 16
# A change in welfare of fewer units in its last place shows a user who does not matter at all.
_ONLY_ROUNDING = 1e3


def checked_globally(game: Game, local: Floats, deadline: Deadline) -> Optimum:
    """The best profile after the check, which may be better than `local`."""
    best, optimality = local, Optimality.LOCAL
    # With count, only profiles in which a row's users act alike are searched, and those need not be best.
    is_small = game.population == len(game) <= MAX_GLOBAL_USERS
    if is_small and welfare_at(game, local) > -np.inf and (finite := _on_finite_ranges(game, local)):
        narrow = _narrowed(_without_constants(finite), local, deadline.share(_TIME_FOR_NARROWING))
        best, optimality = _bounded_by_scip(narrow, local, deadline)
    return Optimum(best, welfare_at(game, best), optimality)


def _bounded_by_scip(game: Game, local: Floats, deadline: Deadline) -> tuple[Floats, Optimality]:
    # Only this route needs Pyomo.
    from fedrevoke.models.formulations.planning import SocialOptimum
    from fedrevoke.solvers.nlp.backends.base import Request
    from fedrevoke.solvers.nlp.global_bounds import GLOBAL_GAP, Maximisation, least_objective, trusted

    local = max(climbed(game, local), climbed(game, game.at_shares(0.5)), key=partial(welfare_at, game))
    try:
        planner = SocialOptimum(game, local, _stake(game, local) / len(game))
        # SCIP may stop at a tenth of the gap that is allowed.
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


def _on_finite_ranges(game: Game, known: Floats) -> Game | None:
    """They hold the known profile, and an optimum. None if no such ranges are proved."""
    if game.is_bounded:
        return game
    if (reach := proved_reach(game)) is None:
        return None
    reach = max(reach, float(np.abs(known).max()))
    return game.within(game.domain.narrowed(-reach, reach))


def _without_constants(game: Game) -> Game:
    """They move no optimum, and would use up SCIP's digits."""
    addends = sympy.Add.make_args(game.payoff.expression)
    varying = sympy.Add(*(addend for addend in addends if addend.has(choice)))
    if varying == 0:
        return game
    # `within` keeps the cut ranges out of the parameters, where a formula may read d_max.
    return game.led_by(None).replace(payoff=payoff_from(varying)).within(game.domain)


def _stake(game: Game, d: Floats) -> float:
    """What the choice of the user who matters least is worth near a profile, times the number of users.

    No constant, loose bound or far larger user widens it. It is the least of three measures that is above 0.
    """
    profile, welfare = Profile(game, d), Measure.welfare(game)
    units, here = lengths(profile), welfare.at(d)
    # First: the forces on each user, over one length.
    forces = profile.marginal_scales(spans=units) * units
    # Second, since forces that only move money between users cancel: ten times what a move does to welfare.
    moves = np.diag(np.maximum(units, np.abs(d).max()) / 2)
    moved = [[welfare.at(game.domain.nearest(d + sign * move)) for move in moves] for sign in (1, -1)]
    changes = 10 * np.nan_to_num(np.abs(np.array(moved) - here), posinf=0).sum(axis=0)
    # Third, for where all is flat: the most that welfare can vary.
    everywhere = _welfare_over(game, game.domain.hull)
    real_changes = changes[changes > last_places(here, _ONLY_ROUNDING)]
    scales = np.array([*forces, *real_changes, everywhere.hi - everywhere.lo])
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
        box = Interval(low, high)
        if low[row] <= high[row] and not (
            _welfare_over(game, box).hi < floor or _breaks_a_constraint(game, box)
        ):
            return False
    return True


@np.errstate(all="ignore")
def _breaks_a_constraint(game: Game, box: Interval) -> bool:
    excesses = (constraint.excess for constraint in game.shared_constraints)
    return any(np.any(enclose([e.own], over_box(game.with_payoff(e), box))[0].lo > 0) for e in excesses)
