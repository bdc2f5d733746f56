"""A game's values from a table with a row per user."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import MissingParameterError
from fedrevoke.formula import Payoff
from fedrevoke.models import forms, validation
from fedrevoke.models.names import Names
from fedrevoke.tables.columns import USER, TableError, log, resembles
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.table import Table


def from_frame(
    frame: object, payoff: Payoff, given: Mapping[str, ArrayLike], users: Any
) -> tuple[dict[str, Floats], Names]:
    """A game's arrays and names from a table or a data frame. What is `given` is used instead of a column."""
    wanted = validation.wanted_columns(payoff, given)
    table = table_of(frame, wanted)
    if not table.height:
        raise TableError(f"{table.source}: there are no users. Add a row for each below the headings.")
    values = {name: table.numbers(name) for name in (*wanted.required, *wanted.optional) if name in table}
    for name in wanted.spare:
        with suppress(TableError):
            if name in table and name not in given and _in_range(column := table.numbers(name)):
                values[name] = column
    if users is None:
        users = Names(table.names()) if USER in wanted.labels and USER in table else table.height
        _report_counts_as_names(table)
    try:
        with table.placing(list(values)):
            return validation.validated(payoff, given, users, columns=values)
    except MissingParameterError as error:
        name = error.parameter
        # In a formula of the user's own, the slip is as likely to be there as in the table.
        in_table = any(resembles(heading, name) and not wanted.name_of(heading) for heading in table.headings)
        if name == "d_max" or forms.form_of(payoff) or in_table:
            raise table.missing(name, f"Add it, or set it for everyone, as with --set {name}=1.") from None
        raise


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
