"""The Jacobian of the marginal payoffs, as a diagonal plus one rank for each sum, and a network's links."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows, compact, for_blocks
from fedrevoke.models.network import Network
from fedrevoke.models.profiles import Profile
from fedrevoke.models.sums import LocalSum

_DENSE_ROWS = 300
# Up to this size, a network's matrix may be written out in full.
DENSE_LINKS = 2_000
# A diagonal entry below this share of its row's other parts is lost in their rounding.
_LOST = 1e-12
# The relative error that is assumed of a derivative, about 500 last places. It guides steps and proves
# nothing.
_ENTRY_ERROR = 1e-13
# The least normal float, so that a row that feels no sum divides by something.
_LEAST_DIVISOR = sys.float_info.min
# Stands in for a curvature of 0 as a unit. Its square does not underflow.
_LEAST_UNIT = 1e-150
# Inverse iteration shifts the diagonal by this many times its error, so that the matrix is regular.
_SHIFT = 1e3


@dataclass(frozen=True)
class Linearisation:
    """When all users of each row move by `step`, the marginals change by diagonal*step + effects @ moves.

    Here moves = sources.T @ step is the change in each sum.
    """

    curvature: Floats
    diagonal: Floats
    effects: Floats
    sources: Floats

    @classmethod
    def at(cls, profile: Profile, rows: Rows) -> "Linearisation":
        game, payoff = profile.game, profile.game.payoff
        curvature, diagonal = np.empty((2, len(rows)))
        # A column for each sum, each of which lies together in memory.
        effects, sources = np.empty((2, len(payoff.sums), len(rows)))

        @np.errstate(all="ignore")
        def fill(block: slice) -> None:
            part = compact(rows[block])
            curvature[block] = diagonal[block] = profile(payoff.curvature, part)
            for k, (effect, slope) in enumerate(zip(payoff.cross_effects, payoff.term_slopes, strict=True)):
                sources[k, block] = profile(slope, part)
                effects[k, block] = profile(effect, part) if slope != 0 else 0
            diagonal[block] -= (effects[:, block] * sources[:, block]).sum(axis=0)
            sources[:, block] *= game.count[part]

        for_blocks(len(rows), fill)
        if game.is_aggregative:
            return cls(curvature, diagonal, effects.T, sources.T)
        local = np.array(payoff.is_local)
        with np.errstate(all="ignore"):
            diagonal = curvature - (effects * sources)[~local].sum(axis=0)
        networks = [each.network for each in game.sums if isinstance(each, LocalSum)]
        links = _Links(networks, rows, effects[local], sources[local])
        return _Linked(curvature, diagonal, effects[~local].T, sources[~local].T, links)

    def times(self, step: Floats) -> Floats:
        """What a step does to the marginals."""
        return self.diagonal * step + self.effects @ (self.sources.T @ step)

    def felt(self, moves: Floats) -> Floats:
        """The most that moves of these sizes can do to the marginals through the sums."""
        felt: Floats = np.abs(self.effects) @ (np.abs(self.sources.T) @ moves)
        return felt

    @property
    def own_part(self) -> Floats:
        """What a row's own move of one unit adds to `felt`."""
        own: Floats = (np.abs(self.effects) * np.abs(self.sources)).sum(axis=1)
        return own

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.diagonal, self.effects, self.sources))

    def transposed(self) -> "Linearisation":
        return Linearisation(self.curvature, self.diagonal, self.sources, self.effects)

    def dense(self) -> Floats:
        return np.diag(self.diagonal) + self.effects @ self.sources.T

    @property
    def diagonal_error(self) -> Floats:
        """The rounding error of a diagonal entry, generously."""
        error: Floats = _ENTRY_ERROR * (np.abs(self.curvature) + np.abs(self.curvature - self.diagonal))
        return error

    def flattest(self, step: Floats, units: Floats) -> Floats:
        """By inverse iteration from `step`, the step of one unit along which the marginals move least."""
        shifted = replace(self, diagonal=self.diagonal - _SHIFT * self.diagonal_error - _LEAST_UNIT)
        for _ in range(2):
            step = shifted.solve(step * (np.abs(self.curvature) + _LEAST_UNIT))
            step = np.nan_to_num(step / np.abs(step / units).max())
        return step

    def determinant(self) -> tuple[float, float]:
        """The sign and the logarithm of its size. The sign is 0 if the matrix is singular to rounding."""
        weak = np.abs(self.diagonal) <= _LOST * self.own_part
        if weak.sum() > self.effects.shape[1]:
            return 0.0, -np.inf
        # The other rows are eliminated, which leaves a matrix with a row for each weak row and each sum.
        weights = self.sources[~weak].T / self.diagonal[~weak]
        coupling = np.eye(self.effects.shape[1]) + weights @ self.effects[~weak]
        core = np.block(
            [[np.diag(self.diagonal[weak]), self.effects[weak]], [-self.sources[weak].T, coupling]]
        )
        sign, size = np.linalg.slogdet(core)
        strong = self.diagonal[~weak]
        return float(sign * np.prod(np.sign(strong))), float(size + np.log(np.abs(strong)).sum())

    def solve(self, change: Floats) -> Floats:
        """A step that changes the marginals by `change`, in O(n). Where several do, a short one."""
        # Dividing by a diagonal entry that is lost in rounding is unsound, so those rows stay explicit.
        weakness = np.abs(self.diagonal) / np.maximum(self.own_part, _LEAST_DIVISOR)
        explicit = np.ones(len(change), dtype=bool) if len(change) <= _DENSE_ROWS else weakness < _LOST
        if explicit.sum() > _DENSE_ROWS:
            return self._solve_tied(change, explicit)
        rest = ~explicit
        weights = self.sources[rest].T / self.diagonal[rest]
        coupling = np.eye(self.effects.shape[1]) + weights @ self.effects[rest]
        moves = _least_squares(coupling, np.column_stack([weights @ change[rest], self.sources[explicit].T]))
        step = np.empty(len(change))
        system = np.diag(self.diagonal[explicit]) + self.effects[explicit] @ moves[:, 1:]
        wanted = change[explicit] - self.effects[explicit] @ moves[:, 0]
        step[explicit] = _least_squares(system, wanted[:, None])[:, 0]
        moved = moves[:, 0] + moves[:, 1:] @ step[explicit]
        step[rest] = (change[rest] - self.effects[rest] @ moved) / self.diagonal[rest]
        return step

    def _solve_tied(self, change: Floats, tied: Mask) -> Floats:
        """Many rows that feel only the sums: the sums must suit them, and they make up the difference."""
        moved = _least_squares(self.effects[tied], change[tied, None])[:, 0]
        step = np.zeros(len(change))
        step[~tied] = (change[~tied] - self.effects[~tied] @ moved) / self.diagonal[~tied]
        felt = self.effects.any(axis=0)
        missing = (moved - self.sources.T @ step)[felt, None]
        step[tied] = _least_squares(self.sources[tied].T[felt], missing)[:, 0]
        return step


@dataclass(frozen=True)
class _Links:
    """Among `rows`, diag(effect) @ weights @ diag(source), added up over the sums. It is never copied out."""

    networks: list[Network]
    rows: Rows
    effects: Floats
    sources: Floats

    def times(self, step: Floats) -> Floats:
        change = np.zeros(len(step))
        for network, effect, source in zip(self.networks, self.effects, self.sources, strict=True):
            pushes = np.zeros(network.weights.shape[0])
            pushes[compact(self.rows)] = source * step
            change += effect * (network.weights @ pushes)[compact(self.rows)]
        return change

    def unsigned(self) -> "_Links":
        networks = [Network(network.sizes) for network in self.networks]
        return _Links(networks, self.rows, np.abs(self.effects), np.abs(self.sources))

    def transposed(self) -> "_Links":
        networks = [Network(network.weights.T) for network in self.networks]
        return _Links(networks, self.rows, self.sources, self.effects)

    def dense(self) -> Floats:
        matrix = np.zeros((len(self.rows), len(self.rows)))
        for network, effect, source in zip(self.networks, self.effects, self.sources, strict=True):
            matrix += network.weights[self.rows][:, self.rows].toarray() * np.outer(effect, source)
        return matrix


@dataclass(frozen=True)
class _Linked(Linearisation):
    """The sums over neighbours add `links`, and have no column in `effects`."""

    links: _Links

    def times(self, step: Floats) -> Floats:
        return super().times(step) + self.links.times(step)

    def felt(self, moves: Floats) -> Floats:
        return super().felt(moves) + self.links.unsigned().times(moves)

    @property
    def is_finite(self) -> bool:
        return super().is_finite and bool(np.isfinite([self.links.effects, self.links.sources]).all())

    def transposed(self) -> Linearisation:
        return _Linked(self.curvature, self.diagonal, self.sources, self.effects, self.links.transposed())

    def dense(self) -> Floats:
        return super().dense() + self.links.dense()

    def determinant(self) -> tuple[float, float]:
        """Too large a matrix is taken to be regular."""
        if len(self.diagonal) > DENSE_LINKS:
            return 1.0, 0.0
        sign, size = np.linalg.slogdet(self.dense())
        return float(sign), float(size)

    def solve(self, change: Floats) -> Floats:
        size = len(change)
        if size <= _DENSE_ROWS:
            return _least_squares(self.dense(), change[:, None])[:, 0]
        from scipy.sparse.linalg import LinearOperator, lgmres

        # A factorisation would fill in: most networks have no small separators.
        units = np.abs(self.curvature)
        units = np.where(units > 0, units, self.felt(np.ones(size)) + _LEAST_UNIT)
        scaled = LinearOperator((size, size), lambda step: self.times(step) / units, dtype=float)
        step: Floats = np.nan_to_num(lgmres(scaled, change / units, rtol=1e-10, maxiter=20)[0])
        return step


def _least_squares(matrix: Floats, wanted: Floats) -> Floats:
    """Equilibrated first, so that the units of rows and columns do not decide the rank."""
    if not (matrix.size and np.isfinite(matrix).all() and np.isfinite(wanted).all()):
        return np.zeros((matrix.shape[1], wanted.shape[1]))
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    rows[rows == 0] = 1
    columns = np.abs(matrix / rows).max(axis=0, keepdims=True)
    columns[columns == 0] = 1
    solution: Floats = np.linalg.lstsq(matrix / rows / columns, wanted / rows, rcond=1e-14)[0] / columns.T
    return solution
