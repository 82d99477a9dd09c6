"""The entry point: commands, signals and exit codes."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from xmsc._version import __version__
from xmsc.batch.engine import WorkersError
from xmsc.cli.analyses import COMMANDS
from xmsc.cli.demo import demo
from xmsc.cli.fetch import fetch
from xmsc.errors import XmscError
from xmsc.io.eccc.web import ServiceError
from xmsc.io.pcds.connection import redacted
from xmsc.present.text import printable

FAILED = 1
MISTAKE = 2
SIGNALLED = 128  # Plus the signal's number.

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in COMMANDS:
    app.command(no_args_is_help=True)(_command)
app.command(no_args_is_help=True)(fetch)
app.command()(demo)


class _Stopped(BaseException):
    """A signal, raised so that files and workers are cleared away on the way out."""


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


@app.callback(invoke_without_command=True)
def _about(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Design values from weather records: return levels, and a check of whether to believe them."""
    if version:
        print(f"xmsc {__version__}")
        raise typer.Exit


def _end(message: str, status: int) -> int:
    print(printable(redacted(message)), file=sys.stderr, flush=True)
    return status


def run(arguments: Sequence[str] | None = None) -> int:
    try:
        app(arguments, prog_name="xmsc")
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
    status = run()
    if status > SIGNALLED:
        os._exit(status)  # Threads that are still reading would hold up an ordinary exit.
    sys.exit(status)
