"""fedrevoke compare"""

from fedrevoke.cli import options
from fedrevoke.errors import SolverError


def compare(
    game_file: options.GameFile,
    as_json: options.Json = False,
    solver: options.Solver = "ipopt",
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: options.TimeLimit = 120,
) -> None:
    """Partial revocation allowed minus forbidden: total data, welfare and each user's payoff."""
    import fedrevoke
    from fedrevoke.views.comparisons import comparison_blocks

    game = options.loaded(game_file, payoff, settings, columns, rows)
    with options.progress(time_limit):
        comparison = fedrevoke.compare(game, solver=solver, time_limit=time_limit)
    options.present(comparison, comparison_blocks, as_json)
    if not (comparison.allowed.answered and comparison.forbidden.answered):
        raise SolverError("A regime has no certified, undisputed answer. `fedrevoke solve` says more.")
