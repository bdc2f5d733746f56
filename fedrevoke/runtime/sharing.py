"""Other libraries' process-wide settings, used from any number of threads and left as they were found."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Turn:
    """A lock that its holder may take again, and that a forked child finds free."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.lock = threading.RLock()


class Raised:
    """A setting that is as high as any thread now wants it, and is put back when the last has finished."""

    def __init__(self, read: Callable[[], int], write: Callable[[int], None]) -> None:
        self._read, self._write, self._turn = read, write, Turn()
        self._wanted: list[tuple[int, int]] = []
        self._before = 0
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def _forget_other_threads(self) -> None:
        if self._wanted:
            self._wanted = [wish for wish in self._wanted if wish[1] == threading.get_ident()]
            self._apply()

    def _apply(self) -> None:
        self._write(max(self._wanted)[0] if self._wanted else self._before)

    @contextmanager
    def to(self, value: int) -> Iterator[None]:
        wish = value, threading.get_ident()
        with self._turn.lock:
            if not self._wanted:
                self._before = self._read()
            self._wanted.append(wish)
        try:
            with self._turn.lock:
                self._apply()
            yield
        finally:
            with self._turn.lock:
                self._wanted.remove(wish)
                self._apply()
