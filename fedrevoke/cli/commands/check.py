"""fedrevoke check"""

from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli.options import (
    Columns,
    GameFile,
    Json,
    PayoffText,
    Rows,
    Settings,
    Tolerance,
    loaded,
    print_json,
)
from fedrevoke.errors import SolverError, choice


def check(
    game_file: GameFile,
    profile_file: Annotated[
        Path,
        typer.Argument(metavar="PROFILE", help="A saved result, a table with a column d, or a JSON list."),
    ],
    as_json: Json = False,
    tolerance: Tolerance = 1e-6,
    revocation: Annotated[
        str | None,
        typer.Option(help="partial or all-or-nothing. By default, what PROFILE records, or partial."),
    ] = None,
    payoff: PayoffText = None,
    settings: Settings = None,
    columns: Columns = None,
    rows: Rows = None,
) -> None:
    """Certify a saved result, or a profile computed elsewhere, as an equilibrium of the game."""
    from fedrevoke.files.saved_results import read_saved_result
    from fedrevoke.models.domains import Revocation
    from fedrevoke.solvers import certificate
    from fedrevoke.version import FORMAT

    asked = None if revocation is None else choice(Revocation, revocation, "revocation")
    game = loaded(game_file, payoff, settings, columns, rows)
    saved = read_saved_result(profile_file, game)
    regime = asked or saved.revocation or Revocation.PARTIAL
    certificates = {
        label: certificate.check(game, d, tolerance=tolerance, revocation=regime)
        for label, d in saved.d.items()
    }
    certified = all(found.certified for found in certificates.values())
    notes = [] if certified else saved.differences(game, regime, tolerance)
    if as_json:
        print_json(
            {
                "format": FORMAT,
                "certified": certified,
                "revocation": str(regime),
                "profiles": [{"label": label, **found.to_dict()} for label, found in certificates.items()],
                "notes": notes,
            }
        )
    else:
        from fedrevoke.views.checks import show_checks
        from fedrevoke.views.wording import words_for

        show_checks(certificates, words_for(game).regime(regime), notes)
    if not certified:
        raise typer.Exit(SolverError.exit_status)
