"""How to read a network that could be read in more than one way."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from fedrevoke.errors import InputError, is_whole, suggestion
from fedrevoke.tables.columns import quoted
from fedrevoke.tables.sources import encoding_problem

_CHOICES: dict[str, tuple[object, ...]] = {
    "loops": ("refuse", "drop"),
    "repeats": ("refuse", "sum", "once"),
    "numbered_from": (0, 1),
}


@dataclass(frozen=True)
class NetworkOptions:
    """What `network_options` says.

    `weight` is a heading, a column's number from 1, or False for none. `game_encoding` is the game file's
    `encoding`, which may be meant for its users alone, and so applies only if the edges are not Unicode.
    """

    weight: str | int | None = None
    loops: str = "refuse"
    repeats: str = "refuse"
    numbered_from: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    game_encoding: str | None = None

    @classmethod
    def of(cls, given: Any) -> "NetworkOptions":
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping | None):
            raise InputError("network_options must map names to values, as in {'weight': 'Calls'}.")
        for name, value in (given or {}).items():
            if problem := _problem(str(name), value):
                raise InputError(f"network_options: {problem}")
        return cls(**(given or {}))

    def allow_only(self, names: tuple[str, ...], holder: str) -> None:
        """An option that could have no effect is a misunderstanding."""
        for option in fields(self):
            if (
                option.name in _NAMES
                and option.name not in names
                and getattr(self, option.name) != option.default
            ):
                raise InputError(f"network_options: {option.name} does not apply to {holder}. Leave it out.")


_NAMES = tuple(option.name for option in fields(NetworkOptions) if option.name != "game_encoding")


def _problem(name: str, value: object) -> str | None:
    if name not in _NAMES:
        hint = suggestion(name, _NAMES) or f" The keys are {', '.join(_NAMES)}."
        return f"unknown key {quoted(name)}.{hint}"
    if name == "encoding":
        return encoding_problem(value)
    is_text = isinstance(value, str) and bool(value.strip())
    if name == "weight":
        is_valid = is_text or value is False or (is_whole(value) and int(str(value)) > 0)
        kind = "a heading, a column's number, or false"
    elif name == "sheet":
        is_valid, kind = is_text, "a sheet's name"
    else:
        is_valid = (is_text or is_whole(value)) and value in _CHOICES[name]
        kind = " or ".join(map(repr, _CHOICES[name]))
    return None if is_valid else f"{name} is {value!r:.40}; it must be {kind}."
