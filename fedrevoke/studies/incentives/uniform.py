"""The least uniform reward that keeps a share, and the most that a budget can keep."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import Solution
from fedrevoke.solvers.aggregate.population import population_of
from fedrevoke.solvers.aggregate.rewards import RewardProofs
from fedrevoke.solvers.deadline import Deadline
from fedrevoke.studies.incentives.result import SHORTFALL, Assumption, Design, Optimality
from fedrevoke.studies.solving import equilibria_of, with_reward

_PRECISION = 1e-7
# Minimality counts as proved when the proof reaches to within this share of the reward.
_PROVED_WITHIN = 1e-5
_DOUBLINGS = 30
_SCAN = 12
_PROOF_ROUNDS = 6


@dataclass(frozen=True)
class _Trial:
    """What is kept of one solve. `share` is at the assumed equilibrium, and -inf if there is none."""

    share: float
    most_data: float
    loads: tuple[float, ...]


class UniformDesigner:
    def __init__(self, game: Game, assume: Assumption, deadline: Deadline) -> None:
        self.game, self.assume, self.deadline = game, assume, deadline
        self.population = population_of(game)
        self.typical = float(np.median(Profile(game, game.at_shares(0.5)).marginal_scales()))
        self.trials: dict[float, _Trial] = {}

    def for_share(self, share: float, budget: float | None = None) -> Design:
        high, lower_bound = self._least(share, self._bracket(share))
        design = self._design(high, share, budget, lower_bound)
        if budget is not None and design.max_payment > budget:
            raise SolverError(
                f"Keeping {share:.6g} of the data is out of reach of a budget of {budget:.6g}: the least reward "
                f"found, {high:.6g}, can cost {design.max_payment:.6g}. Give the budget alone to see what it keeps."
            )
        return design

    def for_budget(self, budget: float) -> Design:
        """No equilibrium may cost more than the budget, since the platform does not choose which is played."""

        def affordable(reward: float) -> bool:
            return reward * self._trial(reward).most_data <= budget

        top = budget / (self.game.total(self.game.d_max) - self.game.total(self.game.empty))
        for _ in range(_DOUBLINGS):
            if top == 0 or self._trial(top).share >= 1 or not affordable(top):
                break
            top *= 2
        for reward in np.linspace(0, top, _SCAN + 1).tolist():
            self._trial(reward)
        low = max(reward for reward in self.trials if affordable(reward))
        if low < top:
            self._bisect(
                low, min(reward for reward in self.trials if reward > low), lambda r: not affordable(r)
            )
        best = max(
            filter(affordable, list(self.trials)), key=lambda reward: (self.trials[reward].share, -reward)
        )
        share = self.trials[best].share
        if share == -np.inf:
            raise SolverError("No reward within the budget gave a game with a certified equilibrium.")
        # The same share may be had for less.
        cheapest = self._least(share, best)[0]
        reward = cheapest if cheapest < best and affordable(cheapest) else best
        note = f"The best of {len(self.trials)} rewards tried; it is not proved that no other keeps more."
        design = self._design(reward, None, budget, None)
        return replace(design, optimality=Optimality.SAMPLED, notes=(note, *design.notes))

    def _solution(self, reward: float) -> Solution:
        return equilibria_of(with_reward(self.game, reward), time_limit=max(self.deadline.remaining, 30))

    def _trial(self, reward: float) -> _Trial:
        if reward not in self.trials:
            if self.deadline.passed:
                raise SolverError(
                    f"The time limit passed after {len(self.trials)} solves. Give a longer one."
                )
            game, found = self.game, self._solution(reward).equilibria
            totals = [equilibrium.total_data for equilibrium in found] or [-np.inf]
            loads = []
            if self.population is not None:
                spans = game.d_max - game.d_min
                loads = [float(self.population.load @ ((game.d_max - e.d) / spans)) for e in found]
            assumed = totals[0] if self.assume is Assumption.WORST else totals[-1]
            most = max(totals[-1] - game.total(game.empty), 0)
            self.trials[reward] = _Trial(game.kept_share(assumed), most, tuple(loads))
        return self.trials[reward]

    def _meets(self, reward: float, share: float) -> bool:
        return self._trial(reward).share >= share - SHORTFALL

    def _bracket(self, share: float) -> float:
        for reward in (0.0, *(self.typical * 2.0**k for k in range(-4, _DOUBLINGS))):
            if self._meets(reward, share):
                return reward
        most = max(trial.share for trial in self.trials.values())
        outcome = f"the most kept was {most:.9g}" if most > -np.inf else "none gave a certified equilibrium"
        raise SolverError(
            f"Keeping {share:.9g} of the data is out of reach: rewards up to {reward:.3g} were tried, and {outcome}. "
            "Ask for a smaller share."
        )

    def _least(self, share: float, high: float) -> tuple[float, float]:
        """The least reward found, and the reward below which all are proved to fail."""
        if self.population is None:
            for reward in np.linspace(0, high, _SCAN + 1).tolist():
                self._trial(reward)
        lower_bound = 0.0
        for _ in range(_PROOF_ROUNDS):
            high = min(reward for reward in self.trials if self._meets(reward, share))
            if high == 0:
                return 0.0, 0.0
            low = max((reward for reward in self.trials if reward < high), default=0.0)
            low, high = self._bisect(low, high, lambda reward: self._meets(reward, share))
            lower_bound = self._proved_below(share, low * (1 - _PRECISION))
            if not any(reward < high and self._meets(reward, share) for reward in list(self.trials)):
                break
        # At the very threshold a bad equilibrium has only just vanished, and rounding could bring it back.
        safe = high * (1 + _PRECISION)
        return safe if self._meets(safe, share) else high, lower_bound

    def _bisect(self, low: float, high: float, holds: Callable[[float], bool]) -> tuple[float, float]:
        while high - low > _PRECISION * high and high > 1e-10 * self.typical:
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return low, high

    def _proved_below(self, share: float, top: float) -> float:
        """Where a proof stalls the game is solved, which is how a cheaper pocket of success is found."""
        if self.population is None or top == 0:
            return 0.0
        target = (share - SHORTFALL) * self.game.total(self.game.d_max)
        proofs = RewardProofs(self.population, target, self.deadline.share(0.5))
        if self.assume is Assumption.BEST:
            reached = proofs.every_equilibrium_fails_up_to(top)
            if reached < top * (1 - _PROVED_WITHIN):
                for step in (1e-4, 1e-2, 0.3):
                    self._trial(reached + step * (top - reached))
            return reached
        proved, reached = top, top
        for _ in range(2 * _PROOF_ROUNDS):
            nearby = reached * (1 - _PROVED_WITHIN)
            if reached < top and self._meets(nearby, share):
                break
            hints = self.trials[min(self.trials, key=lambda reward: abs(reward - reached))].loads
            lowest = proofs.some_equilibrium_fails_down_to(reached, hints)
            if lowest == 0:
                return proved
            if lowest > nearby:
                lowest = proved = nearby
            reached = lowest
        return 0.0

    def _design(
        self, reward: float, share: float | None, budget: float | None, lower_bound: float | None
    ) -> Design:
        solution = self._solution(reward)
        if not solution.equilibria:
            raise SolverError(
                "The rewarded game got no certified equilibrium in time. Give a longer time limit."
            )
        notes = []
        if not solution.complete:
            notes.append("The rewarded game's list of equilibria is not proved whole; a worse one may exist.")
        is_proved = lower_bound is not None and lower_bound >= reward * (1 - _PROVED_WITHIN)
        if share is not None and not is_proved:
            tried = sum(trial < reward and not self._meets(trial, share) for trial in self.trials)
            notes.append(f"Beyond the proof, {tried} smaller rewards were tried, and each misses the share.")
        equilibrium = solution.equilibria[0 if self.assume is Assumption.WORST else -1]
        optimality = Optimality.PROVED if is_proved else Optimality.SAMPLED
        return Design(
            reward, self.assume, share, budget, equilibrium, solution, optimality, lower_bound, tuple(notes)
        )
