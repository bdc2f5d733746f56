"""Numbers that may be no quantities: codes for a missing value, such as -999, and dates, such as 20200131.

Any of them could be a true measurement, so they are taken as numbers, with a warning. The tests are
heuristics. A few values at either end of a column are suspect if a wide gap parts them from the rest, and a
narrower gap is enough if they are written as codes usually are.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.federated.samples.cells import HARMLESS_VALUES, option_for
from fedrevoke.tables.columns import log, quoted

# Surveys and instruments fill a field with nines, as in 99 or 999.9. For other reasons why an answer is
# missing, they use 98 and 97, or 88 and 77. Each may have a minus sign.
_NINES = [10**digits - 1 for digits in range(2, 16)]
_LONG_SIZES = [nines + tail for nines in _NINES[:8] for tail in (0.9, 0.99)]
_LONG_SIZES += [nines - less for nines in _NINES for less in range(5)]
_LONG_SIZES += [nines // 9 * digit for nines in _NINES for digit in (5, 6, 7, 8)]
_LONG_CODES = frozenset(round(sign * size, 2) for size in _LONG_SIZES for sign in (1, -1))
_CODES = _LONG_CODES | {7, 8, 9, *range(-9, 0)}
# From this size on, a code is seldom a true value.
_LONG = 99
# The shorter codes that are suspect without a long one beside them.
_LEADING_CODES = (-9, -1, 9)
# A column has at most this many codes at one end.
_MOST_CODES = 5
# Values are far if the gap is this many times the range of the rest.
_FAR = 2
# A rest with under `_MANY_VALUES` values may be levels that grow tenfold, so what is not written as a code
# must be `_VERY_FAR`, from a rest with at least `_SOME_VALUES`.
_MANY_VALUES, _VERY_FAR, _SOME_VALUES = 10, 10, 3
# Codes are apart if the gap is this many times the widest step within the rest.
_APART = 2
# Amid the other values, a long code is suspect if it fills at least `_LEAST_HEAP` rows, and
# `_HEAPED` times as many as any of the `_NEARBY` values on either side.
_LEAST_HEAP, _HEAPED, _NEARBY = 5, 4, 10
# By their number of digits: months, days, hours, minutes and seconds.
_DATE_DIGITS = (6, 8, 10, 12, 14)
_FIRST_YEAR, _LAST_YEAR = 1900, 2099
# A column of dates may have a few slips.
_NEARLY_ALL = 0.95


def report_codes(source: str, name: str, values: Floats) -> None:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= HARMLESS_VALUES:
        return
    if len(dates := _dates(distinct)):
        log.warning(
            "%s: in column %s, %d looks like a date, but is taken as a number, which leaps at the end of "
            "each month or year. Turn it into a count of days, or add %s, or %s for categories.",
            *(source, quoted(name), dates[0], option_for("--ignore", name), option_for("--text", name)),
        )
    lowest, highest = _cut_off(distinct, counts), _cut_off(distinct[::-1], counts[::-1])
    heaps = [[code] for code in _heaped(distinct, counts) if code not in (*lowest, *highest)]
    for first, *others in filter(None, (lowest, *heaps, highest)):
        also = f", and so {'are' if others[1:] else 'is'} {', '.join(map(_shown, others))}" if others else ""
        log.warning(
            "%s: in column %s, %s is taken as a number%s. If that marks a missing value, empty those cells "
            "and add --drop-empty.",
            *(source, quoted(name), _shown(first), also),
        )


def _typed(value: float) -> float:
    """Stored in single precision, 999.9 comes back as 999.90002."""
    return round(value, 2) if abs(value) >= _LONG else value


def _shown(value: float) -> str:
    return f"{_typed(value) if _typed(value) in _CODES else value:.15g}"


def _cut_off(ordered: Floats, counts: Rows) -> list[float]:
    """The suspect values with which `ordered` begins, if any. Its distinct values rise or fall."""
    end, has_many = len(ordered), len(ordered) >= _MANY_VALUES + 2 * _MOST_CODES
    # Most columns begin with no code, and with values that lie too close for any gap among them to be far.
    if has_many and _typed(float(ordered[0])) not in _CODES:
        first, inner, outer = ordered[0], ordered[_MOST_CODES], ordered[-1 - _MOST_CODES]
        if abs(inner - first) <= _FAR * abs(outer - inner):
            return []
    # Any codes at the other end are no part of the rest.
    while end > max(len(ordered) - _MOST_CODES, HARMLESS_VALUES + 1):
        last = _typed(float(ordered[end - 1]))
        if not ((last in _CODES and abs(last) >= _LONG) or (has_many and counts[end - 1] > 1)):
            break
        end -= 1
    for size in range(min(_MOST_CODES, end - HARMLESS_VALUES), 0, -1):
        if _is_cut_off(ordered[:end], size, recurs=bool(counts[:size].max() > 1)):
            return list(ordered[:size].tolist())
    return []


def _is_cut_off(ordered: Floats, size: int, recurs: bool) -> bool:
    """Whether the first `size` values are suspect. If `recurs`, one of them fills more than one row."""
    group, rest = [_typed(value) for value in ordered[:size].tolist()], ordered[size:]
    gap, extent = abs(ordered[size - 1] - rest[0]), abs(rest[-1] - rest[0])
    is_far, has_long_code = gap > _FAR * extent, not _LONG_CODES.isdisjoint(group)
    if not _CODES.issuperset(group):
        is_clear = len(rest) >= _MANY_VALUES or (len(rest) >= _SOME_VALUES and gap > _VERY_FAR * extent)
        # A true outlier seldom comes twice.
        return bool(is_far and is_clear and (recurs or has_long_code))
    leading = [code for code in group if abs(code) >= _LONG or code in _LEADING_CODES]
    if not leading:
        return bool(is_far and (has_long_code or (recurs and len(rest) >= _MANY_VALUES)))
    steps = np.abs(np.diff(ordered))
    are_only_negatives = max(group) < 0 <= min(rest[0], rest[-1]) and min(leading) < -1
    # A scale such as -9, -6, -3, 0, 3 runs on in even steps.
    if are_only_negatives and (recurs or has_long_code) and np.ptp(steps[: size + 1]) > 0:
        return True
    return bool(is_far or (recurs and gap >= _APART * steps[size:].max()))


def _heaped(distinct: Floats, counts: Rows) -> list[float]:
    """The long codes that fill far more rows than the values near them."""
    heaps = []
    for at in np.flatnonzero((counts >= _LEAST_HEAP) & (np.abs(distinct) >= _LONG)).tolist():
        if _typed(value := float(distinct[at])) in _LONG_CODES:
            nearby = np.concatenate([counts[max(at - _NEARBY, 0) : at], counts[at + 1 : at + 1 + _NEARBY]])
            if counts[at] >= _HEAPED * nearby.max():
                heaps.append(value)
    return heaps


def _dates(distinct: Floats) -> Floats:
    """The values that are dates, if nearly all are. A gap among dates may be 0, -1, 99999999 or 99991231."""
    given = distinct[distinct > 10**5]
    if len(given) <= HARMLESS_VALUES or len(distinct) - len(given) > _MOST_CODES or (given % 1).any():
        return given[:0]
    if f"{given[-1]:.0f}".startswith("9999"):
        given = given[:-1]
    digits = len(f"{given[len(given) // 2]:.0f}")
    readings = []
    if digits in _DATE_DIGITS:
        year, month = divmod(given // 10 ** (digits - 6), 100)
        readings.append(_is_date(year, month, given // 10 ** (digits - 8) % 100 if digits >= 8 else 1))
    if digits in (7, 8):
        # The year comes last, and a leading zero is lost.
        first, second, year = given // 10**6, given // 10**4 % 100, given % 10**4
        readings += [_is_date(year, first, second), _is_date(year, second, first)]
    for is_date in readings:
        if is_date.mean() >= _NEARLY_ALL and is_date.sum() > HARMLESS_VALUES:
            return given[is_date]
    return given[:0]


def _is_date(year: Floats, month: Floats, day: Floats | int) -> Mask:
    is_month = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    return is_month & (day >= 1) & (day <= 31)
