"""How choices and prices respond to a parameter t.

Let z be the free users' choices and the prices, E(z, t) = 0 their equations, and J the Jacobian of E in z.
Then dz/dt = -J^-1 dE/dt, which is one solve for one direction of change. For an outcome c . z, such as total
data, the adjoint a = -J^-T c gives its derivative a . dE/dt in every row's every parameter, by one solve.

If the prices' effects on the free users are linearly dependent, those users do not fix the prices. Then only
an independent set of prices moves. Each other constraint must still bind, so a change that would make it
slack or break it has no derivative here.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.formula import derivative, enclose, is_smooth
from fedrevoke.intervals import Interval
from fedrevoke.models import Game, Linearisation, Profile
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.candidates.stability import free_and_kinked, growth_rates
from fedrevoke.studies.derivatives.equations import Binding
from fedrevoke.studies.derivatives.jacobian import Jacobian, Moves
from fedrevoke.studies.derivatives.partials import Partials, carried_by

# A mode of the dynamics that is slower than this belongs to an equilibrium that is about to vanish.
_NEAR_TIPPING = 0.02
_AT_TIPPING = 1e-9
# A sum whose terms cancel to this share of their sizes is 0, and so is such a singular value.
_CANCELLED = 1e-9
# As a share of a choice: the payoff must have slopes this far around it.
_SMOOTH_AROUND = 1e-9


class _Constraint:
    """A binding constraint: its price's `effects` on the free users, its `slopes` in them, and `partials`."""

    def __init__(self, binding: Binding, profile: Profile, free: np.ndarray) -> None:
        game, excess = profile.game, Profile(profile.game.with_payoff(binding.excess), profile.d)
        self.place, self.is_priced = binding.place, binding.is_priced
        self.effects = profile(derivative(game.payoff.marginal, sympy.Symbol(binding.price)), free)
        self.slopes = game.count[free] * excess(binding.excess.marginal, free)
        # The excess is the same for everyone, so the first row speaks for it.
        self.partials = Partials(excess, binding.excess.own, np.arange(1))


class Response:
    """At an equilibrium of the game whose marginal payoffs are the users' equations."""

    def __init__(self, game: Game, equilibrium: Equilibrium, binding: Sequence[Binding]) -> None:
        self.game, self.profile = game, Profile(game, np.array(equilibrium.d))
        self.price_count = len(equilibrium.prices)
        is_free, self.is_leaving_bound = free_and_kinked(self.profile, np.arange(len(game)))
        self.free = np.flatnonzero(is_free)
        self.users = Partials(self.profile, game.payoff.marginal, self.free)

        constraints = [_Constraint(each, self.profile, self.free) for each in binding]
        priced = [each for each in constraints if each.is_priced]
        self.prices_are_fixed = len(_independent(constraints)) == len(constraints)
        self.moving = _independent(priced)
        self.dependent = [each for each in priced if each not in self.moving]
        shape = (len(self.moving), len(self.free))
        self.jacobian = Jacobian(
            Linearisation.at(self.profile, self.free),
            np.reshape([each.effects for each in self.moving], shape).T,
            np.reshape([each.slopes for each in self.moving], shape),
        )

        slowest = self._slowest_rate()
        # Prices that are not fixed make the root a multiple one, although the choices may be regular.
        self.is_singular = equilibrium.degenerate and self.prices_are_fixed
        self.is_singular |= equilibrium.ranges is not None or slowest < _AT_TIPPING
        self.is_singular |= not (self.jacobian.users.is_finite and self._has_slopes())
        self.is_near_tipping = bool(self.is_singular or slowest < _NEAR_TIPPING)

    def moves(self, name: str, direction: Floats) -> Moves:
        """Of every row's choice and every price, when each row's value moves by its entry of `direction`."""
        choices, prices = carried_by(self.profile, name) * direction, np.zeros(self.price_count)
        pushes = np.array([each.partials.change(name, direction)[0] for each in self.moving])
        choices[self.free], prices[[each.place for each in self.moving]] = self.jacobian.solve(
            -self.users.change(name, direction), -pushes
        )
        still_bind = all(
            _cancels(np.append(each.slopes * choices[self.free], each.partials.change(name, direction)))
            for each in self.dependent
        )
        if self.is_singular or not still_bind:
            return Moves(choices * np.nan, prices * np.nan)
        return Moves(choices, prices if self.prices_are_fixed else prices * np.nan)

    def total_slopes(self, name: str) -> Floats:
        """The derivative of total data in each row's value of the parameter."""
        slopes = carried_by(self.profile, name) * self.game.count + sum(self._parts(name, self._adjoint))
        if name == "count":
            slopes += self.profile.d
        for each, adjoint in zip(self.dependent, self._dependent_adjoints, strict=True):
            parts = np.array([each.partials.gradient(name, np.ones(1)), *self._parts(name, adjoint)])
            slopes[~_cancels(parts)] = np.nan
        return slopes * np.nan if self.is_singular else slopes

    def departure_hints(self) -> list[Floats]:
        """Measures of how much one user's leaving matters: to first order, and through each sum."""
        profile, game = self.profile, self.game
        own = profile.d - game.d_min
        changes = [profile(each.term, own=np.array(game.d_min)) - profile(each.term) for each in game.sums]
        followed = (
            change * self.users.per_term(each, effects, self._adjoint.choices) / game.count
            for each, effects, change in zip(game.sums, self.users.effects, changes, strict=True)
        )
        return [own - sum(followed), own, *map(np.abs, changes)]

    @cached_property
    def _adjoint(self) -> Moves:
        return self._adjoint_of(self.game.count[self.free])

    @cached_property
    def _dependent_adjoints(self) -> list[Moves]:
        return [self._adjoint_of(each.slopes) for each in self.dependent]

    def _adjoint_of(self, weights: Floats) -> Moves:
        """For the outcome that is this weighted sum of the free users' choices."""
        return self.jacobian.transposed().solve(-weights, np.zeros(len(self.moving)))

    def _parts(self, name: str, adjoint: Moves) -> list[Floats]:
        """They add up to a . dE/dt: one for the users' equations, and one for each constraint."""
        weights = zip(self.moving, adjoint.prices[:, None], strict=True)
        return [
            self.users.gradient(name, adjoint.choices),
            *(each.partials.gradient(name, weight) for each, weight in weights),
        ]

    def _slowest_rate(self) -> float:
        if self.moving:
            return self.jacobian.slowest_rate()
        growth = growth_rates(self.profile, self.free)
        return np.inf if growth is None else float(np.abs(growth).min(initial=np.inf))

    def _has_slopes(self) -> bool:
        """Not so where a free user is at the foot of a root, as in sqrt((d - k)^2)."""
        values = {name: Interval.point(column) for name, column in self.profile.values(self.free).items()}
        reach = _SMOOTH_AROUND * values["d"].magnitude
        nearby = values | {"d": values["d"] + Interval(-reach, reach)}
        return bool(np.all(is_smooth(self.game.payoff.own, enclose, nearby)))


def _independent(constraints: list[_Constraint]) -> list[_Constraint]:
    """In order, each constraint whose price's effects are no mixture of those already taken."""
    taken: list[_Constraint] = []
    for constraint in (each for each in constraints if each.effects.any()):
        effects = np.nan_to_num([each.effects / np.abs(each.effects).max() for each in (*taken, constraint)])
        # Each user's equation has a unit of its own, which must not decide the rank.
        effects = np.nan_to_num(effects / np.abs(effects).max(axis=0))
        if np.linalg.matrix_rank(effects, tol=_CANCELLED * np.linalg.norm(effects)) > len(taken):
            taken.append(constraint)
    return taken


def _cancels(parts: Floats) -> np.ndarray:
    """Whether they add up to 0 along the first axis."""
    return np.asarray(np.abs(parts.sum(axis=0)) <= _CANCELLED * np.abs(parts).sum(axis=0))
