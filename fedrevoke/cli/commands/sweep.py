"""fedrevoke sweep"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from fedrevoke.cli import options
from fedrevoke.errors import InputError, SolverError

_GRID = "NAME=1,2,5 or NAME=FROM:TO:POINTS[:log]. NAME@USER changes one user."


def sweep(
    game_file: options.GameFile,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="GRID", help=f"Values of a parameter: {_GRID}")
    ] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="GRID", help="Factors on a parameter, likewise.")
    ] = None,
    draws: Annotated[int, typer.Option(help="Solve this many random populations like the game's.")] = 0,
    spread: Annotated[
        float | None, typer.Option(help="Width of a draw's log-normal factors; 0.25 by default.")
    ] = None,
    users: Annotated[int | None, typer.Option(help="Sample this many users for each draw.")] = None,
    revocation: options.Revocation = "partial",
    assume: Annotated[
        str, typer.Option(help="The equilibrium that a leader counts on: worst or best.")
    ] = "worst",
    as_json: options.Json = False,
    out: options.Out = None,
    plot: options.Plot = None,
    jobs: Annotated[int | None, typer.Option(help="Local processes; by default one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each point.")] = 120,
    seed: options.Seed = 0,
) -> None:
    """Solve over a grid or random populations. With --out or --plot, an interrupted sweep resumes."""
    import fedrevoke
    from fedrevoke.files.output import check_target, write_table
    from fedrevoke.views.sweeps import sweep_blocks

    varied = _grids(vary, "--vary")
    for name in set(varied) & set(options.parsed_settings(settings)):
        raise InputError(f"{name} is given to both --vary and --set. Keep one.")
    if spread is not None and not draws:
        raise InputError("--spread needs --draws.")
    try:
        game = options.loaded(game_file, payoff, settings, columns, rows)
    except InputError:
        # What is varied for everyone needs no value in the file.
        if not (standing_in := [f"{name}={grid[-1]}" for name, grid in varied.items() if "@" not in name]):
            raise
        game = options.loaded(game_file, payoff, [*(settings or ()), *standing_in], columns, rows)
    if out:
        check_target(out, game.sources)
    options.check_plot(plot, game.sources)
    target = out or plot
    checkpoint = target and target.with_name(f"{target.name}.checkpoint")
    with _progress_bar() as progress:
        result = fedrevoke.sweep(
            game,
            vary=varied,
            scale=_grids(scale, "--scale"),
            draws=draws,
            spread=0.25 if spread is None else spread,
            users=users,
            seed=seed,
            revocation=revocation,
            time_limit=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            assume=assume,
        )
    if out:
        write_table(result.table, out)
    options.draw(result, plot)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    options.present(result, sweep_blocks, as_json)
    if set(result.table["status"]) == {"failed"}:
        raise SolverError(f"Every point failed. The first: {result.table['reason'][0]}")


def _grids(specifications: list[str] | None, flag: str) -> dict[str, list[float]]:
    import numpy as np

    from fedrevoke.studies.sweeps.plan import MAX_POINTS

    grids = {}
    for specification in specifications or ():
        name, _, values = specification.rpartition("=")
        if name in grids:
            raise InputError(f"{flag} names {name} twice. Keep one.")
        try:
            if ":" not in values:
                grids[name] = [float(value) for value in values.split(",")]
                continue
            first, last, points = values.removesuffix(":log").split(":")
            if not 0 < int(points) <= MAX_POINTS:
                raise ValueError
            spacing = np.geomspace if values.endswith(":log") else np.linspace
            with np.errstate(all="raise"):
                # Rounded, so that 0:1:11 gives 0.3 and not 0.30000000000000004.
                grids[name] = [
                    float(f"{value:.15g}") for value in spacing(float(first), float(last), int(points))
                ]
        except (ValueError, FloatingPointError):
            raise InputError(
                f"{flag} {specification!r} must be {_GRID} POINTS is at most {MAX_POINTS:,}."
            ) from None
    return grids


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import MofNCompleteColumn, Progress

    from fedrevoke.views.console import console

    errors = console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Solving", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
