"""A mixed equilibrium of a small all-or-nothing game; Nash's theorem says that there is one."""

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.models import Game, Why
from fedrevoke.models.normal_form import float_table, rows_of_users, who_keeps
from fedrevoke.models.results import MixedEquilibrium
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.certificate.mixed import regrets

MAX_USERS = 10
# A certified user's regret is at most this share of the most that their choice can ever change their payoff.
REGRET = 1e-9
_STARTS = 2_000


def mixed_equilibrium(task: Task, listing: Listing) -> MixedEquilibrium | None:
    """A certified one in which the users of a row mix alike, or None and a note that says why."""
    game = task.game
    if game.population > MAX_USERS:
        listing.note(Why.TOO_MANY_TO_MIX, MAX_USERS)
        return None
    # SciPy is slow to import, and this is the only solve that needs it.
    from scipy.optimize import least_squares

    lottery, random = _Lottery(game), np.random.default_rng(task.seed)
    for _ in range(_STARTS):
        if task.deadline.passed:
            break
        fit = least_squares(
            lottery.normal_map, lottery.start(random), xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=40
        )
        chances = np.clip(fit.x, 0, 1)
        chances = np.where(np.abs(chances - chances.round()) < 1e-13, chances.round(), chances)
        if fit.cost < 1e-18:
            regret, stake = regrets(game, chances)
            if (regret <= REGRET * stake).all():
                payoffs = lottery.payoffs(chances)
                total_data = game.total(game.at_shares(chances))
                return MixedEquilibrium(
                    chances, payoffs, total_data, game.total(payoffs), float(regret.sum()), True
                )
    listing.note(Why.NO_MIXED)
    return None


class _Lottery:
    def __init__(self, game: Game) -> None:
        self.rows = rows_of_users(game)
        self.keeps = who_keeps(len(self.rows))
        self.table, own = (float_table(game, part) for part in (game.payoff.own, game.payoff.controlled))
        self.leaders = np.unique(self.rows, return_index=True)[1]
        with np.errstate(invalid="ignore"):
            gains = np.array([own[u][self.keeps[u]] - own[u][~self.keeps[u]] for u in self.leaders])
        stakes = np.max(np.abs(gains), axis=1, where=np.isfinite(gains), initial=1e-300, keepdims=True)
        self.gains = np.nan_to_num(gains / stakes, posinf=1e6, neginf=-1e6)
        self.others = np.array([np.delete(self.rows, user) for user in self.leaders])

    def expected_gains(self, chances: Floats) -> Floats:
        gains: Floats = self.gains
        for chance in chances[self.others].T:
            gains = gains[:, ::2] + chance[:, None] * (gains[:, 1::2] - gains[:, ::2])
        return gains[:, 0]

    def normal_map(self, point: Floats) -> Floats:
        """Zero exactly when the point, clipped to [0, 1], is an equilibrium (Robinson's normal map)."""
        chances = np.clip(point, 0, 1)
        return self.expected_gains(chances) - (point - chances)

    def start(self, random: np.random.Generator) -> Floats:
        """Fictitious play circles an equilibrium, and settles those who have a clear choice."""
        chances = random.random(len(self.leaders))
        for step in range(random.integers(0, 200)):
            chances += ((self.expected_gains(chances) > 0) - chances) / (step / 2 + 3)
        return chances + self.expected_gains(chances)

    def payoffs(self, chances: Floats) -> Floats:
        each = chances[self.rows, None]
        likelihood = np.where(self.keeps, each, 1 - each).prod(axis=0)
        expected: Floats = self.table[self.leaders][:, likelihood > 0] @ likelihood[likelihood > 0]
        return expected
