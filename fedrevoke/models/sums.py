"""The sums through which users meet.

Each user j adds a term t_j, which depends on their own choice and parameters. User i faces

    s_i = the sum over j != i of w_ij * t_j.

A kind of sum is a choice of the weights w. In a `Total` they are all 1, so everything costs O(n). In a
`LocalSum` they are a sparse matrix. Arrays have an entry for each row, and a row may stand for `count` users.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
import sympy

from fedrevoke.arrays import BLOCK, Floats, Rows, compact
from fedrevoke.formula import neighbours, others
from fedrevoke.intervals import Interval
from fedrevoke.intervals.rounding import enlarged
from fedrevoke.intervals.sums import sum_above, sums_of_others
from fedrevoke.models.network import Network

if TYPE_CHECKING:
    from fedrevoke.models.game import Game

# Where each function of the language that is not a total finds its weights.
WEIGHTS: dict[sympy.Function, Callable[["Game"], Network]] = {neighbours: attrgetter("network")}


@dataclass(frozen=True, eq=False)
class Sum(ABC):
    """`symbol` stands for s_i in the payoff's expressions, `term` is t_j, and `slope` is its derivative."""

    symbol: sympy.Symbol
    term: sympy.Expr
    slope: sympy.Expr

    @abstractmethod
    def faced(self, terms: Floats) -> Floats:
        """Each s_i, in floating point. `terms` may be overwritten."""

    @abstractmethod
    def gross(self, terms: Floats) -> Floats:
        """Each s_i as it would be if nothing in it cancelled."""

    @abstractmethod
    def enclosure(self, terms: Interval) -> Interval:
        """Each s_i for any terms in these intervals, with its rounding."""

    @abstractmethod
    def shifts(self, rows: Rows, moves: Floats) -> Floats:
        """For each of `rows`, a proved bound on |change in s_i| if only their terms move, by these sizes."""

    @abstractmethod
    def greatest_shift(self, rows: Rows, moves: Floats) -> float:
        """One such bound for all users, also those outside `rows`."""

    @abstractmethod
    def pulled_back(self, slopes: Floats) -> Floats:
        """The chain rule: from a function's slope in each s_i to its slope in each row's term."""

    @abstractmethod
    def sources_of(self, user: int) -> tuple[Rows, Floats]:
        """Who counts in one user's sum, and their weights. Here a row with a `count` is spelled out."""

    @abstractmethod
    def weights_among(self, rows: Rows) -> Floats:
        """The square matrix of w_ij, for rows that each hold one user."""


@dataclass(frozen=True, eq=False)
class Total(Sum):
    """Over all other users. With the user's own term it is the same number for everyone."""

    count: Floats
    population: int

    def faced(self, terms: Floats) -> Floats:
        count = self.count
        # The largest term is left out and added back, so that no user's sum is lost to cancellation.
        largest = int(np.abs(terms).argmax() if len(terms) <= BLOCK or terms.min() < 0 else terms.argmax())
        peak, terms[largest] = terms[largest], 0
        with np.errstate(all="ignore"):
            rest = (terms if self.population == len(terms) else terms * count).sum()
            if count[largest] > 1:
                rest += (count[largest] - 1) * peak
            sums: Floats = np.subtract(rest + peak, terms, out=terms)
        sums[largest] = rest
        return sums

    def gross(self, terms: Floats) -> Floats:
        return self.faced(np.abs(terms))

    def enclosure(self, terms: Interval) -> Interval:
        return sums_of_others(terms.broadcast(len(self.count)), self.count)

    def shifts(self, rows: Rows, moves: Floats) -> Floats:
        bounds: Floats = enlarged(self.greatest_shift(rows, moves) - moves, 1)
        return bounds

    def greatest_shift(self, rows: Rows, moves: Floats) -> float:
        return float(sum_above(moves * self.count[compact(rows)], roundings=1))

    def pulled_back(self, slopes: Floats) -> Floats:
        pulled: Floats = self.count * slopes.sum() - slopes
        return pulled

    def sources_of(self, user: int) -> tuple[Rows, Floats]:
        return np.delete(np.arange(self.population), user), np.ones(self.population - 1)

    def weights_among(self, rows: Rows) -> Floats:
        return 1 - np.eye(len(rows))


@dataclass(frozen=True, eq=False)
class LocalSum(Sum):
    """Over each user's neighbours in a network. Every row holds one user."""

    network: Network

    def faced(self, terms: Floats) -> Floats:
        sums: Floats = self.network.weights @ terms
        return sums

    def gross(self, terms: Floats) -> Floats:
        sums: Floats = self.network.sizes @ np.abs(terms)
        return sums

    def enclosure(self, terms: Interval) -> Interval:
        return self.network.summed(terms)

    def shifts(self, rows: Rows, moves: Floats) -> Floats:
        return self._all_shifts(rows, moves)[rows]

    def greatest_shift(self, rows: Rows, moves: Floats) -> float:
        return float(self._all_shifts(rows, moves).max())

    def _all_shifts(self, rows: Rows, moves: Floats) -> Floats:
        """Nothing cancels, and a sum of m products has m roundings, where m is below the number of users."""
        users = self.network.weights.shape[0]
        bounds: Floats = enlarged(self.gross(np.bincount(rows, moves, users).astype(float)), users)
        return bounds

    def pulled_back(self, slopes: Floats) -> Floats:
        pulled: Floats = slopes @ self.network.weights
        return pulled

    def sources_of(self, user: int) -> tuple[Rows, Floats]:
        return self.network.of(user)

    def weights_among(self, rows: Rows) -> Floats:
        weights: Floats = self.network.weights[rows][:, rows].toarray()
        return weights


def sums_of(game: "Game") -> tuple[Sum, ...]:
    """The sums in the game's payoff, in the order of `payoff.sums`."""
    payoff = game.payoff
    parts = zip(payoff.summed_by, payoff.sums, payoff.terms, payoff.term_slopes, strict=True)
    return tuple(
        Total(symbol, term, slope, game.count, game.population)
        if function is others
        else LocalSum(symbol, term, slope, WEIGHTS[function](game))
        for function, symbol, term, slope in parts
    )
