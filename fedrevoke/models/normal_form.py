"""A small all-or-nothing game as a table of payoffs."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import Mask, Rows
from fedrevoke.models.game import Game
from fedrevoke.symbolic.program import evaluate


def rows_of_users(game: Game) -> Rows:
    """The row of each single user, with `count` spelled out."""
    return np.repeat(np.arange(len(game)), game.count.astype(np.intp))


def who_keeps(users: int) -> Mask:
    """One row a user, one column a profile; the first user's choice changes fastest."""
    return ((np.arange(1 << users) >> np.arange(users)[:, None]) % 2).astype(bool)


def payoff_table(
    game: Game,
    expression: sympy.Expr,
    number: Callable[[Any], Any],
    run: Callable[[Sequence[sympy.Expr], Mapping[str, Any]], list[Any]],
) -> list[Any]:
    """Each user's `expression` at every profile, in the arithmetic of `run` and of `number`'s results."""
    payoff, rows = game.payoff, rows_of_users(game)
    keeps = who_keeps(len(rows))
    values = [
        {name: number(game.parameters[name][row]) for name in payoff.parameters}
        | {"d": number(np.where(keeps[user], game.d_max[row], game.d_min[row]))}
        for user, row in enumerate(rows)
    ]
    terms = [run(payoff.terms, own) for own in values]
    table = []
    for user, own in enumerate(values):
        others = terms[:user] + terms[user + 1 :]
        zero = number(np.zeros(keeps.shape[1]))
        sums = {
            s.name: reduce(add, (theirs[k] for theirs in others), zero) for k, s in enumerate(payoff.sums)
        }
        table.append(run([expression], own | sums)[0])
    return table


def float_table(game: Game, expression: sympy.Expr) -> np.ndarray:
    def run(expressions: Sequence[sympy.Expr], values: Mapping[str, Any]) -> list[Any]:
        return [evaluate(expression, values) for expression in expressions]

    with np.errstate(all="ignore"):
        return np.array(
            [
                np.broadcast_to(row, 1 << game.population)
                for row in payoff_table(game, expression, np.asarray, run)
            ]
        )
