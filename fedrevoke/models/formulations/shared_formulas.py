"""Writes a formula in totals into a model: a leader's payoff or limit, or a constraint that users share."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, evaluate, program
from fedrevoke.models.formulations.base import Formulation
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile


class SharedFormula:
    """Each total that a variable moves gets a variable of its own, so that the model stays sparse.

    The formula is `moving` + `constant`, in the symbols of `formula.in_totals`. `scale` is the size of the
    first at the `start` of the `typical` game, which by default is the model's own.
    """

    def __init__(
        self, owner: Formulation, formula: Payoff, start: Floats, typical: Game | None = None
    ) -> None:
        self.owner, self.formula = owner, formula
        game, model, parameters = owner.game, owner.model, [sympy.Symbol(name) for name in owner.free]
        if not hasattr(model, "shared_total"):
            model.shared_total, model.shared_total_definition = pyo.VarList(), pyo.ConstraintList()
        # A leader who is not the game's own, as in `design`, may name a column that its rules do not.
        for name in set(formula.parameters) - owner.values[0].keys():
            for own, value in zip(owner.values, game.parameters[name].tolist(), strict=True):
                own[name] = value
        at_start, typically = (Profile(g.with_payoff(formula), start) for g in (game, typical or game))
        self._totals: dict[str, Any] = {}
        moved_totals = []
        for symbol, term in zip(formula.sums, formula.terms, strict=True):
            self._totals[symbol.name] = total = game.total(at_start(term))
            if term.has(d, *parameters):
                unit, variable = game.total(np.abs(typically(term))) or 1.0, model.shared_total.add()
                variable.value, run = total / unit, program(term)
                rows = owner.each(zip((game.count / unit).tolist(), owner.values, strict=True))
                summed = sum(weight * run(owner.switches.arithmetic, own)[0] for weight, own in rows)
                model.shared_total_definition.add(variable == summed)
                self._totals[symbol.name] = unit * variable
                moved_totals.append(symbol)
        self.constant, self.moving = formula.in_totals.as_independent(*moved_totals, *parameters, as_Add=True)
        size = self.size_at(typical or game, start)
        self.scale = size if 0 < size < np.inf else 1.0

    def written(self, expression: sympy.Expr, row: int = 0) -> Any:
        """An expression in the formula's totals, and in one row's choice and parameters, in Pyomo."""
        return program(expression)(self.owner.switches.arithmetic, self.owner.values[row] | self._totals)[0]

    def scaled(self) -> Any:
        """The whole formula in Pyomo, divided by `scale`."""
        return self.written(self.formula.in_totals) / self.scale

    def size_at(self, game: Game, profile: Floats) -> float:
        """The sum of the sizes of the addends of `moving`."""
        return sum(abs(self.value_at(addend, game, profile)) for addend in sympy.Add.make_args(self.moving))

    def value_at(self, expression: sympy.Expr, game: Game, profile: Floats) -> float:
        at_profile = Profile(game.with_payoff(self.formula), profile)
        sums = zip(self.formula.sums, self.formula.terms, strict=True)
        totals = {symbol.name: np.float64(game.total(at_profile(term))) for symbol, term in sums}
        return float(np.ravel(evaluate(expression, at_profile.values(slice(1)) | totals))[0])
