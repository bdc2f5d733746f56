"""Rounds of FedAvg or SCAFFOLD, with full batches, and the paper's unlearning."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, is_number, is_whole
from fedrevoke.federated.federation import Federation
from fedrevoke.intervals import NEVER, Deadline

# Weights that move less than this share of a plain gradient step have come to rest.
_AT_REST = 1e-6
# A loss that rises by less than this share has not overshot: near the optimum, rounding alone does that.
_LOSS_NOISE = 1e-12


class Algorithm(StrEnum):
    FEDAVG = "fedavg"
    SCAFFOLD = "scaffold"


@dataclass(frozen=True)
class Schedule:
    """Training ends once the norm of the whole objective's gradient is at most `tolerance`."""

    algorithm: Algorithm = Algorithm.SCAFFOLD
    local_steps: int = 5
    tolerance: float = 1e-3
    max_rounds: int = 10_000

    def __post_init__(self) -> None:
        for name in ("local_steps", "max_rounds"):
            if not (is_whole(value := getattr(self, name)) and value > 0):
                raise InputError(f"{name} is {value!r:.40}; it must be a whole number above 0.")
        if not (is_number(self.tolerance) and self.tolerance > 0):
            raise InputError(f"The tolerance is {self.tolerance!r:.40}; it must be a number above 0.")


@dataclass(frozen=True, eq=False)
class Training:
    """Unless it has `converged`, the weights are no optimum: FedAvg can come to rest away from it."""

    weights: Floats
    rounds: int
    gradient_norm: float
    converged: bool


def safe_rate(federation: Federation, deadline: Deadline) -> float:
    return 1 / max(client.smoothness(deadline) for client in federation.clients)


def train(
    federation: Federation,
    schedule: Schedule,
    start: Floats | None = None,
    deadline: Deadline = NEVER,
    rate: float | None = None,
) -> Training:
    """SCAFFOLD's control variates are the gradients at the shared weights (Karimireddy et al., option I)."""
    weights = federation.untrained if start is None else start
    rate = rate or safe_rate(federation, deadline)
    moved = loss = np.inf
    for rounds in range(schedule.max_rounds + 1):
        gradients = federation.gradients(weights)
        whole = federation.mean(gradients)
        norm = float(np.linalg.norm(whole))
        if norm <= schedule.tolerance or moved <= _AT_REST * rate * norm or rounds == schedule.max_rounds:
            break
        deadline.check()
        if schedule.algorithm is Algorithm.SCAFFOLD:
            # Many corrected steps on unlike clients can overshoot, which a shorter one cures.
            earlier, loss = loss, federation.loss(weights)
            rate /= 2 if loss > earlier * (1 + _LOSS_NOISE) else 1
        corrections = (
            whole - gradients if schedule.algorithm is Algorithm.SCAFFOLD else np.zeros_like(gradients)
        )
        local = weights - rate * (gradients + corrections)
        for own, client, correction in zip(local, federation.clients, corrections, strict=True):
            for _ in range(schedule.local_steps - 1):
                deadline.check()
                own -= rate * (client.gradient(own) + correction)
        before, weights = weights, federation.mean(local)
        moved = float(np.linalg.norm(weights - before))
    return Training(weights, rounds, norm, norm <= schedule.tolerance)


def unlearn(
    federation: Federation,
    kept: Floats,
    schedule: Schedule,
    random: np.random.Generator,
    deadline: Deadline = NEVER,
) -> tuple[Federation, Training]:
    """Those who stay, and their training on what remains, which continues from the learned model."""
    staying = federation.remaining(kept, random)
    # A system keeps its learning rate. FedAvg has nothing to catch one that is too high for what remains.
    rate = safe_rate(federation, deadline) if schedule.algorithm is Algorithm.SCAFFOLD else None
    return staying, train(staying, schedule, federation.optimum(deadline), deadline, rate)
