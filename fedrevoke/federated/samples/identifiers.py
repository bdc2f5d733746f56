"""Columns that number or name the rows, and say nothing about them."""

import re

import numpy as np

_NAMED_ID = re.compile(r"(?i:^|[\W_])(?i:id|index|key|no|number)$|[a-z]I[Dd]$")
# A visit's number may be a true feature, but an id is none.
_SURELY_ID = re.compile(
    r"(?i:(^|[\W_])(id|uid|uuid)$|^id[\W_]"
    r"|^(patient|subject|sample|record|case|user|customer|person|row)(id|_nbr)$)|[a-z]I[Dd]$"
)
# What pandas, Parquet, R and Spark call an index that was saved with a table and read again.
_SAVED_INDEX = re.compile(r"Unnamed(: ?|\.\.)0(\.\d+)*|__index_level_\d+__|\.\.\.1|rownames|Row\.names")
# These may also be true features, so their values must count upwards too.
_PERHAPS_INDEX = re.compile(r"(?i:Unnamed: ?\d+|index|idx|row(_?(id|nr|num))?|#)|level_0")
# What R, Spark and Polars call any first column without a heading. X is also a usual name for a feature.
_FIRST_COLUMN = re.compile(r"(?i:_c0|column_?1)|X(\.\d+)?|V1")
# Below this many rows, all values may differ by chance.
_FEW_ROWS = 30
# A column with this few values is a flag or a grade, whatever its name.
_FEW_VALUES = 5
# An index that starts again for each client still rises in this share of the rows.
_RISING = 0.9


def identifies(name: str, values: np.ndarray, is_numeric: bool, owners: np.ndarray) -> bool:
    """`values` are the column's numbers, or for text each cell's place among the distinct ones.

    `owners` has a number for each row's client.
    """
    if is_numeric and (values % 1).any():
        return False
    distinct = len(np.unique(values))
    counts_rows = is_numeric and _PERHAPS_INDEX.fullmatch(name) and _counts_upwards(values)
    if distinct > _FEW_VALUES and (_SAVED_INDEX.fullmatch(name) or counts_rows):
        return True
    if distinct > _FEW_VALUES and _SURELY_ID.search(name) and _steps(values, owners).all():
        return True
    if len(values) < _FEW_ROWS or 2 * distinct <= len(values):
        return False
    is_serial = distinct == len(values) and np.ptp(values) < 1.5 * len(values)
    return bool(not is_numeric or is_serial or _NAMED_ID.search(name))


def may_identify(name: str, values: np.ndarray, is_numeric: bool, owners: np.ndarray) -> bool:
    """Whole numbers that are called an id, or that count each client's rows, as a day's number may too.

    The index of a shuffled subset counts nothing, but has an index's name and repeats within no client.
    """
    if not is_numeric or (values % 1).any() or (distinct := len(np.unique(values))) <= _FEW_VALUES:
        return False
    could_be_index = (_PERHAPS_INDEX.fullmatch(name) or _FIRST_COLUMN.fullmatch(name)) and values.min() >= 0
    if could_be_index and (_counts_upwards(values) or _steps(values, owners).all()):
        return True
    # A counter takes as many values as the largest client has rows, which spares most columns the sorting.
    may_count = distinct >= np.bincount(owners).max()
    is_named = _SURELY_ID.search(name) or name == "level_0"
    return bool(is_named or (may_count and (_steps(values, owners) == 1).mean() >= _RISING))


def _steps(values: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """From each of a client's values to their next larger or equal one; 0 alone if no client has two."""
    order = np.lexsort((values, owners))
    steps = np.diff(values[order])[np.diff(owners[order]) == 0]
    return steps if len(steps) else np.zeros(1)


def _counts_upwards(values: np.ndarray) -> bool:
    return bool(len(values) >= _FEW_ROWS and (np.diff(values) > 0).mean() >= _RISING)
