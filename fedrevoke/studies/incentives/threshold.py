"""The least uniform reward that keeps a target amount of data, under the paper's payoff.

That payoff has proofs of its own, in `plane.rewards`, which are several times as fast as a general leader's.
A reward succeeds if every equilibrium keeps the target or, when the best is assumed, if some equilibrium
does.

Retention need not rise with the reward, so bisection alone could miss a cheaper pocket of success. Each round
therefore has two steps:

1. Bisect between the cheapest success known and the failure just below it.
2. Prove that every reward from 0 to that failure fails. Where the proof stalls, test the rewards there.

If step 2 finds a cheaper success, another round follows.
"""

from collections.abc import Callable
from typing import NamedTuple

from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.rewards import RewardProofs
from fedrevoke.studies.leading.trials import Assumption

# Minimality counts as proved when the proof reaches to within this share of the reward.
PROVED_WITHIN = 1e-5
OUT_OF_TIME = "The search for a reward reached its time limit. Give a longer one."
# Bisection ends at this share of the reward. From the second share on, a large game's is lopsided.
_PRECISION, _NEARLY_DONE = 1e-7, 0.01
_MAX_ROUNDS, _MAX_STALLS = 6, 12
# The rest of the time is for solving the game at the result.
_TIME_FOR_PROOFS = 0.9
# Where a proof from below stalls, rewards are tested at these shares of the way on to its aim.
_STEPS_BEYOND_STALL = (1e-6, 1e-4, 1e-2, 0.3)


class LeastReward(NamedTuple):
    """The least reward found to succeed, and the one below which all are proved to fail."""

    reward: float
    lower_bound: float


class ThresholdSearch:
    """`is_confirmed` solves the game at a reward, with certificates, and says whether it succeeds."""

    def __init__(
        self,
        population: Population,
        target: float,
        assume: Assumption,
        deadline: Deadline,
        is_confirmed: Callable[[float], bool],
    ) -> None:
        self.assume, self.is_confirmed = assume, is_confirmed
        # Whether each reward that was tested succeeds.
        self.outcomes: dict[float, bool] = {}
        self.proofs = RewardProofs(population, target, deadline.share(_TIME_FOR_PROOFS))

    def succeeds(self, reward: float) -> bool:
        """A quick test, without certificates."""
        if reward not in self.outcomes:
            try:
                if self.assume is Assumption.BEST:
                    self.outcomes[reward] = self.proofs.has_equilibrium(reward, reaching=True)
                else:
                    self.outcomes[reward] = not self.proofs.has_equilibrium(reward, reaching=False)
            except OutOfTimeError:
                raise SolverError(OUT_OF_TIME) from None
        return self.outcomes[reward]

    def least(self, success: float, negligible: float) -> LeastReward:
        """Up to a reward that is known to be a `success`. Bisection stops at one that is `negligible`."""
        self.outcomes[success] = True
        self.succeeds(0.0)
        lower_bound = 0.0
        for _ in range(_MAX_ROUNDS):
            if self._cheapest() == 0:
                break
            failure = self._bisect(negligible)
            success = self._cheapest()
            lower_bound = self._proved_to_fail_below(failure * (1 - _PRECISION))
            if self._cheapest() == success:
                break
        success = self._cheapest()
        # At the very threshold a bad equilibrium has only just vanished, and rounding could bring it back.
        for safe in (success * (1 + _PRECISION), success, success * (1 + PROVED_WITHIN / 2) + negligible):
            if self.is_confirmed(safe):
                return LeastReward(safe, min(lower_bound, success))
        raise SolverError(
            f"A reward of {success:.6g} seems to keep the share, but no certificate confirms it."
        )

    def _cheapest(self) -> float:
        return min(reward for reward, has_succeeded in self.outcomes.items() if has_succeeded)

    def _bisect(self, negligible: float) -> float:
        """Step 1. Returns the failure just below the cheapest success."""
        high = self._cheapest()
        low = max(reward for reward in self.outcomes if reward < high)
        while high - low > _PRECISION * high and high > negligible:
            share = 0.5
            if self.proofs.is_large and high - low < _NEARLY_DONE * high:
                # Finding an equilibrium again is far cheaper than excluding all, so lean to that side.
                share = 0.25 if self.assume is Assumption.WORST else 0.75
            middle = low + (high - low) * share
            low, high = (low, middle) if self.succeeds(middle) else (middle, high)
        return low

    def _proved_to_fail_below(self, aim: float) -> float:
        """Step 2. Returns a reward up to `aim` below which all are proved to fail."""
        if aim == 0:
            return 0.0
        return self._proved_upwards(aim) if self.assume is Assumption.BEST else self._proved_downwards(aim)

    def _proved_upwards(self, aim: float) -> float:
        """That every equilibrium misses the target is proved from 0 up."""
        reached = self.proofs.every_equilibrium_fails_up_to(aim)
        if reached < aim * (1 - PROVED_WITHIN):
            for step in _STEPS_BEYOND_STALL:
                self.succeeds(reached + step * (aim - reached))
        return reached

    def _proved_downwards(self, aim: float) -> float:
        """That some equilibrium misses it is proved downwards, and says nothing until it reaches 0."""
        top = reached = aim
        for _ in range(_MAX_STALLS):
            lowest = self.proofs.some_equilibrium_fails_down_to(reached)
            if lowest == 0:
                return top
            if lowest > reached * (1 - PROVED_WITHIN):
                # No headway. The proof starts again a little lower, and then holds only below this gap.
                lowest = top = reached * (1 - PROVED_WITHIN)
            reached = lowest
            # This also finds the equilibrium from which the next stretch of the proof starts.
            if self.succeeds(lowest * (1 - _PRECISION)):
                break
        return 0.0
