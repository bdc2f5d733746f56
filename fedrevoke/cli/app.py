"""The command line's entry point: its commands, and how errors become exit statuses."""

import atexit
import errno
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from fedrevoke.cli.commands.catalogue import payoffs, solvers
from fedrevoke.cli.commands.check import check
from fedrevoke.cli.commands.compare import compare
from fedrevoke.cli.commands.derive import derive
from fedrevoke.cli.commands.dynamics import cascade, dynamics
from fedrevoke.cli.commands.federated import calibrate, replay
from fedrevoke.cli.commands.incentives import design, sensitivity, welfare
from fedrevoke.cli.commands.lead import lead
from fedrevoke.cli.commands.solve import solve
from fedrevoke.cli.commands.sweep import sweep
from fedrevoke.cli.commands.verify import verify
from fedrevoke.cli.commands.writing import example, export, figures
from fedrevoke.errors import Error, InputError
from fedrevoke.version import __version__

INTERRUPTED = 130
# Typer does not export this class, and where it lives depends on the version.
_UsageError: Any = next(kind for kind in typer.BadParameter.__mro__ if kind.__name__ == "UsageError")


class _BareFlags:
    """Newer Typers print <bool> beside a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_BareFlags, TyperCommand):
    pass


class _Group(_BareFlags, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group,
    help="Certified equilibria of the data revocation game in federated unlearning.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Solve a game": (solve, check, compare),
    "Prove theorems": (verify, derive),
    "Ask what would change": (sweep, sensitivity, dynamics, cascade),
    "Choose as the platform": (lead, design, welfare),
    "Measure from real data": (calibrate, replay),
    "Examples, files and tools": (example, payoffs, solvers, figures, export),
}
for group, commands in COMMANDS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=group)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fedrevoke {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Importing SymPy and Pyomo makes many objects and no garbage; collecting less shortens every run.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # A plain kill or a closed terminal then unwinds as Ctrl-C does, and leaves no file half written.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is not signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        try:
            sys.exit(app(standalone_mode=False))
        finally:
            sys.stdout.flush()
    except _UsageError as error:
        # With no arguments at all the help has been printed, and there is no message.
        if message := " ".join(error.format_message().split()):
            print(f"error: {message} (--help lists what is accepted)", file=sys.stderr)
        sys.exit(InputError.exit_status)
    except Error as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(INTERRUPTED)
    except (OSError, MemoryError) as error:
        # Python would try again at exit to write what is left.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(1)
        print(f"error: {_shortage(error)}", file=sys.stderr)
        sys.exit(Error.exit_status)


def _shortage(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError) or error.errno == errno.ENOMEM:
        return "The memory ran out. Free some, or group users who are alike with count."
    place = f" ({error.filename})" if error.filename else ""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "temporary directory" in str(error)
    remedy = " Free some space for the output and for temporary files, which go where TMPDIR says."
    return f"{error.strerror or error}{place}.{remedy * is_full}"
