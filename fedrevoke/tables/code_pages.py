"""Whether a table that is not Unicode can have been misread. Numbers are the same in every code page."""

from pathlib import Path

from fedrevoke.tables.columns import TableError, log, quoted
from fedrevoke.tables.headers import Header
from fedrevoke.tables.table import Table

# What Western text cannot hold when read as Windows-1252, and text in most other code pages does.
_NOT_WESTERN = r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž’–—\xa0]|[^\x00-\x7f]{3}|Ã[^\x00-\x7f]|\b[^\x00-\x7f]{2}\b"
_UNKNOWN_CODE_PAGE = (
    'is not UTF-8, and the file does not say which code page it is in. Save it as "CSV UTF-8", or name the '
    "encoding"
)
_IN_A_GAME_FILE = "in a TOML game file"


def check_headings(path: Path, header: Header) -> None:
    """A heading of one foreign letter is likely to be a Greek one, and the reason why a column is missing."""
    for heading in header.headings:
        if len(heading) == 1 and not heading.isascii():
            raise TableError(
                f"{path}, row {header.index + 1}: a heading {_UNKNOWN_CODE_PAGE} {_IN_A_GAME_FILE}."
            )


def check_names(table: Table, column: str, option: str = _IN_A_GAME_FILE) -> None:
    """`option` says how to name the encoding."""
    if not table.is_guessed:
        return
    names = table.cells(column)
    if (foreign := names.str.contains(_NOT_WESTERN)).any():
        raise table.error(column, foreign.arg_true()[0], f"{_UNKNOWN_CODE_PAGE} {option}.")
    if len(accented := names.filter(names.str.contains(r"[^\x00-\x7f]"))):
        log.warning(
            "%s is not UTF-8, so names such as %s were read as Windows-1252. "
            "If that is wrong, save it as UTF-8.",
            table.source,
            quoted(accented[0]),
        )
