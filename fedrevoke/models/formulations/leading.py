"""A leader's problem as an MPEC: the users' KKT system, with what the leader chooses as variables."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from fedrevoke.arrays import Floats
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Interval
from fedrevoke.models.domains import Domain
from fedrevoke.models.formulations.base import evaluating
from fedrevoke.models.formulations.kkt import KKTSystem
from fedrevoke.models.formulations.shared_formulas import SharedFormula
from fedrevoke.models.formulations.switches import value_of
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile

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
        window: Domain | None,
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

    def _marginals(self, profile: Profile) -> dict[int, Any]:
        """Less what the user pays at the margin under each shared constraint g <= 0: its price times g'.

        The prices are plain multipliers. Players who set them would need ceilings that hold for every choice.
        """
        model, marginals = self.model, super()._marginals(profile)
        model.price, model.room = pyo.VarList(bounds=(0, None)), pyo.VarList(bounds=(0, None))
        model.room_definition = pyo.ConstraintList()
        for _, excess in self.game.shared_constraints:
            written = SharedFormula(self, excess, self._start)
            usage = Profile(self.game.with_payoff(excess), self._start)
            is_used = usage.marginals() != 0
            ratios = self.marginal_scales / usage.marginal_scales()
            unit = float(np.median(ratios[is_used] if is_used.any() else ratios))
            price, room = model.price.add(), model.room.add()
            model.room_definition.add(room == -written.scaled())
            room.value = max(-value_of(written.scaled()), 0.0)
            price.value = 0.0
            slope = excess.marginal.xreplace(excess.as_totals)
            for row in self.each(model.users):
                marginals[row] = marginals[row] - unit * price * written.written(slope, row)
        return marginals

    def penalty(self) -> Any:
        """A price is zero unless its constraint binds. It weighs as much as all the users who pay it."""
        pairs = zip(self.model.price.values(), self.model.room.values(), strict=True)
        return super().penalty() + len(self.game) * sum(price * room for price, room in pairs)

    @evaluating()
    def posed(self, penalty: float | None, margin: float) -> Any:
        """The model, to be minimised. Each of the leader's limits must hold with this share to spare.

        The complementarity products are penalised with this weight, or without one constrained to zero.
        """
        model = self.model
        self.payoff = SharedFormula(self, self.leader.payoff, self._start, self._typical_game)
        # The payoff's constant is left out, since it would only use up the solver's digits. In this unit each
        # user's part is about 1, as their part in the penalty is.
        self._unit = self.payoff.scale / len(self.game)
        gain = self.payoff.written(self.payoff.moving) / self._unit
        model.limits = pyo.ConstraintList()
        for limit in self.leader.limits:
            excess = SharedFormula(self, limit.excess, self._start, self._typical_game).scaled()
            if not isinstance(excess, float):
                model.limits.add(excess <= -margin)
        model.products = pyo.Expression(expr=self.penalty())
        if penalty is None:
            model.complementarity = pyo.Constraint(expr=model.products <= 0)
        self.switches.start()
        model.objective = pyo.Objective(expr=(penalty or 0) * model.products - gain)
        return model

    def payoff_at(self, objective: float) -> float:
        """The leader's payoff that a value of the objective stands for, if the products are zero."""
        return self.payoff.value_at(self.payoff.constant, self.game, self._start) - objective * self._unit


class TwoPointLeaderProblem(LeaderProblem):
    """For all-or-nothing revocation, on whole ranges and without shared constraints.

    With the slope between a range's two ends as the marginal payoff, the KKT conditions say that a user on a
    bound does not prefer the other. One more product, share*(1 - share), keeps every user on a bound.
    """

    def _marginals(self, profile: Profile) -> dict[int, Any]:
        game, model = self.game, self.model
        revoking, keeping = (
            self.of_user(game.payoff.controlled, dict(enumerate(end.tolist())))
            for end in (game.d_min, game.d_max)
        )
        # How strictly each user must prefer their end, in units of their typical marginal payoff.
        model.preference = pyo.Param(mutable=True, initialize=0.0)
        spans, scales = self.spans.tolist(), self.marginal_scales.tolist()
        return {
            row: (keeping[row] - revoking[row]) / spans[row]
            - model.preference * scales[row] * (2 * model.share[row] - 1)
            for row in model.users
        }

    def penalty(self) -> Any:
        shares = zip(self.weights.tolist(), self.model.share.values(), strict=True)
        return KKTSystem.penalty(self) + sum(weight * share * (1 - share) for weight, share in shares)

    def posed(self, penalty: float | None, margin: float) -> Any:
        """The margin applies to the users too, since a tie that the solver misses tips one of them over."""
        self.model.preference.set_value(margin)
        return super().posed(penalty, margin)

    def candidate(self) -> Floats:
        return self.window.at_shares(np.round(np.nan_to_num(self.shares())))
