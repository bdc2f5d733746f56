"""Turns candidates into the equilibria and the rejections that a Solution shows.

A *candidate* is a profile with its certificate, which says whether every user is proved to be within the
tolerance of a best response. `listing.Candidate` explains its fields.
"""

from fedrevoke.models.results import Equilibrium, Rejection
from fedrevoke.solvers.candidates.listing import DEGENERATE_RADIUS, Candidate, Listing, Task
from fedrevoke.solvers.candidates.polish import is_stationary
from fedrevoke.solvers.candidates.roots import locate
from fedrevoke.solvers.candidates.stability import is_stable
from fedrevoke.solvers.certificate import OUT_OF_TIME

# A Solution shows at most so many candidates that failed.
_MAX_REJECTIONS = 5


def equilibrium_of(task: Task, candidate: Candidate) -> Equilibrium:
    """A certified candidate with its error bound and stability, and its arrays made read-only.

    `stable` is None for a continuum and under all-or-nothing revocation. It is never True where the Jacobian
    is singular, or where a user may have a second best response.
    """
    locate(candidate)
    game, stable = task.game, None
    if not task.game.domain.only_ends and candidate.ranges is None:
        # A double root, where two equilibria merge, attracts from one side only.
        regular = candidate.error is not None
        stable = False if candidate.double_root else is_stable(game, candidate.d, candidate.movers, regular)
        stable = None if stable and (candidate.degenerate or candidate.may_tie) else stable
    errors = None if candidate.error is None else candidate.error.dense(len(game))
    for array in (candidate.d, candidate.payoffs, errors):
        if array is not None:
            array.flags.writeable = False
    return Equilibrium(
        d=candidate.d,
        payoffs=candidate.payoffs,
        total_data=game.total(candidate.d),
        welfare=game.total(candidate.payoffs),
        certificate=candidate.certificate,
        stable=stable,
        found_by=tuple(sorted(map(str, (*candidate.found_by, *candidate.confirmed_by)))),
        degenerate=candidate.degenerate,
        ranges=candidate.ranges,
        error_bounds=errors,
        confirmed_by=tuple(sorted(candidate.confirmed_by)),
        vertices=candidate.vertices,
        _totals=candidate.totals,
    )


def rejections_of(listing: Listing) -> tuple[Rejection, ...]:
    """The distinct rejected candidates. First-order points come first, since they look like equilibria."""
    rejected = [c for c in listing.candidates if not c.certificate.certified]
    rejected = [c for c in rejected if c.certificate.problem != OUT_OF_TIME]
    stationary = (c for c in rejected if is_stationary(c.game, c.d))
    # A solve that merely stalled is worth showing only when there is nothing better to show.
    stalled = [c for c in rejected if c.movers is not None or not (listing.certified() or listing.complete)]
    kept: list[Candidate] = []
    for candidate in (*stationary, *sorted(stalled, key=lambda c: c.certificate.nash_gap)):
        if len(kept) < _MAX_REJECTIONS and all(k.distance_to(candidate.d) > DEGENERATE_RADIUS for k in kept):
            kept.append(candidate)
    return tuple(Rejection(c.d, c.certificate, str(c.found_by[0])) for c in kept)
