"""Each edge's weight, from whichever column holds it."""

import re

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import suggestion
from fedrevoke.tables.columns import TableError, key_of, listed, log, quoted
from fedrevoke.tables.edges import directions
from fedrevoke.tables.edges.edge_table import ENDS
from fedrevoke.tables.table import Table

_COUNTER = re.compile(r"(edge)?(id|key|index)|unnamed:\d+|indexlevel\d+")
# A number with any unit, a length of time, a sign, or attributes among which is a number.
AMOUNT = r"^\s*(" + "|".join(
    (
        r"([A-Z]{0,2}\p{Sc} ?|[A-Z]{3} )?[+\-−]?[.,]?[0-9][0-9.,'\s]*([eE][+\-]?\d+)?[\p{L}\p{Sc}%/]{0,12}",
        r"([0-9]+ days?,? )?[0-9]+(:[0-9]{2}){1,2}(\.[0-9]+)?",
        r"[+\-−]",
        r"""\{.*['"]: ?(np\.\w+\(|['"])?-?[0-9].*\}""",
    )
) + r")\s*$"  # fmt: skip
_GAPS = ["", "na", "n/a", "nan", "null", "none", "?", "{}"]
_YES_OR_NO = ["true", "false", "t", "f", "yes", "no", "y", "n"]
_SAMPLE = 100


def weights_of(table: Table, choice: str | int | None) -> Floats:
    """`choice` is the option `weight`. Without it, a column that is guessed at or passed over is named."""
    at = _found_column(table) if choice is None else _chosen_column(table, choice)
    return np.ones(table.height) if at is None else table.using({"weight": at}).numbers("weight")


def _chosen_column(table: Table, choice: str | int) -> int | None:
    if choice is False:
        return None
    if isinstance(choice, str):
        exact = [at for at, heading in enumerate(table.headings) if heading == choice.strip()]
        found = exact or [
            at for at, heading in enumerate(table.headings) if key_of(heading) == key_of(choice)
        ]
    else:
        found = [int(choice) - 1] if choice <= len(table.headings) else []
    if len(found) != 1:
        hint = "" if found else suggestion(str(choice), filter(str.isprintable, table.headings))
        raise TableError(
            f"{table.source}: there is {'more than one' if found else 'no'} column {quoted(choice)} for the "
            f"weights (found {listed(table.headings)}).{hint}"
        )
    if found[0] in (table.positions[end] for end in ENDS):
        raise TableError(f"{table.source}: column {quoted(choice)} holds users, so it cannot be the weight.")
    return found[0]


def _found_column(table: Table) -> int | None:
    at = table.positions.get("weight")
    if at is not None and "weight" in key_of(table.headings[at]):
        return at
    if at is not None and _is_all_numbers(table):
        log.warning(
            "%s: column %s is read as the weight. To confirm that, name it as weight in network_options; to "
            "ignore it, set that to false.",
            *(table.source, quoted(table.headings[at])),
        )
        return at
    for other, heading in enumerate(table.headings):
        if other == at or _may_be_weights(table, other):
            name = quoted(heading) if heading else other + 1
            proviso = " once it holds 1 and 0" if _holds_booleans(table.columns[other]) else ""
            log.warning(
                "%s: column %s is ignored, so every weight is 1. In network_options, set weight to %s to use "
                "it%s, or to false.",
                *(table.source, name, name, proviso),
            )
            break
    return None


def _is_all_numbers(table: Table) -> bool:
    """A column that is only guessed to be the weight must not stop a table with its gaps."""
    try:
        return bool(np.isfinite(table.using(table.positions).numbers("weight")).all())
    except TableError:
        return False


def _may_be_weights(table: Table, at: int) -> bool:
    """Not if it numbers the rows or gives their direction."""
    key = key_of(table.headings[at])
    is_index = _COUNTER.fullmatch(key) or (at == 0 and not key)
    is_spoken_for = at in table.positions.values() or is_index or key in directions.COLUMNS
    cells = table.columns[at]
    return not is_spoken_for and (_holds_numbers(cells) or _holds_amounts(cells) or _holds_booleans(cells))


def _holds_booleans(cells: pl.Series) -> bool:
    """Such a column may say which of the pairs are edges at all."""
    if not isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum | pl.Boolean):
        return False
    given = _first_given(cells).str.to_lowercase()
    return bool(len(given) and given.is_in(_YES_OR_NO).all())


def _first_given(cells: pl.Series) -> pl.Series:
    """The first cells that are no gaps, as text."""
    text = cells.cast(pl.String).drop_nulls().str.strip_chars()
    return text.filter(~text.str.to_lowercase().is_in(_GAPS)).head(_SAMPLE)


def _holds_amounts(cells: pl.Series) -> bool:
    """Whether most of the first cells that are no gaps hold one."""
    if isinstance(cells.dtype, pl.Struct):
        return any(field.dtype.is_numeric() for field in cells.struct.unnest())
    if not isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum):
        return cells.dtype == pl.Duration
    given = _first_given(cells)
    return bool(2 * given.str.contains(AMOUNT).sum() > len(given))


def _holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    first = cells.drop_nulls().head(_SAMPLE)
    return bool(2 * first.str.contains(r"^\s*[+\-−]?[.,]?[0-9][0-9.,'\seE+\-%]*$").sum() > len(first))
