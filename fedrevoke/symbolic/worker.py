"""Runs SymPy and z3 in a process that can be killed, since neither can be relied on to stop in time."""

import faulthandler
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

from fedrevoke.errors import Error, SolverError
from fedrevoke.intervals.deadline import valid_seconds
from fedrevoke.runtime import worker

Result = TypeVar("Result")

_START_SECONDS = 120.0
_MAX_SECONDS = 1_000_000
_ORPHAN_GRACE_SECONDS = 1.0
_MAX_MEMORY = 4 << 30
_LATE = "The time limit was reached."


class UnfinishedError(Exception):
    """A call that gave no answer. The message says why."""


class Worker(worker.Worker):
    """With limits on time and memory."""

    def call(self, seconds: float, function: Callable[..., Result], *arguments: object) -> Result:
        """`function(*arguments)`, or UnfinishedError after `seconds`. The time to start is not counted."""
        if seconds <= 0:
            raise UnfinishedError(_LATE)
        self.start(function)
        try:
            return cast(Result, self.submit(_watched, seconds, function, arguments).result(seconds))
        except TimeoutError:
            self.stop()
            raise UnfinishedError(_LATE) from None
        except worker.WorkerLostError:
            self.stop()
            raise UnfinishedError("The prover's process ended without an answer.") from None
        except Error:
            raise
        except Exception as error:
            raise _failure(error) from None

    def start(self, function: Callable[..., object]) -> None:
        """Have a process ready that has imported what `function` needs."""
        if self.is_running:
            return
        try:
            self.submit(_prepare, function.__module__).result(_START_SECONDS)
        except (ImportError, TimeoutError, worker.WorkerLostError) as problem:
            self.stop()
            reason = str(problem).rstrip(".") or "its process did not answer"
            raise SolverError(f"The prover could not start: {reason}.") from None


def soft_limit(seconds: float) -> float:
    """When a task should give up by itself, so that it can still say what it found."""
    return max(0.8 * seconds, seconds - 1)


def _watched(seconds: float, function: Callable[..., Result], arguments: Any) -> Result:
    # This watchdog needs no interpreter lock, so it ends even a long multiplication whose caller died.
    faulthandler.dump_traceback_later(seconds + _ORPHAN_GRACE_SECONDS, exit=True)
    try:
        return function(*arguments)
    except Error:
        raise
    except Exception as error:
        # SymPy's and z3's own exceptions may not survive pickling.
        raise _failure(error) from None
    finally:
        faulthandler.cancel_dump_traceback_later()


def _failure(error: Exception) -> UnfinishedError:
    if isinstance(error, UnfinishedError):
        return error
    return UnfinishedError(f"The algebra failed: {type(error).__name__}: {error!s:.100}")


def _prepare(module: str) -> None:
    import_module(module)
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > _MAX_MEMORY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, hard))


def usable_seconds(time_limit: float) -> float:
    """A valid time limit that is finite, so that the worker can wait for it."""
    return min(valid_seconds(time_limit), _MAX_SECONDS)
