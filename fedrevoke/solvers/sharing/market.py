"""The game without constraints in which the last rows choose the prices.

Every row has one formula, so each part of it is switched by a parameter. What could have no value on a
price's row, such as a log, gets a harmless argument there.
"""

from collections.abc import Callable

import numpy as np
import sympy

from fedrevoke.arrays import Floats, Mask
from fedrevoke.formula import SUMS, d, derivative, formula_text, neighbours, others, total
from fedrevoke.formula.kinks import Kink
from fedrevoke.formula.payoff import controlled_part
from fedrevoke.models import Game
from fedrevoke.models.names import Names
from fedrevoke.models.network import Network
from fedrevoke.solvers.candidates.moves import AllowedMoves, PricedConstraint


def market_of(game: Game, ceilings: Floats) -> Game:
    """With each price from 0 to its ceiling."""
    payoff, size, extra = game.payoff, len(game), len(ceilings)
    names = {sympy.Symbol(name): sympy.Symbol(f"{name}_") for name in game.rules.parameters}
    plays, idle, *owns = sympy.symbols(f"plays idle price:{extra}")
    masked = _masking(plays, idle)
    formula = plays * masked(payoff.expression.xreplace(names))
    for own, (_, excess) in zip(owns, game.shared_constraints, strict=True):
        sums = zip(excess.sums, excess.terms, strict=True)
        totals = {symbol: masked(total(term.xreplace(names))) for symbol, term in sums}
        over = excess.in_totals.xreplace(names | totals)
        formula += own * d * over - plays * others(own * d) * over
    rows = np.append(np.arange(size), np.zeros(extra, dtype=np.intp))
    place = np.arange(size + extra) - size
    columns = {new.name: game.parameters[old.name][rows] for old, new in names.items()}
    columns |= {plays.name: (place < 0) * 1.0, idle.name: (place >= 0) * 1.0}
    columns |= {own.name: (place == k) * 1.0 for k, own in enumerate(owns)}
    used = {symbol.name for symbol in formula.free_symbols}
    market = Game(
        payoff=formula_text(formula),
        parameters={name: column for name, column in columns.items() if name in used},
        d_min=np.append(game.d_min, np.zeros(extra)),
        d_max=np.append(game.d_max, ceilings),
        count=np.append(game.count, np.ones(extra)),
        network=game.network and _widened(game.network, size + extra),
    )
    market.users = Names(_Labels(game.users, extra))
    return market


def allowed_moves(market: Game, is_concave: Mask) -> AllowedMoves:
    """`is_concave` has an entry for each user. A price's own payoff is linear, so it is never confined."""
    payoff, extra = market.payoff, len(market) - len(is_concave)
    constraints = []
    for own in sympy.symbols(f"price:{extra}"):
        price = payoff.sums[payoff.terms.index(own * d)]
        # A user pays the price times the excess, so that is how their payoff falls with the price.
        excess = -derivative(payoff.own, price).subs("plays", 1)
        constraints.append(PricedConstraint(price, excess, controlled_part(excess), derivative(excess, d)))
    return AllowedMoves(tuple(constraints), np.append(~is_concave, np.zeros(extra, dtype=bool)))


class _Labels:
    def __init__(self, users: Names, extra: int) -> None:
        self.users, self.extra = users, extra

    def __len__(self) -> int:
        return len(self.users) + self.extra

    def __getitem__(self, row: int) -> str:
        return self.users[row] if row < len(self.users) else f"price {row - len(self.users) + 1}"


def _masking(plays: sympy.Symbol, idle: sympy.Symbol) -> Callable[[sympy.Expr], sympy.Expr]:
    def masked(node: sympy.Expr) -> sympy.Expr:
        if not (node.args and node.has(d, *SUMS)):
            return node
        first, *rest = map(masked, node.args)
        if node.func in SUMS:
            return node.func(first if node.func is neighbours else plays * first)
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            return node.func(first, *rest)
        is_moving = isinstance(node, Kink) or (node.is_Pow and node.exp.has(d, *SUMS))
        return node.func(plays * first + idle, *(plays * part if is_moving else part for part in rest))

    return masked


def _widened(network: Network, size: int) -> Network:
    weights = network.weights.copy()
    weights.resize((size, size))
    return Network(weights)
