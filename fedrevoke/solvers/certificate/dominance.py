"""Two tests that an equilibrium is alone in a box, from how strongly users' best responses move each other.

Let R_ij be the slope of user i's best response in user j's choice, known to lie in an interval over the box.
By the mean value theorem, if two profiles differ by z, their best responses differ by t*(R @ z) for some such
R. Here each t_i is in [0, 1], because a bound or a kink can only shorten a response. Two equilibria would
have z = t*(R @ z). Either of these forces z = 0:

- Contraction: |R| @ y < y for some y > 0. It needs no matrix, and costs O(edges) a round.
- Strong monotonicity: z @ W @ (I - R) @ z >= m * z @ W @ z for a positive diagonal W and some m > 0.

Each also bounds the distance from any profile to that equilibrium, given each user's distance from their best
response.

A *sum* is a total over other users, or over neighbours, that enters the payoff. User j adds weight_ij times
their *term* to the one that user i faces. `rows` are the users who can move.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import NEVER, Deadline, Interval
from fedrevoke.intervals.linear import least_eigenvalue_below
from fedrevoke.intervals.rounding import enlarged
from fedrevoke.models import Game
from fedrevoke.models.linearisation import DENSE_LINKS
from fedrevoke.models.sums import Sum

# The search for y ends in this many rounds if |R|'s spectral radius is up to about 0.997.
_ROUNDS = 300
# y must be positive, so no distance counts as less than `_LEAST_SHARE` of the largest, or than
# `_LEAST_DISTANCE`.
_LEAST_SHARE, _LEAST_DISTANCE = 1e-3, 1e-150
# An iteration that has grown by this factor diverges, and is stopped before it overflows.
_DIVERGED = 1e100


@dataclass(frozen=True)
class ResponseSlopes:
    """R among `rows`, as R_ij = the sum over the game's sums of reaction_i * weight_ij * slope_j.

    For each sum, `reactions` has a best response's slope in it, and `slopes` that of a user's own term.
    `stiffness` is about how sharply each payoff is curved, which is a good guess at W.
    """

    game: Game
    rows: Rows
    reactions: list[Interval]
    slopes: list[Interval]
    stiffness: Floats

    @cached_property
    def _sizes(self) -> list[tuple[Floats, Floats, Sum]]:
        parts = zip(self.reactions, self.slopes, self.game.sums, strict=True)
        return [(r.magnitude, s.magnitude, each) for r, s, each in parts if np.any(s.magnitude != 0)]

    def at_most(self, moves: Floats) -> Floats:
        """An upper bound on |R| @ moves: how far the others' moves of these sizes move each response."""
        responses = np.zeros(len(self.rows))
        for reactions, slopes, each in self._sizes:
            shifts = each.shifts(self.rows, slopes * moves)
            responses += np.where(shifts == 0, 0, reactions * shifts)
        bound: Floats = enlarged(responses, len(self._sizes) + 1)
        return bound

    def dense(self) -> Interval:
        """R as a matrix."""
        size = len(self.rows)
        matrix = Interval.point(np.zeros((size, size)))
        for reaction, slope, each in zip(self.reactions, self.slopes, self.game.sums, strict=True):
            weights = Interval.point(each.weights_among(self.rows))
            matrix += reaction.broadcast(size)[:, None] * weights * slope.broadcast(size)[None, :]
        return matrix

    def errors(self, distances: Floats, deadline: Deadline = NEVER) -> Floats | None:
        """How far each user is from the one equilibrium, if they are within `distances` of a best response.

        None if neither test passes.
        """
        errors = self.errors_by_contraction(distances, deadline)
        return self._errors_by_monotonicity(distances, deadline) if errors is None else errors

    def errors_by_contraction(self, distances: Floats, deadline: Deadline = NEVER) -> Floats | None:
        """The errors obey e <= distances + |R| @ e. So if y - |R| @ y > distances/2, then e <= 2*y."""
        source = np.maximum(distances, max(_LEAST_SHARE * float(distances.max(initial=0)), _LEAST_DISTANCE))
        y = source
        for _ in range(_ROUNDS):
            deadline.check()
            responses = self.at_most(y)
            if not (responses < _DIVERGED * source).all():
                break
            # Rounding is monotone, so a rounded difference above a float is above it exactly.
            if (y - responses > source / 2).all():
                return 2 * y if distances.any() else distances
            y = source + responses
        return None

    def _errors_by_monotonicity(self, distances: Floats, deadline: Deadline) -> Floats | None:
        """Let z lead from the equilibrium to the best responses, and let |x| mean sqrt(x @ W @ x).

        Then m*|z|^2 <= z @ W @ (I - R) @ z <= |z| * |at_most(distances)|, which bounds |z| and so each z_i.
        """
        trials = [self.stiffness]
        if np.ptp(self.stiffness):
            trials.append(np.ones(len(distances)))
        for weights in trials:
            deadline.check()
            if not (np.isfinite(weights).all() and weights.min() > 0):
                continue
            if (modulus := self.monotonicity(weights)) > 0:
                norm = float(np.sqrt(weights @ self.at_most(distances) ** 2))
                # The sum has n + 1 roundings. Two roots, two divisions and the addition make five more, and
                # three cover W's being the squares of rounded roots.
                bound: Floats = enlarged(distances + norm / modulus / np.sqrt(weights), len(weights) + 9)
                return bound
        return None

    def monotonicity(self, weights: Floats) -> float:
        """An m for W = diag(weights), from the eigenvalues of I - R once it is scaled and made symmetric."""
        size = len(self.rows)
        if size > DENSE_LINKS:
            return -np.inf
        # Any positive numbers serve as the roots of W, so their rounding does not matter.
        roots = Interval.point(np.sqrt(weights))
        halved = self.dense() * Interval.point(roots.lo[:, None] / 2) / roots[None, :]
        symmetric = halved + Interval(halved.lo.T, halved.hi.T)
        return least_eigenvalue_below(Interval.point(np.eye(size)) - symmetric)
