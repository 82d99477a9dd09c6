"""End a job whose workers are gone for good. dask itself would wait for ever."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from xmsc.batch.log import Log, clock

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_TO_ANSWER = 30
_SECONDS_BEFORE_SAYING = 5


class WorkersError(RuntimeError):
    """The workers never came, or kept dying."""


@dataclass(frozen=True)
class Patience:
    """How much to bear, and what to advise when it is borne no longer."""

    first_seconds: float  # Before the first worker.
    later_seconds: float  # Without any, after that.
    advice: str
    deaths_per_worker: float = math.inf


def _can_work(worker: Mapping[str, Any]) -> bool:
    """One that has paused for want of memory goes on only if a task of its own frees some."""
    executing = worker.get("metrics", {}).get("task_counts", {}).get("executing")
    return worker.get("status") != "paused" or bool(executing)


@dataclass
class Watch:
    """Looks on from a thread of its own, since any call that computes may be the one that waits."""

    client: Any
    log: Log
    patience: Patience
    # Given the workers' names so far, and the seconds since the last: raises if no more can come.
    require_more: Callable[[set[str], float], None] | None = None
    failure: WorkersError | None = None
    _names: dict[str, str] = field(default_factory=dict)  # Of every worker so far, by address.
    _most_at_once: int = 0
    _last_staffed: float = field(default_factory=time.monotonic)
    _said: bool = False

    def _workers(self) -> dict[str, Any] | None:
        """None if the scheduler is too busy to say, or is gone, which the client sees itself."""
        scheduler = self.client.scheduler
        if scheduler is None:
            return None
        try:
            about = self.client.sync(scheduler.identity, callback_timeout=_SECONDS_TO_ANSWER)
        except (OSError, RuntimeError):
            return None
        return dict(about["workers"])

    def _look(self) -> None:
        workers = self._workers()
        if workers is None:
            return
        patience = self.patience
        self._names |= {address: str(worker["name"]) for address, worker in workers.items()}
        self._most_at_once = max(self._most_at_once, len(workers))
        deaths = len(self._names) - len(workers)
        if deaths and deaths >= patience.deaths_per_worker * self._most_at_once:
            raise WorkersError(f"Workers keep dying: {deaths} so far. {patience.advice}")
        if any(map(_can_work, workers.values())):
            self._last_staffed = time.monotonic()
            self._said = False
            return
        waited = time.monotonic() - self._last_staffed
        if not workers and self.require_more is not None:
            self.require_more(set(self._names.values()), waited)
        limit = patience.later_seconds if self._names else patience.first_seconds
        if waited > limit:
            what = "has been able to work for" if self._names else "started in"
            raise WorkersError(f"No worker {what} {clock(limit)}. {patience.advice}")
        if waited > _SECONDS_BEFORE_SAYING and not self._said:
            self.log.say(f"Waiting for workers, for up to {clock(limit)}")
            self._said = True

    def _keep_looking(self, done: threading.Event) -> None:
        try:
            while not done.wait(_SECONDS_BETWEEN_LOOKS):
                self._look()
        except WorkersError as error:
            self.failure = error
            self.client.close()  # This cancels whatever the job is waiting for.

    @contextmanager
    def watching(self) -> Iterator[None]:
        done = threading.Event()
        thread = threading.Thread(target=self._keep_looking, args=(done,), daemon=True)
        thread.start()
        try:
            yield
        except (Exception, asyncio.CancelledError):
            # Whatever a closed client raised, this is why.
            if self.failure is not None:
                raise self.failure from None
            raise
        finally:
            done.set()
            thread.join(_SECONDS_BEFORE_SAYING)
