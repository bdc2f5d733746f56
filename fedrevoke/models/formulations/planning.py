"""The planner's program: the profile with the greatest sum of payoffs."""

from typing import Any

import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.models.formulations.base import Formulation
from fedrevoke.models.formulations.shared_formulas import SharedFormula
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile


class SocialOptimum(Formulation):
    """Maximise total payoff within the shared constraints. The objective is its negative, in `unit`s."""

    name = "welfare"

    def __init__(self, game: Game, start: Floats, unit: float) -> None:
        self.unit = unit
        super().__init__(game, start)

    def _build(self, profile: Profile) -> None:
        game = self.game
        payoffs = self.of_user(game.payoff.own)
        weights = (-game.count / self.unit).tolist()
        self.model.objective = pyo.Objective(expr=sum(weights[i] * payoff for i, payoff in payoffs.items()))
        self.model.shared = pyo.ConstraintList()
        for constraint in game.shared_constraints:
            self.model.shared.add(SharedFormula(self, constraint.excess, profile.d).scaled() <= 0)
        self.switches.hold_exactly()

    def program(self) -> Any:
        return self.model
