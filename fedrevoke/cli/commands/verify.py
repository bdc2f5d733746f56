"""fedrevoke verify"""

from typing import Annotated

import typer

from fedrevoke.cli.options import Json, print_json
from fedrevoke.errors import Error


def verify(
    game: Annotated[
        str | None,
        typer.Argument(
            metavar="GAME", help="A TOML file with claims, or a statement's id such as corollary-1."
        ),
    ] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Check just this claim.")] = None,
    steps: Annotated[bool, typer.Option("--steps", help="Show every step of every proof.")] = False,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The time for each claim.")] = 30.0,
    json: Json = False,
) -> None:
    """Prove or refute the paper's twelve statements, or the claims in a game file."""
    from fedrevoke.symbolic import theory
    from fedrevoke.symbolic.findings import Verdict
    from fedrevoke.symbolic.paper.model import NOTATION
    from fedrevoke.symbolic.paper.statements import STATEMENTS
    from fedrevoke.views.console import console
    from fedrevoke.views.findings import show_verification

    verification = theory.verify(game, only=only or (), time_limit=time_limit)
    if json:
        print_json(verification.to_dict())
    else:
        of_paper = game is None or game in STATEMENTS
        in_full = steps or len(verification.claims) == 1
        show_verification(console(), verification, in_full, NOTATION if of_paper and in_full else None)
    if any(finding.verdict is Verdict.UNDECIDED for finding in verification.claims):
        raise typer.Exit(Error.exit_status)
