"""A calibration and a replay as a person reads them."""

from collections.abc import Sequence

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.federated.calibration import Calibration
from fedrevoke.federated.laws import Fit
from fedrevoke.federated.replaying import Replay
from fedrevoke.models import Game
from fedrevoke.tables.columns import quoted
from fedrevoke.views.blocks import Block, Line, Table, asides
from fedrevoke.views.wording import EXCERPT, MAX_USERS, counted, excerpt_title, number, percent, user_label

_POOR = 0.5
_NAMED = 30


def calibration_blocks(calibration: Calibration) -> list[Block]:
    game, rows = calibration.game, int(calibration.d_max.sum())
    dropped = f" {counted(calibration.dropped, 'row')} with a missing value left out." * bool(
        calibration.dropped
    )
    columns = {"d_max": calibration.d_max, "ell": calibration.ell, "noise floor": calibration.noise}
    blocks: list[Block] = [
        Line(
            f"{counted(len(game), 'client')} with {counted(rows, 'row')}; {calibration.model} "
            f"regression.{dropped}",
            "headline",
        ),
        Line(f"Features: {', '.join(calibration.features)[:400]}."),
        *_how_it_was_read(calibration),
        _by_client(game, columns),
        _fits("Rounds of unlearning", calibration.rounds, calibration.best_rounds),
        _fits("Held-out loss against the number of rows", calibration.curve, calibration.best_curve),
        Table(
            ["parameter", "origin"],
            [[name, origin] for name, origin in calibration.origins.items()],
            labels=2,
        ),
    ]
    if noisy := int((calibration.ell < 2 * calibration.noise).sum()):
        blocks.append(
            Line(f"For {counted(noisy, 'client')} ell is under twice its noise floor, so may be chance.")
        )
    for what, fit in (("rounds", calibration.best_rounds), ("learning curve", calibration.best_curve)):
        if not fit.r_squared >= _POOR:
            blocks.append(Line(f"No law explains half of the variation in the {what}.", "bad"))
    return blocks


def _how_it_was_read(calibration: Calibration) -> list[Block]:
    lines: list[Block] = []
    if classes := calibration.classes:
        lines.append(Line(f"The label has {len(classes)} classes: {_some(list(map(quoted, classes)))}."))
    if texts := [f"{name} ({values:,} values)" for name, values in calibration.categories.items()]:
        lines.append(Line(f"Taken as text, with a feature for each value: {_some(texts)}."))
    remaining = set(calibration.users)
    if lost := [name for name in calibration.dropped_by_client if name not in remaining]:
        lines.append(Line(f"Left with no row, and so not in the game: {_some(lost)}.", "bad"))
    return lines


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def replay_blocks(replay: Replay) -> list[Block]:
    game, rounds = replay.game, counted(replay.rounds, "round")
    share = percent(float(replay.kept.sum() / game.d_max.sum()))
    losses = {"held-out loss before": replay.loss_before, "after": replay.loss_after}
    return [
        Line(
            f"Equilibrium #{replay.index + 1} keeps {share} of the rows. Unlearning took {rounds}.",
            "headline",
        ),
        Table(
            ["law", "predicted rounds"],
            [[name, f"{value:.1f}"] for name, value in replay.predicted_rounds.items()],
        ),
        _by_client(game, {"rows": game.d_max, "kept": replay.kept, **losses}),
        Line(
            f"The weights are {replay.distance:.2g} from those of a model retrained from scratch. Before "
            f"unlearning they were {replay.distance_before:.2g} from them."
        ),
        *asides(replay.notes),
    ]


def _by_client(game: Game, columns: dict[str, Floats]) -> Table:
    rows = range(len(game)) if len(game) <= MAX_USERS else np.argsort(-game.d_max)[:EXCERPT].tolist()
    cells = [[user_label(game, row), *(number(column[row]) for column in columns.values())] for row in rows]
    return Table(["client", *columns], cells, excerpt_title(game, len(rows), "the largest; --json gives all"))


def _fits(title: str, fits: Sequence[Fit], best: Fit) -> Table:
    rows = [[fit.law.name + " (chosen)" * (fit is best), number(fit.r_squared, 2)] for fit in fits]
    return Table(["law", "R² on held-out replays"], rows, title)
