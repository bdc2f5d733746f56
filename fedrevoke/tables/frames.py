"""pandas and Polars frames as tables. pandas is never imported, and pyarrow is not needed."""

from dataclasses import replace
from typing import Any

import polars as pl

from fedrevoke.errors import InputError
from fedrevoke.tables.columns import USER, Wanted, quoted
from fedrevoke.tables.table import Table

_SOURCE = "The frame"
# Below this, a float holds every whole number.
_EXACT_FLOATS = 2.0**53


def table_of(frame: Any, wanted: Wanted) -> Table:
    if isinstance(frame, Table):
        return frame
    if isinstance(frame, pl.DataFrame):
        headings = [heading.strip() for heading in frame.columns]
        positions = wanted.positions(headings, _SOURCE)
        columns = {at: frame.to_series(at) for at in wanted.kept(positions, len(headings))}
        table = Table(_SOURCE, headings, positions, columns, frame.height, lambda row: f"row index {row}")
        categorical = (at for at in columns if isinstance(columns[at].dtype, pl.Categorical | pl.Enum))
        return replace(table, categorical=frozenset(categorical))
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return _from_pandas(frame, wanted)
    raise InputError(
        f"Game takes a pandas or Polars DataFrame, not {type(frame).__name__}. "
        "Give parameters as keywords, or read a file with fedrevoke.load."
    )


def _from_pandas(frame: Any, wanted: Wanted) -> Table:
    index = frame.index
    headings = [str(heading).strip() for heading in frame.columns]
    series = [column for _, column in frame.items()]
    for level, name in enumerate(index.names):
        if name is not None and str(name) not in headings:
            headings.append(str(name).strip())
            series.append(index.get_level_values(level))
    positions = wanted.positions(headings, _SOURCE)
    if USER in wanted.labels and USER not in positions and index.inferred_type == "string":
        positions[USER] = len(headings)
        headings.append("index")
        series.append(index)
    columns = {at: _column(series[at]) for at in wanted.kept(positions, len(headings))}
    # An unnamed index has no heading, but may hold a row's label, such as Total.
    if wanted.keeps_all and index.names == [None] and index.dtype.kind == "O":
        columns[len(headings)] = _column(index)
    table = Table(
        _SOURCE, headings, positions, columns, len(frame), lambda row: f"row index {quoted(index[row])}"
    )
    categorical = (at for at, cells in enumerate(series) if cells.dtype.name == "category")
    from_index = range(len(frame.columns), len(series))
    return replace(table, categorical=frozenset(categorical), from_index=frozenset(from_index))


def _holds_whole_numbers(series: Any) -> bool:
    return getattr(series.dtype, "categories", series).dtype.kind in "iu"


def _column(series: Any) -> pl.Series:
    values = series.to_numpy()
    if values.dtype.kind in "iu":
        return pl.Series(values)
    if values.dtype.kind == "f" and _holds_whole_numbers(series) and (abs(values) >= _EXACT_FLOATS).any():
        # A gap makes NumPy's array one of floats, in which long ids would merge.
        values = list(series)
    elif values.dtype.kind == "f":
        return pl.Series(values.astype(float, copy=False), nan_to_null=True)
    elif values.dtype.kind == "m":
        # As pandas shows a length of time, and not as NumPy's count of microseconds.
        values = series.to_numpy(dtype=object)
    text = [None if absent else str(value) for value, absent in zip(values, series.isna(), strict=True)]
    return pl.Series(text, dtype=pl.String)
