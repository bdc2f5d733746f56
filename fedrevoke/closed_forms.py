"""The paper's closed forms as numbers, with the corrections that `fedrevoke verify` proves.

Each takes a Game with the paper's payoff and refuses one that does not meet its assumptions. Profiles have
one entry per row of the game, and users are named by row, from 0.

Without unlearning costs, d_max may be infinite. No user then keeps more than 1/(xi*ell), where their marginal
payoff is at most 0, so the game has the best responses and equilibria of one that is cut beyond that.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats
from fedrevoke.errors import InputError
from fedrevoke.formula import d as _own
from fedrevoke.models import Game, Profile, forms
from fedrevoke.models.exact import as_written
from fedrevoke.models.scope import Feature, Scope

__all__ = [
    "all_revoke",
    "best_response",
    "externality",
    "homogeneous_equilibria",
    "none_revokes",
    "ranked_all_or_nothing",
    "ranked_equilibrium",
    "remaining_metric",
    "split_equilibrium",
]

SCOPE = Scope(
    "`closed_forms`",
    "A closed form",
    refuses={
        Feature.NETWORK: "the paper's formulas are for users who all feel the same total",
        Feature.CONSTRAINTS: "a constraint that binds adds a price to the conditions that the formulas solve",
    },
    qualifies={
        Feature.INFINITE_RANGE: "without unlearning costs, which divide by d_max",
        Feature.ALL_OR_NOTHING: "`ranked_all_or_nothing`",
    },
)

# Up to here a condition is decided in fractions, so that a game on its boundary gets the right answer.
_MAX_EXACT_ROWS = 2000
_ROOT_BITS = 256


def best_response(game: Game, d: ArrayLike) -> Floats:
    """Each user's best response to everyone else's `d` (Lemmas 1 and 3). With no cost it is `d_max`."""
    interior, _ = _interior(game, d)
    return np.clip(interior, 0, game.d_max)


def externality(game: Game, d: ArrayLike, i: int, j: int) -> float:
    """The slope of user i's best response in the `d` of one other user, j (Corollary 1, corrected).

    It is 0 where the best response is at an end of its range.
    """
    users, i, j = _Users(game), _row(game, i), _row(game, j)
    if i == j and game.count[i] == 1:
        raise InputError(f"An externality is between two users, but i and j are both {i}.")
    interior, cost = _interior(game, d)
    if not 0 < interior[i] < game.d_max[i]:
        return 0.0
    return float(users.theta[i] / cost[i] * users.rounds[j] / (users.d_max[j] * cost[i]) - 1)


def homogeneous_equilibria(game: Game) -> Floats:
    """Each amount that identical users can all keep in equilibrium, rising (Proposition 1, corrected).

    Any epsilon is allowed. With theta*ell > 0 there is no other equilibrium; otherwise each other split of
    the same total is one too.
    """
    columns = _columns(game)
    for name, column in _parameters(game).items():
        if column.min() != column.max():
            raise InputError(f"Proposition 1 is about identical users, but {name} differs between them.")
    most, epsilon, xi, ell, theta = (as_written(column[0]) for column in columns.values())
    n = game.population
    unlearning = theta * (n - 1) * ell**2
    dearest, relief = xi * ell + unlearning, unlearning / most
    # Inside the range, (n*d + epsilon) * (dearest - relief*d) = 1.
    roots = _real_roots(n * relief, epsilon * relief - n * dearest, 1 - epsilon * dearest)
    amounts = [Fraction(0)] * (epsilon * dearest >= 1) + [root for root in roots if 0 < root < most]
    return np.array(amounts + [most] * ((n * most + epsilon) * xi * ell <= 1), dtype=np.float64)


def all_revoke(game: Game) -> bool:
    """Whether it is an equilibrium for everyone to revoke everything (Proposition 2)."""
    users = _Users(game, exact=True)
    return bool((users.pull(0 * users.d_max) <= 0).all())


def none_revokes(game: Game) -> bool:
    """Whether it is an equilibrium for everyone to keep everything (Proposition 2)."""
    users = _Users(game, exact=True)
    return bool((users.pull(users.d_max) >= 0).all())


def split_equilibrium(game: Game, keep: Iterable[int], partial: int) -> Floats | None:
    """The equilibrium in which the rows `keep` keep everything, user `partial` a part and the rest nothing.

    None if the conditions of Proposition 3 fail, in which case there is no such equilibrium.
    """
    users, k = _Users(game, exact=True), _row(game, partial)
    if not isinstance(keep, Iterable):
        raise InputError(f"keep is {keep!r:.40}; it must be a list of rows.")
    keeps = np.zeros(len(game), dtype=bool)
    keeps[[_row(game, row) for row in keep]] = True
    if keeps[k]:
        raise InputError(f"Row {k} is both in keep and the partial user. Choose one.")
    if game.count[k] > 1:
        raise InputError(
            f"Proposition 3 has one partial user, but row {k} has a count of {game.count[k]:.0f}."
        )
    revokes = ~keeps
    revokes[k] = False
    cost = users.privacy[k] + users.theta[k] * users.total(users.rounds * revokes)
    if cost == 0:
        return None
    d = users.d_max * keeps
    d[k] = 1 / cost - users.total(d) - users.epsilon[k]
    if not 0 < d[k] < users.d_max[k]:
        return None
    pull = users.pull(d)
    return np.array(d, dtype=np.float64) if (pull[revokes] <= 0).all() and (pull[keeps] >= 0).all() else None


def remaining_metric(game: Game) -> Floats:
    """1/(xi*ell) - epsilon: the total data at which a user with no unlearning cost stops adding to it."""
    columns = _parameters(game)
    return np.array(_metric(columns["xi"] * columns["ell"], columns["epsilon"]), dtype=np.float64)


def ranked_equilibrium(game: Game) -> Floats:
    """The one equilibrium of a game with no unlearning costs (Theorem 2, corrected).

    The users must share `d_max` and differ in their remaining metric; they may come in any order.
    """
    return np.array(_ranked(game)[1], dtype=np.float64)


def ranked_all_or_nothing(game: Game) -> Floats | None:
    """The all-or-nothing equilibrium that Corollary 2 names, for a game that meets Theorem 2's assumptions.

    None if neither of its conditions holds. There may be other all-or-nothing equilibria in any case.
    """
    users, kept = _ranked(game)
    if not game.is_bounded:
        raise InputError("Corollary 2 needs a finite d_max: no one can keep all of an infinite amount.")
    keeps, revokes = kept == users.d_max, kept == 0
    if (keeps | revokes).all():
        return np.array(kept, dtype=np.float64)
    floats, most = _Users(game), game.d_max[0]
    with np.errstate(divide="ignore", over="ignore"):
        gain = np.log1p(most / (keeps.sum() * most + floats.epsilon)) - floats.privacy * most
    if (gain[~revokes] >= 0).all():
        return np.where(revokes, 0.0, most)
    return np.where(keeps, most, 0.0) if (gain[~keeps] <= 0).all() else None


class _Users:
    """A game's parameters, as floats or as fractions."""

    def __init__(self, game: Game, exact: bool = False) -> None:
        columns: list[Any] = [*_columns(game).values(), game.count]
        if exact and len(game) <= _MAX_EXACT_ROWS:
            columns = [np.array([as_written(value) for value in column]) for column in columns]
        self.d_max, self.epsilon, xi, ell, self.theta, self.count = columns
        self.privacy, self.rounds = xi * ell, ell * ell

    def total(self, values: Any) -> Any:
        return (self.count * values).sum()

    def pull(self, d: Any) -> Any:
        """The marginal payoff times the data that the model has: the same sign, and no division by 0."""
        revoked = (1 - d / self.d_max) * self.rounds
        return 1 - (self.total(d) + self.epsilon) * (
            self.privacy + self.theta * (self.total(revoked) - revoked)
        )

    def metric(self) -> Any:
        return _metric(self.privacy, self.epsilon)


def _metric(privacy: Any, epsilon: Any) -> Any:
    free = privacy == 0
    with np.errstate(over="ignore"):
        return np.where(free, math.inf, 1 / np.where(free, 1, privacy) - epsilon)


def _columns(game: Game) -> dict[str, Floats]:
    """The parameters, with one finite d_max that no one reaches in place of each infinite one."""
    columns = _parameters(game)
    is_open = np.isinf(columns["d_max"])
    if not is_open.any():
        return columns
    with np.errstate(divide="ignore", over="ignore"):
        cut = 2 / (columns["xi"] * columns["ell"])[is_open].min()
    if np.isinf(cut):
        raise InputError(
            "A user with xi*ell = 0 and an infinite d_max has no best response: more always pays."
        )
    return columns | {"d_max": np.where(is_open, cut, columns["d_max"])}


def _parameters(game: Game) -> dict[str, Floats]:
    if not isinstance(game, Game):
        raise InputError(
            f"A closed form takes a Game, not {type(game).__name__}. Use fedrevoke.load for a file."
        )
    game = SCOPE.require(game)
    form = forms.form_of(game.payoff)
    if form not in (forms.FORMS["paper"], forms.FORMS["negligible-unlearning"]):
        raise InputError("The closed forms are for the paper's payoff. Use fedrevoke.derive for another.")
    if game.d_min.any():
        raise InputError("The closed forms need d_min = 0 for every user.")
    return {
        name: game.parameters[name]
        if name == "d_max" or name in game.payoff.parameters
        else np.zeros(len(game))
        for name in forms.PAPER_PARAMETERS
    }


def _row(game: Game, row: Any) -> int:
    if isinstance(row, bool) or not isinstance(row, Integral) or not 0 <= int(row) < len(game):
        raise InputError(
            f"{row!r:.40} is not a row of the game. Give a whole number from 0 to {len(game) - 1}."
        )
    return int(row)


def _interior(game: Game, d: ArrayLike) -> tuple[Floats, Floats]:
    """Where each user's marginal payoff is 0, and their cost per unit kept."""
    users = _Users(game)
    sums = dict(zip(game.payoff.terms, Profile(game, game.profile(d)).others, strict=True))
    kept = sums.pop(_own)
    cost = users.privacy + users.theta * np.maximum(next(iter(sums.values()), 0.0), 0)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / cost - kept - users.epsilon, cost


def _real_roots(a: Fraction, b: Fraction, c: Fraction) -> list[Fraction]:
    """The distinct real roots of a*x^2 + b*x + c, rising. A rational root is exact."""
    if a == 0:
        return [-c / b] if b else []
    square = b * b - 4 * a * c
    if square <= 0:
        return [-b / (2 * a)] * (square == 0)
    scale = square.denominator << _ROOT_BITS
    root = Fraction(math.isqrt(int(square * scale * scale)), scale)
    far = -(b + root) / 2 if b > 0 else (root - b) / 2
    return sorted((far / a, c / far))


def _ranked(game: Game) -> tuple[_Users, Any]:
    users = _Users(game, exact=True)
    if users.theta.any():
        raise InputError(
            "Theorem 2 needs theta = 0 for every user. Use game.replace(theta=0), or fedrevoke.solve."
        )
    if game.d_max.min() != game.d_max.max():
        raise InputError("Theorem 2 needs the same d_max for every user. Use fedrevoke.solve.")
    metric = users.metric()
    order = np.argsort(metric)[::-1]
    if game.population > len(game) or (metric[order][1:] == metric[order][:-1]).any():
        raise InputError(
            "Theorem 2 needs remaining metrics that all differ, so no count above 1. Use fedrevoke.solve."
        )
    ahead = np.empty(len(game), dtype=np.int64)
    ahead[order] = np.arange(len(game))
    return users, np.clip(metric - ahead * users.d_max, 0, users.d_max)
