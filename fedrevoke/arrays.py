"""Array types, and the array habits that every layer needs."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

ULP = 2.0**-52
# Below this size a number may be what underflow has left of any other.
UNDERFLOW = 1e-250
BLOCK = 1 << 14


def blocks(size: int) -> Iterator[slice]:
    """Slices short enough for a formula's temporaries to stay in the processor's cache."""
    return (slice(start, min(start + BLOCK, size)) for start in range(0, size, BLOCK))


def between(low: Floats, high: Floats, shares: ArrayLike) -> Floats:
    """This share of the way from `low` to `high`, with the ends exact."""
    shares = np.clip(shares, 0, 1)
    return np.where(shares == 1, high, np.minimum(low + shares * (high - low), high))


def accurate_sum(values: Floats) -> float:
    """The sum, within ULP * (|sum| + max|value| * len(values) / 2^22)."""
    if len(values) <= 64 and np.isfinite(values).all() and np.abs(values).max(initial=0) < 1e300:
        return math.fsum(values.tolist())
    parts = []
    for block in blocks(len(values)):
        chunk = values[block]
        largest = float(max(chunk.max(), -chunk.min()))
        if not largest < 1e290:
            with np.errstate(over="ignore", invalid="ignore"):
                return float(values.sum())
        # Rounding to a coarse grid makes the first sum exact, and leaves little for the second to lose.
        grid = math.ldexp(2.0 * BLOCK, math.frexp(largest)[1])
        coarse = (chunk + grid) - grid
        parts += [float(coarse.sum()), float((chunk - coarse).sum())]
    return math.fsum(parts)
