"""Makes a search for a proof repeatable on a faster or a slower machine.

The prover is deterministic but for one thing: which attempts run out of time. A pace has one mark for each
attempt, in order. A later run that follows it skips what was too slow and waits for the rest, and so writes
the same queries. A pace only says what to try. Nothing is believed because of it.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")

TOO_SLOW = "-"


class Pace:
    """An attempt that ended in time is marked with a digit: the engine that answered."""

    def __init__(self, plan: str = "") -> None:
        self._plan = iter(plan)
        self.marks: list[str] = []

    def planned(self) -> str | None:
        """The next attempt's mark in the earlier run, if there is one."""
        return next(self._plan, None)


_current: ContextVar[Pace] = ContextVar("pace")


def current_pace() -> Pace:
    return _current.get(None) or Pace()


def paced(plan: str, function: Callable[..., Result], *arguments: object) -> tuple[Result, str]:
    """`function(*arguments)` with each of its provers following `plan`, and the pace that they kept."""
    pace = Pace(plan)
    token = _current.set(pace)
    try:
        return function(*arguments), "".join(pace.marks)
    finally:
        _current.reset(token)
