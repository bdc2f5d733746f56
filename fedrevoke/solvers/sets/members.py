"""Certified members of a continuum, at which a measure is as small as can be found.

The continuum of equilibria is an `entry` of a Solution. A *measure* is a quantity of a profile, such as
welfare. A profile counts as a member if it is *certified*: proved to leave every user within the tolerance of
a best response. Under shared constraints one price for each must also suit all users.
Nothing here proves that a member is the lowest.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.candidates import Task, polished
from fedrevoke.solvers.candidates.continua import walk
from fedrevoke.solvers.candidates.kinks import on_shared_kinks
from fedrevoke.solvers.candidates.prices import common_prices
from fedrevoke.solvers.sets.measures import Measure

# A walk follows the slope at its start, so a curved measure needs a few.
_WALKS = 4
# In lengths, each user's own unit of distance: how far Newton's method may move a point to bring it onto the
# continuum.
_REACH = 0.1
# A walk needs finite ranges, so an infinite one ends at so many times the continuum's largest choice.
_CUT_OFF = 1e3


class Members:
    def __init__(self, game: Game, entry: Equilibrium, deadline: Deadline) -> None:
        assert entry.ranges is not None
        self.entry, self.tolerance = entry, entry.certificate.tolerance
        task = Task(game, self.tolerance, deadline=deadline)
        self.task = task if game.is_bounded else task.cut_off(_CUT_OFF * float(np.abs(entry.ranges).max()))

    def near(self, d: Floats) -> Equilibrium | None:
        """The profile itself, or one close by, if that is certified."""
        game, candidate = self.task.game, None
        for nearby in self._around(game.domain.nearest(d)):
            if (tried := self.task.judge(nearby, "")).certificate.certified:
                candidate = tried if candidate is None or tried.is_exact else candidate
            if tried.is_exact:
                break
        if candidate is None:
            return None
        prices = common_prices(game, candidate.d) if game.shared_constraints else self.entry.prices
        if prices is None:
            return None
        candidate.d.flags.writeable = candidate.payoffs.flags.writeable = False
        return replace(
            self.entry,
            d=candidate.d,
            payoffs=candidate.payoffs,
            total_data=game.total(candidate.d),
            welfare=game.total(candidate.payoffs),
            certificate=candidate.certificate,
            prices=prices,
        )

    def _around(self, d: Floats) -> Iterator[Floats]:
        """Newton's method mends a smooth condition. At a kink in a total, rounding must fall on one side."""
        game = self.task.game
        yield d
        yield polished(game, d, _REACH, deadline=self.task.deadline)
        yield from on_shared_kinks(game, d)

    def lower(self, measure: Measure, best: Equilibrium, d: Floats, by: float) -> Equilibrium:
        """A member near `d` if its value is below that of `best` by more than `by`. Otherwise `best`."""
        if not measure.at(d) < measure.of(best) - by:
            return best
        member = self.near(d)
        return member if member and measure.of(member) < measure.of(best) - by else best

    def downhill(self, measure: Measure, best: Equilibrium, by: float) -> Equilibrium:
        """By walking along the continuum against the measure's slope."""
        units = lengths(Profile(self.task.game, best.d))
        for _ in range(_WALKS):
            slopes = np.nan_to_num(np.sum(measure.slopes(best.d), axis=0), posinf=0, neginf=0)
            if not slopes.any():
                break
            path = walk(self.task, best.d, -slopes / (np.abs(slopes) @ units), units)
            before, best = best, self.lower(measure, best, min(path, key=measure.at), by)
            if best is before:
                break
        return best
