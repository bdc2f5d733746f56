"""fedrevoke lead"""

from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli import options


def lead(
    game_file: options.GameFile,
    assume: Annotated[
        str, typer.Option(help="The equilibrium that users play: the leader's worst, or best.")
    ] = "worst",
    as_json: options.Json = False,
    plot: options.Plot = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a one-page report.")
    ] = None,
    solver: options.Solver = "ipopt",
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 600,
    seed: options.Seed = 0,
    revocation: options.Revocation = "partial",
) -> None:
    """The best move of a platform that sets a price, a prize or a rule before the users play."""
    import fedrevoke
    from fedrevoke.files.output import check_target
    from fedrevoke.views.leading import lead_blocks

    game = options.loaded(game_file, payoff, settings, columns, rows)
    options.check_plot(plot, game.sources)
    if report:
        check_target(report, game.sources, (".html", ".htm"))
    with options.progress(time_limit):
        result = fedrevoke.lead(
            game, assume=assume, solver=solver, seed=seed, time_limit=time_limit, revocation=revocation
        )
    options.present(result, lead_blocks, as_json)
    if plot or report:
        from fedrevoke.views.plots.leading import landscape
        from fedrevoke.views.plots.style import save_figure
        from fedrevoke.views.report import write_report

        figure = landscape(result)
        if plot:
            save_figure(figure, plot)
        if report:
            write_report(
                result.solution, game_file.name, report, lead_blocks(result), {"The leader's choice": figure}
            )
