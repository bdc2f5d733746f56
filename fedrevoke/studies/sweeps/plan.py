"""Which games a sweep solves, and the rows that one of them gives."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from fedrevoke.errors import MAX_ROWS, Error, InputError, LimitError, is_number, is_whole
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.choices import revocation_counts
from fedrevoke.models.results import Equilibrium, Revocation
from fedrevoke.solvers.sets import Measure, greatest_in, least_in
from fedrevoke.studies.solving import equilibria_of
from fedrevoke.version import __version__

MAX_POINTS = 1_000_000
Row = dict[str, Any]
RESULT_COLUMNS = (
    *("status", "reason", "complete", "equilibria", "equilibrium", "total_data", "kept_share", "welfare"),
    *("stable", "no_revocation", "partial_revocation", "full_revocation"),
)
# Over the entry, which may be a continuum. The columns above are for one member.
RANGE_COLUMNS = ("least_total_data", "greatest_total_data", "least_welfare", "greatest_welfare")

# Stable equilibria whose kept shares are closer than this are one branch, roughened by single users.
_BRANCH_GAP = 0.02


@dataclass(frozen=True)
class Axis:
    """Values for a parameter, or factors on it, for everyone or for the user in `row`."""

    label: str
    parameter: str
    row: int | None
    scales: bool
    values: tuple[float, ...]

    @classmethod
    def of(cls, game: Game, target: str, values: Iterable[float], scales: bool) -> "Axis":
        parameter, at, user = (part.strip() for part in target.partition("@"))
        game.column(parameter)
        try:
            numbers = tuple(float(value) for value in ([] if isinstance(values, str) else values))
        except (TypeError, ValueError):
            numbers = ()
        if not numbers or not all(map(math.isfinite, numbers)):
            raise InputError(f"The values for {target} must be a list of one or more finite numbers.")
        name = parameter + at + user
        taken = name in (*RESULT_COLUMNS, *RANGE_COLUMNS, "point", "draw")
        label = f"{name}_scale" if scales else f"{name}_value" if taken else name
        return cls(label, parameter, game.row_of(user) if at else None, scales, numbers)


@dataclass(frozen=True)
class Point:
    values: tuple[float, ...]
    draw: int


@dataclass(frozen=True)
class Plan:
    game: Game
    axes: tuple[Axis, ...]
    draws: int
    spread: float
    users: int | None
    seed: int
    revocation: Revocation
    time_limit: float

    def __post_init__(self) -> None:
        if not (is_whole(self.draws) and self.draws >= 0):
            raise InputError(f"draws is {self.draws!r}; it must be a whole number, 0 or more.")
        if not (self.axes or self.draws):
            raise InputError("There is nothing to sweep. Vary or scale a parameter, or ask for draws.")
        if not (is_number(self.spread) and 0 <= self.spread <= 10):
            raise InputError(f"spread is {self.spread!r}; it must lie between 0 and 10.")
        if self.users is not None:
            if self.game.network:
                raise InputError("A sample of the users has no network. Leave out users.")
            if not (is_whole(self.users) and 0 < self.users <= MAX_ROWS and self.draws):
                raise InputError(f"users must be a whole number from 1 to {MAX_ROWS:,}, and needs draws.")
            if any(axis.row is not None for axis in self.axes):
                raise InputError("A drawn population of another size has no named users. Leave out @USER.")
        size = math.prod(len(axis.values) for axis in self.axes) * max(self.draws, 1)
        if size > MAX_POINTS:
            raise LimitError(
                f"The sweep has {size:,} points; the limit is {MAX_POINTS:,}. Use a coarser grid."
            )

    def points(self) -> list[Point]:
        grid = product(*(axis.values for axis in self.axes), range(max(self.draws, 1)))
        return [Point(tuple(values), int(draw)) for *values, draw in grid]

    def fingerprint(self) -> str:
        """Equal only for sweeps that give the same table."""
        digest = hashlib.sha256(
            repr([__version__, self.game.payoff.text, *list(vars(self).values())[1:]]).encode()
        )
        for name, values in sorted(self.game.parameters.items()):
            digest.update(name.encode() + np.ascontiguousarray(values).tobytes())
        if network := self.game.network:
            for part in (network.weights.indptr, network.weights.indices, network.weights.data):
                digest.update(part.tobytes())
        return digest.hexdigest()

    def game_at(self, point: Point) -> Game:
        game = self._drawn(point.draw) if self.draws else self.game
        columns = {axis.parameter: game.parameters[axis.parameter].copy() for axis in self.axes}
        for axis, value in zip(self.axes, point.values, strict=True):
            column, where = columns[axis.parameter], slice(None) if axis.row is None else axis.row
            column[where] = column[where] * value if axis.scales else value
        return game.replace(**columns)

    def _drawn(self, draw: int) -> Game:
        """The game's users, or a sample of them, each parameter times its own log-normal factor."""
        game, random = self.game, np.random.default_rng([self.seed, draw])
        columns = dict(game.parameters)
        if self.users is not None:
            rows = random.choice(len(game), self.users, p=game.count / game.count.sum())
            columns = {name: values[rows] for name, values in columns.items() if name != "count"}
        size = len(columns["d_max"])
        stretch = random.lognormal(0, self.spread, size)
        for name in game.rules.parameters:
            if name not in ("d_min", "d_max", "count"):
                columns[name] = columns[name] * random.lognormal(0, self.spread, size)
        columns |= {name: columns[name] * stretch for name in ("d_min", "d_max")}
        return Game(payoff=game.rules, parameters=columns) if self.users else game.replace(**columns)


def rows_at(plan: Plan, point: Point) -> list[Row]:
    """A row per equilibrium, or one that says why there is none."""
    blank = dict.fromkeys(RESULT_COLUMNS)
    try:
        game = plan.game_at(point)
        deadline = Deadline(plan.time_limit)
        solution = equilibria_of(game, plan.revocation, plan.time_limit)
        ranges = [_ranges(game, entry, deadline) for entry in solution.equilibria]
    except (OSError, MemoryError):
        # The machine is at fault, so a checkpoint must not keep this as the point's answer.
        raise
    except Exception as failure:  # One bad point must not cost the whole sweep.
        reason = str(failure) if isinstance(failure, Error) else f"{type(failure).__name__}: {failure}"
        return [blank | {"status": "failed", "reason": reason}]
    shared = blank | {"complete": solution.complete, "equilibria": len(solution.equilibria)}
    if not solution.equilibria:
        if solution.complete:
            return [shared | {"status": "none", "reason": "No pure equilibrium exists."}]
        return [
            shared | {"status": "failed", "reason": " ".join(["No equilibrium was found.", *solution.notes])}
        ]
    rows = []
    for number, equilibrium in enumerate(solution.equilibria, start=1):
        choices = revocation_counts(game, equilibrium.d, plan.revocation)
        figures = (
            number,
            equilibrium.total_data,
            game.kept_share(equilibrium.total_data),
            equilibrium.welfare,
        )
        rows.append(
            shared
            | {"status": "ok"}
            | dict(zip(RESULT_COLUMNS[4:], (*figures, equilibrium.stable, *choices), strict=True))
            | ranges[number - 1]
        )
    return rows


def _ranges(game: Game, entry: Equilibrium, deadline: Deadline) -> Row:
    ends = product((Measure.total_data(game), Measure.welfare(game)), (least_in, greatest_in))
    found = (pick(game, entry, measure, deadline).cautious for measure, pick in ends)
    return dict(zip(RANGE_COLUMNS, found, strict=True))


def stable_branches(rows: Iterable[Mapping[str, Any]]) -> int | None:
    """None where the point failed, or its list may lack a branch."""
    rows = list(rows)
    if not rows[0]["complete"]:
        return None
    shares = [row["kept_share"] for row in rows if row["status"] == "ok" and row["stable"] is not False]
    return sum(b - a > _BRANCH_GAP for a, b in pairwise([-math.inf, *shares]))
