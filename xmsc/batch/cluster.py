"""Workers in the jobs of a batch system, through dask-jobqueue."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xmsc.batch.job import Cluster
from xmsc.batch.security import LOOPBACK, NO_DASHBOARD, NO_WORKER_ROUTES, credentials_on_disk
from xmsc.batch.watch import WorkersError
from xmsc.errors import XmscError, require_extra
from xmsc.io.files import make_folder

_CLUSTERS = {
    "slurm": "SLURM",
    "pbs": "PBS",
    "sge": "SGE",
    "lsf": "LSF",
    "moab": "Moab",
    "oar": "OAR",
    "htcondor": "HTCondor",
}
_SLURM_ENDS = ("BF", "CA", "CD", "DL", "F", "NF", "OOM", "PR", "TO")  # As squeue abbreviates them.
_SECONDS_BETWEEN_QUERIES = 10  # A site's controller serves everyone.
_SECONDS_TO_RESTART = 30  # A job that is still running replaces a dead worker by itself.


class JobsEndedError(WorkersError):
    """The jobs had workers, and are over. Others may get further."""


def _site(kind: str, key: str) -> Any:
    """A setting in dask's own configuration of this batch system."""
    import dask

    return dask.config.get(f"jobqueue.{kind}.{key}", None)


def _quoted_for_directive(folder: Path, kind: str) -> str:
    text = str(folder)
    if re.search(r"[\\\n\r]", text):
        raise XmscError(
            f"A job script cannot name the folder {text!r}, which has a backslash or a line "
            "break. Give [run] pieces a folder that has neither."
        )
    # Slurm would take %J and the like for the job's number.
    return shlex.quote(text.replace("%", "%%") if kind == "slurm" else text)


def _shell_options(kind: str, security: Any) -> dict[str, Any]:
    """dask-jobqueue pastes these into a script as they are. A site's own are shell text already."""
    python = _site(kind, "python") or shlex.quote(sys.executable)
    scratch = _site(kind, "local-directory")
    if scratch and re.fullmatch(r"[^\"'\\(`]*\s[^\"'\\(`]*", scratch):
        scratch = f'"{scratch}"'  # $TMPDIR and the like must still be expanded.
    ours = [
        *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
        *("--tls-ca-file", security.tls_ca_file),
        *("--tls-cert", security.tls_worker_cert),
        *("--tls-key", security.tls_worker_key),
    ]
    theirs = _site(kind, "worker-extra-args") or _site(kind, "extra") or []
    return {
        "python": f"env {shlex.quote(NO_WORKER_ROUTES)} {python}",
        "local_directory": scratch,
        "worker_extra_args": [*theirs, *map(shlex.quote, ours)],  # The last of a flag counts.
        "security": None,  # It would name the same files again, without quotes.
    }


def _ended_in_slurm(job_ids: list[str]) -> set[str]:
    """Those that Slurm says are over. It forgets a job some minutes after that."""
    query = ["squeue", "--noheader", "--states=all", "--format=%i %t", "--jobs", ",".join(job_ids)]
    try:
        lines = subprocess.run(query, capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired):
        return set()
    states = (line.partition(" ") for line in lines.splitlines())
    return {job_id for job_id, _, state in states if state in _SLURM_ENDS}


@dataclass
class Jobs:
    """A scheduler, and the jobs that were asked to work for it."""

    cluster: Any
    kind: str
    logs: Path
    submitted: dict[str, Any] = field(default_factory=dict)  # By the name of their workers.
    _ended: set[str] = field(default_factory=set)
    _last_query: float = 0

    @property
    def advice(self) -> str:
        return f"See the logs in {self.logs}, and the walltime, memory and wait_minutes."

    def submit(self, name: str) -> None:
        """`cluster.scale` would hide a refusal, and does not say which jobs have run."""
        cluster = self.cluster
        options = cluster.new_spec["options"] | _shell_options(self.kind, cluster.security)
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        job = cluster.job_cls(address, name=name, **options)
        quoted = _quoted_for_directive(self.logs, self.kind)
        if job.job_header is not None:  # HTCondor has none, and reads to the end of the line.
            job.job_header = job.job_header.replace(f" {self.logs}/", f" {quoted}/")
        try:
            cluster.sync(job.start)
        except (RuntimeError, ValueError) as error:
            said = str(error).rpartition("stderr:")[2].strip()
            raise WorkersError(f"The batch system refused a job: {said}") from None
        self.submitted[name] = job

    def cancel(self) -> None:
        for job in self.submitted.values():
            self.cluster.sync(job.close)

    def require_more(self, workers_so_far: set[str], seconds_without: float) -> None:
        """Called over and over while there is no worker. Raises once every job is over."""
        now = time.monotonic()
        if self.kind == "slurm" and now - self._last_query > _SECONDS_BETWEEN_QUERIES:
            self._ended |= _ended_in_slurm([job.job_id for job in self.submitted.values()])
            self._last_query = now
        have_run = {worker.partition("-")[0] for worker in workers_so_far}
        gone = have_run if seconds_without > _SECONDS_TO_RESTART else set()
        if all(name in gone or job.job_id in self._ended for name, job in self.submitted.items()):
            if not have_run:
                raise WorkersError(f"Every job ended before it had a worker. {self.advice}")
            raise JobsEndedError(f"The workers' jobs ended before the work did. {self.advice}")


def _scheduler(maker: Any, wanted: Cluster, logs: Path, security: Any) -> Any:
    asked = wanted.model_dump(include={"walltime", "queue", "account"}, exclude_none=True)
    locked = NO_DASHBOARD | {"security": security, "protocol": "tls://"}
    try:
        return maker(
            cores=wanted.cores,
            processes=wanted.cores,
            memory=wanted.memory,
            interface=wanted.interface,
            job_name="xmsc",
            log_directory=str(logs),
            security=security,
            scheduler_options=(_site(wanted.kind, "scheduler-options") or {}) | locked,
            silence_logs=logging.CRITICAL,  # Or each job that ends prints a traceback.
            **asked,
        )
    except (ValueError, RuntimeError) as error:
        raise XmscError(f"run.cluster: {error.__cause__ or error}") from None


@contextmanager
def submitted_jobs(wanted: Cluster, folder: Path) -> Iterator[Jobs]:
    """`folder` is one that the nodes share. The jobs are cancelled on the way out."""
    maker = getattr(require_extra("dask_jobqueue", "cluster"), f"{_CLUSTERS[wanted.kind]}Cluster")
    if shutil.which(submit := maker.job_cls.submit_command.split()[0]) is None:
        raise XmscError(
            f"run.cluster: there is no {submit} on this machine. Run where jobs can be submitted."
        )
    shared = _site(wanted.kind, "shared-temp-directory")
    for_keys = Path(os.path.expandvars(shared)).expanduser() if shared else folder
    make_folder(for_keys, "for the workers' key")
    logs = folder / "worker-logs"
    with ExitStack() as stack:
        security = stack.enter_context(credentials_on_disk(for_keys))
        cluster = stack.enter_context(_scheduler(maker, wanted, logs, security))
        jobs = Jobs(cluster, wanted.kind, logs)
        stack.callback(jobs.cancel)
        for number in range(wanted.jobs):
            jobs.submit(f"job{number}")
        yield jobs
