"""The command line's entry point: its commands, and how errors become exit statuses."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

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

app = typer.Typer(
    help="Certified equilibria of the data revocation game in federated unlearning.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

COMMANDS: tuple[Callable[..., None], ...] = (
    solve,
    check,
    compare,
    dynamics,
    cascade,
    sweep,
    lead,
    design,
    welfare,
    sensitivity,
    calibrate,
    replay,
    verify,
    derive,
    figures,
    export,
    example,
    payoffs,
    solvers,
)
for command in COMMANDS:
    app.command()(command)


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
    # A plain kill then unwinds as Ctrl-C does, which stops solver processes and removes their folders.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        sys.exit(app(standalone_mode=False))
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
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
