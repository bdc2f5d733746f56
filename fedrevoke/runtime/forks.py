"""Polars' threads do not survive a fork, so a child that inherited them has another process use it."""

import os
import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_FORKED_WITHOUT_EXEC = 0x40


def _was_forked() -> bool:
    """For a fork from before this package was imported. Linux records it, and only there is it a default."""
    try:
        with open("/proc/self/stat", "rb") as status:
            return bool(int(status.read().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC)
    except (OSError, ValueError, IndexError):
        return False


class _Proxy:
    """Keeps its worker for later calls, which ends when this process does."""

    def __init__(self) -> None:
        self.is_needed = "polars" in sys.modules and _was_forked()
        self._turn = threading.Lock()
        self._workers: dict[int, Any] = {}

    def after_fork(self) -> None:
        self.is_needed, self._turn = "polars" in sys.modules, threading.Lock()

    def call(self, *request: Any) -> Any:
        from fedrevoke.runtime.worker import Worker, WorkerLostError

        with self._turn:
            worker = self._workers.setdefault(os.getpid(), Worker())
            try:
                return worker.submit(_in_folder, os.getcwd(), *request).result()
            except (KeyboardInterrupt, WorkerLostError):
                worker.stop()
                raise


_PROXY = _Proxy()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROXY.after_fork)


def fork_safe(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a module's function that uses Polars. Its arguments and result must be picklable."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if _PROXY.is_needed:
            sent = list(map(_portable, arguments)), {key: _portable(value) for key, value in keywords.items()}
            return _PROXY.call(call, *sent)  # type: ignore[no-any-return]
        return function(*arguments, **keywords)

    return call


class _Chunks:
    """Arrives as the frame. Polars' own pickling would join its chunks, with the threads that are gone."""

    def __init__(self, frame: Any) -> None:
        self._columns = [column.get_chunks() for column in frame.get_columns()]

    def __reduce__(self) -> tuple[Any, ...]:
        return _joined, (self._columns,)


def _portable(argument: object) -> object:
    return _Chunks(argument) if isinstance(argument, sys.modules["polars"].DataFrame) else argument


def _joined(columns: list[list[Any]]) -> object:
    import polars as pl

    return pl.DataFrame([pl.concat(chunks) for chunks in columns])


def _in_folder(folder: str, function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    os.chdir(folder)
    return function(*arguments, **keywords)
