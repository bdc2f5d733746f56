"""Clients who each hold some rows, the objective that they share, and what is measured at its optimum."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.optimize import minimize, root

from fedrevoke.arrays import Floats, Rows
from fedrevoke.errors import InputError, SolverError, is_number
from fedrevoke.federated.losses import LOSSES, Kind
from fedrevoke.intervals import NEVER, Deadline

L2 = 0.01
# The gradient at an optimum, as a share of that at zero weights.
_SETTLED = 1e-7
_MAX_STEPS = 5_000
# A product of this many rows takes under a second at the most features, so a deadline is seen in time.
_BLOCK_ROWS = 2_048


class Weighting(StrEnum):
    """The paper weights all clients equally; FedAvg weights them by their number of rows."""

    EQUAL = "equal"
    SIZE = "size"


@dataclass(frozen=True, eq=False)
class Client:
    """Its loss is the mean over its rows, plus l2/2 times the squared weights, the intercept's included."""

    name: str
    features: Floats
    targets: Floats
    kind: Kind
    l2: float = L2
    _known: dict[str, float] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if not (is_number(self.l2) and 0 < self.l2 < np.inf):
            raise InputError(f"The L2 penalty is {self.l2!r:.40}; it must be a number above 0.")

    def __len__(self) -> int:
        return len(self.targets)

    def mean_loss(self, weights: Floats) -> float:
        return float(LOSSES[self.kind].of_rows(self.features @ weights, self.targets).mean())

    def loss(self, weights: Floats) -> float:
        return self.mean_loss(weights) + self.l2 / 2 * float((weights**2).sum())

    def gradient(self, weights: Floats) -> Floats:
        return self.features.T @ self._residuals(weights) / len(self) + self.l2 * weights

    def noise(self, weights: Floats) -> float:
        """The part of the gradient's squared norm that sampling alone explains. NaN for a single row."""
        residuals = self._residuals(weights)
        second_moment = (
            np.einsum("ij,ij->i", self.features, self.features) @ (residuals**2).sum(axis=1) / len(self)
        )
        variance = second_moment - ((self.features.T @ residuals / len(self)) ** 2).sum()
        return max(float(variance), 0.0) / (len(self) - 1) if len(self) > 1 else np.nan

    def smoothness(self, deadline: Deadline = NEVER) -> float:
        """A bound on the loss's curvature in any direction."""
        if "smoothness" not in self._known:
            # X'X and XX' have the same greatest eigenvalue, so the smaller one is formed.
            tall = self.features if len(self) >= self.features.shape[1] else self.features.T
            gram = np.zeros((tall.shape[1],) * 2)
            for start in range(0, len(tall), _BLOCK_ROWS):
                deadline.check()
                block = tall[start : start + _BLOCK_ROWS]
                gram += block.T @ block
            deadline.check()
            spread = np.linalg.eigvalsh(gram / len(self))[-1]
            self._known["smoothness"] = float(LOSSES[self.kind].curvature * spread + self.l2)
        return self._known["smoothness"]

    def sampled(self, size: int, random: np.random.Generator) -> "Client":
        return (
            self
            if size == len(self)
            else self.of_rows(np.sort(random.choice(len(self), size, replace=False)))
        )

    def of_rows(self, rows: Rows) -> "Client":
        return replace(self, features=self.features[rows], targets=self.targets[rows])

    def _residuals(self, weights: Floats) -> Floats:
        return LOSSES[self.kind].predicted(self.features @ weights) - self.targets


@dataclass(frozen=True, eq=False)
class Federation:
    clients: Sequence[Client]
    weighting: Weighting = Weighting.EQUAL
    _known: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def sizes(self) -> Floats:
        return np.array([len(client) for client in self.clients], dtype=float)

    @cached_property
    def shares(self) -> Floats:
        """Each client's weight in the objective."""
        counts = self.sizes if self.weighting is Weighting.SIZE else np.ones(len(self.clients))
        shares: Floats = counts / counts.sum()
        return shares

    @property
    def untrained(self) -> Floats:
        return np.zeros((self.clients[0].features.shape[1], self.clients[0].targets.shape[1]))

    def loss(self, weights: Floats) -> float:
        return float(self.shares @ [client.loss(weights) for client in self.clients])

    def gradients(self, weights: Floats) -> Floats:
        """One for each client."""
        return np.array([client.gradient(weights) for client in self.clients])

    def mean(self, each: Floats) -> Floats:
        return np.tensordot(self.shares, each, axes=1)

    def optimum(self, deadline: Deadline = NEVER) -> Floats:
        """The weights with the least loss, which are found once."""
        if "optimum" not in self._known:
            self._known["optimum"] = self._minimised(deadline)
        return self._known["optimum"]

    def _minimised(self, deadline: Deadline) -> Floats:
        """By L-BFGS on all rows at once. The gradient decides whether it was reached, not the optimiser."""
        zero = self.untrained

        def objective(flat: Floats) -> tuple[float, Floats]:
            deadline.check()
            weights = flat.reshape(zero.shape)
            return self.loss(weights), self.mean(self.gradients(weights)).ravel()

        # Clients' gradients may cancel at zero, so their sizes give the unit.
        allowed = _SETTLED * float(self.shares @ self.norms(zero))
        options = {"ftol": 0, "gtol": allowed / zero.size / 100, "maxiter": _MAX_STEPS, "maxcor": 30}
        found: Floats = minimize(objective, zero.ravel(), jac=True, method="L-BFGS-B", options=options).x
        left = float(np.linalg.norm(objective(found)[1]))
        if left > allowed:
            # L-BFGS stops once rounding hides the fall in the loss. Spectral steps need only the gradient.
            options = {"ftol": 0, "fatol": allowed / 10, "maxfev": _MAX_STEPS}
            ending = root(lambda flat: objective(flat)[1], found, method="df-sane", options=options)
            found, left = ending.x, float(np.linalg.norm(ending.fun))
        if not left <= allowed:
            raise SolverError(
                f"Training did not converge: the gradient is still {left:.2g}. Standardise the features, or "
                "raise the L2 penalty."
            )
        return found.reshape(zero.shape)

    def norms(self, weights: Floats) -> Floats:
        """Of each client's gradient. At the optimum these are the paper's `ell`."""
        return np.array([np.linalg.norm(gradient) for gradient in self.gradients(weights)])

    def noise_floors(self, weights: Floats) -> Floats:
        """The `norms` that clients with identical populations would show, by sampling alone."""
        return np.sqrt([client.noise(weights) for client in self.clients])

    def remaining(self, kept: Floats, random: np.random.Generator) -> "Federation":
        """Each client keeps this many rows, rounded and drawn uniformly. One who keeps none has left."""
        sizes = np.rint(kept)
        if sizes.shape != self.sizes.shape or not ((sizes >= 0) & (sizes <= self.sizes)).all():
            raise InputError("Each client must keep between none and all of their rows.")
        if not sizes.any():
            raise InputError("No client keeps a row, so there is no model left to train.")
        pairs = zip(self.clients, sizes.astype(int).tolist(), strict=True)
        return replace(self, clients=[client.sampled(size, random) for client, size in pairs if size])
