"""Tests on how strongly users' responses move each other, which need no more than O(edges) numbers.

If the choices of two profiles differ by `step`, and each is a best response, then step = theta * (R @ step)
for some theta in [0, 1] and some R in the `Responses`. Where that forces step = 0, an equilibrium is alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrevoke.arrays import ULP, Floats, Rows
from fedrevoke.intervals import NEVER, Deadline, Interval
from fedrevoke.models import Game
from fedrevoke.models.linearisation import DENSE_LINKS
from fedrevoke.models.sums import Sum

_ROUNDS = 300
# It covers the rounding in a sum of as many terms as a game may have edges.
_UP = 1 + 1e-7


@dataclass(frozen=True)
class Responses:
    """For each of `rows` and each sum: a response's slope in that sum, and the slope of the user's term."""

    game: Game
    rows: Rows
    reactions: list[Interval]
    slopes: list[Interval]
    # About how sharply each payoff is curved, which is a good guess at weights for `margin`.
    stiffness: Floats

    @cached_property
    def _sizes(self) -> list[tuple[Floats, Floats, Sum]]:
        parts = zip(self.reactions, self.slopes, self.game.sums, strict=True)
        return [(r.magnitude, s.magnitude, each) for r, s, each in parts if np.any(s.magnitude != 0)]

    def at_most(self, moves: Floats) -> Floats:
        """The most that the others' moves of these sizes can move each response."""
        responses = np.zeros(len(self.rows))
        for reactions, slopes, each in self._sizes:
            felt = each.shifts(self.rows, slopes * moves)
            responses += np.where(felt == 0, 0, reactions * felt)
        return responses * _UP

    def spread(self, ways: Floats, deadline: Deadline = NEVER) -> Floats | None:
        """If responses contract, and each user is within `ways` of theirs: the way to the one equilibrium."""
        source = np.maximum(ways, max(1e-3 * float(ways.max(initial=0)), 1e-150))
        reach = source
        for _ in range(_ROUNDS):
            deadline.check()
            responses = self.at_most(reach)
            if not (responses < 1e100 * source).all():
                break
            # Any positive vector that the responses shrink is a proof; the iteration only looks for one.
            if (reach - responses > source / 2).all():
                return 2 * _UP * reach if ways.any() else ways
            reach = source + responses
        return None

    def dense(self) -> Interval:
        size = len(self.rows)
        matrix = Interval.point(np.zeros((size, size)))
        for reaction, slope, each in zip(self.reactions, self.slopes, self.game.sums, strict=True):
            near = each.weights_among(self.rows)
            matrix += (
                reaction.broadcast(size)[:, None] * Interval.point(near) * slope.broadcast(size)[None, :]
            )
        return matrix

    def margin(self, weights: Floats) -> float:
        """A number m with x @ weights*(I - R) @ x >= m * x @ weights*x for every R; of use if above 0."""
        size = len(self.rows)
        if size > DENSE_LINKS:
            return 0.0
        # Any positive numbers serve as the roots of the weights, so their rounding does not matter.
        roots = Interval.point(np.sqrt(weights))
        scaled = self.dense() * roots[:, None] / roots[None, :]
        twice = scaled + Interval(scaled.lo.T, scaled.hi.T)
        middle = twice.lo / 4 + twice.hi / 4
        radius = np.maximum(twice.hi / 2 - middle, middle - twice.lo / 2) * _UP
        if not np.isfinite(radius).all():
            return 0.0
        matrix = np.eye(size) - middle
        least = float(np.linalg.eigvalsh(matrix)[0]) * 0.99
        try:
            # If Cholesky's method ends in floating point, the matrix is definite to within `rounding` (Rump).
            np.linalg.cholesky(matrix - least * np.eye(size))
        except np.linalg.LinAlgError:
            return 0.0
        rounding = 4 * (size + 2) * ULP * size * (1 + abs(least))
        return least - rounding - float(radius.sum(axis=1).max()) * _UP

    def errors(self, ways: Floats, deadline: Deadline = NEVER) -> Floats | None:
        """As `spread`; or, where I - R is a P-matrix by `margin`, the looser bound that this gives."""
        if (reach := self.spread(ways, deadline)) is not None:
            return reach
        for trial in (self.stiffness, np.ones(len(ways)))[: 1 + bool(np.ptp(self.stiffness))]:
            deadline.check()
            if np.isfinite(trial).all() and trial.min() > 0 and (margin := self.margin(trial)) > 0:
                # With the best responses as the other point: (I - R) @ step is off by at most R @ ways.
                off = float(np.sqrt(trial @ self.at_most(ways) ** 2))
                bound: Floats = (ways + off / margin / np.sqrt(trial)) * _UP
                return bound
        return None
