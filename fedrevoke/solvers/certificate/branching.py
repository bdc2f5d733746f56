"""The general proof: interval branch and bound over one user's whole range, in Arb's arithmetic."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from fedrevoke.symbolic.guards import is_smooth, stays_real
from fedrevoke.symbolic.payoff import Payoff
from fedrevoke.symbolic.precise import Precise, UndefinedError, enclose_precisely

MAX_PIECES = 20_000
_NARROWEST = 2.0**-48
# Two peaks count as equally high when they differ by less than this share of the payoff's change over a
# thousandth of the range. Without it an exact tie could never be settled.
_TIE = 1e-9


class UnboundedError(Exception):
    """No bound on the user's gain could be had; the message says why."""


class NoValueError(UnboundedError):
    def __init__(self, at: float) -> None:
        super().__init__(f"has no value at d = {at:.6g}")
        self.at = at


@dataclass(frozen=True)
class Finding:
    way: float
    gain: float
    response: float
    sure_gain: float


@dataclass(frozen=True)
class _Peak:
    """A piece that holds a strategy worth at least `value.lo`, and none worth more than `value.hi`."""

    left: float
    right: float
    value: Precise


class BestDeviation:
    def __init__(
        self, payoff: Payoff, values: Mapping[str, Precise], low: float, high: float, d: float
    ) -> None:
        self.payoff, self.values = payoff, values
        self.low, self.high, self.d = low, high, d
        now = self._value_at(d)
        if now is None:
            raise NoValueError(d)
        self.now = now
        self.best, self.response = now, d
        self.ceiling = now.hi
        self.peaks: list[_Peak] = []
        self.narrowest = max((high - low) * _NARROWEST, 2 * math.ulp(max(abs(low), abs(high))))
        nearby = [self._try(y) for y in (d - (high - low) / 1e3, d + (high - low) / 1e3) if low < y < high]
        changes = [abs(float(value.lo - now.lo)) for value in nearby if value]
        self.tie = _TIE * min(changes, default=0) + 4 * float(now.hi - now.lo)

    def find(self) -> Finding:
        self._peak_at(self.low)
        self._peak_at(self.high)
        queue = [(0.0, self.low, self.high)]
        for _ in range(MAX_PIECES):
            if not queue:
                return self._finding()
            _, left, right = heapq.heappop(queue)
            ceiling = self._examine(left, right)
            if ceiling is not None:
                middle = left + (right - left) / 2
                priority = -float(ceiling - self.now.lo) if ceiling.is_finite() else -math.inf
                heapq.heappush(queue, (priority, left, middle))
                heapq.heappush(queue, (priority, middle, right))
        if self.best.lo > self.now.hi:
            return Finding(self.high - self.low, math.inf, self.response, (self.best - self.now).floats()[0])
        raise UnboundedError(f"could not be bounded in {MAX_PIECES:,} pieces")

    def _examine(self, left: float, right: float) -> Any:
        """Settle a piece, or return a ceiling on its payoff if it must be split."""
        piece = {**self.values, "d": Precise.between(left, right)}
        middle = left + (right - left) / 2
        centre = self._try(middle)
        try:
            (value,) = enclose_precisely([self.payoff.own], piece)
            smooth = is_smooth(self.payoff.own, enclose_precisely, piece, open_in_d=True)
            real = smooth or stays_real(self.payoff.own, enclose_precisely, piece)
        except UndefinedError:
            raise NoValueError(middle) from None
        ceiling = value.hi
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
        if right - left <= self.narrowest:
            self._record(_Peak(left, right, Precise(centre.lo if centre else value.lo, ceiling)))
            return None
        if real and ceiling <= self.best.lo + self.tie / 2:
            self.ceiling = max(self.ceiling, ceiling)
            return None
        return ceiling

    def _settle_by_shape(self, left: float, right: float, slope: Precise, curvature: Precise) -> bool:
        if slope.lo >= 0 or slope.hi <= 0 or curvature.lo >= 0:
            ends = [right] if slope.lo >= 0 else [left] if slope.hi <= 0 else [left, right]
            values = [self._try(end) for end in ends]
            self.ceiling = max([self.ceiling, *(value.hi for value in values if value)])
            return all(values)
        return bool(curvature.hi <= 0) and self._settle_concave(left, right)

    def _settle_concave(self, left: float, right: float) -> bool:
        ends = left, right
        guesses = [self.d + sign * (self.high - self.low) * 1e-12 for sign in (-1, 1)]
        while right - left > self.narrowest:
            probe = guesses.pop() if guesses else left + (right - left) / 2
            if not left < probe < right:
                continue
            (slope,) = self._on(probe, probe, self.payoff.marginal)
            if slope.lo < 0 < slope.hi:
                break
            left, right = (probe, right) if slope.lo >= 0 else (left, probe)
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

    def _finding(self) -> Finding:
        if not self.ceiling.is_finite():
            peak = next(peak for peak in self.peaks if not peak.value.hi.is_finite())
            raise UnboundedError(f"has no upper bound near d = {peak.left:.6g}")
        # The peak that holds the highest value is a best response, whatever its bounds' width.
        rivals = [peak for peak in self.peaks if peak.value.hi >= self.best.lo]
        ways = [max(self.d - p.left, p.right - self.d) for p in rivals]
        ways = [max([*ways, abs(self.d - self.response)])]
        for peak in self.peaks:
            if peak.value.lo + self.tie >= self.ceiling:
                ways.append(max(self.d - peak.left, peak.right - self.d))
        if self.now.hi >= self.ceiling:
            ways.append(0.0)
        gain = (Precise(self.ceiling, self.ceiling) - self.now).floats()[1]
        way = math.nextafter(min(ways), math.inf) if min(ways) else 0.0
        return Finding(way, gain, self.response, (self.best - self.now).floats()[0])

    def _peak_at(self, y: float) -> None:
        value = self._try(y)
        if value:
            self._record(_Peak(y, y, value))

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
            (value,) = self._on(y, y, self.payoff.own)
        except UndefinedError:
            return None
        return value if value.is_finite else None

    def _on(self, left: float, right: float, *expressions: sympy.Expr) -> list[Precise]:
        return enclose_precisely(expressions, {**self.values, "d": Precise.between(left, right)})
