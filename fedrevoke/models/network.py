"""Who counts whom in `neighbours(...)`, and by how much."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import Interval
from fedrevoke.intervals.sums import sparse_sums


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

    def widened(self, size: int) -> "Network":
        """With rows added up to `size`, which have no links."""
        weights = self.weights.copy()
        weights.resize((size, size))
        return Network(weights)

    def of(self, row: int) -> tuple[Rows, Floats]:
        """One user's neighbours, and their weights."""
        part = slice(*self.weights.indptr[row : row + 2])
        return self.weights.indices[part], self.weights.data[part]

    @np.errstate(all="ignore")
    def summed(self, terms: Interval) -> Interval:
        """Each user's sum over their neighbours, with its rounding."""
        return sparse_sums(terms.broadcast(self.weights.shape[0]), *self._by_sign)

    @cached_property
    def _by_sign(self) -> list[Any]:
        if not self.is_signed:
            return [self.weights]
        parts = [(self.sizes + sign * self.weights) / 2 for sign in (1, -1)]
        for part in parts:
            part.eliminate_zeros()
        return parts
