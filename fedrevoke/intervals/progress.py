"""Tells whoever is watching that a long computation has taken a step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Step(Enum):
    SEARCH = auto()
    CANDIDATE = auto()
    SOLVER_START = auto()
    REPLAY = auto()


Watcher = Callable[[Step, int | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(step: Step, of: int | None = None) -> None:
    """`of` is the number of such steps in all, where that is known."""
    if watcher := _watcher.get():
        watcher(step, of)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
