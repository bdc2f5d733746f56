"""Columns that number or name the rows, and say nothing about them."""

import re

import numpy as np

_NAMED_ID = re.compile(r"(?i:^|[\W_])(?i:id|index|key|no|number)$|[a-z]I[Dd]$")
# What pandas, Parquet, R and Spark call an index that was saved with a table and read again.
_SAVED_INDEX = re.compile(r"Unnamed: ?0(\.\d+)*|level_0|__index_level_\d+__|\.\.\.1|rownames")
# These may also be true features, so their values must count upwards too.
_PERHAPS_INDEX = re.compile(r"(?i)Unnamed: ?\d+|index|idx|row(_?(id|nr|num))?|#|X(\.\d+)?|V1|_c0|column_?1")
# Below this many rows, all values may differ by chance.
_FEW_ROWS = 30
# A column with this few values is a flag or a grade, whatever its name.
_FEW_VALUES = 5
# An index that starts again for each client still rises in this share of the rows.
_RISING = 0.9


def identifies(name: str, values: np.ndarray, is_numeric: bool) -> bool:
    """`values` are the column's numbers, or for text each cell's place among the distinct ones."""
    if is_numeric and (values % 1).any():
        return False
    distinct = len(np.unique(values))
    if (
        is_numeric
        and distinct > _FEW_VALUES
        and (_SAVED_INDEX.fullmatch(name) or _counts_upwards(name, values))
    ):
        return True
    if len(values) < _FEW_ROWS or 2 * distinct <= len(values):
        return False
    is_serial = distinct == len(values) and np.ptp(values) < 1.5 * len(values)
    return bool(not is_numeric or is_serial or _NAMED_ID.search(name))


def _counts_upwards(name: str, values: np.ndarray) -> bool:
    is_named = len(values) >= _FEW_ROWS and _PERHAPS_INDEX.fullmatch(name)
    return bool(is_named and (np.diff(values) > 0).mean() >= _RISING)
