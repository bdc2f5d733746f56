"""Certifies a profile: gives each user the cheapest proof that applies, and sums the proofs up.

With the others fixed, each proof bounds a user's distance from a best response, and what any move would gain
them. The profile is certified if both are at most the tolerance for everyone, in each user's own
*scale* and *stake* (see `units`). A profile `d` has a choice for each *row*, a group of identical users.

1. Shared constraints narrow each range, and an infinite range is cut where the payoff only falls.
2. Under all-or-nothing revocation the two ends are compared, and that is all.
3. Otherwise users who are pressed against a bound are dropped. Those with a concave payoff get a bracket
   around their peak, and the rest get branch and bound.
4. A user who fails only because double precision is loose gets branch and bound too, at 192 bits.

The Nash gap is the sum of everyone's gains, rounded up.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import Floats, Mask, Rows, blocks, compact, for_blocks, rowwise
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import NEVER, Deadline, OutOfTimeError
from fedrevoke.intervals.precise import UndefinedError, precision
from fedrevoke.intervals.sums import sum_above
from fedrevoke.models import Game, Profile
from fedrevoke.models.arguments import valid_tolerance
from fedrevoke.models.results import TOLERANCE, Certificate, Deviation, Proof
from fedrevoke.solvers.certificate import switches
from fedrevoke.solvers.certificate.admission import SCOPE, playable
from fedrevoke.solvers.certificate.bounds import DeviationBounds
from fedrevoke.solvers.certificate.branching import BestDeviation, BestMove, UnboundedError
from fedrevoke.solvers.certificate.concave import bound_concave
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.certificate.limits import Limits, limits_at
from fedrevoke.solvers.certificate.screening import Screening, screen
from fedrevoke.solvers.certificate.surroundings import Surroundings
from fedrevoke.solvers.certificate.tails import KEEPS_RISING, cut_off, reach_at
from fedrevoke.solvers.certificate.two_point import bound_two_point
from fedrevoke.solvers.certificate.units import RelativeBounds, Units

# A certificate's `problem`, its reason for having no bound, if time ran out.
OUT_OF_TIME = "the time limit passed before every deviation was bounded"

# So many users at most get a second, precise look when rounding alone keeps them from the tolerance.
_SECOND_LOOKS = 5_000
# A search follows only the best few profitable moves, so a large game need not list them all.
_MOVES_KEPT = 1_000
# Arb, the 192-bit arithmetic, works one user at a time, so only this many are tried for a proof that a payoff
# has no value.
_UNDEFINED_TRIES = 100


@dataclass(eq=False)
class Assessment:
    """A profile's certificate and payoffs, and the profitable moves that were found, the best first.

    `screening` says who may not be pressed against a bound. It is kept only for a certified profile, so that
    `enclosure` can prove that a true equilibrium lies close by.
    """

    certificate: Certificate
    payoffs: Floats
    deviations: list[Deviation]
    screening: Screening | None


@dataclass(frozen=True)
class _Measured:
    """Bounds on every user who may want to move, with their distances and gains in their own units."""

    proof: Proof
    bounds: DeviationBounds
    distances: Floats
    gains: Floats
    screening: Screening | None = None


class _NoBoundError(Exception):
    """The message is the certificate's `problem`."""


def check(
    game: Game, d: ArrayLike, *, tolerance: float = TOLERANCE, revocation: str = "partial"
) -> Certificate:
    """The certificate of any profile: how much anyone could gain, and how far they would move.

    It covers every deviation that the constraints allow, and accounts for rounding.
    With `count`, each row's users all play its `d`;
    under all-or-nothing revocation `d` is their average, so that some may keep while the rest revoke.
    """
    game = playable(SCOPE, game, revocation)
    return certify(game, game.profile(d), valid_tolerance(tolerance)).certificate


def certify(
    game: Game,
    d: Floats,
    tolerance: float,
    deadline: Deadline = NEVER,
    limits: Limits | None = None,
) -> Assessment:
    """The certificate of the profile `d`. With `limits`, only the deviations within them count."""
    if game.shared_constraints and limits is None and not game.domain.only_ends:
        if isinstance(found := limits_at(game, d, tolerance), str):
            return Assessment(_unproved(tolerance, found), Profile(game, d).payoffs(), [], None)
        limits = found
    if not game.is_bounded:
        return _with_tails(game, d, tolerance, deadline, limits)
    if game.domain.only_ends and (division := Division.of(game, d)):
        divided = certify(division.game, division.d, tolerance, deadline)
        moves = [division.restated(move) for move in divided.deviations]
        certificate = replace(divided.certificate, deviation=next(iter(moves), None))
        return Assessment(certificate, division.averaged(divided.payoffs), moves, None)
    profile = Profile(game, np.asarray(d))
    payoffs = profile.payoffs()
    try:
        if not np.isfinite(payoffs).all():
            raise _no_bound(game, int(np.isfinite(payoffs).argmin()), "has no finite value at this profile")
        with precision():
            surroundings = Surroundings(limits.narrowing(game) if limits else game, d, deadline)
            if game.domain.only_ends:
                return _summed_up(game, _all_or_nothing(surroundings), tolerance, payoffs)
            return _summed_up(game, _continuous(surroundings, profile, tolerance, limits), tolerance, payoffs)
    except (_NoBoundError, switches.BrokenConstraintError) as reason:
        problem = str(reason)
    except OutOfTimeError:
        problem = OUT_OF_TIME
    return Assessment(_unproved(tolerance, problem), payoffs, [], None)


def _unproved(tolerance: float, problem: str | None, move: Deviation | None = None) -> Certificate:
    return Certificate(math.inf, math.inf, False, Proof.NONE, tolerance, move, problem)


def _with_tails(
    game: Game, d: Floats, tolerance: float, deadline: Deadline, limits: Limits | None
) -> Assessment:
    """Certifies on ranges that are cut where every payoff only falls, if there is such a place."""
    reach, problem = reach_at(limits.narrowing(game) if limits else game, d)
    if math.isinf(reach):
        return Assessment(
            _unproved(tolerance, "a choice or bound is too large to look beyond"),
            Profile(game, d).payoffs(),
            [],
            None,
        )
    within_reach = certify(cut_off(game, reach), d, tolerance, deadline, limits)
    if problem is None or within_reach.certificate.problem:
        return within_reach
    # A move that pays still refutes the profile, but nothing bounds the gain.
    move = within_reach.certificate.deviation
    told = problem if move is None or KEEPS_RISING in problem else None
    return Assessment(_unproved(tolerance, told, move), within_reach.payoffs, within_reach.deviations, None)


def has_no_value(game: Game, d: Floats) -> bool:
    """Whether someone's payoff is proved undefined here, and not merely too large for floating point."""
    surroundings = Surroundings(game, d)
    with precision():
        try:
            for row in np.flatnonzero(~np.isfinite(Profile(game, d).payoffs()))[:_UNDEFINED_TRIES].tolist():
                enclose_precisely([game.payoff.own], surroundings.precise_values(row))
        except UndefinedError:
            return True
    return False


def _all_or_nothing(surroundings: Surroundings) -> _Measured:
    """Step 2. Users whose switch would break a shared constraint are left out."""
    game, d = surroundings.game, surroundings.d
    between = (d != game.d_min) & (d != game.d_max)
    if between.any():
        row = int(between.argmax())
        raise _NoBoundError(f"user {game.users[row]} keeps {d[row]:.6g}, which is neither all nor nothing")
    free = np.flatnonzero(~switches.blocked_users(game, (d == game.d_max).astype(float)))
    parts = (bound_two_point(surroundings, free[block]) for block in blocks(len(free)))
    bounds = DeviationBounds.joined([part[(part.distance > 0) | (part.gain != 0)] for part in parts])
    # Whoever is not content would go the whole way, and gain all that is at stake.
    whole = (bounds.distance > 0).astype(float)
    return _Measured(Proof.EXHAUSTIVE, bounds, whole, whole)


def _continuous(
    surroundings: Surroundings, profile: Profile, tolerance: float, limits: Limits | None
) -> _Measured:
    """Steps 3 and 4."""
    screening = screen(surroundings)
    concave = screening.concave
    parts = for_blocks(len(concave), lambda block: bound_concave(surroundings, concave[block]))
    bounds = DeviationBounds.joined([*parts, _branch_and_bound(surroundings, screening.general)])
    units = Units.of(surroundings, profile, bounds, limits)
    relative = rowwise(len(bounds.rows), Units.relative, units, bounds)
    unclear = rowwise(len(bounds.rows), partial(_is_unclear, profile.d, tolerance), bounds, units, relative)
    if surroundings.game.payoff.kinks:
        # From a kink, an estimated response that is not proved to pay may be the far end of a level side.
        unclear |= (relative.distances > tolerance) & ~(bounds.sure_gain > 0)
    # The others have had branch and bound already.
    unclear[len(concave) :] = False
    if 0 < unclear.sum() <= _SECOND_LOOKS - len(screening.general):
        second_look = _branch_and_bound(surroundings, bounds.rows[unclear])
        bounds = DeviationBounds.joined([bounds[~unclear], second_look])
        relative = Units.of(surroundings, profile, bounds, limits).relative(bounds)
    proof = Proof.CONCAVITY if screening.all_concave else Proof.INTERVAL
    return _Measured(proof, bounds, relative.distances, relative.gains, screening)


def _is_unclear(
    d: Floats, tolerance: float, bounds: DeviationBounds, units: Units, relative: RelativeBounds
) -> Mask:
    """Who may be beyond the tolerance only because double precision is loose.

    That is so if the bound on their distance is slack by over half of what its estimate exceeds the tolerance
    by, or if their gain may be too large but is not proved so.
    """
    estimate, allowed = np.abs(bounds.response - d[compact(bounds.rows)]), tolerance * units.scale
    by_distance = (relative.distances > tolerance) & (bounds.distance - estimate > (estimate - allowed) / 2)
    surely_gains = bounds.sure_gain > tolerance * units.stake
    by_gain = (relative.distances <= tolerance) & (relative.gains > tolerance) & ~surely_gains
    is_unclear: Mask = np.isinf(bounds.gain) | by_distance | by_gain
    return is_unclear


def _branch_and_bound(surroundings: Surroundings, rows: Rows) -> DeviationBounds:
    """Users who are alike, and play alike, share one search."""
    game = surroundings.game
    known: dict[tuple[float, ...], BestMove] = {}
    findings = []
    for row in rows.tolist():
        surroundings.deadline.check()
        key = surroundings.signature_of(row)
        try:
            if key not in known:
                values = surroundings.precise_values(row)
                known[key] = BestDeviation(game.payoff, values, key).find(surroundings.deadline)
        except (UnboundedError, UndefinedError) as reason:
            raise _no_bound(game, row, str(reason) or "has no value at this profile") from None
        findings.append(known[key])
    return DeviationBounds(rows, *np.array(findings).reshape(-1, 4).T)


def _no_bound(game: Game, row: int, reason: str) -> _NoBoundError:
    return _NoBoundError(f"the payoff of user {game.users[row]} {reason}")


def _summed_up(game: Game, measured: _Measured, tolerance: float, payoffs: Floats) -> Assessment:
    bounds, rows = measured.bounds, measured.bounds.rows
    beyond = ~((measured.distances <= tolerance) & (measured.gains <= tolerance))
    movers = np.flatnonzero(beyond & (bounds.sure_gain > 0))
    movers = movers[np.argsort(-bounds.sure_gain[movers], kind="stable")[:_MOVES_KEPT]]
    moves = [
        Deviation(game.users[row], row, float(bounds.response[k]), float(bounds.sure_gain[k]))
        for k, row in zip(movers, rows[movers].tolist(), strict=True)
    ]
    place = compact(rows)
    with np.errstate(over="ignore"):
        gap = float(sum_above(bounds.gain * game.count[place], roundings=1))
    certificate = Certificate(
        nash_gap=gap,
        distance=float((bounds.distance / (game.d_max[place] - game.d_min[place])).max(initial=0)),
        certified=not beyond.any(),
        proof=measured.proof,
        tolerance=tolerance,
        deviation=next(iter(moves), None),
        relative_distance=float(measured.distances.max(initial=0)),
        relative_gain=float(measured.gains.max(initial=0)),
    )
    return Assessment(certificate, payoffs, moves, measured.screening if certificate.certified else None)
