"""Branch and prune. The loop knows no mathematics: a problem says how to contract a box, and to split it."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Generic, TypeVar

import numpy as np

from fedrevoke.arrays import Floats
from fedrevoke.intervals.deadline import NEVER, Deadline
from fedrevoke.intervals.progress import Step, report
from fedrevoke.intervals.vectorised import Interval

Box = TypeVar("Box")
Contracted = TypeVar("Contracted")


def breadth_first(_: object, depth: int) -> float:
    return depth


def middle_towards_zero(sides: Interval, ranges: Floats) -> Floats:
    """Where to halve. A root can be many orders smaller than its range, so zero is approached faster."""
    lo, hi = sides.lo, sides.hi
    is_deep = (np.minimum(np.abs(lo), np.abs(hi)) <= 1e-3 * (hi - lo)) & (hi - lo < ranges / 16)
    return np.where((lo < 0) & (hi > 0), 0, np.where(is_deep, (lo + hi) / 8, lo + (hi - lo) / 2))


@dataclass
class Search(Generic[Box, Contracted]):
    """`contract` returns what may hold a solution, or None. `split` returns its parts, or None for a leaf.

    The box of least `priority` comes next, and among equals the newest. Each box counts `weight` towards
    `work`, which is the progress made, and towards `held`, which is for the queue and the leaves.
    """

    contract: Callable[[Box], Contracted | None]
    split: Callable[[Contracted], Iterable[Box] | None]
    deadline: Deadline = NEVER
    priority: Callable[[Box, int], float] = lambda _, __: 0
    weight: Callable[[Box], float] = lambda _: 1
    max_work: float = math.inf
    max_held: float = math.inf
    # Whether a progress display counts its steps.
    is_shown: bool = False
    work: float = 0
    held: float = 0
    # Whether every solution is proved to lie in a leaf.
    is_exhausted: bool = False
    _queue: list[tuple[float, int, int, Box]] = field(default_factory=list)

    def leaves(self, roots: Iterable[Box]) -> Iterator[Contracted]:
        """The leaves below each root in turn, until a limit is met. The caller may stop sooner."""
        serial = count()

        def add(boxes: Iterable[Box], depth: int) -> None:
            for box in boxes:
                self.held += self.weight(box)
                heapq.heappush(self._queue, (self.priority(box, depth), -next(serial), depth, box))

        for root in roots:
            add([root], 0)
            while self._queue:
                if self.work >= self.max_work or self.held > self.max_held or self.deadline.passed:
                    return
                _, _, depth, box = heapq.heappop(self._queue)
                self.work += (weight := self.weight(box))
                if self.is_shown:
                    report(Step.SEARCH)
                contracted = self.contract(box)
                parts = () if contracted is None else self.split(contracted)
                if parts is not None:
                    self.held -= weight
                    add(parts, depth + 1)
                elif contracted is not None:
                    yield contracted
        self.is_exhausted = True

    @property
    def unproved(self) -> list[Box]:
        """What a limit left of the latest root, with the next box first."""
        return [box for *_, box in sorted(self._queue)]
