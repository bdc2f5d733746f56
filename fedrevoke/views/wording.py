"""Numbers and users' names as a person reads them."""

import math

from fedrevoke.models import Game

# Beyond this many rows, a table of users shows only the most interesting ones.
MAX_USERS = 30
EXCERPT = 10


def number(value: float | None, digits: int = 6, signed: bool = False) -> str:
    if value is None or math.isnan(value):
        return "n/a"
    if value == 0:
        return "0"
    sign = "+" if signed else ""
    return f"{value:{sign},.0f}" if 10 ** (digits - 1) <= abs(value) < 1e13 else f"{value:{sign}.{digits}g}"


def percent(share: float, decimals: int = 1) -> str:
    """Never 0% or 100% for a share that is not."""
    if math.isnan(share):
        return "n/a"
    text, step = f"{share:.{decimals}%}", 10.0**-decimals
    if float(text[:-1]) in (0, 100) and abs(share - round(share)) > 1e-9:
        return f"<{step:g}%" if share < 0.5 else f">{100 - step:g}%"
    return text


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def user_label(game: Game, row: int) -> str:
    name, count = game.users[row], int(game.count[row])
    name = name if len(name) <= 40 else f"{name[:39]}…"
    return name if count == 1 else f"{name} ×{count:,}"


def excerpt_title(game: Game, shown: int, which: str) -> str:
    return "" if shown == len(game) else f"{shown} of {len(game):,} rows: {which}"
