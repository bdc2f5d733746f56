"""More equilibria for a list that is not proved complete: those that an NLP solver's descent would miss.

Newton's method finds unstable equilibria as readily as stable ones, and one often lies between two others. A
point is kept only if its certificate shows every user at a best response, down to rounding. A *corner* is a
profile with each *row*, a group of identical users, at one end of its range.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise, product

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.solvers.candidates.continua import follow, stretch
from fedrevoke.solvers.candidates.listing import Candidate, Listing, Task
from fedrevoke.solvers.candidates.polish import is_stationary, polished
from fedrevoke.solvers.candidates.roots import are_one, locate

# What `found_by` calls this method.
NAME = "newton"

# Up to so many rows all corners are tried, and beyond that only the lowest and the highest.
_ALL_CORNERS = 6
# `_RANDOM_POINTS` are tried in a game of at most `_SMALL` rows. Among more, they would all be alike.
_RANDOM_POINTS, _SMALL = 16, 300
# The shares of the way from one listed equilibrium to the next at which Newton's method starts.
_BETWEEN = (0.5, 0.25, 0.75, 0.1, 0.9)
# At most so many equilibria are added, and guesses are made between at most so many listed ones.
_MAX_ADDED = 64
# In lengths, each user's own unit of distance: a point this close to a listed one is that one again.
_SAME_POINT = 1e-12
# A new equilibrium is compared with so many of the nearest entries, since each comparison costs certificates.
_COMPARED = 3


def add_guesses(task: Task, listing: Listing, points: Iterable[Floats] = ()) -> None:
    """Add the equilibria at the corners, and what Newton's method reaches from these points and others."""
    spans, room = task.game.domain.spans, len(listing.candidates) + _MAX_ADDED
    for point, needs_newton in _guesses(task, listing, points):
        if task.deadline.passed or len(listing.candidates) >= room:
            return
        d = polished(task.game, point, 1.0, None, task.deadline, spans) if needs_newton else point
        is_new = all(c.distance_to(d) > _SAME_POINT or c.ranges is not None for c in listing.candidates)
        if is_new and is_stationary(task.game, d) and (candidate := task.judge(d, NAME)).is_exact:
            locate(candidate)
            add_new(task, listing, candidate)


def add_new(task: Task, listing: Listing, candidate: Candidate) -> Candidate:
    """Add an equilibrium that has been through `locate`, with the continuum that it lies on.

    Returns the listed candidate that stands for it. If that is a continuum that was only followed, it absorbs
    the listed points within its ranges that have no error bound.
    """
    nearest = sorted(listing.certified(), key=lambda c: c.distance_to(candidate.d))[:_COMPARED]
    if twin := next((c for c in nearest if are_one(task, c, candidate)), None):
        stretch(twin, candidate)
        entry = twin
    else:
        follow(task, candidate)
        listing.candidates.append(entry := candidate)
    if entry.ranges is not None and not entry.totals and entry.vertices is None:
        loose = (c for c in listing.certified() if c.error is None and c.ranges is None)
        members = [c for c in loose if entry.distance_to(c.d) <= task.tolerance]
        listing.candidates = [c for c in listing.candidates if c not in members]
    return entry


def _guesses(task: Task, listing: Listing, points: Iterable[Floats]) -> Iterator[tuple[Floats, bool]]:
    """Each point, and whether Newton's method should start from it rather than take it as it is."""
    game, random = task.game, np.random.default_rng(task.seed)
    for corner in product((0.0, 1.0), repeat=len(game) if len(game) <= _ALL_CORNERS else 1):
        yield game.at_shares(corner), False
    yield from ((point, True) for point in points)
    for _ in range(_RANDOM_POINTS if len(game) <= _SMALL else 0):
        yield game.at_shares(random.uniform(size=len(game))), True
    for one, other in pairwise([candidate.d for candidate in listing.in_order()[:_MAX_ADDED]]):
        yield from ((one + share * (other - one), True) for share in _BETWEEN)
