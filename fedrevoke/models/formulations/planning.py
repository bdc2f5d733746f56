"""The two programs of a planner: rewards for single users, and the social optimum."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.models.formulations.base import Formulation, assign
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile


class TargetedRewards(KKTSystem):
    """An MPEC: the KKT system of the rewarded game, with each user's reward as a variable.

    `bonus[i]` is the reward in units of the user's typical marginal payoff. `payment` is in `payment_unit`s.
    """

    name = "targeted"

    def _build(self, profile: Profile) -> None:
        super()._build(profile)
        game, model = self.game, self.model
        model.bonus = pyo.Var(model.users, bounds=(0, None), initialize=0)
        for i in model.users:
            model.stationarity[i].set_value(model.stationarity[i].body + model.bonus[i] == 0)
        data = game.total(game.d_max) - game.total(game.empty)
        self.payment_unit = game.total(self.marginal_scales * (game.d_max - game.empty)) / len(game)
        kept = [self.values[i]["d"] - empty for i, empty in enumerate(game.empty.tolist())]
        prices = (game.count * self.marginal_scales / self.payment_unit).tolist()
        model.payment = pyo.Expression(expr=sum(prices[i] * model.bonus[i] * kept[i] for i in model.users))
        model.kept_share = pyo.Expression(
            expr=sum(w * k for w, k in zip((game.count / data).tolist(), kept, strict=True))
        )

    def start_at(self, strategies: Floats) -> None:
        """With the rewards that would hold every user there."""
        super().start_at(strategies)
        needed = np.array([variable.value for variable in self.model.at_min.values()])
        assign(self.model.bonus, np.where(self.shares() > 0, needed, 0))
        assign(self.model.at_min, np.where(self.shares() > 0, 0, needed))

    def posed(self, share: float | None, budget: float, penalty: float | None) -> Any:
        """The least payment for a share or, without one, the most data for the budget.

        The complementarity products are penalised with this weight, or without one constrained to zero.
        """
        model, products = self.model, self.penalty()
        if share is None:
            model.target = pyo.Constraint(expr=model.payment <= budget / self.payment_unit)
            goal = -len(self.game) * model.kept_share
        else:
            model.target = pyo.Constraint(expr=model.kept_share >= share)
            goal = model.payment
        model.goal = pyo.Expression(expr=goal)
        if penalty is None:
            model.complementarity = pyo.Constraint(expr=products <= 0)
        model.objective = pyo.Objective(expr=goal + (penalty or 0) * products)
        return model


class SocialOptimum(Formulation):
    """Maximise the sum of all payoffs; the objective is its negative, in `unit`s."""

    name = "welfare"

    def __init__(self, game: Game, start: Floats, unit: float) -> None:
        self.unit = unit
        super().__init__(game, start)

    def _build(self, profile: Profile) -> None:
        game = self.game
        payoffs = self.of_user(game.payoff.own)
        weights = (-game.count / self.unit).tolist()
        self.model.objective = pyo.Objective(expr=sum(weights[i] * payoff for i, payoff in payoffs.items()))
        self.switches.hold_exactly()

    def program(self) -> Any:
        return self.model
