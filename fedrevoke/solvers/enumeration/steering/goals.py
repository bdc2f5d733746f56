"""Formulas in the sides of a box, which an equilibrium must keep within a range to be of interest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import ULP, Floats, Mask
from fedrevoke.formula import Payoff, derivative, enclose, is_smooth, is_undefined, stays_real
from fedrevoke.intervals import Interval
from fedrevoke.solvers.enumeration.totals.batches import UNKNOWN, meet, middle, where
from fedrevoke.solvers.enumeration.totals.conditions import Conditions


@dataclass(frozen=True, eq=False)
class Measure:
    """Boxes have one row each, and one column a side."""

    expression: sympy.Expr
    sides: list[sympy.Symbol]
    constants: dict[str, Interval]

    @classmethod
    def of(cls, formula: Payoff, conditions: Conditions) -> "Measure":
        """Its terms must be watched."""
        symbols = {s: conditions.symbol_of[term] for s, term in zip(formula.sums, formula.terms, strict=True)}
        expression = formula.in_totals.xreplace(symbols)
        names = (symbol.name for symbol in expression.free_symbols - set(conditions.sums))
        return cls(expression, conditions.sums, {name: conditions.constant(name) for name in names})

    @cached_property
    def _slopes(self) -> list[sympy.Expr]:
        return [derivative(self.expression, side) for side in self.sides]

    def _values(self, boxes: Interval) -> dict[str, Interval]:
        return self.constants | {side.name: boxes[:, k] for k, side in enumerate(self.sides)}

    def over(self, boxes: Interval) -> Interval:
        """It is empty where the formula has no value at all."""
        values = self._values(boxes)
        found = enclose([self.expression], values)[0].broadcast(len(boxes.lo))
        found = meet(found, Interval(np.float64(-np.inf), np.float64(np.inf)))
        return where(is_undefined(self.expression, enclose, values), Interval(np.inf, -np.inf), found)

    def is_real(self, boxes: Interval) -> bool:
        return bool(np.all(stays_real(self.expression, enclose, self._values(boxes))))

    def slopes(self, boxes: Interval) -> Interval:
        """NaN where the mean value theorem may fail."""
        values, size = self._values(boxes), len(boxes.lo)
        is_regular = np.broadcast_to(is_smooth(self.expression, enclose, values, self.sides), size)
        parts = [where(is_regular, slope.broadcast(size), UNKNOWN) for slope in enclose(self._slopes, values)]
        return Interval(np.column_stack([p.lo for p in parts]), np.column_stack([p.hi for p in parts]))


@dataclass(frozen=True)
class Goal:
    measure: Measure
    least: float = -np.inf
    most: float = np.inf

    def is_possible(self, boxes: Interval) -> Mask:
        found = self.measure.over(boxes)
        possible: Mask = (found.lo <= found.hi) & (found.hi >= self.least) & (found.lo <= self.most)
        return possible

    def is_sure(self, boxes: Interval) -> Mask:
        found = self.measure.over(boxes)
        sure: Mask = (found.lo >= self.least) & (found.hi <= self.most)
        return sure

    def equation(self, boxes: Interval) -> tuple[Floats, Floats, Floats]:
        """With a box at centre + half*u: row @ u = wanted +- slack. All are 0 where nothing is known."""
        centre, half = middle(boxes)
        row, bend = middle(self.measure.slopes(boxes) * Interval.point(half))
        allowed = meet(self.measure.over(boxes), Interval(np.float64(self.least), np.float64(self.most)))
        wanted, slack = middle(allowed - self.measure.over(Interval.point(centre)))
        slack = np.abs(slack) + bend.sum(axis=1)
        slack += 16 * ULP * (slack + np.abs(row).sum(axis=1) + np.abs(wanted))
        is_known = np.isfinite(slack)
        return (
            np.where(is_known[:, None], row, 0),
            np.where(is_known, wanted, 0),
            np.where(is_known, slack, 0),
        )
