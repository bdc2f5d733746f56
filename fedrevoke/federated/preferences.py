"""`xi` and `theta`, which no data can tell, from two plain numbers."""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, is_number

_NO_GRADIENT = 1e-6


def check_costs(privacy: float, unlearning: float) -> None:
    for name, cost in (("privacy", privacy), ("unlearning", unlearning)):
        if not (is_number(cost) and 0 <= cost < np.inf):
            raise InputError(f"{name} is {cost!r:.40}; it must be a number, 0 or more.")


def check_gradients(ell: Floats) -> None:
    if not np.median(ell) > _NO_GRADIENT:
        raise InputError("Most clients' gradients are 0, as if all held the same data, so no game follows.")


def preferences(
    rows: float, ell: Floats, most_rounds: float, privacy: float, unlearning: float
) -> dict[str, float]:
    """A row then costs the median user privacy/rows, and unlearning/rows more if all else is revoked."""
    return {"xi": privacy / (rows * float(np.median(ell))), "theta": unlearning / (rows * most_rounds)}
