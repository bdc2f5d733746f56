"""Whether a column holds numbers or categories, and which of its cells say that a value is missing.

Categories become one feature each. Numbers or dates that are mistaken for them would train without
complaint, and give other gradients, so whatever looks like either must be plain, or be declared as text.
The exception is a few values that recur, such as 12, 24 and 36 months: those are levels, and are named.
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
_MISSING += ["#value!", "#ref!", "#div/0!", "#name?", "#num!", "#null!"]
# SciPy's reader of ARFF gives bytes, and Excel translates its errors.
_MISSING += ["b'?'", "#nv", "#n/d", "#n/b", "#н/д", "#wert!", "#bezug!", "#valeur!", "#¡valor!", "#valore!"]
# Among numbers these can mean nothing else, but they are ordinary categories.
_DOTS_AND_DASHES = [".", "-", "--", "–", "—"]
PERHAPS_MISSING = ["none", "missing", "unknown", "(blank)", *_DOTS_AND_DASHES]
_MISSING_NUMBER = [*_MISSING, *PERHAPS_MISSING]
# Written as ordinary words, these are also sodium, a province, a name and an activity.
_WORDS = ["Na", "Nan", "Nat", "Null"]
# Beside one of these, NA is North America.
_REGIONS = ["EU", "EMEA", "APAC", "LATAM"]
# And so it is among nothing but these.
_CONTINENTS = ["", "NA", "SA", "AF", "AS", "OC", "AN"]
# Beside these it may be North America, and among countries' codes Namibia.
_OTHER_CONTINENTS, _COUNTRY_CODE = ["europe", "eur", "asia"], "^([A-Z]{2})?$"

_NUMERAL = r"^[(\p{Sc}]*[+\-]?[\d.,' ]*\d\.?([eE][+-]?\d+)? ?[)%\-\p{Sc}]?$"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_OR_TIME = "(?i)^([a-z]{3,9},? )?(" + "|".join(
    (
        r"[0-9]{4}[-/.年][0-9]{1,2}[-/.月][0-9]{1,2}",
        r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.]([0-9]{2}|[0-9]{4})\b",
        r"(19|20)[0-9]{2}[-/](0[1-9]|1[0-2])$",
        r"(0?[1-9]|1[0-2])/(19|20)[0-9]{2}$",
        r"[0-9]{1,3}:[0-9]{2}",
        rf"[0-9]{{1,4}}(st|nd|rd|th|\.)?[- /]?{_MONTH}([- /,]*[0-9]|$)",
        rf"{_MONTH}[- /][0-9]{{1,4}}(st|nd|rd|th)?\b",
        r"-?[0-9]+ days?,? \+?[0-9]{1,2}:[0-9]{2}",
    )
) + ")"  # fmt: skip
_QUANTITY = (
    r"^(?<before>[<>≤≥~≈]=?|[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|Rs\.?|kr\.?)? ?"
    r"(?<number>[+\-]?\.?[0-9]([0-9.,' ]*[0-9])?) ?"
    r"(?<after>[\p{L}\p{Sc}°%‰\"][\p{L}°%/·²³. ]*(\^?[23])?)?$"
)
# How Python prints an array or a tensor of one number. A whole number there may be a class.
_WRAPPED = r"^([\w.]+\(\[*|\[+) ?-?[0-9]+\.[0-9]*(e[+\-]?[0-9]+)?\]*(\]|\)|, \w+=.*\))$"
_ORDINALS = r"^(st|nd|rd|th)\b"
# One feature for each of two values says as much as the values themselves.
_HARMLESS_VALUES = 2
# Codes such as 3G, 4G and 5G are few, and those such as 12A and 12F have many different letters.
_FEW_CODES, _FEW_UNITS = 10, 3
_NEARLY_ALL = 0.8
# Levels are at most as many as the months, or the hours if they are times of day, and fill a few rows each.
_FEW_LEVELS, _HOURS, _ROWS_PER_LEVEL = 12, 24, 4
_TIME_OF_DAY = r"(?i)^[0-9]{1,2}:[0-9]{2}(:00)?( ?[ap]m)?( ?[-–] ?[0-9]{1,2}:[0-9]{2}( ?[ap]m)?)?$"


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
    marked = lower.is_in(_MISSING)
    if may_be_numeric and _holds_numbers(table, name, text, marked | (text == "")):
        return Cells(True, blank, lower.is_in(_MISSING_NUMBER).to_numpy())
    if text.is_in(_REGIONS).any() or (text.is_in(_CONTINENTS).all() and (~marked & (text != "")).any()):
        marked &= text != "NA"
    if marked.any() and (is_real := marked & _may_be_real(text)).any():
        marked &= ~is_real
        log.warning(
            "%s: in column %s, %s is taken as a real value. If it marks a missing one, empty those cells and "
            "add --drop-empty; if not, add %s.",
            *(table.source, quoted(name), quoted(text.filter(is_real)[0]), option_for("--text", name)),
        )
    return Cells(False, blank, marked.to_numpy())


def option_for(flag: str, name: str) -> str:
    return f"{flag} {shlex.quote(name) if name.isprintable() and len(name) <= 80 else 'COLUMN'}"


def _may_be_real(text: pl.Series) -> pl.Series:
    """The cells in which a word for a missing value more likely means something."""
    given = text != ""
    # Without one of its two values, a column would tell no rows apart.
    if text.filter(given).n_unique() == _HARMLESS_VALUES:
        return given
    return text.is_in([*_WORDS, "NA"] if _may_name_a_place(text) else _WORDS)


def _may_name_a_place(text: pl.Series) -> bool:
    """Whether NA is among continents that lack North America, or among codes of two letters."""
    # With under half of the average value's rows, it is more likely a gap.
    if 2 * (text == "NA").sum() * text.n_unique() < len(text):
        return False
    others = text.filter(text != "NA").unique()
    lower = others.str.to_lowercase()
    if lower.is_in(_OTHER_CONTINENTS).any():
        return not lower.str.contains("^americas?$|north").any()
    return bool((others != "").any() and others.str.contains(_COUNTRY_CODE).all())


def _holds_numbers(table: Table, name: str, text: pl.Series, missing: pl.Series) -> bool:
    """Also if a few cells do not, so that those are reported. Dates and units are refused, or named."""
    # However many rows they fill, these marks say nothing about what the other rows hold.
    if not (without_marks := missing | text.is_in(_DOTS_AND_DASHES)).all():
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
    if len(numbers) and len(words) == 1 and words[0] in PERHAPS_MISSING:
        return True
    if values <= _HARMLESS_VALUES:
        return False
    rows = (~missing).arg_true()
    if _is_most(dates):
        _check_levels(table, name, given, rows.filter(dates)[0], "a date or a time. Turn it into a number")
        return False
    if _is_most(wrapped := given.str.contains(_WRAPPED)):
        _refuse(table, name, rows.filter(wrapped)[0], "a number in brackets. Remove those")
    if (quantities := _with_units(plain)).any() and _is_most(quantities | are_numerals):
        problem = "a number with a unit or a sign. Remove that"
        _check_levels(table, name, given, rows.filter(quantities)[0], problem)
    return False


def _with_units(text: pl.Series) -> pl.Series:
    """The cells that hold a number and a unit. A unit is what stands beside several different numbers."""
    unit, number = pl.col("unit"), pl.col("number")
    parts = text.str.extract_groups(_QUANTITY).struct.unnest()
    parts = parts.select(number, unit=pl.concat_str("before", "after", ignore_nulls=True))
    numbers = number.n_unique().over(unit)
    is_code = unit.str.contains("^[A-Z]$") & (numbers <= _FEW_CODES)
    is_unit = (unit != "") & ~unit.str.contains(_ORDINALS) & ~is_code & (numbers > _HARMLESS_VALUES)
    found = parts.select(is_unit).to_series()
    units = parts["unit"].filter(found).unique()
    return found & (units.str.contains("^[A-Za-z]$").sum() <= _FEW_UNITS)


def _check_levels(table: Table, name: str, given: pl.Series, row: int, problem: str) -> None:
    """A feature for each of a few levels can fit whatever their numbers could. Many are measurements."""
    levels = given.unique()
    most = _HOURS if levels.str.contains(_TIME_OF_DAY).all() else _FEW_LEVELS
    if len(levels) > min(most, len(given) / _ROWS_PER_LEVEL):
        _refuse(table, name, row, problem)
    log.warning(
        "%s: in column %s, the %d values such as %s are taken as categories. If they are quantities, write "
        "them as plain numbers; if not, add %s.",
        *(table.source, quoted(name), len(levels), quoted(table.labels(name)[row])),
        option_for("--text", name),
    )


def _refuse(table: Table, name: str, row: int, problem: str) -> None:
    raise table.error(name, row, f"is {quoted(table.labels(name)[row])}, {problem}, {_other_remedies(name)}")


def _other_remedies(name: str) -> str:
    return (
        f"leave the column out with {option_for('--ignore', name)}, or take its values as categories with "
        f"{option_for('--text', name)}."
    )


def _is_most(holds: pl.Series) -> bool:
    return bool(2 * holds.sum() > len(holds))
