"""A line on the terminal that says what a long solve is doing."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from fedrevoke.intervals.progress import Step, watched_by
from fedrevoke.views.console import console
from fedrevoke.views.wording import counted

DELAY = 2.0
_DOING = {
    Step.SEARCH: ("Searching", "step"),
    Step.CANDIDATE: ("Certifying", "candidate"),
    Step.SOLVER_START: ("Running the solver", "start"),
    Step.REPLAY: ("Training", "replay"),
}


class _Status:
    def __init__(self, time_limit: float) -> None:
        self.began, self.time_limit = time.monotonic(), time_limit
        self.counts: Counter[Step] = Counter()
        self.latest: Step | None = None
        self.total: int | None = None
        self.spinner = Spinner("line")

    def note(self, step: Step, of: int | None) -> None:
        self.counts[step] += 1
        self.latest, self.total = step, of

    def __rich__(self) -> RenderableType:
        doing = _DOING[self.latest][0] if self.latest else "Preparing"
        done = [counted(self.counts[step], unit) for step, (_, unit) in _DOING.items() if self.counts[step]]
        clock = f"{time.monotonic() - self.began:.0f} s (limit {self.time_limit:g})"
        self.spinner.update(text=Text(f"{doing}: {', '.join([*done, clock])}"))
        if not (self.latest and self.total):
            return self.spinner
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(self.total, self.counts[self.latest], width=20), self.spinner)
        return line


@contextmanager
def progress_shown(time_limit: float) -> Iterator[None]:
    """On standard error, from `DELAY` seconds on. The line is erased at the end."""
    errors, status = console(stderr=True), _Status(time_limit)
    live = Live(status, console=errors, transient=True, redirect_stdout=False, redirect_stderr=False)
    timer = threading.Timer(DELAY, live.start, kwargs={"refresh": True})
    timer.start()
    try:
        with watched_by(status.note):
            yield
    finally:
        timer.cancel()
        timer.join()
        live.stop()
