"""The users' game, solved at choices of the leader's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import FormulaError
from fedrevoke.formula import Payoff, d, enclose, evaluate, total
from fedrevoke.formula.payoff import payoff_from
from fedrevoke.formula.rules import Leader
from fedrevoke.intervals import Deadline, Interval
from fedrevoke.models import Game, Profile
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.candidates.stability import free_and_kinked
from fedrevoke.solvers.sets import Extreme, Measure
from fedrevoke.studies.leading.worth import Worth, at_best, at_worst
from fedrevoke.studies.solving import equilibria_of

NO_EQUILIBRIUM, NOT_PROVED = "no equilibrium", "list not proved"
_SHARE_OF_TIME, _SECONDS = 0.2, 5.0


class Assumption(StrEnum):
    WORST = "worst"
    BEST = "best"


@dataclass(frozen=True, eq=False)
class Trial:
    """`values` has a row for each equilibrium: the leader's payoff, and then the room left under each limit.

    `value` is the payoff at the equilibrium that is counted on, which is row `index`; or -inf if none meets
    the limits. `is_regular` says that each equilibrium is a simple root, with no one about to leave a bound.
    `places` has the `Trials.landmark` of each.
    """

    choice: Floats
    values: Floats
    value: float
    index: int
    problem: str | None
    is_regular: bool = False
    stable: tuple[bool | None, ...] = ()
    places: tuple[float, ...] = ()

    @property
    def hope(self) -> float:
        """The payoff at the best equilibrium that meets the limits."""
        return float(self.values[(self.values[:, 1:] >= 0).all(axis=1), 0].max(initial=-np.inf))


@dataclass
class Trials:
    """With `binds_all`, the limits must hold in every equilibrium, also where the best one is assumed."""

    game: Game
    leader: Leader
    assume: Assumption
    deadline: Deadline
    binds_all: bool = False
    done: dict[bytes, Trial] = field(default_factory=dict)
    best: Trial | None = None
    solution: Solution | None = None
    # What each of that solution's entries is worth.
    entries: list[Worth] = field(default_factory=list)

    @property
    def formulas(self) -> list[Payoff]:
        return [self.leader.payoff, *(limit.excess for limit in self.leader.limits)]

    @cached_property
    def landmark(self) -> Payoff:
        """A total that users feel, by which equilibria can be told apart."""
        return payoff_from(total(next((term for term in self.game.payoff.terms if term.has(d)), d)))

    def at(self, choice: Floats) -> Trial:
        """One number for each name that is chosen."""
        if (key := choice.tobytes()) not in self.done:
            self.done[key] = self.of(choice, self.named(choice))[0]
        return self.done[key]

    def named(self, choice: Floats) -> dict[str, float]:
        return {each.name: value for each, value in zip(self.leader.choices, choice.tolist(), strict=True)}

    def of(self, choice: Floats, named: Mapping[str, float | Floats]) -> tuple[Trial, Solution | None]:
        game = self.game_at(named)
        try:
            solution = equilibria_of(
                game.led_by(None),
                time_limit=max(
                    self.deadline.share(_SHARE_OF_TIME).remaining, min(self.deadline.remaining, _SECONDS)
                ),
            )
        except FormulaError:
            return Trial(choice, np.empty((0, len(self.formulas))), -np.inf, 0, NOT_PROVED), None
        found = solution.equilibria
        entries = [self._counted(game, solution.game, entry) for entry in found]
        values = np.array([entry.values for entry in entries]).reshape(len(found), len(self.formulas))
        is_known = solution.complete and all(entry.is_known for entry in entries)
        places = tuple(_value(game, self.landmark, e.d) for e in found)
        meets = (values[:, 1:] >= 0).all(axis=1)
        worth = np.where(meets, values[:, 0], -np.inf)
        index = 0 if not found else int(worth.argmin() if self.assume is Assumption.WORST else worth.argmax())
        value = float(worth[index]) if found and (meets.all() or not self.binds_all) else -np.inf
        problem = NOT_PROVED if not is_known else None if found else NO_EQUILIBRIUM
        is_regular = is_known and all(
            e.error_bounds is not None and (e.error_bounds.any() or not _is_tied(solution.game, e.d))
            for e in found
        )
        trial = Trial(
            choice, values, value, index, problem, is_regular, tuple(e.stable for e in found), places
        )
        if value > -np.inf and (self.best is None or _rank(trial) > _rank(self.best)):
            self.best, self.solution, self.entries = trial, solution, entries
        return trial, solution

    def game_at(self, named: Mapping[str, float | Floats]) -> Game:
        return self.game.replace(**named)

    def values(self, game: Game, profile: Floats) -> Floats:
        """The leader's payoff, and the room under each limit. What has no value is -inf."""
        found = np.array([_value(game, formula, profile) for formula in self.formulas])
        found[1:] *= -1
        return np.where(np.isfinite(found), found, -np.inf)

    def stakes(self, chosen: Mapping[str, float | Floats], profile: Floats) -> tuple[float, float]:
        """Ten times what a tenth of each total and choice does to the payoff; and the payoff's rounding."""
        payoff = self.leader.payoff
        at = Profile(self.game_at(chosen).with_payoff(payoff), profile)
        totals = {
            s.name: np.float64(at.game.total(at(term)))
            for s, term in zip(payoff.sums, payoff.terms, strict=True)
        }
        values = at.values(slice(1)) | totals
        now, stakes = evaluate(payoff.in_totals, values), 0.0
        for name in (*totals, *(name for name in chosen if name in values)):
            moved = np.ravel(
                [evaluate(payoff.in_totals, values | {name: values[name] * f}) - now for f in (0.9, 1.1)]
            )
            stakes += 10 * min(np.abs(moved[np.isfinite(moved)]), default=0.0)
        (rounded,) = enclose(
            [payoff.in_totals], {name: Interval.point(np.ravel(v)) for name, v in values.items()}
        )
        return stakes, float(np.nan_to_num(np.max(rounded.hi - rounded.lo), posinf=0))

    def _counted(self, game: Game, users: Game, entry: Equilibrium) -> Worth:
        if entry.ranges is None:
            values = self.values(game, entry.d)
            return Worth(entry, values, Extreme(entry, values[0], values[0]), values, is_known=True)
        payoff, *excesses = (Measure.of_totals(game, formula) for formula in self.formulas)
        measures = [payoff, *(-excess for excess in excesses)]
        worst = at_worst(users, entry, measures, self.deadline)
        if self.assume is Assumption.WORST:
            return worst
        return at_best(users, entry, measures, worst, self.binds_all, self.deadline)


def _value(game: Game, formula: Payoff, profile: Floats) -> float:
    return float(Profile(game.with_payoff(formula), profile)(formula.own, slice(1))[0])


def _is_tied(game: Game, profile: Floats) -> bool:
    return bool(free_and_kinked(Profile(game, profile), np.arange(len(game)))[1].any())


def _rank(trial: Trial) -> tuple[bool, float]:
    """What is guaranteed comes before all that is not."""
    return trial.problem is None, trial.value
