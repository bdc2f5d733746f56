"""What a proof has established about each of some users."""

from dataclasses import dataclass

from fedrevoke.arrays import Floats, Rows


@dataclass(frozen=True)
class Bounds:
    """Each user has a best response within `way` of their choice, and gains at most `gain` by any move.

    `response` is the best move found, and `sure_gain` what it is worth at least.
    """

    rows: Rows
    way: Floats
    gain: Floats
    response: Floats
    sure_gain: Floats
