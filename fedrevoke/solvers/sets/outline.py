"""What is proved about where a continuum of equilibria lies.

Its coordinates are z = (d, T): each row's choice, and then some sums T_k = sum_i a_ki t_k(d_i). Every member
lies in a box of these, which a search has left. Where there are vertices, it lies in their hull too.

A *row* is a group of identical users. The *term* t_k is what one user adds to the k-th sum, and a_ki is row
i's number of users, or a weight in a network. The continuum is an `entry` of a Solution: its `ranges` bound
the choices, and its `_totals` the sums that the search pinned down. A *view* is the game with the formula of
some quantity, such as welfare, in place of its payoff.
"""

from typing import NamedTuple

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import d, enclose
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium
from fedrevoke.models.sums import LocalSum


class SumCoordinate(NamedTuple):
    """One T_k, with t_k as `term`, in the parameters of `game`, and the a_ki as `coefficients`.

    A sum over neighbours is one of these for each user.
    """

    game: Game
    term: sympy.Expr
    coefficients: Floats

    def terms(self, expression: sympy.Expr, choices: Interval) -> Interval:
        """Each row's coefficient times `expression`, which is the term or its slope."""
        (each,) = enclose([expression], own_values(self.game, choices))
        return each.broadcast(len(self.game)) * Interval.point(self.coefficients)


def own_values(game: Game, choices: Interval) -> dict[str, Interval]:
    return {name: Interval.point(column) for name, column in game.parameters.items()} | {d.name: choices}


def is_outlined(entry: Equilibrium) -> bool:
    """Whether the box is proved. A continuum that was only walked along may reach beyond its `ranges`."""
    return entry.vertices is not None or bool(entry._totals)


class Outline:
    """The `box` of z. Its first `size` sides are the choices, and the rest are the `sums`.

    Those are the sums that the search pinned down in `game`, and then any more that the formula of `view`
    names.
    """

    def __init__(self, game: Game, entry: Equilibrium, view: Game) -> None:
        assert entry.ranges is not None
        self.view, self.size, self.vertices = view, len(game), entry.vertices
        self.sums = [SumCoordinate(game, term, game.count) for term in entry._totals]
        # For each of the formula's sums, its places among the coordinates.
        self.places: dict[sympy.Symbol, slice] = {}
        pinned = list(entry._totals)
        for each in view.sums:
            symbol, term = each.symbol, each.term
            first = end = len(self.sums)
            if isinstance(each, LocalSum):
                self.sums += [
                    SumCoordinate(view, term, row) for row in each.weights_among(np.arange(self.size))
                ]
                end = len(self.sums)
            elif term in pinned:
                first, end = pinned.index(term), pinned.index(term) + 1
            else:
                self.sums.append(SumCoordinate(view, term, view.count))
                end += 1
            self.places[symbol] = slice(self.size + first, self.size + end)
        unknown = [(-np.inf, np.inf)] * (len(self.sums) - len(pinned))
        self.box = Interval(*np.vstack([entry.ranges, *entry._totals.values(), *unknown]).T.copy())

    def consistent(self, box: Interval) -> Interval:
        """With each sum narrowed to what the choices allow. A side that ends up empty holds no member."""
        lo, hi = box.lo.copy(), box.hi.copy()
        for place, each in enumerate(self.sums, self.size):
            reached = each.terms(each.term, box[: self.size]).total()
            lo[place], hi[place] = np.fmax(lo[place], reached.lo), np.fmin(hi[place], reached.hi)
        return Interval(lo, hi)

    def values(self, box: Interval) -> dict[str, Interval]:
        """An interval for each name in the view's `in_totals`, where a total includes the user's own term."""
        sums = {symbol.name: box[places].broadcast(self.size) for symbol, places in self.places.items()}
        return own_values(self.view, box[: self.size]) | sums
