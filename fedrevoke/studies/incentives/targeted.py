"""A reward for each user: the least total payment that keeps a share, or the most data for a budget.

That is a leader who chooses `reward` for each user, and assumes the best equilibrium:

    for a share:     maximise -total(reward*kept)    subject to    total(kept) >= share * all data
    for a budget:    maximise total(kept)            subject to    total(reward*kept) <= budget

Here kept is d, or d - d_min in a game with negative strategies. `leading.mpec` solves it, as it does any
`choose_each`. Only the referee is special, since a reward adds to the marginal payoff m and to nothing else.
So the least rewards that hold the users at a profile are known: max(0, -m) for each user above d_min. A
solver's plan is rebuilt from its profile by that rule, and counts only if the profile is then certified.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import SolverError
from fedrevoke.formula.constraints import constraints_from
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Choice, Leader
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.candidates import Candidate, Task, polished
from fedrevoke.solvers.candidates.entries import equilibrium_of
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.studies.incentives.result import SHORTFALL, Design, notes_on
from fedrevoke.studies.incentives.uniform import UniformDesigner, over_budget
from fedrevoke.studies.leading.mpec import MAX_GLOBAL_USERS, SMALL_GAME, MpecSearch, Plan
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.solving import equilibria_of, reward_name, with_reward

# The solver aims at this much more share, and at this share less of a budget, so that its plan still meets
# the goal once it is rebuilt.
_EXTRA_SHARE, _SPARED_BUDGET = 2e-8, 1e-6
_RANDOM_STARTS = 6
# The uniform design may take this share of the time for the starts. So many of its equilibria are tried.
_TIME_FOR_UNIFORM, _UNIFORM_EQUILIBRIA = 0.7, 3
# A solver's choice within this share of its range from a bound is put on the bound.
_AT_BOUND = 1e-8
# As shares of a user's typical marginal payoff: a solver's reward below the first is none, and a marginal
# payoff below the second is only rounding.
_UNPAID, _NO_PULL = 1e-6, 1e-13
# In lengths: how far an unpaid user may be moved, from the solver's choice to their exact response.
_POLISHING_REACH = 1e-3
# A user who is paid to keep everything gets this share more, so that they strictly prefer it.
_SWEETENER = 1e-9
# The smaller amounts with which keeping everything is compared, where a payoff is not concave.
_FAR_MOVES = 64


@dataclass(frozen=True)
class _Offer:
    """Rewards, with the certified equilibrium that they are meant for, its cost and its data."""

    rewards: Floats
    candidate: Candidate
    payment: float
    kept: float


def targeted_design(
    game: Game, share: float | None, budget: float | None, solver: str, seed: int, deadline: Deadline
) -> Design:
    """For the `share` if there is one, and then the `budget` is only checked. Otherwise for the budget."""
    referee = _RebuildingReferee(game, share, budget, seed, deadline)
    if share is None:
        assert budget is not None
        leader, aimed_at = (_for_budget(game, limit) for limit in (budget, budget * (1 - _SPARED_BUDGET)))
    else:
        leader, aimed_at = (_for_share(game, limit) for limit in (share, min(share + _EXTRA_SHARE, 1.0)))
    units = {reward_name(game): referee.typical_rewards}
    search = MpecSearch(
        with_reward(game, 0.0), leader, backend(solver), deadline, aimed_at=aimed_at, units=units
    )
    bound = search.run(referee)
    if (offer := referee.offer) is None:
        raise SolverError(
            "No targeted rewards were found whose intended profile is a certified equilibrium that keeps "
            "the share. It may be out of reach; ask for a smaller one, or try another solver."
        )
    if share is not None and budget is not None and offer.payment > budget:
        raise over_budget(share, budget, offer.payment, is_proved=False)
    is_unbeatable = offer.kept >= _all_data(game) if share is None else offer.payment == 0
    is_global = is_unbeatable or (bound is not None and bound.is_met_by(referee.leaders_payoff(offer)))
    rewarded = with_reward(game, offer.rewards)
    solution = equilibria_of(rewarded, time_limit=deadline.remaining)
    notes = ["Targeted rewards make the intended profile an equilibrium; they do not rule out a worse one."]
    notes += notes_on(solution, deadline)
    if not is_global:
        notes.append(
            f"The optimum is local. A global one needs at most {MAX_GLOBAL_USERS} users, "
            "and SCIP (pip install pyscipopt) must close its search at a payment that the game confirms."
        )
    intended = equilibrium_of(Task(rewarded), offer.candidate)
    optimality = Optimality.GLOBAL if is_global else Optimality.LOCAL
    return Design(
        offer.rewards, Assumption.BEST, share, budget, intended, solution, optimality, notes=tuple(notes)
    )


def _for_share(game: Game, share: float) -> Leader:
    kept = _kept_formula(game)
    return _leader(
        game, f"-total({reward_name(game)}*{kept})", f"total({kept}) >= {share * _all_data(game)!r}"
    )


def _for_budget(game: Game, budget: float) -> Leader:
    kept = _kept_formula(game)
    return _leader(game, f"total({kept})", f"total({reward_name(game)}*{kept}) <= {budget!r}")


def _leader(game: Game, payoff: str, limit: str) -> Leader:
    reward = Choice(reward_name(game), 0.0, np.inf, for_each=True)
    return Leader(payoff_from(payoff), (reward,), constraints_from([limit], of_leader=True))


def _kept_formula(game: Game) -> str:
    return "(d - d_min)" if game.empty.any() else "d"


def _all_data(game: Game) -> float:
    return game.total(game.d_max) - game.total(game.empty)


class _RebuildingReferee:
    def __init__(
        self, game: Game, share: float | None, budget: float | None, seed: int, deadline: Deadline
    ) -> None:
        self.game, self.share, self.budget, self.deadline = game, share, budget, deadline
        self.name, self.random = reward_name(game), np.random.default_rng(seed)
        self.typical_rewards = Profile(game, game.at_shares(0.5)).marginal_scales()
        # The best so far.
        self.offer: _Offer | None = None

    @property
    def best(self) -> Plan | None:
        return None if self.offer is None else Plan({self.name: self.offer.rewards}, self.offer.candidate.d)

    def leaders_payoff(self, offer: _Offer) -> float:
        return offer.kept if self.share is None else -offer.payment

    def starts(self, deadline: Deadline) -> Iterator[Plan]:
        game = self.game
        self._hold_at(game.d_max.copy())
        profiles = [*self._from_uniform_design(deadline.share(_TIME_FOR_UNIFORM)), game.d_max]
        profiles.append(game.at_shares(self.share or 0.5))
        if len(game) <= SMALL_GAME:
            profiles += [game.at_shares(self.random.random(len(game))) for _ in range(_RANDOM_STARTS)]
        for d in profiles:
            if not deadline.passed:
                rewards = np.nan_to_num(_least_rewards(game, d), posinf=0)
                yield Plan({self.name: rewards}, d)

    def judge(self, plan: Plan) -> None:
        """Paid users stay where the solver put them, and the others are moved to their exact responses."""
        game, d = self.game, plan.profile
        for end in (game.d_min, game.d_max):
            d = np.where(np.abs(d - end) < _AT_BOUND * (game.d_max - game.d_min), end, d)
        unpaid = np.flatnonzero(plan.chosen[self.name] < _UNPAID * self.typical_rewards)
        if not self._hold_at(polished(game, d, _POLISHING_REACH, unpaid)):
            self._hold_at(d)

    def _from_uniform_design(self, deadline: Deadline) -> list[Floats]:
        """One reward for all is among the offers, so the result is never worse. Returns its equilibrium."""
        designer = UniformDesigner(self.game, Assumption.BEST, deadline)
        try:
            uniform = (
                designer.for_budget(self.budget or 0)
                if self.share is None
                else designer.for_share(self.share)
            )
        except SolverError:
            return []
        self._consider(np.full(len(self.game), uniform.reward), uniform.equilibrium.d.copy())
        for equilibrium in uniform.solution.equilibria[::-1][:_UNIFORM_EQUILIBRIA]:
            self._hold_at(equilibrium.d.copy())
        return [uniform.equilibrium.d]

    def _hold_at(self, d: Floats) -> bool:
        return self._consider(_least_rewards(self.game, d), d)

    def _consider(self, rewards: Floats, d: Floats) -> bool:
        """Whether the profile meets the goal, and is an equilibrium under the rewards. Keeps the best."""
        game = self.game
        kept, payment = game.total(d) - game.total(game.empty), game.total(rewards * (d - game.empty))
        if self.share is None:
            meets_goal = payment <= (self.budget or 0)
        else:
            meets_goal = kept >= self.share * (1 - SHORTFALL) * _all_data(game)
        if not (meets_goal and np.isfinite(rewards).all()):
            return False
        candidate = Task(with_reward(game, rewards), deadline=self.deadline).judge(d, "targeted")
        if not candidate.certificate.certified:
            return False
        offer = _Offer(rewards, candidate, payment, kept)
        if self.offer is None or self.leaders_payoff(offer) > self.leaders_payoff(self.offer):
            self.offer = offer
        return True


@np.errstate(all="ignore")
def _least_rewards(game: Game, d: Floats) -> Floats:
    """The least rewards under which no one wants to keep less than `d`."""
    profile, keeps_all = Profile(game, d), d == game.d_max
    pull_down = -profile.marginals()
    rewards = np.where((d > game.d_min) & (pull_down > _NO_PULL * profile.marginal_scales()), pull_down, 0)
    if not Task(game).concave:
        rewards = np.where(keeps_all, np.maximum(rewards, _against_far_moves(profile)), rewards)
    return rewards * np.where(keeps_all, 1 + _SWEETENER, 1)


def _against_far_moves(profile: Profile) -> Floats:
    """The reward at which keeping everything beats each of a grid of smaller amounts."""
    game, now = profile.game, profile.payoffs()
    moves = [game.at_shares(share) for share in np.arange(_FAR_MOVES) / _FAR_MOVES]
    return reduce(np.fmax, [(profile(game.payoff.own, own=d) - now) / (game.d_max - d) for d in moves])
