"""Designs with one reward r for everyone. Each is a leader who chooses r, and `leading` finds and proves it.

    for a share:     maximise -r          subject to    total(d) >= the target
    for a budget:    maximise total(d)    subject to    r*kept <= budget, in every equilibrium

Here kept is total(d), less the total that counts as keeping nothing. A leader needs a finite range for r,
which is found by doubling. For a share, any reward that succeeds is a top. For a budget, say that the best
reward up to `top` keeps K. If K*top >= budget, every larger reward within the budget keeps less than K, so
that range was enough.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import SolverError
from fedrevoke.formula.leader import leader_from
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Solution
from fedrevoke.models.scope import features_of
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.enumeration.plane.population import population_of
from fedrevoke.solvers.reductions.horizon import horizon_of
from fedrevoke.solvers.sets import Extreme, Measure, greatest, least
from fedrevoke.studies.incentives.result import SHORTFALL, Design, notes_on
from fedrevoke.studies.incentives.threshold import OUT_OF_TIME, PROVED_WITHIN, ThresholdSearch
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.shared_choice import optimise
from fedrevoke.studies.leading.trials import Assumption, Trials
from fedrevoke.studies.solving import equilibria_of, reward_name, with_reward

# Rewards are tried from 2^-3 times the median user's typical marginal payoff to 2^30 times the largest.
_FIRST_DOUBLING, _DOUBLINGS = -3, 30
# If all those fail, the rewards up to so many times the largest are searched in full.
_BAND = 4
# A reward below this share of the typical marginal payoff is as good as none.
_NEGLIGIBLE = 1e-10
# A range that was too short for the budget is made this much longer than what would just be enough.
_AMPLE = 1.001
# The share of the time left that one leader's search may take.
_TIME_PER_SEARCH = 0.6
_NO_EQUILIBRIUM = "No reward within the budget gave a game with a certified equilibrium."


class _Found(NamedTuple):
    reward: float
    optimality: Optimality
    # For a share: every smaller reward is proved to miss it.
    lower_bound: float = 0.0


class UniformDesigner:
    def __init__(self, game: Game, assume: Assumption, solver: str, deadline: Deadline) -> None:
        self.game, self.assume = game, assume
        self.solver, self.deadline = solver, deadline
        rewards = typical_rewards(game)
        self.typical_reward, self.largest_typical_reward = float(np.median(rewards)), float(rewards.max())
        # The values of total(d) at which the share kept is 0, and 1. The second may be infinite.
        self.empty_total, self.full_total = game.total(game.empty), game.total(game.d_max)
        self.name = reward_name(game)
        # The reward at which the game was last solved, and the solution.
        self._latest: tuple[float, Solution] | None = None

    def for_share(self, share: float, budget: float | None = None) -> Design:
        """The least reward that keeps the share; or, if that is over the budget, one that is within it."""
        reward, optimality, lower_bound = self._least_reward(share * (self.full_total - self.empty_total))
        design = self._design(reward, share, budget)
        if budget is not None and design.max_payment > budget:
            # A larger reward can cost less, if it moves the users to an equilibrium with less data.
            most = self.for_budget(budget)
            if most.kept_share < share * (1 - SHORTFALL):
                raise over_budget(share, budget, design.max_payment, most.optimality is Optimality.PROVED)
            reward, optimality = float(most.reward), Optimality.SAMPLED
            design = self._design(reward, share, budget)
        if lower_bound >= reward * (1 - PROVED_WITHIN):
            return replace(design, optimality=Optimality.PROVED, lower_bound=lower_bound)
        if optimality is Optimality.GLOBAL:
            return replace(design, optimality=optimality, lower_bound=lower_bound)
        note = "Of the smaller rewards that no proof covers, only some were tried."
        return replace(design, lower_bound=lower_bound, notes=(note, *design.notes))

    def for_budget(self, budget: float) -> Design:
        """No equilibrium may cost more than the budget, since the platform cannot choose among them."""
        reward, optimality, _ = self._best_within(budget) if budget > 0 else _Found(0.0, Optimality.SAMPLED)
        if reward > 0 and (total := self._total_at(reward)) > -np.inf:
            # The same data may be had for less.
            cheapest = self._least_reward(total - self.empty_total, reward).reward
            if cheapest < reward and self._greatest_payment(cheapest) <= budget:
                reward = cheapest
        design = self._design(reward, None, budget)
        if optimality is not Optimality.SAMPLED and design.solution.complete:
            return replace(design, optimality=optimality)
        note = "This is the best of the rewards tried; it is not proved that no other keeps more."
        return replace(design, notes=(note, *design.notes))

    def _best_within(self, budget: float) -> _Found:
        top = self._first_top(budget)
        limit = f"{self.name}*(total(d) - ({self.empty_total!r})) <= {budget!r}"
        # If the first range is too short, its result says how long the second must be.
        for _ in range(2):
            trials = self._trials("total(d)", limit, top, limits_bind_all=True)
            outcome = optimise(trials, self.solver)
            if (best := trials.best) is None:
                raise SolverError(OUT_OF_TIME if trials.deadline.passed else _NO_EQUILIBRIUM)
            kept = best.payoff - self.empty_total
            is_range_enough = best.payoff >= self.full_total or kept * top >= budget
            if is_range_enough or kept <= 0:
                break
            top = _AMPLE * budget / kept
        assert best is not None
        return _Found(float(best.choice[0]), outcome.optimality if is_range_enough else Optimality.SAMPLED)

    def _first_top(self, budget: float) -> float:
        """If it can be found, a reward that overspends the budget or keeps everything."""
        top = self.typical_reward
        if self.game.is_bounded:
            top = min(top, budget / (self.full_total - self.empty_total))
        # On an infinite range, too large a reward leaves no best response. The search then bisects below it.
        affordable, too_large = 0.0, np.inf
        for _ in range(_DOUBLINGS):
            if self._greatest_payment(top) > budget or self._total_at(top) >= self.full_total:
                return top
            if self.game.is_bounded or self._solution(top).equilibria:
                affordable = top
            else:
                too_large = top
            top = min(2 * top, (affordable + too_large) / 2)
        return top

    def _least_reward(self, kept: float, success: float | None = None) -> _Found:
        """That keeps so much data. `success` is a reward that is known to, if there is one."""
        target = self.empty_total + kept * (1 - SHORTFALL)

        def keeps_target(reward: float) -> bool:
            return self._total_at(reward) >= target

        # The paper's payoff has a faster search of its own.
        own_search = None
        if not features_of(self.game) and (population := population_of(self.game)) is not None:
            own_search = ThresholdSearch(population, target, self.assume, self.deadline, keeps_target)
        if success is None:
            doublings = _DOUBLINGS + math.ceil(math.log2(self.largest_typical_reward / self.typical_reward))
            rewards = [0.0, *(self.typical_reward * 2.0**k for k in range(_FIRST_DOUBLING, doublings))]
            success = next(filter(own_search.succeeds if own_search else keeps_target, rewards), None)
            if success is None and not own_search:
                success = self._between_doublings(target)
            if success is None:
                raise self._out_of_reach(kept / (self.full_total - self.empty_total), rewards[-1])
        if own_search:
            reward, lower_bound = own_search.least(success, _NEGLIGIBLE * self.typical_reward)
            return _Found(reward, Optimality.SAMPLED, lower_bound)
        if success == 0:
            return _Found(0.0, Optimality.PROVED)
        trials = self._trials(f"-{self.name}", f"total(d) >= {target!r}", success)
        outcome = optimise(trials, self.solver)
        reward = success if trials.best is None else float(trials.best.choice[0])
        return _Found(reward, outcome.optimality, min(max(-outcome.proved_bound, 0.0), reward))

    def _between_doublings(self, target: float) -> float | None:
        """A reward that reaches the target. Under a cap a larger one can keep less, so only a few may."""
        top = _BAND * self.largest_typical_reward
        trials = self._trials(f"-{self.name}", f"total(d) >= {target!r}", top)
        optimise(trials, self.solver)
        return float(trials.best.choice[0]) if trials.best and trials.best.problem is None else None

    def _out_of_reach(self, share: float, reward: float) -> SolverError:
        most = self.game.kept_share(self._total_at(reward))
        outcome = f"keeps {most:.12g}" if most > -np.inf else "gives no certified equilibrium"
        return SolverError(
            f"Keeping {share:.9g} of the data seems out of reach: even a reward of {reward:.3g} "
            f"{outcome}. Ask for a smaller share."
        )

    def _trials(self, payoff: str, limit: str, top: float, limits_bind_all: bool = False) -> Trials:
        """For a leader with this payoff and limit, who chooses a reward from 0 to `top`."""
        leader = leader_from({"payoff": payoff, "choose": {self.name: [0.0, top]}, "constraints": [limit]})
        game = with_reward(self.game, 0.0).led_by(leader)
        deadline = self.deadline.share(_TIME_PER_SEARCH)
        return Trials(game, leader, self.assume, deadline, limits_bind_all)

    def _solution(self, reward: float) -> Solution:
        if self._latest is None or self._latest[0] != reward:
            if self.deadline.passed:
                raise SolverError(OUT_OF_TIME)
            solution = equilibria_of(with_reward(self.game, reward), self.deadline.remaining)
            self._latest = reward, solution
        return self._latest[1]

    def _total_at(self, reward: float) -> float:
        """total(d) at the assumed equilibrium; -inf if there is none."""
        if not (solution := self._solution(reward)).equilibria:
            return -np.inf
        assumed = self._assumed(solution)
        return assumed.cautious if self.assume is Assumption.WORST else assumed.value

    def _assumed(self, solution: Solution) -> Extreme:
        pick = least if self.assume is Assumption.WORST else greatest
        return pick(solution, Measure.total_data(solution.game), self.deadline)

    def _greatest_payment(self, reward: float) -> float:
        if not (solution := self._solution(reward)).equilibria:
            return 0.0
        most = greatest(solution, Measure.total_data(solution.game), self.deadline)
        return reward * (most.cautious - self.empty_total)

    def _design(self, reward: float, share: float | None, budget: float | None) -> Design:
        """With no claim yet that the reward is the best."""
        solution = self._solution(reward)
        if not solution.equilibria:
            raise SolverError(OUT_OF_TIME if self.deadline.passed else _NO_EQUILIBRIUM)
        equilibrium, notes = self._assumed(solution).member, tuple(notes_on(solution, self.deadline))
        return Design(
            reward, self.assume, share, budget, equilibrium, solution, Optimality.SAMPLED, notes=notes
        )


def typical_rewards(game: Game) -> Floats:
    """For each row, the size of the marginal payoff in the middle of the range: the unit of a reward."""
    finite = finite_stand_in(game)
    return Profile(finite, finite.at_shares(0.5)).marginal_scales()


def finite_stand_in(game: Game) -> Game:
    """With infinite ranges cut where the equilibria end, or else at a guess. It proves nothing."""
    if game.is_bounded:
        return game
    reach, is_enough = horizon_of(game)
    return cut_off(game, reach if is_enough else 2 * max(float(np.abs(game.d_min).max()), 1.0))


def over_budget(share: float, budget: float, cost: float, is_proved: bool) -> SolverError:
    return SolverError(
        f"Keeping {share:.6g} of the data {'is' if is_proved else 'seems'} out of reach of a budget of "
        f"{budget:.6g}: the cheapest design found can cost {cost:.6g}. Give the budget alone to see what it "
        "keeps."
    )
