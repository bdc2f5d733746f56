"""Designs with one reward for everyone: a leader who chooses it, for the least reward or the most data."""

from dataclasses import replace

import numpy as np

from fedrevoke.errors import SolverError
from fedrevoke.formula.leader import leader_from
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Solution
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.solvers.sets import Extreme, Measure, greatest, least
from fedrevoke.studies.incentives.result import SHORTFALL, Design
from fedrevoke.studies.incentives.threshold import OUT_OF_TIME, PROVED_WITHIN, Threshold
from fedrevoke.studies.leading.bounding import Outcome, optimise
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption, Trials
from fedrevoke.studies.solving import equilibria_of, reward_name, with_reward

_DOUBLINGS = 30


class Rewards:
    def __init__(self, game: Game, assume: Assumption, deadline: Deadline) -> None:
        self.game, self.assume, self.deadline = game, assume, deadline
        self.typical = float(np.median(Profile(game, game.at_shares(0.5)).marginal_scales()))
        self.nothing, self.everything = game.total(game.empty), game.total(game.d_max)
        self.name = reward_name(game)
        self._latest: tuple[float, Solution] | None = None

    def for_share(self, share: float, budget: float | None = None) -> Design:
        reward, lower_bound = self._least(share, None)
        design = self._design(reward, share, budget)
        if budget is not None and design.max_payment > budget:
            # A larger reward can cost less, if it moves the users to an equilibrium with less data.
            most = self.for_budget(budget)
            if most.kept_share < share * (1 - SHORTFALL):
                raise over_budget(share, budget, design.max_payment, most.optimality is Optimality.PROVED)
            reward, design = float(most.reward), self._design(float(most.reward), share, budget)
        if lower_bound >= reward * (1 - PROVED_WITHIN):
            return replace(design, optimality=Optimality.PROVED, lower_bound=lower_bound)
        note = "Of the smaller rewards that no proof covers, only some were tried."
        return replace(design, lower_bound=lower_bound, notes=(note, *design.notes))

    def for_budget(self, budget: float) -> Design:
        """No equilibrium may cost more than the budget, since the platform cannot choose among them."""
        reward, is_proved = (0.0, False) if budget == 0 else self._most(budget)
        share = self.game.kept_share(self._kept(reward))
        # The same share may be had for less.
        if (
            reward > 0
            and (cheapest := self._least(share, reward)[0]) < reward
            and self._cost(cheapest) <= budget
        ):
            reward = cheapest
        design = self._design(reward, None, budget)
        if is_proved and design.solution.complete:
            return replace(design, optimality=Optimality.PROVED)
        note = "This is the best of the rewards tried; it is not proved that no other keeps more."
        return replace(design, notes=(note, *design.notes))

    def _most(self, budget: float) -> tuple[float, bool]:
        """The reward, and whether it is proved that no other within the budget keeps more."""
        top = min(budget / (self.everything - self.nothing), self.typical)
        for _ in range(_DOUBLINGS):
            if self._cost(top) > budget or self._kept(top) >= self.everything:
                break
            top *= 2
        for _ in range(2):
            limit = f"{self.name}*(total(d) - ({self.nothing!r})) <= {budget!r}"
            trials, outcome = self._led("total(d)", limit, top, binds_all=True)
            if trials.best is None and trials.deadline.passed:
                raise SolverError(OUT_OF_TIME)
            if trials.best is None:
                raise SolverError("No reward within the budget gave a game with a certified equilibrium.")
            kept = trials.best.value - self.nothing
            # Beyond the top, the budget pays for less data than that.
            is_enough = trials.best.value >= self.everything or kept * top >= budget
            if is_enough or kept <= 0:
                break
            top = 1.001 * budget / kept
        assert trials.best is not None
        return float(trials.best.choice[0]), outcome.is_proved and is_enough

    def _least(self, share: float, high: float | None) -> tuple[float, float]:
        """The least reward found, and the one below which all are proved to miss the share."""
        target = self.nothing + share * (1 - SHORTFALL) * (self.everything - self.nothing)
        rewards = [high] if high else [0.0, *(self.typical * 2.0**k for k in range(-3, _DOUBLINGS))]
        threshold = None
        if (population := population_of(self.game)) is not None:
            threshold = Threshold(
                population, target, self.assume, self.deadline, lambda r: self._kept(r) >= target
            )
        meets = threshold.meets if threshold else lambda reward: self._kept(reward) >= target
        if (high := high or next(filter(meets, rewards), None)) is None:
            most = self.game.kept_share(self._kept(rewards[-1]))
            outcome = f"keeps {most:.12g}" if most > -np.inf else "gives no certified equilibrium"
            raise SolverError(
                f"Keeping {share:.9g} of the data is out of reach: even a reward of {rewards[-1]:.3g} "
                f"{outcome}. Ask for a smaller share."
            )
        if threshold:
            return threshold.least(high, 1e-10 * self.typical)
        if high == 0:
            return 0.0, 0.0
        trials, found = self._led(f"-{self.name}", f"total(d) >= {target!r}", high)
        reward = high if trials.best is None else float(trials.best.choice[0])
        return reward, min(max(-found.upper_bound, 0.0), reward)

    def _led(self, payoff: str, limit: str, top: float, binds_all: bool = False) -> tuple[Trials, Outcome]:
        leader = leader_from({"payoff": payoff, "choose": {self.name: [0.0, top]}, "constraints": [limit]})
        trials = Trials(
            with_reward(self.game, 0.0).led_by(leader),
            leader,
            self.assume,
            self.deadline.share(0.6),
            binds_all,
        )
        return trials, optimise(trials)

    def _solution(self, reward: float) -> Solution:
        if self._latest is None or self._latest[0] != reward:
            if self.deadline.passed:
                raise SolverError(OUT_OF_TIME)
            self._latest = (
                reward,
                equilibria_of(with_reward(self.game, reward), time_limit=self.deadline.remaining),
            )
        return self._latest[1]

    def _kept(self, reward: float) -> float:
        """At the assumed equilibrium; -inf if there is none."""
        if not (solution := self._solution(reward)).equilibria:
            return -np.inf
        assumed = self._assumed(solution)
        return assumed.cautious if self.assume is Assumption.WORST else assumed.value

    def _assumed(self, solution: Solution) -> Extreme:
        pick = least if self.assume is Assumption.WORST else greatest
        return pick(solution, Measure.total_data(solution.game), self.deadline)

    def _cost(self, reward: float) -> float:
        if not (solution := self._solution(reward)).equilibria:
            return 0.0
        most = greatest(solution, Measure.total_data(solution.game), self.deadline)
        return reward * (most.cautious - self.nothing)

    def _design(self, reward: float, share: float | None, budget: float | None) -> Design:
        solution = self._solution(reward)
        if not solution.equilibria and self.deadline.passed:
            raise SolverError(OUT_OF_TIME)
        if not solution.equilibria:
            raise SolverError("No reward within the budget gave a game with a certified equilibrium.")
        notes = () if solution.complete else ("The rewarded game's list of equilibria is not proved whole.",)
        equilibrium = self._assumed(solution).member
        return Design(
            reward, self.assume, share, budget, equilibrium, solution, Optimality.SAMPLED, notes=notes
        )


def over_budget(share: float, budget: float, cost: float, is_proved: bool) -> SolverError:
    return SolverError(
        f"Keeping {share:.6g} of the data {'is' if is_proved else 'seems'} out of reach of a budget of "
        f"{budget:.6g}: the cheapest design found can cost {cost:.6g}. Give the budget alone to see what it "
        "keeps."
    )
