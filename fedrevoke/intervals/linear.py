"""Verified linear algebra: bounds that hold for every matrix in an interval matrix, whatever BLAS rounds.

An entry of a product with inner dimension n has n roundings, so it is within gamma_n * (|A| @ |B|) of the
exact one; see `rounding`. LAPACK only ever proposes an inverse or an eigenvalue, which is then checked.
Absolute values and inequalities are entry by entry.
"""

from typing import Any, NamedTuple

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals.rounding import below, enlarged, rounding_error
from fedrevoke.intervals.sums import sum_above
from fedrevoke.intervals.vectorised import Interval

# Each round of scaling halves the orders of magnitude between rows, and between columns.
_SCALING_ROUNDS = 4
# A proposed bound is raised by this factor, and by this share of its largest entry, to pass a strict check.
_INFLATION, _LEAST_SHARE = 1.01, 1e-9
# Cholesky's method is tried at this share of the computed eigenvalue, where it has room to succeed.
_EIGENVALUE_SHARE = 0.99


def product_above(left: Any, right: Floats, roundings: int = 0) -> Any:
    """An upper bound on left @ right, where no entry is below 0. `left` may be a stack, or sparse.

    `roundings` counts those that an entry of `left` and one of `right` have between them.
    """
    return enlarged(left @ right, left.shape[-1] + roundings)


def residual_above(inverse: Floats, matrix: Floats) -> Floats:
    """An upper bound on |I - inverse @ matrix|: the computed one, plus what the product may have lost."""
    lost = rounding_error(np.abs(inverse) @ np.abs(matrix), len(matrix))
    residual: Floats = enlarged(np.abs(np.eye(len(matrix)) - inverse @ matrix) + lost, 2)
    return residual


class SolutionBound(NamedTuple):
    """What is proved of every solution z of A @ z = b.

    |z| <= `size`. More sharply, z = `inverse` @ v + w, for some |v| <= `right_side` and |w| <= `remainder`.
    That form keeps the signs in `inverse`, so a linear function of z can be bounded with its cancellation.
    """

    size: Floats
    inverse: Floats
    right_side: Floats
    remainder: Floats
    determinant_sign: float


class _Iteration(NamedTuple):
    """The map from x to first_step + contraction @ x, which are |C| @ |b| and G in `solution_bound`."""

    first_step: Floats
    contraction: Floats

    @classmethod
    def of(cls, inverse: Floats, residual: Floats, radius: Floats, right_side: Floats) -> "_Iteration":
        contraction = enlarged(residual + np.abs(inverse) @ radius, len(radius) + 1)
        return cls(product_above(np.abs(inverse), right_side), contraction)

    def shrinks(self, y: Floats) -> bool:
        return bool((y > 0).all() and (product_above(self.contraction, y) < y).all())

    def stays_within(self, x: Floats) -> bool:
        return bool((enlarged(self.first_step + self.contraction @ x, len(x) + 1) <= x).all())


def solution_bound(matrix: Interval, right_side: Floats) -> SolutionBound | None:
    """For A @ z = b, with any A in `matrix` and any |b| <= `right_side`. None if some A may be singular.

    Let M be the midpoint matrix, D the radius, and C a rounded inverse of M. Then

        z = C @ b + (I - C @ A) @ z,   and   |I - C @ A| <= G = |I - C @ M| + |C| @ D.

    Two inequalities are checked:

        G @ y < y for some y > 0       so G's spectral radius is below 1, and every A is regular;
        |C| @ |b| + G @ x <= x         so |z| <= x.

    Last, z = C @ (b - (A - M) @ z) + (I - C @ M) @ z gives v and w.
    """
    size = len(right_side)
    if not size:
        return SolutionBound(right_side, np.empty((0, 0)), right_side, right_side, 1.0)
    midpoint, radius = matrix.midpoint_radius()
    if not (np.isfinite(radius).all() and np.isfinite(right_side).all()):
        return None
    rows, columns = _equilibration(midpoint)
    scaled = midpoint * rows * columns
    try:
        inverse = columns[:, None] * np.linalg.inv(scaled) * rows.T
        residual = residual_above(inverse, midpoint)
        iteration = _Iteration.of(inverse, residual, radius, right_side)
        # Propose y and x by solving (I - G) @ y = the columns' units, and (I - G) @ x = |C| @ |b|.
        gap = np.eye(size) - iteration.contraction * columns / columns[:, None]
        weights = columns * np.linalg.solve(gap, np.ones(size))
        bound = np.abs(columns * np.linalg.solve(gap, iteration.first_step / columns))
    except np.linalg.LinAlgError:
        return None
    bound = _INFLATION * bound + _LEAST_SHARE * np.max(bound / weights) * weights
    if not (iteration.shrinks(weights) and iteration.stays_within(bound)):
        return None
    return SolutionBound(
        size=bound,
        inverse=inverse,
        right_side=enlarged(right_side + radius @ bound, size + 1),
        remainder=product_above(residual, bound),
        determinant_sign=float(np.linalg.slogdet(scaled)[0]),
    )


def _equilibration(matrix: Floats) -> tuple[Floats, Floats]:
    """Factors for the rows, as a column, and for the columns, that bring each one's largest entry near 1."""
    rows, columns = np.ones((len(matrix), 1)), np.ones(len(matrix))
    for _ in range(_SCALING_ROUNDS):
        sizes = np.abs(matrix) * rows * columns
        rows, columns = rows / np.sqrt(sizes.max(axis=1, keepdims=True)), columns / np.sqrt(sizes.max(axis=0))
    return rows, columns


def least_eigenvalue_below(matrix: Interval) -> float:
    """A lower bound on the eigenvalues of every symmetric matrix in `matrix`, whose ends are symmetric.

    Let M be the midpoint and s a little under its computed least eigenvalue. If Cholesky's method runs to its
    end on B = M - s*I, its factor has L @ L.T = B + E with |E| <= gamma_(n + 1) * |L| @ |L.T|. That matrix
    has no negative eigenvalue, and the norm of E is at most gamma_(n + 1) times the sum of L's squares.
    Rounding B's diagonal counts as two roundings more. The radius moves an eigenvalue by at most its largest
    row sum. The result is -inf if the method fails, as it does unless M is positive definite.
    """
    midpoint, radius = matrix.midpoint_radius()
    if not np.isfinite(radius).all():
        return -np.inf
    size = len(midpoint)
    shift = _EIGENVALUE_SHARE * float(np.linalg.eigvalsh(midpoint)[0])
    try:
        factor = np.linalg.cholesky(midpoint - shift * np.eye(size))
    except np.linalg.LinAlgError:
        return -np.inf
    lost = rounding_error(sum_above(factor.ravel() ** 2, roundings=1), size + 3)
    moved = sum_above(radius).max()
    return float(below(shift - lost - moved, 2, abs(shift) + lost + moved))
