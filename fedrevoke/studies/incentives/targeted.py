"""A reward for each user, from an MPEC. Whatever the solver says, the design is rebuilt and certified."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import SolverError
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.formulations.base import require_size
from fedrevoke.models.formulations.planning import TargetedRewards
from fedrevoke.solvers.candidates import Candidate, Task, polished
from fedrevoke.solvers.candidates.entries import equilibrium_of
from fedrevoke.solvers.nlp.backends.base import Request, Status
from fedrevoke.solvers.nlp.backends.registry import backend
from fedrevoke.solvers.nlp.global_bounds import (
    GLOBAL_GAP,
    can_resolve,
    has_multipliers,
    is_in_scips_reach,
    least_objective,
)
from fedrevoke.studies.incentives.result import SHORTFALL, Design
from fedrevoke.studies.incentives.uniform import Rewards, over_budget
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.solving import equilibria_of, with_reward

MAX_GLOBAL_USERS = 10
_GLOBAL_SECONDS = 20
_PENALTIES = (3.0, 300.0)
# The solver aims this much beyond the goal, so that rebuilding its answer exactly does not lose it.
_MARGIN = 2e-8


@dataclass(frozen=True)
class _Plan:
    rewards: Floats
    candidate: Candidate
    payment: float
    share: float


class TargetedDesigner:
    def __init__(
        self, game: Game, share: float | None, budget: float | None, solver: str, deadline: Deadline
    ) -> None:
        require_size(game)
        self.game, self.share, self.budget = game, share, np.inf if budget is None else budget
        self.backend, self.deadline = backend(solver), deadline

    def design(self, seed: int) -> Design:
        plans = [plan for plan in self._plans(seed) if plan]
        bound, relaxed = self._global_bound(
            min(plans, key=self._cost).candidate.d if plans else self.game.d_max
        )
        plans += [relaxed] if relaxed else []
        if not plans:
            raise SolverError(
                "No targeted rewards were found whose intended profile is a certified equilibrium that keeps "
                "the share. It may be out of reach; ask for a smaller one, or try another solver."
            )
        best = min(plans, key=self._cost)
        unbeatable = best.share >= 1 if self.share is None else best.payment == 0
        is_met = abs(self._cost(best) - bound) <= GLOBAL_GAP * abs(self._cost(best))
        is_global = unbeatable or (is_met and can_resolve(self.game, best.candidate.d))
        if self.share is not None and best.payment > self.budget:
            raise over_budget(self.share, self.budget, best.payment, is_proved=False)
        rewarded = with_reward(self.game, best.rewards)
        solution = equilibria_of(rewarded, time_limit=self.deadline.remaining)
        notes = [
            "Targeted rewards make the intended profile an equilibrium; they do not rule out a worse one."
        ]
        if not solution.complete:
            notes.append("The rewarded game's list of equilibria is not proved whole.")
        if not is_global:
            notes.append(
                f"The optimum is local. A global one needs at most {MAX_GLOBAL_USERS} users, "
                "and SCIP (pip install pyscipopt) must close its search at a payment that the game confirms."
            )
        return Design(
            best.rewards,
            Assumption.BEST,
            self.share,
            None if np.isinf(self.budget) else self.budget,
            equilibrium_of(Task(rewarded), best.candidate),
            solution,
            Optimality.GLOBAL if is_global else Optimality.LOCAL,
            notes=tuple(notes),
        )

    def _cost(self, plan: _Plan) -> float:
        return -plan.share if self.share is None else plan.payment

    def _plans(self, seed: int) -> Iterator[_Plan | None]:
        game, random = self.game, np.random.default_rng(seed)
        starts = [game.d_max, game.at_shares(self.share or 0.5)]
        starts += [game.at_shares(random.random(len(game))) for _ in range(6 if len(game) <= 100 else 0)]
        yield self._holding(game.d_max.copy())
        # The uniform design is one of the choices, so the targeted one can never cost more.
        rewards = Rewards(game, Assumption.BEST, self.deadline.share(0.5))
        try:
            uniform = rewards.for_budget(self.budget) if self.share is None else rewards.for_share(self.share)
        except SolverError:
            pass
        else:
            yield self._judged(np.full(len(game), uniform.reward), uniform.equilibrium.d.copy())
            for equilibrium in uniform.solution.equilibria[::-1][:3]:
                yield self._holding(equilibrium.d.copy())
            starts.insert(0, uniform.equilibrium.d)
        local = self.deadline.share(0.6)
        for start, penalty in product(starts, _PENALTIES):
            if local.passed:
                return
            mpec = TargetedRewards(game, start)
            model = mpec.posed(*self._goal(), penalty)
            if self.backend.load(model)(Request(local.remaining)) is not Status.NO_POINT:
                yield self._rebuilt(mpec)

    def _goal(self) -> tuple[float | None, float]:
        return self.share and min(self.share + _MARGIN, 1.0), self.budget * (1 - 50 * _MARGIN)

    def _global_bound(self, start: Floats) -> tuple[float, _Plan | None]:
        """The least cost over all first-order points, if those include every equilibrium; else NaN."""
        if not self.game.population == len(self.game) <= MAX_GLOBAL_USERS:
            return np.nan, None
        mpec = TargetedRewards(self.game, start)
        model = mpec.posed(self.share, self.budget, penalty=None)
        request = Request(min(self.deadline.remaining / 2, _GLOBAL_SECONDS))
        if (least := least_objective(model, request)) is None:
            return np.nan, None
        unit = 1 / len(self.game) if self.share is None else mpec.payment_unit
        bound = least * unit if has_multipliers(self.game) and is_in_scips_reach(self.game) else np.nan
        # SCIP meets constraints only to its tolerance, so a local solver finishes from its point.
        finish = TargetedRewards(self.game, mpec.candidate())
        with finish.confined(1e-3):
            self.backend.load(finish.posed(*self._goal(), _PENALTIES[-1]))(
                Request(self.deadline.remaining / 2)
            )
        return bound, self._rebuilt(finish)

    def _rebuilt(self, mpec: TargetedRewards) -> _Plan | None:
        """Paid users stay where the solver put them, and the others are moved to their exact responses."""
        shares = mpec.shares()
        d = self.game.at_shares(
            np.where(np.abs(shares - shares.round()) < _MARGIN / 2, shares.round(), shares)
        )
        unpaid = np.flatnonzero([bonus.value < 1e-6 for bonus in mpec.model.bonus.values()])
        return self._holding(polished(self.game, d, 1e-3, unpaid)) or self._holding(d)

    def _holding(self, d: Floats) -> _Plan | None:
        """The least rewards under which no one wants to keep less than `d`."""
        game, profile = self.game, Profile(self.game, d)
        with np.errstate(all="ignore"):
            lacking, scales = -profile.marginals(), profile.marginal_scales()
            rewards = np.where((d > game.d_min) & (lacking > 1e-13 * scales), lacking, 0)
            if not Task(game).concave:
                rewards = np.where(d == game.d_max, np.maximum(rewards, _against_far_moves(profile)), rewards)
        # A user who is paid to keep everything gets a hair more, so that rounding cannot tip them.
        return self._judged(rewards * np.where(d == game.d_max, 1 + 1e-9, 1), d)

    def _judged(self, rewards: Floats, d: Floats) -> _Plan | None:
        game = self.game
        share, payment = game.kept_share(game.total(d)), game.total(rewards * (d - game.empty))
        misses = payment > self.budget if self.share is None else share < self.share * (1 - SHORTFALL)
        if misses or not np.isfinite(rewards).all():
            return None
        candidate = Task(with_reward(game, rewards), deadline=self.deadline).judge(d, "targeted")
        return _Plan(rewards, candidate, payment, share) if candidate.certificate.certified else None


def _against_far_moves(profile: Profile) -> Floats:
    """Without concavity, the reward at which keeping everything beats each of a grid of smaller amounts."""
    game, now = profile.game, profile.payoffs()
    moves = [game.at_shares(share) for share in np.linspace(0, 1, 65)[:-1]]
    return reduce(np.fmax, [(profile(game.payoff.own, own=d) - now) / (game.d_max - d) for d in moves])
