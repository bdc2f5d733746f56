"""How studies solve the many games that they need."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, SolverError, is_whole
from fedrevoke.formula import Payoff
from fedrevoke.intervals import NEVER, TIME_LIMIT, Deadline
from fedrevoke.models import Game
from fedrevoke.models.results import Equilibrium, Solution
from fedrevoke.solvers.candidates import Task
from fedrevoke.solvers.sets import Measure, greatest_in, least_in
from fedrevoke.solvers.solve import UNCHECKED, solution_of


def equilibria_of(game: Game, time_limit: float = TIME_LIMIT) -> Solution:
    """As `solve`, with every certificate but without the cross-check."""
    return solution_of(Task(game, deadline=Deadline(time_limit)), UNCHECKED)


def listed(solution: Solution) -> tuple[Equilibrium, ...]:
    """The equilibria, for a study that has nothing to say without one."""
    if not solution.equilibria:
        fact = "has no pure equilibrium" if solution.complete else "got no certified equilibrium"
        raise SolverError(f"The game {fact}, and this question needs one. `fedrevoke solve` says more.")
    return solution.equilibria


def chosen(solution: Solution, index: int | None, deadline: Deadline = NEVER) -> int:
    """A valid index into the equilibria; by default the stable one that keeps the most data."""
    equilibria = listed(solution)
    if index is None:
        ranks = [
            (e.stable is not False, fullest(solution, k, deadline).total_data, k)
            for k, e in enumerate(equilibria)
        ]
        return max(ranks)[-1]
    if not (is_whole(index) and -len(equilibria) <= index < len(equilibria)):
        raise InputError(f"There is no such equilibrium: the game has {len(equilibria)}.")
    return int(index) % len(equilibria)


def fullest(solution: Solution, index: int, deadline: Deadline = NEVER) -> Equilibrium:
    """The entry itself or, of a continuum, the member that keeps the most data."""
    game = solution.game
    return greatest_in(game, solution.equilibria[index], Measure.total_data(game), deadline).member


def nearest(solution: Solution, d: Floats, deadline: Deadline = NEVER) -> Equilibrium:
    """The stable equilibrium that is closest to a profile."""
    game, members = solution.game, listed(solution)
    if any(entry.ranges is not None for entry in members):
        distance = Measure.squared_distance(game, d)
        members = tuple(least_in(game, entry, distance, deadline).member for entry in members)
    return min(members, key=lambda e: (e.stable is False, game.total(np.abs(e.d - d))))


def common_parameters(game: Game, formulas: Iterable[Payoff]) -> set[str]:
    """Those that stand outside the totals of a formula that all share, and so cannot differ by user."""
    names = {symbol.name for formula in formulas for symbol in formula.in_totals.free_symbols}
    return names & set(game.parameters)


def unused_name(game: Game, name: str) -> str:
    while name in game.parameters:
        name = f"extra_{name}"
    return name


def reward_name(game: Game) -> str:
    return unused_name(game, "reward")


def with_reward(game: Game, reward: ArrayLike) -> Game:
    """The game in which each unit kept earns `reward`, on top of any reward that it already has."""
    name = reward_name(game)
    return game.replace(payoff=f"{game.payoff.text} + {name}*d", **{name: np.asarray(reward, dtype=float)})
