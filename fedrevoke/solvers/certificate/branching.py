"""The general proof: branch and bound over one user's whole range, in Arb's interval arithmetic.

Let u(y) be the user's payoff from the choice y with everyone else fixed, and d their present choice. The
range is cut into pieces. On a piece Y with middle m, the mean value theorem gives

    u(Y) <= u(m) + u'(Y)*(Y - m),   where u'(Y) lies in u'(m) + u''(Y)*(Y - m).

A piece is dropped if that ceiling is below the best value found so far. If u is monotone or convex on it, its
peak is at an end. If u is concave on it, bisection on the sign of u' brackets the peak. Any other piece is
halved, the most promising first, until it is as narrow as floats allow.

Then the highest ceiling, less u(d), bounds what the user can gain. Every best response lies in one of the
peaks whose ceiling reaches the best value, which bounds its distance from d.

In the code u is `payoff.controlled`, the payoff without the parts that the user cannot change. u' is its
`marginal` and u'' its `curvature`. Arb works at 192 bits.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy

from fedrevoke.formula import Payoff, is_smooth, stays_real
from fedrevoke.formula.precise import enclose_precisely
from fedrevoke.intervals import Deadline, Search
from fedrevoke.intervals.precise import BITS, Precise, UndefinedError
from fedrevoke.intervals.rounding import last_places, next_above
from fedrevoke.solvers.certificate.bounds import NEGLIGIBLE
from fedrevoke.solvers.certificate.surroundings import Signature

# A few seconds' work. A payoff that needs more pieces is reported as not bounded.
MAX_PIECES = 20_000
# A piece this narrow for its size has too few floats in it to be worth halving.
_NARROWEST = last_places(1.0, 16)
# Two peaks count as equally high when they differ by less than `_TIE` of the payoff's change over a short
# move: `_SHORT_MOVE` of the user's choice, or of its distance from the highest peak. Else no exact tie could
# be settled.
_TIE, _SHORT_MOVE = 1e-9, 1e-3
# A tie also allows `_TIE_WIDTHS` times the rounding of u(d): its interval's width, plus `_PRECISION` of u(d).
_TIE_WIDTHS, _PRECISION = 4, 2.0 ** (4 - BITS)
# The choice d is usually this near its peak, for its size, so the bisection probes there first.
_FIRST_PROBE = 1e-12
# The search for a point where the marginal has a sign lengthens its step by this factor.
_GROWTH = 16


class UnboundedError(Exception):
    """No bound on the user's gain could be had; the message says why."""


def _no_value(at: float) -> UnboundedError:
    return UnboundedError(f"has no value at d = {at:.6g}")


class BestMove(NamedTuple):
    """The user has a best response within `distance`, and gains at most `gain` by any move.

    `response` is the best choice found, and `sure_gain` the least that moving there gains.
    """

    distance: float
    gain: float
    response: float
    sure_gain: float


class _Peak(NamedTuple):
    """A piece that holds a strategy worth at least `value.lo`, and none worth more than `value.hi`."""

    left: float
    right: float
    value: Precise

    def farthest_from(self, choice: float) -> float:
        return max(choice - self.left, self.right - choice)


class _Piece(NamedTuple):
    """`promise` is about the most that a move into it may gain."""

    left: float
    right: float
    promise: float


def _halves(piece: _Piece) -> list[_Piece]:
    middle = piece.left + (piece.right - piece.left) / 2
    return [piece._replace(left=middle), piece._replace(right=middle)]


class BestDeviation:
    """The search for one user, whose parameters and sums (totals over the others) lie in `values`.

    `user` starts with their d, d_min and d_max.

    With `ties`, the distance found is to the nearest peak that ties with the highest. Without, it covers
    every choice that may be best. `now` encloses u(d), and `best` the highest value found, at `response`.
    `ceiling` is an upper bound on u over all settled pieces.
    """

    def __init__(
        self, payoff: Payoff, values: Mapping[str, Precise], user: Signature, ties: bool = True
    ) -> None:
        self.payoff, self.values, self.ties = payoff, values, ties
        self.d, self.low, self.high = user[:3]
        now = self._value_at(self.d)
        if now is None:
            raise _no_value(self.d)
        self.now = now
        self.best, self.response = now, self.d
        self.ceiling = now.hi
        self.peaks: list[_Peak] = []
        self.tie = self._tie(abs(self.d))

    def find(self, deadline: Deadline) -> BestMove:
        self._peak_at(self.low)
        self._peak_at(self.high)
        search = Search(
            self._examine, _halves, deadline, lambda piece, _: -piece.promise, max_work=MAX_PIECES
        )
        # Each piece is settled or halved, so there are no leaves.
        list(search.leaves([_Piece(self.low, self.high, 0.0)]))
        if search.is_exhausted:
            return self._finding()
        deadline.check()
        if self.best.lo > self.now.hi:
            return BestMove(self.high - self.low, math.inf, self.response, (self.best - self.now).floats()[0])
        raise UnboundedError(f"could not be bounded in {MAX_PIECES:,} pieces")

    def _examine(self, part: _Piece) -> _Piece | None:
        """Settle a piece, or return it with what it may gain if it must be split."""
        left, right, _ = part
        piece = {**self.values, "d": Precise.between(left, right)}
        middle = left + (right - left) / 2
        centre = self._try(middle)
        try:
            (value,) = enclose_precisely([self.payoff.controlled], piece)
            smooth = is_smooth(self.payoff.own, enclose_precisely, piece, open_in_d=True)
            real = smooth or stays_real(self.payoff.own, enclose_precisely, piece)
        except UndefinedError:
            raise _no_value(middle) from None
        ceiling = value.hi
        # An enclosure says nothing of points where the payoff has no value, so those must not be dropped.
        if real and ceiling < self.best.lo:
            return None
        if smooth and centre:
            slope, curvature = self._on(left, right, self.payoff.marginal, self.payoff.curvature)
            offset = piece["d"] - Precise.point(middle)
            (central,) = self._on(middle, middle, self.payoff.marginal)
            taylor = central + curvature * offset
            slope = Precise(max(slope.lo, taylor.lo), min(slope.hi, taylor.hi))
            ceiling = min(ceiling, (centre + slope * offset).hi)
            if ceiling < self.best.lo or self._settle_by_shape(left, right, slope, curvature):
                return None
        if self._is_narrow(left, right):
            self._record(_Peak(left, right, Precise(centre.lo if centre else value.lo, ceiling)))
            return None
        if real and self.ties and ceiling <= self.best.lo + self.tie / 2:
            self.ceiling = max(self.ceiling, ceiling)
            return None
        return _Piece(left, right, float(ceiling - self.now.lo) if ceiling.is_finite() else math.inf)

    def _settle_by_shape(self, left: float, right: float, slope: Precise, curvature: Precise) -> bool:
        """Records the piece's peak if it is monotone, convex or concave, and says whether it did."""
        if slope.lo >= 0 or slope.hi <= 0 or curvature.lo >= 0:
            ends = [right] if slope.lo >= 0 else [left] if slope.hi <= 0 else [left, right]
            return all(self._peak_at(end) for end in ends)
        return bool(curvature.hi <= 0) and self._settle_concave(left, right)

    def _settle_concave(self, left: float, right: float) -> bool:
        ends = left, right
        left, right = self._bracket(left, right)
        middle = left + (right - left) / 2
        centre = self._try(middle)
        if centre is None:
            return False
        (slope,) = self._on(middle, middle, self.payoff.marginal)
        ceiling = (centre + slope * (Precise.between(left, right) - Precise.point(middle))).hi
        at_ends = [self._try(end) for end in (left, right) if end in ends]
        floor = max([centre.lo, *(value.lo for value in at_ends if value)])
        self._record(_Peak(left, right, Precise(floor, ceiling)))
        return True

    def _bracket(self, left: float, right: float) -> tuple[float, float]:
        """A part of a concave piece that holds its peak, as narrow as the marginal's sign can make it."""
        beside = max(abs(self.d) * _FIRST_PROBE, NEGLIGIBLE * (self.high - self.low) / 2)
        guesses = [self.d - beside, self.d + beside]
        while not self._is_narrow(left, right):
            probe = guesses.pop() if guesses else left + (right - left) / 2
            if not left < probe < right:
                continue
            (slope,) = self._on(probe, probe, self.payoff.marginal)
            if slope.lo < 0 < slope.hi:
                return self._where_signed(probe, left), self._where_signed(probe, right)
            left, right = (probe, right) if slope.lo >= 0 else (left, probe)
        return left, right

    def _where_signed(self, start: float, end: float) -> float:
        """A point towards `end` at which the marginal surely points back, or else `end`."""
        step = math.copysign(max(_NARROWEST * abs(start), NEGLIGIBLE * abs(end - start)), end - start)
        while abs(step) < abs(end - start) / 2:
            (slope,) = self._on(start + step, start + step, self.payoff.marginal)
            if slope.hi <= 0 if step > 0 else slope.lo >= 0:
                return start + step
            step *= _GROWTH
        return end

    def _finding(self) -> BestMove:
        if not self.ceiling.is_finite():
            peak = next(peak for peak in self.peaks if not peak.value.hi.is_finite())
            raise UnboundedError(f"has no upper bound near d = {peak.left:.6g}")
        # The peak that holds the highest value is a best response, whatever its bounds' width.
        rivals = [peak for peak in self.peaks if peak.value.hi >= self.best.lo]
        # Each of these is a distance within which a best response lies, so the least of them is taken.
        distances = [max([abs(self.d - self.response), *(peak.farthest_from(self.d) for peak in rivals)])]
        if self.ties:
            highest = max(self.peaks, key=lambda peak: peak.value.hi, default=None)
            tie = max(self.tie, self._tie(abs(highest.left - self.d) if highest else 0))
            tied = (peak for peak in self.peaks if peak.value.lo + tie >= self.ceiling)
            distances += [peak.farthest_from(self.d) for peak in tied]
            if self.now.hi >= self.ceiling:
                distances.append(0.0)
        gain = (Precise(self.ceiling, self.ceiling) - self.now).floats()[1]
        distance = float(next_above(min(distances))) if min(distances) else 0.0
        return BestMove(distance, gain, self.response, (self.best - self.now).floats()[0])

    def _is_narrow(self, left: float, right: float) -> bool:
        size = max(abs(left), abs(right), abs(self.d))
        return right - left <= max(_NARROWEST * size, NEGLIGIBLE * (self.high - self.low))

    def _tie(self, size: float) -> Any:
        """The difference in payoff below which two peaks tie, where choices have this size."""
        moves = (self.d - _SHORT_MOVE * size, self.d + _SHORT_MOVE * size)
        nearby = [self._value_at(y) for y in moves if self.low < y < self.high]
        changes = [abs(value.lo - self.now.lo) for value in nearby if value]
        rounding = self.now.hi - self.now.lo + abs(self.now.hi) * _PRECISION
        return (_TIE * min(changes, default=0) + _TIE_WIDTHS * rounding).lower()

    def _peak_at(self, y: float) -> bool:
        value = self._try(y)
        if value:
            self._record(_Peak(y, y, value))
        return value is not None

    def _record(self, peak: _Peak) -> None:
        self.peaks.append(peak)
        self.ceiling = max(self.ceiling, peak.value.hi)

    def _try(self, y: float) -> Precise | None:
        """The payoff at `y`, remembered if it is the best so far. A single undefined point is passed over."""
        value = self._value_at(y)
        if value and value.lo > self.best.lo:
            self.best, self.response = value, y
            self.ceiling = max(self.ceiling, value.hi)
        return value

    def _value_at(self, y: float) -> Precise | None:
        try:
            (value,) = self._on(y, y, self.payoff.controlled)
        except UndefinedError:
            return None
        return value if value.is_finite else None

    def _on(self, left: float, right: float, *expressions: sympy.Expr) -> list[Precise]:
        return enclose_precisely(expressions, {**self.values, "d": Precise.between(left, right)})
