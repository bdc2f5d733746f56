"""A game's values from a table with a row per user."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import MissingParameterError
from fedrevoke.files.wanted import wanted_columns
from fedrevoke.formula.rules import Rules
from fedrevoke.models import forms, validation
from fedrevoke.models.names import Names
from fedrevoke.runtime.forks import fork_safe
from fedrevoke.tables import advice
from fedrevoke.tables.arrangements import Arrangement
from fedrevoke.tables.columns import USER, TableError, Wanted, log, resembles, unused
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.grouping import per_user
from fedrevoke.tables.table import Table


@fork_safe
def from_frame(
    frame: object, rules: Rules, given: Mapping[str, ArrayLike], users: Any, **layout: Any
) -> tuple[dict[str, Floats], Names]:
    """A game's arrays and names from a table or a data frame. What is `given` is used instead of a column.

    `layout` has `columns` and `rows`, as in `load`.
    """
    arrangement = Arrangement.of(**layout)
    wanted = arrangement.applied(wanted_columns(rules, given))
    table = per_user(table_of(frame, wanted), wanted, arrangement.rows)
    if not table.height:
        raise TableError(f"{table.source}: there are no users. Add a row for each below the headings.")
    _check_complete(table, wanted, rules, given)
    values = {name: table.numbers(name) for name in (*wanted.required, *wanted.optional) if name in table}
    for name in wanted.spare:
        with suppress(TableError):
            if name in table and name not in given and _in_range(column := table.numbers(name)):
                values[name] = column
    if users is None:
        # A forked child cannot pickle a column that is in several chunks.
        users = Names(table.names().rechunk()) if USER in wanted.labels and USER in table else table.height
        _report_counts_as_names(table)
    with table.placing(list(values)):
        return validation.validated(rules, given, users, columns=values)


def _check_complete(table: Table, wanted: Wanted, rules: Rules, given: Mapping[str, ArrayLike]) -> None:
    missing = [name for name in wanted.required if name not in table]
    if not missing:
        return
    free = list(filter(None, unused(table.headings, table.positions)))
    repeats = table.labels(USER).is_duplicated().any() if USER in wanted.labels and USER in table else None
    message = f"{table.source}: {advice.on_missing(missing, table.headings, free, repeats)}"
    name = missing[0]
    if name == "d_max" or forms.form_of(rules.payoff) or any(resembles(heading, name) for heading in free):
        raise TableError(message)
    # In a formula of the user's own, the slip is as likely to be there as in the table.
    raise MissingParameterError(
        f"{validation.on_missing(rules, name, [*given, *table.positions])} {message}", name
    )


def _report_counts_as_names(table: Table) -> None:
    if USER not in table or "count" in table or "users" not in table.headings[table.positions[USER]].lower():
        return
    numbers = table.labels(USER).cast(pl.Int64, strict=False)
    if not numbers.has_nulls() and not (numbers.diff() == 1).all():
        log.warning(
            "%s: the column users is read as names. If it counts users, rename it to count.", table.source
        )


def _in_range(values: Floats) -> bool:
    return bool(values.min() >= 0 and values.max() < np.inf)
