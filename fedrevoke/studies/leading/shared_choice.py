"""The best values of the parameters that a leader sets alike for all users.

A trial solves the users' game at one choice of those values. A grid of trials gives a first good choice, and
branch and bound then looks for a better one and for a bound on all. That is `totals_bound` where users meet
only through totals, and `choices_bound` in a network or under all-or-nothing revocation. If the bound stays
open, more trials at least improve the choice, and in a small game SCIP may still show that it is best.

Last, the best choice's neighbours are tried. Say that a bad equilibrium exists up to and including a reward
of 0.5, and not beyond. Then every reward above 0.5 is beaten by a smaller one, and the best payoff is a
supremum that no choice attains. The choice found lies just beyond the jump, and the result says so.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fedrevoke.studies.leading.choices_bound import (
    ChoicesBound,
    bound_over_all_profiles,
    game_for_choices_bound,
)
from fedrevoke.studies.leading.incumbent import Incumbent
from fedrevoke.studies.leading.local_search import bisect_towards
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.totals_bound import TotalsBound, family_of
from fedrevoke.studies.leading.trials import Assumption, Trial, Trials

# A neighbour of a choice is within `_NEAR` of the choice's size plus `_NEAR_ZERO` of its range.
_NEAR, _NEAR_ZERO = 1e-6, 1e-12
# Neighbours are tried a little nearer than that, so that rounding leaves them neighbours.
_WELL_WITHIN = 0.9
# A neighbour lies beyond a jump if it is worse by this share of `Incumbent.scale`, which is how much the
# leader's payoff varies near the best choice.
_JUMP = 1e-2


@dataclass(frozen=True)
class BoundFound:
    # No choice that meets the limits gives more. It is -inf if it is proved that no choice meets them.
    proved_bound: float
    # The same, or the lesser of that and SCIP's if the optimum is global.
    upper_bound: float
    optimality: Optimality
    # False if the best choice lies just beyond a jump, so that its payoff only approaches a supremum.
    is_attained: bool


@np.errstate(all="ignore")
def optimise(trials: Trials, solver: str) -> BoundFound:
    """Leaves the best choice in `trials`. `solver` names the local solver that finishes SCIP's point."""
    incumbent = Incumbent(trials)
    incumbent.try_coarse_grid()
    bound, is_beside_jump = np.inf, False
    if trials.game.domain.only_ends or not trials.game.is_aggregative:
        game = game_for_choices_bound(trials)
        bound = ChoicesBound(game, incumbent).upper_bound() if game else bound_over_all_profiles(trials)
    elif family := family_of(trials):
        search = TotalsBound(family, incumbent)
        bound = search.upper_bound()
        is_beside_jump = trials.best is not None and search.bad_regions.has_jump_beside(trials.best)
    global_bound = None
    if not incumbent.is_proved_by(bound) and bound > -np.inf:
        _improve_without_proof(incumbent)
        global_bound = None if incumbent.is_proved_by(bound) else _bound_met_by_scip(trials, solver)
    # Where the equilibria form a closed set, the best of them is still there at a jump. They need not under
    # all-or-nothing constraints, where a switch is blocked on an open set of choices.
    is_closed = not (trials.game.domain.only_ends and trials.game.shared_constraints)
    is_attained = (is_closed and trials.assume is Assumption.BEST) or not (
        is_beside_jump or _has_far_worse_neighbour(incumbent)
    )
    if incumbent.is_proved_by(bound):
        return BoundFound(bound, bound, Optimality.PROVED, is_attained)
    if global_bound is not None:
        return BoundFound(bound, min(bound, global_bound), Optimality.GLOBAL, is_attained)
    return BoundFound(bound, bound, Optimality.SAMPLED, is_attained)


def _bound_met_by_scip(trials: Trials, solver: str) -> float | None:
    """Only for a network or shared constraints. Elsewhere the search over the totals does as well."""
    game, best = trials.game, trials.best
    if trials.game.domain.only_ends or (game.is_aggregative and not game.shared_constraints):
        return None
    # The bound holds for the best equilibrium too, so a payoff below that one's cannot meet it.
    if best is None or best.problem is not None or best.payoff < best.best_case:
        return None
    # Only this route needs Pyomo.
    from fedrevoke.studies.leading.first_order_bound import first_order_bound

    bound = first_order_bound(trials, solver)
    assert trials.best is not None
    return bound.upper if bound and bound.is_met_by(trials.best.payoff) else None


def _improve_without_proof(incumbent: Incumbent) -> None:
    """A finer grid; then bisection towards the nearest trial that has a better equilibrium, or has none."""
    trials = incumbent.trials
    incumbent.try_fine_grid()
    if (best := trials.best) is not None:
        promising = [
            trial
            for trial in trials.done.values()
            if trial is not best and not (len(trial.values) and trial.values[:, 0].max() <= best.payoff)
        ]
        if promising:
            bisect_towards(trials, min(promising, key=lambda trial: _distance(incumbent, trial, best)))
    if trials.game.domain.only_ends and trials.game.shared_constraints:
        _bisect_towards_neighbours(incumbent)
    incumbent.update()


def _bisect_towards_neighbours(incumbent: Incumbent) -> None:
    """Where a constraint starts to block a switch the payoff jumps, perhaps just beside the best trial."""
    trials = incumbent.trials
    if (best := trials.best) is None:
        return
    for axis, sign in product(range(len(best.choice)), (-1, 1)):
        beyond = [trial for trial in trials.done.values() if sign * (trial.choice - best.choice)[axis] > 0]
        if beyond:
            bisect_towards(trials, min(beyond, key=lambda trial: _distance(incumbent, trial, best)))


def _has_far_worse_neighbour(incumbent: Incumbent) -> bool:
    """Whether a choice next to the best is far worse by a jump, and not merely by a limit that it breaks."""
    trials, ranges = incumbent.trials, incumbent.ranges
    if (best := trials.best) is None:
        return False
    reach = _NEAR * np.abs(best.choice) + _NEAR_ZERO * (ranges.hi - ranges.lo)
    for step in (sign * _WELL_WITHIN * row for row in np.diag(reach) for sign in (-1, 1)):
        if not trials.deadline.passed:
            trials.at(np.clip(best.choice + step, ranges.lo, ranges.hi))

    def lies_beyond_jump(trial: Trial) -> bool:
        has_new_equilibria = _distance(incumbent, trial, best) < _NEAR and len(trial.values) > len(
            best.values
        )
        is_allowed_neighbour = trial.payoff > -np.inf and (np.abs(trial.choice - best.choice) <= reach).all()
        return bool(has_new_equilibria or is_allowed_neighbour)

    far_worse = best.payoff - _JUMP * incumbent.scale
    return any(lies_beyond_jump(trial) for trial in trials.done.values() if trial.payoff < far_worse)


def _distance(incumbent: Incumbent, one: Trial, other: Trial) -> float:
    """The largest difference between two choices, as a share of its range."""
    return float((np.abs(one.choice - other.choice) / (incumbent.ranges.hi - incumbent.ranges.lo)).max())
