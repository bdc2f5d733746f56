"""The paper's five experiments, for any game. Each result gives the table behind its figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError, SolverError
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.models.choices import revocation_kinds
from fedrevoke.models.domains import Revocation
from fedrevoke.models.results import Solution
from fedrevoke.solvers.candidates import Task
from fedrevoke.studies.cascade import Cascade, cascade
from fedrevoke.studies.comparison import compared
from fedrevoke.studies.play.history import History
from fedrevoke.studies.play.responses import best_responses
from fedrevoke.studies.solving import chosen, equilibria_of

UNIQUENESS_FACTOR = 50
Columns = dict[str, Any]

_CURVE_POINTS = 241
_ROUNDS = 60
_PAPER_WORDS = ("no", "partial", "full")


@dataclass(frozen=True)
class Curves:
    """`responses[0]` is the first user's best response to each of `grids[1]`, and the other way round."""

    game: Game
    pair: list[int]
    base: Floats
    grids: Floats
    responses: Floats
    equilibria: Floats

    @property
    def names(self) -> list[str]:
        return [self.game.users[row] for row in self.pair]

    def kinds(self) -> list[str]:
        """Each equilibrium in the paper's words, such as no-full."""
        profiles = (_with(self.base, self.pair, point) for point in self.equilibria)
        return [
            "-".join(_PAPER_WORDS[k] for k in revocation_kinds(self.game, d)[self.pair]) for d in profiles
        ]

    def series(self) -> dict[str, Floats]:
        return {
            "response of first": np.column_stack([self.responses[0], self.grids[1]]),
            "response of second": np.column_stack([self.grids[0], self.responses[1]]),
            "equilibrium": self.equilibria,
        }


@dataclass(frozen=True)
class Play:
    curves: Curves
    path: Floats
    cycle: Floats

    def table(self) -> Columns:
        return point_table(self.curves.series() | {"path": self.path, "cycle": self.cycle})


@dataclass(frozen=True)
class Contrast:
    """Named profiles of the same users."""

    game: Game
    profiles: dict[str, Floats]

    def table(self) -> Columns:
        return {
            "user": list(self.game.users),
            "d_max": self.game.d_max,
            **{f"d: {k}": d for k, d in self.profiles.items()},
        }


@dataclass(frozen=True)
class Regimes:
    """Allowed minus forbidden, each as (least, greatest): over `factors` on ell, and per user at `factor`."""

    game: Game
    factors: Floats
    total_data: Floats
    welfare: Floats
    factor: float
    payoffs: Floats
    complete: list[bool]

    def table(self) -> Columns:
        steps, users = len(self.factors), len(self.game)
        ranges = np.vstack([self.total_data, self.welfare, self.payoffs])
        return {
            "measure": ["total_data"] * steps + ["welfare"] * steps + ["payoff"] * users,
            "user": [None] * (2 * steps) + list(self.game.users),
            "k": np.concatenate([self.factors, self.factors, np.full(users, self.factor)]),
            "low": ranges[:, 0],
            "high": ranges[:, 1],
            "complete": self.complete * 2 + [self.complete[self.factors.tolist().index(self.factor)]] * users,
        }


def point_table(series: dict[str, Floats]) -> Columns:
    points = np.vstack(list(series.values()))
    return {
        "series": [name for name, p in series.items() for _ in p],
        "d_first": points[:, 0],
        "d_second": points[:, 1],
    }


def response_curves(solution: Solution) -> Curves:
    """Figure 2. With more than two rows: the two nearest mid-range, the rest held at an equilibrium."""
    game, found = solution.game, solution.equilibria
    if not game.is_bounded:
        raise InputError("The curves span each user's range, so they need a finite d_min and d_max.")
    if game.constraints:
        raise InputError(
            "Best responses overlap along a shared constraint, so no crossing marks an equilibrium."
        )
    base = np.array(found[chosen(solution, None)].d) if found else game.at_shares(0.5)
    # A row with count has no curve of its own, since its users also respond to each other.
    singles = np.flatnonzero(game.count == 1)
    if len(singles) < 2:
        raise InputError("It needs two users who have a row to themselves.")
    off_centre = (np.abs(base - game.at_shares(0.5)) / game.domain.spans)[singles]
    pair = sorted(singles[np.argsort(off_centre, kind="stable")[:2]].tolist())
    grids = np.linspace(game.d_min[pair], game.d_max[pair], _CURVE_POINTS).T
    task = Task(game)
    responses = [
        [_response(task, _with(base, [pair[1 - k]], d), pair[k]) for d in grids[1 - k]] for k in (0, 1)
    ]
    on_plane = [e.d[pair] for e in found if np.array_equal(_with(base, pair, e.d[pair]), e.d)]
    return Curves(game, pair, base, grids, np.array(responses), np.reshape(on_plane, (-1, 2)))


def sequential_play(curves: Curves) -> Play:
    """Figure 1: the two users respond in turn, from keeping everything."""
    task, pair = Task(curves.game), curves.pair
    history = History(task, _with(curves.base, pair, curves.game.d_max[pair]))
    path = [history.profiles[0][pair]]
    for _ in range(_ROUNDS):
        d = history.profiles[-1]
        for row in pair:
            d = _with(d, [row], _response(task, d, row))
            path.append(d[pair])
        if history.ends_with(d):
            break
    return Play(curves, np.array(path), np.array(path)[len(path) - 2 * (history.period or 0) :])


def unlearning_costs(game: Game) -> Contrast:
    """Figure 3, at the stable equilibrium with the most data."""
    game.column("theta")
    games = {"Without unlearning costs": game.replace(theta=0), "With unlearning costs": game}
    solutions = {label: equilibria_of(variant) for label, variant in games.items()}
    return Contrast(
        game, {label: found.equilibria[chosen(found, None)].d for label, found in solutions.items()}
    )


def uniqueness_shock(game: Game, user: str | None = None) -> tuple[Contrast, Cascade]:
    """Figure 4. By default the user is the least unique of those who keep the largest share."""
    if user is None:
        solution = equilibria_of(game)
        shares = (solution.equilibria[chosen(solution, None)].d - game.d_min) / game.domain.spans
        user = game.users[int(np.lexsort([game.column("ell"), -shares])[0])]
    traced = cascade(game, user, scale={"ell": UNIQUENESS_FACTOR})
    label = f"After ℓ of user {user[:20]} is multiplied by {UNIQUENESS_FACTOR}"
    return Contrast(game, {"Before": traced.before, label: traced.after}), traced


def regimes(game: Game, factors: Floats, deadline: Deadline) -> Regimes:
    """Figure 5. Users are shown at the factor where those who gain and those who lose differ most clearly."""
    comparisons = {}
    for done, factor in enumerate(factors.tolist()):
        scaled = game.replace(ell=game.column("ell") * factor)
        seconds = max(deadline.remaining / (len(factors) - done), 1)
        allowed = equilibria_of(scaled, time_limit=2 * seconds)
        comparisons[factor] = compared(
            allowed, equilibria_of(scaled.under(Revocation.ALL_OR_NOTHING), seconds)
        )
    payoffs = {factor: c.payoffs for factor, c in comparisons.items() if c.payoffs is not None}
    if not payoffs:
        raise SolverError("At no factor on ell do both regimes have a certified equilibrium.")
    clashes = {k: max(min(p[:, 0].max(), -p[:, 1].min()), 0) for k, p in payoffs.items()}
    factor = max(payoffs, key=lambda k: (clashes[k], np.abs(payoffs[k]).max()))
    total_data, welfare = (
        np.array(
            [
                (d.low, d.high) if (d := getattr(c, measure)) else (np.nan, np.nan)
                for c in comparisons.values()
            ]
        )
        for measure in ("total_data", "welfare")
    )
    return Regimes(
        game,
        factors,
        total_data,
        welfare,
        factor,
        payoffs[factor],
        [c.complete for c in comparisons.values()],
    )


def _response(task: Task, d: Floats, row: int) -> float:
    return float(best_responses(task, Profile(task.game, d), np.array([row]))[0])


def _with(d: Floats, rows: list[int], values: Floats | float) -> Floats:
    changed = d.copy()
    changed[rows] = values
    return changed
