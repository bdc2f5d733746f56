"""A calibrated game as a TOML file."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from fedrevoke.files.documents import FORMAT
from fedrevoke.files.output import atomic
from fedrevoke.models import Game


def write_game(game: Game, path: Path, remarks: Mapping[str, str], calibration: Mapping[str, object]) -> None:
    """Each parameter that has a remark, with that remark beside it; and how they were obtained."""
    lines = [
        f"format = {FORMAT}",
        f"payoff = {_toml(game.payoff.text)}",
        f"users = {_toml(list(game.users))}",
    ]
    lines += ["", "[parameters]"]
    for name, values in game.parameters.items():
        if name in remarks:
            written = float(values[0]) if values.min() == values.max() else values.tolist()
            lines.append(f"{name} = {written!r}  # {remarks[name]}")
    lines += ["", "[calibration]  # for fedrevoke replay"]
    for name, value in calibration.items():
        lines.append(f"{name} = {_toml(_seen_from(path, value) if isinstance(value, Path) else value)}")
    with atomic(path) as temporary:
        temporary.write_text("\n".join([*lines, ""]), encoding="utf-8", errors="replace")


def _seen_from(path: Path, other: Path) -> str:
    # On Windows no relative path leads to another drive.
    with suppress(ValueError):
        other = Path(os.path.relpath(other.resolve(), path.parent.resolve()))
    return other.as_posix()


def _toml(value: object) -> str:
    # JSON's escapes are TOML's too, but it leaves one control code as it is.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
