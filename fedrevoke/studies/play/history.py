"""Profiles in order, and how play ends."""

from enum import StrEnum

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals.rounding import last_places
from fedrevoke.models import Profile, lengths
from fedrevoke.solvers.candidates import Task
from fedrevoke.studies.play.half_lines import RUNAWAY, finite_around

# How many numbers a play may store, which is 800 MB.
MAX_STORED = 100_000_000
# A move up to this size is rest, and a profile this near an earlier one is a return. See `_difference`.
_AT_REST = 1e-11
_RETURN = 1e-9
# A dying oscillation also comes back, so a return must be within this share of the last move.
_RETURN_PER_MOVE = 1e-6
# Below this share of a range, a difference is measured in lengths.
_SMALL = 1e-6
_LONGEST_CYCLE = 1_000
# Numbers that differ by this share may differ only by the rounding of a few operations.
_LAST_DIGIT = last_places(1.0, 4)


class Outcome(StrEnum):
    CONVERGED = "converged"
    CYCLE = "cycle"
    UNFINISHED = "unfinished"
    # These two need an infinite range.
    DIVERGED = "diverged"
    NO_BEST_RESPONSE = "no best response"


class History:
    """Watches for rest and for a return. Each profile has a weighted sum, by which a return is found fast."""

    def __init__(self, task: Task, start: Floats) -> None:
        self.task, self.profiles = task, [start]
        self.outcome = Outcome.UNFINISHED
        self.period: int | None = None
        weights, finite = np.random.default_rng(0).uniform(1, 2, len(start)), finite_around(task.game, start)
        self._weights = weights / weights.sum() / (finite.d_max - finite.d_min)
        self._digests = [float(start @ self._weights)]

    def ends_with(self, d: Floats) -> bool:
        """Adds the profile, and says whether play is over."""
        move, digest = self._difference(d, self.profiles[-1]), float(d @ self._weights)
        if move <= _AT_REST or self._only_trades_a_digit(d):
            self.outcome = Outcome.CONVERGED
        elif self._has_run_away(d):
            self.outcome = Outcome.DIVERGED
        else:
            near = min(_RETURN, _RETURN_PER_MOVE * move)
            recent = np.array(self._digests[: -_LONGEST_CYCLE - 1 : -1])
            is_alike = np.abs(recent - digest) <= (near + _LAST_DIGIT) * max(abs(digest), 1)
            for back in np.flatnonzero(is_alike).tolist():
                if self._difference(d, self.profiles[-back - 1]) <= near:
                    self.outcome, self.period = Outcome.CYCLE, back + 1
                    break
        if move > 0:
            self.profiles.append(d)
            self._digests.append(digest)
        return self.outcome is not Outcome.UNFINISHED

    def _has_run_away(self, d: Floats) -> bool:
        game = self.task.game
        return not game.is_bounded and bool((np.abs(d) > RUNAWAY)[np.isinf(game.domain.spans)].any())

    def _only_trades_a_digit(self, d: Floats) -> bool:
        """On a kink in a total, users can pass its last digit between them for ever."""
        is_tiny = np.abs(d - self.profiles[-1]).max() <= _LAST_DIGIT * np.abs(d).max()
        return bool(self.task.game.payoff.kinks and is_tiny and self.task.judge(d, "").certificate.certified)

    def _difference(self, one: Floats, other: Floats) -> float:
        """In lengths where it is small, since a loose bound makes any move a small share of a range."""
        game, apart = finite_around(self.task.game, one), np.abs(one - other)
        by_range = float((apart / game.domain.spans).max())
        return float((apart / lengths(Profile(game, one))).max()) if 0 < by_range < _SMALL else by_range
