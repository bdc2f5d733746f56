"""The linearised equations of an equilibrium, in the moves x of the free users and y of the prices:

    A x + B y = f
    C x       = h.

A is the Jacobian of the users' equations, B has a column for each price's effect on them, and C has a row
for each constraint's slopes. A alone may be singular, as it is for linear payoffs under a cap. So the second
line, times B R for a diagonal R, is added to the first (the augmented Lagrangian form):

    M x + B y = f + B R h,  where M = A + B R C.

That changes no solution, and M is again a diagonal plus a few ranks, so that it is solved in O(n). Putting
x = M^-1 (f + B R h - B y) into C x = h leaves a small system for y, whose matrix is C M^-1 B.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Linearisation

# A solution that misses its equations by more than this share of their terms is none.
_RESIDUAL = 1e-7
# A difference below this share of its terms is 0.
_CANCELLED = 1e-12
# Each step of inverse iteration brings out the slowest mode by its ratio to the next.
_ITERATIONS = 8


class Moves(NamedTuple):
    choices: Floats
    prices: Floats


@dataclass(frozen=True)
class Jacobian:
    """`users` is A, `price_effects` is B, and `constraint_slopes` is C."""

    users: Linearisation
    price_effects: Floats
    constraint_slopes: Floats

    def transposed(self) -> "Jacobian":
        return Jacobian(self.users.transposed(), self.constraint_slopes.T, self.price_effects.T)

    def solve(self, f: Floats, h: Floats) -> Moves:
        """NaN if the system has no solution, or the iteration for a large network did not reach one."""
        if not len(h):
            return Moves(_solved(self.users, f), h)
        x = _solved(self._augmented, f + self._weighted_effects @ h)
        try:
            y = np.linalg.solve(
                self.constraint_slopes @ self._moves_per_price, self.constraint_slopes @ x - h
            )
        except np.linalg.LinAlgError:
            y = np.full(len(h), np.nan)
        choices = x - self._moves_per_price @ y
        # A price often undoes a push exactly, and what rounding leaves of that is no move.
        choices[np.abs(choices) <= _CANCELLED * np.abs(x)] = 0
        return Moves(choices, y.astype(float))

    def slowest_rate(self) -> float:
        """About the least |rate| in A x + B y = rate*|curvature|*x with C x = 0; or 0 if it is singular.

        Those are the modes of best-response play in which the prices keep the constraints binding.
        """
        weights, still = np.abs(self.users.curvature), np.zeros(len(self.constraint_slopes))
        x = self.solve(
            np.random.default_rng(0).normal(size=len(weights)) * _row_sizes(self.users), still
        ).choices
        growth = 0.0 if np.isfinite(x).all() else np.nan
        for _ in range(_ITERATIONS):
            if not np.abs(x).max() > 0:
                break
            x = self.solve(weights * x / np.abs(x).max(), still).choices
            growth = float(np.abs(x).max())
        return 0.0 if np.isnan(growth) else np.inf if growth == 0 else 1 / growth

    @cached_property
    def _weighted_effects(self) -> Floats:
        """B R. Each rank that it adds is twice the size of A, so that the two cannot cancel."""
        effects, slopes = self.price_effects, self.constraint_slopes.T
        sizes = np.abs(self.users.diagonal) + self.users.felt(np.ones(len(effects)))
        sizes = np.where((effects != 0) & (slopes != 0), sizes[:, None], 0).max(axis=0)
        return effects * np.where(sizes > 0, 2 * sizes / np.abs(effects * slopes).sum(axis=0), 1)

    @cached_property
    def _augmented(self) -> Linearisation:
        effects = np.hstack([self.users.effects, self._weighted_effects])
        return replace(
            self.users, effects=effects, sources=np.hstack([self.users.sources, self.constraint_slopes.T])
        )

    @cached_property
    def _moves_per_price(self) -> Floats:
        return np.column_stack([_solved(self._augmented, column) for column in self.price_effects.T])


def _solved(matrix: Linearisation, wanted: Floats) -> Floats:
    """`Linearisation.solve` gives its best try whatever happens, so that is checked."""
    x, sizes = matrix.solve(wanted), _row_sizes(matrix)
    missed = (np.abs(matrix.times(x) - wanted) / sizes).max(initial=0)
    terms = (np.abs(wanted) / sizes + np.abs(x)).max(initial=0)
    return x if missed <= _RESIDUAL * terms else np.full(len(x), np.nan)


def _row_sizes(matrix: Linearisation) -> Floats:
    sizes = np.abs(matrix.diagonal) + matrix.felt(np.ones(len(matrix.diagonal)))
    return np.where(sizes > 0, sizes, 1)
