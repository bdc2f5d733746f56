"""Bounds on the exact value of a formula that was worked out in plain floating point.

Use `Interval` where you can. These are for inner loops, in which it would be too slow.

Each of + - * / and sqrt returns its exact result times 1 + delta, where |delta| <= u = 2^-53. A product of k
such factors, or of their inverses, is within gamma_k = k*u/(1 - k*u) of 1. So if a formula is a sum of terms,
each of which passes through at most k roundings on its way to the result, then

    |computed - exact| <= gamma_k * size,   where size = the sum of the terms' absolute values.

Every function here takes that k as `roundings`. To count it:

- A product or quotient has the roundings of both operands, plus one. Scaling by a power of two is exact.
- A sum has those of its worse operand, plus one. A sum of n terms, in any order, adds n - 1.
- A difference of two exact floats has one rounding, and may be taken as a single term.
- A divisor must be free of cancellation, so that its own error is relative.

The model assumes that no product or quotient underflows. NaN stays NaN, which means "unknown".
"""

from typing import Any

import numpy as np

# The distance from 1 to the next float, and u, the greatest relative error of one rounding.
ULP = 2.0**-52
UNIT_ROUNDOFF = ULP / 2


def rounding_error(size: Any, roundings: Any) -> Any:
    """A bound on |computed - exact|, which still holds after it is added to or taken from the computed value.

    `size` may itself be computed, with as many roundings. With j = roundings + 1, for that last addition, the
    bound must be gamma_j times the exact size. The factor j*u/(1 - 4*j*u) is at least gamma_j/(1 - j*u)^3,
    and the cube makes up for the j + 2 roundings in `size`, in the factor and in their product.
    """
    share = (roundings + 1) * UNIT_ROUNDOFF
    return size * (share / (1 - 4 * share))


def above(value: Any, roundings: Any, size: Any = None) -> Any:
    """An upper bound on the exact value. Leave out `size` only if no terms of opposite sign were added."""
    return value + rounding_error(abs(value) if size is None else size, roundings)


def below(value: Any, roundings: Any, size: Any = None) -> Any:
    """A lower bound on the exact value. Leave out `size` only if no terms of opposite sign were added."""
    return value - rounding_error(abs(value) if size is None else size, roundings)


def enlarged(value: Any, roundings: Any) -> Any:
    """At least as far from zero as the exact value, in which nothing cancelled. It costs one multiplication.

    That is one rounding more, so the factor must be 1 + gamma_(roundings + 1). Forming it loses at most u.
    Relative errors commute, so the factor may also be put on a term before the operations that round it.
    """
    return value * (1 + rounding_error(1.0, roundings + 1))


def shrunk(value: Any, roundings: Any) -> Any:
    """At most as far from zero as the exact value, in which nothing cancelled. See `enlarged`."""
    return value * (1 - rounding_error(1.0, roundings + 1))


def is_within(radius: Any, value: Any, roundings: int) -> Any:
    """Whether a value that is off by at most `radius` may be counted as having that many roundings."""
    return radius <= abs(value) * (roundings * UNIT_ROUNDOFF)


def next_above(value: Any) -> Any:
    """The next float: a strict upper bound on the exact result of one operation, even if it underflowed."""
    return np.nextafter(value, np.inf)


def next_below(value: Any) -> Any:
    """The float before: a strict lower bound on the exact result of one operation."""
    return np.nextafter(value, -np.inf)


def radius_about(centre: Any, lo: Any, hi: Any) -> Any:
    """A radius such that centre - radius <= lo and hi <= centre + radius, exactly. It is 0 for a point."""
    return enlarged(np.maximum(hi - centre, centre - lo), 1)


def last_places(size: Any, count: float = 1) -> Any:
    """About `count` units in the last place of `size`. It is for step sizes and thresholds, never a proof."""
    return abs(size) * (count * ULP)
