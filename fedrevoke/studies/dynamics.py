"""How play moves from a given start, and whether it settles or cycles."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import FormulaError, InputError, LimitError, choice, is_number, is_whole
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.records import document
from fedrevoke.models.results import Certificate
from fedrevoke.models.scope import Scope
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.admission import playable
from fedrevoke.studies.play.constraints import allowed_ranges
from fedrevoke.studies.play.half_lines import NoBestResponseError, finite_around
from fedrevoke.studies.play.history import MAX_STORED, History, Outcome
from fedrevoke.studies.play.prices import pricing_at
from fedrevoke.studies.play.responses import best_responses, joint_move
from fedrevoke.studies.play.starts import default_start, valid_start

SCOPE = Scope("`dynamics`", "Playing the game out")

# Most users stay put, so the next one who moves is sought among this many rows at a time.
_LOOK_AHEAD = 64


class Rule(StrEnum):
    SEQUENTIAL = "sequential"
    SIMULTANEOUS = "simultaneous"
    GRADIENT = "gradient"


@dataclass(frozen=True, eq=False)
class Trajectory(Drawable):
    """`profiles` holds the start and the end of each round. `period` is a cycle's length in rounds.

    `certificate` is the last profile's: play that has come to rest need not be at an equilibrium.
    At an equilibrium under constraints, `variational` says whether one set of `prices` suits all users.
    In `shortened_rounds` rounds, moves that would have broken a constraint together were cut short.
    `stuck_user` is the one who had no best response, if that ended play.
    """

    game: Game
    rule: Rule
    profiles: Floats = field(repr=False)
    outcome: Outcome
    period: int | None
    certificate: Certificate = field(repr=False)
    variational: bool | None = None
    prices: tuple[float, ...] = ()
    shortened_rounds: int = 0
    stuck_user: str | None = None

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
        names = "rule outcome period profiles certificate variational prices shortened_rounds stuck_user"
        return document(self, self.game, names)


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
    Under constraints a user makes only allowed moves, and the default start is as near to all as they allow.
    Without an upper bound a user starts at 1.
    """
    game = playable(SCOPE, game, revocation)
    task = Task(game)
    chosen = choice(Rule, rule, "rule")
    if not (is_whole(rounds) and rounds > 0):
        raise InputError(f"rounds is {rounds!r}; it must be a whole number above 0.")
    if not (is_number(step) and 0 < step < np.inf):
        raise InputError(f"step is {step!r}; it must be a number above 0.")
    if chosen is Rule.GRADIENT and task.game.domain.only_ends:
        raise InputError("Gradient play needs partial revocation. Use the sequential or simultaneous rule.")
    if rounds * len(game) > MAX_STORED:
        raise LimitError(
            f"A trajectory holds at most {MAX_STORED:,} numbers. "
            f"Ask for {MAX_STORED // len(game):,} rounds or fewer."
        )
    deadline = Deadline(time_limit)
    playing = deadline.share(0.9)
    first = default_start(game) if start is None else valid_start(game, start)
    history, stuck_user = History(task, first), None
    rates = step * _typical_rates(task, first) if chosen is Rule.GRADIENT else np.zeros(len(game))
    players = _Players(task, chosen, rates, playing)
    try:
        for _ in range(rounds):
            d = players.after_round(history.profiles[-1])
            if d is None or history.ends_with(d):
                break
    except NoBestResponseError as stuck:
        history.outcome, stuck_user = Outcome.NO_BEST_RESPONSE, game.users[stuck.row]
        if (players.d != history.profiles[-1]).any():
            history.profiles.append(players.d)
    last = history.profiles[-1]
    certificate = replace(task, deadline=deadline).judge(last, "").certificate
    pricing = pricing_at(task, last, certificate)
    return Trajectory(
        game,
        chosen,
        np.array(history.profiles),
        history.outcome,
        history.period,
        certificate,
        pricing.variational,
        pricing.prices,
        players.shortened_rounds,
        stuck_user,
    )


def _typical_rates(task: Task, start: Floats) -> Floats:
    """The move for each unit of marginal payoff at which a typical one carries a user across their range.

    An infinite range has neither a middle nor a size. The point halfway to the user's first best response
    stands in for the one, and their length there for the other.
    """
    game, goal = task.game, start
    if game.is_bounded:
        return game.domain.spans / Profile(game, game.at_shares(0.5)).marginal_scales()
    with suppress(NoBestResponseError):
        goal = best_responses(task, Profile(game, start), np.arange(len(game)))
    finite, is_open = finite_around(game, (start + goal) / 2), np.isinf(game.domain.spans)
    typical = Profile(finite, np.where(is_open, (start + goal) / 2, finite.at_shares(0.5)))
    spans = np.where(is_open, lengths(typical), finite.domain.spans)
    return spans / typical.marginal_scales(spans=spans)


class _Players:
    """Plays rounds by one rule. `d` is the profile after the latest move."""

    def __init__(self, task: Task, rule: Rule, rates: Floats, deadline: Deadline) -> None:
        self.task, self.rule, self.rates, self.deadline = task, rule, rates, deadline
        self.everyone = np.arange(len(task.game))
        self.shortened_rounds = 0

    def after_round(self, d: Floats) -> Floats | None:
        """None if the time ran out."""
        self.d, self._was_shortened = d, False
        if self.deadline.passed:
            return None
        if self.rule is Rule.SIMULTANEOUS:
            self._move_to(best_responses(self.task, Profile(self.task.game, d), self.everyone))
        elif self.rule is Rule.GRADIENT:
            self._move_to(self._gradient_step())
        elif not self._take_turns():
            return None
        self.shortened_rounds += self._was_shortened
        return self.d

    def _move_to(self, goal: Floats) -> None:
        self.d = joint_move(self.task, self.d, goal)
        self._was_shortened |= self.d is not goal

    def _gradient_step(self) -> Floats:
        game, d = self.task.game, self.d
        marginals = Profile(game, d).marginals()
        moves = np.clip(d + self.rates * marginals, *allowed_ranges(game, d, self.everyone))
        if not np.isfinite(moves).all():
            row = int(np.isfinite(moves).argmin())
            raise FormulaError(
                f"The payoff of user {game.users[row]} has no slope at d = {d[row]:.6g}. "
                "Use another start or a smaller step."
            )
        return moves

    def _take_turns(self) -> bool:
        """Each row responds in turn. False if the time ran out."""
        first, look_ahead = 0, _LOOK_AHEAD
        while first < len(self.everyone):
            if self.deadline.passed:
                return False
            rows = self.everyone[first : first + look_ahead]
            try:
                responses = best_responses(self.task, Profile(self.task.game, self.d), rows)
            except NoBestResponseError as stuck:
                if stuck.row == first:
                    raise
                # That user may have one by their turn, once those before them have moved.
                look_ahead = stuck.row - first
                continue
            moving = np.flatnonzero(responses != self.d[rows])
            if len(moving):
                goal = self.d.copy()
                goal[rows[moving[0]]] = responses[moving[0]]
                self._move_to(goal)
            first, look_ahead = int(rows[moving[0] if len(moving) else -1]) + 1, _LOOK_AHEAD
        return True
