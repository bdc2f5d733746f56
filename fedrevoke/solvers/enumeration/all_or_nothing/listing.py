"""Every pure all-or-nothing equilibrium, or as many as time and room allow; if there is none, a mixed one.

Each user keeps all or revokes all. A row is a group of identical users, so a profile says how many of each
row keep. `search` excludes profiles by bounds, and the certificate then checks each survivor for a user who
gains by switching. The list is complete if the search was exhausted, and each survivor was accepted or
refuted.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from fedrevoke.arrays import Floats, Rows
from fedrevoke.models import Game, Reason, Why
from fedrevoke.solvers.candidates import Candidate, Listing, Task
from fedrevoke.solvers.candidates.singularities import find_singularity
from fedrevoke.solvers.certificate import has_no_value
from fedrevoke.solvers.certificate.switches import BROKEN, unmeetable_constraint
from fedrevoke.solvers.enumeration.all_or_nothing.gains import gains_of
from fedrevoke.solvers.enumeration.all_or_nothing.local_search import resting_points
from fedrevoke.solvers.enumeration.all_or_nothing.mixed import mixed_equilibrium
from fedrevoke.solvers.enumeration.all_or_nothing.neighbourhoods import NeighbourSums
from fedrevoke.solvers.enumeration.all_or_nothing.search import Keepers

NAME = "enumeration"
# A list stops at `MAX_LISTED` equilibria, or in a large game at `_MAX_LISTED_NUMBERS` numbers, but has room
# for `_ALWAYS_LISTED`.
MAX_LISTED, _MAX_LISTED_NUMBERS, _ALWAYS_LISTED = 1_000, 10_000_000, 5
# Beyond this many rows, looking for identical users or for a payoff without a value takes too long.
_MANY_ROWS = 200_000
# The rest of the time is for the local search, should this one not finish.
_SEARCH_SHARE = 0.8


@np.errstate(all="ignore")
def all_or_nothing(task: Task) -> Listing | None:
    if not task.game.domain.only_ends:
        return None
    if constraint := unmeetable_constraint(task.game):
        return Listing([], complete=True, reasons=[Reason(Why.NEVER_MET, (constraint,))])
    game, found = task.game, _Collection(task)
    listing, (merged, merged_row) = found.listing, _merged(game)
    neighbourhoods = None if game.is_aggregative else NeighbourSums(game)
    keepers = Keepers(gains_of(merged), merged.count, task.deadline.share(_SEARCH_SHARE), neighbourhoods)
    found.add((_assignments(survivor, merged_row) for survivor in keepers.survivors()), NAME)
    listing.complete = keepers.search.is_exhausted
    if not (listing.complete or found.is_full):
        found.add(([guess] for guess in resting_points(game, task.seed, task.deadline)), "local search")
        listing.note(Why.SEARCH_STOPPED)
    if found.objections:
        listing.complete = False
        listing.note(Why.UNDECIDED_PROFILES, len(found.objections), found.objections[0])
    if game.constraints:
        listing.note(Why.ALLOWED_SWITCHES)
    if not listing.candidates and len(game) <= _MANY_ROWS:
        find_singularity(game)
    if listing.complete and not listing.candidates:
        listing.mixed = mixed_equilibrium(task, listing)
    return listing


class _Collection:
    """The equilibria so far, and the certificate's `objections` to profiles that it could not decide."""

    def __init__(self, task: Task) -> None:
        self.task, self.listing = task, Listing([], complete=False)
        self.objections: list[str] = []
        self.is_full = False
        self._room = int(np.clip(_MAX_LISTED_NUMBERS // len(task.game), _ALWAYS_LISTED, MAX_LISTED))
        self._seen: set[bytes] = set()

    def add(self, families: Iterable[Iterable[Floats]], found_by: str) -> None:
        """Each family holds keepers per row that differ only by swapping identical users."""
        game = self.task.game
        for family in families:
            for keepers in family:
                key = (np.packbits(keepers > 0) if game.count.max() == 1 else keepers).tobytes()
                if key in self._seen:
                    break
                self._seen.add(key)
                candidate = self.task.judge(game.at_shares(keepers / game.count), found_by)
                is_certified = candidate.certificate.certified
                if is_certified and len(self.listing.candidates) == self._room:
                    self.listing.note(Why.LIST_CAPPED, self._room)
                    self.is_full = True
                elif is_certified:
                    self.listing.candidates.append(candidate)
                elif not _is_refuted(candidate):
                    self.objections.append(candidate.certificate.objection)
                if self.is_full or self.task.deadline.passed:
                    return
                if not is_certified:
                    # By symmetry the rest of the family fares the same.
                    break


def _is_refuted(candidate: Candidate) -> bool:
    is_broken = (candidate.certificate.problem or "").startswith(BROKEN)
    return bool(candidate.deviations) or is_broken or has_no_value(candidate.game, candidate.d)


def _merged(game: Game) -> tuple[Game, Rows | None]:
    """Identical users as one row, and each user's row. The search then asks how many keep, and not which."""
    if game.population != len(game) or len(game) > _MANY_ROWS:
        return game, None
    if not game.is_aggregative or "count" in game.rules.parameters:
        return game, None
    names = [name for name in game.parameters if name != "count"]
    table = np.column_stack([game.parameters[name] for name in names])
    # Sorting one number a user is much quicker than sorting rows, and mostly shows that all differ.
    if len(np.unique(table @ np.linspace(1, 2, len(names)))) == len(game):
        return game, None
    distinct, kind_of, count = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    parameters = dict(zip(names, distinct.T, strict=True)) | {"count": count}
    return game.with_rows(parameters), kind_of.reshape(-1)


def _assignments(keepers: Floats, kind_of: Rows | None) -> Iterator[Floats]:
    """Every way to choose which of the identical users keep. `kind_of` is each user's row from `_merged`."""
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
