"""The equations that go on holding near an equilibrium.

Write u for a user's payoff, g_k for the excess of constraint k, and p_k for its price.

- A user on a bound stays on it, and has no equation.
- A user who is held on a kink stays on it: its selector s is 0.
- For any other user, u' - sum_k p_k g_k' = 0.
- A constraint with a positive price goes on binding: g_k = 0. Any other keeps the price 0.

The users' equations are written as the marginal payoffs of one game without constraints, in which the prices
are parameters. A held user's payoff there is -s^2/2, whose marginal -s*s' is 0 just where s is.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import formula_text
from fedrevoke.formula.payoff import Payoff, payoff_from
from fedrevoke.models import Game, Profile, lengths
from fedrevoke.models.results import Equilibrium
from fedrevoke.solvers.candidates.excesses import Excess, excesses
from fedrevoke.studies.derivatives.kinks import Kinks, kinks_at
from fedrevoke.studies.solving import unused_name

# Room, or a price, below this share of the sizes beside it is 0. An equilibrium is far more exact than that.
_ZERO = 1e-9
# Room below this share of all that a constraint adds up is lost in the equilibrium's rounding.
_LOST = 1e-13


@dataclass(frozen=True)
class Binding:
    """A constraint that is met with no room. `place` is its index, and `price` the name of its price.

    Unless it `is_priced`, it only just binds.
    """

    place: int
    excess: Payoff
    price: str
    is_priced: bool


@dataclass(frozen=True)
class Equations:
    """The marginal payoffs of `game` are the users' equations."""

    game: Game
    binding: tuple[Binding, ...]
    kinks: Kinks


def equations_at(game: Game, equilibrium: Equilibrium) -> Equations:
    """The ranges must be finite."""
    priced, binding = game.with_payoff(game.payoff), []
    for place, excess in enumerate(excesses(game, equilibrium.d)):
        price = equilibrium.prices[place]
        is_priced = _is_felt(game, equilibrium.d, price * excess.profile.marginals())
        if is_priced or _has_no_room(game, equilibrium.d, excess):
            name = unused_name(priced, f"price_{place}")
            priced = _rewritten(priced, f"{priced.payoff.text} - {name}*({excess.formula.text})", name, price)
            binding.append(Binding(place, excess.formula, name, is_priced))
    kinks = kinks_at(priced, equilibrium.d)
    return Equations(_following(priced, kinks.held), tuple(binding), kinks)


def _has_no_room(game: Game, d: Floats, excess: Excess) -> bool:
    """Also for the smallest user who adds to the constraint, however large the others are."""
    usages = np.abs(excess.profile.marginals()) * lengths(Profile(game, d))
    smallest = usages[usages > 0].min(initial=excess.size)
    return bool(excess.room <= max(_ZERO * smallest, _LOST * excess.size))


def _is_felt(game: Game, d: Floats, charges: Floats) -> bool:
    """Whether these charges on a unit of `d` are more than rounding beside the other forces on someone."""
    profile = Profile(game, d)
    return bool((np.abs(charges) > _ZERO * profile.marginal_scales(spans=lengths(profile))).any())


def _following(game: Game, held: dict[sympy.Expr, Mask]) -> Game:
    """With the payoff -s^2/2 for the users whom the selector s holds."""
    readable = game.payoff.readable
    for selector, is_held in held.items():
        name, s = unused_name(game, "is_held"), formula_text(readable(selector))
        game = _rewritten(
            game, f"(1 - {name})*({game.payoff.text}) - {name}*({s})^2/2", name, is_held.astype(float)
        )
    return game


def _rewritten(game: Game, payoff: str, new_name: str, values: Floats | float) -> Game:
    return game.with_values({new_name: np.broadcast_to(values, len(game))}).with_payoff(payoff_from(payoff))
