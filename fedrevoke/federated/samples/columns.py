"""Which columns of a sample table are the client, the label and the features."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

from fedrevoke.errors import InputError, suggestion
from fedrevoke.tables import code_pages, sources
from fedrevoke.tables.columns import TableError, Wanted, log, quoted
from fedrevoke.tables.frames import table_of
from fedrevoke.tables.reading import read_table
from fedrevoke.tables.table import Table


@dataclass(frozen=True)
class Columns:
    """Which columns to use, and how to read them. With no `features`, all others are, but those to `ignore`.

    The cells of a `text` column are categories, exactly as they are typed.
    """

    client: str
    label: str
    features: Sequence[str] = ()
    ignore: Sequence[str] = ()
    drop_empty: bool = False
    text: Sequence[str] = ()
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Roles:
    """Each column under the name that it has in the table's `positions`.

    `declared` has the positions of all `text` columns, whether or not they are in use.
    """

    client: str
    label: str
    features: Sequence[str]
    verbatim: frozenset[str]
    declared: frozenset[int]


def table_with_roles(data: object, columns: Columns) -> tuple[Table, Roles]:
    """The table, in which only the client, the label and the features are in use."""
    named = [columns.client, columns.label, *columns.features, *columns.ignore]
    are_headings = all(isinstance(name, str) and name for name in (*named, *columns.text))
    if not are_headings or len(set(named)) < len(named):
        raise InputError(
            "Name the client, the label and each feature by its heading, and each column only once."
        )
    sought = tuple(dict.fromkeys((*named, *columns.text)))
    wanted = Wanted(required=(), labels=sought, fallbacks={}, keeps_all=True, sheet_option="with --sheet")
    table = _read(data, wanted, columns)
    for name in (name for name in sought if name not in table):
        hint = suggestion(name, table.headings).strip() or "Check its heading."
        if table.is_guessed and not name.isascii():
            hint = "The file is not UTF-8, so name its code page with --encoding."
        raise table.missing(name, hint)
    if not table.height:
        raise TableError(f"{table.source}: there are no samples. Add a row for each below the headings.")
    if columns.features:
        used = {name: table.positions[name] for name in (columns.client, columns.label, *columns.features)}
    else:
        used = _all_but_ignored(table, columns)
    as_text = frozenset(table.positions[name] for name in columns.text)
    client, label, *features = used
    table = table.using(used)
    code_pages.check_names(table, client, "with --encoding")
    verbatim = frozenset(name for name in used if used[name] in as_text)
    return table, Roles(client, label, features, verbatim, as_text)


def _read(data: object, wanted: Wanted, columns: Columns) -> Table:
    if not isinstance(data, str | PathLike):
        if (columns.encoding, columns.sheet) != (None, None):
            raise InputError("encoding and sheet describe a file, but the data is a frame. Leave them out.")
        return table_of(data, wanted)
    if columns.encoding is not None and (problem := sources.encoding_problem(columns.encoding)):
        raise InputError(f"{data}: {problem}")
    if not isinstance(columns.sheet, str | None):
        raise InputError(f"sheet is {columns.sheet!r:.40}; it must be a sheet's name.")
    return read_table(sources.local_path(data), wanted, columns.encoding, columns.sheet)


def _all_but_ignored(table: Table, columns: Columns) -> dict[str, int]:
    """The position of each column by its heading: the client's, the label's and then the others."""
    first = [table.positions[columns.client], table.positions[columns.label]]
    skipped = {*first, *(table.positions[name] for name in columns.ignore)}
    used: dict[str, int] = {}
    for at in (*first, *(at for at in range(len(table.headings)) if at not in skipped)):
        heading = table.headings[at]
        if heading in used:
            raise TableError(
                f"{table.source}: {quoted(heading)} is given twice, in columns {used[heading] + 1} and "
                f"{at + 1}. Keep one, or rename one."
            )
        if heading:
            used[heading] = at
        # pandas and R write their index first, without a heading.
        elif at and table.columns[at].drop_nulls().n_unique() > 1:
            log.warning("%s: column %d has no heading, so it is left out.", table.source, at + 1)
    return used
