"""Each bound of `fedrevoke.intervals`, with no allowance for rounding. `mutate` swaps them in."""

import numpy as np


def _interval(lo, hi):
    # Imported late, since the package's own modules import this one when they are mutated.
    from fedrevoke.intervals import Interval

    return Interval(lo, hi)


def _unchanged(value, *_, **__):
    return value


above = below = enlarged = shrunk = next_above = next_below = _unchanged


def rounding_error(size, roundings):
    return size * 0.0 * roundings


def radius_about(centre, lo, hi):
    return np.maximum(hi - centre, centre - lo)


def sum_above(terms, axis=-1, roundings=0):
    return terms.sum(axis=axis)


def sum_along(terms, axis=-1, roundings=0):
    return _interval(terms.lo.sum(axis=axis), terms.hi.sum(axis=axis))


def sums_without_each(terms):
    return _interval(terms.sum() - terms, terms.sum() - terms)


def product_above(left, right, roundings=0):
    return left @ right


def residual_above(inverse, matrix):
    return np.abs(np.eye(len(matrix)) - inverse @ matrix)


def least_eigenvalue_below(matrix):
    return float(np.linalg.eigvalsh(matrix.lo / 2 + matrix.hi / 2)[0])
