"""Runs SymPy and z3 in a process that can be killed, since neither can be relied on to stop in time.

It is a plain subprocess: `multiprocessing` would run the caller's script again, or fork its threads.
"""

import faulthandler
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, Self, TypeVar

from fedrevoke.errors import Error, SolverError

Result = TypeVar("Result")

_START_SECONDS = 120.0
_ORPHAN_GRACE_SECONDS = 1.0
_MAX_MEMORY = 4 << 30
_LATE = "The time limit was reached."


class UnfinishedError(Exception):
    """A call that gave no answer. The message says why."""


class Worker:
    """One process, started on first use and again after it has had to be killed."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], threading.Thread, queue.Queue[Any]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def call(self, seconds: float, function: Callable[..., Result], *arguments: object) -> Result:
        """`function(*arguments)`, or UnfinishedError after `seconds`. The time to start is not counted."""
        if seconds <= 0:
            raise UnfinishedError(_LATE)
        self.start(function)
        assert self._running
        process, _, replies = self._running
        assert process.stdin
        with suppress(OSError):
            _send(process.stdin, (seconds, function, arguments))
        try:
            reply = replies.get(timeout=seconds)
        except queue.Empty:
            self.stop()
            raise UnfinishedError(_LATE) from None
        if reply is None:
            self.stop()
            raise UnfinishedError("The prover's process ended without an answer.")
        problem, result = reply
        if problem is not None:
            raise problem
        return result  # type: ignore[no-any-return]

    def stop(self) -> None:
        if self._running is None:
            return
        (process, listener, _), self._running = self._running, None
        process.kill()
        process.wait()
        listener.join()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()

    def start(self, function: Callable[..., object]) -> None:
        """Have a process ready that has imported what `function` needs."""
        if self._running is not None:
            return
        # The same imports as here, and the same order of every set, so that a run can be repeated.
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        environment = {**os.environ, "PYTHONPATH": paths, "PYTHONHASHSEED": "0"}
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", function.__module__]
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
        )
        replies: queue.Queue[Any] = queue.Queue()
        listener = threading.Thread(target=_listen, args=(process.stdout, replies, lambda: None), daemon=True)
        listener.start()
        self._running = process, listener, replies
        try:
            problem = replies.get(timeout=_START_SECONDS)
        except queue.Empty:
            problem = None
        if problem != "":
            self.stop()
            raise SolverError(f"The prover could not start: {problem or 'its process did not answer'}.")


def soft_limit(seconds: float) -> float:
    """When a task should give up by itself, so that it can still say what it found."""
    return max(0.8 * seconds, seconds - 1)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    try:
        import_module(sys.argv[1])
    except ImportError as error:
        _send(replies, str(error))
        return
    _limit_memory()
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(
        target=_listen, args=(sys.stdin.buffer, requests, lambda: os._exit(0)), daemon=True
    ).start()
    _send(replies, "")
    while (request := requests.get()) is not None:
        seconds, function, arguments = request
        # This watchdog needs no interpreter lock, so it ends even a long multiplication whose caller died.
        faulthandler.dump_traceback_later(seconds + _ORPHAN_GRACE_SECONDS, exit=True)
        try:
            _send(replies, (None, function(*arguments)))
        except Error as error:
            _send(replies, (error, None))
        except Exception as error:
            _send(
                replies,
                (UnfinishedError(f"The algebra failed: {type(error).__name__}: {error!s:.100}"), None),
            )
        faulthandler.cancel_dump_traceback_later()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(pipe: IO[bytes], messages: queue.Queue[Any], at_end: Callable[[], None]) -> None:
    try:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(pipe))
    finally:
        messages.put(None)
        at_end()


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > _MAX_MEMORY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, hard))
