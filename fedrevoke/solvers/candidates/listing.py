"""What every method of finding equilibria is given, a `Task`, and what it hands back, a `Listing`.

A listing holds *candidates*: profiles `d`, with one choice for each *row*, a group of identical users. Each
has a *certificate*, which bounds every user's distance from a best response and their gain from moving, and
is *certified* if those are within the tolerance. A *root* is an exact solution of the first-order conditions,
and is *regular* if their Jacobian is invertible there. Distances are in *lengths*, each user's own unit:
about the size of their choice, or of a move that matters to them (see `models.lengths`).
"""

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
from fedrevoke.solvers.candidates.far_out import unless_drifting
from fedrevoke.solvers.candidates.moves import EVERY_MOVE, AllowedMoves
from fedrevoke.solvers.candidates.referees import Referee
from fedrevoke.solvers.certificate import Assessment, ProfileBox
from fedrevoke.solvers.certificate.tails import cut_off

# In lengths: rounding blurs a root that is not regular over far more than the tolerance, but not over more
# than this.
DEGENERATE_RADIUS = 1e-4
# A certificate's `relative_distance` from a best response is mere rounding up to `_EXACT`, or up to
# `_EXACT_PER_USER` for each user, since the rounding of a total over users grows with their number.
_EXACT, _EXACT_PER_USER = 1e-10, 1e-13


@dataclass(eq=False)
class Candidate(Assessment):
    """The profile `d` of `game`, with what `roots.locate` and the searches have learnt about it.

    From `Assessment` it has its `certificate`, the `payoffs`, and the `deviations` that were found to pay.
    """

    game: Game
    d: Floats
    # The names of the methods that arrived here on their own.
    found_by: list[str]
    # The NLP formulations that arrived here only from a start close by.
    confirmed_by: list[str] = field(default_factory=list)
    # A true equilibrium is proved to lie in this box around `d`, and to be alone there.
    error: ProfileBox | None = None
    # How far from `d`, in lengths, a search left points that it could not tell from this one.
    blur: float = 0.0
    # The root is regular, but some user may have a second best response.
    may_tie: bool = False
    # As sampled in floating point: the Jacobian's determinant vanishes here, and at a `double_root` it also
    # changes sign.
    degenerate: bool = False
    double_root: bool = False
    # If this stands for a continuum of equilibria: each row's least and greatest choice in it.
    ranges: Floats | None = None
    # The continuum's corners, if it is a polytope.
    vertices: Floats | None = None
    # For some formulas, such as `d`: bounds on their total over all users, throughout the continuum.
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
    """What the methods have found so far, from which `solve` makes a Solution."""

    # Certified or not.
    candidates: list[Candidate]
    # Whether a search has proved that there is no other equilibrium.
    complete: bool
    # What was left undone, and why. They become the Solution's notes.
    reasons: list[Reason] = field(default_factory=list)
    # False if no search for all equilibria has run, so that only NLP solvers can fill the list.
    is_enumerated: bool = True
    # Whether an incomplete list is still the best that can be had, so that no other method should try.
    is_final: bool = True
    # Bounds on total data, the sum of all users' choices, over all equilibria, listed or not.
    data_bounds: tuple[float, float] | None = None
    # Equilibria that an NLP solver found although a `complete` list lacked them. Each shows a bug.
    missed: list[Candidate] = field(default_factory=list)
    # Under all-or-nothing revocation, an equilibrium in which users randomise.
    mixed: MixedEquilibrium | None = None
    # From the NLP step: whether its two formulations agree with the list, which `solver` ran, and its `runs`.
    cross_check: CrossCheck | None = None
    solver: SolverUsed | None = None
    runs: tuple[SolverRun, ...] = ()

    def note(self, why: Why, *facts: object) -> None:
        self.reasons.append(Reason(why, facts))

    def leave_open(self, d: Floats) -> None:
        """Give up completeness, since points near `d` are undecided. Only the first such place is noted."""
        if self.complete:
            self.note(Why.POINTS_OPEN, ", ".join(f"{value:.6g}" for value in d[:4]) + ", …" * (len(d) > 4))
        self.complete = False

    def in_order(self) -> list[Candidate]:
        """The certified candidates by total data. Ties go by the first choices."""
        return sorted(self.certified(), key=lambda c: (c.game.total(c.d), c.d[:100].tolist()))

    def certified(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.certificate.certified]


@dataclass(frozen=True)
class Task:
    """A game to solve, with the settings of `solve`.

    `tolerance` is the certificate's, and `seed` fixes all random starts. `solver` names the NLP solver, whose
    log is shown if `verbose`. A *reduction* may have put a simpler `game` in place of the user's, with
    infinite ranges cut off or constraints replaced by prices, and only then are `referee` and `moves` set.
    """

    game: Game
    tolerance: float = TOLERANCE
    seed: int = 0
    verbose: bool = False
    deadline: Deadline = NEVER
    solver: str = "ipopt"
    # Certifies candidates in the game that `game` stands for. If None, `game`'s own certificate does.
    referee: Referee | None = None
    # Which profitable moves show that a profile is no equilibrium. Shared constraints can forbid some.
    moves: AllowedMoves = EVERY_MOVE
    # Where a range was cut without a proof: each user's distance from 0 beyond which `far_out` applies.
    far: Floats | None = None

    @property
    def judged_game(self) -> Game:
        """The game whose certificate a candidate must pass. It may have wider ranges than `game`."""
        return self.referee.game if self.referee else self.game

    def cut_off(self, reach: float) -> "Task":
        """The task of searching only within `reach` of 0 where a range is infinite."""
        return replace(self, game=cut_off(self.game, reach), referee=Referee(self.game))

    def judge(self, d: Floats, found_by: str) -> Candidate:
        """The profile as a candidate, with its certificate. `found_by` names the method that proposed it."""
        report(Step.CANDIDATE)
        referee = self.referee or Referee(self.game)
        verdict = referee.verdict(d, self.tolerance, self.deadline)
        if self.far is not None:
            verdict = unless_drifting(verdict, self.game, d, self.far)
        return Candidate(**vars(verdict), game=self.game, d=d, found_by=[found_by])

    @cached_property
    def concave(self) -> bool:
        """Whether each payoff's second derivative in the user's own choice is at most 0 over their range.

        It is checked in intervals, for any values of the payoff's *sums*, the totals over other users.
        """
        game, payoff = self.game, self.game.payoff
        values = {name: Interval.point(game.parameters[name]) for name in payoff.parameters}
        values |= {symbol.name: Interval(np.float64(-np.inf), np.float64(np.inf)) for symbol in payoff.sums}
        (curvature,) = enclose([payoff.curvature], values | {"d": game.domain.hull})
        return bool(np.all(curvature.hi <= 0))
