"""How play moves from a given start, and whether it settles or cycles."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import ULP, Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import FormulaError, InputError, LimitError, choice, is_number, is_whole
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile, lengths, require_game
from fedrevoke.models.records import document
from fedrevoke.models.results import Certificate, Revocation
from fedrevoke.solvers.candidates import Task
from fedrevoke.studies.responses import best_responses

MAX_STORED = 100_000_000
_AT_REST = 1e-11
_RETURN = 1e-9
_SMALL = 1e-6
_LONGEST_CYCLE = 1_000
_LOOK_AHEAD = 64


class Rule(StrEnum):
    SEQUENTIAL = "sequential"
    SIMULTANEOUS = "simultaneous"
    GRADIENT = "gradient"


class Outcome(StrEnum):
    CONVERGED = "converged"
    CYCLE = "cycle"
    UNFINISHED = "unfinished"


@dataclass(frozen=True, eq=False)
class Trajectory(Drawable):
    """`profiles` holds the start and the end of each round. `period` is a cycle's length in rounds.

    `certificate` is the last profile's: play that has come to rest need not be at an equilibrium.
    """

    game: Game
    rule: Rule
    profiles: Floats = field(repr=False)
    outcome: Outcome
    period: int | None
    certificate: Certificate = field(repr=False)

    def path(self, first_round: int = 0) -> Floats:
        """The profiles from that round on. Under the sequential rule, one after each single move."""
        profiles = self.profiles[first_round:]
        if self.rule is not Rule.SEQUENTIAL:
            return profiles
        points = [profiles[0]]
        for before, after in pairwise(profiles):
            for row in np.flatnonzero(before != after):
                points.append(np.concatenate([after[: row + 1], before[row + 1 :]]))
        return np.array(points)

    def cycle(self) -> Floats:
        """The points of `path` that repeat; none unless the outcome is a cycle."""
        return self.path(-self.period - 1)[:-1] if self.period else self.profiles[:0]

    def to_dict(self) -> dict[str, Any]:
        return document(self, self.game, "rule outcome period profiles certificate")


def dynamics(
    game: Game,
    rule: str = "sequential",
    start: ArrayLike | None = None,
    *,
    rounds: int = 1_000,
    step: float = 0.1,
    revocation: str = "partial",
    time_limit: float = TIME_LIMIT,
) -> Trajectory:
    """Play from `start`, by default from everyone keeping all, until rest, a cycle or a limit.

    In gradient play `step` is the share of their range that a user moves under a typical marginal payoff.
    """
    require_game(game, "Playing the game out", takes_networks=True)
    task, chosen = (
        Task(game, revocation=choice(Revocation, revocation, "revocation")),
        choice(Rule, rule, "rule"),
    )
    if not (is_whole(rounds) and rounds > 0):
        raise InputError(f"rounds is {rounds!r}; it must be a whole number above 0.")
    if not (is_number(step) and 0 < step < np.inf):
        raise InputError(f"step is {step!r}; it must be a number above 0.")
    if chosen is Rule.GRADIENT and task.revocation is Revocation.ALL_OR_NOTHING:
        raise InputError("Gradient play needs partial revocation. Use the sequential or simultaneous rule.")
    if rounds * len(game) > MAX_STORED:
        raise LimitError(
            f"A trajectory holds at most {MAX_STORED:,} numbers. "
            f"Ask for {MAX_STORED // len(game):,} rounds or fewer."
        )
    deadline = Deadline(time_limit)
    playing = deadline.share(0.9)
    history = History(task, np.array(game.d_max if start is None else game.profile(start)))
    rates = step * (game.d_max - game.d_min) / Profile(game, game.at_shares(0.5)).marginal_scales()
    for _ in range(rounds):
        d = _round(task, chosen, history.profiles[-1], rates, playing)
        if d is None or history.ends_with(d):
            break
    certificate = replace(task, deadline=deadline).judge(history.profiles[-1], "").certificate
    return Trajectory(game, chosen, np.array(history.profiles), history.outcome, history.period, certificate)


class History:
    """Profiles in order, watched for rest and for a return."""

    def __init__(self, task: Task, start: Floats) -> None:
        self.task, self.profiles = task, [start]
        self.outcome = Outcome.UNFINISHED
        self.period: int | None = None
        weights = np.random.default_rng(0).uniform(1, 2, len(start))
        self._weights = weights / weights.sum() / (task.game.d_max - task.game.d_min)
        self._digests = [float(start @ self._weights)]

    def ends_with(self, d: Floats) -> bool:
        move, digest = self._difference(d, self.profiles[-1]), float(d @ self._weights)
        if move <= _AT_REST or self._only_trades_a_digit(d):
            self.outcome = Outcome.CONVERGED
        else:
            # A dying oscillation also comes back, so the return must be tiny beside the move.
            near = min(_RETURN, 1e-6 * move)
            recent = np.array(self._digests[: -_LONGEST_CYCLE - 1 : -1])
            for back in np.flatnonzero(np.abs(recent - digest) <= near + 1e-15).tolist():
                if self._difference(d, self.profiles[-back - 1]) <= near:
                    self.outcome, self.period = Outcome.CYCLE, back + 1
                    break
        if move > 0:
            self.profiles.append(d)
            self._digests.append(digest)
        return self.outcome is not Outcome.UNFINISHED

    def _only_trades_a_digit(self, d: Floats) -> bool:
        """On a kink in a total, users can pass its last digit between them for ever."""
        is_tiny = np.abs(d - self.profiles[-1]).max() <= 4 * ULP * np.abs(d).max()
        return bool(self.task.game.payoff.kinks and is_tiny and self.task.judge(d, "").certificate.certified)

    def _difference(self, one: Floats, other: Floats) -> float:
        """In lengths where it is small, since a loose bound makes any move a small share of a range."""
        game, apart = self.task.game, np.abs(one - other)
        by_range = float((apart / (game.d_max - game.d_min)).max())
        return float((apart / lengths(Profile(game, one))).max()) if 0 < by_range < _SMALL else by_range


def _round(task: Task, rule: Rule, d: Floats, rates: Floats, deadline: Deadline) -> Floats | None:
    """The profile after one round, or None if the time ran out."""
    game = task.game
    if deadline.passed:
        return None
    if rule is Rule.SIMULTANEOUS:
        return best_responses(task, Profile(game, d), np.arange(len(game)))
    if rule is Rule.GRADIENT:
        marginals = Profile(game, d).marginals()
        if np.isnan(marginals).any():
            row = int(np.isnan(marginals).argmax())
            raise FormulaError(
                f"The payoff of user {game.users[row]} has no slope at d = {d[row]:.6g}. "
                "Use another start or a smaller step."
            )
        return np.clip(d + rates * marginals, game.d_min, game.d_max)
    d, first = d.copy(), 0
    while first < len(game):
        if deadline.passed:
            return None
        # Most users stay put, so the next one who moves is sought several at a time.
        rows = np.arange(first, min(first + _LOOK_AHEAD, len(game)))
        responses = best_responses(task, Profile(game, d), rows)
        moving = np.flatnonzero(responses != d[rows])
        last = moving[0] if len(moving) else len(rows) - 1
        d[rows[last]], first = responses[last], rows[last] + 1
    return d
