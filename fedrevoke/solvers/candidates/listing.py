"""What every method is given, and what it hands back."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Rows
from fedrevoke.formula import d as strategy
from fedrevoke.formula import enclose, is_smooth
from fedrevoke.intervals import NEVER, Deadline, Interval
from fedrevoke.intervals.progress import Step, report
from fedrevoke.models import Game, Profile, Reason, Why, lengths
from fedrevoke.models.results import TOLERANCE, CrossCheck, MixedEquilibrium, SolverRun, SolverUsed
from fedrevoke.solvers.candidates.moves import EVERY_MOVE, AllowedMoves
from fedrevoke.solvers.candidates.referees import Referee
from fedrevoke.solvers.certificate import Assessment, ProfileBox
from fedrevoke.solvers.certificate.tails import cut_off

# In lengths: rounding blurs a multiple root over far more than the tolerance, but not over more than this.
DEGENERATE_RADIUS = 1e-4
# A relative distance this small is rounding. That of the sums grows with the number of users.
_EXACT, _EXACT_PER_USER = 1e-10, 1e-13


@dataclass(eq=False)
class Candidate(Assessment):
    """The profile `d` with its certificate, and what `roots.locate` and the searches add to that."""

    game: Game
    d: Floats
    found_by: list[str]
    confirmed_by: list[str] = field(default_factory=list)
    # A true equilibrium is proved to lie in this box, and to be alone there.
    error: ProfileBox | None = None
    # How far from `d`, in lengths, a search left points that it could not tell from this one.
    blur: float = 0.0
    # The root is regular, but some user may have a second best response.
    may_tie: bool = False
    # The Jacobian's determinant vanishes here, and at a double root it also changes sign.
    degenerate: bool = False
    double_root: bool = False
    # For a continuum: each row's least and greatest choice, and the corners if it is a polytope.
    ranges: Floats | None = None
    vertices: Floats | None = None
    # Bounds on the totals of some terms, over the whole continuum.
    totals: dict[sympy.Expr, tuple[float, float]] = field(default_factory=dict)
    # If known, the only rows that can be between their bounds or about to leave one.
    movers: Rows | None = None

    @cached_property
    def lengths(self) -> Floats:
        return lengths(Profile(self.game, self.d))

    @property
    def is_exact(self) -> bool:
        """Certified down to rounding, and not merely a point at which the gap is small."""
        floor = max(_EXACT, _EXACT_PER_USER * self.game.population)
        return self.certificate.certified and (
            self.error is not None or self.certificate.relative_distance <= floor
        )

    def distance_to(self, point: Floats) -> float:
        """The largest difference from this profile, or from its ranges, as a share of that user's length."""
        nearest = self.d if self.ranges is None else np.clip(point, *self.ranges.T)
        return float((np.abs(nearest - point) / self.lengths).max())

    def is_smooth(self, rows: Rows | slice = slice(None)) -> bool:
        """Whether these users' payoffs have derivatives here and close by."""
        game, d = self.game, self.d[rows]
        values = {name: Interval.point(v) for name, v in Profile(game, self.d).values(rows).items()}
        room = np.minimum(d - game.d_min[rows], game.d_max[rows] - d)
        reach = np.minimum(TOLERANCE * np.abs(d), room / 2)
        nearby = values | {"d": Interval(d - reach, d + reach)}
        if Profile(game, self.d).is_on_kink(rows).any():
            return False
        return bool(np.all(is_smooth(game.payoff.own, enclose, nearby, (strategy, *game.payoff.sums))))


@dataclass
class Listing:
    """What a route has found. `complete` says that an enumeration excluded everything else."""

    candidates: list[Candidate]
    complete: bool
    reasons: list[Reason] = field(default_factory=list)
    is_enumerated: bool = True
    # Whether an incomplete list is still the best that can be had, so that no other method should try.
    is_final: bool = True
    # On total data over all equilibria, listed or not.
    data_bounds: tuple[float, float] | None = None
    # Proved equilibria that a complete enumeration lacks.
    missed: list[Candidate] = field(default_factory=list)
    mixed: MixedEquilibrium | None = None
    cross_check: CrossCheck | None = None
    solver: SolverUsed | None = None
    runs: tuple[SolverRun, ...] = ()

    def note(self, why: Why, *facts: object) -> None:
        self.reasons.append(Reason(why, facts))

    def leave_open(self, d: Floats) -> None:
        if self.complete:
            self.note(Why.POINTS_OPEN, ", ".join(f"{value:.6g}" for value in d[:4]) + ", …" * (len(d) > 4))
        self.complete = False

    def in_order(self) -> list[Candidate]:
        return sorted(self.certified(), key=lambda c: (c.game.total(c.d), c.d[:100].tolist()))

    def certified(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.certificate.certified]


@dataclass(frozen=True)
class Task:
    game: Game
    tolerance: float = TOLERANCE
    seed: int = 0
    verbose: bool = False
    deadline: Deadline = NEVER
    solver: str = "ipopt"
    # Only a reduction sets these: who judges in place of `game`'s own certificate, and which moves count.
    referee: Referee | None = None
    moves: AllowedMoves = EVERY_MOVE

    @property
    def judged_game(self) -> Game:
        """The game whose certificate a candidate must pass. It may have wider ranges than `game`."""
        return self.referee.game if self.referee else self.game

    def cut_off(self, reach: float) -> "Task":
        """The task of searching only within `reach` of 0 where a range is infinite."""
        return replace(self, game=cut_off(self.game, reach), referee=Referee(self.game))

    def judge(self, d: Floats, found_by: str) -> Candidate:
        report(Step.CANDIDATE)
        referee = self.referee or Referee(self.game)
        verdict = referee.verdict(d, self.tolerance, self.deadline)
        return Candidate(**vars(verdict), game=self.game, d=d, found_by=[found_by])

    @cached_property
    def concave(self) -> bool:
        """Whether the curvature is seen to be at most zero whatever the sums are."""
        game, payoff = self.game, self.game.payoff
        values = {name: Interval.point(game.parameters[name]) for name in payoff.parameters}
        values |= {symbol.name: Interval(np.float64(-np.inf), np.float64(np.inf)) for symbol in payoff.sums}
        (curvature,) = enclose([payoff.curvature], values | {"d": game.domain.hull})
        return bool(np.all(curvature.hi <= 0))
