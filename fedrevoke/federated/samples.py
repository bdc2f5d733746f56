"""A table with a row per sample, as clients' features and targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, LimitError, suggestion
from fedrevoke.federated.federation import Client
from fedrevoke.federated.losses import Kind
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables import grouping
from fedrevoke.tables.columns import TableError, Wanted, quoted
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.reading import read_table
from fedrevoke.tables.sources import local_path
from fedrevoke.tables.table import Table

MAX_ENTRIES, MAX_FEATURES, MAX_CLIENTS, MAX_CLASSES = 100_000_000, 2_000, 10_000, 100

_ABSENT = ["", "na", "n/a", "nan", "null", "?"]
_NUMERAL = r"^[(\p{Sc}]*[+\-−]?[\d.,' ]*\d\.?([eE][+-]?\d+)? ?[)%\-\p{Sc}]?$"
_NAMED_ID = r"(?i:^|[\W_])(?i:id|index|key|no|number)$|[a-z]I[Dd]$"
# Below this many rows, all values may differ by chance; and up to this many whole numbers are classes.
_FEW_ROWS, _FEW_CLASSES = 30, 10


@dataclass(frozen=True)
class Columns:
    """Which columns to use. With no `features`, all others are, but for those to `ignore`."""

    client: str
    label: str
    features: Sequence[str] = ()
    ignore: Sequence[str] = ()
    drop_empty: bool = False


@dataclass(frozen=True)
class Samples:
    """`dropped` rows had an empty cell."""

    clients: list[Client]
    features: tuple[str, ...]
    dropped: int


@fork_safe
def read_samples(data: object, columns: Columns, kind: Kind | None, l2: float) -> Samples:
    """Features, and a label for regression, are standardised over all rows. The last feature is 1."""
    whole, (client, label, *features) = _table(data, columns)
    is_numeric = {name: name != client and _is_numeric(whole, name) for name in whole.positions}
    table = _filled(whole, is_numeric, columns.drop_empty)
    names, owners = _levels(table, client)
    if not 2 <= len(names) <= MAX_CLIENTS:
        raise TableError(
            f"{table.source}: column {quoted(client)} has {len(names):,} client(s). "
            f"There must be from 2 to {MAX_CLIENTS:,}."
        )
    kind, targets = _targets(table, label, is_numeric[label], kind)
    matrix, used = _features(table, features, is_numeric, is_chosen=bool(columns.features))
    parts = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])
    clients = [
        Client(name, matrix[rows], targets[rows], kind, l2) for name, rows in zip(names, parts, strict=True)
    ]
    return Samples(clients, used, whole.height - table.height)


def _table(data: object, columns: Columns) -> tuple[Table, list[str]]:
    """With the headings of the client, the label and the features."""

    def read(names: Sequence[str]) -> Table:
        wanted = Wanted(required=(), labels=tuple(names))
        return (
            read_table(local_path(data), wanted)
            if isinstance(data, str | PathLike)
            else table_of(data, wanted)
        )

    named = [columns.client, columns.label, *columns.features, *columns.ignore]
    if not all(isinstance(name, str) and name for name in named) or len(set(named)) < len(named):
        raise InputError(
            "Name the client, the label and each feature by its heading, and each column only once."
        )
    first = read(named)
    for name in (name for name in named if name not in first):
        raise first.missing(name, suggestion(name, first.headings).strip() or "Check its heading.")
    headings = [first.headings[first.positions[name]] for name in named]
    rest = [heading for heading in dict.fromkeys(first.headings) if heading and heading not in headings]
    if columns.features:
        return first, named[: len(named) - len(columns.ignore)]
    return read([*headings[:2], *rest]), [*headings[:2], *rest]


def _is_numeric(table: Table, name: str) -> bool:
    """Also if a few cells are not, so that those are reported, and the column is not taken for text."""
    if table.cells(name).dtype.is_numeric():
        return True
    cells = table.labels(name).filter(~_is_empty(table, name, is_numeric=True))
    return bool(2 * cells.str.contains(_NUMERAL).sum() > len(cells) or not len(cells))


def _is_empty(table: Table, name: str, is_numeric: bool) -> pl.Series:
    if (cells := table.cells(name)).dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None).is_null()
    is_empty = table.labels(name).str.to_lowercase().is_in(_ABSENT if is_numeric else [""])
    stored = table.stored.get(table.positions[name])
    return is_empty if stored is None else is_empty & stored.is_null()


def _filled(table: Table, is_numeric: dict[str, bool], drop_empty: bool) -> Table:
    empty = pl.repeat(False, table.height, eager=True)
    for name, numeric in is_numeric.items():
        empty |= (absent := _is_empty(table, name, numeric))
        if absent.any() and not drop_empty:
            raise table.error(
                name, absent.arg_true()[0], "is empty. Fill it in, or drop such rows with --drop-empty."
            )
    if empty.all():
        raise TableError(f"{table.source}: there is no row without an empty cell.")
    rows = (~empty).arg_true()
    cells, stored = (
        {at: column.gather(rows) for at, column in part.items()} for part in (table.columns, table.stored)
    )
    return replace(
        table, columns=cells, stored=stored, height=len(rows), row_name=lambda k: table.row_name(rows[k])
    )


def _levels(table: Table, name: str) -> tuple[list[str], np.ndarray]:
    """The distinct texts in order, and each row's place among them."""
    cells = table.labels(name)
    texts = grouping.distinct(cells, name, table.source)
    return texts.to_list(), cells.rank("dense").to_numpy().astype(np.intp) - 1


def _numbers(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    if (wrong := ~(np.abs(values) < 1e150)).any():
        raise table.error(name, int(wrong.argmax()), f"is {values[wrong.argmax()]:g}, which is too large.")
    return values


def _targets(table: Table, label: str, is_numeric: bool, kind: Kind | None) -> tuple[Kind, Floats]:
    values = _numbers(table, label) if is_numeric else _levels(table, label)[1]
    classes, places = np.unique(values, return_inverse=True)
    place = f"{table.source}: the label {quoted(label)}"
    if len(classes) < 2:
        raise TableError(f"{place} is the same in every row, so there is nothing to learn.")
    is_class = not is_numeric or (len(classes) <= _FEW_CLASSES and not (classes % 1).any())
    kind = kind or (Kind.LOGISTIC if len(classes) == 2 else Kind.SOFTMAX if is_class else Kind.LINEAR)
    if kind is Kind.LINEAR:
        if not is_numeric:
            raise TableError(f"{place} is text, but linear regression needs numbers.")
        return kind, ((values - values.mean()) / values.std())[:, None]
    if len(classes) > (most := 2 if kind is Kind.LOGISTIC else MAX_CLASSES):
        raise TableError(f"{place} has {len(classes):,} values; {kind} regression takes at most {most}.")
    return kind, np.eye(len(classes))[places][:, 1 if kind is Kind.LOGISTIC else 0 :]


def _features(
    table: Table, names: list[str], is_numeric: dict[str, bool], is_chosen: bool
) -> tuple[Floats, tuple[str, ...]]:
    """Columns that never change are left out."""
    found = {name: _numbers(table, name) if is_numeric[name] else _levels(table, name)[1] for name in names}
    found = {name: values for name, values in found.items() if values.min() < values.max()}
    for name, values in found.items():
        # A number that was asked for by name is taken at its word.
        if not (is_chosen and is_numeric[name]) and _identifies(name, values, is_numeric[name]):
            raise TableError(
                f"{table.source}: column {quoted(name)} looks like an identifier, and no feature. Leave it "
                "out with --ignore, or name the features with --features."
            )
    widths = [1 if is_numeric[name] else int(values.max()) + 1 for name, values in found.items()]
    if not widths:
        raise TableError(f"{table.source}: no feature differs between the rows. Add a column that does.")
    if sum(widths) > MAX_FEATURES or table.height * sum(widths) > MAX_ENTRIES:
        raise LimitError(
            f"{table.source} has {table.height:,} rows and {sum(widths):,} features, with one for each "
            f"value of a text. The limits are {MAX_FEATURES:,} features, and {MAX_ENTRIES:,} rows times "
            "features."
        )
    matrix, at = np.ones((table.height, sum(widths) + 1)), 0
    for (name, values), width in zip(found.items(), widths, strict=True):
        block = values[:, None] if is_numeric[name] else values[:, None] == np.arange(width)
        matrix[:, at : at + width], at = (block - block.mean(axis=0)) / block.std(axis=0), at + width
    return matrix, tuple(found)


def _identifies(name: str, values: np.ndarray, is_numeric: bool) -> bool:
    distinct = len(np.unique(values))
    if len(values) < _FEW_ROWS or 2 * distinct <= len(values):
        return False
    if not is_numeric:
        return True
    is_serial = distinct == len(values) and np.ptp(values) < 1.5 * len(values)
    return bool(not (values % 1).any() and (is_serial or pl.Series([name]).str.contains(_NAMED_ID)[0]))
