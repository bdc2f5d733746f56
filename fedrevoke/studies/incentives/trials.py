"""One game, solved at many uniform rewards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Solution
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.studies.incentives.result import Assumption
from fedrevoke.studies.solving import equilibria_of, with_reward

PRECISION = 1e-7
DOUBLINGS = 30
SCAN = 12
OUT_OF_TIME = "The search for a reward reached its time limit. Give a longer one."


@dataclass(frozen=True)
class Trial:
    """What is kept of one solve. `share` is at the assumed equilibrium, and -inf if there is none."""

    share: float
    most_data: float


class Trials:
    def __init__(self, game: Game, assume: Assumption, deadline: Deadline) -> None:
        self.game, self.assume, self.deadline = game, assume, deadline
        self.population = population_of(game)
        self.typical = float(np.median(Profile(game, game.at_shares(0.5)).marginal_scales()))
        self.smallest = 1e-10 * self.typical
        self._latest: tuple[float, Solution] | None = None
        self.done: dict[float, Trial] = {}

    def at(self, reward: float) -> Trial:
        if reward not in self.done:
            if self.deadline.passed:
                raise SolverError(OUT_OF_TIME)
            game, found = self.game, self.solution(reward).equilibria
            totals = [equilibrium.total_data for equilibrium in found] or [-np.inf]
            assumed = totals[0] if self.assume is Assumption.WORST else totals[-1]
            most = max(totals[-1] - game.total(game.empty), 0)
            self.done[reward] = Trial(game.kept_share(assumed), most)
        return self.done[reward]

    def solution(self, reward: float) -> Solution:
        if self._latest is None or self._latest[0] != reward:
            seconds = self.deadline.remaining
            self._latest = reward, equilibria_of(with_reward(self.game, reward), time_limit=seconds)
        return self._latest[1]

    def bisect(
        self, low: float, high: float, holds: Callable[[float], bool], cut: float = 0.5
    ) -> tuple[float, float]:
        """Close to the threshold, each trial is `cut` of the way up."""
        while high - low > PRECISION * high and high > self.smallest:
            middle = low + (high - low) * (cut if high - low < 0.01 * high else 0.5)
            low, high = (low, middle) if holds(middle) else (middle, high)
        return low, high
