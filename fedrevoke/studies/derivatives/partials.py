"""How a parameter enters an equation, while the free users and the prices stand still.

The equation of row i is an expression e_i in that row's choice, its parameters and its sums s_ik. A change
in row j's value of a parameter reaches it directly if i = j, and through each sum, in which it changes row
j's term t_jk. If the parameter is the bound that row j stands on, it carries their choice along too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import d as strategy
from fedrevoke.formula import derivative
from fedrevoke.models import Profile
from fedrevoke.models.sums import Sum

_derivative = lru_cache(maxsize=1024)(derivative)


def carried_by(profile: Profile, name: str) -> Floats:
    """1 for each row that stands on the bound with this name, and otherwise 0."""
    is_bound = name in ("d_min", "d_max")
    carried: Floats = (profile.d == profile.game.parameters[name]) * float(is_bound)
    return carried


class _Channel(NamedTuple):
    """A sum, each row's slope of its term in the parameter, and each equation's slope in the sum."""

    sum: Sum
    term_slopes: Floats
    effects: Floats


class Partials:
    """Of one `expression`, for these `rows`."""

    def __init__(self, profile: Profile, expression: sympy.Expr, rows: Rows) -> None:
        self.profile, self.expression, self.rows = profile, expression, rows
        self.sums = profile.game.sums
        self.effects = [profile(_derivative(expression, each.symbol), rows) for each in self.sums]

    def change(self, name: str, direction: Floats) -> Floats:
        """In each equation, when each row's value moves by its entry of `direction`."""
        change = self._slopes(self.expression, name, self.rows) * direction[self.rows]
        for channel in self._channels(name):
            moved = np.where(direction == 0, 0, channel.term_slopes * direction)
            change = change + channel.effects * channel.sum.faced(moved)[self.rows]
        if name == "count":
            # One more user adds a whole term to everyone's totals.
            for each, effects in zip(self.sums, self.effects, strict=True):
                change = change + effects * (self.profile(each.term) @ direction)
        return change

    def gradient(self, name: str, weights: Floats) -> Floats:
        """Of the weighted sum of the equations, in each row's value. It is the transpose of `change`."""
        gradient = self._spread(weights * self._slopes(self.expression, name, self.rows))
        for channel in self._channels(name):
            gradient += channel.term_slopes * self.per_term(channel.sum, channel.effects, weights)
        if name == "count":
            for each, effects in zip(self.sums, self.effects, strict=True):
                gradient += self.profile(each.term) * (effects @ weights)
        return gradient

    def per_term(self, which: Sum, effects: Floats, weights: Floats) -> Floats:
        """The slope of the weighted sum of the equations in each row's term of one sum."""
        return which.pulled_back(self._spread(weights * effects))

    def _channels(self, name: str) -> list[_Channel]:
        """The sums whose terms the parameter changes."""
        slopes = (self._slopes(each.term, name, slice(None)) for each in self.sums)
        channels = map(_Channel, self.sums, slopes, self.effects)
        return [channel for channel in channels if channel.term_slopes.any()]

    def _slopes(self, expression: sympy.Expr, name: str, rows: slice | Rows) -> Floats:
        """In a row's own value of the parameter, with its sums held fixed."""
        slopes = self.profile(_derivative(expression, sympy.Symbol(name)), rows)
        if expression is not self.expression:
            # A term such as d^r has the slope d^r*log(d) in r, which is 0 at d = 0 and not 0*inf.
            slopes = np.nan_to_num(slopes)
        if (carried := carried_by(self.profile, name)[rows]).any():
            slopes = slopes + np.where(carried, self.profile(_derivative(expression, strategy), rows), 0)
        return slopes

    def _spread(self, values: Floats) -> Floats:
        """With 0 for each row that has no equation."""
        spread = np.zeros(len(self.profile.d))
        spread[self.rows] = values
        return spread
