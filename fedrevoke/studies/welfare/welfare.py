"""`welfare`: finds the planner's best profile, and measures the equilibria against that."""

from functools import partial

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError, SolverError
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game
from fedrevoke.models.arguments import valid_seed
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.certificate.admission import playable
from fedrevoke.solvers.sets import Measure, greatest, least
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.studies.welfare.climbing import climbed, welfare_at
from fedrevoke.studies.welfare.corners import best_corner
from fedrevoke.studies.welfare.globally import checked_globally
from fedrevoke.studies.welfare.result import Optimum, Welfare

SCOPE = Scope("`welfare`", "The social optimum", qualifies={Feature.CONSTRAINTS: "with one price for all"})

_TIME_FOR_EQUILIBRIA = 0.6
# Climbs start from the best few equilibria, from these shares of each range, and in a small game at random.
_BEST_EQUILIBRIA, _START_SHARES, _RANDOM_STARTS, _SMALL_GAME = 5, (1.0, 0.5, 0.01), 20, 300
# An infinite range is cut at this multiple of the largest choice known. The cut moves out by the same factor,
# at most so many times, while the best profile reaches its outer half.
_WIDENING, _MAX_WIDENINGS = 16, 12


def welfare(
    game: Game, *, seed: int = 0, time_limit: float = TIME_LIMIT, revocation: str = "partial"
) -> Welfare:
    """The social optimum is global when SCIP is installed and closes its search, and otherwise local.

    The planner obeys the shared constraints, and under all-or-nothing `revocation` that rule too.
    """
    game = playable(SCOPE, game, revocation)
    deadline, random = Deadline(time_limit), np.random.default_rng(valid_seed(seed))
    solution = equilibria_of(game, deadline.share(_TIME_FOR_EQUILIBRIA).remaining)
    picks = (greatest, least) if solution.equilibria else ()
    extremes = tuple(pick(solution, Measure.welfare(game), deadline) for pick in picks)
    leading = sorted(solution.equilibria, key=lambda e: -e.welfare)[:_BEST_EQUILIBRIA]
    starts = [e.d for e in dict.fromkeys([*(extreme.member for extreme in extremes[:1]), *leading])]
    if game.domain.only_ends:
        optimum = best_corner(game, starts, deadline)
    else:
        optimum = _best_profile(game, starts, random, deadline)
    if optimum.welfare == -np.inf:
        allowed = " that meets the constraints" if game.shared_constraints else ""
        raise FormulaError(
            f"The payoff has no finite value at any profile tried{allowed}. Narrow d_min and d_max."
        )
    return Welfare(optimum.d, optimum.welfare, optimum.optimality, solution, extremes)


def _best_profile(
    game: Game, starts: list[Floats], random: np.random.Generator, deadline: Deadline
) -> Optimum:
    if game.is_bounded:
        return checked_globally(game, _highest_peak(game, starts, random, deadline), deadline)
    known = np.abs(np.concatenate([game.d_min, game.d_max, *starts]))
    reach = float(known[np.isfinite(known)].max(initial=0)) or 1.0
    for _ in range(_MAX_WIDENINGS):
        reach *= _WIDENING
        finite = game.within(game.domain.narrowed(-reach, reach))
        best = _highest_peak(finite, starts, random, deadline)
        # Where welfare is flat, a peak far out is no better than the same one brought in.
        inner = np.clip(best, -reach / 2, reach / 2)
        if -np.inf < welfare_at(game, best) <= welfare_at(game, inner) or deadline.passed:
            return checked_globally(game, max(inner, best, key=partial(welfare_at, game)), deadline)
        starts = [best, *starts]
    if welfare_at(game, best) == -np.inf:
        return Optimum(best, -np.inf, Optimality.LOCAL)
    raise SolverError(
        f"Welfare still rises at choices as large as {reach:.3g}, so there seems to be no social optimum. "
        "Give d_min and d_max finite values."
    )


def _highest_peak(
    game: Game, starts: list[Floats], random: np.random.Generator, deadline: Deadline
) -> Floats:
    starts = [*starts, *map(game.at_shares, _START_SHARES)]
    if len(game) <= _SMALL_GAME:
        starts += [game.at_shares(random.random(len(game))) for _ in range(_RANDOM_STARTS)]
    # Even when time is up, two climbs are made.
    peaks = [climbed(game, start) for k, start in enumerate(starts) if k < 2 or not deadline.passed]
    return max(peaks, key=partial(welfare_at, game))
