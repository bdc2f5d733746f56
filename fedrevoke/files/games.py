"""Games from tables and TOML files."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from fedrevoke.errors import InputError
from fedrevoke.models import forms, validation
from fedrevoke.models.game import Game
from fedrevoke.symbolic.payoff import Payoff


@dataclass(frozen=True)
class Theory:
    """A file's payoff and claims, and its game if it gives any values."""

    payoff: Payoff
    claims: tuple[dict[str, Any], ...]
    game: Game | None


def load(
    path: str | PathLike[str], payoff: object = None, parameters: Mapping[str, Any] | None = None
) -> Game:
    """The game in a table or TOML file. `payoff` and `parameters` replace the file's own."""
    path = Path(path)
    document = _document(path)
    chosen = forms.resolve(document.get("payoff", "paper") if payoff is None else payoff)
    accepted = validation.accepted_names(chosen)
    values = {k: v for k, v in document.get("parameters", {}).items() if payoff is None or k in accepted}
    users = document.get("users")
    if isinstance(users, str):
        import polars as pl

        table = path.parent / users
        frame = pl.read_csv(table.read_bytes(), separator="\t" if table.suffix == ".tsv" else ",")
        values |= {name: frame[name].to_numpy() for name in frame.columns if name in accepted}
        users = frame["user"] if "user" in frame.columns else frame.height
    return Game(payoff=chosen, users=users, parameters=values | dict(parameters or {}))


def read_theory(path: str | PathLike[str]) -> Theory:
    document = _document(Path(path))
    game = load(path) if "users" in document or document.get("parameters") else None
    return Theory(forms.resolve(document.get("payoff", "paper")), tuple(document.get("claim", ())), game)


def source_paths(path: str | PathLike[str]) -> tuple[Path, ...]:
    """The game file and any table that it names."""
    path = Path(path)
    users = _document(path).get("users")
    return tuple(dict.fromkeys((path, path.parent / users))) if isinstance(users, str) else (path,)


def _document(path: Path) -> dict[str, Any]:
    try:
        text = path.read_bytes()
        return tomllib.loads(text.decode()) if path.suffix == ".toml" else {"users": path.name}
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
