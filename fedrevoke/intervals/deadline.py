"""A time limit that several steps share."""

import math
import time
from copy import copy

from fedrevoke.errors import InputError, is_number

TIME_LIMIT = 120.0


def valid_seconds(seconds: float) -> float:
    if not (is_number(seconds) and seconds > 0):
        raise InputError(f"The time limit is {seconds!r:.40}; it must be a number of seconds above 0.")
    return float(seconds)


class OutOfTimeError(Exception):
    """Unwinds a step that has nothing to show before its end. It never reaches a caller of the library."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + valid_seconds(seconds)

    @property
    def remaining(self) -> float:
        """Never zero or infinite, so that it can be handed to any solver."""
        return min(max(self._end - time.monotonic(), 0.01), 1e6)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTimeError

    def share(self, fraction: float) -> "Deadline":
        """A deadline for one step, which leaves the rest of the time to the steps after it."""
        step = copy(self)
        if not (math.isinf(self._end) or self.passed):
            step._end -= (self._end - time.monotonic()) * (1 - fraction)
        return step

    def overrun(self, seconds: float) -> "Deadline":
        """A deadline that comes so much later."""
        later = copy(self)
        later._end += seconds
        return later

    def within(self, seconds: float) -> "Deadline":
        """This deadline, or so many seconds from now if that is sooner."""
        sooner = copy(self)
        sooner._end = min(self._end, time.monotonic() + seconds)
        return sooner


NEVER = Deadline(math.inf)
