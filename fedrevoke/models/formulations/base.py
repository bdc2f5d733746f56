"""What the formulations share: scaled strategies, a variable for each sum, and multipliers for the bounds."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, ClassVar, TypeVar

import numpy as np
import pyomo.core as pyo
import sympy

from fedrevoke.arrays import UNDERFLOW, Floats
from fedrevoke.errors import FormulaError, LimitError
from fedrevoke.formula import d, enclose, program
from fedrevoke.formula.guards import guards
from fedrevoke.intervals import Interval
from fedrevoke.models.domains import Domain
from fedrevoke.models.formulations import MAX_ROWS
from fedrevoke.models.formulations.neighbourhoods import Neighbourhoods
from fedrevoke.models.formulations.switches import Switches
from fedrevoke.models.game import Game
from fedrevoke.models.linearisation import Linearisation
from fedrevoke.models.profiles import Profile
from fedrevoke.runtime.sharing import Raised

_DEVIATION = sympy.Symbol("deviation#")
_PYOMO_LOG = logging.getLogger("pyomo")
_LOG_LEVEL = Raised(lambda: _PYOMO_LOG.level, _PYOMO_LOG.setLevel)

Item = TypeVar("Item")


def require_size(game: Game) -> None:
    if len(game) > MAX_ROWS:
        raise LimitError(
            f"The game has {len(game):,} rows; the gap and kkt methods take at most {MAX_ROWS:,}. "
            "Use the aggregate method, or group users with count."
        )


class Formulation(ABC):
    """A model of `game` within `window`, scaled for the region of the profile `start` and initialised there.

    In `model`, `share[i]` in [0, 1] places user i's strategy `d[i]` in the window, by default its range, and
    `total[k]` is the k-th sum, scaled. `at_min` and `at_max` are the multipliers of the bounds, in units of
    the user's typical marginal payoff. `tick` is called often while building, and may raise to stop it.
    """

    name: ClassVar[str]
    # The parameters that `_choose` makes variables of, and their ranges.
    free: Mapping[str, Interval] = MappingProxyType({})

    def __init__(
        self, game: Game, start: Floats, window: Domain | None = None, tick: Callable[[], None] = lambda: None
    ) -> None:
        require_size(game)
        self.game, self.window, self.tick = game, window or game.domain, tick
        self.is_windowed, self.spans = window is not None, self.window.spans
        # The bounds as shares. One that is far outside the window is brought nearer, where it binds no more.
        self.floors = np.maximum(self.window.shares(game.d_min), -1).tolist()
        self.ceilings = np.minimum(self.window.shares(game.d_max), 2).tolist()
        profile = Profile(game, start)
        self.marginal_scales = _swings(profile, self.spans) if window else profile.marginal_scales()
        self.weights = game.count / game.count.mean()
        self.model = model = pyo.ConcreteModel(name=self.name)
        self.switches = Switches(model)
        model.users = pyo.RangeSet(0, len(game) - 1)
        model.share = pyo.Var(model.users, bounds=(0, 1))
        model.at_min = pyo.Var(model.users, bounds=(0, None))
        model.at_max = pyo.Var(model.users, bounds=(0, None))
        columns = {name: game.parameters[name].tolist() for name in game.rules.parameters}
        self.values: list[dict[str, Any]] = [
            {name: column[i] for name, column in columns.items()} | {"d": self.strategy(i, model.share[i])}
            for i in self.each(model.users)
        ]
        # A model keeps its rules, and one with a lambda cannot be pickled.
        model.d = pyo.Expression(model.users, initialize={i: own["d"] for i, own in enumerate(self.values)})
        with evaluating():
            self._choose()
            self._add_totals(profile)
            self.neighbourhoods = Neighbourhoods(
                model, profile, self.window, self.values, self.free, self.switches, tick
            )
            self._build(profile)
        self.start_at(start)

    def _choose(self) -> None:  # noqa: B027
        """Put a variable in `values` for each free parameter."""

    @abstractmethod
    def _build(self, profile: Profile) -> None: ...

    @abstractmethod
    def program(self) -> Any:
        """The smooth program that a back end solves. It shares its variables with `model`."""

    def each(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a tick before each."""
        for item in items:
            self.tick()
            yield item

    def start_at(self, strategies: Floats) -> None:
        """Set every variable from a profile, with multipliers that balance the marginal payoffs there."""
        profile = Profile(self.game, strategies)
        pull = np.nan_to_num(profile.marginals() / self.marginal_scales, posinf=1, neginf=-1)
        assign(self.model.share, self.window.shares(strategies))
        assign(self.model.at_min, np.maximum(-pull, 0))
        assign(self.model.at_max, np.maximum(pull, 0))
        for k, (origin, scale) in self._total_units.items():
            whole = self.game.total(profile(self.game.payoff.terms[k])) - origin
            self.model.total[k].set_value(float(np.nan_to_num(whole / scale)), skip_validation=True)
        self.neighbourhoods.start_at(profile)
        self.switches.start()

    @contextmanager
    def confined(self, window: float) -> Iterator[None]:
        """Hold every share within `window` of its present value."""
        shares = list(self.model.share.values())
        for share in shares:
            share.bounds = max(share.value - window, 0), min(share.value + window, 1)
        try:
            yield
        finally:
            for share in shares:
                share.bounds = 0, 1

    def shares(self) -> Floats:
        return np.array([variable.value for variable in self.model.share.values()], dtype=float)

    def candidate(self) -> Floats:
        """The profile that the model's variables stand for."""
        return self.window.at_shares(np.nan_to_num(self.shares()))

    def strategy(self, i: int, share: Any) -> Any:
        low = float(self.window.low[i])
        return float(self.spans[i]) * share + low if low else float(self.spans[i]) * share

    def of_user(self, expression: sympy.Expr, deviations: dict[int, Any] | None = None) -> dict[int, Any]:
        """An expression of `Payoff` for every user, or for those who alone move to a deviation."""
        # A sum's symbol is reused for the total here, which lets `others + own term` cancel.
        rewriting = self.game.payoff.as_totals
        if deviations is None:
            run = program(expression.xreplace(rewriting))
            return {
                i: run(self.switches.arithmetic, values)[0] for i, values in self.each(enumerate(self.values))
            }
        run = program(expression.xreplace({**rewriting, d: _DEVIATION}))
        return {
            i: run(self.switches.arithmetic, {**self.values[i], _DEVIATION.name: y})[0]
            for i, y in self.each(deviations.items())
        }

    def _add_totals(self, profile: Profile) -> None:
        game, model = self.game, self.model
        moving = [
            k
            for k, term in enumerate(game.payoff.terms)
            if term.has(d, *map(sympy.Symbol, self.free)) and not game.payoff.is_local[k]
        ]
        model.total = pyo.Var(moving)
        model.total_definition = pyo.Constraint(moving)
        self._total_units: dict[int, tuple[float, float]] = {}
        self.total_sizes = [game.total(np.abs(profile(term))) for term in game.payoff.terms]
        for k, (symbol, term) in enumerate(zip(game.payoff.sums, game.payoff.terms, strict=True)):
            if game.payoff.is_local[k]:
                continue
            whole: Any = game.total(profile(term))
            if k in moving:
                origin, scale = self._bound_total(k, whole)
                run = program(term)
                shares = zip((game.count / scale).tolist(), self.values, strict=True)
                summed = sum(
                    share * run(self.switches.arithmetic, values)[0] for share, values in self.each(shares)
                )
                model.total_definition[k] = model.total[k] == summed - origin / scale
                whole = scale * model.total[k] + origin
            for values in self.values:
                values[symbol.name] = whole

    def _bound_total(self, k: int, at_start: float) -> tuple[float, float]:
        """The origin and the unit of a sum's variable."""
        game = self.game
        box = {name: Interval.point(game.parameters[name]) for name in game.rules.parameters} | dict(
            self.free
        )
        (terms,) = enclose([game.payoff.terms[k]], box | {"d": Interval(self.window.low, self.window.high)})
        low, high = (game.total(np.broadcast_to(end, len(game))) for end in (terms.lo, terms.hi))
        is_bounded = bool(np.isfinite([low, high]).all())
        origin = min(max(0.0, low), high) if is_bounded and self.is_windowed else 0.0
        scale = max(abs(low - origin), abs(high - origin)) if is_bounded else abs(at_start)
        scale = scale if 0 < scale < np.inf else 1.0
        self._total_units[k] = origin, scale
        # Loose bounds cause no degeneracy, but under a log a sum must keep its sign.
        guarded = any(guard.base.has(game.payoff.sums[k]) for guard in guards(game.payoff.own))
        if np.isfinite(low):
            zero = -origin / scale if guarded and low >= 0 else -np.inf
            self.model.total[k].setlb(max((low - origin) / scale - 0.1, zero))
        if np.isfinite(high):
            self.model.total[k].setub((high - origin) / scale + 0.1)
        return origin, scale


def _swings(profile: Profile, spans: Floats) -> Floats:
    """The typical marginal payoffs, or less where the window is too small for them to change that much."""
    linear = Linearisation.at(profile, np.arange(len(spans)))
    with np.errstate(all="ignore"):
        by_others = np.maximum(linear.felt(spans) - linear.own_part * spans / profile.game.count, 0)
        swings = np.abs(profile.marginals()) + np.abs(linear.curvature) * spans + by_others
    return np.fmin(profile.marginal_scales(spans=spans), np.where(swings > UNDERFLOW, swings, np.inf))


def assign(variables: Any, values: Floats) -> None:
    for variable, value in zip(variables.values(), values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)


@contextmanager
def evaluating() -> Iterator[None]:
    """Turns Pyomo's arithmetic errors, which it also logs, into one quiet FormulaError."""
    try:
        with _LOG_LEVEL.to(logging.CRITICAL):
            yield
    except FormulaError:
        raise
    except (ArithmeticError, ValueError, TypeError) as problem:
        raise FormulaError(
            f"A part of the payoff or its derivative has no finite value in the model ({problem}). "
            "Check the parameters and bounds against each log, root, exponential and division."
        ) from None
