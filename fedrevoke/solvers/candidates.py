"""What every method is given, and what it hands back."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import TOLERANCE, Certificate, Deviation, Revocation
from fedrevoke.solvers.certificate import certify
from fedrevoke.symbolic.guards import is_smooth
from fedrevoke.symbolic.intervals import Interval, enclose
from fedrevoke.symbolic.payoff import d as strategy

# Rounding blurs a multiple root over far more than the tolerance, so there points this close are one.
DEGENERATE_RADIUS = 1e-4


@dataclass(eq=False)
class Candidate:
    d: Floats
    certificate: Certificate
    payoffs: Floats
    deviations: list[Deviation]
    found_by: list[str]
    degenerate: bool = False
    double_root: bool = False
    ranges: Floats | None = None
    # If known, the only rows that can be between their bounds or about to leave one.
    movers: Rows | None = None


@dataclass
class Listing:
    """A method's candidates. `complete` says that it excluded everything else."""

    candidates: list[Candidate]
    complete: bool
    notes: list[str] = field(default_factory=list)

    def certified(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.certificate.certified]


@dataclass(frozen=True)
class Task:
    game: Game
    tolerance: float = TOLERANCE
    revocation: Revocation = Revocation.PARTIAL
    seed: int = 0
    verbose: bool = False

    def judge(self, d: Floats, found_by: str) -> Candidate:
        return Candidate(d, *certify(self.game, d, self.tolerance, self.revocation), found_by=[found_by])

    def difference(self, one: Floats, other: Floats) -> float:
        """The largest difference between two profiles, as a share of that user's range."""
        return float((np.abs(one - other) / (self.game.d_max - self.game.d_min)).max())

    def is_exact(self, candidate: Candidate) -> bool:
        """Certified down to rounding, and not merely a point at which the gap is small."""
        floor = max(1e-10, 1e-13 * self.game.population)
        return candidate.certificate.certified and candidate.certificate.distance <= floor

    def is_stationary(self, d: Floats) -> bool:
        """Whether the first-order conditions hold, as far as floating point tells."""
        game, profile = self.game, Profile(self.game, d)
        with np.errstate(all="ignore"):
            scales = profile.marginal_scales() / (game.d_max - game.d_min)
            step = profile.marginals() / np.fmax(scales, np.abs(profile(game.payoff.curvature)))
            return self.difference(np.clip(d + step, game.d_min, game.d_max), d) <= 1e-7

    def defeats_formulations(self, d: Floats) -> bool:
        """Whether a smooth model cannot be expected to hold here, so that its failure disputes nothing."""
        game, profile = self.game, Profile(self.game, d)
        values = {name: Interval.point(column) for name, column in profile.values(slice(None)).items()}
        room = np.minimum(d - game.d_min, game.d_max - d)
        reach = np.minimum(self.tolerance * (game.d_max - game.d_min), room / 2)
        nearby = values | {"d": Interval(d - reach, d + reach)}
        if not np.all(is_smooth(game.payoff.own, enclose, nearby, (strategy, *game.payoff.sums))):
            return True
        # A model takes each user's own term out of the total, which loses the rest if that term dwarfs it.
        pairs = zip(game.payoff.terms, profile.others, strict=True)
        return any(
            ((np.abs(profile(term)) * 1e-8 > np.abs(rest)) & (rest != 0)).any() for term, rest in pairs
        )

    @cached_property
    def concave(self) -> bool:
        """Whether the curvature is seen to be at most zero whatever the sums are."""
        game, payoff = self.game, self.game.payoff
        values = {name: Interval.point(game.parameters[name]) for name in payoff.parameters}
        values |= {symbol.name: Interval(np.float64(-np.inf), np.float64(np.inf)) for symbol in payoff.sums}
        (curvature,) = enclose([payoff.curvature], values | {"d": Interval(game.d_min, game.d_max)})
        return bool(np.all(curvature.hi <= 0))
