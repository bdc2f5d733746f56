"""fedrevoke example, fedrevoke figures and fedrevoke export"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fedrevoke.cli import options


def example(
    folder: Annotated[Path, typer.Argument(help="Where to put the files.")] = Path("examples"),
) -> None:
    """Write starter files. A file that is already there is left alone."""
    from fedrevoke.files.examples import write_examples

    for path, written in list(write_examples(folder)):
        print(f"{'wrote' if written else 'kept '} {path}")
    print(f"Next: fedrevoke solve {folder / 'ten-users.csv'}")


def figures(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the pictures and their data.")],
    game_file: Annotated[
        Path | None, typer.Argument(metavar="[GAME]", help="By default, seeded games of ours.")
    ] = None,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Whose ell figure 4 multiplies.")] = None,
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="For figure 5's 40 comparisons.")
    ] = 120,
) -> None:
    """Draw the paper's five figures as PNG and PDF, with the data beside each."""
    from fedrevoke.errors import InputError
    from fedrevoke.views.figures import write_figures

    if game_file is None and (user or payoff or settings or columns or rows):
        raise InputError("--user, --payoff, --set, --column and --rows need a GAME of your own.")
    game = None if game_file is None else options.loaded(game_file, payoff, settings, columns, rows)
    for line in write_figures(out, game, user, time_limit):
        # A reader that has gone, as `head` does, must not cost the remaining files.
        with suppress(BrokenPipeError):
            print(line, flush=True)


def export(
    game_file: options.GameFile,
    out: Annotated[Path, typer.Option(metavar="FILE.nfg", help="The file to write.")],
    payoff: options.PayoffText = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    rows: options.Rows = None,
) -> None:
    """Write the all-or-nothing game as a Gambit .nfg file."""
    import fedrevoke

    fedrevoke.export_nfg(options.loaded(game_file, payoff, settings, columns, rows), out)
    print(f"wrote {out}")
