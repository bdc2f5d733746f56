"""Each shared constraint, written as excess(d) <= 0, at one profile `d` and in floating point."""

from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows
from fedrevoke.models import Game, Profile

# An excess within this share of the terms that it adds up is 0 but for rounding.
_ROUNDING = 2.0**-48


class Excess:
    """One constraint at one profile. `value` is at most 0 where the constraint is met."""

    def __init__(self, text: str, view: Game, d: Floats) -> None:
        self.text, self.profile = text, Profile(view, d)
        self.formula = view.payoff
        self.value = float(self.profile(self.formula.own, slice(1))[0])

    @cached_property
    def size(self) -> float:
        """The sum of the sizes of all that the excess adds up, which says what a small `value` is."""
        addends = sum(abs(self.profile(part, slice(1))[0]) for part in sympy.Add.make_args(self.formula.own))
        return float(addends) + self.profile.game.total(np.abs(self.profile(self.formula.controlled)))

    @property
    def is_broken(self) -> bool:
        return not (self.value <= 0 or self.value <= 2 * _ROUNDING * self.size < np.inf)

    @property
    def room(self) -> float:
        """How much may be added."""
        return -self.value if -self.value > _ROUNDING * self.size else 0.0

    def added_by(self, rows: Rows, moves: Floats) -> Floats:
        """What one user of each row adds by playing their entry of `moves`."""
        term = self.formula.controlled
        return self.profile(term, rows, moves) - self.profile(term, rows)


def excesses(game: Game, d: Floats) -> list[Excess]:
    return [Excess(each.text, game.with_payoff(each.excess), d) for each in game.shared_constraints]
