"""fedrevoke dynamics, and fedrevoke cascade"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fedrevoke.cli import options
from fedrevoke.errors import InputError

if TYPE_CHECKING:
    from fedrevoke.arrays import Floats
    from fedrevoke.models import Game

_NAMED_STARTS = {"all": 1.0, "none": 0.0, "half": 0.5}


def dynamics(
    game_file: options.GameFile,
    rule: Annotated[str, typer.Option(help="sequential, simultaneous or gradient.")] = "sequential",
    start: Annotated[
        str, typer.Option(help="What is kept: all, none, half, random, or a profile file.")
    ] = "all",
    rounds: Annotated[int, typer.Option(help="Stop after this many rounds.")] = 1_000,
    step: Annotated[
        float | None, typer.Option(help="Gradient play's step; 0.1 of a range by default.")
    ] = None,
    revocation: options.Revocation = "partial",
    as_json: options.Json = False,
    out: options.Out = None,
    plot: options.Plot = None,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
    seed: options.Seed = 0,
) -> None:
    """Follow best-response or gradient play, and say whether it settles or cycles."""
    import fedrevoke
    from fedrevoke.files.output import check_target, write_table
    from fedrevoke.views.studies import trajectory_blocks

    if step is not None and rule != "gradient":
        raise InputError("--step needs --rule gradient.")
    game = options.loaded(game_file, payoff, settings, columns, rows)
    inputs = [*game.sources, Path(start)]
    if out:
        check_target(out, inputs)
    options.check_plot(plot, inputs)
    first = _start(game, start, seed, whole=revocation == "all-or-nothing")
    trajectory = fedrevoke.dynamics(
        game,
        rule,
        first,
        rounds=rounds,
        step=0.1 if step is None else step,
        revocation=revocation,
        time_limit=time_limit,
    )
    options.present(trajectory, trajectory_blocks, as_json)
    if out:
        write_table(trajectory.to_frame(), out)
    options.draw(trajectory, plot)


def _start(game: "Game", start: str, seed: int, whole: bool) -> "Floats":
    import numpy as np

    from fedrevoke.files.saved_results import read_saved_result

    if start in _NAMED_STARTS:
        return game.at_shares(_NAMED_STARTS[start])
    if start == "random":
        shares = np.random.default_rng(seed).random(len(game))
        return game.at_shares(shares.round() if whole else shares)
    if not Path(start).exists():
        raise InputError(f"--start {start!r} is not all, none, half or random, and there is no such file.")
    first, *more = read_saved_result(start, game).d.values()
    if more:
        raise InputError(f"{start} holds {len(more) + 1} profiles. Give --start a file with one.")
    return first


def cascade(
    game_file: options.GameFile,
    user: Annotated[str, typer.Option(metavar="NAME", help="The user whose parameters change.")],
    scale: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FACTOR", help="Multiply a parameter.")
    ] = None,
    to: Annotated[list[str] | None, typer.Option(metavar="NAME=NUMBER", help="Set a parameter.")] = None,
    equilibrium: options.Equilibrium = None,
    as_json: options.Json = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
) -> None:
    """Change one user's parameters at an equilibrium, and trace who follows, in order."""
    import fedrevoke
    from fedrevoke.views.studies import cascade_blocks

    with options.progress(time_limit):
        traced = fedrevoke.cascade(
            options.loaded(game_file, payoff, settings, columns, rows),
            user,
            scale=options.parsed_settings(scale, "--scale"),
            to=options.parsed_settings(to, "--to"),
            equilibrium=equilibrium and equilibrium - 1,
            time_limit=time_limit,
        )
    options.present(traced, cascade_blocks, as_json)
