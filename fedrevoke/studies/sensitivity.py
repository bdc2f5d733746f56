"""`sensitivity`: how an equilibrium moves with the parameters, and what each user's leaving would cost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.displayable import Drawable
from fedrevoke.intervals import TIME_LIMIT, Deadline
from fedrevoke.models import Game
from fedrevoke.models.records import document
from fedrevoke.models.results import TOLERANCE, Equilibrium, Solution
from fedrevoke.models.scope import Feature, Scope
from fedrevoke.solvers.candidates import Task
from fedrevoke.studies.departures import Departure, costliest_departures
from fedrevoke.studies.derivatives.equations import equations_at
from fedrevoke.studies.derivatives.kinks import either_side, touches_a_kink
from fedrevoke.studies.derivatives.response import Response
from fedrevoke.studies.play.half_lines import finite_around
from fedrevoke.studies.solving import chosen, common_parameters, equilibria_of, fullest

SCOPE = Scope(
    "`sensitivity`",
    "Sensitivity",
    refuses={
        Feature.ALL_OR_NOTHING: "such a choice either stays or jumps, so its derivative is 0 or "
        "does not exist. Use a sweep or a cascade"
    },
)

# One-sided derivatives that differ by less than this share are one derivative.
_AGREEMENT = 1e-3
# A derivative below this share of a typical one is 0.
_NEGLIGIBLE = 1e-7
# A change by this share turns a tie into a gain that is beyond rounding.
_TIE_BREAK = 1e-9


class _Derivatives:
    """They are NaN where they differ between the two sides of a kink that holds no one."""

    def __init__(self, game: Game, equilibrium: Equilibrium) -> None:
        self.game, self.equilibrium = game, equilibrium
        self.equations = equations = equations_at(game, equilibrium)
        self.central = Response(equations.game, equilibrium, equations.binding)
        self.sides: list[Response] = []
        if equations.kinks.is_clear and touches_a_kink(equations.game, game.rules.parameters, equilibrium.d):
            self.sides = [
                Response(near, replace(equilibrium, d=d), equations.binding)
                for near, d in either_side(equations.game, game.rules.parameters, equilibrium.d)
            ]
        self.common = common_parameters(game, [each.excess for each in game.shared_constraints])

    def of_total(self, name: str) -> Floats:
        if name in self.common:
            return self.game.total(self.of_choices(name, None)) * self.game.count / self.game.population
        return self._agreed(name, lambda side: side.total_slopes(name), self.equilibrium.d)

    def of_choices(self, name: str, user: str | None) -> Floats:
        direction = self._direction(name, user)
        return self._agreed(name, lambda side: side.moves(name, direction).choices, self.equilibrium.d)

    def of_prices(self, name: str, user: str | None) -> Floats:
        direction, prices = self._direction(name, user), np.array(self.equilibrium.prices)
        return (
            self._agreed(name, lambda side: side.moves(name, direction).prices, prices)
            if len(prices)
            else prices
        )

    def _direction(self, name: str, user: str | None) -> Floats:
        """Each row's change. It is NaN if no game has such a change."""
        game = self.game
        game.column(name)
        direction = np.ones(len(game)) if user is None else np.eye(1, len(game), game.row_of(user))[0]
        is_impossible = (name in self.common and not direction.all()) or (name == "count" and game.network)
        return direction * np.nan if is_impossible else direction

    @np.errstate(all="ignore")
    def _agreed(self, name: str, derivatives: Callable[[Response], Floats], of: Floats) -> Floats:
        """The `derivatives` are in the parameter with this name, and `of` says how large their subject is."""
        central = derivatives(self.central)
        if not self.equations.kinks.is_clear:
            return np.full(len(central), np.nan)
        if not self.sides:
            return central
        found = np.array([central, *map(derivatives, self.sides)])
        one, other = np.fmin.reduce(found), np.fmax.reduce(found)
        typical = np.abs(of).max() / (np.abs(self.game.parameters[name]).max() or 1.0)
        allowed = _AGREEMENT * (np.abs(one) + np.abs(other)) + _NEGLIGIBLE * typical
        return np.where(np.abs(one - other) > allowed, np.nan, central)


@dataclass(frozen=True, eq=False)
class Sensitivity(Drawable):
    """`total[name][j]` is the derivative of total data in row j's value of that parameter.

    A constraint's limit has one value for all, and its derivative is spread evenly over the users.

    At `kinks`, users are about to leave a bound or a kink, and the derivatives hold for changes that keep
    them at it. The constraints in `just_binding` have no room and no price, and the derivatives hold for
    changes that do not break them. At a tipping point, in a continuum, or where a kink makes the two sides
    differ, there are none and they are NaN. So are the prices' own, unless `prices_fixed` says that
    the users between their bounds determine them.

    The `indispensable` users have no departure, since the others were not found able to meet the constraints.
    """

    solution: Solution = field(repr=False)
    index: int
    total: Mapping[str, Floats] = field(repr=False)
    kinks: tuple[str, ...]
    near_tipping: bool
    departures: tuple[Departure, ...]
    _derivatives: _Derivatives = field(repr=False)
    just_binding: tuple[str, ...] = ()
    prices_fixed: bool = True
    indispensable: tuple[str, ...] = ()

    @property
    def equilibrium(self) -> Equilibrium:
        """Of a continuum, the member that keeps the most data."""
        return self._derivatives.equilibrium

    def choices(self, parameter: str, user: str | None = None) -> Floats:
        """The derivative of each user's `d` in one user's parameter or, by default, in everyone's at once."""
        return self._derivatives.of_choices(parameter, user)

    def prices(self, parameter: str, user: str | None = None) -> Floats:
        """As `choices`, for the price of each shared constraint."""
        return self._derivatives.of_prices(parameter, user)

    def to_dict(self, user: str | None = None) -> dict[str, Any]:
        """`user` is passed on to `choices` and `prices`."""
        choices = {name: self.choices(name, user) for name in self.total}
        prices = {name: self.prices(name, user) for name in self.total}
        names = (
            "index equilibrium total kinks near_tipping departures just_binding prices_fixed indispensable"
        )
        return document(self, self.solution.game, names, choices=choices, choices_user=user, prices=prices)


def sensitivity(
    game: Game, equilibrium: int | None = None, *, departures: int = 10, time_limit: float = TIME_LIMIT
) -> Sensitivity:
    """At one of the game's equilibria, by default the stable one with the most data.

    `departures` is how many users to rank by the data that their leaving would cost.
    """
    game = SCOPE.require(game)
    deadline = Deadline(time_limit)
    solution = equilibria_of(game, time_limit=time_limit)
    index = chosen(solution, equilibrium, deadline)
    member = fullest(solution, index, deadline)
    # Derivatives are local, so a far bound does as well as none.
    ends = finite_around(game, member.d).domain
    finite = game.with_values({"d_min": ends.low, "d_max": ends.high})
    with np.errstate(all="ignore"):
        derivatives = _Derivatives(finite, member)
        total = {
            name: derivatives.of_total(name)
            for name in dict.fromkeys((*game.rules.parameters, "d_max", "d_min"))
        }
        hints = derivatives.central.departure_hints()
    central, equations = derivatives.central, derivatives.equations
    leaving = np.flatnonzero(central.is_leaving_bound | equations.kinks.is_leaving).tolist()
    has_jump = bool(derivatives.sides) and any(np.isnan(slopes).any() for slopes in total.values())
    is_delicate = central.is_near_tipping or has_jump or not equations.kinks.is_clear
    ranking = costliest_departures(game, member, hints, departures, deadline)
    return Sensitivity(
        solution,
        index,
        total,
        kinks=tuple(game.users[row] for row in leaving),
        near_tipping=is_delicate or _is_tied(finite, member),
        departures=ranking.costliest,
        _derivatives=derivatives,
        just_binding=tuple(game.constraints[each.place] for each in equations.binding if not each.is_priced),
        prices_fixed=central.prices_are_fixed,
        indispensable=ranking.indispensable,
    )


@np.errstate(all="ignore")
def _is_tied(game: Game, equilibrium: Equilibrium) -> bool:
    """Whether someone may be as well off on another peak, to which the least change would send them."""
    if Task(game).concave:
        return False
    if not game.payoff.kinks:
        # Error bounds are given only where each user's best response is proved to be alone.
        if equilibrium.error_bounds is not None:
            return False
        # Under constraints they are also missing where a move that is not allowed would pay.
        if not game.constraints:
            return True
    for near, d in either_side(game, game.rules.parameters, equilibrium.d, _TIE_BREAK):
        move = Task(near).judge(d, "").certificate.deviation
        if move and abs(move.to - d[move.row]) > TOLERANCE * np.abs(d).max():
            return True
    return False
