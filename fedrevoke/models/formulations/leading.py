"""A leader's problem as an MPEC: the users' KKT system, with what the leader chooses as variables."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import Payoff, d, evaluate, program
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Interval
from fedrevoke.models.formulations.base import evaluating
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.windows import Window

# A choice's unit is its mean size at the start, and at least this share of its range.
_LEAST_UNIT = 1e-4
# An interior-point solver only approaches a bound. A value within this many units of one is put on it.
_AT_BOUND = 1e-9


class LeaderProblem(KKTSystem):
    """It starts at the game's own values of what is chosen. `posed` completes the model.

    `units` may give a name's typical size for each row, and must if its range is infinite.
    """

    name = "leader"

    def __init__(
        self,
        game: Game,
        start: Floats,
        window: Window | None,
        leader: Leader,
        units: Mapping[str, Floats],
        tick: Callable[[], None],
    ) -> None:
        self.leader, self._start, self._units = leader, start, dict(units)
        self.free = {c.name: Interval(np.float64(c.low), np.float64(c.high)) for c in leader.choices}
        # A start at which nothing is paid would give the leader's formulas no size.
        typical = {name: np.maximum(game.parameters[name], unit) for name, unit in units.items()}
        self._typical_game = game.replace(**typical) if typical else game
        super().__init__(game, start, window, tick)

    def _choose(self) -> None:
        self.model.chosen, self._variables = pyo.VarList(), {}
        for name, low, high, for_each in self.leader.choices:
            now = self.game.parameters[name][: None if for_each else 1]
            if name not in self._units:
                unit = np.clip(np.abs(now).mean(), _LEAST_UNIT * (high - low), high - low)
                self._units[name] = np.full(len(now), unit)
            units = self._units[name].tolist()
            self._variables[name] = variables = [self.model.chosen.add() for _ in now]
            for variable, value, unit in zip(variables, now.tolist(), units, strict=True):
                variable.bounds, variable.value = (low / unit, high / unit), value / unit
            for row, values in enumerate(self.values):
                k = row if for_each else 0
                values[name] = units[k] * variables[k]

    def choice(self) -> dict[str, float | Floats]:
        """What the model's variables stand for."""
        chosen: dict[str, float | Floats] = {}
        for name, low, high, for_each in self.leader.choices:
            units = self._units[name]
            values = np.clip(
                units * np.array([variable.value for variable in self._variables[name]]), low, high
            )
            for end in (low, high):
                values[np.abs(values - end) < _AT_BOUND * units] = end
            chosen[name] = values if for_each else float(values[0])
        return chosen

    @evaluating()
    def posed(self, penalty: float | None, margin: float) -> Any:
        """The model, to be minimised. Each of the leader's limits must hold with this share to spare.

        The complementarity products are penalised with this weight, or without one constrained to zero.
        """
        model, payoff = self.model, self.leader.payoff
        model.leaders_total, model.leaders_total_definition = pyo.VarList(), pyo.ConstraintList()
        model.limits = pyo.ConstraintList()
        # The payoff's constant is left out, since it would only use up the solver's digits. In this unit each
        # user's part is about 1, as their part in the penalty is.
        moving, constant = self._moving_and_constant(payoff)
        self._constant = _value(constant, payoff, self.game, self._start)
        self._unit = self._scale_of(payoff) / len(self.game)
        gain = self._written(payoff, moving) / self._unit
        for limit in self.leader.limits:
            excess = self._written(limit.excess, limit.excess.in_totals)
            if not isinstance(excess, float):
                model.limits.add(excess / self._scale_of(limit.excess) <= -margin)
        model.products = pyo.Expression(expr=self.penalty())
        if penalty is None:
            model.complementarity = pyo.Constraint(expr=model.products <= 0)
        self.switches.start()
        model.objective = pyo.Objective(expr=(penalty or 0) * model.products - gain)
        return model

    def payoff_at(self, objective: float) -> float:
        """The leader's payoff that a value of the objective stands for, if the products are zero."""
        return self._constant - objective * self._unit

    def size_of(self, formula: Payoff, game: Game, profile: Floats) -> float:
        """The sum of the sizes of those addends of a leader's formula that some variable moves."""
        addends = sympy.Add.make_args(self._moving_and_constant(formula)[0])
        return sum(abs(_value(addend, formula, game, profile)) for addend in addends)

    def _scale_of(self, formula: Payoff) -> float:
        size = self.size_of(formula, self._typical_game, self._start)
        return size if 0 < size < np.inf else 1.0

    def _is_moving(self, expression: sympy.Expr) -> bool:
        return bool(expression.has(d, *map(sympy.Symbol, self.free)))

    def _moving_and_constant(self, formula: Payoff) -> tuple[sympy.Expr, sympy.Expr]:
        sums = [s for s, term in zip(formula.sums, formula.terms, strict=True) if self._is_moving(term)]
        constant, moving = formula.in_totals.as_independent(*sums, *map(sympy.Symbol, self.free), as_Add=True)
        return moving, constant

    def _written(self, formula: Payoff, expression: sympy.Expr) -> Any:
        """A part of `formula.in_totals` in Pyomo, with a new variable for each total that moves."""
        game, model = self.game, self.model
        at_start, typical = (Profile(g.with_payoff(formula), self._start) for g in (game, self._typical_game))
        values = dict(self.values[0])
        for symbol, term in zip(formula.sums, formula.terms, strict=True):
            values[symbol.name] = total = game.total(at_start(term))
            if self._is_moving(term):
                scale, variable = game.total(np.abs(typical(term))) or 1.0, model.leaders_total.add()
                variable.value, run = total / scale, program(term)
                rows = self.each(zip((game.count / scale).tolist(), self.values, strict=True))
                summed = sum(weight * run(self.switches.arithmetic, own)[0] for weight, own in rows)
                model.leaders_total_definition.add(variable == summed)
                values[symbol.name] = scale * variable
        return program(expression)(self.switches.arithmetic, values)[0]


def _value(expression: sympy.Expr, formula: Payoff, game: Game, profile: Floats) -> float:
    """A part of `formula.in_totals` at a profile."""
    at_profile = Profile(game.with_payoff(formula), profile)
    sums = zip(formula.sums, formula.terms, strict=True)
    totals = {symbol.name: np.float64(game.total(at_profile(term))) for symbol, term in sums}
    return float(np.ravel(evaluate(expression, at_profile.values(slice(1)) | totals))[0])
