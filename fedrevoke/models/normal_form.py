"""A small all-or-nothing game as a table of payoffs."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import sympy

from fedrevoke.arrays import Mask, Rows
from fedrevoke.formula import evaluate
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
    return [run([expression], own)[0] for own in with_sums(game, values, run, number, keeps.shape[1])]


def with_sums(
    game: Game, values: list[dict[str, Any]], run: Run, number: Callable[[Any], Any], size: int
) -> list[dict[str, Any]]:
    """Each single user's values, with the sums that they face added. Each value has `size` entries."""
    payoff, zero = game.payoff, number(np.zeros(size))
    terms = [run(payoff.terms, own) for own in values]

    def faced(user: int, k: int) -> Any:
        sources = zip(*game.sums[k].sources_of(user), strict=True)
        parts = [terms[other][k] if w == 1 else number(w) * terms[other][k] for other, w in sources]
        return reduce(add, parts or [zero])

    return [
        own | {s.name: faced(user, k) for k, s in enumerate(payoff.sums)} for user, own in enumerate(values)
    ]


def float_table(game: Game, expression: sympy.Expr) -> np.ndarray:
    def run(expressions: Sequence[sympy.Expr], values: Mapping[str, Any]) -> list[Any]:
        return [evaluate(expression, values) for expression in expressions]

    with np.errstate(all="ignore"):
        table = payoff_table(game, expression, np.asarray, run)
    return np.array([np.broadcast_to(row, 1 << game.population) for row in table])
