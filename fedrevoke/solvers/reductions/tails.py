"""The reduction that cuts infinite ranges off, at a distance beyond which there is no equilibrium.

Either the shared constraints allow no choice that far out, or the payoff makes someone move back. A candidate
is still certified in the uncut game, so a cut that is not proved can lose an equilibrium but never add one.

To be *certified* is to be proved within the tolerance of a best response, for every user. `horizon` finds the
distance, the `reach`. If it is not proved, the reduction carries a caveat, and no list counts as complete.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from fedrevoke.models import Reason, Why
from fedrevoke.models.results import Solution
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.certificate.tails import KEEPS_RISING
from fedrevoke.solvers.reductions.base import Free, Reduction
from fedrevoke.solvers.reductions.horizon import horizon_of

# A cut without a proof is a billion times the largest finite bound, so this is a thousand times that bound.
_FAR_SHARE = 1e-6


class CutTails(Reduction):
    @staticmethod
    def accepts(task: Task) -> bool:
        return not task.game.is_bounded

    @classmethod
    def apply(cls, task: Task, free: Free) -> Self:
        reach, is_proved = horizon_of(task.game, free)
        if is_proved:
            return cls(task, task.cut_off(reach))
        guessed = replace(task.cut_off(reach), far=np.broadcast_to(_FAR_SHARE * reach, len(task.game)))
        return cls(task, guessed, (Reason(Why.TAILS_OPEN, (reach,)),))

    def invert(self, solution: Solution) -> Solution:
        return replace(solution, game=self.source.game)

    def annotate(self, listing: Listing) -> None:
        """Also notes it if some profile failed because a payoff keeps rising along an infinite range."""
        problems = (candidate.certificate.problem or "" for candidate in listing.candidates)
        if rising := next((problem for problem in problems if KEEPS_RISING in problem), None):
            listing.note(Why.NO_BEST_RESPONSE, rising)
        super().annotate(listing)
