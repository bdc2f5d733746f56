"""Gives each user the cheapest proof that applies, and sums the proofs up."""

import heapq
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fedrevoke.arrays import ULP, Floats, Rows, blocks
from fedrevoke.errors import choice
from fedrevoke.models.arguments import require_game, valid_tolerance
from fedrevoke.models.game import Game
from fedrevoke.models.profiles import Profile
from fedrevoke.models.results import TOLERANCE, Certificate, Deviation, Proof, Revocation
from fedrevoke.solvers.certificate.bounds import Bounds
from fedrevoke.solvers.certificate.branching import BestDeviation, Finding, UnboundedError
from fedrevoke.solvers.certificate.concave import bound_concave, screen
from fedrevoke.solvers.certificate.division import Division
from fedrevoke.solvers.certificate.surroundings import Surroundings
from fedrevoke.solvers.certificate.two_point import bound_two_point
from fedrevoke.symbolic.precise import UndefinedError, enclose_precisely, precision

# So many users at most get a second, precise look when rounding alone keeps them from the tolerance.
_SECOND_LOOKS = 5_000


def check(
    game: Game, d: ArrayLike, *, tolerance: float = TOLERANCE, revocation: str = "partial"
) -> Certificate:
    """The certificate of any profile: how much anyone could gain, and how far they would move.

    It covers every deviation and accounts for rounding. With `count`, each row's users all play its `d`;
    under all-or-nothing revocation `d` is their average, so that some may keep while the rest revoke.
    """
    require_game(game)
    regime = choice(Revocation, revocation, "revocation")
    return certify(game, game.profile(d), valid_tolerance(tolerance), regime)[0]


def certify(
    game: Game, d: Floats, tolerance: float, regime: Revocation = Revocation.PARTIAL
) -> tuple[Certificate, Floats, list[Deviation]]:
    """The certificate, the payoffs, and the profitable moves found, the best first."""
    if regime is Revocation.ALL_OR_NOTHING and (division := Division.of(game, d)):
        certificate, payoffs, moves = certify(division.game, division.d, tolerance, regime)
        moves = [division.restated(move) for move in moves]
        return replace(certificate, deviation=next(iter(moves), None)), division.averaged(payoffs), moves
    payoffs = Profile(game, np.asarray(d)).payoffs()
    tally = _Tally(game, tolerance)
    valueless = ~np.isfinite(payoffs)
    with precision():
        if valueless.any():
            tally.fail(int(valueless.argmax()), "has no finite value at this profile")
        elif regime is Revocation.ALL_OR_NOTHING:
            _two_point(Surroundings(game, d), tally)
        else:
            _continuous(Surroundings(game, d), tally)
    return tally.certificate(), payoffs, tally.best_moves()


def has_no_value(game: Game, d: Floats) -> bool:
    """Whether someone's payoff is proved undefined here, and not merely too large for floating point."""
    surroundings = Surroundings(game, d)
    with precision():
        try:
            for row in np.flatnonzero(~np.isfinite(Profile(game, d).payoffs()))[:100].tolist():
                enclose_precisely([game.payoff.own], surroundings.precise_values(row))
        except UndefinedError:
            return True
    return False


def _two_point(surroundings: Surroundings, tally: "_Tally") -> None:
    game, d = surroundings.game, surroundings.d
    between = (d != game.d_min) & (d != game.d_max)
    if between.any():
        row = int(between.argmax())
        tally.problem = f"user {game.users[row]} keeps {d[row]:.6g}, which is neither all nor nothing"
        return
    tally.proof = Proof.EXHAUSTIVE
    for block in blocks(len(game)):
        tally.add(bound_two_point(surroundings, np.arange(block.start, block.stop)))


def _continuous(surroundings: Surroundings, tally: "_Tally") -> None:
    game = surroundings.game
    concave, general, all_concave = screen(surroundings)
    tally.proof = Proof.CONCAVITY if all_concave else Proof.INTERVAL
    for block in blocks(len(concave)):
        bounds = bound_concave(surroundings, concave[block])
        allowed = tally.tolerance * (game.d_max[bounds.rows] - game.d_min[bounds.rows])
        off = np.abs(bounds.response - surroundings.d[bounds.rows])
        unclear = np.isinf(bounds.gain) | ((bounds.way > allowed) & (bounds.way - off > (off - allowed) / 2))
        if len(general) + unclear.sum() > _SECOND_LOOKS:
            unclear[:] = False
        general = np.concatenate([general, bounds.rows[unclear]])
        tally.add(Bounds(*(column[~unclear] for column in vars(bounds).values())))
    _branch_and_bound(surroundings, general, tally)


def _branch_and_bound(surroundings: Surroundings, rows: Rows, tally: "_Tally") -> None:
    game = surroundings.game
    known: dict[tuple[float, ...], Finding] = {}
    findings = []
    for row in rows.tolist():
        key = surroundings.kind_of(row)
        try:
            if key not in known:
                d, low, high = key[:3]
                known[key] = BestDeviation(game.payoff, surroundings.precise_values(row), low, high, d).find()
        except (UnboundedError, UndefinedError) as reason:
            tally.fail(row, str(reason) or "has no value at this profile")
            return
        findings.append(tuple(vars(known[key]).values()))
    if findings:
        tally.add(Bounds(rows, *np.array(findings).T))


class _Tally:
    _MOVES_KEPT = 1_000

    def __init__(self, game: Game, tolerance: float) -> None:
        self.game, self.tolerance = game, tolerance
        self.gap = self.distance = 0.0
        self.proof = Proof.NONE
        self.problem: str | None = None
        self._moves: list[tuple[float, int, float]] = []

    def add(self, bounds: Bounds) -> None:
        rows = bounds.rows
        distances = bounds.way / (self.game.d_max[rows] - self.game.d_min[rows])
        self.distance = max(self.distance, float(distances.max(initial=0)))
        self.gap += float((bounds.gain * self.game.count[rows]).sum()) * (1 + 2 * ULP * len(rows))
        movers = np.flatnonzero((distances > self.tolerance) & (bounds.sure_gain > 0))
        for k in movers[np.argsort(-bounds.sure_gain[movers])[: self._MOVES_KEPT]]:
            self._moves.append((float(bounds.sure_gain[k]), int(rows[k]), float(bounds.response[k])))

    def fail(self, row: int, reason: str) -> None:
        self.problem = f"the payoff of user {self.game.users[row]} {reason}"

    def best_moves(self) -> list[Deviation]:
        best = heapq.nlargest(self._MOVES_KEPT, self._moves, key=lambda move: move[0])
        return [Deviation(self.game.users[row], row, to, gain) for gain, row, to in best]

    def certificate(self) -> Certificate:
        deviation = next(iter(self.best_moves()), None)
        if self.problem:
            return Certificate(math.inf, math.inf, False, Proof.NONE, self.tolerance, deviation, self.problem)
        certified = self.distance <= self.tolerance
        return Certificate(self.gap, self.distance, certified, self.proof, self.tolerance, deviation)
