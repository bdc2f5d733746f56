"""A small all-or-nothing game as a table of payoffs."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import Mask, Rows
from fedrevoke.formula import Payoff, evaluate
from fedrevoke.models.game import Game

Run = Callable[[Sequence[sympy.Expr], Mapping[str, Any]], list[Any]]


def rows_of_users(game: Game) -> Rows:
    """The row of each single user, with `count` spelled out."""
    return np.repeat(np.arange(len(game)), game.count.astype(np.intp))


def who_keeps(users: int) -> Mask:
    """One row a user, one column a profile; the first user's choice changes fastest."""
    return ((np.arange(1 << users) >> np.arange(users)[:, None]) % 2).astype(bool)


def payoff_table(game: Game, expression: sympy.Expr, number: Callable[[Any], Any], run: Run) -> list[Any]:
    """Each user's `expression` at every profile, in the arithmetic of `run` and of `number`'s results."""
    payoff, rows = game.payoff, rows_of_users(game)
    keeps = who_keeps(len(rows))
    values = [
        {name: number(game.parameters[name][row]) for name in payoff.parameters}
        | {"d": number(np.where(keeps[user], game.d_max[row], game.d_min[row]))}
        for user, row in enumerate(rows)
    ]
    zero = number(np.zeros(keeps.shape[1]))
    return [run([expression], own)[0] for own in with_sums(payoff, values, run, zero)]


def with_sums(payoff: Payoff, values: list[dict[str, Any]], run: Run, zero: Any) -> list[dict[str, Any]]:
    """Each single user's values, with the sums over the others added."""
    terms = [run(payoff.terms, own) for own in values]
    others = (terms[:user] + terms[user + 1 :] for user in range(len(values)))
    return [
        own | {s.name: reduce(add, [term[k] for term in theirs] or [zero]) for k, s in enumerate(payoff.sums)}
        for own, theirs in zip(values, others, strict=True)
    ]


def float_table(game: Game, expression: sympy.Expr) -> np.ndarray:
    def run(expressions: Sequence[sympy.Expr], values: Mapping[str, Any]) -> list[Any]:
        return [evaluate(expression, values) for expression in expressions]

    with np.errstate(all="ignore"):
        table = payoff_table(game, expression, np.asarray, run)
    return np.array([np.broadcast_to(row, 1 << game.population) for row in table])
