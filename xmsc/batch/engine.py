"""Where dask does the work: threads, local processes, a scheduler, or a batch system's workers."""

import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xmsc.batch.job import Cluster, Run
from xmsc.batch.log import Advance, Log, size_text
from xmsc.errors import XmscError, require_extra

LOOPBACK = "127.0.0.1"
WORKER_BYTES = 1.5e9
_CLUSTERS = {
    "slurm": "SLURM",
    "pbs": "PBS",
    "sge": "SGE",
    "lsf": "LSF",
    "moab": "Moab",
    "oar": "OAR",
    "htcondor": "HTCondor",
}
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


class WorkersError(RuntimeError):
    """The workers never came, or kept dying."""


def allocation() -> tuple[int, int]:
    """The cores and bytes that this job may use: Slurm's share or the cgroup's, not the node's."""
    from dask.system import cpu_count
    from distributed.system import memory_limit

    def slurm(*names: str) -> int | None:
        texts = (os.environ.get(f"SLURM_{name}", "") for name in names)
        return next((int(text) for text in texts if text.isdigit() and int(text)), None)

    cores = min(cpu_count(), slurm("CPUS_PER_TASK", "CPUS_ON_NODE") or cpu_count())
    megabytes = slurm("MEM_PER_NODE") or (slurm("MEM_PER_CPU") or 0) * cores
    return cores, min(memory_limit(), megabytes * 2**20 or memory_limit())


def local_workers(run: Run) -> int:
    cores, memory = allocation()
    return run.workers or max(1, min(cores, int(memory // WORKER_BYTES)))


def place_text(run: Run, processes: bool) -> str:
    if run.cluster is not None:
        return (
            f"{run.cluster.jobs} {run.cluster.kind} jobs of {run.cluster.cores} workers and "
            f"{run.cluster.memory}"
        )
    if run.scheduler is not None:
        return f"the scheduler at {run.scheduler}"
    count = local_workers(run)
    one, many = ("process", "processes") if processes else ("thread", "threads")
    return f"{count} local {one if count == 1 else many}, within {size_text(allocation()[1])}"


@dataclass(frozen=True)
class Engine:
    log: Log
    client: Any = None

    def _watch(self, held: Any, advance: Advance) -> None:
        from distributed import futures_of, wait
        from distributed.diagnostics.progressbar import TextProgressBar

        class Bar(TextProgressBar):  # type: ignore[misc]
            def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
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
                held = dask.persist(*lazy)
                self._watch(held, advance)
                return list(held)

            def count(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
                done = len(state["finished"])
                advance(
                    done, done + sum(len(state[name]) for name in ("ready", "waiting", "running"))
                )

            with Callback(posttask=count):
                return list(dask.persist(*lazy))


def _jobqueue(wanted: Cluster, folder: Path) -> Any:
    maker = getattr(require_extra("dask_jobqueue", "cluster"), f"{_CLUSTERS[wanted.kind]}Cluster")
    site = wanted.model_dump(include={"walltime", "queue", "account"}, exclude_none=True)
    try:
        return maker(
            cores=wanted.cores,
            processes=wanted.cores,
            memory=wanted.memory,
            interface=wanted.interface,
            job_name="xmsc",
            log_directory=str(folder),
            worker_extra_args=["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
            scheduler_options={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.ERROR,
            **site,
        )
    except (ValueError, RuntimeError) as error:
        raise XmscError(f"run.cluster: {error.__cause__ or error}") from None


def _client(run: Run, stack: ExitStack) -> Any:
    from distributed import Client, LocalCluster

    if run.scheduler is not None:
        try:
            return stack.enter_context(Client(run.scheduler, timeout=15))
        except OSError:
            raise XmscError(f"No dask scheduler answers at {run.scheduler}.") from None
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    if run.cluster is None:
        workers = local_workers(run)
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=allocation()[1] // workers,
            host=LOOPBACK,
            dashboard_address=None,
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            local_directory=str(scratch),
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(Client(stack.enter_context(cluster)))

    cluster = stack.enter_context(
        _jobqueue(run.cluster, (run.pieces or Path()).absolute() / "worker-logs")
    )
    if shutil.which(submit := cluster.job_cls.submit_command.split()[0]) is None:
        raise XmscError(
            f"run.cluster: there is no {submit} on this machine. Run where jobs can be submitted."
        )
    cluster.scale(jobs=run.cluster.jobs)
    client = stack.enter_context(Client(cluster))
    try:
        client.wait_for_workers(1, timeout=60 * run.cluster.wait_minutes)
    except TimeoutError:
        raise WorkersError(
            f"No worker started in {run.cluster.wait_minutes:g} minutes. See the worker-logs "
            "folder."
        ) from None
    return client


@contextmanager
def engine_for(run: Run, processes: bool, log: Log) -> Iterator[Engine]:
    import dask

    with ExitStack() as stack:
        if not (processes or run.scheduler or run.cluster):
            stack.enter_context(
                dask.config.set(scheduler="threads", num_workers=local_workers(run))
            )
            yield Engine(log)
            return
        from distributed import KilledWorker

        stack.enter_context(dask.config.set(_SETTINGS))
        warnings.filterwarnings("ignore", module="distributed|dask_jobqueue")
        try:
            yield Engine(log, _client(run, stack))
        except KilledWorker:
            raise WorkersError(
                "Workers keep dying on the same task. Give each more memory, or use fewer."
            ) from None
