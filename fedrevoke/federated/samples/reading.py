"""From the cells of a sample table to each client's matrix of features and targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.errors import LimitError
from fedrevoke.federated.federation import Client
from fedrevoke.federated.losses import Kind
from fedrevoke.federated.samples.categories import report_categorical, report_text
from fedrevoke.federated.samples.cells import cells_of, option_for
from fedrevoke.federated.samples.codes import report_codes
from fedrevoke.federated.samples.columns import Columns, table_with_roles
from fedrevoke.federated.samples.identifiers import identifies, may_identify
from fedrevoke.federated.samples.rows import complete_rows
from fedrevoke.intervals import NEVER, Deadline
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables import grouping
from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.table import Table

MAX_ENTRIES, MAX_FEATURES, MAX_CLIENTS, MAX_CLASSES = 100_000_000, 2_000, 10_000, 100

# Up to this many whole numbers are classes.
_FEW_CLASSES = 10


@dataclass(frozen=True)
class Samples:
    """`dropped` rows lacked a value. `categories` has the number of values of each feature that is text.

    `classes` are the label's values in order, or none for linear regression.
    """

    clients: list[Client]
    features: tuple[str, ...]
    dropped: int
    dropped_by_client: Mapping[str, int]
    categories: Mapping[str, int]
    classes: tuple[str, ...]


@dataclass(frozen=True)
class _Column:
    """Numbers; or, with `texts`, each row's place among those."""

    values: np.ndarray
    texts: list[str] | None = None

    @property
    def width(self) -> int:
        return 1 if self.texts is None else len(self.texts)


@fork_safe
def read_samples(
    data: object, columns: Columns, kind: Kind | None, l2: float, deadline: Deadline = NEVER
) -> Samples:
    """Features, and a label for regression, are standardised over all rows. The last feature is 1."""
    whole, roles = table_with_roles(data, columns)
    if not columns.drop_empty:
        _check_width(whole, roles.features)
    cells = {}
    for name in whole.positions:
        deadline.check()
        cells[name] = cells_of(whole, name, name in roles.verbatim, holds_names=name == roles.client)
    table, dropped_by_client = complete_rows(whole, roles, cells, columns.drop_empty)
    # Only the columns of numbers may say which decimal mark the table has.
    numbers = table.using({name: at for name, at in table.positions.items() if cells[name].is_numeric})

    def column(name: str) -> _Column:
        deadline.check()
        return _numbers(numbers, name) if name in numbers else _categories(table, name)

    def report(name: str, found: _Column) -> None:
        if found.texts is None:
            report_categorical(table, name, found.values)
        elif name not in roles.verbatim:
            report_text(table.source, name, found.texts)

    owners = column(roles.client)
    if not 2 <= owners.width <= MAX_CLIENTS:
        raise TableError(
            f"{table.source}: column {quoted(roles.client)} has {owners.width:,} client(s). "
            f"There must be from 2 to {MAX_CLIENTS:,}."
        )
    label = column(roles.label)
    kind, targets = _targets(table, roles.label, label, kind)
    if label.texts or kind is Kind.LINEAR:
        report(roles.label, label)
    features: dict[str, _Column] = {}
    for name in roles.features:
        feature = column(name)
        # A column that never changes is left out.
        if feature.values.min() == feature.values.max():
            continue
        # A number that was asked for by name is taken at its word, and so is text that was declared.
        if not (name in roles.verbatim or (columns.features and name in numbers)):
            _check_identifier(table, name, feature, owners)
        report(name, feature)
        features[name] = feature
        if len(features) > MAX_FEATURES:
            raise _too_large(table, f"over {MAX_FEATURES:,}")
    _check_size(table, features)
    order = np.argsort(owners.values, kind="stable")
    ends = np.cumsum(np.bincount(owners.values))[:-1]
    matrices = np.split(_matrix(features, order, deadline), ends)
    parts = zip(owners.texts or (), matrices, np.split(targets[order], ends), strict=True)
    return Samples(
        clients=[Client(client, matrix, labels, kind, l2) for client, matrix, labels in parts],
        features=tuple(features),
        dropped=whole.height - table.height,
        dropped_by_client=dropped_by_client,
        categories={name: feature.width for name, feature in features.items() if feature.texts},
        classes=() if kind is Kind.LINEAR else _classes(label),
    )


def _classes(label: _Column) -> tuple[str, ...]:
    return tuple(label.texts or (f"{value:.15g}" for value in np.unique(label.values)))


def _categories(table: Table, name: str) -> _Column:
    cells = table.labels(name)
    texts = grouping.distinct(cells, name, table.source)
    return _Column(cells.rank("dense").to_numpy().astype(np.intp) - 1, texts.to_list())


def _numbers(table: Table, name: str) -> _Column:
    try:
        values = table.numbers(name)
    except TableError as error:
        raise TableError(
            f"{error} If the column holds categories, add {option_for('--text', name)}."
        ) from None
    if (wrong := ~(np.abs(values) < 1e150)).any():
        raise table.error(name, int(wrong.argmax()), f"is {values[wrong.argmax()]:g}, which is too large.")
    report_codes(table.source, name, values)
    return _Column(values)


def _targets(table: Table, name: str, label: _Column, kind: Kind | None) -> tuple[Kind, Floats]:
    values = label.values
    classes, places = np.unique(values, return_inverse=True)
    place = f"{table.source}: the label {quoted(name)}"
    if len(classes) < 2:
        raise TableError(f"{place} is the same in every row, so there is nothing to learn.")
    is_class = label.texts or (len(classes) <= _FEW_CLASSES and not (classes % 1).any())
    kind = kind or (Kind.LOGISTIC if len(classes) == 2 else Kind.SOFTMAX if is_class else Kind.LINEAR)
    if kind is Kind.LINEAR:
        if label.texts:
            raise TableError(f"{place} is text, but linear regression needs numbers.")
        return kind, ((values - values.mean()) / values.std())[:, None]
    if len(classes) > (most := 2 if kind is Kind.LOGISTIC else MAX_CLASSES):
        raise TableError(f"{place} has {len(classes):,} values; {kind} regression takes at most {most}.")
    return kind, np.eye(len(classes))[places][:, 1 if kind is Kind.LOGISTIC else 0 :]


def _check_identifier(table: Table, name: str, feature: _Column, owners: _Column) -> None:
    is_numeric = feature.texts is None
    if identifies(name, feature.values, is_numeric, owners.values):
        raise TableError(
            f"{table.source}: column {quoted(name)} looks like an identifier or a saved index, and no "
            f"feature. Leave it out with {option_for('--ignore', name)}, or if it is one, name it with "
            f"{'--text' if feature.texts else '--features, as well as the others'}."
        )
    if table.positions[name] in table.from_index:
        log.warning(
            "%s: its index %s is taken as a feature. If it only labels the rows, add %s; if not, make it a "
            "column with reset_index().",
            *(table.source, quoted(name), option_for("--ignore", name)),
        )
    elif may_identify(name, feature.values, is_numeric, owners.values):
        log.warning(
            "%s: column %s is taken as a quantity, but may only number or name things. If so, add %s, or %s "
            "for categories; if not, name it with --features, as well as the others.",
            *(table.source, quoted(name), option_for("--ignore", name), option_for("--text", name)),
        )


def _check_width(table: Table, names: Sequence[str]) -> None:
    """Each column whose numbers differ will be a feature, which shows before the rest has been judged."""
    if len(names) <= MAX_FEATURES:
        return
    varying = 0
    for cells in (table.cells(name) for name in names):
        if cells.dtype == pl.String or cells.dtype.is_numeric():
            varying += cells.cast(pl.Float64, strict=False).drop_nulls().n_unique() > 1
        if varying > MAX_FEATURES:
            raise _too_large(table, f"over {MAX_FEATURES:,}")


def _check_size(table: Table, features: Mapping[str, _Column]) -> None:
    if not features:
        raise TableError(f"{table.source}: no feature differs between the rows. Add a column that does.")
    width = sum(feature.width for feature in features.values())
    if width > MAX_FEATURES or table.height * width > MAX_ENTRIES:
        raise _too_large(table, f"{width:,}")


def _too_large(table: Table, features: str) -> LimitError:
    return LimitError(
        f"{table.source} has {table.height:,} rows and {features} features, with one for each value of a "
        f"text. The limits are {MAX_FEATURES:,} features, and {MAX_ENTRIES:,} rows times features. Choose "
        "some with --features or --ignore."
    )


def _matrix(features: Mapping[str, _Column], order: np.ndarray, deadline: Deadline) -> Floats:
    """With the rows in this order."""
    matrix, at = np.ones((len(order), sum(feature.width for feature in features.values()) + 1)), 0
    for feature in features.values():
        for category in range(feature.width):
            deadline.check()
            values = feature.values if feature.texts is None else feature.values == category
            matrix[:, at], at = (values[order] - values.mean()) / values.std(), at + 1
    return matrix
