"""A family of games, one for each value of some free parameters, set up for branch and prune.

A total is a sum over all users of a term in their choice d. The search over the totals finds a game's
equilibria as the totals T at which the users' best responses add up to T again. Here each free parameter is
one more side of the box, with no equation of its own. So the sides are, in order: the totals in the users'
payoff, the totals that only the given formulas use, and the free parameters. A box is dropped only if it
holds no equilibrium of interest for any parameters in it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from fedrevoke.formula import Payoff, enclose
from fedrevoke.formula.kinds import only_for
from fedrevoke.intervals import Deadline, Interval, Search
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.certificate.surroundings import over_box
from fedrevoke.solvers.enumeration.parametric.contractor import GoalContractor
from fedrevoke.solvers.enumeration.parametric.goals import BoxFormula
from fedrevoke.solvers.enumeration.parametric.parity import has_continuous_marginals
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.conditions import TotalsConditions
from fedrevoke.solvers.enumeration.totals.method import cost_of
from fedrevoke.solvers.enumeration.totals.splitting import Contracted, Splitter

# One unit of effort is `_WORK_PER_EFFORT` evaluations of a user in a box, which take a few seconds. A large
# game gets `_PASSES_PER_EFFORT` passes over its users instead.
_WORK_PER_EFFORT, _PASSES_PER_EFFORT = 2_000_000, 150


class GameFamily:
    """The `task` is a reduced one: it has finite ranges, and players for prices in place of constraints.

    `free` gives each free parameter its range. `formulas` are the formulas in totals over the users that
    goals may use, and the attribute of that name has them as functions of a box. `root` is the batch of the
    one box that holds everything, and `ranges` its sides for the parameters.
    """

    def __init__(
        self, task: Task, free: Mapping[str, Interval], formulas: Sequence[Payoff], deadline: Deadline
    ) -> None:
        # The search reads only the parameters that the payoff names, and the formulas may have more.
        names = set(task.game.payoff.parameters).union(*(formula.parameters for formula in formulas))
        self.game = game = task.game.with_payoff(task.game.payoff.naming(tuple(sorted(names))))
        # The users are the first kind, or block of rows with one payoff. Those who set prices add nothing to
        # the formulas' totals.
        kinds = 1 + len(task.moves.constraints)
        terms = [[only_for(0, kinds, term) for term in formula.terms] for formula in formulas]
        self.conditions = TotalsConditions(game, free, list(chain(*terms)), task.moves)
        self.formulas = [BoxFormula.of(*each, self.conditions) for each in zip(formulas, terms, strict=True)]
        self._anywhere = over_box(game, game.domain.hull, free)
        # A user may move beyond where an infinite range was cut, so concavity must hold out there too.
        values, payoff = self._anywhere | {"d": task.judged_game.domain.hull}, game.payoff
        plain, factored = enclose([payoff.curvature, payoff.factored_curvature], values)
        self.is_concave = bool(np.all(np.fmin(plain.hi, factored.hi) <= 0)) and not task.moves.confines_anyone
        self.contractor = GoalContractor(self.conditions, self.is_concave, deadline)
        self.splitter = Splitter(game, self.contractor.whole)
        self.root = self.contractor.root()
        self.ranges = self.parameters(self.root)[0]

    @cached_property
    def keeps_parity(self) -> bool:
        """Whether equilibria are proved to appear and vanish only in pairs. `parity` has the argument."""
        return self.is_concave and has_continuous_marginals(
            self.game.payoff, self.conditions.terms, self._anywhere
        )

    def parameters(self, batch: Batch) -> Interval:
        """Each box's sides for the free parameters."""
        return batch.totals[:, self.conditions.first_parameter :]

    def with_parameters(self, batch: Batch, sides: Interval) -> Batch:
        """The batch with those sides replaced, and without the boxes that are then empty."""
        lo, hi = batch.totals.lo.copy(), batch.totals.hi.copy()
        lo[:, self.conditions.first_parameter :], hi[:, self.conditions.first_parameter :] = (
            sides.lo,
            sides.hi,
        )
        return replace(batch, totals=Interval(lo, hi))[(lo <= hi).all(axis=1)]

    def search(
        self,
        contract: Callable[[Batch], Contracted | None],
        rank: Callable[[Batch], float],
        deadline: Deadline,
        effort: float,
    ) -> Search[Batch, Contracted]:
        """A branch-and-prune loop, not yet started, in which the batch of least `rank` comes first."""
        return Search(
            contract,
            self.splitter.split,
            deadline,
            priority=lambda batch, _: rank(batch),
            weight=cost_of,
            max_work=effort * max(_WORK_PER_EFFORT, _PASSES_PER_EFFORT * len(self.game)),
            is_shown=True,
        )
