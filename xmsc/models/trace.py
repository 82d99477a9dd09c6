"""The fits that a method makes on the way to its result, for a report to show.

IDF tables and design values keep no parameters. A second fit might not be the same one, so the
very fits that give their levels are noted here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from xmsc.models.fitted import Fit
from xmsc.results.models import Model

_NOTED: ContextVar[list[Fit[Model]] | None] = ContextVar("noted fits", default=None)


@contextmanager
def tracing_fits() -> Iterator[list[Fit[Model]]]:
    """A list that gains each fit whose levels are taken."""
    noted: list[Fit[Model]] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


def note_fit(fit: Fit[Model]) -> None:
    noted = _NOTED.get()
    if noted is not None and not any(each is fit for each in noted):
        noted.append(fit)
