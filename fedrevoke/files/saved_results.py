"""Profiles to certify: those in a saved result, or ones computed elsewhere."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats, Rows
from fedrevoke.errors import BadValueError, InputError, choice
from fedrevoke.models import Game, validation
from fedrevoke.models.domains import Revocation
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables import sources
from fedrevoke.tables.columns import USER, TableError, Wanted, quoted
from fedrevoke.tables.reading import read_table
from fedrevoke.tables.table import Table, tidied
from fedrevoke.version import FORMAT

MAX_JSON_BYTES = 2000 * sources.MEGABYTE

_WANTED = Wanted(required=("d",), labels=(USER, "equilibrium", "revocation"))
# A spreadsheet keeps 15 digits of a number that it exports.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class SavedResult:
    """Each profile by its label, in the game's order, and what the file says it was solved with."""

    d: dict[str, Floats]
    revocation: Revocation | None = None
    payoff: str | None = None
    tolerance: float | None = None

    def differences(self, game: Game, revocation: Revocation, tolerance: float) -> list[str]:
        """How a check differs from the solve that the file records, which may be why it failed."""
        notes = []
        if self.payoff not in (None, game.payoff.text):
            notes.append(f"The file was solved with the payoff {self.payoff!r:.200}; --payoff sets that.")
        if self.revocation not in (None, revocation):
            notes.append(f"The file was solved with --revocation {self.revocation}.")
        if self.tolerance is not None and self.tolerance > tolerance:
            notes.append(f"The file was solved with --tolerance {self.tolerance:g}.")
        return notes


@fork_safe
def read_saved_result(path: sources.PathLike, game: Game) -> SavedResult:
    path = sources.local_path(path)
    saved = (
        _from_json(path, game)
        if path.suffix.lower() == ".json"
        else _from_table(read_table(path, _WANTED), game)
    )
    if not saved.d:
        raise InputError(f"{path} holds no profile, so there is nothing to check.")
    return saved


def _from_table(table: Table, game: Game) -> SavedResult:
    if "d" not in table:
        raise table.missing("d", "Put each user's strategy in a column of that name.")
    values = table.numbers("d")
    names = table.labels(USER) if USER in table else _unlabelled_names(table, game)
    labels = (
        table.labels("equilibrium") if "equilibrium" in table else pl.repeat("1", table.height, eager=True)
    )
    labels = labels.str.replace(r"^(\d+)[.,]0$", "$1")
    if (labels == "").any():
        raise table.error("equilibrium", (labels == "").arg_true()[0], "is empty. Fill it in on every row.")
    groups = (
        pl.DataFrame({"label": labels}).with_row_index().group_by("label", maintain_order=True).agg("index")
    )
    found = {}
    for index, label in enumerate(groups["label"]):
        rows = groups["index"][index].to_numpy()
        where = table.source if groups.height == 1 else f"{table.source}, equilibrium {quoted(label)}"
        with _placing(where, partial(_row_place, table, rows)):
            found[label] = _profile(values[rows], None if names is None else names.gather(rows), game)
    return SavedResult(found, _regime(table))


def _row_place(table: Table, rows: Rows, index: int) -> str:
    return f"{table.source}, {table.row_name(int(rows[index]))}"


def _unlabelled_names(table: Table, game: Game) -> pl.Series | None:
    """A column of the game's names under some other heading, such as a frame's unnamed index."""
    if isinstance(game.users.source, range):
        return None
    known = tidied(game.users.column()).implode()
    text = (tidied(cells) for cells in table.columns.values() if cells.dtype == pl.String)
    return next((cells for cells in text if cells.is_in(known).all()), None)


def _regime(table: Table) -> Revocation | None:
    """Other tools may use this heading for something else, such as how much each user revoked."""
    words = set(map(_hyphenated, table.labels("revocation").unique())) if "revocation" in table else set()
    if Revocation.ALL_OR_NOTHING in words and len(words) > 1:
        raise TableError(f"{table.source}: the column revocation mixes regimes. Check one at a time.")
    return Revocation(words.pop()) if len(words) == 1 and words <= set(Revocation) else None


def _hyphenated(text: object) -> str:
    return "-".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", str(text)).casefold()))


def _from_json(path: Path, game: Game) -> SavedResult:
    content = _parsed_json(path)
    if isinstance(content, dict):
        sources.check_format(path, content.get("format", FORMAT), FORMAT)
    if isinstance(content, list) and content and all(isinstance(item, dict) for item in content):
        return _from_table(_records_table(path, content), game)
    if isinstance(content, list):
        nested = all(isinstance(item, list) for item in content)
        content = {"equilibria": [{"d": d} for d in (content if nested else [content])]}
    if not isinstance(content, dict) or not content.keys() & {"equilibria", "d"}:
        raise InputError(
            f'{path} holds no profile. Give a saved result, a list of numbers or {{"d": [...]}}.'
        )
    listed, users = content.get("equilibria", [content]), content.get("users", content.get(USER))
    if not isinstance(listed, list) or not all(
        isinstance(e, dict) and isinstance(e.get("d"), list) for e in listed
    ):
        raise InputError(f'{path}: each profile must be an object whose "d" is a list of numbers.')
    if not isinstance(users, list | None):
        raise InputError(f'{path}: "users" must be a list of names.')
    names = None if users is None else tidied(_text(users))
    found = {}
    for number, entry in enumerate(listed, 1):
        where = str(path) if len(listed) == 1 else f"{path}, equilibrium {number}"
        with _placing(where):
            found[str(number)] = _profile(validation.numbers("d", entry["d"]), names, game)
    regime, payoff, tolerance = (content.get(key) for key in ("revocation", "payoff", "tolerance"))
    with _placing(str(path)):
        regime = None if regime is None else choice(Revocation, _hyphenated(regime), "revocation")
    return SavedResult(
        found,
        regime,
        payoff if isinstance(payoff, str) else None,
        tolerance if type(tolerance) is float else None,
    )


def _parsed_json(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {quoted(repeated)} is given twice in one object. Keep one.")
        return members

    text = sources.read_text(path, MAX_JSON_BYTES)
    try:
        return json.loads(text.content, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})."
        ) from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: a number is too long, or a list is nested too deeply, to be read."
        ) from None


def _records_table(path: Path, records: list[dict[str, Any]]) -> Table:
    keys = list(dict.fromkeys(key for record in records for key in record))
    positions = _WANTED.positions(keys, str(path))
    columns = {at: _text([record.get(keys[at]) for record in records]) for at in positions.values()}
    return Table(str(path), keys, positions, columns, len(records), lambda row: f"entry {row + 1}")


def _text(values: list[Any]) -> pl.Series:
    # JSON can spell half of a surrogate pair, which Polars cannot hold.
    text = [None if value is None else str(value).encode(errors="replace").decode() for value in values]
    return pl.Series(text, dtype=pl.String)


@contextmanager
def _placing(whole: str, place_of: Callable[[int], str] | None = None) -> Iterator[None]:
    try:
        yield
    except BadValueError as error:
        place = whole
        if error.row is not None:
            place = place_of(error.row) if place_of else f"{whole}, entry {error.row + 1}"
        raise InputError(f"{place}: {error.parameter} {error.problem}") from None
    except InputError as error:
        raise InputError(f"{whole}: {error}") from None


def _profile(values: Floats, names: pl.Series | None, game: Game) -> Floats:
    """The values in the game's order. A bad one is reported by its index in `values`."""
    if names is not None and len(names) != len(values):
        raise InputError(f"There are {len(names):,} users but {len(values):,} values of d.")
    order = np.arange(len(values)) if names is None else _order(names, game)
    values = values[order]
    if len(values) == len(game):
        for bound in (game.d_min, game.d_max):
            slack = np.minimum(_ROUNDING * np.abs(bound), 1e-9 * game.d_max - 1e-9 * game.d_min)
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.where((np.abs(values - bound) <= slack) & np.isfinite(bound), bound, values)
    try:
        return game.profile(values)
    except BadValueError as error:
        raise BadValueError("d", int(order[error.row or 0]), error.problem) from None


def _order(names: pl.Series, game: Game) -> Rows:
    """For each of the game's users, the index of their name."""
    # CSV keeps no difference between kinds of line break.
    names, users = (text.str.replace_all("\r\n?", "\n") for text in (names, tidied(game.users.column())))
    if names.equals(users):
        return np.arange(len(names))
    for wrong, problem in (
        (~names.is_in(users.implode()), f"is not in the game, whose users begin {quoted(users[0])}."),
        (~names.is_first_distinct(), "is given twice."),
    ):
        if wrong.any():
            row = wrong.arg_true()[0]
            remedy = "Name each of the game's users once, or leave the names out to match by order."
            raise BadValueError(USER, row, f"{quoted(names[row])} {problem} {remedy}")
    if len(names) < len(users):
        absent = users.filter(~users.is_in(names.implode()) | ~users.is_first_distinct())[0]
        raise InputError(f"The user {quoted(absent)} has no value of d. Add one.")
    return users.replace_strict(names, pl.int_range(len(names), eager=True)).to_numpy()
