"""Who counts whom in `neighbours(...)`, and by how much."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fedrevoke.arrays import ULP, Floats, Rows
from fedrevoke.intervals import Interval

# With weights between these sizes, no product in `summed` underflows.
LEAST_WEIGHT, MOST_WEIGHT = 1e-100, 1e100
_LEAST_TERM = 1e-200


@dataclass(frozen=True, eq=False)
class Network:
    """`weights[i, j]`, in a SciPy CSR array, is user j's weight in user i's sums. The diagonal is empty."""

    weights: Any

    @cached_property
    def is_signed(self) -> bool:
        return bool(self.weights.data.min(initial=0) < 0)

    @cached_property
    def sizes(self) -> Any:
        """The weights without their signs."""
        return abs(self.weights) if self.is_signed else self.weights

    def of(self, row: int) -> tuple[Rows, Floats]:
        """One user's neighbours, and their weights."""
        part = slice(*self.weights.indptr[row : row + 2])
        return self.weights.indices[part], self.weights.data[part]

    @np.errstate(all="ignore")
    def summed(self, terms: Interval) -> Interval:
        """Each user's sum over their neighbours, with its rounding."""
        terms = terms.broadcast(self.weights.shape[0])
        rounding = ULP * (np.diff(self.weights.indptr) + 2)
        ends = []
        for outwards, near, far in ((-1, terms.lo, terms.hi), (1, terms.hi, terms.lo)):
            end = gross = 0.0
            for sign, sizes, values in zip((1, -1), self._by_sign, (near, far), strict=False):
                values = _without_underflow(outwards * sign * values)
                end, gross = end + sizes @ values, gross + sizes @ np.abs(values)
            ends.append(outwards * (end + rounding * gross))
        return Interval(*ends)

    @cached_property
    def _by_sign(self) -> list[Any]:
        if not self.is_signed:
            return [self.weights]
        parts = [(self.sizes + sign * self.weights) / 2 for sign in (1, -1)]
        for part in parts:
            part.eliminate_zeros()
        return parts


def _without_underflow(values: Floats) -> Floats:
    """Rounded up."""
    return np.where(np.abs(values) < _LEAST_TERM, _LEAST_TERM * (values > 0), values)
