"""Quantities that a profile has, such as total data, welfare or a leader's payoff.

Each is written as the payoff of a *view*: a game with the same users, and the quantity's formula in place of
their payoff. A profile `d` has a choice for each *row*, a group of `count` identical users. A *sum* is a
total over users that the formula names.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from fedrevoke.arrays import Floats, accurate_sum
from fedrevoke.formula import Payoff, derivative
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium


@dataclass(frozen=True, eq=False)
class Measure:
    """`sign` times the sum over the rows of `weights` times the payoff of `view`.

    Either all users of a row are weighted alike, or the formula names `d` only inside totals.
    """

    view: Game
    weights: Floats
    # -1 turns a search for the least into one for the greatest.
    sign: int = 1
    # Reads the unsigned value from an equilibrium that has it already.
    stored: Callable[[Equilibrium], float] | None = None

    @classmethod
    def total_data(cls, game: Game) -> "Measure":
        return cls(game.with_payoff(payoff_from("d")), game.count, stored=attrgetter("total_data"))

    @classmethod
    def welfare(cls, game: Game) -> "Measure":
        return cls(game, game.count, stored=attrgetter("welfare"))

    @classmethod
    def priced_data(cls, game: Game, prices: float | Floats) -> "Measure":
        return cls(game.with_payoff(payoff_from("d")), game.count * prices)

    @classmethod
    def of_totals(cls, game: Game, formula: Payoff) -> "Measure":
        """A formula that is the same for all users, so that the first row's value is its value."""
        return cls(game.with_payoff(formula), np.eye(1, len(game))[0])

    @classmethod
    def squared_distance(cls, game: Game, anchor: Floats) -> "Measure":
        columns = {"anchor": anchor, "d_min": game.d_min, "d_max": game.d_max, "count": game.count}
        return cls(Game(payoff="(d - anchor)^2", parameters=columns), game.count)

    @property
    def fingerprint(self) -> bytes:
        """Equal for two measures of one game just if they are the same quantity."""
        payoff, digest = self.view.payoff, hashlib.sha256(f"{self.sign} {self.view.payoff.text}".encode())
        for column in (self.weights, *(self.view.parameters[name] for name in payoff.parameters)):
            digest.update(column.tobytes())
        return digest.digest()

    def __neg__(self) -> "Measure":
        return replace(self, sign=-self.sign)

    def of(self, equilibrium: Equilibrium) -> float:
        """At the entry's own `d`."""
        return self.sign * self.stored(equilibrium) if self.stored else self.at(equilibrium.d)

    @np.errstate(all="ignore")
    def at(self, d: Floats) -> float:
        return self.sign * accurate_sum(self.weights * Profile(self.view, d).payoffs())

    @np.errstate(all="ignore")
    def slopes(self, d: Floats) -> list[Floats]:
        """Parts that add up to the derivative in each row's `d`: directly, and through each sum.

        They cost O(n), since users meet only in the sums.
        """
        game, payoff, profile = self.view, self.view.payoff, Profile(self.view, d)
        weights = self.sign * self.weights
        parts = [weights * profile.marginals()]
        for each in game.sums:
            felt = weights * profile(derivative(payoff.own, each.symbol))
            parts.append(profile(each.slope) * each.pulled_back(felt))
        return parts
