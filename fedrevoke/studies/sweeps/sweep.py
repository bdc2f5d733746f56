"""`sweep`: solves a plan's points, then locates the tipping points between them."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from fedrevoke.displayable import Drawable
from fedrevoke.errors import InputError, choice
from fedrevoke.intervals import TIME_LIMIT
from fedrevoke.intervals.deadline import valid_seconds
from fedrevoke.models import Game
from fedrevoke.models.arguments import require_game, valid_mapping, valid_seed
from fedrevoke.models.choices import is_about_data
from fedrevoke.models.scope import Scope
from fedrevoke.solvers.certificate.admission import under_revocation
from fedrevoke.studies.leading.scope import require_continuous_conditions
from fedrevoke.studies.leading.trials import Assumption
from fedrevoke.studies.sweeps.journal import Journal
from fedrevoke.studies.sweeps.plan import Axis, Point, SweepPlan, price_columns
from fedrevoke.studies.sweeps.rows import Row, rows_at, stable_branches
from fedrevoke.studies.sweeps.workers import Job, runner
from fedrevoke.version import FORMAT

SCOPE = Scope("`sweep`", "A sweep")

_BISECTIONS = 14


@dataclass(frozen=True)
class TippingPoint:
    """Between `low` and `high` on the first axis, the number of stable branches changes.

    `at` gives the other axes and the draw.
    """

    low: float
    high: float
    branches_below: int
    branches_above: int
    at: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Sweep(Drawable):
    """`table` maps column names to lists, with a row per point and equilibrium; pandas and Polars take it."""

    axes: tuple[str, ...]
    table: Mapping[str, list[Any]] = field(repr=False)
    tipping_points: tuple[TippingPoint, ...]
    _in_shares: bool = field(default=True, repr=False)
    # The columns that hold the prices, and the leader's choices that are one number for all users.
    _prices: tuple[str, ...] = field(default=(), repr=False)
    _choices: tuple[str, ...] = field(default=(), repr=False)
    _has_leader: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "axes": list(self.axes),
            "rows": [
                dict(zip(self.table, row, strict=True)) for row in zip(*self.table.values(), strict=True)
            ],
            "tipping_points": [asdict(point) for point in self.tipping_points],
        }


def sweep(
    game: Game,
    *,
    vary: Mapping[str, Iterable[float]] | None = None,
    scale: Mapping[str, Iterable[float]] | None = None,
    draws: int = 0,
    spread: float = 0.25,
    users: int | None = None,
    seed: int = 0,
    revocation: str = "partial",
    time_limit: float = TIME_LIMIT,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    assume: str = "worst",
) -> Sweep:
    """Every equilibrium at each point of a grid, for the game or for `draws` random populations like it.

    `vary` sets a parameter and `scale` multiplies it, for everyone or, as "ell@NAME", for one user. A draw
    multiplies each value by a log-normal factor of width `spread`, after sampling `users` users if given.
    Work is saved in `checkpoint` as it finishes, and taken from there. `progress` gets (done, total).

    What a leader chooses, and neither the game nor `vary` sets, is chosen at each point as `lead` would with
    this `assume`. The rows are then the equilibria at that choice.
    """
    if not isinstance(game, Game):
        require_game(game)
    if not (progress is None or callable(progress)):
        raise InputError(f"progress is {progress!r:.40}; it must be a function of (done, total).")
    axes = [
        Axis.of(game, target, values, scales=name == "scale")
        for name, grids in (("vary", vary), ("scale", scale))
        for target, values in valid_mapping(name, grids, "{'xi': [0.1, 0.2]}").items()
    ]
    game = under_revocation(SCOPE, game, revocation)
    limits = valid_seed(seed), valid_seconds(time_limit), choice(Assumption, assume, "assumption")
    plan = SweepPlan(game, tuple(axes), draws, spread, users, *limits)
    _require_solvable(plan)
    points = plan.points()
    with runner(jobs, scheduler, plan.time_limit / 2) as run:
        journal = Journal(None if checkpoint is None else Path(checkpoint), plan.fingerprint())

        def finish(work: list[Job], earlier: int) -> list[Any]:
            left = [job for job in work if job[0] not in journal.done]
            report, total = progress or (lambda *_: None), earlier + len(work)
            report(total - len(left), total)
            for done, (key, result) in enumerate(run(left), start=total - len(left) + 1):
                journal.record(key, result)
                report(done, total)
            return [journal.done[key] for key, _ in work]

        rows = finish([(f"point {k}", partial(rows_at, plan, point)) for k, point in enumerate(points)], 0)
        # A leader often chooses to sit at a tipping point, so counting the branches there tells nothing.
        brackets = _brackets(points, rows) if axes and not plan.led else []
        located = finish(
            [(f"tip {k}", partial(_located, plan, *b)) for k, b in enumerate(brackets)], len(points)
        )
    tips = [TippingPoint(**tip) for found in located for tip in found]
    return Sweep(
        tuple(axis.label for axis in axes),
        _table(plan, points, rows),
        tuple(tips),
        is_about_data(game) and game.is_bounded,
        _prices=() if game.domain.only_ends else tuple(price_columns(game)),
        _choices=tuple(plan.choice_columns(each)[0] for each in plan.led if not each.for_each),
        _has_leader=bool(plan.led),
    )


def _require_solvable(plan: SweepPlan) -> None:
    """What would fail at every point is refused at once."""
    if any(choice.for_each for choice in plan.led):
        require_continuous_conditions(plan.game)
    if plan.assume is not Assumption.WORST and not plan.led:
        raise InputError("assume is for a leader, and this sweep leaves no leader anything to choose.")


def _coordinates(plan: SweepPlan, point: Point) -> dict[str, Any]:
    labelled = dict(zip((axis.label for axis in plan.axes), point.values, strict=True))
    return labelled | ({"draw": point.draw + 1} if plan.draws else {})


def _table(plan: SweepPlan, points: list[Point], rows: list[list[Row]]) -> dict[str, list[Any]]:
    table, columns = defaultdict(list), plan.result_columns()
    for number, (point, found) in enumerate(zip(points, rows, strict=True), start=1):
        for row in found:
            cells = {
                "point": number,
                **_coordinates(plan, point),
                # A row without an equilibrium lacks most of these.
                **{name: row.get(name) for name in columns},
            }
            for name, value in cells.items():
                table[name].append(value)
    return dict(table)


def _brackets(points: list[Point], rows: list[list[Row]]) -> list[tuple[Point, float, int, int]]:
    """Neighbours on the first axis whose numbers of stable branches differ."""
    lines = defaultdict(list)
    for point, found in zip(points, rows, strict=True):
        if (branches := stable_branches(found)) is not None:
            lines[point.values[1:], point.draw].append((point, branches))
    return [
        (left, right.values[0], below, above)
        for line in lines.values()
        for (left, below), (right, above) in pairwise(sorted(line, key=lambda item: item[0].values[0]))
        if below != above
    ]


def _located(
    plan: SweepPlan, left: Point, high: float, below: int, above: int, depth: int = 0
) -> list[dict[str, Any]]:
    low = left.values[0]
    middle = Point(((low + high) / 2, *left.values[1:]), left.draw)
    branches = stable_branches(rows_at(plan, middle)) if depth < _BISECTIONS else None
    if branches is None:
        at = dict(list(_coordinates(plan, left).items())[1:])
        return [asdict(TippingPoint(low, high, below, above, at))]
    lower = _located(plan, left, middle.values[0], below, branches, depth + 1) if branches != below else []
    return lower + (_located(plan, middle, high, branches, above, depth + 1) if branches != above else [])
