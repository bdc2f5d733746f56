"""fedrevoke verify"""

from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli.options import Json, print_json
from fedrevoke.errors import Error, InputError


def verify(
    game: Annotated[
        str | None,
        typer.Argument(
            metavar="GAME", help="A TOML file with claims, or a statement's id such as corollary-1."
        ),
    ] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Check just this claim.")] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Show each claim, with any counterexample and correction.")
    ] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Show every step of every proof.")] = False,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The time for each claim.")] = 30.0,
    payoff: Annotated[
        str | None,
        typer.Option(help="A formula or a built-in form: which of the paper's results hold for it?"),
    ] = None,
    assume: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="With --payoff, a comparison to assume.")
    ] = None,
    export: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the steps as SMT-LIB 2.")
    ] = None,
    recheck: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only check an export again: rebuild it, and ask cvc5.")
    ] = None,
    latex: Annotated[
        bool, typer.Option("--latex", help="Print the statements and proofs as a LaTeX document.")
    ] = False,
    json: Json = False,
) -> None:
    """Prove or refute the paper's statements, for its own payoff or another, or the claims in a game file."""
    if recheck:
        if game or only or details or steps or payoff or assume or export or latex or json:
            raise InputError("--recheck reads everything from its folder, and takes no other option.")
        return _recheck(recheck)
    if latex and json:
        raise InputError("--latex and --json each take all of the output. Choose one.")
    from fedrevoke.symbolic import theory
    from fedrevoke.symbolic.export.folder import read_index
    from fedrevoke.symbolic.export.index import summary
    from fedrevoke.symbolic.findings import Verdict
    from fedrevoke.symbolic.paper.model import NOTATION
    from fedrevoke.symbolic.paper.statements import STATEMENTS
    from fedrevoke.views.console import console
    from fedrevoke.views.findings import Depth, show_verification

    verification = theory.verify(
        game, only=only or (), time_limit=time_limit, payoff=payoff, assume=assume or (), export=export
    )
    if json:
        print_json(verification.to_dict())
    elif latex:
        print(verification.to_latex(), end="")
    else:
        of_paper = payoff is None and (game is None or game in STATEMENTS)
        # A reader wrote their own claims and can look up the paper's, but restated ones are new to them.
        depth = Depth.UNDECIDED if of_paper and not only else Depth.NOT_PROVED
        if steps or len(verification.claims) == 1:
            depth = Depth.STEPS
        elif details or payoff is not None:
            depth = Depth.STATEMENTS
        show_verification(
            console(), verification, depth, NOTATION if of_paper and depth >= Depth.STATEMENTS else None
        )
        if export:
            _print([f"Wrote {export}.", *summary(read_index(export))])
    if any(finding.verdict is Verdict.UNDECIDED for finding in verification.claims):
        raise typer.Exit(Error.exit_status)
    return None


def _recheck(folder: Path) -> None:
    from fedrevoke.symbolic.export.recheck import recheck

    lines, is_sound = recheck(folder)
    _print(lines)
    if not is_sound:
        raise typer.Exit(Error.exit_status)


def _print(lines: list[str]) -> None:
    from fedrevoke.views.console import printable

    print("\n".join(map(printable, lines)))
