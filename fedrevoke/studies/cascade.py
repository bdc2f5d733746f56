"""A what-if: change one user's parameters at an equilibrium, and trace who follows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError
from fedrevoke.models.displayable import Displayable
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import FORMAT, TOLERANCE, Certificate, Solution
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.verdict import require_game
from fedrevoke.solvers.deadline import TIME_LIMIT, Deadline
from fedrevoke.solvers.dynamics import MAX_STORED, History, Outcome
from fedrevoke.solvers.polish import polished
from fedrevoke.solvers.responses import best_responses
from fedrevoke.studies.solving import chosen, equilibria_of

_MAX_STEPS = 5_000
# In a large game this share of the discontented users moves at each step, and in a small one a single user.
_MOVING_SHARE = 0.05
_ALMOST = 1e-4


@dataclass(frozen=True)
class Mover:
    """A user who moved, the step at which they first did, and their strategy before and at the end."""

    user: str
    row: int
    step: int
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Cascade(Displayable):
    """`movers` are in the order of their first move. `changed` holds all equilibria of the changed game."""

    user: str
    before: Floats
    after: Floats
    movers: tuple[Mover, ...]
    outcome: Outcome
    certificate: Certificate = field(repr=False)
    changed: Solution = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "users": list(self.changed.game.users),
            "user": self.user,
            "before": self.before.tolist(),
            "after": self.after.tolist(),
            "movers": [asdict(mover) for mover in self.movers],
            "outcome": str(self.outcome),
            "certificate": self.certificate.to_dict(),
            "changed": self.changed.to_dict(),
        }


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
    require_game(game)
    row = game.row_of(user)
    changed = _changed(game, row, scale or {}, to or {})
    solution = equilibria_of(game, time_limit=time_limit)
    before = solution.equilibria[chosen(solution, equilibrium)].d
    task, deadline = Task(changed), Deadline(time_limit)
    history = History(task, np.clip(before, changed.d_min, changed.d_max))
    first_step = np.zeros(len(game), dtype=int)
    spans, everyone = changed.d_max - changed.d_min, np.arange(len(game))
    for step in range(1, min(_MAX_STEPS, MAX_STORED // len(game)) + 1):
        d = history.profiles[-1].copy()
        profile = Profile(changed, d)
        responses = best_responses(task, profile, everyone)
        ways = np.abs(responses - d) / spans
        if 0 < ways.max() < _ALMOST and task.is_exact(
            rest := task.judge(polished(changed, d, 10 * _ALMOST), "")
        ):
            history.profiles.append(rest.d)
            history.outcome = Outcome.CONVERGED
            break
        restless = np.flatnonzero(ways > TOLERANCE / 10)
        gains = profile(changed.payoff.own, restless, responses[restless]) - profile(
            changed.payoff.own, restless
        )
        moving = restless[np.argsort(-gains)[: max(1, int(_MOVING_SHARE * len(restless)))]]
        moving = everyone[row : row + 1] if step == 1 and row in restless else moving
        d[moving] = responses[moving]
        first_step[moving[first_step[moving] == 0]] = step
        if history.ends_with(d) or deadline.passed:
            break
    after = history.profiles[-1]
    order = np.flatnonzero(first_step)[np.argsort(first_step[first_step > 0], kind="stable")].tolist()
    movers = tuple(
        Mover(game.users[i], i, int(first_step[i]), float(before[i]), float(after[i])) for i in order
    )
    certificate = task.judge(after, "").certificate
    return Cascade(
        game.users[row],
        before,
        after,
        movers,
        history.outcome,
        certificate,
        equilibria_of(changed, time_limit=time_limit),
    )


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
