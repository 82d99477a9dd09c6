"""Where dask does the work: threads, local processes, a scheduler, or a batch system's workers."""

import logging
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xmsc.batch.allocation import allocation
from xmsc.batch.cluster import submitted_jobs
from xmsc.batch.job import Cluster, Run
from xmsc.batch.log import Advance, Log, size_text
from xmsc.batch.security import LOOPBACK, NO_DASHBOARD, NO_ROUTES
from xmsc.batch.watch import Patience, Watch
from xmsc.batch.watch import WorkersError as WorkersError
from xmsc.errors import XmscError, XmscWarning
from xmsc.importing import hidden

_PROCESS_BYTES = 1.5e9
_THREAD_BYTES = 0.75e9
_DEATHS_PER_WORKER = 10
_SECONDS_TO_START = 120  # For a local worker, on a busy machine.
_SECONDS_TO_CLOSE = 30
_SECONDS_FOR_FIRST_WORKER = 600  # Of someone else's scheduler, which may be scaling up.
_SECONDS_FOR_NEXT_WORKER = 60
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Idle chatter takes a tenth of a core from the workers.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "500ms",
    # Let each chunk use the memory of the last. Fresh pages cost half as much as unpacking.
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_MAX_": 0,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**29,
}


def local_workers(run: Run, processes: bool) -> int:
    """How many processes, or else threads."""
    cores, memory = allocation()
    room_for = int(memory // (_PROCESS_BYTES if processes else _THREAD_BYTES))
    return run.workers or max(1, min(cores, room_for))


def place_text(run: Run, processes: bool) -> str:
    if run.cluster is not None:
        return (
            f"{run.cluster.jobs} {run.cluster.kind} jobs of {run.cluster.cores} workers and "
            f"{run.cluster.memory}"
        )
    if run.scheduler is not None:
        return f"the scheduler at {run.scheduler}"
    count = local_workers(run, processes)
    one, many = ("process", "processes") if processes else ("thread", "threads")
    return f"{count} local {one if count == 1 else many}, within {size_text(allocation()[1])}"


@dataclass(frozen=True)
class Engine:
    log: Log
    client: Any = None

    def _watch(self, held: Any, advance: Advance) -> None:
        from distributed import futures_of, wait
        from distributed.diagnostics.progressbar import TextProgressBar

        client = self.client

        class Bar(TextProgressBar):  # type: ignore[misc]
            def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
                if client.status != "running":  # The bar has a connection of its own.
                    raise CancelledError
                advance(all - remaining, all)

            def _draw_stop(self, **_: Any) -> None:
                pass

        futures = futures_of(held)
        Bar(futures, interval="500ms", complete=True)
        # The bar stops at the first error, which must not wait for the rest of the work.
        for future in sorted(futures, key=lambda future: future.status != "error"):
            if future.status != "error":
                wait([future])
            if future.status == "error":
                future.result()

    def persist(self, lazy: list[Any], label: str) -> list[Any]:
        """Compute these together, so that they share one read, and leave them with the workers."""
        import dask
        from dask.callbacks import Callback

        if not any(map(dask.is_dask_collection, lazy)):
            return lazy
        with self.log.progress(label) as advance:
            if self.client is not None:
                held = dask.persist(*lazy, scheduler=self.client)
                self._watch(held, advance)
                return list(held)

            def count(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
                done = len(state["finished"])
                advance(
                    done, done + sum(len(state[name]) for name in ("ready", "waiting", "running"))
                )

            with Callback(posttask=count):
                return list(dask.persist(*lazy))


def _on_scheduler(address: str, log: Log, stack: ExitStack) -> Watch:
    import dask
    from dask.utils import parse_timedelta
    from distributed import Client

    try:
        client = stack.enter_context(Client(address, timeout=15))
    except OSError:
        raise XmscError(f"No dask scheduler answers at {address}.") from None
    setting = "distributed.scheduler.no-workers-timeout"
    seconds = parse_timedelta(dask.config.get(setting, None))
    patience = Patience(
        first_seconds=seconds or _SECONDS_FOR_FIRST_WORKER,
        later_seconds=seconds or _SECONDS_FOR_NEXT_WORKER,
        advice=f"Start workers for {address}. To wait longer for them, set dask's {setting}.",
    )
    return Watch(client, log, patience)


def _close(cluster: Any) -> None:
    """dask can wait for ever on a worker that died while it was being started or closed."""
    with suppress(TimeoutError):
        cluster.close(timeout=_SECONDS_TO_CLOSE)


def _on_this_machine(workers: int, log: Log, stack: ExitStack) -> Watch:
    from distributed import Client, LocalCluster

    scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    try:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=allocation()[1] // workers,
            host=LOOPBACK,
            security=True,  # Temporary credentials, which the workers get through a pipe.
            dashboard_address=None,
            scheduler_kwargs=NO_DASHBOARD,
            local_directory=scratch,
            death_timeout=_SECONDS_TO_START,
            silence_logs=logging.CRITICAL,
        )
    except (RuntimeError, TimeoutError) as error:
        raise WorkersError(f"The workers did not start: {error}") from None
    stack.callback(_close, cluster)
    client = stack.enter_context(Client(cluster))
    advice = "Give each more memory, or use fewer."
    patience = Patience(_SECONDS_TO_START, _SECONDS_TO_START, advice, _DEATHS_PER_WORKER)
    return Watch(client, log, patience)


def _on_cluster(wanted: Cluster, folder: Path, log: Log, stack: ExitStack) -> Watch:
    from distributed import Client

    jobs = stack.enter_context(submitted_jobs(wanted, folder))
    client = stack.enter_context(Client(jobs.cluster))
    seconds = 60 * wanted.wait_minutes
    patience = Patience(seconds, seconds, jobs.advice, _DEATHS_PER_WORKER * wanted.jobs)
    return Watch(client, log, patience, jobs.require_more)


def _workers(run: Run, log: Log, stack: ExitStack) -> Watch:
    if run.scheduler is not None:
        return _on_scheduler(run.scheduler, log, stack)
    if run.cluster is not None:
        return _on_cluster(run.cluster, (run.pieces or Path()).absolute(), log, stack)
    return _on_this_machine(local_workers(run, processes=True), log, stack)


def _without_dasks_logs(stack: ExitStack) -> None:
    """A client that loses its scheduler logs tracebacks, where the job says it in a line."""
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)


@contextmanager
def on_threads(run: Run) -> Iterator[None]:
    """Left to choose any of these, dask would import distributed to look for a client."""
    import dask.threaded

    settings = {"scheduler": dask.threaded.get, "array.rechunk.method": "tasks"}
    with dask.config.set(settings, num_workers=local_workers(run, processes=False)):
        yield


@contextmanager
def engine_for(run: Run, processes: bool, log: Log) -> Iterator[Engine]:
    import dask

    with ExitStack() as stack:
        if not (processes or run.scheduler or run.cluster):
            stack.enter_context(on_threads(run))
            stack.enter_context(hidden("distributed"))  # xarray looks for it to write a file.
            yield Engine(log)
            return
        from distributed import KilledWorker

        stack.enter_context(dask.config.set(_SETTINGS | NO_ROUTES))
        warnings.filterwarnings("ignore", module="distributed|dask_jobqueue")
        warnings.filterwarnings("always", category=XmscWarning)  # Workers pass theirs on.
        _without_dasks_logs(stack)
        watch = _workers(run, log, stack)
        try:
            with watch.watching():
                yield Engine(log, watch.client)
        except CancelledError:
            raise WorkersError("The scheduler was lost. Run the job again.") from None
        except KilledWorker:
            raise WorkersError(
                "Workers keep dying on the same task. Give each more memory, or use fewer."
            ) from None
