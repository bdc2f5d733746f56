"""Numbers, users' names and a game's vocabulary, as a person reads them."""

import math
from dataclasses import dataclass

from fedrevoke.models import Game
from fedrevoke.models.choices import is_about_data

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


@dataclass(frozen=True)
class Words:
    """Only a game about data is told in shares kept. A market or a contest has a total(d), and choices."""

    game: Game
    of_data: bool

    @property
    def in_shares(self) -> bool:
        return self.of_data and self.game.is_bounded

    @property
    def total(self) -> str:
        return "total data" if self.of_data else "total(d)"

    @property
    def heading(self) -> str:
        """Of a column of `cell`s."""
        return "data kept" if self.of_data else "total(d)"

    def amount(self, total: float) -> float:
        return self.game.kept_share(total) if self.in_shares else total

    def cell(self, total: float) -> str:
        return percent(self.amount(total)) if self.in_shares else number(total)

    def phrase(self, total: float) -> str:
        return f"{self.cell(total)} kept" if self.of_data else f"total(d) = {self.cell(total)}"

    def regime(self, revocation: str) -> str:
        if self.of_data:
            return f"{revocation} revocation"
        return "any d in its range" if revocation == "partial" else "d at either end of its range"


def words_for(game: Game) -> Words:
    return Words(game, is_about_data(game))
