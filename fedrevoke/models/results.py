"""What a solve returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Displayable, Drawable, Tabular
from fedrevoke.models.domains import Revocation
from fedrevoke.models.game import Game
from fedrevoke.models.records import Record, document, keys

TOLERANCE = 1e-6


class Method(StrEnum):
    AUTO = "auto"
    GAP = "gap"
    KKT = "kkt"
    AGGREGATE = "aggregate"


class Purpose(StrEnum):
    """Whether a solver ran from a start of its own, or from near an equilibrium that it had not found."""

    SEARCH = "search"
    CONFIRM = "confirm"


class Proof(StrEnum):
    """How a certificate covers every deviation."""

    CONCAVITY = "concavity"
    INTERVAL = "interval"
    EXHAUSTIVE = "exhaustive"
    NONE = "none"


@dataclass(frozen=True)
class Deviation(Record):
    """A user who gains by moving to `to`."""

    user: str
    row: int
    to: float
    gain: float

    def __str__(self) -> str:
        return f"user {self.user} gains {self.gain:.3g} by moving to {self.to:.6g}"


@dataclass(frozen=True)
class Certificate(Record, Displayable):
    """Upper bounds, rounding included, on how far a profile is from equilibrium.

    `nash_gap` bounds what all users could gain, each moving alone. `distance` bounds the largest way to a
    best response, as a share of that user's range. `relative_distance` and `relative_gain` bound the largest
    way and gain in that user's own scale and stake; `certified` says that both are within the tolerance.
    `deviation` is the most profitable move of a user beyond it, and `problem` says why there is no bound.
    """

    nash_gap: float
    distance: float
    certified: bool
    proof: Proof
    tolerance: float = TOLERANCE
    deviation: Deviation | None = None
    problem: str | None = None
    relative_distance: float = math.inf
    relative_gain: float = math.inf

    @property
    def objection(self) -> str:
        """Why the profile is not certified."""
        reached = f"a relative distance of {self.relative_distance:.2g} and gain of {self.relative_gain:.2g}"
        return self.problem or str(self.deviation or f"only {reached} were reached")


@dataclass(frozen=True, eq=False)
class Equilibrium(Tabular):
    """A certified profile. `d` and `payoffs` are per user, one entry per row of the game.

    For a continuum, `d` is one member and `ranges` holds each user's least and greatest `d` in the set.
    `stable` is None where a linearisation does not decide it. Where there are `error_bounds`, it is proved
    that exactly one true equilibrium lies within them of `d`. `confirmed_by` is the part of `found_by` that
    arrived only from a start nearby. If a continuum has `vertices`, it is just their weighted averages.
    `prices` has one entry for each shared constraint.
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
    error_bounds: Floats | None = field(default=None, repr=False)
    confirmed_by: tuple[str, ...] = ()
    vertices: Floats | None = field(default=None, repr=False)
    prices: tuple[float, ...] = ()
    _totals: Mapping[Any, tuple[float, float]] = field(default_factory=dict, repr=False)
    # The extremes that `solvers.sets` has found over a continuum.
    _extremes: dict[bytes, Any] = field(default_factory=dict, init=False, repr=False)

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
        own = keys(self, "d payoffs total_data welfare nash_gap distance certified stable degenerate ranges")
        proofs = keys(self.certificate, "proof relative_distance relative_gain")
        return own | keys(self, "found_by confirmed_by error_bounds vertices prices") | proofs


@dataclass(frozen=True, eq=False)
class MixedEquilibrium(Record):
    """Each user keeps everything with their own probability. Payoffs and totals are expected values."""

    keep_probability: Floats
    payoffs: Floats = field(repr=False)
    total_data: float
    welfare: float
    nash_gap: float
    certified: bool


@dataclass(frozen=True, eq=False)
class Rejection:
    """A candidate that the certificate did not accept."""

    d: Floats
    certificate: Certificate
    found_by: str

    def to_dict(self) -> dict[str, Any]:
        return {"d": self.d.tolist(), "found_by": self.found_by, **self.certificate.to_dict()}


@dataclass(frozen=True)
class CrossCheck(Record):
    """Either both formulations reached every listed equilibrium, or `problems` says what contradicts it.

    The differences are between their raw answers: as a share of a range, and of a user's own length.
    """

    agree: bool
    max_difference: float
    problems: tuple[str, ...] = ()
    relative_difference: float = 0.0


@dataclass(frozen=True)
class SolverRun(Record):
    """One start of one formulation. `equilibrium` is the index of the one that it reached or was sent to.

    `start_distance` and `error` are how far the start and the solver's raw answer were from it, in lengths.
    """

    formulation: str
    purpose: Purpose
    equilibrium: int | None
    reached: bool
    start_distance: float | None
    iterations: int | None
    error: float | None


@dataclass(frozen=True)
class SolverUsed(Record):
    """The solver that really ran, which need not be the one asked for."""

    name: str
    version: str
    source: str

    def __str__(self) -> str:
        return f"{self.name} {self.version} ({self.source})"


@dataclass(frozen=True, eq=False)
class Solution(Drawable):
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
    runs: tuple[SolverRun, ...] = field(default=(), repr=False)
    total_data_bounds: tuple[float, float] | None = None

    @property
    def answered(self) -> bool:
        """Whether there is a certified answer that no cross-check disputes."""
        disputed = self.cross_check is not None and not self.cross_check.agree
        return bool(self.equilibria or self.complete) and not disputed

    def to_dict(self) -> dict[str, Any]:
        """What `fedrevoke solve --json` prints."""
        names = "complete equilibria cross_check mixed method revocation tolerance solver rejected notes runs"
        names += " total_data_bounds"
        return document(self, self.game, names, payoff=self.game.payoff.text)
