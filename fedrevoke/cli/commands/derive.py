"""fedrevoke derive"""

from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli.options import Json, PayoffText, print_json
from fedrevoke.errors import Error, InputError


def derive(
    game: Annotated[
        Path | None, typer.Argument(metavar="GAME", help="A game file. Without one, the paper's payoff.")
    ] = None,
    payoff: PayoffText = None,
    assume: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="A comparison to assume, such as 'r < 1'.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time for all parts together.")
    ] = 30.0,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document and nothing else.")] = False,
    json: Json = False,
) -> None:
    """Work out a payoff's best response, equilibria, comparative statics and optima in closed form."""
    if latex and json:
        raise InputError("--latex and --json each take all of the output. Choose one.")
    from fedrevoke.symbolic.derive import derive as derivation_of
    from fedrevoke.views.console import console
    from fedrevoke.views.derivations import show_derivation

    derivation = derivation_of(game, payoff=payoff, assume=assume or (), time_limit=time_limit)
    if json:
        print_json(derivation.to_dict())
    elif latex:
        print(derivation.to_latex(), end="")
    else:
        show_derivation(console(), derivation)
    if derivation.marginal is None:
        raise typer.Exit(Error.exit_status)
