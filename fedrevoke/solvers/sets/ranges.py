"""Tighter ranges for a continuum of equilibria: each row's least and greatest choice in it.

A *row* is a group of identical users. A search bounds some totals over users throughout the continuum, but
fits each choice to one total at a time. Here `Relaxation` bounds each choice from both sides, subject to all
the totals at once.
"""

from dataclasses import replace

import numpy as np

from fedrevoke.formula.payoff import payoff_from
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.sets.measures import Measure
from fedrevoke.solvers.sets.outline import Outline
from fedrevoke.solvers.sets.relaxation import Relaxation

# At most so many rows are tightened, since each costs two linear programs.
_MAX_ROWS = 60
# A range below this share of the widest is one point, but for rounding.
_FIXED = 1e-9


@np.errstate(all="ignore")
def with_tight_ranges(game: Game, entry: Equilibrium, deadline: Deadline) -> Equilibrium:
    """The new `ranges` still hold every member, and are reached if the totals are linear."""
    if entry.ranges is None or len(entry._totals) < 2:
        return entry
    view, ranges = game.with_payoff(payoff_from("d")), entry.ranges.copy()
    outline, widths = Outline(game, entry, view), np.ptp(ranges, axis=1)
    # A bound on a row with a count would hold for the mean of its users only.
    for row in np.flatnonzero((widths > _FIXED * widths.max()) & (game.count == 1))[:_MAX_ROWS].tolist():
        for end, sign in enumerate((1, -1)):
            choice = Measure(view, np.eye(1, len(game), row)[0], sign)
            if not deadline.passed and (relaxed := Relaxation(outline, choice, deadline).of(outline.box)):
                ranges[row, end] = sign * np.clip(relaxed.bound, sign * ranges[row, end], sign * entry.d[row])
    return replace(entry, ranges=ranges)
