"""Every pure equilibrium, or as many as the time and the cap allow; if there is none, a mixed one."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.intervals import Deadline
from fedrevoke.models import Game, Profile, Why
from fedrevoke.models.results import Revocation
from fedrevoke.solvers.candidates import Listing, Task
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.certificate import has_no_value
from fedrevoke.solvers.enumeration.all_or_nothing.gains import gains_of
from fedrevoke.solvers.enumeration.all_or_nothing.mixed import mixed_equilibrium
from fedrevoke.solvers.enumeration.all_or_nothing.search import Keepers

MAX_LISTED = 1_000
NAME = "enumeration"

_MAX_LISTED_NUMBERS = 10_000_000
_MERGED_ROWS = 200_000
_LOCAL_STARTS = 200


@np.errstate(all="ignore")
def all_or_nothing(task: Task) -> Listing | None:
    if task.revocation is not Revocation.ALL_OR_NOTHING:
        return None
    game, deadline = task.game, task.deadline
    cap = int(np.clip(_MAX_LISTED_NUMBERS // len(game), 5, MAX_LISTED))
    kinds, kind_of = _kinds(game)
    kept = Keepers(gains_of(kinds), kinds.count, deadline.share(0.8))
    listing, seen = Listing([], complete=False), set()
    undecided: list[str] = []

    def fill(profiles: Iterator[Floats], name: str) -> bool:
        """List the equilibria among these profiles; False if there is no room for one."""
        for keepers in profiles:
            if (key := (np.packbits(keepers > 0) if game.count.max() == 1 else keepers).tobytes()) in seen:
                continue
            seen.add(key)
            candidate = task.judge(game.at_shares(keepers / game.count), name)
            if candidate.certificate.certified:
                if len(listing.candidates) == cap:
                    listing.note(Why.LIST_CAPPED, cap)
                    return False
                listing.candidates.append(candidate)
            elif not (candidate.deviations or has_no_value(game, candidate.d)):
                undecided.append(candidate.certificate.objection)
            if deadline.passed:
                break
        return True

    if fill((profile for found in kept.survivors() for profile in _assignments(found, kind_of)), NAME):
        listing.complete = kept.search.is_exhausted
        if not listing.complete:
            fill(_local_search(task, deadline), "local search")
            listing.note(Why.SEARCH_STOPPED)
    if undecided:
        listing.complete = False
        listing.note(Why.UNDECIDED_PROFILES, len(undecided), undecided[0])
    if not listing.candidates and len(game) <= _MERGED_ROWS:
        find_singularity(game)
    if listing.complete and not listing.candidates:
        listing.mixed = mixed_equilibrium(task, listing)
    return listing


def _kinds(game: Game) -> tuple[Game, Rows | None]:
    """Identical users as one row, so that only how many of them keep is searched, and not which."""
    if game.population != len(game) or len(game) > _MERGED_ROWS or "count" in game.rules.parameters:
        return game, None
    names = [name for name in game.parameters if name != "count"]
    table = np.column_stack([game.parameters[name] for name in names])
    if len(np.unique(table @ np.linspace(1, 2, len(names)))) == len(game):
        return game, None
    distinct, kind_of, count = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    parameters = dict(zip(names, distinct.T, strict=True)) | {"count": count}
    return Game(payoff=game.rules, parameters=parameters), kind_of.reshape(-1)


def _assignments(keepers: Floats, kind_of: Rows | None) -> Iterator[Floats]:
    """Every way to choose which of the identical users keep."""
    if kind_of is None:
        yield keepers
        return
    sizes = np.bincount(kind_of)
    divided = np.flatnonzero((keepers > 0) & (keepers < sizes))

    def completions(profile: Floats, kinds: Rows) -> Iterator[Floats]:
        if not len(kinds):
            yield profile
            return
        for chosen in combinations(np.flatnonzero(kind_of == kinds[0]).tolist(), int(keepers[kinds[0]])):
            filled = profile.copy()
            filled[list(chosen)] = 1
            yield from completions(filled, kinds[1:])

    yield from completions((keepers == sizes)[kind_of].astype(float), divided)


def _local_search(task: Task, deadline: Deadline) -> Iterator[Floats]:
    """Let a shrinking random share of the discontented rows switch, from seeded starts."""
    game, random = task.game, np.random.default_rng(task.seed)
    worth = game.payoff.controlled
    for start in range(_LOCAL_STARTS):
        keeps = random.random(len(game)) < (1 - start if start < 2 else random.random())
        for _ in range(200 + 20 * int(np.log2(len(game)))):
            if deadline.passed:
                return
            profile = Profile(game, game.at_shares(keeps))
            switching = np.flatnonzero(profile(worth, own=game.at_shares(~keeps)) > profile(worth))
            if not len(switching):
                yield keeps * game.count
                break
            keeps[random.choice(switching, 1 + len(switching) // 8, replace=False)] ^= True
