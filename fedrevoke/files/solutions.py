"""A solution as a tidy table."""

import numpy as np
import polars as pl

from fedrevoke.arrays import Floats
from fedrevoke.models import Game
from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Solution
from fedrevoke.runtime.forks import fork_safe


@fork_safe
def solution_frame(solution: Solution) -> pl.DataFrame:
    """One row for each equilibrium and user. With no equilibrium, only the headings."""
    game, found = solution.game, solution.equilibria
    which = np.repeat(np.arange(len(found)), len(game))

    def per_user(columns: list[Floats]) -> Floats:
        return np.concatenate([np.empty(0), *columns])

    def per_equilibrium(attribute: str, kind: type[pl.DataType] = pl.Float64) -> pl.Series:
        return pl.Series([getattr(equilibrium, attribute) for equilibrium in found], dtype=kind).gather(which)

    columns: dict[str, object] = {
        "equilibrium": which + 1,
        "user": game.users.column().gather(np.tile(np.arange(len(game)), len(found))),
        "count": np.tile(game.count, len(found)).astype(np.int64),
        "d": per_user([e.d for e in found]),
        "kept_share": pl.Series(per_user([game.kept_shares(e.d) for e in found]), nan_to_null=True),
        "payoff": per_user([e.payoffs for e in found]),
        **{name: per_equilibrium(name) for name in ("total_data", "welfare", "nash_gap", "distance")},
        "stable": per_equilibrium("stable", pl.Boolean),
        "complete": pl.repeat(solution.complete, len(which), eager=True),
        "revocation": pl.repeat(str(solution.revocation), len(which), eager=True),
    }
    for k in range(len(game.constraints) if solution.revocation is Revocation.PARTIAL else 0):
        columns[f"price_{k + 1}"] = pl.Series([e.prices[k] for e in found], dtype=pl.Float64).gather(which)
    if any(e.ranges is not None for e in found):
        for end, name in enumerate(("d_least", "d_greatest")):
            columns[name] = per_user([e.d if e.ranges is None else e.ranges[:, end] for e in found])
    return pl.DataFrame(columns)


@fork_safe
def trajectory_frame(game: Game, profiles: Floats) -> pl.DataFrame:
    """One row for each round and user."""
    rounds, rows = np.divmod(np.arange(profiles.size), len(game))
    return pl.DataFrame({"round": rounds, "user": game.users.column().gather(rows), "d": profiles.ravel()})
