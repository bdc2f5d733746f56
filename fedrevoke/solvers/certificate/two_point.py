"""The proof when only the two ends of a range may be chosen: compare them."""

import numpy as np

from fedrevoke.arrays import Rows
from fedrevoke.solvers.certificate.bounds import Bounds
from fedrevoke.solvers.certificate.surroundings import Surroundings
from fedrevoke.symbolic.intervals import Interval, enclose
from fedrevoke.symbolic.precise import Precise, UndefinedError, enclose_precisely
from fedrevoke.symbolic.program import evaluate


def bound_two_point(surroundings: Surroundings, rows: Rows) -> Bounds:
    """A user who is indifferent to within the rounding of the inputs is content."""
    game, own = surroundings.game, surroundings.game.payoff.own
    values = surroundings.values(rows)
    low, high = game.d_min[rows], game.d_max[rows]
    other_end = np.where(surroundings.d[rows] == high, low, high)
    with np.errstate(all="ignore"):
        moved = values | {"d": Interval.point(other_end)}
        change = (enclose([own], moved)[0] - enclose([own], values)[0]).broadcast(len(rows))
    least, most = change.lo.copy(), change.hi.copy()
    for k in np.flatnonzero(~np.isfinite(most - least)):
        least[k], most[k] = _change_at_singularity(surroundings, int(rows[k]), other_end[k])
    content = (most <= 0) | ((least <= 0) & np.isfinite(most))
    return Bounds(rows, np.where(content, 0, high - low), np.maximum(most, 0), other_end, least)


def _change_at_singularity(surroundings: Surroundings, row: int, other_end: float) -> tuple[float, float]:
    """Floating-point bounds fail beside a log or root of zero. An end with no value cannot be chosen."""
    own = surroundings.game.payoff.own
    try:
        values = surroundings.precise_values(row)
        (now,) = enclose_precisely([own], values)
    except UndefinedError:
        return np.inf, np.inf
    try:
        return (enclose_precisely([own], values | {"d": Precise.point(other_end)})[0] - now).floats()
    except UndefinedError:
        rough = {name: np.float64(value.floats()[0]) for name, value in values.items()}
        endless = evaluate(own, rough | {"d": np.float64(other_end)}) == np.inf
        return (np.inf, np.inf) if endless else (-np.inf, -np.inf)
