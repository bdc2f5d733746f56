"""Turns each polytope into one certified equilibrium, or one set of them.

A pattern puts each user at the lower bound, at the upper bound, or between. Where each marginal payoff has
the sign of a linear function, one pattern's equilibria are a polytope. A profile is certified once it is
checked, on the payoff itself, to be an equilibrium.

The list is complete if every user's linear function is exact, and the mean of each polytope's vertices is
certified. If a function's constant is a rounded zero of the marginal it is not, and is worth giving only if
it shows a set.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from fedrevoke.arrays import Floats
from fedrevoke.intervals import OutOfTimeError
from fedrevoke.models import Why
from fedrevoke.solvers.candidates import Candidate, Listing, Task, polished
from fedrevoke.solvers.candidates.roots import locate
from fedrevoke.solvers.enumeration.patterns.lines import exact, lines_of
from fedrevoke.solvers.enumeration.patterns.polytopes import Point, solutions

# There are 3^n patterns for n users. Each row of the game must be one user.
MAX_ROWS = 8
NAME = "patterns"

# The rest of the time is for the methods that follow, should this one not finish.
_TIME_SHARE = 0.4
# In lengths, each user's own unit of distance: how far Newton's method may move a point to make up for a zero
# of eleven digits.
_ROUNDED_REACH = 1e-9


@np.errstate(all="ignore")
def patterns(task: Task) -> Listing | None:
    """For networks and shared constraints, whose equilibria often form sets."""
    game = task.game
    if not ((not game.is_aggregative or task.moves.constraints) and game.population == len(game) <= MAX_ROWS):
        return None
    if (lines := lines_of(game)) is None:
        return None
    low, high = (_fractions(map(exact, bound)) for bound in (game.d_min, game.d_max))
    try:
        found = solutions(
            [_fractions(line.factors) for line in lines], low, high, task.deadline.share(_TIME_SHARE)
        )
    except OutOfTimeError:
        return None
    is_exact = all(line.is_exact for line in lines)
    if not (is_exact or any(len(vertices) > 1 for vertices in found)):
        return None
    listing = Listing([_candidate(task, sorted(vertices), is_exact) for vertices in found], complete=is_exact)
    if not is_exact:
        listing.note(Why.ROUNDED_ROOTS)
    for candidate in listing.candidates:
        if not candidate.certificate.certified:
            listing.leave_open(candidate.d)
            listing.is_final = False
    return listing


def _candidate(task: Task, vertices: list[Point], is_exact: bool) -> Candidate:
    centre = _floats(sum(column) / len(vertices) for column in zip(*vertices, strict=True))
    candidate = task.judge(centre if is_exact else polished(task.game, centre, _ROUNDED_REACH), NAME)
    if len(vertices) == 1:
        locate(candidate)
    else:
        candidate.screening, candidate.vertices = None, np.array([_floats(vertex) for vertex in vertices])
        members = np.vstack([candidate.vertices, candidate.d])
        candidate.ranges = np.column_stack([members.min(axis=0), members.max(axis=0)])
    return candidate


def _fractions(numbers: Iterable[Any]) -> list[Any]:
    return [fmpq(int(number.p), int(number.q)) for number in numbers]


def _floats(numbers: Iterable[Any]) -> Floats:
    return np.array([float(Fraction(int(number.p), int(number.q))) for number in numbers])
