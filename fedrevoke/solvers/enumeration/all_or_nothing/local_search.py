"""Guesses at all-or-nothing equilibria, by letting discontented rows switch. This proves nothing.

A row is a group of identical users, who here all keep or all revoke. It is discontented if one of them gains
by switching. A `Usage` says what each choice uses of one shared constraint.
"""

from collections.abc import Iterator

import numpy as np

from fedrevoke.arrays import Floats, Mask, Rows
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile
from fedrevoke.solvers.certificate.switches import Usage, usages_of

_STARTS = 200
# One in so many of the discontented rows switches in a round. If all did, they would overshoot and cycle.
_ROWS_PER_SWITCH = 8
# A start gets `_ROUNDS`, and `_ROUNDS_PER_DOUBLING` more for each doubling of the rows: enough for that share
# to die out.
_ROUNDS, _ROUNDS_PER_DOUBLING = 200, 20


def resting_points(game: Game, seed: int, deadline: Deadline) -> Iterator[Floats]:
    """Keepers per row. The starts are: all keep, none does, and then random profiles."""
    random, usages = np.random.default_rng(seed), usages_of(game)
    for start in range(_STARTS):
        keeps = random.random(len(game)) < (1 - start if start < 2 else random.random())
        for _ in range(_ROUNDS + _ROUNDS_PER_DOUBLING * int(np.log2(len(game)))):
            if deadline.passed:
                return
            switching = _switching(game, usages, keeps, random)
            if not len(switching):
                yield keeps * game.count
                break
            keeps[switching] ^= True


def _switching(game: Game, usages: list[Usage], keeps: Mask, random: np.random.Generator) -> Rows:
    """Rows that mend a broken constraint, or else some that gain and can switch together."""
    now = np.reshape([np.where(keeps, u.keeping, u.revoking) for u in usages], (len(usages), len(game)))
    switched = np.reshape([np.where(keeps, u.revoking, u.keeping) for u in usages], now.shape)
    room = -np.array([usage.constant for usage in usages]) - now @ game.count
    change = (switched - now) * game.count
    if (room < 0).any():
        broken = room.argmin()
        helpful = random.permutation(np.flatnonzero(change[broken] < 0))
        return helpful[: 1 + np.count_nonzero(change[broken, helpful].cumsum() > room[broken])]
    profile, worth = Profile(game, game.at_shares(keeps)), game.payoff.controlled
    pays = profile(worth, own=game.at_shares(~keeps)) > profile(worth)
    willing = np.flatnonzero(pays & (change <= room[:, None]).all(axis=0))
    if not len(willing):
        return willing
    chosen = random.choice(willing, 1 + len(willing) // _ROWS_PER_SWITCH, replace=False)
    fits = (change[:, chosen].cumsum(axis=1) <= room[:, None]).all(axis=0)
    return chosen[np.logical_and.accumulate(fits)]
