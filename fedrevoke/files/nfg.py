"""An all-or-nothing game in Gambit's strategic-form format."""

import numpy as np

from fedrevoke.errors import FormulaError, LimitError
from fedrevoke.files.output import atomic, check_target
from fedrevoke.models import Game
from fedrevoke.models.choices import is_about_data
from fedrevoke.models.normal_form import float_table, rows_of_users, who_keeps
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.certificate import switches
from fedrevoke.tables.sources import PathLike

MAX_USERS = 16
SCOPE = Scope(
    "`export`",
    "A normal form",
    refuses={
        **switches.SCOPE.refuses,
        Feature.CONSTRAINTS: "in its table a user's choices cannot depend on what the others choose",
    },
)


def export_nfg(game: Game, path: PathLike) -> None:
    """Write the game in which each user may only revoke all or keep all, as a Gambit .nfg file."""
    game = SCOPE.require(game)
    path = check_target(path, game.sources, (".nfg",))
    if game.population > MAX_USERS:
        raise LimitError(f"The game has {game.population:,} users; an .nfg file takes at most {MAX_USERS}.")
    rows, table = rows_of_users(game).tolist(), float_table(game, game.payoff.own)
    names = [
        game.users[row] + (f" #{k - rows.index(row) + 1}" if rows.count(row) > 1 else "")
        for k, row in enumerate(rows)
    ]
    if not np.isfinite(table).all():
        user, profile = np.argwhere(~np.isfinite(table))[0]
        keepers = [name for name, keeps in zip(names, who_keeps(len(rows))[:, profile], strict=True) if keeps]
        raise FormulaError(
            f"The payoff of user {names[user]} is not finite when the users who keep are: "
            f"{', '.join(keepers) or 'none'}. Gambit needs finite payoffs; make epsilon positive."
        )
    title, ends = "Either end of the range", '{ "d_min" "d_max" } '
    if is_about_data(game):
        title, ends = "Data revocation, all or nothing", '{ "revoke" "keep" } '
    lines = [
        f'NFG 1 R "{title}" {{ {" ".join(map(_quoted, names))} }}',
        "{ " + ends * len(rows) + "}",
        _quoted(game.payoff.text),
        "",
        *(" ".join(np.format_float_positional(value, trim="-") for value in outcome) for outcome in table.T),
    ]
    with atomic(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _quoted(text: str) -> str:
    """Gambit's labels are printable ASCII, and it reads a backslash as an escape only before a quote."""
    plain = " ".join(text.replace("\\", "/").split()).encode("ascii", "xmlcharrefreplace").decode()
    return '"' + "".join(c if c.isprintable() else "?" for c in plain).replace('"', '\\"') + '"'
