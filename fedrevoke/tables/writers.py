"""A frame in each table format, with numbers exact and text kept as text."""

import codecs
import io
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from fedrevoke.errors import InputError, LimitError
from fedrevoke.tables.formula_guard import guarded

EXCEL_ROWS = 1_048_576
EXCEL_COLUMNS = 16_384
EXCEL_CHARACTERS = 32_767


def frame_of(columns: Any) -> pl.DataFrame:
    if not isinstance(columns, pl.DataFrame):
        lengths = {len(column) for column in columns.values()}
        if len(lengths) > 1:
            raise InputError(f"The table's columns have different lengths: {sorted(lengths)}.")
        columns = pl.DataFrame(
            [pl.Series(name, _listed(column), strict=False) for name, column in columns.items()]
        )
    frame: pl.DataFrame = columns
    return frame.cast(
        {name: pl.String for name, kind in frame.schema.items() if kind in (pl.Categorical, pl.Enum)}
    )


def write(frame: pl.DataFrame, file: BinaryIO, path: Path) -> None:
    """`path` is where the file will end up, and its suffix chooses the format."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        _check_fits_excel(frame, path)
        _write_workbook(frame, file)
    elif suffix == ".json":
        _write_records(frame, file)
    elif suffix == ".parquet":
        try:
            frame.write_parquet(file)
        except pl.exceptions.ComputeError as error:
            # This is how Polars reports a full disk.
            raise OSError(str(error).splitlines()[0]) from None
    else:
        _write_delimited(frame, file, "\t" if suffix == ".tsv" else ",")


def _listed(column: Any) -> Any:
    """Polars would keep an array of objects, and NumPy's own scalars, as opaque values."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        return column
    if isinstance(column, Sequence | np.ndarray):
        return [item.item() if isinstance(item, np.generic) else item for item in column]
    return column


def _text_columns(frame: pl.DataFrame) -> list[pl.Series]:
    return [column for column in frame if column.dtype == pl.String]


def _write_delimited(frame: pl.DataFrame, file: BinaryIO, separator: str) -> None:
    headings, text = pl.Series(frame.columns, dtype=pl.String), _text_columns(frame)
    # Without the mark, Excel reads UTF-8 as the local code page.
    if any((cells.str.len_bytes() != cells.str.len_chars()).any() for cells in (headings, *text)):
        file.write(codecs.BOM_UTF8)
        file.flush()
    frame = frame.with_columns(map(guarded, text))
    frame.columns = guarded(headings).to_list()
    frame.write_csv(file, separator=separator)


def _write_records(frame: pl.DataFrame, file: BinaryIO) -> None:
    def records() -> Iterator[str]:
        for row in frame.iter_rows(named=True):
            strict = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
            yield json.dumps(strict, allow_nan=False)

    file.write(b"[")
    for index, record in enumerate(records()):
        file.write(((",\n " if index else "") + record).encode())
    file.write(b"]\n")


def _check_fits_excel(frame: pl.DataFrame, path: Path) -> None:
    longest = [
        np.max(cells.str.len_chars().fill_null(0).to_numpy(), initial=0) for cells in _text_columns(frame)
    ]
    check_excel_size(path, frame.height, frame.width, max(longest, default=0))


def check_excel_size(path: Path, rows: int, columns: int = 0, characters: int = 0) -> None:
    for size, limit, unit in (
        (rows, EXCEL_ROWS - 1, "rows"),
        (columns, EXCEL_COLUMNS, "columns"),
        (characters, EXCEL_CHARACTERS, "characters in one cell"),
    ):
        if size > limit:
            raise LimitError(
                f"{path}: the table has {size:,} {unit}, and Excel holds {limit:,}. Use .csv or .parquet."
            )


class _Exact(float):
    """XlsxWriter prints 16 digits, and a float needs up to 17."""

    def __format__(self, _: str) -> str:
        return repr(self)


def _write_workbook(frame: pl.DataFrame, file: BinaryIO) -> None:
    import xlsxwriter

    # After a failed write, XlsxWriter's archive would try the same file again as it is collected.
    packed = io.BytesIO()
    with TemporaryDirectory(prefix="fedrevoke-", ignore_cleanup_errors=True) as folder:
        workbook = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": folder, "use_zip64": True})
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, max(frame.width - 1, 0), 14)
        bold = workbook.add_format({"bold": True})
        for column, heading in enumerate(frame.columns):
            sheet.write_string(0, column, heading, bold)
        for row, values in enumerate(frame.iter_rows(), 1):
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value)
        try:
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
    file.write(packed.getbuffer())


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, column, _Exact(value) if isinstance(value, float) else value)
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would copy such a string into the file as markup.
        sheet.write_rich_string(row, column, value[:1], value[1:2], value[2:])
    elif value is not None and not (isinstance(value, float) and math.isnan(value)):
        sheet.write_string(row, column, str(value))
