"""The social optimum under all-or-nothing revocation, where each user stands at one end of their range.

A profile is then the number of users in each row who keep everything. If there are few profiles, all are
tried. Otherwise one user switches at a time, from several starts, while that raises welfare.
"""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.certificate.switches import usages_of
from fedrevoke.studies.leading.result import Optimality
from fedrevoke.studies.welfare.result import Optimum

MAX_PROFILES = 2**12


@np.errstate(all="ignore")
def best_corner(game: Game, starts: Iterable[Floats], deadline: Deadline) -> Optimum:
    """In a start and in the result, the `d` of a row is the mean over its users."""
    planner = _Planner(game)
    shares: list[Floats] = [*map(game.domain.shares, starts), np.ones(len(game)), np.zeros(len(game))]
    best = max((planner.improved((s * game.count).round(), deadline) for s in shares), key=planner.welfare)
    optimality = Optimality.LOCAL
    if planner.can_divide_rows and np.log2(game.count + 1).sum() <= math.log2(MAX_PROFILES):
        most = planner.welfare(best)
        for keepers in map(np.array, product(*(np.arange(count + 1) for count in game.count))):
            if deadline.passed:
                break
            if (welfare := planner.welfare(keepers)) > most:
                best, most = keepers, welfare
        else:
            optimality = Optimality.GLOBAL
    return Optimum(game.at_shares(best / game.count), planner.welfare(best), optimality)


class _Planner:
    def __init__(self, game: Game) -> None:
        self.game, self.usages = game, usages_of(game)
        # A payoff that names `count` would change if a row were divided.
        self.can_divide_rows = game.population == len(game) or "count" not in game.rules.parameters

    def welfare(self, keepers: Floats) -> float:
        """It is -inf where a payoff has no value, or a shared constraint is broken."""
        game = self.game
        counts = np.array([game.count - keepers, keepers])
        for usage in self.usages:
            if math.fsum([usage.constant, *np.ravel(counts * [usage.revoking, usage.keeping])]) > 0:
                return -np.inf
        d = game.at_shares(keepers / game.count)
        if (counts > 0).all(axis=0).any():
            if (division := Division.of(game, d)) is None:
                return -np.inf
            game, d = division.game, division.d
        payoffs = Profile(game, d).payoffs()
        return game.total(payoffs) if np.isfinite(payoffs).all() else -np.inf

    def improved(self, keepers: Floats, deadline: Deadline) -> Floats:
        """By single switches, until none raises welfare."""
        most, has_improved = self.welfare(keepers), True
        while has_improved:
            has_improved = False
            for row, step in product(range(len(keepers)), (1, -1)):
                if deadline.passed:
                    return keepers
                if 0 <= keepers[row] + step <= self.game.count[row]:
                    switched = keepers.copy()
                    switched[row] += step
                    if (welfare := self.welfare(switched)) > most:
                        keepers, most, has_improved = switched, welfare, True
        return keepers
