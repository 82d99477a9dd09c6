"""A command's flags as a job, just as a recipe would spell it."""

import shlex
from collections.abc import Callable, Sequence
from contextvars import ContextVar

from xmsc.batch.log import Log
from xmsc.batch.recipe import job_of
from xmsc.batch.runner import run_job
from xmsc.cli.flags import Values
from xmsc.io.pcds.connection import redacted
from xmsc.present.export import show

ARGUMENTS: ContextVar[Sequence[str]] = ContextVar("arguments of the command", default=())


def command_as_typed() -> str | None:
    """Less any password."""
    arguments = ARGUMENTS.get()
    return shlex.join(["xmsc", *map(redacted, arguments)]) if arguments else None


def analysis(function: Callable[..., object], options: Values, **keys: object) -> Values:
    """A recipe's `[[analysis]]` that calls this public function."""
    return {"method": function.__name__, "options": options, **keys}


def run_analyses(
    source: Values,
    target: Values,
    analyses: Sequence[Values],
    *,
    always_print: bool = False,
    only_last: bool = False,
) -> None:
    """Run the job, and print its results unless they go to a file."""
    prints = target["prints"] or always_print
    job = job_of({"input": source, "analysis": list(analyses), **target["job"]})
    results = run_job(job, Log(), shown=prints, command=command_as_typed())
    if prints:
        for result in list(results.values())[-1 if only_last else 0 :]:
            show(result)
