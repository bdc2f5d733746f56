"""Goals: conditions `least <= f(z) <= most` that an equilibrium must meet to be of interest.

A point z lists the sides of a box: the totals, each a sum of one term over all users, and then the free
parameters. An example of f is a leader's payoff, and of a goal that it beats the best choice known.

A goal can drop a box, if the enclosure of f over it misses [least, most]. It can also shrink one. Write the
box as z = centre + half*u, with each u_j in [-1, 1]. By the mean value theorem,

    f(z) - f(centre) = sum over j of s_j*half_j*u_j,    with s_j in the enclosure of df/dz_j over the box.

So a point that meets the goal solves one linear equation in u, up to a known slack.

Boxes come in batches: an Interval with a row for each box and a column for each side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import Payoff, derivative, enclose, is_smooth, is_undefined, stays_real
from fedrevoke.intervals import Interval
from fedrevoke.intervals.combining import UNKNOWN, meet, where
from fedrevoke.intervals.sums import sum_above
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions


@dataclass(frozen=True, eq=False)
class BoxFormula:
    """The function f: an `expression` in the symbols of the `sides`, and in `constants`."""

    expression: sympy.Expr
    sides: list[sympy.Symbol]
    constants: dict[str, Interval]

    @classmethod
    def of(cls, formula: Payoff, terms: list[sympy.Expr], conditions: TotalsConditions) -> "BoxFormula":
        """From a formula in totals. `terms` has what a user adds to each, as `conditions` writes it."""
        symbols = {s: conditions.symbol_of[term] for s, term in zip(formula.sums, terms, strict=True)}
        expression = formula.in_totals.xreplace(symbols)
        names = (symbol.name for symbol in expression.free_symbols - set(conditions.sums))
        return cls(expression, conditions.sums, {name: conditions.constant(name) for name in names})

    def over(self, boxes: Interval) -> Interval:
        """An enclosure over each box. It is empty, with lo > hi, where f has no value anywhere in the box."""
        values = self._values(boxes)
        enclosure = enclose([self.expression], values)[0].broadcast(len(boxes.lo))
        # This turns an end that is unknown (NaN) into an infinite one.
        enclosure = meet(enclosure, Interval(np.float64(-np.inf), np.float64(np.inf)))
        return where(is_undefined(self.expression, enclose, values), Interval(np.inf, -np.inf), enclosure)

    def is_real(self, boxes: Interval) -> bool:
        """Whether f is proved to take no root or log of a negative number in any of the boxes."""
        return bool(np.all(stays_real(self.expression, enclose, self._values(boxes))))

    def slopes(self, boxes: Interval) -> Interval:
        """Enclosures of df/dz_j, with a column for each side. NaN where the mean value theorem may fail."""
        values, size = self._values(boxes), len(boxes.lo)
        is_regular = np.broadcast_to(is_smooth(self.expression, enclose, values, self.sides), size)
        enclosures = enclose(self._derivatives, values)
        columns = [where(is_regular, slope.broadcast(size), UNKNOWN) for slope in enclosures]
        return Interval(np.column_stack([c.lo for c in columns]), np.column_stack([c.hi for c in columns]))

    @cached_property
    def _derivatives(self) -> list[sympy.Expr]:
        return [derivative(self.expression, side) for side in self.sides]

    def _values(self, boxes: Interval) -> dict[str, Interval]:
        return self.constants | {side.name: boxes[:, k] for k, side in enumerate(self.sides)}


class GoalEquation(NamedTuple):
    """For each box, |row @ u - wanted| <= slack wherever the goal is met. All are 0 if nothing is known."""

    row: Floats
    wanted: Floats
    slack: Floats


@dataclass(frozen=True)
class Goal:
    """The condition least <= formula <= most."""

    formula: BoxFormula
    least: float = -np.inf
    most: float = np.inf

    def is_possible(self, boxes: Interval) -> Mask:
        """False for a box in which no point meets the goal."""
        values = self.formula.over(boxes)
        possible: Mask = (values.lo <= values.hi) & (values.hi >= self.least) & (values.lo <= self.most)
        return possible

    def is_sure(self, boxes: Interval) -> Mask:
        """True for a box in which every point meets the goal."""
        values = self.formula.over(boxes)
        sure: Mask = (values.lo >= self.least) & (values.hi <= self.most)
        return sure

    def equation(self, boxes: Interval) -> GoalEquation:
        """The mean value form. `row` is the midpoint of slopes*half, and their radii go into the slack."""
        centre, half = boxes.midpoint_radius()
        row, radii = (self.formula.slopes(boxes) * Interval.point(half)).midpoint_radius()
        allowed = meet(self.formula.over(boxes), Interval(np.float64(self.least), np.float64(self.most)))
        wanted, slack = (allowed - self.formula.over(Interval.point(centre))).midpoint_radius()
        slack = sum_above(np.column_stack([np.abs(slack), radii]))
        is_known = np.isfinite(slack)
        return GoalEquation(
            np.where(is_known[:, None], row, 0),
            np.where(is_known, wanted, 0),
            np.where(is_known, slack, 0),
        )
