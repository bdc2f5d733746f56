"""What a solve returns."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Displayable
from fedrevoke.models.game import Game
from fedrevoke.version import FORMAT

TOLERANCE = 1e-6


class Method(StrEnum):
    AUTO = "auto"
    GAP = "gap"
    KKT = "kkt"
    AGGREGATE = "aggregate"


class Revocation(StrEnum):
    PARTIAL = "partial"
    ALL_OR_NOTHING = "all-or-nothing"


class Proof(StrEnum):
    """How a certificate covers every deviation."""

    CONCAVITY = "concavity"
    INTERVAL = "interval"
    EXHAUSTIVE = "exhaustive"
    NONE = "none"


def finite(value: float) -> float | None:
    """Strict JSON has no infinity or NaN, so they become null."""
    return float(value) if math.isfinite(value) else None


def finite_list(values: Floats) -> list[float | None]:
    listed = values.tolist()
    return list(listed) if math.isfinite(sum(listed)) else [finite(value) for value in listed]


@dataclass(frozen=True)
class Deviation:
    """A user who gains by moving to `to`."""

    user: str
    row: int
    to: float
    gain: float

    def __str__(self) -> str:
        return f"user {self.user} gains {self.gain:.3g} by moving to {self.to:.6g}"

    def to_dict(self) -> dict[str, Any]:
        return {"user": self.user, "row": self.row, "to": self.to, "gain": finite(self.gain)}


@dataclass(frozen=True)
class Certificate(Displayable):
    """Upper bounds, rounding included, on how far a profile is from equilibrium.

    `nash_gap` bounds what all users could gain, each moving alone. `distance` bounds the largest way to a
    best response, as a share of that user's range. `deviation` is the most profitable move of a user beyond
    the tolerance, and `problem` says why a bound could not be had.
    """

    nash_gap: float
    distance: float
    certified: bool
    proof: Proof
    tolerance: float = TOLERANCE
    deviation: Deviation | None = None
    problem: str | None = None

    @property
    def objection(self) -> str:
        """Why the profile is not certified."""
        return self.problem or str(self.deviation or f"a distance of {self.distance:.2g} was reached")

    def to_dict(self) -> dict[str, Any]:
        return {
            "nash_gap": finite(self.nash_gap),
            "distance": finite(self.distance),
            "certified": self.certified,
            "proof": str(self.proof),
            "tolerance": self.tolerance,
            "deviation": self.deviation.to_dict() if self.deviation else None,
            "problem": self.problem,
        }


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A certified profile. `d` and `payoffs` are per user, one entry per row of the game.

    For a continuum, `d` is one member and `ranges` holds each user's least and greatest `d` in the set.
    `stable` is None where a linearisation does not decide it.
    """

    d: Floats
    payoffs: Floats = field(repr=False)
    total_data: float
    welfare: float
    certificate: Certificate = field(repr=False)
    stable: bool | None
    found_by: tuple[str, ...]
    degenerate: bool = False
    ranges: Floats | None = None

    @property
    def nash_gap(self) -> float:
        return self.certificate.nash_gap

    @property
    def distance(self) -> float:
        return self.certificate.distance

    @property
    def certified(self) -> bool:
        return self.certificate.certified

    def to_dict(self) -> dict[str, Any]:
        return {
            "d": self.d.tolist(),
            "payoffs": finite_list(self.payoffs),
            "total_data": self.total_data,
            "welfare": finite(self.welfare),
            "nash_gap": finite(self.nash_gap),
            "distance": self.distance,
            "certified": self.certified,
            "proof": str(self.certificate.proof),
            "stable": self.stable,
            "degenerate": self.degenerate,
            "ranges": None if self.ranges is None else self.ranges.tolist(),
            "found_by": list(self.found_by),
        }


@dataclass(frozen=True, eq=False)
class MixedEquilibrium:
    """Each user keeps everything with their own probability. Payoffs and totals are expected values."""

    keep_probability: Floats
    payoffs: Floats = field(repr=False)
    total_data: float
    welfare: float
    nash_gap: float
    certified: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "keep_probability": self.keep_probability.tolist(),
            "payoffs": finite_list(self.payoffs),
            "total_data": self.total_data,
            "welfare": finite(self.welfare),
            "nash_gap": self.nash_gap,
            "certified": self.certified,
        }


@dataclass(frozen=True, eq=False)
class Rejection:
    """A candidate that the certificate did not accept."""

    d: Floats
    certificate: Certificate
    found_by: str

    def to_dict(self) -> dict[str, Any]:
        return {"d": self.d.tolist(), "found_by": self.found_by, **self.certificate.to_dict()}


@dataclass(frozen=True)
class CrossCheck:
    """Whether both formulations confirm every listed equilibrium, and how closely, as a share of range."""

    agree: bool
    max_difference: float
    problems: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "agree": self.agree,
            "max_difference": finite(self.max_difference),
            "problems": list(self.problems),
        }


@dataclass(frozen=True)
class SolverUsed:
    """The solver that really ran, which need not be the one asked for."""

    name: str
    version: str
    source: str

    def __str__(self) -> str:
        return f"{self.name} {self.version} ({self.source})"

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "version": self.version, "source": self.source}


@dataclass(frozen=True, eq=False)
class Solution(Displayable):
    """The certified equilibria of a game, sorted by total data.

    `complete` is true only with a proof that there is no other. So an empty list means "none exists" when
    it is true and "none found" when it is not. `notes` say in words what was left undone, and why.
    """

    game: Game
    equilibria: tuple[Equilibrium, ...]
    complete: bool
    cross_check: CrossCheck | None = None
    method: Method = Method.AUTO
    revocation: Revocation = Revocation.PARTIAL
    tolerance: float = TOLERANCE
    solver: SolverUsed | None = None
    rejected: tuple[Rejection, ...] = ()
    notes: tuple[str, ...] = ()
    mixed: MixedEquilibrium | None = None

    @property
    def answered(self) -> bool:
        """Whether there is a certified answer that no cross-check disputes."""
        disputed = self.cross_check is not None and not self.cross_check.agree
        return bool(self.equilibria or self.complete) and not disputed

    def to_dict(self) -> dict[str, Any]:
        """What `fedrevoke solve --json` prints."""
        return {
            "format": FORMAT,
            "users": list(self.game.users),
            "complete": self.complete,
            "equilibria": [equilibrium.to_dict() for equilibrium in self.equilibria],
            "cross_check": self.cross_check.to_dict() if self.cross_check else None,
            "mixed": self.mixed.to_dict() if self.mixed else None,
            "payoff": self.game.payoff.text,
            "method": str(self.method),
            "revocation": str(self.revocation),
            "tolerance": self.tolerance,
            "solver": self.solver.to_dict() if self.solver else None,
            "rejected": [rejection.to_dict() for rejection in self.rejected],
            "notes": list(self.notes),
        }
