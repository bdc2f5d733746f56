"""fedrevoke design, fedrevoke welfare and fedrevoke sensitivity"""

from typing import Annotated

import typer

from fedrevoke.cli import options


def design(
    game_file: options.GameFile,
    retain: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of all data to keep.")
    ] = None,
    assume: Annotated[str, typer.Option(help="worst: in every equilibrium. best: in some.")] = "worst",
    budget: Annotated[float | None, typer.Option(help="The most that any equilibrium may cost.")] = None,
    targeted: Annotated[
        bool, typer.Option("--targeted", help="A reward per user; it assumes the best.")
    ] = False,
    as_json: options.Json = False,
    solver: options.Solver = "ipopt",
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 1_800,
    seed: options.Seed = 0,
    revocation: options.Revocation = "partial",
) -> None:
    """The least reward per unit of data that keeps a share of it, or the most that a budget keeps."""
    import fedrevoke
    from fedrevoke.views.incentives import design_blocks

    game = options.loaded(game_file, payoff, settings, columns, rows)
    with options.progress(time_limit):
        result = fedrevoke.design(
            game,
            retain,
            assume=assume,
            budget=budget,
            targeted=targeted,
            solver=solver,
            seed=seed,
            time_limit=time_limit,
            revocation=revocation,
        )
    options.present(result, design_blocks, as_json)


def welfare(
    game_file: options.GameFile,
    as_json: options.Json = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
    seed: options.Seed = 0,
    revocation: options.Revocation = "partial",
) -> None:
    """The social optimum, and the welfare lost at the best and the worst equilibrium."""
    import fedrevoke
    from fedrevoke.views.incentives import welfare_blocks

    game = options.loaded(game_file, payoff, settings, columns, rows)
    with options.progress(time_limit):
        result = fedrevoke.welfare(game, seed=seed, time_limit=time_limit, revocation=revocation)
    options.present(result, welfare_blocks, as_json)


def sensitivity(
    game_file: options.GameFile,
    equilibrium: options.Equilibrium = None,
    user: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Choices' derivatives in this user's values, not everyone's."),
    ] = None,
    departures: Annotated[int, typer.Option(help="Rank this many users by the cost of their leaving.")] = 10,
    as_json: options.Json = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
) -> None:
    """How choices and total data move with every parameter, and whose departure would cost the most."""
    import fedrevoke
    from fedrevoke.views.sensitivity import sensitivity_blocks
    from fedrevoke.views.terminal import show

    game = options.loaded(game_file, payoff, settings, columns, rows)
    if user is not None:
        game.row_of(user)
    with options.progress(time_limit):
        result = fedrevoke.sensitivity(
            game, equilibrium and equilibrium - 1, departures=departures, time_limit=time_limit
        )
    if as_json:
        options.print_json(result.to_dict(user))
    else:
        show(sensitivity_blocks(result, user))
