"""Bounds the leader's payoff over all choices, by branch and bound over boxes of totals and choices.

A total is a sum over all users of a term in their own choice d. A choice here is the leader's, and a trial
solves the users' game at one. A batch is a set of boxes that the search handles together, and a leaf is one
that it will split no further.

The `level` lies just above the best payoff so far (see `incumbent`). A box is dropped once it is proved to
hold no equilibrium with

    leader's payoff >= level,    and    excess <= 0 for each of the leader's limits.

When the search ends, no choice gives more than the level, or than the payoff's enclosure over the boxes that
are left. The box with the highest enclosure comes next, and now and then the game is solved at a choice in
it, which may raise the level.

That bounds the leader's best equilibrium. If the worst is assumed, a choice with a good and a bad equilibrium
would never be dropped. So `BadRegions` also drops choices at which a bad equilibrium is proved to exist.
"""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.formula import d
from fedrevoke.formula.leader import factored_out
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.enumeration.parametric.family import GameFamily
from fedrevoke.solvers.enumeration.parametric.goals import Goal
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.method import MAX_SUMS
from fedrevoke.solvers.enumeration.totals.splitting import Contracted
from fedrevoke.solvers.reductions import reduced
from fedrevoke.studies.leading.bad_regions import BadRegions
from fedrevoke.studies.leading.incumbent import Incumbent
from fedrevoke.studies.leading.trials import Trial, Trials, formulas_of

# `_TIME_TO_SET_UP` and `_TIME_TO_SEARCH` are shares of the time left. `_EFFORT` sets the search's limit on
# work.
_TIME_TO_SET_UP, _TIME_TO_SEARCH, _EFFORT = 0.1, 0.6, 20
# A trial costs as much as several steps of the search. The steps between two double while trials bring
# nothing.
_LEAST_STEPS_PER_TRIAL, _MOST_STEPS_PER_TRIAL = 6, 96
_MAX_TRIALS = 400
# Where in a box a trial is made. It is no round share, lest it fall just where a user is about to leave a
# bound.
_OFF_CENTRE = 0.4763
# After `_MAX_OBSTACLES` choices that can neither be used nor dropped, the search settles for a looser bound.
# That lies above such a choice's best equilibrium, by `_STEP_OVER_OBSTACLE` of its lead over the best payoff.
_MAX_OBSTACLES, _STEP_OVER_OBSTACLE = 3, 1e-3


def family_of(trials: Trials) -> GameFamily | None:
    """The users' game with the leader's choices free; None if the search over the totals cannot take it.

    Its formulas are the leader's payoff, the excess of each limit and then of each shared constraint, and
    last `trials.telling_total`, by which equilibria are told apart.
    """
    game, free = trials.game, trials.free
    # Every equilibrium meets the shared constraints anyway, but as goals they drop boxes sooner.
    shared = [constraint.excess for constraint in game.shared_constraints]
    # As price*total(d), total(price*d) needs no side of its own.
    payoff, *formulas = (
        factored_out(formula, list(free))
        for formula in (game.payoff, *formulas_of(trials.leader), *shared, trials.telling_total)
    )
    try:
        # Infinite ranges are cut, and each shared constraint gets a player who sets its price.
        reduction = reduced(Task(game if payoff is game.payoff else game.replace(payoff=payoff)), free)
    except FormulaError:
        return None
    if reduction.caveats or sum(term.has(d) for term in reduction.task.game.payoff.terms) > MAX_SUMS:
        return None
    family = GameFamily(reduction.task, free, formulas, trials.deadline.share(_TIME_TO_SET_UP))
    return family if np.isfinite(family.root.totals.magnitude).all() else None


class TotalsBound:
    """`family` is from `family_of`."""

    def __init__(self, family: GameFamily, incumbent: Incumbent) -> None:
        self.family, self.incumbent, self.trials = family, incumbent, incumbent.trials
        self.payoff, *self.excesses, _ = family.formulas
        self.bad_regions = BadRegions(family, incumbent)
        self.steps_since_trial, self.steps_per_trial = 0, _LEAST_STEPS_PER_TRIAL
        self.obstacles = 0

    def upper_bound(self) -> float:
        """Runs the search."""
        family = self.family
        if not family.keeps_parity:
            # Bad regions need equilibria to appear and vanish only in pairs. Without them, the search may
            # spend its time on choices that it can neither drop nor use.
            self.incumbent.try_fine_grid()
        deadline = self.trials.deadline.share(_TIME_TO_SEARCH)
        search = family.search(self._contract, lambda batch: -self._highest(batch), deadline, _EFFORT)
        left = [leaf.batch for leaf in search.leaves([family.root])] + search.unproved
        if family.splitter.assumed_alike:
            # The search took identical users to act alike, so what it dropped may hold other equilibria.
            left = [family.root]
        else:
            left = [self.bad_regions.trimmed(batch) for batch in left]
        return max([self.incumbent.level, *(self._highest(batch) for batch in left if len(batch))])

    def _highest(self, batch: Batch) -> float:
        return float(self.payoff.over(batch.totals).hi.max())

    def _contract(self, batch: Batch) -> Contracted | None:
        if not len(batch := self.bad_regions.trimmed(batch)):
            return None
        goals = [Goal(self.payoff, least=self.incumbent.level), *(Goal(e, most=0) for e in self.excesses)]
        contracted = self.family.contractor.towards(goals, batch)
        self.steps_since_trial += 1
        if contracted and (batch.is_leaf or self.steps_since_trial >= self.steps_per_trial):
            self.steps_since_trial = 0
            most_promising = int(self.payoff.over(contracted.batch.totals).hi.argmax())
            box = self.family.parameters(contracted.batch)[most_promising]
            self._explore(box.lo + _OFF_CENTRE * (box.hi - box.lo))
        return contracted

    def _explore(self, first: Floats) -> None:
        """Makes a trial, and those that follow from it."""
        trials, pending = self.trials, [first]
        while pending and len(trials.done) < _MAX_TRIALS and not trials.deadline.passed:
            choice = pending.pop()
            if self.bad_regions.holds(choice) or choice.tobytes() in trials.done:
                continue
            trial = trials.at(choice)
            self.incumbent.update()
            self._pace_trials(trial)
            if trial.best_case > self.incumbent.level:
                pending += self._get_past(trial)

    def _pace_trials(self, latest: Trial) -> None:
        """While trials bring nothing, the best choice is likely found, and only the proof is left."""
        is_beaten = -np.inf < latest.best_case <= self.incumbent.level and latest is not self.trials.best
        if is_beaten or not len(latest.values):
            self.steps_per_trial = min(2 * self.steps_per_trial, _MOST_STEPS_PER_TRIAL)
        else:
            self.steps_per_trial = _LEAST_STEPS_PER_TRIAL

    def _get_past(self, trial: Trial) -> list[Floats]:
        """For a trial with an equilibrium above the level that the leader cannot count on: what to try next.

        The search by itself would never drop this choice.
        """
        best = self.trials.best
        if self.bad_regions.add_around(trial):
            return self.bad_regions.choices_beyond_latest()
        if trial is best and trial.problem is None:
            # The search follows the best equilibrium, which says nothing of where the worst one is best.
            return self.bad_regions.middle_of_open_stretch(trial.choice)
        self.obstacles += 1
        if self.obstacles > _MAX_OBSTACLES:
            lead = np.nan_to_num(trial.best_case - (best.payoff if best else -np.inf), posinf=0)
            self.incumbent.level = trial.best_case + max(self.incumbent.aimed_gap, _STEP_OVER_OBSTACLE * lead)
        return []
