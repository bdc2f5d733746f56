"""Arguments and options that several commands share."""

import json
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from fedrevoke.errors import InputError

if TYPE_CHECKING:
    from fedrevoke.displayable import Drawable
    from fedrevoke.models import Game
    from fedrevoke.views.blocks import Block

Value = TypeVar("Value")

GameFile = Annotated[Path, typer.Argument(metavar="GAME", help="A CSV, TSV, xlsx, Parquet or TOML file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PayoffText = Annotated[
    str | None, typer.Option("--payoff", help="A formula or a built-in form, instead of the game's own.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=NUMBER", help="Give every user this value of a parameter."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="Read a parameter, or user, from this column."),
]
Rows = Annotated[
    str | None,
    typer.Option("--rows", metavar="KIND", help="What the table has a row for: users, rounds or samples."),
]
Solver = Annotated[str, typer.Option(help="ipopt, gekko, scip, or the name of an AMPL solver.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Stop after this long, with what is certified.")
]
Tolerance = Annotated[
    float, typer.Option(help="The largest certified distance and gain, on each user's own scale.")
]
Revocation = Annotated[str, typer.Option(help="partial or all-or-nothing.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also save as CSV, TSV, xlsx, Parquet or JSON.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a PNG, PDF or SVG.")]
Equilibrium = Annotated[
    int | None,
    typer.Option(min=1, help="As `solve` numbers them; by default the stable one with the most data."),
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds every random choice.")]


def parsed_settings(settings: list[str] | None, flag: str = "--set") -> dict[str, float]:
    return _assignments(settings, flag, float, f"NAME=NUMBER, as in {flag} theta=0.1")


def _assignments(
    texts: list[str] | None, flag: str, kind: Callable[[str], Value], form: str
) -> dict[str, Value]:
    values = {}
    for text in texts or ():
        name, *value = text.split("=", 1)
        if name.strip() in values:
            raise InputError(f"{flag} names {name.strip()} twice. Keep one.")
        try:
            values[name.strip()] = kind(value[0])
        except (ValueError, IndexError):
            raise InputError(f"{flag} {text!r} must be {form}.") from None
    return values


def loaded(
    game_file: Path,
    payoff: str | None,
    settings: list[str] | None,
    columns: list[str] | None,
    rows: str | None,
) -> "Game":
    from fedrevoke.files.games import load

    headings = _assignments(columns, "--column", str, "NAME=HEADING, as in --column d_max=Samples")
    return load(game_file, payoff, parsed_settings(settings), columns=headings, rows=rows)


def progress(time_limit: float, wanted: bool = True) -> AbstractContextManager[None]:
    if not (wanted and sys.stderr.isatty()):
        return nullcontext()
    from fedrevoke.views.progress import progress_shown

    return progress_shown(time_limit)


def check_plot(plot: Path | None, inputs: Iterable[Path]) -> None:
    from fedrevoke.files.output import check_target

    if plot:
        check_target(plot, inputs, (".png", ".pdf", ".svg"))


def draw(result: "Drawable", plot: Path | None) -> None:
    if plot:
        from fedrevoke.views.plots.style import save_figure

        save_figure(result.plot(), plot)


def present(result: Any, blocks_of: Callable[[Any], "list[Block]"], as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        from fedrevoke.views.terminal import show

        show(blocks_of(result))


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))
