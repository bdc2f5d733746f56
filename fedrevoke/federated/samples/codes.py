"""Numbers that may be no quantities: codes for a missing value, such as -999, and dates, such as 20200131.

Any of them could be a true measurement, so they are taken as numbers, with a warning.
"""

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.federated.samples.cells import HARMLESS_VALUES, option_for
from fedrevoke.tables.columns import log, quoted

# Surveys and instruments fill a field with nines, as in 9, -999 or 999.9.
_NINES = [10**digits - 1 for digits in range(1, 10)] + [99.9, 99.99, 999.9, 999.99, 9999.9]
_CODES = np.sort([-1, *_NINES, *(-nines for nines in _NINES)])
# From this size on, a code is seldom a true value.
_LONG_CODE = 99
# Beside 99, surveys use 97 and 98 for other reasons why an answer is missing.
_RELATED_CODES = 2
# A code that occurs once is suspect if it lies this many times the range of the other values from them.
_FAR = 2
# One that recurs is suspect if the step to it is this many times the widest step between the other values.
_APART = 2
# Amid the other values, a long code is suspect if it fills at least `_LEAST_HEAP` rows, and
# `_HEAPED` times as many as any of the `_NEARBY` values on either side.
_LEAST_HEAP, _HEAPED, _NEARBY = 5, 4, 10
# By their number of digits: months, days, minutes and seconds.
_DATE_DIGITS = (6, 8, 12, 14)
_FIRST_YEAR, _LAST_YEAR = 1900, 2099


def report_codes(source: str, name: str, values: Floats) -> None:
    if _are_dates(values):
        log.warning(
            "%s: in column %s, %d looks like a date, but is taken as a number, which leaps at the end of "
            "each month or year. Turn it into a count of days, or add %s, or %s for categories.",
            *(source, quoted(name), values[0], option_for("--ignore", name), option_for("--text", name)),
        )
    # Only the codes within a column's range are sought, which in most columns are one or two.
    possible = _CODES[_CODES.searchsorted(values.min()) : _CODES.searchsorted(values.max(), side="right")]
    if not any((values == code).any() for code in possible):
        return
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= HARMLESS_VALUES:
        return
    for at in np.flatnonzero(np.isin(distinct, _CODES)).tolist():
        if _stands_apart(distinct, counts, at) or _is_heaped(distinct, counts, at):
            log.warning(
                "%s: in column %s, %.10g is taken as a number. If it marks a missing value, empty those "
                "cells and add --drop-empty.",
                *(source, quoted(name), distinct[at]),
            )


def _stands_apart(distinct: Floats, counts: Rows, at: int) -> bool:
    """Whether the code `distinct[at]` is the least or the greatest value, and cut off from the others."""
    if 0 < at < len(distinct) - 1:
        return False
    code = distinct[at]
    is_related = np.isin(distinct, code - np.sign(code) * np.arange(_RELATED_CODES + 1))
    # -1 has no related codes: 0 and 1 are the most ordinary of values.
    is_code = distinct == code if code == -1 else is_related
    # A column may have one code at each end.
    is_code[[0, -1]] |= np.isin(distinct[[0, -1]], _CODES) & (np.abs(distinct[[0, -1]]) >= _LONG_CODE)
    others = distinct[~is_code]
    if len(others) < HARMLESS_VALUES:
        return False
    step = np.abs(others[0 if at == 0 else -1] - distinct[is_related & is_code]).min()
    is_only_negative = code < -1 and others[0] >= 0 and (code <= -_LONG_CODE or counts[at] > 1)
    is_apart = counts[at] > 1 and step >= _APART * np.diff(others).max()
    return bool(is_only_negative or is_apart or step > _FAR * np.ptp(others))


def _is_heaped(distinct: Floats, counts: Rows, at: int) -> bool:
    nearby = np.concatenate([counts[max(at - _NEARBY, 0) : at], counts[at + 1 : at + 1 + _NEARBY]])
    return bool(abs(distinct[at]) >= _LONG_CODE and counts[at] >= max(_LEAST_HEAP, _HEAPED * nearby.max()))


def _are_dates(values: Floats) -> bool:
    """Whether all begin with a year and a month, and then a day if they go on."""
    digits = len(f"{values[0]:.0f}")
    if digits not in _DATE_DIGITS or (values % 1).any():
        return False
    year, month = divmod(values // 10 ** (digits - 6), 100)
    day = values // 10 ** (digits - 8) % 100 if digits >= 8 else 1
    is_date = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    return bool((is_date & (day >= 1) & (day <= 31)).all() and len(np.unique(values)) > HARMLESS_VALUES)
