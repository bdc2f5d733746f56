"""How an equilibrium moves with the parameters, by the implicit function theorem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.formula import derivative, enclose, is_smooth
from fedrevoke.intervals import TIME_LIMIT, Deadline, Interval
from fedrevoke.models import Game, Linearisation, Profile, require_game
from fedrevoke.models.records import document
from fedrevoke.models.results import TOLERANCE, Equilibrium, Solution
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.candidates.stability import free_and_kinked, growth_rates
from fedrevoke.studies.departures import Departure, costliest_departures
from fedrevoke.studies.solving import chosen, equilibria_of, fullest
from fedrevoke.studies.stiffening import either_side, stiffened

# A mode of the dynamics that is slower than this belongs to an equilibrium that is about to vanish.
_NEAR_TIPPING = 0.02
_AT_TIPPING = 1e-9
# One-sided derivatives that differ by less than this share are one derivative.
_AGREEMENT = 1e-3
_NEGLIGIBLE = 1e-7
# A change by this share turns a tie into a gain that is beyond rounding.
_TIE_BREAK = 1e-9


class _Response:
    """Users between their bounds keep their marginal payoffs at zero, or follow a kink. The rest stay put."""

    def __init__(self, game: Game, equilibrium: Equilibrium) -> None:
        self.game, self.profile = game, Profile(game, np.array(equilibrium.d))
        self.is_free, self.is_kinked = free_and_kinked(self.profile, np.arange(len(game)))
        self.free = np.flatnonzero(self.is_free)
        self.linear = Linearisation.at(self.profile, self.free)
        growth = growth_rates(self.profile, self.free)
        slowest = np.inf if growth is None else np.abs(growth).min(initial=np.inf)
        self.singular = equilibrium.degenerate or equilibrium.ranges is not None or slowest < _AT_TIPPING
        self.singular |= not (self.linear.is_finite and self._has_slopes())
        self.near_tipping = bool(self.singular or slowest < _NEAR_TIPPING)
        # The adjoint: how total data answers a push on each free marginal. One solve serves every parameter.
        self.adjoint = -self.linear.transposed().solve(game.count[self.free])

    def _has_slopes(self) -> bool:
        """Not so where a free user is at the foot of a root, as in sqrt((d - k)^2)."""
        values = {name: Interval.point(column) for name, column in self.profile.values(self.free).items()}
        reach = _TIE_BREAK * values["d"].magnitude
        nearby = values | {"d": values["d"] + Interval(-reach, reach)}
        return bool(np.all(is_smooth(self.game.payoff.own, enclose, nearby)))

    def _direct(self, name: str) -> tuple[Floats, Floats, Floats]:
        """Per unit of a row's own value: how its bound, each sum and its own marginal move."""
        game, profile, payoff, symbol = self.game, self.profile, self.game.payoff, sympy.Symbol(name)
        carried = (profile.d == game.parameters[name]) * float(name in ("d_min", "d_max"))
        terms = np.zeros((len(game), len(payoff.terms)))
        for k, (term, slope) in enumerate(zip(payoff.terms, payoff.term_slopes, strict=True)):
            terms[:, k] = np.nan_to_num(profile(derivative(term, symbol))) + np.where(
                carried, profile(slope), 0
            )
        own = profile(derivative(payoff.marginal, symbol), self.free)
        own = own - (self.linear.effects * terms[self.free]).sum(axis=1)
        sums = terms * game.count[:, None]
        return carried, sums + self._terms(profile.d) if name == "count" else sums, own

    def _terms(self, d: Floats) -> Floats:
        columns = [self.profile(term, own=d) for term in self.game.payoff.terms]
        return np.reshape(columns, (len(columns), len(d))).T

    def of_total(self, name: str) -> Floats:
        carried, sums, own = self._direct(name)
        total = carried * self.game.count + sums @ (self.adjoint @ self.linear.effects)
        total[self.free] += self.adjoint * own
        return self._unless_singular(total + self.profile.d if name == "count" else total)

    def of_choices(self, name: str, direction: Floats) -> Floats:
        carried, sums, own = self._direct(name)
        moves = carried * direction
        moves[self.free] = -self.linear.solve(
            own * direction[self.free] + self.linear.effects @ (direction @ sums)
        )
        return self._unless_singular(moves)

    def departure_hints(self) -> list[Floats]:
        """Measures of how much one user's leaving matters: to first order, and through each sum."""
        changes = self._terms(np.array(self.game.d_min)) - self._terms(self.profile.d)
        own = self.profile.d - self.game.d_min
        return [own - changes @ (self.adjoint @ self.linear.effects), own, *np.abs(changes).T]

    def _unless_singular(self, derivatives: Floats) -> Floats:
        return np.full(len(derivatives), np.nan) if self.singular else derivatives


class _BothSides:
    """Derivatives that are NaN where they differ between the two sides of a kink that holds no one."""

    def __init__(self, game: Game, equilibrium: Equilibrium) -> None:
        stiff, is_leaving, self.is_clear = stiffened(game, equilibrium.d)
        self.central = _Response(stiff, equilibrium)
        self.is_kinked = self.central.is_kinked | is_leaving
        self.sides = [
            _Response(near, replace(equilibrium, d=d))
            for near, d in either_side(stiff, game.rules.parameters, equilibrium.d)
        ]

    def agreed(self, name: str, derivatives: Callable[[_Response], Floats]) -> Floats:
        """The `derivatives` are in the parameter with this name."""
        central = derivatives(self.central)
        if not self.is_clear:
            return np.full(len(central), np.nan)
        if not self.sides:
            return central
        found = np.array([central, *map(derivatives, self.sides)])
        one, other = np.fmin.reduce(found), np.fmax.reduce(found)
        # Where both are about 0, the size of the choices per unit of the parameter says what is small.
        typical = np.abs(self.central.profile.d).max() / np.abs(self.central.game.parameters[name]).max()
        allowed = _AGREEMENT * (np.abs(one) + np.abs(other)) + _NEGLIGIBLE * np.nan_to_num(typical, posinf=0)
        return np.where(np.abs(one - other) > allowed, np.nan, central)


@dataclass(frozen=True, eq=False)
class Sensitivity(Drawable):
    """`total[name][j]` is the derivative of total data in row j's value of that parameter.

    At `kinks`, users are about to leave a bound or a kink, and the derivatives hold for changes that keep
    them at it. At a tipping point, in a continuum, or where a kink makes the two sides differ,
    there are none and they are NaN.
    """

    solution: Solution = field(repr=False)
    index: int
    total: Mapping[str, Floats] = field(repr=False)
    kinks: tuple[str, ...]
    near_tipping: bool
    departures: tuple[Departure, ...]
    _response: _BothSides = field(repr=False)
    _member: Equilibrium = field(repr=False)

    @property
    def equilibrium(self) -> Equilibrium:
        """Of a continuum, the member that keeps the most data."""
        return self._member

    def choices(self, parameter: str, user: str | None = None) -> Floats:
        """The derivative of each user's `d` in one user's parameter or, by default, in everyone's at once."""
        game = self.solution.game
        game.column(parameter)
        direction = np.ones(len(game)) if user is None else np.eye(1, len(game), game.row_of(user))[0]
        with np.errstate(all="ignore"):
            return self._response.agreed(parameter, lambda side: side.of_choices(parameter, direction))

    def to_dict(self, user: str | None = None) -> dict[str, Any]:
        """`user` is passed on to `choices`."""
        choices = {name: self.choices(name, user) for name in self.total}
        names = "index equilibrium total kinks near_tipping departures"
        return document(self, self.solution.game, names, choices=choices, choices_user=user)


def sensitivity(
    game: Game, equilibrium: int | None = None, *, departures: int = 10, time_limit: float = TIME_LIMIT
) -> Sensitivity:
    """At one of the game's equilibria, by default the stable one with the most data.

    `departures` is how many users to rank by the data that their leaving would cost.
    """
    require_game(game, "Sensitivity")
    deadline = Deadline(time_limit)
    solution = equilibria_of(game, time_limit=time_limit)
    index = chosen(solution, equilibrium)
    member = fullest(solution, index)
    with np.errstate(all="ignore"):
        response = _BothSides(game, member)
        names = dict.fromkeys((*game.rules.parameters, "d_max", "d_min"))
        total = {name: response.agreed(name, partial(_Response.of_total, name=name)) for name in names}
        hints = response.central.departure_hints()
    kinks = tuple(game.users[row] for row in np.flatnonzero(response.is_kinked).tolist())
    ranking = costliest_departures(game, member, hints, departures, deadline)
    has_jump = bool(response.sides) and any(np.isnan(slopes).any() for slopes in total.values())
    is_delicate = response.central.near_tipping or has_jump or _is_tied(game, member)
    return Sensitivity(solution, index, total, kinks, is_delicate, ranking, response, member)


@np.errstate(all="ignore")
def _is_tied(game: Game, equilibrium: Equilibrium) -> bool:
    """Whether someone may be as well off on another peak, to which the least change would send them."""
    if Task(game).concave:
        return False
    if not game.payoff.kinks:
        # Error bounds are given only where each user's best response is proved to be alone.
        return equilibrium.error_bounds is None
    for near, d in either_side(game, game.rules.parameters, equilibrium.d, _TIE_BREAK):
        move = Task(near).judge(d, "").certificate.deviation
        if move and abs(move.to - d[move.row]) > TOLERANCE * np.abs(d).max():
            return True
    return False
