"""Tells whoever is watching that a long computation has taken a step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Step(Enum):
    SEARCH = auto()
    CANDIDATE = auto()
    SOLVER_START = auto()


_watcher: ContextVar[Callable[[Step], None] | None] = ContextVar("watcher", default=None)


def report(step: Step) -> None:
    if watcher := _watcher.get():
        watcher(step)


@contextmanager
def watched_by(watcher: Callable[[Step], None]) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
