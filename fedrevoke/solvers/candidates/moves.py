"""Which moves refute a profile, in a game whose last players put prices on shared constraints.

Write the constraints as g <= 0, where g is the *excess*, with prices p. Let u(y) be a user's payoff from the
choice y. At an equilibrium no *allowed* move pays: none that keeps g <= 0. The searches see the priced game,
in which a user earns u(y) - p . g(y) and may move anywhere. Its first-order points are the KKT points of the
constrained game. A move *refutes* a box of profiles if it shows that the box holds no equilibrium.

- If u is concave, the priced payoff is too, so a KKT point is its maximum. Any move that raises the priced
  payoff then shows that a box holds no KKT point.
- Otherwise a KKT point may be an equilibrium although a move that breaks a constraint would pay. Such a
  user is *confined*: a move refutes a box only if it raises u itself, and is allowed throughout the box.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.formula import enclose
from fedrevoke.intervals import Interval

Values = Mapping[str, Interval]

# The best move that is found often ends just beyond a limit. These shares of it are tried as well.
SHORTER_MOVES = (1 - 1e-9, 1 - 1e-6, 0.999, 0.9, 0.5)


class PricedConstraint(NamedTuple):
    """In the priced payoff's symbols: the `price`, and the `excess` that a user sees.

    `usage` is the part of the excess that their own choice adds, and `slope` is its derivative.
    """

    price: sympy.Symbol
    excess: sympy.Expr
    usage: sympy.Expr
    slope: sympy.Expr


@dataclass(frozen=True, eq=False)
class AllowedMoves:
    """By default there are no `constraints`, and every move counts.

    `is_confined` has an entry for each row, a group of identical users. The methods' `values` are the box, as
    an interval for each name in the payoff: "d" holds the present choices of `rows`, and each total over
    users leaves the user out. A `move` is the choice to which they would go.
    """

    constraints: tuple[PricedConstraint, ...] = ()
    is_confined: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @property
    def confines_anyone(self) -> bool:
        return bool(self.is_confined.any())

    def unpriced(self, rows: Rows | int, values: Values) -> dict[str, Interval]:
        """The values with which to compare two payoffs: confined users pay no price in them."""
        values = dict(values)
        for name in (each.price.name for each in self.constraints if self.confines_anyone):
            ends = (values[name].lo, values[name].hi)
            values[name] = Interval(*(np.where(self.is_confined[rows], 0.0, end) for end in ends))
        return values

    def counts(self, rows: Rows | int, values: Values, move: Floats) -> Mask | bool:
        """Whether the move is open to the user from every profile in the box that meets the constraints.

        So it is if, for each constraint, the move adds nothing to the excess or leaves it at most 0.
        """
        if not self.confines_anyone:
            return True
        here, there = values["d"], Interval.point(move)
        on_the_way = {**values, "d": Interval(np.minimum(here.lo, move), np.maximum(here.hi, move))}
        is_allowed: Mask | bool = True
        for constraint in self.constraints:
            excess, usage = enclose([constraint.excess, constraint.usage], {**values, "d": there})
            by_value = usage - enclose([constraint.usage], values)[0]
            by_slope = enclose([constraint.slope], on_the_way)[0] * (there - here)
            is_allowed = is_allowed & ((excess.hi <= 0) | (by_value.hi <= 0) | (by_slope.hi <= 0))
        return ~self.is_confined[rows] | is_allowed

    def must_peak(self, rows: Rows | int, values: Values) -> Mask | bool:
        """Whether an equilibrium in the box is a local maximum of the user's priced payoff.

        Only then do second-order conditions apply. A confined user must be free to move a little both ways,
        so each constraint must be slack or out of their reach.
        """
        if not self.confines_anyone:
            return True
        is_free: Mask | bool = True
        for constraint in self.constraints:
            is_slack = enclose([constraint.excess], values)[0].hi < 0
            anywhere = {**values, "d": Interval(np.float64(-np.inf), np.float64(np.inf))}
            is_free = is_free & (is_slack | (enclose([constraint.slope], anywhere)[0].magnitude == 0))
        return ~self.is_confined[rows] | is_free

    def shortened(self, start: Floats, move: Floats) -> Floats:
        """The move, and shorter ones in its direction that are more likely to be allowed, on a new axis."""
        shorter = (start + share * (move - start) for share in SHORTER_MOVES if self.confines_anyone)
        return np.array([move, *shorter])


EVERY_MOVE = AllowedMoves()
