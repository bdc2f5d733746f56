"""What a study must tell its reader when it names the best or the worst of a game's equilibria."""

from collections.abc import Iterable

import numpy as np

from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Solution
from fedrevoke.solvers.sets import Extreme

_UNBOUNDED_CONTINUUM = (
    "A continuum of equilibria has no proved bound, so it is ranked by the members that were found. "
    "Others may be better or worse."
)
_ROWS_ACT_ALIKE = (
    "The equilibria shown and ranked are those in which the users of one row act alike. Others may be better "
    "or worse; give each user a row of their own to rank those too."
)
_VARIATIONAL = (
    "All of this is about the variational equilibria, in which all users face one price for each shared "
    "constraint. Others, with unequal prices, may be better or worse."
)


def has_prices(solution: Solution) -> bool:
    """Whether the solution lists only the variational equilibria."""
    return bool(solution.game.shared_constraints) and solution.revocation is Revocation.PARTIAL


def ranking_notes(solution: Solution, extremes: Iterable[Extreme]) -> list[str]:
    """What these extremes over the solution's equilibria leave out."""
    notes = [_VARIATIONAL] if has_prices(solution) else []
    if any(not np.isfinite(extreme.bound) and not extreme.is_reached for extreme in extremes):
        notes.append(_UNBOUNDED_CONTINUUM)
    # Under all or nothing, a row's users are free to part ways.
    if solution.revocation is Revocation.PARTIAL and _may_differ_within_a_row(solution):
        notes.append(_ROWS_ACT_ALIKE)
    return notes


def _may_differ_within_a_row(solution: Solution) -> bool:
    """A complete list of single points leaves out no equilibrium in which a row's users differ."""
    has_several = solution.game.count > 1
    if not solution.complete:
        return bool(has_several.any())
    continua = (entry.ranges for entry in solution.equilibria if entry.ranges is not None)
    return any((np.ptp(ranges, axis=1)[has_several] > 0).any() for ranges in continua)
