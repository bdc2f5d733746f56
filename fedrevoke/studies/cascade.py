"""A what-if: change one user's parameters at an equilibrium, and trace who follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.errors import InputError
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.arguments import require_game, valid_mapping
from fedrevoke.models.records import Record, document
from fedrevoke.models.results import TOLERANCE, Certificate, Solution
from fedrevoke.solvers.candidates import Task, polished
from fedrevoke.solvers.candidates.stability import is_stable
from fedrevoke.studies.dynamics import MAX_STORED, History, Outcome
from fedrevoke.studies.responses import best_responses
from fedrevoke.studies.solving import chosen, equilibria_of, fullest, nearest

_MAX_STEPS = 5_000
# In a large game this share of the discontented users moves at each step, and in a small one a single user.
_MOVING_SHARE = 0.05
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
    """

    user: str
    before: Floats
    after: Floats
    movers: tuple[Mover, ...]
    outcome: Outcome
    certificate: Certificate = field(repr=False)
    changed: Solution = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return document(self, self.changed.game, "user before after movers outcome certificate changed")


def cascade(
    game: Game,
    user: str,
    *,
    scale: Mapping[str, float] | None = None,
    to: Mapping[str, float] | None = None,
    equilibrium: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> Cascade:
    """Multiply some of a user's parameters by `scale`, or set them `to` new values, and let play adjust.

    Play starts at an equilibrium, by default the stable one with the most data. The changed user responds
    first, and after that whoever has the most to gain, so the order does not depend on the order of rows.
    """
    require_game(game, "A cascade", takes_networks=True)
    row = game.row_of(user)
    changed = _changed(
        game, row, valid_mapping("scale", scale, "{'ell': 5}"), valid_mapping("to", to, "{'xi': 1}")
    )
    deadline = Deadline(time_limit)
    solution = equilibria_of(game, time_limit=deadline.share(0.5).remaining)
    before = fullest(solution, chosen(solution, equilibrium)).d
    task, units = Task(changed, deadline=deadline), lengths(Profile(game, before))
    equilibria = equilibria_of(changed, time_limit=deadline.share(0.7).remaining)
    history, first_step = _play(task, before, row, units, deadline.share(0.7))
    after = history.profiles[-1]
    certificate, outcome = task.judge(after, "").certificate, history.outcome
    if not certificate.certified and equilibria.equilibria:
        settled = nearest(equilibria, after)
        after, certificate = settled.d, settled.certificate
        outcome = Outcome.UNFINISHED if outcome is Outcome.CONVERGED else outcome
    is_late = (first_step == 0) & (np.abs(after - before) > TOLERANCE * units)
    first_step[is_late] = len(history.profiles)
    order = np.flatnonzero(first_step)[np.argsort(first_step[first_step > 0], kind="stable")].tolist()
    movers = tuple(
        Mover(game.users[i], i, int(first_step[i]), float(before[i]), float(after[i])) for i in order
    )
    return Cascade(game.users[row], before, after, movers, outcome, certificate, equilibria)


def _play(
    task: Task, start: Floats, first_row: int, units: Floats, deadline: Deadline
) -> tuple[History, np.ndarray]:
    """The play, and the step at which each row first moved (0 for never)."""
    game, worth = task.game, task.game.payoff.controlled
    history = History(task, np.clip(start, game.d_min, game.d_max))
    # A changed bound moves its user at once.
    first_step, everyone = (history.profiles[0] != start).astype(int), np.arange(len(game))
    farthest = 0.0
    for step in range(1 + first_step.max(), min(_MAX_STEPS, MAX_STORED // len(game)) + 1):
        d = history.profiles[-1].copy()
        profile = Profile(game, d)
        responses = best_responses(task, profile, everyone)
        ways = np.abs(responses - d) / units
        restless, farthest = np.flatnonzero(ways > TOLERANCE / 10), max(farthest, ways.max())
        # Play also starts out close to an equilibrium that it is about to leave.
        is_closing_in = ways.max() < min(_ALMOST, farthest / 10)
        if is_closing_in or not len(restless):
            rest = task.judge(polished(game, d, 10 * _ALMOST), "")
            if rest.is_exact and (not len(restless) or is_stable(game, rest.d) is not False):
                history.profiles.append(rest.d)
                history.outcome = Outcome.CONVERGED
                break
            if not len(restless) and (missed := rest.certificate.deviation):
                # The grid of best responses has overlooked a peak.
                restless, responses[missed.row] = np.array([missed.row]), missed.to
        gains = profile(worth, restless, responses[restless]) - profile(worth, restless)
        moving = restless[np.argsort(-gains)[: max(1, int(_MOVING_SHARE * len(restless)))]]
        moving = np.array([first_row]) if step == 1 and first_row in restless else moving
        d[moving] = responses[moving]
        first_step[moving[first_step[moving] == 0]] = step
        if history.ends_with(d) or deadline.passed:
            break
    return history, first_step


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
