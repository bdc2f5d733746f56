"""Branch and bound over what a leader chooses for everyone.

Boxes of choices and totals are dropped once no equilibrium in them beats the `level`, which is just above the
best choice so far. That bounds the best equilibrium. For the worst, `Covers` also drop choices at which
some equilibrium is proved to be bad.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fedrevoke.arrays import Floats, between
from fedrevoke.formula import d
from fedrevoke.formula.leader import factored_out
from fedrevoke.intervals import Interval
from fedrevoke.solvers.certificate.tails import cut_off
from fedrevoke.solvers.enumeration.steering.goals import Goal
from fedrevoke.solvers.enumeration.steering.space import Space
from fedrevoke.solvers.enumeration.totals.batches import Batch
from fedrevoke.solvers.enumeration.totals.listing import MAX_SUMS
from fedrevoke.solvers.enumeration.totals.splitting import Contracted
from fedrevoke.solvers.horizon import horizon_of
from fedrevoke.studies.leading.climbing import approach, climb
from fedrevoke.studies.leading.covers import Covers
from fedrevoke.studies.leading.trials import Trial, Trials

# In units of the leader's scale: the gap that is aimed at, and the gap up to which a choice is proved best.
_AIM, PROVED_WITHIN = 1e-7, 1e-6
_SMALL = 2_000
_STEPS_PER_TRIAL, _MAX_TRIALS, _MAX_CLIMBS, _PATIENCE = 6, 400, 8, 3
_EFFORT = 20
# Not a round share, lest a trial fall just where a user is about to leave a bound.
_INSIDE = 0.4763


@dataclass(frozen=True)
class Outcome:
    """No choice that meets the limits gives more than `upper_bound`."""

    upper_bound: float
    is_proved: bool
    is_attained: bool


@np.errstate(all="ignore")
def optimise(trials: Trials) -> Outcome:
    """Leaves the best choice in `trials`."""
    return _Bounding(trials).outcome()


class _Bounding:
    def __init__(self, trials: Trials) -> None:
        self.trials, choices = trials, trials.leader.choices
        self.ranges = Interval(np.array([c.low for c in choices]), np.array([c.high for c in choices]))
        self.level, self.scale, self.noise = -np.inf, 0.0, 0.0
        self.steps = self.climbs = self.blocked = 0
        self.pause = _STEPS_PER_TRIAL
        self.seen: Trial | None = None

    def outcome(self) -> Outcome:
        trials = self.trials
        self._sample({1: 5 if len(trials.game) <= _SMALL else 3, 2: 3, 3: 2}[len(self.ranges.lo)])
        bound, jumps = np.inf, False
        if space := self._space():
            if not space.keeps_parity:
                # The search may then spend its time on choices that it can neither drop nor use.
                self._sample_finely()
            covers = Covers(space, trials)
            bound = self._searched(space, covers)
            jumps = trials.best is not None and covers.jump_beside(trials.best.choice, trials.best.value)
        if not self._is_closed(bound) and bound > -np.inf:
            self._without_proof()
        jumps = jumps or self._falls_beside()
        return Outcome(bound, self._is_closed(bound), not jumps)

    def _is_closed(self, bound: float) -> bool:
        best = self.trials.best
        return (
            best is not None
            and best.problem is None
            and bound - best.value <= PROVED_WITHIN * self.scale + 10 * self.noise
        )

    def _sample(self, points: int) -> None:
        for shares in product(np.linspace(0, 1, points), repeat=len(self.ranges.lo)):
            if not (self.trials.deadline.passed and self.trials.done):
                self.trials.at(between(self.ranges.lo, self.ranges.hi, shares))
        self._take_stock()

    def _sample_finely(self) -> None:
        self._sample({1: 17, 2: 5, 3: 3}[len(self.ranges.lo)] if len(self.trials.game) <= _SMALL else 3)

    def _take_stock(self) -> None:
        """After trials: climb from a new best choice, and raise the level to it."""
        trials = self.trials
        if trials.best is self.seen or trials.best is None:
            return
        is_news = self.seen is None or trials.best.value > self.seen.value + 1e3 * _AIM * self.scale
        if is_news and self.climbs < _MAX_CLIMBS and (len(trials.game) <= _SMALL or len(self.ranges.lo) > 1):
            self.climbs += 1
            climb(trials, self.ranges)
        self.seen = best = trials.best
        payoffs = np.concatenate([trial.values[:, 0] for trial in trials.done.values()])
        spread = float(np.ptp(payoffs[np.isfinite(payoffs)]))
        # Neither a constant nor a loose range changes both.
        stakes, rounding = trials.stakes(trials.named(best.choice), trials.entries[best.index].member.d)
        self.scale, self.noise = min(spread, stakes) or 1e-6 * spread, 100 * rounding + 1e-300
        if best.problem is None:
            self.level = max(self.level, best.value + _AIM * self.scale + self.noise)

    def _space(self) -> Space | None:
        trials, names = self.trials, [choice.name for choice in self.trials.leader.choices]
        free = {name: self.ranges[k] for k, name in enumerate(names)}
        users, *formulas = (
            factored_out(formula, names)
            for formula in (trials.game.payoff, *trials.formulas, trials.landmark)
        )
        whole = game = trials.game.with_payoff(users.naming(trials.game.rules.parameters))
        if sum(term.has(d) for term in users.terms) > MAX_SUMS:
            return None
        if not game.is_bounded:
            reach, is_enough = horizon_of(game, free)
            if not is_enough:
                return None
            cut = cut_off(trials.game, reach)
            game = game.within(cut.domain)
        space = Space(game, whole, free, formulas, trials.deadline.share(0.1))
        return space if np.isfinite(space.root.totals.magnitude).all() else None

    def _searched(self, space: Space, covers: Covers) -> float:
        worth, *limits, _ = space.measures
        covers.level = self.level

        def contract(batch: Batch) -> Contracted | None:
            if not len(batch := covers.trimmed(batch)):
                return None
            goals = [Goal(worth, self.level), *(Goal(limit, most=0) for limit in limits)]
            contracted = space.contractor.towards(goals, batch)
            self.steps += 1
            if contracted and (batch.is_leaf or self.steps >= self.pause):
                self.steps = 0
                left = contracted.batch
                box = space.parameters(left)[int(worth.over(left.totals).hi.argmax())]
                self._try(box.lo + _INSIDE * (box.hi - box.lo), covers)
            return contracted

        search = space.search(
            contract,
            lambda batch: -worth.over(batch.totals).hi.max(),
            self.trials.deadline.share(0.6),
            _EFFORT,
        )
        left = [leaf.batch for leaf in search.leaves([space.root])] + search.unproved
        left = [space.root] if space.splitter.assumed_alike else [covers.trimmed(batch) for batch in left]
        return max([self.level, *(float(worth.over(batch.totals).hi.max()) for batch in left if len(batch))])

    def _try(self, choice: Floats, covers: Covers) -> None:
        """A trial, and those that its cover leads to."""
        trials, pending = self.trials, [choice]
        while pending and len(trials.done) < _MAX_TRIALS and not trials.deadline.passed:
            if covers.holds(choice := pending.pop()) or choice.tobytes() in trials.done:
                continue
            trial = trials.at(choice)
            self._take_stock()
            covers.level = self.level
            # While trials bring nothing, the best choice is likely found, and only the proof is left.
            is_idle = not len(trial.values) or (
                -np.inf < trial.hope <= self.level and trial is not trials.best
            )
            self.pause = min(2 * self.pause, 16 * _STEPS_PER_TRIAL) if is_idle else _STEPS_PER_TRIAL
            if trial.hope <= self.level:
                continue
            if covers.extend(trial):
                pending += covers.beyond_latest()
            elif trial is trials.best and trial.problem is None:
                # The best equilibrium says nothing of where the worst one is best.
                pending += covers.middle_of_stretch(choice)
            elif (blocked := self.blocked + 1) <= _PATIENCE:
                self.blocked = blocked
            else:
                # Nothing drops this choice, so no bound below its best equilibrium will be proved.
                known = -np.inf if trials.best is None else trials.best.value
                self.level = trial.hope + max(
                    _AIM * self.scale, 1e-3 * np.nan_to_num(trial.hope - known, posinf=0)
                )

    def _without_proof(self) -> None:
        trials = self.trials
        self._sample_finely()
        if trials.best is not None:
            value = trials.best.value
            promising = [
                t
                for t in trials.done.values()
                if t is not trials.best and not (len(t.values) and t.values[:, 0].max() <= value)
            ]
            if promising:
                approach(trials, min(promising, key=self._way_from_best))
        self._take_stock()

    def _way_from_best(self, trial: Trial) -> float:
        assert self.trials.best is not None
        return float(
            (np.abs(trial.choice - self.trials.best.choice) / (self.ranges.hi - self.ranges.lo)).max()
        )

    def _falls_beside(self) -> bool:
        """Whether a choice next to the best is far worse, by a jump and not by a limit that it breaks."""
        if (best := self.trials.best) is None:
            return False
        hair = 1e-6 * np.abs(best.choice) + 1e-12 * (self.ranges.hi - self.ranges.lo)
        for step in (sign * 0.9 * row for row in np.diag(hair) for sign in (-1, 1)):
            if not self.trials.deadline.passed:
                self.trials.at(np.clip(best.choice + step, self.ranges.lo, self.ranges.hi))
        return any(
            (self._way_from_best(trial) < 1e-6 and len(trial.values) > len(best.values))
            or (trial.value > -np.inf and (np.abs(trial.choice - best.choice) <= hair).all())
            for trial in self.trials.done.values()
            if trial.value < best.value - 1e-2 * self.scale
        )
