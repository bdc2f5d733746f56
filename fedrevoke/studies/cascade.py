"""A what-if: change one user's parameters at an equilibrium, and trace who follows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import InputError
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.arguments import valid_mapping
from fedrevoke.models.records import Record, document
from fedrevoke.models.results import TOLERANCE, Certificate, Solution
from fedrevoke.models.scope import Scope
from fedrevoke.solvers.candidates import Task, polished
from fedrevoke.solvers.candidates.excesses import excesses
from fedrevoke.solvers.candidates.stability import is_stable
from fedrevoke.solvers.certificate.admission import playable
from fedrevoke.studies.play.constraints import made_allowed
from fedrevoke.studies.play.half_lines import NoBestResponseError, finite_around
from fedrevoke.studies.play.history import MAX_STORED, History, Outcome
from fedrevoke.studies.play.prices import pricing_at
from fedrevoke.studies.play.responses import best_responses, joint_move
from fedrevoke.studies.play.starts import allowed_near
from fedrevoke.studies.play.switching import admitted, broken_by, keepers_at
from fedrevoke.studies.solving import chosen, equilibria_of, fullest, nearest

SCOPE = Scope("`cascade`", "A cascade")

_MAX_STEPS = 5_000
# In a large game this share of the discontented users moves at each step, and in a small one a single user.
_MOVING_SHARE = 0.05
# In lengths: once everyone is this near their best response, Newton's method takes play the rest of the way.
_ALMOST = 1e-4


@dataclass(frozen=True)
class Mover(Record):
    """A user who moved, the step at which they first did, and their strategy before and at the end."""

    user: str
    row: int
    step: int
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Cascade(Drawable):
    """`movers` are in the order of their first move. `changed` holds all equilibria of the changed game.

    If play does not settle, `after` is the stable equilibrium nearest to where it was.
    At an equilibrium under constraints, `variational` says whether one set of `prices` suits all users.
    `gave_way` says that the change broke a constraint which the user could not meet alone, so that others
    had to move with them in the first step. `stuck_user` is one who had no best response, if that ended play.
    """

    user: str
    before: Floats
    after: Floats
    movers: tuple[Mover, ...]
    outcome: Outcome
    certificate: Certificate = field(repr=False)
    changed: Solution = field(repr=False)
    variational: bool | None = None
    prices: tuple[float, ...] = ()
    gave_way: bool = False
    stuck_user: str | None = None

    def to_dict(self) -> dict[str, Any]:
        names = "user before after movers outcome certificate changed variational prices gave_way stuck_user"
        return document(self, self.changed.game, names)


def cascade(
    game: Game,
    user: str,
    *,
    scale: Mapping[str, float] | None = None,
    to: Mapping[str, float] | None = None,
    equilibrium: int | None = None,
    time_limit: float = TIME_LIMIT,
    revocation: str = "partial",
) -> Cascade:
    """Multiply some of a user's parameters by `scale`, or set them `to` new values, and let play adjust.

    Play starts at an equilibrium, by default the stable one with the most data. The changed user responds
    first, and after that whoever has the most to gain, so the order does not depend on the order of rows.
    """
    game = playable(SCOPE, game, revocation)
    row = game.row_of(user)
    changed = _changed(
        game, row, valid_mapping("scale", scale, "{'ell': 5}"), valid_mapping("to", to, "{'xi': 1}")
    )
    playable(SCOPE, changed, revocation)
    deadline = Deadline(time_limit)
    solution = equilibria_of(game, deadline.share(0.5).remaining)
    before = fullest(solution, chosen(solution, equilibrium, deadline), deadline).d
    task = Task(changed, deadline=deadline)
    equilibria = equilibria_of(changed, deadline.share(0.7).remaining)
    start = _start(game, equilibria, before, row, deadline)
    play = _Play(task, start, lengths(Profile(finite_around(game, before), before)))
    # A changed bound or a broken constraint moves users at once.
    play.first_steps[start != before] = 1
    play.run(row, deadline.share(0.7))
    after, outcome = play.history.profiles[-1], play.history.outcome
    certificate = task.judge(after, "").certificate
    if not certificate.certified and equilibria.equilibria:
        settled = nearest(equilibria, after, deadline)
        after, certificate = settled.d, settled.certificate
        outcome = Outcome.UNFINISHED if outcome is Outcome.CONVERGED else outcome
    pricing = pricing_at(task, after, certificate)
    return Cascade(
        game.users[row],
        before,
        after,
        play.movers(before, after),
        outcome,
        certificate,
        equilibria,
        pricing.variational,
        pricing.prices,
        gave_way=bool(np.delete(start != before, row).any()),
        stuck_user=play.stuck_user,
    )


def _start(game: Game, equilibria: Solution, before: Floats, row: int, deadline: Deadline) -> Floats:
    """The old profile, moved as little as the changed game needs: by the changed `row` alone if it can."""
    changed, d = equilibria.game, before.copy()
    if not changed.domain.only_ends:
        d = changed.domain.nearest(before)
        with suppress(InputError):
            return made_allowed(changed, d, np.array([row]))
        return made_allowed(changed, d)
    share = keepers_at(game, before)[row] / game.count[row]
    for kept in (round(share * changed.count[row]) / changed.count[row], 0, 1):
        d[row] = changed.at_shares(kept)[row]
        if not broken_by(changed, d):
            return d
    if equilibria.equilibria:
        return admitted(changed, nearest(equilibria, before, deadline).d, d)
    return allowed_near(changed, d)


class _Play:
    """`first_steps` has the step at which each row first moved, or 0. Moves are measured in `units`."""

    def __init__(self, task: Task, start: Floats, units: Floats) -> None:
        self.task, self.units, self.history = task, units, History(task, start)
        self.first_steps = np.zeros(len(start), dtype=int)
        self.stuck_user: str | None = None
        self._greatest_distance = 0.0

    def run(self, first_row: int, deadline: Deadline) -> None:
        game = self.task.game
        try:
            for step in range(1 + self.first_steps.max(), min(_MAX_STEPS, MAX_STORED // len(game)) + 1):
                if self._ends_with_step(step, first_row) or deadline.passed:
                    break
        except NoBestResponseError as stuck:
            self.history.outcome, self.stuck_user = Outcome.NO_BEST_RESPONSE, game.users[stuck.row]

    def movers(self, before: Floats, after: Floats) -> tuple[Mover, ...]:
        """Whoever moved only on the way from the end of play to `after` comes last."""
        steps, users = self.first_steps.copy(), self.task.game.users
        steps[(steps == 0) & (np.abs(after - before) > TOLERANCE * self.units)] = len(self.history.profiles)
        order = np.flatnonzero(steps)[np.argsort(steps[steps > 0], kind="stable")].tolist()
        return tuple(Mover(users[i], i, int(steps[i]), float(before[i]), float(after[i])) for i in order)

    def _ends_with_step(self, step: int, first_row: int) -> bool:
        task, game, d = self.task, self.task.game, self.history.profiles[-1]
        profile = Profile(game, d)
        responses = best_responses(task, profile, np.arange(len(game)))
        distances = np.abs(responses - d) / self.units
        restless = np.flatnonzero(distances > TOLERANCE / 10)
        # Play also starts out close to an equilibrium that it is about to leave.
        self._greatest_distance = max(self._greatest_distance, distances.max())
        is_closing_in = distances.max() < min(_ALMOST, self._greatest_distance / 10)
        if not len(restless) or (is_closing_in and self._can_polish(d)):
            finite = finite_around(game, d)
            rest = task.judge(polished(finite, d, 10 * _ALMOST) if self._can_polish(d) else d, "")
            if rest.is_exact and (not len(restless) or is_stable(finite, rest.d) is not False):
                self.history.profiles.append(rest.d)
                self.history.outcome = Outcome.CONVERGED
                return True
            if not len(restless) and (missed := rest.certificate.deviation):
                # The grid of best responses has overlooked a peak.
                restless, responses[missed.row] = np.array([missed.row]), missed.to
        worth = game.payoff.controlled
        gains = profile(worth, restless, responses[restless]) - profile(worth, restless)
        moving = restless[np.argsort(-gains)[: max(1, int(_MOVING_SHARE * len(restless)))]]
        moving = np.array([first_row]) if step == 1 and first_row in restless else moving
        goal = d.copy()
        goal[moving] = responses[moving]
        moved = joint_move(task, d, goal)
        self.first_steps[(moved != d) & (self.first_steps == 0)] = step
        return self.history.ends_with(moved)

    def _can_polish(self, d: Floats) -> bool:
        """Newton's method seeks marginal payoffs of 0, but play also rests where a constraint binds."""
        return not self.task.game.domain.only_ends and all(
            each.room > _ALMOST * each.size for each in excesses(self.task.game, d)
        )


@np.errstate(invalid="ignore")
def _changed(game: Game, row: int, scale: Mapping[str, float], to: Mapping[str, float]) -> Game:
    if not (scale or to) or set(scale) & set(to):
        raise InputError("Name each parameter to change once, either with a factor (scale) or a value (to).")
    columns = {name: game.column(name).copy() for name in (*scale, *to)}
    for name, column in columns.items():
        try:
            column[row] = column[row] * float(scale[name]) if name in scale else float(to[name])
        except (TypeError, ValueError):
            raise InputError(f"The change to {name} must be a number.") from None
    return game.replace(**columns)
