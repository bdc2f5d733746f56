"""Seeded revocations and subsamples of a federation, to which the laws are fitted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, SolverError
from fedrevoke.federated.federation import Client, Federation
from fedrevoke.federated.laws import Fit, curve_laws, fitted, rounds_laws
from fedrevoke.federated.training import Schedule, Training, unlearn
from fedrevoke.intervals import Deadline
from fedrevoke.intervals.progress import Step, report

_HELD_OUT = 0.2
_LEAST_SHARE = 0.02
# Small subsamples are noisy and cheap, so each size is drawn until this share of the rows has been seen.
_SEEN, _LEAST_DRAWS = 0.6, 2


@dataclass(frozen=True)
class Experiments:
    federation: Federation
    schedule: Schedule
    replays: int
    seed: int
    deadline: Deadline

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """What is measured of each client. A single row is all noise."""
        federation, optimum = self.federation, self.federation.optimum(self.deadline)
        ell, noise = federation.norms(optimum), federation.noise_floors(optimum)
        return {"d_max": federation.sizes, "ell": ell, "noise": np.where(noise > 0, noise, ell)}

    def rounds_fits(self) -> list[Fit]:
        """In each replay some clients leave, some revoke a part, and the rest stay; a few, or most."""
        random, sizes = self.random(0), self.federation.sizes
        kept, rounds = np.empty((self.replays, len(sizes))), np.empty(self.replays)
        for replay, extent in enumerate(np.linspace(0.1, 0.9, self.replays)):
            revoked = np.minimum(random.uniform(0, 1.5, len(sizes)), 1) * (random.random(len(sizes)) < extent)
            one, other = random.choice(len(sizes), 2, replace=False)
            revoked[one], revoked[other] = (
                max(revoked[one], extent * random.random()),
                min(revoked[other], 0.4),
            )
            kept[replay] = np.rint(sizes * (1 - revoked))
            rounds[replay] = self.unlearned(kept[replay], random)[1].rounds
        laws = rounds_laws(self.federation.weighting, self.columns["ell"])
        return [
            fitted(law, self.columns, kept, rounds, has_offset=False, deadline=self.deadline) for law in laws
        ]

    def unlearned(self, kept: Floats, random: np.random.Generator) -> tuple[Federation, Training]:
        self.deadline.check()
        report(Step.REPLAY, of=2 * self.replays)
        staying, training = unlearn(self.federation, kept, self.schedule, random, self.deadline)
        if not training.converged:
            raise SolverError(
                f"Unlearning did not converge: after {training.rounds:,} rounds the gradient is "
                f"{training.gradient_norm:.2g}. FedAvg drifts with several local steps; use SCAFFOLD, or "
                "one step."
            )
        return staying, training

    def curve_fits(self) -> tuple[list[Fit], Floats]:
        """Of the held-out loss, and the number of rows that each model was trained on."""
        random, (training, _) = self.random(1), self.split
        shares = np.geomspace(_LEAST_SHARE, 1, self.replays)
        kept, losses = np.maximum(np.rint(np.outer(shares, training.sizes)), 1), np.empty(self.replays)
        for replay, (share, sizes) in enumerate(zip(shares, kept, strict=True)):
            report(Step.REPLAY, of=2 * self.replays)
            draws = []
            for _ in range(max(round(_SEEN / share), _LEAST_DRAWS)):
                draws.append(self.held_out_losses(training.remaining(sizes, random).optimum(self.deadline)))
            each = np.mean(draws, axis=0)
            losses[replay] = np.average(
                each[~np.isnan(each)], weights=self.federation.shares[~np.isnan(each)]
            )
        laws = curve_laws(float(training.sizes.sum()))
        fits = [
            fitted(law, self.columns, kept, losses, has_offset=True, deadline=self.deadline) for law in laws
        ]
        return fits, kept.sum(axis=1)

    @cached_property
    def split(self) -> tuple[Federation, list[Client]]:
        """The rows to train on, and each client's fifth that is held out."""
        random, parts = self.random(2), []
        for client in self.federation.clients:
            order = random.permutation(len(client))
            parts.append([client.of_rows(rows) for rows in np.split(order, [int(_HELD_OUT * len(client))])])
        if not any(len(held) for held, _ in parts):
            raise InputError(
                "No client has five rows, so none can be held out. Give more rows, or fewer clients."
            )
        return replace(self.federation, clients=[rest for _, rest in parts]), [held for held, _ in parts]

    def held_out_losses(self, weights: Floats) -> Floats:
        """Without the penalty. NaN for a client who is too small to hold any row out."""
        return np.array([client.mean_loss(weights) if len(client) else np.nan for client in self.split[1]])

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])
