"""Turns a solver's plans for targeted rewards into offers that are certified, and keeps the best.

A reward adds to the marginal payoff m and to nothing else. So the least rewards that hold the users at a
profile are known: max(0, -m) for each user above d_min. A solver is accurate only to its tolerance, so its
plan is rebuilt from its profile by that rule, and counts only if the profile is then certified. Under
all-or-nothing revocation m is the slope between the two ends of the range.

Under shared constraints the least rewards depend on the prices too, and on an infinite range a certificate
needs a search of its own. There the solver's rewards are also tried as they are, and the game is solved.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.candidates import Task, polished
from fedrevoke.solvers.candidates.entries import equilibrium_of
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.reductions.horizon import Horizon, horizon_of
from fedrevoke.solvers.sets import Measure, least
from fedrevoke.studies.incentives.result import SHORTFALL
from fedrevoke.studies.incentives.uniform import UniformDesigner, finite_stand_in, typical_rewards
from fedrevoke.studies.leading.mpec import SMALL_GAME, Plan
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.solving import equilibria_of, reward_name, with_reward

_RANDOM_STARTS = 6
# The uniform design may take this share of the time for the starts. So many of its equilibria are tried.
_TIME_FOR_UNIFORM, _UNIFORM_EQUILIBRIA = 0.7, 3
# The share of the time left that solving one rewarded game may take.
_TIME_PER_SOLVE = 0.1
# A solver's choice within this share of its range from a bound is put on the bound.
_AT_BOUND = 1e-8
# As shares of a user's typical marginal payoff: a solver's reward below the first is none, and a marginal
# payoff below the second is only rounding.
_UNPAID, _NO_PULL = 1e-6, 1e-13
# In lengths: how far an unpaid user may be moved, from the solver's choice to their exact response.
_POLISHING_REACH = 1e-3
# A user who is paid to keep everything gets this share more, so that they strictly prefer it.
_SWEETENER = 1e-9
# The number of smaller amounts with which keeping everything is compared, where a payoff is not concave.
_FAR_MOVES = 64


@dataclass(frozen=True)
class Offer:
    """Rewards, with the certified profile `d` that they are meant for, its cost and its data."""

    rewards: Floats
    d: Floats
    payment: float
    kept: float
    # Gives that profile with its stability and error bounds, which are dear, and needed only for the best.
    equilibrium: Callable[[], Equilibrium]


def all_data(game: Game) -> float:
    return game.total(game.d_max) - game.total(game.empty)


class OfferJudge:
    """A judge for `leading.mpec`. The goal is the `share` if there is one, and else the `budget`."""

    def __init__(
        self,
        game: Game,
        share: float | None,
        budget: float | None,
        solver: str,
        seed: int,
        deadline: Deadline,
    ) -> None:
        self.game, self.share, self.budget = game, share, budget or 0.0
        self.solver, self.deadline = solver, deadline
        self.name, self.random = reward_name(game), np.random.default_rng(seed)
        self.typical_rewards = typical_rewards(game)
        self._must_solve = bool(game.shared_constraints) or not game.is_bounded
        # The best so far.
        self.offer: Offer | None = None

    @property
    def best(self) -> Plan | None:
        return None if self.offer is None else Plan({self.name: self.offer.rewards}, self.offer.d)

    def leaders_payoff(self, offer: Offer) -> float:
        return offer.kept if self.share is None else -offer.payment

    def starts(self, deadline: Deadline) -> Iterator[Plan]:
        if not self._must_solve:
            self._hold_at(self.game.d_max.copy())
        profiles = self._from_uniform_design(deadline.share(_TIME_FOR_UNIFORM))
        game = self._finite_around(*profiles)
        profiles += [game.d_max, game.at_shares(self.share or 0.5)]
        if len(game) <= SMALL_GAME:
            profiles += [game.at_shares(self.random.random(len(game))) for _ in range(_RANDOM_STARTS)]
        for d in profiles:
            if not deadline.passed:
                yield Plan({self.name: np.nan_to_num(self._least_rewards(d), posinf=0)}, d)

    def consider(self, plan: Plan) -> None:
        """Paid users stay where the solver put them, and the others are moved to their exact responses."""
        game, d = self._finite_around(plan.profile), plan.profile
        for end in (game.d_min, game.d_max):
            d = np.where(np.abs(d - end) < _AT_BOUND * game.domain.spans, end, d)
        is_unpaid = plan.chosen[self.name] < _UNPAID * self.typical_rewards
        if self._must_solve:
            self._consider(np.where(is_unpaid, 0, plan.chosen[self.name]), d)
        if (
            self.game.domain.only_ends
            or game.shared_constraints
            or not self._hold_at(polished(game, d, _POLISHING_REACH, np.flatnonzero(is_unpaid)))
        ):
            self._hold_at(d)

    def horizon(self) -> Horizon:
        """Within the budget, a user who keeps more than some amount has a reward below budget/amount."""
        if self.offer is None or not (amount := float(self.offer.d.max())) > 0:
            return Horizon(np.inf, is_proved=False)
        rewards = Interval(np.float64(0), np.float64(self.budget)) / Interval.point(np.float64(amount))
        reach, is_proved = horizon_of(with_reward(self.game, 0.0), {self.name: rewards})
        return Horizon(max(reach, amount), is_proved)

    def _finite_around(self, *profiles: Floats) -> Game:
        """With infinite ranges cut well beyond these profiles."""
        if self.game.is_bounded:
            return self.game
        largest = max((float(d.max()) for d in profiles), default=0.0)
        return cut_off(self.game, max(float(finite_stand_in(self.game).d_max.max()), 2 * largest))

    def _from_uniform_design(self, deadline: Deadline) -> list[Floats]:
        """One reward for all is among the offers, so the result is never worse. Returns its equilibrium."""
        designer = UniformDesigner(self.game, Assumption.BEST, self.solver, deadline)
        try:
            uniform = (
                designer.for_budget(self.budget) if self.share is None else designer.for_share(self.share)
            )
        except SolverError:
            return []
        self._consider(np.full(len(self.game), uniform.reward), uniform.equilibrium.d.copy())
        for equilibrium in uniform.solution.equilibria[::-1][:_UNIFORM_EQUILIBRIA]:
            self._hold_at(equilibrium.d.copy())
        return [uniform.equilibrium.d]

    def _hold_at(self, d: Floats) -> bool:
        return self._consider(self._least_rewards(d), d)

    def _consider(self, rewards: Floats, d: Floats) -> bool:
        """Whether these rewards give a certified equilibrium at or near `d` that meets the goal."""
        if not np.isfinite(rewards).all():
            return False
        offer = self._solved(rewards, d) if self._must_solve else self._certified(rewards, d)
        if offer and (self.offer is None or self.leaders_payoff(offer) > self.leaders_payoff(self.offer)):
            self.offer = offer
        return offer is not None

    def _certified(self, rewards: Floats, d: Floats) -> Offer | None:
        task = Task(with_reward(self.game, rewards))
        offer = self._if_goal_is_met(rewards, d, lambda: equilibrium_of(task, candidate))
        if offer is None:
            return None
        candidate = replace(task, deadline=self.deadline).judge(d, "targeted")
        return offer if candidate.certificate.certified else None

    def _solved(self, rewards: Floats, d: Floats) -> Offer | None:
        seconds = self.deadline.share(_TIME_PER_SOLVE).remaining
        solution = equilibria_of(with_reward(self.game, rewards), seconds)
        if not solution.equilibria:
            return None
        nearest = least(solution, Measure.squared_distance(solution.game, d), self.deadline).member
        return self._if_goal_is_met(rewards, nearest.d, lambda: nearest)

    def _if_goal_is_met(
        self, rewards: Floats, d: Floats, equilibrium: Callable[[], Equilibrium]
    ) -> Offer | None:
        game = self.game
        kept, payment = game.total(d) - game.total(game.empty), game.total(rewards * (d - game.empty))
        if self.share is None:
            is_met = payment <= self.budget
        else:
            is_met = kept >= self.share * (1 - SHORTFALL) * all_data(game)
        return Offer(rewards, d, payment, kept, equilibrium) if is_met else None

    @np.errstate(all="ignore")
    def _least_rewards(self, d: Floats) -> Floats:
        """The least rewards under which no one wants to keep less than `d`, at prices of 0."""
        game = self._finite_around(d)
        profile, keeps_all = Profile(game, d), d == self.game.d_max
        if self.game.domain.only_ends:
            rewards = np.where(keeps_all, np.maximum(_against_move(profile, game.d_min), 0), 0)
        else:
            pull = -profile.marginals()
            rewards = np.where((d > game.d_min) & (pull > _NO_PULL * profile.marginal_scales()), pull, 0)
            if not Task(game).concave:
                moves = (game.at_shares(share) for share in np.arange(_FAR_MOVES) / _FAR_MOVES)
                against_all = reduce(np.fmax, map(partial(_against_move, profile), moves))
                rewards = np.where(keeps_all, np.maximum(rewards, against_all), rewards)
        return rewards * np.where(keeps_all, 1 + _SWEETENER, 1)


def _against_move(profile: Profile, smaller: Floats) -> Floats:
    """For users who keep everything, the reward at which that is as good as a smaller amount."""
    game = profile.game
    return (profile(game.payoff.own, own=smaller) - profile.payoffs()) / (game.d_max - smaller)
