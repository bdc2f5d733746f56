"""fedrevoke calibrate and fedrevoke replay"""

from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli import options

_CLIENT = typer.Option(metavar="COLUMN", help="The column that says whose row it is.")
_LABEL = typer.Option(metavar="COLUMN", help="The column to predict.")


def calibrate(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table with a row per sample.")],
    client: Annotated[str, _CLIENT],
    label: Annotated[str, _LABEL],
    out: Annotated[
        Path | None, typer.Option(metavar="GAME.toml", help="Write the game, and GAME-fitted.toml beside it.")
    ] = None,
    privacy: Annotated[float, typer.Option(help="The cost of keeping a row, against what it adds.")] = 1.0,
    unlearning: Annotated[float, typer.Option(help="The same for unlearning, if all others revoke.")] = 1.0,
    as_json: options.Json = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a report with the fits.")
    ] = None,
    features: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Use this column; by default all others.")
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Leave this column out.")] = None,
    drop_empty: Annotated[
        bool, typer.Option("--drop-empty", help="Leave out rows with an empty cell, or one such as NA.")
    ] = False,
    text: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Take this column's cells as categories, as typed."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The table's sheet, in a workbook.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="logistic, softmax or linear; by default as the label suggests.")
    ] = None,
    l2: Annotated[float, typer.Option("--l2", help="The penalty on the weights.")] = 0.01,
    weights: Annotated[str, typer.Option(help="equal, as in the paper, or by the clients' size.")] = "equal",
    algorithm: Annotated[str, typer.Option(help="scaffold or fedavg.")] = "scaffold",
    local_steps: Annotated[
        int | None, typer.Option(help="Each client's steps in a round; by default 5, or 1 for fedavg.")
    ] = None,
    tolerance: Annotated[float, typer.Option(help="Unlearning ends at a gradient of this norm.")] = 1e-3,
    replays: Annotated[
        int, typer.Option(help="How many revocations, and subsamples, the laws are fitted to.")
    ] = 30,
    seed: options.Seed = 0,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Give up after this long.")] = 1_800,
) -> None:
    """Measure a game's parameters by federated training, and say how well its laws fit."""
    import fedrevoke
    from fedrevoke.federated.calibration import game_paths
    from fedrevoke.files.output import check_target
    from fedrevoke.views.federated import calibration_blocks

    if out:
        game_paths(out, [data])
    if report:
        check_target(report, [data], (".html", ".htm"))
    with options.progress(time_limit):
        result = fedrevoke.calibrate(
            data,
            client,
            label,
            features=features or (),
            ignore=ignore or (),
            drop_empty=drop_empty,
            text=text or (),
            encoding=encoding,
            sheet=sheet,
            model=model,
            l2=l2,
            weights=weights,
            algorithm=algorithm,
            local_steps=local_steps,
            tolerance=tolerance,
            privacy=privacy,
            unlearning=unlearning,
            replays=replays,
            seed=seed,
            time_limit=time_limit,
        )
    try:
        written = result.save(out) if out else []
        if report:
            from fedrevoke.views.plots import fits
            from fedrevoke.views.report import write_page

            figures = {"How well the laws fit": fits.laws(result)}
            write_page(data.name, report, figures, opening=calibration_blocks(result))
    finally:
        options.present(result, calibration_blocks, as_json)
    if written and not as_json:
        print(f"Wrote {written[0]}, with the paper's payoff, and {written[1]}, with the chosen laws.")


def replay(
    game_file: options.GameFile,
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="By default the table that GAME was calibrated on."),
    ] = None,
    client: Annotated[str | None, _CLIENT] = None,
    label: Annotated[str | None, _LABEL] = None,
    equilibrium: options.Equilibrium = None,
    as_json: options.Json = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 1_800,
) -> None:
    """Carry an equilibrium out on the data, and compare with what was predicted."""
    from fedrevoke.federated import replaying
    from fedrevoke.intervals import Deadline
    from fedrevoke.views.federated import replay_blocks

    game, deadline = options.loaded(game_file, payoff, settings, columns, rows), Deadline(time_limit)
    with options.progress(time_limit):
        given = {"data": data, "client": client, "label": label}
        calibration = replaying.calibration_behind(game_file, given, time_limit)
        result = replaying.replay(
            calibration, game, equilibrium and equilibrium - 1, time_limit=deadline.remaining
        )
    options.present(result, replay_blocks, as_json)
