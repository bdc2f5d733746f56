"""fedrevoke dynamics, and fedrevoke cascade"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fedrevoke.cli import options
from fedrevoke.errors import InputError

if TYPE_CHECKING:
    from fedrevoke.arrays import Floats
    from fedrevoke.models import Game


def dynamics(
    game_file: options.GameFile,
    rule: Annotated[str, typer.Option(help="sequential, simultaneous or gradient.")] = "sequential",
    start: Annotated[
        str | None,
        typer.Option(
            help="What is kept: all, none, half, random, a number, or a profile file. "
            "By default all, or as much as is allowed."
        ),
    ] = None,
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
    from fedrevoke.views.play import trajectory_blocks

    if step is not None and rule != "gradient":
        raise InputError("--step needs --rule gradient.")
    game = options.loaded(game_file, payoff, settings, columns, rows)
    inputs = [*game.sources, *([Path(start)] if start else [])]
    if out:
        check_target(out, inputs)
    options.check_plot(plot, inputs)
    first = None if start is None else _start(game, start, seed, revocation)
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


def _start(game: "Game", start: str, seed: int, revocation: str) -> "Floats":
    import numpy as np

    from fedrevoke.files.saved_results import read_saved_result
    from fedrevoke.solvers.certificate.admission import playable
    from fedrevoke.studies.dynamics import SCOPE
    from fedrevoke.studies.play.starts import allowed_near

    game = playable(SCOPE, game, revocation)
    if start in ("all", "none", "half", "random"):
        end = {"all": game.d_max, "none": game.d_min}.get(start)
        if end is not None and np.isfinite(end).all():
            return end
        if not game.is_bounded:
            raise InputError(
                f"--start {start} is a share of each user's range, and an infinite range has no shares. "
                "Give a number for everyone, or a profile file."
            )
        if start == "half":
            return game.at_shares(0.5)
        shares = np.random.default_rng(seed).random(len(game))
        drawn = game.at_shares(shares.round() if game.domain.only_ends else shares)
        return allowed_near(game, drawn)
    if not Path(start).exists():
        try:
            return np.full(len(game), float(start))
        except ValueError:
            raise InputError(
                f"--start {start!r} is not all, none, half, random or a number, and there is no such file."
            ) from None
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
    revocation: options.Revocation = "partial",
    as_json: options.Json = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
) -> None:
    """Change one user's parameters at an equilibrium, and trace who follows, in order."""
    import fedrevoke
    from fedrevoke.views.play import cascade_blocks

    with options.progress(time_limit):
        traced = fedrevoke.cascade(
            options.loaded(game_file, payoff, settings, columns, rows),
            user,
            scale=options.parsed_settings(scale, "--scale"),
            to=options.parsed_settings(to, "--to"),
            equilibrium=equilibrium and equilibrium - 1,
            revocation=revocation,
            time_limit=time_limit,
        )
    options.present(traced, cascade_blocks, as_json)
