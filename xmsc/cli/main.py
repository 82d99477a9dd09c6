"""The entry point: commands, signals and exit codes."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NoReturn

import typer

from xmsc._version import __version__
from xmsc.batch.engine import WorkersError
from xmsc.cli.analyses import COMMANDS
from xmsc.cli.demo import demo
from xmsc.cli.fetch import fetch
from xmsc.cli.jobs import ARGUMENTS
from xmsc.errors import XmscError
from xmsc.importing import hidden
from xmsc.io.eccc.web import ServiceError
from xmsc.io.pcds.connection import redacted
from xmsc.present.text import printable

FAILED = 1
MISTAKE = 2
SIGNALLED = 128  # Plus the signal's number.

_FUNCTIONS: list[Callable[..., None]] = [*COMMANDS, fetch, demo]
_COMMANDS = {function.__name__.replace("_", "-"): function for function in _FUNCTIONS}
# xarray and dask import these wherever they are installed. numbagg brings numba with it.
_NEVER_USED = ("numbagg", "pint")


class _Stopped(BaseException):
    """A signal, raised so that files and workers are cleared away on the way out."""


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


def _about(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Design values from weather records: return levels, and a check of whether to believe them."""
    if version:
        print(f"xmsc {__version__}")
        raise typer.Exit


def _app_of(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_about)
    for name in names:
        command = _COMMANDS[name]
        app.command(name, no_args_is_help=command is not demo)(command)
    return app


app = _app_of(_COMMANDS)


def _app_for(arguments: Sequence[str]) -> typer.Typer:
    """typer builds the flags of every command that it is given, which is slow."""
    return _app_of(arguments[:1]) if arguments and arguments[0] in _COMMANDS else app


def _end(message: str, status: int) -> int:
    print(printable(redacted(message)), file=sys.stderr, flush=True)
    return status


def run(arguments: Sequence[str] | None = None) -> int:
    ARGUMENTS.set(sys.argv[1:] if arguments is None else arguments)
    try:
        _app_for(ARGUMENTS.get())(arguments, prog_name="xmsc")
    except SystemExit as end:
        return int(end.code or 0)
    except _Stopped as stop:
        name = signal.Signals(stop.args[0]).name
        return _end(
            f"Stopped by {name}. No output is half-written, and saved pieces are kept.",
            SIGNALLED + stop.args[0],
        )
    except (OSError, MemoryError, WorkersError, ServiceError) as error:
        return _end(f"Error: {error or 'out of memory'}", FAILED)
    except XmscError as error:
        return _end(f"Error: {error}", MISTAKE)
    return 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    gc.freeze()  # The collector need never search what the imports have made.
    with hidden(*_NEVER_USED):
        status = run()
    if status > SIGNALLED:
        os._exit(status)  # Threads that are still reading would hold up an ordinary exit.
    gc.freeze()  # Nor need it search on the way out. Every output is closed.
    sys.exit(status)
