"""Child processes that never outlive their parent, however that ends."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

# Its input closes only if the parent dies, as when the terminal is closed.
_UNDERTAKER = 'read _; kill -s KILL -- "-$1"; rm -rf -- "$2"'


@contextmanager
def running(command: list[str], scratch: Path, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Afterwards the process is gone, with any that it started. If this one dies first, so is `scratch`."""
    with ExitStack() as ending:
        process = subprocess.Popen(command, start_new_session=True, **options)
        ending.callback(_stop, process)
        if os.name == "posix" and os.path.exists("/bin/sh"):
            undertaker = subprocess.Popen(
                ["/bin/sh", "-c", _UNDERTAKER, "fedrevoke", str(process.pid), str(scratch)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.defpath},
                start_new_session=True,
            )
            ending.callback(_stop, undertaker)
        yield process


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None and hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
