"""Kinks in a smooth model, exactly.

A selector is written as `ahead - behind`, both at least 0, and a `weight` in [0, 1] mixes the two branches'
slopes. All is consistent just where (1 - weight)*ahead + weight*behind is 0, so a model minimises that too.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from fedrevoke.formula.compiler import Arithmetic

_SMOOTH = Arithmetic(float, lambda x, function: getattr(pyo, function.name)(x))


def value_of(expression: Any) -> float:
    """At the variables' present values. NaN at a pole, or where it has no real value."""
    try:
        value = pyo.value(expression, exception=False)
    except (ArithmeticError, ValueError):
        return np.nan
    return float(value) if isinstance(value, int | float) else np.nan


class _Switch(NamedTuple):
    selector: Any
    unit: float
    ahead: Any
    behind: Any
    weight: Any


class Switches:
    def __init__(self, model: Any) -> None:
        self.model = model
        self._made: dict[int, _Switch] = {}
        self.arithmetic = replace(
            _SMOOTH, maximum=self._maximum, if_positive=self._mixed, impulse=lambda *_: 0.0
        )

    @property
    def penalty(self) -> Any:
        return sum((1 - s.weight) * s.ahead + s.weight * s.behind for s in self._made.values())

    def hold_exactly(self) -> None:
        """For a model that does not minimise the penalty. Without this it would be a relaxation."""
        if self._made:
            self.model.switches_agree = pyo.Constraint(expr=self.penalty <= 0)

    def start(self) -> None:
        """From the other variables' values. An inner kink was made, and so is set, before an outer one."""
        for switch in self._made.values():
            lead = float(np.nan_to_num(value_of(switch.selector / switch.unit), posinf=0, neginf=0))
            for variable, value in zip(
                switch[2:], (max(lead, 0), max(-lead, 0), (np.sign(lead) + 1) / 2), strict=True
            ):
                variable.set_value(float(value))

    def _maximum(self, selector: Any, left: Any, right: Any) -> Any:
        switch = self._switch(selector)
        return (left if switch else right) if isinstance(switch, bool) else right + switch.unit * switch.ahead

    def _mixed(self, selector: Any, above: Any, below: Any) -> Any:
        switch = self._switch(selector)
        return (
            (above if switch else below)
            if isinstance(switch, bool)
            else below + switch.weight * (above - below)
        )

    def _switch(self, selector: Any) -> _Switch | bool:
        """Or just which branch it is, where the variables' bounds leave no choice."""
        if id(selector) in self._made:
            return self._made[id(selector)]
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

        ends = (selector, selector) if isinstance(selector, float) else compute_bounds_on_expr(selector)
        low, high = (
            default if end is None else end for end, default in zip(ends, (-np.inf, np.inf), strict=True)
        )
        if low > 0 or high < 0 or low == high:
            return bool(low > 0)
        if not self._made:
            self.model.switch, self.model.switch_definition = (
                pyo.VarList(bounds=(0, None)),
                pyo.ConstraintList(),
            )
        unit = max((abs(end) for end in (low, high) if np.isfinite(end)), default=0.0) or 1.0
        switch = _Switch(selector, unit, *(self.model.switch.add() for _ in range(3)))
        switch.weight.setub(1)
        self.model.switch_definition.add(selector / unit == switch.ahead - switch.behind)
        self._made[id(selector)] = switch
        return switch
