"""Which games a sweep solves, and the names of its table's columns."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from fedrevoke.errors import MAX_ROWS, InputError, LimitError, is_number, is_whole
from fedrevoke.formula.rules import Choice
from fedrevoke.models import Game
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.solving import common_parameters
from fedrevoke.version import __version__

MAX_POINTS = 1_000_000
RESULT_COLUMNS = (
    *("status", "reason", "complete", "equilibria", "equilibrium", "total_data", "kept_share", "welfare"),
    *("stable", "no_revocation", "partial_revocation", "full_revocation"),
)
# Over the entry, which may be a continuum. The columns above are for one member.
RANGE_COLUMNS = ("least_total_data", "greatest_total_data", "least_welfare", "greatest_welfare")
# After the leader's choices. `assumed` marks the equilibrium that the leader counts on.
LEADER_COLUMNS = ("leader_payoff", "leader_optimality", "assumed")


def price_columns(game: Game) -> list[str]:
    return [f"price_{number}" for number in range(1, len(game.constraints) + 1)]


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
        if parameter in game.unset and (at or scales):
            raise InputError(
                f"The leader chooses {parameter}, so it has no value yet to change. "
                "Set it, or vary it for everyone."
            )
        taken = name in (*RESULT_COLUMNS, *RANGE_COLUMNS, *price_columns(game), "point", "draw")
        taken |= bool(game.unset) and (
            name in LEADER_COLUMNS or name.removeprefix("chosen_") in {*game.unset} - {name}
        )
        label = f"{name}_scale" if scales else f"{name}_value" if taken else name
        return cls(label, parameter, game.row_of(user) if at else None, scales, numbers)


@dataclass(frozen=True)
class Point:
    values: tuple[float, ...]
    draw: int


@dataclass(frozen=True)
class SweepPlan:
    game: Game
    axes: tuple[Axis, ...]
    draws: int
    spread: float
    users: int | None
    seed: int
    time_limit: float
    assume: Assumption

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

    @property
    def led(self) -> tuple[Choice, ...]:
        """What the leader chooses at each point: whatever the game does not set and no axis varies."""
        left = set(self.game.unset) - {axis.parameter for axis in self.axes}
        return tuple(choice for choice in self.game.rules.choices if choice.name in left)

    def choice_columns(self, choice: Choice) -> list[str]:
        """One column, or one for each user. The users of a sample are numbered."""
        users = self.game.users if self.users is None else range(1, self.users + 1)
        return (
            [f"chosen_{choice.name}@{user}" for user in users]
            if choice.for_each
            else [f"chosen_{choice.name}"]
        )

    def result_columns(self) -> list[str]:
        columns = [*RESULT_COLUMNS, *RANGE_COLUMNS]
        if not self.game.domain.only_ends:
            columns += price_columns(self.game)
        if self.led:
            columns += [*chain.from_iterable(map(self.choice_columns, self.led)), *LEADER_COLUMNS]
        return columns

    def points(self) -> list[Point]:
        grid = product(*(axis.values for axis in self.axes), range(max(self.draws, 1)))
        return [Point(tuple(values), int(draw)) for *values, draw in grid]

    def fingerprint(self) -> str:
        """Equal only for sweeps that give the same table."""
        game = self.game
        settings = [
            self.axes,
            self.draws,
            self.spread,
            self.users,
            self.seed,
            self.game.domain.revocation,
            self.time_limit,
        ]
        described: list[object] = [__version__, game.payoff.text, *settings, *game.constraints]
        if self.led and game.leader:
            described += [game.leader.payoff.text, self.led, self.assume, *game.users]
            described += [limit.text for limit in game.leader.limits]
        digest = hashlib.sha256(repr(described).encode())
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
        game = game.replace(**columns)
        return game.led_by(game.leader._replace(choices=self.led)) if self.led and game.leader else game

    def _drawn(self, draw: int) -> Game:
        """The game's users, or a sample of them, each parameter times its own log-normal factor.

        A parameter that must have one value for all, such as a constraint's limit, keeps it.
        """
        game, random = self.game, np.random.default_rng([self.seed, draw])
        columns = {name: values for name, values in game.parameters.items() if name not in game.unset}
        if self.users is not None:
            rows = random.choice(len(game), self.users, p=game.count / game.count.sum())
            columns = {name: values[rows] for name, values in columns.items() if name != "count"}
        size = len(columns["d_max"])
        stretch = random.lognormal(0, self.spread, size)
        common = common_parameters(game, game.rules.shared_formulas.values())
        fixed = {"d_min", "d_max", "count", *game.unset, *common}
        for name in game.rules.parameters:
            if name not in fixed:
                columns[name] = columns[name] * random.lognormal(0, self.spread, size)
        columns |= {name: columns[name] * stretch for name in {"d_min", "d_max"} - common}
        return game.with_rows(columns) if self.users else game.replace(**columns)
