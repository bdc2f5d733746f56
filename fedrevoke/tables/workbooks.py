"""Reading xlsx workbooks.

fastexcel gives the values. It reports error cells and formulas that were never calculated as empty, and it
sets aside memory for a sheet's whole extent, so each sheet's XML is searched for those first.
"""

import io
import posixpath
import re
import shutil
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal
from xml.etree import ElementTree

import fastexcel
import polars as pl

from fedrevoke.errors import InputError, LimitError, suggestion
from fedrevoke.tables.columns import TableError, Wanted, log, quoted
from fedrevoke.tables.headers import SEARCHED_ROWS, Header, best_header, header_positions
from fedrevoke.tables.sources import MEGABYTE, check_size, size_of
from fedrevoke.tables.table import Table, filled_rows

MAX_BYTES = 100 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_CELLS = 30_000_000

_DAMAGE = (
    fastexcel.FastExcelError,
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    EOFError,
    LookupError,
    RuntimeError,
    ValueError,
    OSError,
)
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^>/]*>')
_FAR_CELL = re.compile(rb' r="(?:[A-Z]{2}|[A-Z]\d{8})')
_ERROR_OR_FORMULA = re.compile(rb' t="e"|<(?:\w+:)?f[ >/]')
_CELL = re.compile(rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>/]*)>(.*?)</(?:\w+:)?c>', re.DOTALL)
_SHARED_TEXT = re.compile(rb't="s"[^>]*>\s*<(?:\w+:)?v>(\d{1,9})<')
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>/]*)?>([^<]+)<")


@dataclass(frozen=True)
class _Sheet:
    """`text` holds every cell as text, from the first row down and from column `left` (counted from 0)."""

    name: str
    xml: bytes
    text: pl.DataFrame
    left: int
    top: list[list[str]]
    header: Header


def read_workbook(path: Path, file: BinaryIO, wanted: Wanted, sheet_name: str | None = None) -> Table:
    check_size(path, size_of(file), MAX_BYTES, "the workbook")
    try:
        data = _unpacked(path, file)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = _sheet_parts(path, archive, sheet_name)
            contents = {name: archive.read(part) for name, part in parts.items()}
            _check_shared_text(path, archive, contents.values())
            reader = fastexcel.read_excel(data)
            sheets = [_sheet(path, reader, name, xml, wanted) for name, xml in contents.items()]
            # Programs that write formulas without calculating them store 0 and set this flag.
            uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        return _table(path, reader, _chosen(path, sheets, wanted), wanted, uncalculated)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path} is damaged, or is not an xlsx workbook. Save it again as xlsx or CSV."
        ) from None


def _unpacked(path: Path, file: BinaryIO) -> bytes:
    """The archive without compression. Python reads no more of a part than its stated size."""
    data = io.BytesIO()
    with zipfile.ZipFile(file) as packed, zipfile.ZipFile(data, "w") as unpacked:
        check_size(
            path, sum(part.file_size for part in packed.infolist()), MAX_UNPACKED_BYTES, "unpacked, it"
        )
        if "xl/workbook.xml" not in packed.namelist():
            raise InputError(f"{path} is a zip archive, but not an xlsx workbook. Save it as xlsx or CSV.")
        for name in set(packed.namelist()):
            with packed.open(name) as source, unpacked.open(name, "w") as target:
                shutil.copyfileobj(source, target)
    return data.getvalue()


def _check_shared_text(path: Path, archive: zipfile.ZipFile, sheets: Collection[bytes]) -> None:
    """A long text that is stored once is copied for every cell that uses it."""
    shared = b"".join(archive.read(name) for name in archive.namelist() if "sharedstrings" in name.lower())
    # The reader sets memory aside for the stated number of texts, and ends the process if it cannot.
    if any(int(stated) > MAX_CELLS for stated in re.findall(rb"uniqueCount\W+(\d+)", shared[:10_000])):
        raise zipfile.BadZipFile
    lengths = [len(item) for item in re.split(rb"<(?:\w+:)?si[ >/]", shared)[1:]]
    if max(lengths, default=0) * sum(xml.count(b't="s"') for xml in sheets) > MAX_UNPACKED_BYTES:
        uses = (int(use[1]) for xml in sheets for use in _SHARED_TEXT.finditer(xml))
        check_size(
            path, sum(lengths[use] for use in uses if use < len(lengths)), MAX_UNPACKED_BYTES, "its text"
        )


def _sheet_parts(path: Path, archive: zipfile.ZipFile, only: str | None) -> dict[str, str]:
    """Where in the archive each sheet to be searched is: the one asked for, or else every visible one."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.get("Id"): link.attrib["Target"] for link in links if link.attrib["Type"].endswith("worksheet")
    }
    parts, visible = {}, []
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link in targets:
            parts[sheet.attrib["name"]] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            if sheet.get("state", "visible") == "visible":
                visible.append(sheet.attrib["name"])
    if only is not None and only not in parts:
        hint = suggestion(only, filter(str.isprintable, parts)) or f" It has {', '.join(map(quoted, parts))}."
        raise InputError(f"{path} has no sheet {quoted(only)}.{hint}")
    return {name: parts[name] for name in (visible if only is None else [only])}


def _sheet(path: Path, reader: fastexcel.ExcelReader, name: str, xml: bytes, wanted: Wanted) -> _Sheet:
    if _FAR_CELL.search(xml):
        letters, height = set(), 0
        for cell in _FILLED_CELL.finditer(xml):
            letters.add(cell[1])
            height = max(height, int(cell[2][:12]))
        if height * max((_column_index(column[:8]) + 1 for column in letters), default=0) > MAX_CELLS:
            raise LimitError(
                f"{path}, sheet {quoted(name)}: the cells in use span more than the limit of {MAX_CELLS:,}. "
                "Delete stray cells far from the table, or save it as CSV."
            )
    loaded = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    text = loaded.to_polars()
    top = [[cell or "" for cell in row] for row in text.head(SEARCHED_ROWS).iter_rows()]
    left = loaded.selected_columns[0].absolute_index if text.width else 0
    return _Sheet(name, xml, text, left, top, best_header(top, wanted))


def _chosen(path: Path, sheets: list[_Sheet], wanted: Wanted) -> _Sheet:
    if not sheets:
        raise InputError(f"{path} has no visible sheet of cells. Unhide the one that holds the table.")
    headed = [sheet for sheet in sheets if sheet.header.score]
    usable = [
        sheet for sheet in headed if wanted.matches(sheet.header.headings).keys() >= set(wanted.required)
    ]
    if len(usable) > 1:
        raise InputError(
            f"{path}: sheets {quoted(usable[0].name)} and {quoted(usable[1].name)} both hold such a table. "
            f"Hide or remove all but one, or name the sheet {wanted.sheet_option}."
        )
    chosen = max(usable or sheets, key=lambda sheet: sheet.header.score)
    # The sheet that was meant may be one with a misspelt heading.
    rivals = [s.name for s in headed if s is not chosen and s.header.score > max(chosen.header.score / 2, 1)]
    if usable and rivals:
        names = quoted(chosen.name), quoted(rivals[0])
        log.warning("%s: sheet %s is read, since sheet %s lacks a required column.", path, *names)
    return chosen


def _table(
    path: Path, reader: fastexcel.ExcelReader, sheet: _Sheet, wanted: Wanted, uncalculated: bool
) -> Table:
    source = f"{path}, sheet {quoted(sheet.name)}"
    positions = header_positions(sheet.header, sheet.top, wanted, source)
    start = sheet.header.index + 1
    names = {at: name for name, at in positions.items()}
    faults: dict[int, str] = {}
    for row, letters, problem in _valueless_cells(sheet.xml, uncalculated):
        at = _column_index(letters) - sheet.left
        if row > start and at not in faults and 0 <= at < len(sheet.header.headings):
            column = names.get(at) or quoted(sheet.header.headings[at])
            faults[at] = f"{source}, row {row}, column {column}: cell {letters.decode()}{row} {problem}"
    for at in (at for at in faults if at in names):
        if names[at] in wanted.spare:
            del positions[names[at]]
        elif names[at] not in wanted.given and not wanted.keeps_all:
            raise TableError(faults[at])
    filled = filled_rows(sheet.text.slice(start))

    def cells(kind: Literal["float", "boolean"]) -> pl.DataFrame:
        whole = reader.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes=kind).to_polars()
        return whole.slice(start).filter(filled)

    columns = dict(enumerate(sheet.text.slice(start).filter(filled)))
    # As text, numbers are rounded; as floats, TRUE and "1.000" pass for 1. Only text cannot be a boolean.
    floats, booleans = cells("float"), cells("boolean")
    stored = {}
    numeric = {name: at for name, at in positions.items() if name not in wanted.labels}
    for at in wanted.kept(numeric, len(columns)):
        is_number = booleans.to_series(at).is_not_null() & ~columns[at].is_in(["true", "false"]).fill_null(
            False
        )
        is_number &= floats.to_series(at).is_not_null()
        stored[at] = floats.to_series(at).set(~is_number, None)
    rows = filled.arg_true() + start + 1
    return Table(
        source=source,
        headings=sheet.header.headings,
        positions=positions,
        columns=columns,
        height=len(rows),
        row_name=lambda row: f"row {rows[row]}",
        stored=stored,
        decimal_point=False,
        faults=faults,
        titles=[" ".join(filter(None, row)) for row in sheet.top[: sheet.header.index]],
    )


def _valueless_cells(xml: bytes, uncalculated: bool) -> Iterator[tuple[int, bytes, str]]:
    """The row, column letters and fault of each cell that holds an error, or a formula with no result."""
    if not _ERROR_OR_FORMULA.search(xml):
        return
    for cell in _CELL.finditer(xml):
        attributes, letters, row, content = cell.groups()
        if not _ERROR_OR_FORMULA.search(b" " + attributes + content):
            continue
        value = _VALUE.search(content)
        if b't="e"' in attributes:
            error = quoted(value[1].decode(errors="replace")) if value else "value"
            yield int(row), letters, f"holds the error {error}. Mend its formula, or type a value."
        # A formula whose result is empty text is how spreadsheets leave a row blank.
        elif (not value and b't="str"' not in attributes) or (uncalculated and value and value[1] == b"0"):
            yield (
                int(row),
                letters,
                "holds a formula with no saved result. Recalculate the workbook and save it.",
            )


def _column_index(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
