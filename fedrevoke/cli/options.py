"""Arguments and options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from fedrevoke.errors import InputError

GameFile = Annotated[Path, typer.Argument(metavar="GAME", help="A CSV, TSV, xlsx, Parquet or TOML file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PayoffText = Annotated[
    str | None, typer.Option("--payoff", help="A formula or a built-in form, instead of the game's own.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=NUMBER", help="Give every user this value of a parameter."),
]
Solver = Annotated[str, typer.Option(help="ipopt, gekko, scip, or the name of an AMPL solver.")]
TimeLimit = Annotated[float, typer.Option(metavar="SECONDS", help="Stop searching after this long.")]
Tolerance = Annotated[float, typer.Option(help="The largest certified distance to a best response.")]
Seed = Annotated[int, typer.Option(min=0, help="Seeds every random choice.")]


def parsed_settings(settings: list[str] | None) -> dict[str, float]:
    values = {}
    for setting in settings or ():
        name, _, number = setting.partition("=")
        try:
            values[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"--set {setting!r} must be NAME=NUMBER, as in --set theta=0.1.") from None
    return values


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))
