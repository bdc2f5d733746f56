"""fedrevoke solve"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli import options
from fedrevoke.errors import CrossCheckError, SolverError


def solve(
    game_file: options.GameFile,
    method: Annotated[str, typer.Option(help="auto, gap, kkt or aggregate.")] = "auto",
    solver: options.Solver = "ipopt",
    revocation: options.Revocation = "partial",
    as_json: options.Json = False,
    out: options.Out = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a one-page report.")
    ] = None,
    plot: options.Plot = None,
    details: Annotated[
        bool, typer.Option("--details", help="Also show how each equilibrium was found and proved.")
    ] = False,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
    tolerance: options.Tolerance = 1e-6,
    seed: options.Seed = 0,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the solver's log on standard error.")
    ] = False,
) -> None:
    """Find the equilibria of a game, certify each, and cross-check them."""
    import fedrevoke
    from fedrevoke.files.output import check_target
    from fedrevoke.views.solutions import solution_blocks

    game = options.loaded(game_file, payoff, settings, columns, rows)
    if out:
        check_target(out, game.sources, rows=len(game))
    if report:
        check_target(report, game.sources, (".html", ".htm"))
    options.check_plot(plot, game.sources)
    try:
        with options.progress(time_limit, not verbose):
            solution = fedrevoke.solve(
                game,
                method,
                solver,
                revocation,
                time_limit=time_limit,
                tolerance=tolerance,
                seed=seed,
                verbose=verbose,
            )
    except CrossCheckError as failure:
        solution = failure.solution
    try:
        if out:
            fedrevoke.save(solution, out)
        if report:
            from fedrevoke.views.report import write_report

            write_report(solution, game_file.name, report)
        options.draw(solution, plot)
    finally:
        # A file that cannot be written must not cost the answer.
        options.present(solution, partial(solution_blocks, details=details), as_json)
    if solution.cross_check and not solution.cross_check.agree:
        raise SolverError(f"The cross-check failed: {solution.cross_check.problems[0]}.")
    if not solution.answered:
        raise SolverError("No equilibrium was certified. The notes say what was tried.")
