"""The paper's Problem 1, the Nash gap, as a smooth program."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.models.formulations.base import Formulation, assign, evaluating
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import Deviation

_CURVATURE_SAMPLES = 33
_SWITCH_COST = 10.0


class NashGap(Formulation):
    """Minimise the sum of each user's best gain, with the best payoff replaced by its Wolfe dual.

    That dual is exact only for a concave payoff. Where a payoff curves upwards, a move is charged a
    quadratic cost that makes it concave, and each known profitable deviation is added as a cut. Both
    understate the gain, so every equilibrium still has objective zero, and a point once cut off has not.
    """

    name = "gap"

    def _build(self, profile: Profile) -> None:
        game, model = self.game, self.model
        model.response = pyo.Var(
            model.users, bounds=dict(enumerate(zip(self.floors, self.ceilings, strict=True)))
        )
        responses = {i: self.strategy(i, model.response[i]) for i in self.each(model.users)}
        self._payoffs = self.of_user(game.payoff.controlled)
        deviated = self.of_user(game.payoff.controlled, responses)
        marginals = self.of_user(game.payoff.marginal, responses)
        units = self.marginal_scales * self.spans
        self._units = units.tolist()
        move_costs = (self._upward_curvature(profile) * self.spans**2 / units).tolist()
        model.stationarity = pyo.Constraint(model.users)
        self._gains = []
        for i, scale in self.each(enumerate(self.marginal_scales.tolist())):
            response, at_min, at_max = model.response[i], model.at_min[i], model.at_max[i]
            balance = marginals[i] / scale + at_min - at_max
            slack = at_min * (response - self.floors[i]) + at_max * (self.ceilings[i] - response)
            if move_costs[i]:
                move = response - model.share[i]
                balance -= move_costs[i] * move
                slack -= move_costs[i] / 2 * move**2
            model.stationarity[i] = balance == 0
            self._gains.append(deviated[i] - self._payoffs[i] + self._units[i] * slack)
        model.excess = pyo.Var(model.users, bounds=(0, None), dense=False)
        model.cuts = pyo.ConstraintList()
        model.objective = pyo.Objective(expr=0)
        self._cut_users: list[int] = []
        # Each gain counts in its user's own unit, or a solver would see only those with the most at stake.
        self.set_objective(1 / (units * game.count.mean()))

    def set_objective(self, factor: float | Floats) -> None:
        """Make the objective the sum of `factor` times each user's gain."""
        self._factor = factor
        gains = list(self._gains)
        for i in self.model.excess:
            gains[i] = gains[i] + self._units[i] * self.model.excess[i]
        weights = (factor * self.game.count).tolist()
        # A switch that is off understates a gain by about its own size, so it must cost more than that.
        switching = _SWITCH_COST * float(np.max(np.multiply(weights, self._units))) * self.switches.penalty
        self.model.objective.expr = switching + sum(
            weight * gain for weight, gain in zip(weights, self.each(gains), strict=True)
        )

    @evaluating()
    def add_cuts(self, deviations: Iterable[Deviation]) -> None:
        """Count each user's gain as at least what this deviation would bring."""
        for deviation in deviations:
            i = deviation.row
            gain = self.of_user(self.game.payoff.controlled, {i: deviation.to})[i] - self._payoffs[i]
            self.model.excess[i].set_value(0)
            self.model.cuts.add((gain - self._gains[i]) / self._units[i] <= self.model.excess[i])
            self._cut_users.append(i)
        self.set_objective(self._factor)

    @evaluating()
    def start_at(self, strategies: Floats) -> None:
        super().start_at(strategies)
        assign(self.model.response, self.shares())
        self.switches.start()
        for excess in self.model.excess.values():
            excess.set_value(0)
        for i, cut in zip(self._cut_users, self.model.cuts.values(), strict=True):
            shortfall = pyo.value(cut.body, exception=False)
            if isinstance(shortfall, float) and shortfall > 0:
                self.model.excess[i].set_value(self.model.excess[i].value + shortfall)

    def program(self) -> Any:
        return self.model

    def _upward_curvature(self, profile: Profile) -> Floats:
        """Sampled, with a margin. Too small a value can cost a restart, but never yields a wrong answer."""
        largest = np.zeros(len(self.game))
        for shares in np.linspace(self.floors, self.ceilings, _CURVATURE_SAMPLES):
            curvature = profile(self.game.payoff.curvature, own=self.window.low + shares * self.spans)
            largest = np.maximum(largest, np.nan_to_num(curvature, posinf=0, neginf=0))
        return 1.5 * largest
