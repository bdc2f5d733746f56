"""The least uniform reward that keeps a share, and how far it is proved to be the least."""

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.intervals import OutOfTimeError
from fedrevoke.solvers.enumeration.plane.rewards import RewardProofs
from fedrevoke.studies.incentives.result import SHORTFALL, Assumption
from fedrevoke.studies.incentives.trials import DOUBLINGS, OUT_OF_TIME, PRECISION, SCAN, Trials

# Minimality counts as proved when the proof reaches to within this share of the reward.
PROVED_WITHIN = 1e-5
_ROUNDS = 6


class Threshold:
    """`outcomes` says, of each reward tried, whether it keeps the share."""

    def __init__(self, trials: Trials, share: float) -> None:
        self.trials, self.share = trials, share
        self.outcomes: dict[float, bool] = {}
        self.proofs = None
        if trials.population is not None:
            target = (share - SHORTFALL) * trials.game.total(trials.game.d_max)
            self.proofs = RewardProofs(trials.population, target, trials.deadline.share(0.9))

    def bracket(self) -> float:
        """Some reward that keeps the share."""
        for reward in (0.0, *(self.trials.typical * 2.0**k for k in range(-3, DOUBLINGS))):
            if self._meets(reward):
                return reward
        most = self.trials.at(reward).share
        outcome = f"keeps {most:.12g}" if most > -np.inf else "gives no certified equilibrium"
        raise SolverError(
            f"Keeping {self.share:.9g} of the data is out of reach: even a reward of {reward:.3g} "
            f"{outcome}. Ask for a smaller share."
        )

    def least(self, high: float) -> tuple[float, float]:
        """The least reward found up to `high`, and the reward below which all are proved to fail."""
        self.outcomes[high] = True
        for reward in np.linspace(0, high, 2 if self.proofs else SCAN + 1).tolist():
            self._meets(reward)
        lower_bound = 0.0
        for _ in range(_ROUNDS):
            high = self._cheapest()
            if high == 0:
                break
            low = max(reward for reward in self.outcomes if reward < high)
            low, high = self.trials.bisect(low, high, self._meets, self._cut())
            lower_bound = self._proved_below(low * (1 - PRECISION))
            if self._cheapest() == high:
                break
        high = self._cheapest()
        # At the very threshold a bad equilibrium has only just vanished, and rounding could bring it back.
        for safe in (high * (1 + PRECISION), high, high * (1 + PROVED_WITHIN / 2) + self.trials.smallest):
            if self._certifiably_meets(safe):
                return safe, min(lower_bound, high)
        raise SolverError(f"A reward of {high:.6g} seems to keep the share, but no certificate confirms it.")

    def _cut(self) -> float:
        """In a large game it is far cheaper to find an equilibrium again than to exclude all."""
        if self.proofs is None or not self.proofs.is_large:
            return 0.5
        return 0.25 if self.trials.assume is Assumption.WORST else 0.75

    def _cheapest(self) -> float:
        return min(reward for reward, met in self.outcomes.items() if met)

    def _meets(self, reward: float) -> bool:
        if reward in self.outcomes:
            return self.outcomes[reward]
        reaching = self.trials.assume is Assumption.BEST
        try:
            if self.proofs is None:
                self.outcomes[reward] = self._certifiably_meets(reward)
            else:
                self.outcomes[reward] = self.proofs.has_equilibrium(reward, reaching) == reaching
        except OutOfTimeError:
            raise SolverError(OUT_OF_TIME) from None
        return self.outcomes[reward]

    def _certifiably_meets(self, reward: float) -> bool:
        return self.trials.at(reward).share >= self.share - SHORTFALL

    def _proved_below(self, top: float) -> float:
        """Where a proof stalls the game is solved, which is how a cheaper pocket of success is found."""
        if self.proofs is None or top == 0:
            return 0.0
        if self.trials.assume is Assumption.BEST:
            reached = self.proofs.every_equilibrium_fails_up_to(top)
            if reached < top * (1 - PROVED_WITHIN):
                for step in (1e-6, 1e-4, 1e-2, 0.3):
                    self._meets(reached + step * (top - reached))
            return reached
        proved = reached = top
        for _ in range(2 * _ROUNDS):
            lowest = self.proofs.some_equilibrium_fails_down_to(reached)
            if lowest == 0:
                return proved
            if lowest > reached * (1 - PROVED_WITHIN):
                # No headway: the proof holds only below this gap.
                lowest = proved = reached * (1 - PROVED_WITHIN)
            reached = lowest
            if self._meets(lowest * (1 - PRECISION)):
                break
        return 0.0
