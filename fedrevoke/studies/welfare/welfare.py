"""`welfare`: climbs from many profiles, asks for a global check, and measures the equilibria against that."""

from functools import partial

import numpy as np

from fedrevoke.errors import FormulaError
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game
from fedrevoke.models.arguments import require_game, valid_seed
from fedrevoke.solvers.sets import Measure, greatest, least
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.studies.welfare.climbing import climbed, welfare_at
from fedrevoke.studies.welfare.globally import checked_globally
from fedrevoke.studies.welfare.result import Welfare


def welfare(game: Game, *, seed: int = 0, time_limit: float = TIME_LIMIT) -> Welfare:
    """The social optimum is global when SCIP is installed and closes its search, and otherwise local."""
    require_game(game, "The social optimum", takes_networks=True)
    deadline, random = Deadline(time_limit), np.random.default_rng(valid_seed(seed))
    solution = equilibria_of(game, time_limit=deadline.share(0.6).remaining)
    picks = (greatest, least) if solution.equilibria else ()
    extremes = tuple(pick(solution, Measure.welfare(game), deadline) for pick in picks)
    leading = sorted(solution.equilibria, key=lambda e: -e.welfare)[:5]
    starts = [e.d for e in dict.fromkeys([*(extreme.member for extreme in extremes[:1]), *leading])]
    starts += [game.at_shares(share) for share in (1.0, 0.5, 0.01)]
    starts += [game.at_shares(random.random(len(game))) for _ in range(20 if len(game) <= 300 else 0)]
    peaks = [climbed(game, start) for k, start in enumerate(starts) if k < 2 or not deadline.passed]
    best = max(peaks, key=partial(welfare_at, game))
    if welfare_at(game, best) == -np.inf:
        raise FormulaError("The payoff has no finite value at any profile tried. Narrow d_min and d_max.")
    best, optimality = checked_globally(game, best, deadline)
    return Welfare(best, welfare_at(game, best), optimality, solution, extremes)
