"""Every user's KKT conditions, as a complementarity system."""

from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from fedrevoke.models.formulations.base import Formulation
from fedrevoke.models.profiles import Profile


class KKTSystem(Formulation):
    """Two one-sided pairs per user, which solvers handle far better than one two-sided pair."""

    name = "kkt"

    def _build(self, profile: Profile) -> None:
        model = self.model
        marginals = self._marginals(profile)
        scales = self.marginal_scales.tolist()
        model.stationarity = pyo.Constraint(model.users)
        model.lower, model.upper = Complementarity(model.users), Complementarity(model.users)
        for i in self.each(model.users):
            share, at_min, at_max = model.share[i], model.at_min[i], model.at_max[i]
            model.stationarity[i] = marginals[i] / scales[i] + at_min - at_max == 0
            model.lower[i] = complements(at_min >= 0, share >= self.floors[i])
            model.upper[i] = complements(at_max >= 0, share <= self.ceilings[i])

    def _marginals(self, profile: Profile) -> dict[int, Any]:
        """For each row, what the multipliers of its bounds must balance."""
        return self.of_user(self.game.payoff.marginal)

    def program(self) -> Any:
        if not hasattr(self.model, "objective"):
            self.model.objective = pyo.Objective(expr=self.penalty())
        return self.model

    def penalty(self) -> Any:
        """Switch the pairs off and return the sum of their products, which is zero only if all hold.

        The variables' bounds keep both sides of each pair non-negative. As constraints the products would
        break the constraint qualification that interior-point solvers rely on.
        """
        products = []
        for pairs in (self.model.lower, self.model.upper):
            for weight, pair in zip(self.weights.tolist(), self.each(pairs.values()), strict=True):
                left, right = map(_slack, pair._args)
                products.append(weight * left * right)
            pairs.deactivate()
        return sum(products) + self.switches.penalty


def _slack(inequality: Any) -> Any:
    smaller, larger = inequality.args
    return larger - smaller
