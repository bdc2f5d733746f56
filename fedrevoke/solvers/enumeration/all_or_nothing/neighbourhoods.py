"""Bounds on the sums over neighbours, while some users' choices between keeping and revoking are open.

User i faces the sum of w[i, j] * term(j), for the network's weights w and a term that depends on j's choice.
A neighbour j who is decided adds the term of their choice, and one who is open adds something between the
terms of their two choices. In a network each row of the game is one user.
"""

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.intervals import Interval
from fedrevoke.models import Game
from fedrevoke.models.network import Network
from fedrevoke.models.sums import LocalSum
from fedrevoke.solvers.enumeration.all_or_nothing.gains import terms_at


class NeighbourSums:
    def __init__(self, game: Game) -> None:
        self._sums = [each for each in game.sums if isinstance(each, LocalSum)]
        terms = [each.term for each in self._sums]
        revoking, keeping = terms_at(game, terms, game.d_min), terms_at(game, terms, game.d_max)
        self._terms = [(revoking[k], keeping[k]) for k in range(len(terms))]
        self._columns = [each.network.weights.tocsc() for each in self._sums]
        # Who counts whom in any of the sums, and by how many each user is counted.
        self._links = Network(sum(each.network.sizes for each in self._sums))
        self._audiences = np.bincount(self._links.weights.indices, minlength=len(game))

    def sums(self, rows: Rows, fewest: Floats, most: Floats) -> list[Interval]:
        """Each sum that `rows` face. For all users, `fewest` is 1 if they must keep, `most` if they may."""
        sums = []
        for each, (revoking, keeping) in zip(self._sums, self._terms, strict=True):
            one, other = _term(fewest, revoking, keeping), _term(most, revoking, keeping)
            either = Interval(np.minimum(one.lo, other.lo), np.maximum(one.hi, other.hi))
            sums.append(each.enclosure(either)[rows])
        return sums

    def sums_by_profile(self, rows: Rows, keeps: Floats, varied: Rows, choices: Floats) -> list[Interval]:
        """Each sum, indexed [row, profile]. The `varied` play `choices[:, profile]`, the rest `keeps`."""
        sums = []
        for each, columns, (revoking, keeping) in zip(self._sums, self._columns, self._terms, strict=True):
            weights = columns[:, varied][rows].toarray()
            fixed = _term(keeps, revoking, keeping)
            fixed.lo[varied] = fixed.hi[varied] = 0
            faced = each.enclosure(fixed)[rows, None]
            for k, user in enumerate(varied):
                faced += Interval.point(weights[:, [k]]) * _term(choices[k], revoking[user], keeping[user])
            sums.append(faced)
        return sums

    def next_to_decide(self, is_open: Mask, is_waiting: Mask) -> int:
        """The open user to branch on. `is_waiting` marks those who are decided but not yet proved content.

        A wrong branch is refuted when a waiting user has no open neighbour left. So the choice falls on a
        neighbour of the one who is closest to that, or else on the user whom most others count.
        """
        open_weight = (self._links.weights != 0) @ is_open.astype(float)
        waiting = np.flatnonzero(is_waiting & (open_weight > 0))
        if len(waiting):
            neighbours, _ = self._links.of(int(waiting[open_weight[waiting].argmin()]))
            return int(neighbours[is_open[neighbours]][0])
        return int(np.where(is_open, self._audiences, -1).argmax())


def _term(keeps: Floats, revoking: Interval, keeping: Interval) -> Interval:
    return Interval(np.where(keeps, keeping.lo, revoking.lo), np.where(keeps, keeping.hi, revoking.hi))
