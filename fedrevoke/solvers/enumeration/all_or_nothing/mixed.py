"""A mixed equilibrium of a small all-or-nothing game. Without constraints, Nash's theorem says there is one.

Each user keeps all or revokes all, and a row is a group of identical users. Let p be each row's probability
of keeping, and G(p) its expected gain from keeping. In equilibrium p = 0 where G < 0, and p = 1 where G > 0.
That is so exactly when p = clip(z, 0, 1) at a zero z of Robinson's normal map, G(clip(z)) - (z - clip(z)).
Least squares looks for such a zero, and interval arithmetic certifies it: it proves that each user's regret,
the most that they could gain by another choice, is negligible.

Under shared constraints every outcome that can occur must meet them, and a switch is allowed only if that
stays so. A user may then be held to a choice that they would leave, so some starts pin users to one choice.
"""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Why
from fedrevoke.models.normal_form import float_table, rows_of_users, who_keeps
from fedrevoke.models.results import MixedEquilibrium
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.certificate.mixed import regrets
from fedrevoke.solvers.certificate.switches import BrokenConstraintError, blocked_users

MAX_USERS = 10
# A certified user's regret is at most this share of the most that their choice can ever change their payoff.
REGRET = 1e-9
# Under constraints there may be nothing to find, so fewer starts are spent.
_STARTS, _CONSTRAINED_STARTS = 2_000, 200
# A start that converges does so within a few Newton steps, and to full precision.
_FIT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 40}
# Half the squared residual of a fit that is worth certifying, with each gain scaled to at most 1.
_SOLVED = 1e-18
# A probability this close to 0 or 1 is that number, blurred by the fit's rounding.
_PURE = 1e-13
# In the scaled gains an infinite one counts as this: decisive, yet harmless to least squares.
_ENDLESS_GAIN = 1e6
_MAX_FICTITIOUS_ROUNDS = 200


def mixed_equilibrium(task: Task, listing: Listing) -> MixedEquilibrium | None:
    """A certified one in which the users of a row mix alike, or None and a note that says why."""
    game = task.game
    if game.population > MAX_USERS:
        listing.note(Why.TOO_MANY_TO_MIX, MAX_USERS)
        return None
    # SciPy is slow to import, and this is the only solve that needs it.
    from scipy.optimize import least_squares

    lottery, random = _Lottery(game), np.random.default_rng(task.seed)
    for start in range(_CONSTRAINED_STARTS if game.constraints else _STARTS):
        if task.deadline.passed:
            break
        if game.constraints and start:
            lottery.pinned = random.choice([0, 1, np.nan, np.nan], len(game))
        fit = least_squares(lottery.normal_map, lottery.start(random), **_FIT)
        chances = np.clip(fit.x, 0, 1)
        chances = np.where(np.abs(chances - chances.round()) < _PURE, chances.round(), chances)
        if fit.cost < _SOLVED and (gap := _certified_gap(game, chances)) is not None:
            payoffs, total_data = lottery.payoffs(chances), game.total(game.at_shares(chances))
            return MixedEquilibrium(chances, payoffs, total_data, game.total(payoffs), gap, True)
    listing.note(Why.NO_MIXED_ALLOWED if game.constraints else Why.NO_MIXED)
    return None


def _certified_gap(game: Game, chances: Floats) -> float | None:
    """A bound on the sum of all users' regrets, if each is small enough and the constraints are met."""
    try:
        is_blocked = blocked_users(game, chances)[rows_of_users(game)]
    except BrokenConstraintError:
        return None
    regret, stake = regrets(game, chances)
    regret[is_blocked] = 0
    return float(regret.sum()) if (regret <= REGRET * stake).all() else None


class _Lottery:
    """The game's table of payoffs, and expectations over it. One user, the first, speaks for each row.

    `gains[row, outcome]` is that user's gain from keeping, for each outcome of all `others[row]`.
    `pinned` holds 0 or 1 for a row whose choice is fixed, and NaN for the rest.
    """

    def __init__(self, game: Game) -> None:
        self.rows = rows_of_users(game)
        self.keeps = who_keeps(len(self.rows))
        self.table, own = (float_table(game, part) for part in (game.payoff.own, game.payoff.controlled))
        self.firsts = np.unique(self.rows, return_index=True)[1]
        with np.errstate(invalid="ignore"):
            gains = np.array([own[u][self.keeps[u]] - own[u][~self.keeps[u]] for u in self.firsts])
        stakes = np.max(np.abs(gains), axis=1, where=np.isfinite(gains), initial=1e-300, keepdims=True)
        self.gains = np.nan_to_num(gains / stakes, posinf=_ENDLESS_GAIN, neginf=-_ENDLESS_GAIN)
        self.others = np.array([np.delete(self.rows, user) for user in self.firsts])
        self.pinned = np.full(len(game), np.nan)

    def expected_gains(self, chances: Floats) -> Floats:
        """G, by averaging out one other user at a time. A pinned row gains 1 by its pinned choice."""
        gains: Floats = self.gains
        for chance in chances[self.others].T:
            gains = gains[:, ::2] + chance[:, None] * (gains[:, 1::2] - gains[:, ::2])
        return np.where(np.isnan(self.pinned), gains[:, 0], 2 * self.pinned - 1)

    def normal_map(self, point: Floats) -> Floats:
        chances = np.clip(point, 0, 1)
        return self.expected_gains(chances) - (point - chances)

    def start(self, random: np.random.Generator) -> Floats:
        """Fictitious play circles an equilibrium, and settles those who have a clear choice."""
        chances = random.random(len(self.firsts))
        for step in range(random.integers(0, _MAX_FICTITIOUS_ROUNDS)):
            chances += ((self.expected_gains(chances) > 0) - chances) / (step / 2 + 3)
        return chances + self.expected_gains(chances)

    def payoffs(self, chances: Floats) -> Floats:
        each = chances[self.rows, None]
        likelihood = np.where(self.keeps, each, 1 - each).prod(axis=0)
        expected: Floats = self.table[self.firsts][:, likelihood > 0] @ likelihood[likelihood > 0]
        return expected
