"""Verified sums: each result holds the exact sum, in whatever order NumPy or SciPy adds.

All rest on the bound in `rounding`: a sum of n terms, each with k roundings of its own, is off by at most
gamma_(n - 1 + k) times the sum of their absolute values. For a whole array with almost no loss use
`Interval.total`, and for sums by group `Interval.totals_by`.
"""

from typing import Any

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals.rounding import above, below, enlarged, rounding_error, shrunk
from fedrevoke.intervals.vectorised import Interval

# With weights between these sizes, and terms of at least `_LEAST_TERM`, no product underflows.
LEAST_WEIGHT, MOST_WEIGHT = 1e-100, 1e100
_LEAST_TERM = 1e-200


def sum_above(terms: Floats, axis: int = -1, roundings: int = 0) -> Any:
    """An upper bound on the sum of terms that are at least 0, and have `roundings` of their own."""
    return enlarged(terms.sum(axis=axis), terms.shape[axis] + roundings)


def sum_along(terms: Interval, axis: int = -1, roundings: int = 0) -> Interval:
    """The sum of terms of any sign, whose ends have `roundings` of their own. An end may be infinite."""
    steps = terms.lo.shape[axis] + roundings
    return Interval(
        below(terms.lo.sum(axis=axis), steps, np.abs(terms.lo).sum(axis=axis)),
        above(terms.hi.sum(axis=axis), steps, np.abs(terms.hi).sum(axis=axis)),
    )


def accurate_sums_by(terms: Floats, groups: Rows) -> Floats:
    """The sum within each group, of terms that are at least 0, with the error of two roundings.

    Each term is split into a multiple of about 8*u times its group's sum, and a remainder. The multiples add
    up exactly. Adding n remainders loses at most 8*(n*u)^2 of the sum, which is under u up to n = 3e7.
    """
    grid = np.ldexp(4.0, np.frexp(np.bincount(groups, terms))[1])[groups]
    coarse = (terms + grid) - grid
    return np.asarray(np.bincount(groups, coarse) + np.bincount(groups, terms - coarse), dtype=float)


def sums_without_each(terms: Floats) -> Interval:
    """For each of these terms, which are at least 0, the sum of all the others.

    It is those before plus those after, so nothing cancels and a huge term does not blur its own entry.
    """
    before = np.cumsum(np.append(0, terms))[:-1]
    after = np.cumsum(np.append(0, terms[::-1]))[-2::-1]
    return Interval(shrunk(before + after, len(terms)), enlarged(before + after, len(terms)))


def sums_of_others(terms: Interval, counts: Floats) -> Interval:
    """For each i, sum_j(counts[j] * terms[j]) - terms[i], where every count is at least 1.

    The whole has n roundings. Taking an exact term out adds one, on a result no larger than the whole's size.
    An end that is infinite for any term is so in every result. Terms of one sign give sums of that sign.
    """
    ends = []
    for outwards, end in ((-1, terms.lo), (1, terms.hi)):
        weighted = end * counts
        rest = weighted.sum() - end + outwards * rounding_error(np.abs(weighted).sum(), len(counts) + 1)
        rest = np.where(np.isfinite(rest), rest, outwards * np.inf)
        if (outwards * end <= 0).all():
            rest = outwards * np.minimum(outwards * rest, 0)
        ends.append(rest)
    return Interval(*ends)


def sparse_sums(terms: Interval, positive: Any, negative: Any = None) -> Interval:
    """(positive - negative) @ terms, for SciPy CSR arrays whose entries lie in [LEAST_WEIGHT, MOST_WEIGHT].

    The upper end takes each term's upper end where its weight is positive, and its lower end where that is
    negative. A row of m entries has m + 1 roundings: a product, m - 1 additions, and joining the two parts.
    """
    parts = [(1, positive)] if negative is None else [(1, positive), (-1, negative)]
    roundings = sum(np.diff(weights.indptr) for _, weights in parts) + 1
    ends = []
    for outwards in (-1, 1):
        # The lower end is minus the upper end for the negated terms.
        total = size = 0.0
        for sign, weights in parts:
            values = _clear_of_underflow(terms.hi if outwards == sign else -terms.lo)
            total, size = total + weights @ values, size + weights @ np.abs(values)
        ends.append(outwards * above(total, roundings, size))
    return Interval(*ends)


def _clear_of_underflow(values: Floats) -> Floats:
    """With each tiny value rounded up, to 0 or to `_LEAST_TERM`."""
    return np.where(np.abs(values) < _LEAST_TERM, _LEAST_TERM * (values > 0), values)
