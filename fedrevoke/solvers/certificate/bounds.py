"""What a proof has established about the moves that some users could make alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows

# A distance below this share of a range cannot be told from none, whatever the game's own scale is.
NEGLIGIBLE = 2.0**-200


@dataclass(frozen=True)
class DeviationBounds:
    """Each user has a best response within `distance` of their choice, and gains at most `gain` by any move.

    `response` is the best choice found, and `sure_gain` the least that moving there gains. Each array has an
    entry for each of `rows`, the indices of some groups of identical users.
    """

    rows: Rows
    distance: Floats
    gain: Floats
    response: Floats
    sure_gain: Floats

    def __getitem__(self, which: Mask | Rows | slice) -> "DeviationBounds":
        return DeviationBounds(*(column[which] for column in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence["DeviationBounds"]) -> "DeviationBounds":
        """End to end. With no parts, the bounds on nobody."""
        nobody = DeviationBounds(np.empty(0, dtype=np.intp), *np.empty((4, 0)))
        columns = zip(*(vars(part).values() for part in (nobody, *parts)), strict=True)
        return DeviationBounds(*map(np.concatenate, columns))
