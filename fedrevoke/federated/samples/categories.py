"""Warnings for categories that may be numbers, and for numbers that may be categories.

No list knows every way to write a unit or a date. So text passes without a word only if its digits cannot
be what tells its values apart.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.federated.samples.cells import HARMLESS_VALUES, option_for
from fedrevoke.tables.columns import listed, log, quoted
from fedrevoke.tables.table import Table

_YES_OR_NO = ["true", "false", "t", "f", "yes", "no", "y", "n", "1", "0", "1.0", "0.0"]


def report_text(source: str, name: str, texts: Sequence[str]) -> None:
    """`texts` are the distinct values of a feature or a label that is taken as text."""
    if len(texts) <= HARMLESS_VALUES:
        return
    values, remedy = pl.Series(texts, dtype=pl.String), option_for("--text", name)
    lower, digits = values.str.to_lowercase(), values.str.extract_all(r"\p{N}+").list.join(" ")
    # Tables that were joined may each have their own words for yes and no.
    if lower.n_unique() > HARMLESS_VALUES and lower.is_in(_YES_OR_NO).all():
        log.warning(
            "%s: in column %s, each of %s is a category of its own. If they mean yes and no, write those in "
            "one way; if not, add %s.",
            *(source, quoted(name), listed(texts), remedy),
        )
    elif digits.n_unique() > 1:
        log.warning(
            "%s: in column %s, the %d values such as %s are taken as categories. If they are quantities or "
            "dates, write them as plain numbers; if not, add %s.",
            *(source, quoted(name), len(texts), quoted(values.filter(digits != "")[0]), remedy),
        )


def report_categorical(table: Table, name: str, values: Floats) -> None:
    """For a column that is taken as a quantity. A frame may store one as categories only to save memory."""
    is_categorical = table.positions[name] in table.categorical
    if is_categorical and len(np.unique(values)) > HARMLESS_VALUES:
        log.warning(
            "%s: column %s is categorical, but holds numbers, and is taken as a quantity. If it is one, give "
            "it a numeric type; if not, add %s.",
            *(table.source, quoted(name), option_for("--text", name)),
        )
