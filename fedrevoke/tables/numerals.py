"""Numbers typed as text, with either decimal mark and with or without thousands separators."""

from collections.abc import Callable, Iterable

import polars as pl

from fedrevoke.errors import BadValueError
from fedrevoke.tables.columns import quoted

# Not Unicode's own folding, which would turn 10² into 102.
_TYPOGRAPHY = dict(
    zip("０１２３４５６７８９．，＋－−’\u00a0\u202f\u2009", "0123456789.,+--'   ", strict=True)
)
_LEAD = r"^[+-]?[1-9][0-9]{0,2}"
_OTHER = {".": ",", ",": "."}
_TWO_WAYS = rf"{_LEAD}[.,][0-9]{{3}}$"
# Each is keyed by the decimal mark that it implies.
_GROUPED = {
    mark: rf"{_LEAD}(([{other}][0-9]{{3}})+|( [0-9]{{3}})+|('[0-9]{{3}})+)([{mark}][0-9]+)?$"
    for mark, other in _OTHER.items()
}
_DECIMAL = {mark: rf"^[+-]?[0-9]*[{mark}][0-9]+([eE][+-]?[0-9]+)?$" for mark in _OTHER}


def decimal_marks(columns: Iterable[pl.Series]) -> set[str]:
    """The decimal marks shown by those cells that can be read only one way."""
    marks: set[str] = set()
    if not (columns := list(columns)):
        return marks
    text = pl.concat(columns)
    for mark in _OTHER:
        # The first few cells nearly always settle it.
        for part in (text.head(100), text):
            cells = part.filter(part.str.contains(mark, literal=True))
            stripped = plainly_typed(cells.str.strip_chars())
            clear = stripped.filter(~stripped.str.contains(_TWO_WAYS))
            if clear.str.contains(f"{_DECIMAL[mark]}|{_GROUPED[mark]}").any():
                marks.add(mark)
                break
    return marks


def plainly_typed(text: pl.Series) -> pl.Series:
    """With the digits, signs and spaces of typesetting as those of a keyboard."""
    return text.str.replace_many(_TYPOGRAPHY)


def plain_numbers(cells: pl.Series, mark: str) -> pl.Series | None:
    """A column's numbers if all are written with this decimal mark or none, and with nothing else."""
    if mark == ",":
        if cells.str.contains(".", literal=True).any():
            return None
        cells = cells.str.replace(",", ".", literal=True)
    values = cells.cast(pl.Float64, strict=False)
    return values if values.null_count() == cells.null_count() else None


def parsed(name: str, cells: pl.Series, marks: Callable[[], set[str]]) -> pl.Series:
    """The numbers in a column of text, null where a cell is empty. `marks` gives the table's marks."""
    # The usual column needs little more than a cast, which counts in a table with thousands.
    if len(marks()) == 1 and (values := plain_numbers(cells, *marks())) is not None:
        return values
    text = cells.str.strip_chars()
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unread = values.is_null() & (text != "")
    if unread.any():
        text = plainly_typed(text)
        values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        for mark, pattern in _GROUPED.items():
            values = values.fill_null(_ungrouped(text, mark).set(~text.str.contains(pattern), None))
        if (unread := values.is_null() & (text != "")).any():
            row = unread.arg_true()[0]
            raise BadValueError(name, row, f"is {quoted(cells[row])}; {_remedy(text[row])}")
    two_ways = text.str.contains(_TWO_WAYS).fill_null(False)
    for mark, other in _OTHER.items():
        doubtful = two_ways & text.str.contains(mark, literal=True)
        if not doubtful.any():
            continue
        # A misreading here is a factor of 1,000, so the column itself must show that it groups thousands.
        clear = text.filter(~two_ways & text.str.contains(mark, literal=True))
        groups_thousands = clear.str.contains(_GROUPED[other]).any()
        if marks() == {mark} and not groups_thousands:
            continue
        if not groups_thousands or len(marks()) > 1 or clear.str.contains(_DECIMAL[mark]).any():
            row = doubtful.arg_true()[0]
            raise BadValueError(name, row, _both_readings(text[row], mark))
        values = _ungrouped(text, other).zip_with(doubtful, values)
    return values


def _ungrouped(text: pl.Series, mark: str) -> pl.Series:
    digits = text.str.replace_all(f"[{_OTHER[mark]} ']", "").str.replace(",", ".", literal=True)
    return digits.cast(pl.Float64, strict=False)


def _both_readings(text: str, mark: str) -> str:
    whole, shortened = text.replace(mark, ""), text.rstrip("0").rstrip(mark)
    fraction = f"{text}0" if shortened == text else shortened
    return (
        f"is {text!r}, where {mark!r} could mark thousands or decimals. Write it as {whole} or as {fraction}."
    )


def _remedy(text: str) -> str:
    if text.endswith(("%", "％")):
        return "write it without the percent sign, as in 0.2 for 20%."
    if text.startswith(("#", "=")):
        return "it must be a number, not a spreadsheet's formula or error."
    return "it must be a plain number, such as 1250.5."
