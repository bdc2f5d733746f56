"""Under all-or-nothing revocation identical users may part ways; such a row is certified as two.

A *row* is a group of n identical users, each of whom keeps all their data (d_max) or revokes it (d_min). It
then shows their average choice, d = d_min + (k/n)*(d_max - d_min) if k of them keep all. To prove that no one
gains by switching, it is divided into a row of k users at d_max and a row of n - k at d_min, and the results
are mapped back.
"""

from dataclasses import dataclass, replace

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Game
from fedrevoke.models.names import Names
from fedrevoke.models.results import Deviation

# An average was computed, so it may be this many last places from the one that it stands for.
_AVERAGE_ERROR = 16


@dataclass(frozen=True)
class Division:
    """The divided game and profile. `source_rows` has the original row of each of its rows."""

    game: Game
    d: Floats
    source_rows: Rows

    @classmethod
    def of(cls, game: Game, d: Floats) -> "Division | None":
        """None unless some row's `d` is the average of a whole number of keepers and of leavers.

        Also None if a formula names `count`, since dividing a row would change it.
        """
        if game.population == len(game) or "count" in game.rules.parameters:
            return None
        spans = game.domain.spans
        exact = (d - game.d_min) / spans * game.count
        keepers = exact.round()
        sizes = np.maximum(np.abs(game.d_min), np.abs(game.d_max))
        slack = last_places(sizes, _AVERAGE_ERROR) * game.count / spans
        divided = np.flatnonzero((keepers > 0) & (keepers < game.count) & (np.abs(exact - keepers) <= slack))
        if not len(divided):
            return None
        rows = np.append(np.arange(len(game)), divided)
        count, strategies = game.count[rows], np.append(d, game.d_min[divided])
        count[divided], strategies[divided] = keepers[divided], game.d_max[divided]
        count[len(game) :] -= keepers[divided]
        parameters = {name: values[rows] for name, values in game.parameters.items()} | {"count": count}
        names = Names([game.users[row] for row in rows.tolist()])
        return cls(game.with_rows(parameters, names), strategies, rows)

    def averaged(self, values: Floats) -> Floats:
        """From a value for each divided row to the mean over each original row's users."""
        return np.bincount(self.source_rows, values * self.game.count) / np.bincount(
            self.source_rows, self.game.count
        )

    def restated(self, deviation: Deviation) -> Deviation:
        return replace(deviation, row=int(self.source_rows[deviation.row]))
