"""Progress and warnings on standard error: a bar on a terminal, and plain lines in a file."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from xmsc.errors import ValuesWarning, XmscWarning

Advance = Callable[[int, int], None]  # Takes the tasks done, and all the tasks.
_SECONDS_BETWEEN_LINES = 60


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def size_text(size: float) -> str:
    power = min(4, (len(str(int(size))) - 1) // 3)
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"


class Log:
    def __init__(self, *, stamped: bool = False) -> None:
        self.stamped = stamped
        self.warnings: list[str] = []
        self._journal: Path | None = None

    def say(self, message: str) -> None:
        stamp = time.strftime("%Y-%m-%d %H:%M:%S  ") if self.stamped else ""
        print(stamp + message, file=sys.stderr, flush=True)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.say(f"Warning: {message}")

    def keep_warnings_in(self, journal: Path, *, resumed: bool) -> None:
        """Saved pieces are not read again, so what their values showed is saved beside them."""
        if resumed and journal.exists():
            for message in journal.read_text("utf-8", "replace").splitlines():
                self.warn(f"When the saved pieces were made: {message}")
        else:
            journal.unlink(missing_ok=True)
        self._journal = journal

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        one_at_a_time = threading.RLock()  # Several threads may find the same fault at once.

        def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
            with one_at_a_time:
                is_new = str(message) not in self.warnings
                if is_new and self._journal is not None and issubclass(category, ValuesWarning):
                    with suppress(OSError), self._journal.open("a", encoding="utf-8") as file:
                        print(message, file=file)
                self.warn(str(message))

        with warnings.catch_warnings(action="always", category=XmscWarning):
            warnings.showwarning = show
            yield

    def _lines(self, label: str) -> Advance:
        """A line at each tenth of the work, and at least one a minute."""
        start = last = time.monotonic()
        tenths = 0

        def advance(done: int, total: int) -> None:
            nonlocal last, tenths
            now = time.monotonic()
            share = done / max(1, total)
            new_tenth = int(10 * share) > tenths and (now - last > 1 or share == 1)
            due = new_tenth or now - last > _SECONDS_BETWEEN_LINES
            if due and done and (self.stamped or now - start > 1):
                last = now
                tenths = int(10 * share)
                self.say(
                    f"{label}: {share:.0%} in {clock(now - start)}, "
                    f"{clock((now - start) * (1 / share - 1))} left"
                )

        return advance

    @contextmanager
    def progress(self, label: str) -> Iterator[Advance]:
        if not sys.stderr.isatty():
            yield self._lines(label)
            return
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(label), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
