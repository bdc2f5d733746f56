"""A leader's problem as an MPEC: the users' KKT system, with what the leader chooses as variables."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, program
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Interval
from fedrevoke.models.formulations.base import evaluating
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.windows import Window


class LeaderProblem(KKTSystem):
    """It starts at the game's own values of what is chosen. `worth` is the leader's payoff, in `unit`s."""

    name = "leader"

    def __init__(self, game: Game, start: Floats, window: Window | None, leader: Leader, tick: Any) -> None:
        self.leader, self._start = leader, start
        self.free = {c.name: Interval(np.float64(c.low), np.float64(c.high)) for c in leader.choices}
        super().__init__(game, start, window, tick)

    def _choose(self) -> None:
        self.model.chosen, self._chosen = pyo.VarList(), {}
        for name, low, high, for_each in self.leader.choices:
            now = self.game.parameters[name][: None if for_each else 1]
            unit = float(np.clip(np.abs(now).mean(), 1e-4 * (high - low), high - low))
            variables = [self.model.chosen.add() for _ in now]
            for variable, value in zip(variables, now.tolist(), strict=True):
                variable.bounds, variable.value = (low / unit, high / unit), value / unit
            for i, values in enumerate(self.values):
                values[name] = unit * variables[i * for_each]
            self._chosen[name] = unit, variables

    def choice(self) -> dict[str, float | Floats]:
        chosen: dict[str, float | Floats] = {}
        for name, low, high, for_each in self.leader.choices:
            unit, variables = self._chosen[name]
            values = np.clip(unit * np.array([variable.value for variable in variables]), low, high)
            # An interior-point solver only approaches a bound.
            for end in (low, high):
                values[np.abs(values - end) < 1e-9 * unit] = end
            chosen[name] = values if for_each else float(values[0])
        return chosen

    @evaluating()
    def posed(self, penalty: float | None, margin: float) -> Any:
        """The complementarity products are penalised with this weight, or without one constrained to zero."""
        model = self.model
        model.seen, model.seen_definition, model.limits = (
            pyo.VarList(),
            pyo.ConstraintList(),
            pyo.ConstraintList(),
        )
        worth, size = self._written(self.leader.payoff)
        self.unit = size / len(self.game)
        model.worth = pyo.Expression(expr=worth / self.unit)
        for limit in self.leader.limits:
            excess, size = self._written(limit.excess)
            if not isinstance(excess, float):
                model.limits.add(excess / size <= -margin)
        model.products = pyo.Expression(expr=self.penalty())
        if penalty is None:
            model.complementarity = pyo.Constraint(expr=model.products <= 0)
        self.switches.start()
        model.objective = pyo.Objective(expr=(penalty or 0) * model.products - model.worth)
        return model

    def _written(self, formula: Payoff) -> tuple[Any, float]:
        """With a variable for each total; and how much the totals and choices move it."""
        game, moving = self.game, [d, *map(sympy.Symbol, self.free)]
        profile, values = Profile(game.with_payoff(formula), self._start), dict(self.values[0])
        for symbol, term in zip(formula.sums, formula.terms, strict=True):
            values[symbol.name] = whole = game.total(profile(term))
            if term.has(*moving):
                scale, variable = game.total(np.abs(profile(term))) or 1.0, self.model.seen.add()
                variable.value, run = whole / scale, program(term)
                shares = zip((game.count / scale).tolist(), self.values, strict=True)
                summed = sum(
                    share * run(self.switches.arithmetic, own)[0] for share, own in self.each(shares)
                )
                self.model.seen_definition.add(variable == summed)
                values[symbol.name] = scale * variable
        parts = (part for part in sympy.Add.make_args(formula.own) if part.has(*moving))
        size = float(sum(abs(profile(part, slice(1))[0]) for part in parts))
        return program(formula.in_totals)(self.switches.arithmetic, values)[
            0
        ], size if 0 < size < np.inf else 1.0
