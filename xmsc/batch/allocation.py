"""The cores and memory that a job may use: Slurm's share or the cgroup's, not the node's."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_CGROUP_LIMITS = (
    "memory/memory.limit_in_bytes",  # Version 1 of cgroups.
    "memory/memory.soft_limit_in_bytes",
    "memory.max",  # Version 2.
    "memory.high",
    "memory.low",
)


def _slurm(*names: str) -> int | None:
    texts = (os.environ.get(f"SLURM_{name}", "") for name in names)
    return next((int(text) for text in texts if text.isdigit() and int(text)), None)


def _memory_limit() -> int:
    """What `distributed.system.memory_limit` gives, without the time that its import takes."""
    import psutil

    limits: list[int] = [psutil.virtual_memory().total]
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # Without a limit, the file is absent or says "max".
            limits.append(int((_CGROUPS / name).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_RSS)[1])
    return min(limit for limit in limits if limit > 0)


def allocation() -> tuple[int, int]:
    """The cores, and the bytes."""
    from dask.system import cpu_count

    cores = min(cpu_count(), _slurm("CPUS_PER_TASK", "CPUS_ON_NODE") or cpu_count())
    memory = _memory_limit()
    megabytes = _slurm("MEM_PER_NODE") or (_slurm("MEM_PER_CPU") or 0) * cores
    return cores, min(memory, megabytes * 2**20 or memory)
