"""Whether a column holds numbers or categories, and which of its cells say that a value is missing.

Categories become one feature each. Numbers or dates that are mistaken for them would train without
complaint, and give other gradients. So many values that are surely dates, or numbers with a unit, are
refused. The patterns for those are narrow, since `categories.py` warns of any other text with digits.
"""

import shlex
from dataclasses import dataclass

import numpy as np
import polars as pl

from fedrevoke.arrays import Mask
from fedrevoke.tables import numerals
from fedrevoke.tables.columns import log, quoted
from fedrevoke.tables.table import Table

# How R, pandas, spreadsheets, databases and the UCI data sets write a missing value.
_MISSING = ["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "\\n", "?"]
# SciPy's reader of ARFF gives bytes, and Excel translates its errors.
_MISSING += ["b'?'", "#nv", "#n/d", "#n/b", "#н/д"]
# A spreadsheet's other errors, in any language: #REF!, #SPILL!, #NOM?, Err:502.
_SPREADSHEET_ERROR = r"^(#[^\s#]+[!?]|#n/a .*|#getting_data|err:[0-9]{3})$"
# Among numbers these can mean nothing else, but they are ordinary categories.
_DOTS_AND_DASHES = [".", "-", "--", "–", "—"]
PERHAPS_MISSING = ["none", "missing", "unknown", "(blank)", *_DOTS_AND_DASHES]
# Written as ordinary words, these are also sodium, a province, a name and an activity.
_WORDS = ["Na", "Nan", "Nat", "Null"]
# Beside one of these, NA is North America.
_REGIONS = ["EU", "EMEA", "APAC", "LATAM"]
# And so it is among nothing but these.
_CONTINENTS = ["", "NA", "SA", "AF", "AS", "OC", "AN"]
# Beside these it may be North America. Among codes in capitals it may be that, or Namibia.
_OTHER_CONTINENTS, _COUNTRY_CODE = ["europe", "eur", "asia"], "^([A-Z]{2,5})?$"
_NORTH_AMERICA = r"(?i)^(americas?|amer|usa?|united states)$|north"

_NUMERAL = r"^[(\p{Sc}]*[+\-]?[\d.,' ]*\d\.?([eE][+-]?\d+)? ?[)%\-\p{Sc}]?$"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?)\.?"
)
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
_DATE_OR_TIME = rf"(?i)^({_WEEKDAY},? )?(" + "|".join(
    (
        r"(19|20)[0-9]{2}[-/.年][0-9]{1,2}[-/.月][0-9]{1,2}",
        r"[0-3]?[0-9][-/.][0-3]?[0-9][-/.](19|20)[0-9]{2}\b",
        r"([0-3]?[0-9]/[0-3]?[0-9]/|[0-3][0-9][-.][0-3][0-9][-.])[0-9]{2}( |$)",
        r"(19|20)[0-9]{2}[-/](0[1-9]|1[0-2])$",
        r"(-?[0-9]+ days?,? \+?)?[0-9]{1,2}:[0-5][0-9]\b",
        rf"[0-9]{{1,4}}(st|nd|rd|th|\.)?[- /]?{_MONTH}([- /,]*[0-9]|$)",
        rf"{_MONTH}[- /][0-9]{{1,4}}(st|nd|rd|th)?\b",
    )
) + ")"  # fmt: skip
# A unit is one word in lower case, as in kg or mg/dL. With capitals or spaces it may be a code or a street.
_QUANTITY = (
    r"^(?<before>[<>≤≥~≈]=?|[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR)? ?"
    r"[+\-]?\.?[0-9](?:[0-9.,' ]*[0-9])? ?"
    r"(?<after>[\p{Ll}°][\p{L}²³]*(?:/\p{L}+[23²³]?)*|[\p{Sc}%‰])?$"
)
_ORDINALS = ["st", "nd", "rd", "th"]
# One feature for each of two values says as much as the values themselves.
HARMLESS_VALUES = 2
# More numbers than this are no codes, if they are nearly all of a column's values.
_FEW_CODES, _NEARLY_ALL = 10, 0.8
# Levels, such as 12, 24 and 36 months, are at most as many as the hours, and fill a few rows each.
_FEW_LEVELS, _ROWS_PER_LEVEL = 24, 4


@dataclass(frozen=True)
class Cells:
    """Row by row: what is `blank`, and what is `marked` as missing with a word such as NA."""

    is_numeric: bool
    blank: Mask
    marked: Mask


def cells_of(table: Table, name: str, is_verbatim: bool, holds_names: bool) -> Cells:
    """A column of names is never numeric. Nor is a verbatim one, in which no word means a missing value."""
    column, nowhere = table.cells(name), np.zeros(table.height, dtype=bool)
    may_be_numeric = not (is_verbatim or holds_names)
    if column.dtype.is_numeric():
        return Cells(may_be_numeric, np.isnan(column.cast(pl.Float64).to_numpy()), nowhere)
    for mark in ".," if may_be_numeric and column.dtype == pl.String else ():
        if (values := numerals.plain_numbers(column, mark)) is not None:
            blank = column.is_null().to_numpy()
            return Cells(True, blank, np.isnan(values.to_numpy()) & ~blank)
    if column.dtype == pl.Duration and may_be_numeric:
        raise table.error(name, 0, f"is a length of time. Give it as a number, {_other_remedies(name)}")
    text = table.labels(name)
    blank = (text == "").to_numpy()
    if is_verbatim:
        return Cells(False, blank, nowhere)
    lower = text.str.to_lowercase()
    marked = lower.is_in(_MISSING) | lower.str.contains(_SPREADSHEET_ERROR)
    if may_be_numeric and _holds_numbers(table, name, text, marked | (text == "")):
        return Cells(True, blank, (marked | lower.is_in(PERHAPS_MISSING)).to_numpy())
    is_region = marked.any() and _holds_regions(text)
    if is_region and not _is_na_in_doubt(text):
        marked &= text != "NA"
    if marked.any() and (is_real := marked & (_may_be_real(text) | ((text == "NA") & is_region))).any():
        marked &= ~is_real
        log.warning(
            "%s: in column %s, %s is taken as a real value. If it marks a missing one, empty those cells and "
            "add --drop-empty; if not, add %s.",
            *(table.source, quoted(name), quoted(text.filter(is_real)[0]), option_for("--text", name)),
        )
    return Cells(False, blank, marked.to_numpy())


def option_for(flag: str, name: str) -> str:
    return f"{flag} {shlex.quote(name) if name.isprintable() and len(name) <= 80 else 'COLUMN'}"


def _holds_regions(text: pl.Series) -> bool:
    return bool(
        text.is_in(_REGIONS).any() or (text.is_in(_CONTINENTS).all() and not text.is_in(["", "NA"]).all())
    )


def _is_na_in_doubt(text: pl.Series) -> bool:
    """Among regions: if it is rare, if North America has another name, or if just one other code is known."""
    codes = text.filter(text.is_in([*_REGIONS, *_CONTINENTS]) & ~text.is_in(["", "NA"]))
    return bool(_is_na_rare(text) or text.str.contains(_NORTH_AMERICA).any() or codes.n_unique() == 1)


def _is_na_rare(text: pl.Series) -> bool:
    """With under half of the average value's rows, it is more likely a gap than a place."""
    return bool(2 * (text == "NA").sum() * text.n_unique() < len(text))


def _may_be_real(text: pl.Series) -> pl.Series:
    """The cells in which a word for a missing value more likely means something."""
    given = text != ""
    # Without one of its two values, a column would tell no rows apart.
    if text.filter(given).n_unique() == HARMLESS_VALUES:
        return given
    return text.is_in([*_WORDS, "NA"] if _may_name_a_place(text) else _WORDS)


def _may_name_a_place(text: pl.Series) -> bool:
    """Whether NA is among continents that lack North America, or among short codes in capitals."""
    if _is_na_rare(text):
        return False
    others = text.filter(text != "NA").unique()
    lower = others.str.to_lowercase()
    if lower.is_in(_OTHER_CONTINENTS).any():
        return not lower.str.contains(_NORTH_AMERICA).any()
    return bool((others != "").any() and others.str.contains(_COUNTRY_CODE).all())


def _holds_numbers(table: Table, name: str, text: pl.Series, missing: pl.Series) -> bool:
    """Also if a few cells do not, so that those are reported. Many dates or units are refused."""
    # However many rows they fill, these marks say nothing about what the other rows hold. Beside a lone
    # plus, though, a dash is a minus.
    if not ((without_marks := missing | text.is_in(_DOTS_AND_DASHES)).all() or (text == "+").any()):
        missing = without_marks
    given = text.filter(~missing)
    if not len(given) or _is_most(given.cast(pl.Float64, strict=False).is_not_null()):
        return True
    plain = numerals.plainly_typed(given)
    dates, are_numerals = plain.str.contains(_DATE_OR_TIME), plain.str.contains(_NUMERAL)
    values, numbers = given.n_unique(), given.filter(are_numerals & ~dates)
    # Measurements stay measurements if most rows say "not taken".
    if 2 * len(numbers) > len(given) or numbers.n_unique() > max(_FEW_CODES, _NEARLY_ALL * values):
        return True
    words = given.filter(~are_numerals | dates).str.to_lowercase().unique()
    if len(numbers) and words.is_in(PERHAPS_MISSING).all():
        return True
    # A feature for each of a few levels can fit whatever their numbers could.
    if values <= max(HARMLESS_VALUES, min(_FEW_LEVELS, len(given) / _ROWS_PER_LEVEL)):
        return False
    rows = (~missing).arg_true()
    if _is_most(dates):
        _refuse(table, name, rows.filter(dates)[0], "a date or a time. Turn it into a number")
    if (quantities := _with_commonest_unit(plain)).any() and _is_most(quantities | are_numerals):
        _refuse(table, name, rows.filter(quantities)[0], "a number with a unit or a sign. Remove that")
    return False


def _with_commonest_unit(text: pl.Series) -> pl.Series:
    """The cells that hold a number and the unit that most often stands beside one."""
    parts = text.str.extract_groups(_QUANTITY).struct.unnest()
    units = parts["before"].fill_null("") + parts["after"].fill_null("")
    commonest = units.filter(~units.is_in(["", *_ORDINALS])).mode().sort().head(1)
    return units.is_in(commonest.to_list())


def _refuse(table: Table, name: str, row: int, problem: str) -> None:
    raise table.error(name, row, f"is {quoted(table.labels(name)[row])}, {problem}, {_other_remedies(name)}")


def _other_remedies(name: str) -> str:
    return (
        f"leave the column out with {option_for('--ignore', name)}, or take its values as categories with "
        f"{option_for('--text', name)}."
    )


def _is_most(holds: pl.Series) -> bool:
    return bool(2 * holds.sum() > len(holds))
