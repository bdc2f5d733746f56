"""The market of a game: the game without constraints in which each price is a player.

For constraints g_k(d) <= 0, a user earns u(d) - sum over k of p_k * g_k(d), and may move anywhere. The k-th
price is a kind with one member, who chooses p_k >= 0 to maximise p_k * g_k(d). Below its ceiling, that player
is content just if g_k <= 0 and p_k * g_k = 0. So the market's first-order points are the game's KKT points
with one multiplier for each constraint. The users' rows come first, and keep their parameters.

g_k is called the *excess*. A *kind* is a set of players with one payoff formula, and a *row* is a group of
identical players. A user whose payoff is not concave is *confined*: only a move that meets the constraints
can show that they are not at an equilibrium (see `candidates.moves`).
"""

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import Payoff, d, derivative
from fedrevoke.formula.kinds import for_kind, only_for
from fedrevoke.formula.payoff import controlled_part
from fedrevoke.formula.stacking import composed, sum_over_kind
from fedrevoke.models import Game
from fedrevoke.models.domains import Domain
from fedrevoke.models.kinds import ROW_COLUMNS, Kind
from fedrevoke.models.names import Names
from fedrevoke.solvers.candidates.moves import AllowedMoves, PricedConstraint

# The users' place among the market's kinds. The k-th price is kind k.
_USERS = 0


def market_of(game: Game, ceilings: Floats) -> Game:
    """With each price from 0 to its ceiling."""
    (users,) = game.kinds
    excesses = [constraint.excess for constraint in game.shared_constraints]
    prices = [
        _price(f"price {number}", excess, ceiling, users)
        for number, (excess, ceiling) in enumerate(zip(excesses, ceilings, strict=True), start=1)
    ]
    charges = (sum_over_kind(d, price.name) * g.expression for price, g in zip(prices, excesses, strict=True))
    charged = composed(users.payoff.expression - sympy.Add(*charges), game.rules.parameters)
    return Game.of_kinds([users.earning(charged), *prices], game.network)


def _price(name: str, excess: Payoff, ceiling: float, users: Kind) -> Kind:
    """The player whose choice `d` is the price, and whose payoff is `d` times the excess.

    Outside its totals, a constraint names only parameters that all users share, so the first row's serve.
    """
    totals = {s: sum_over_kind(term, users.name) for s, term in zip(excess.sums, excess.terms, strict=True)}
    # A price has a d_max and a count of its own, so the users' need other names.
    renamed = {
        column: f"users' {column}" if column in ROW_COLUMNS else column for column in excess.parameters
    }
    symbols = {sympy.Symbol(old): sympy.Symbol(new) for old, new in renamed.items()}
    payoff, columns = composed(d * excess.in_totals.xreplace(totals | symbols)), users.columns()
    parameters = {new: columns[old][:1] for old, new in renamed.items() if new in payoff.parameters}
    variables = {d.name: Domain(np.zeros(1), np.array([ceiling]))}
    return Kind(name, payoff, Names((name,)), variables, parameters, count=np.ones(1))


def allowed_moves(market: Game, is_concave: Mask) -> AllowedMoves:
    """Each constraint in the market's symbols, and who is confined.

    `is_concave` has an entry for each row of users. A price's own payoff is linear, so it is never confined.
    """
    payoff, prices = market.payoff, len(market) - len(is_concave)
    constraints = []
    for kind in range(1, prices + 1):
        price = payoff.sums[payoff.terms.index(only_for(kind, prices + 1, d))]
        # A user pays the price times the excess, so that is how their payoff falls with the price.
        excess = only_for(_USERS, prices + 1, -derivative(for_kind(payoff.own, _USERS), price))
        constraints.append(PricedConstraint(price, excess, controlled_part(excess), derivative(excess, d)))
    return AllowedMoves(tuple(constraints), np.append(~is_concave, np.zeros(prices, dtype=bool)))
