"""The least uniform reward that keeps a share under the paper's payoff, which has proofs of its own."""

from collections.abc import Callable

from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline, OutOfTimeError
from fedrevoke.solvers.enumeration.plane.population import Population
from fedrevoke.solvers.enumeration.plane.rewards import RewardProofs
from fedrevoke.studies.leading.trials import Assumption

# Minimality counts as proved when the proof reaches to within this share of the reward.
PROVED_WITHIN = 1e-5
OUT_OF_TIME = "The search for a reward reached its time limit. Give a longer one."
_PRECISION = 1e-7
_ROUNDS = 6


class Threshold:
    """`outcomes` says, of each reward tried, whether it keeps the `target`. `confirms` solves the game."""

    def __init__(
        self,
        population: Population,
        target: float,
        assume: Assumption,
        deadline: Deadline,
        confirms: Callable[[float], bool],
    ) -> None:
        self.assume, self.confirms = assume, confirms
        self.outcomes: dict[float, bool] = {}
        self.proofs = RewardProofs(population, target, deadline.share(0.9))

    def least(self, high: float, smallest: float) -> tuple[float, float]:
        """The least reward found up to `high`, and the reward below which all are proved to fail."""
        self.outcomes[high] = True
        self.meets(0.0)
        lower_bound = 0.0
        for _ in range(_ROUNDS):
            high = self._cheapest()
            if high == 0:
                break
            low = max(reward for reward in self.outcomes if reward < high)
            while high - low > _PRECISION * high and high > smallest:
                middle = low + (high - low) * (self._cut() if high - low < 0.01 * high else 0.5)
                low, high = (low, middle) if self.meets(middle) else (middle, high)
            lower_bound = self._proved_below(low * (1 - _PRECISION))
            if self._cheapest() == high:
                break
        high = self._cheapest()
        # At the very threshold a bad equilibrium has only just vanished, and rounding could bring it back.
        for safe in (high * (1 + _PRECISION), high, high * (1 + PROVED_WITHIN / 2) + smallest):
            if self.confirms(safe):
                return safe, min(lower_bound, high)
        raise SolverError(f"A reward of {high:.6g} seems to keep the share, but no certificate confirms it.")

    def _cut(self) -> float:
        """In a large game it is far cheaper to find an equilibrium again than to exclude all."""
        if not self.proofs.is_large:
            return 0.5
        return 0.25 if self.assume is Assumption.WORST else 0.75

    def _cheapest(self) -> float:
        return min(reward for reward, met in self.outcomes.items() if met)

    def meets(self, reward: float) -> bool:
        if reward in self.outcomes:
            return self.outcomes[reward]
        reaching = self.assume is Assumption.BEST
        try:
            self.outcomes[reward] = self.proofs.has_equilibrium(reward, reaching) == reaching
        except OutOfTimeError:
            raise SolverError(OUT_OF_TIME) from None
        return self.outcomes[reward]

    def _proved_below(self, top: float) -> float:
        """Where a proof stalls the game is solved, which is how a cheaper pocket of success is found."""
        if top == 0:
            return 0.0
        if self.assume is Assumption.BEST:
            reached = self.proofs.every_equilibrium_fails_up_to(top)
            if reached < top * (1 - PROVED_WITHIN):
                for step in (1e-6, 1e-4, 1e-2, 0.3):
                    self.meets(reached + step * (top - reached))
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
            if self.meets(lowest * (1 - _PRECISION)):
                break
        return 0.0
