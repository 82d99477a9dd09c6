"""Keep a machine's other users out of our scheduler and workers, which run any code sent them."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from xmsc.errors import XmscError

LOOPBACK = "127.0.0.1"
KEYS_PREFIX = ".xmsc-keys-"
# dask always opens an HTTP port, which asks for no credentials. With these it serves nothing.
NO_ROUTES: dict[str, list[str]] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
NO_WORKER_ROUTES = "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]"  # For a job's environment.
NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "jupyter": False}


def _write_privately(path: Path, text: str) -> None:
    path.touch(mode=0o600, exist_ok=False)
    if os.name == "posix" and path.stat().st_mode & path.parent.stat().st_mode & 0o077:
        raise XmscError(
            f"Files in {path.parents[1]} cannot be kept from other users, so the workers' key "
            "cannot go there. Set shared-temp-directory in dask's jobqueue.yaml to a folder that "
            "the nodes share and that has permissions, such as your home."
        )
    path.write_text(text)


@contextmanager
def credentials_on_disk(shared_folder: Path) -> Iterator[Any]:
    """Temporary credentials for workers on other machines, in files that only this user reads."""
    from distributed import Security

    in_memory = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=KEYS_PREFIX, dir=shared_folder) as folder:
        certificate = Path(folder).absolute() / "certificate.pem"
        key = certificate.with_name("key.pem")
        _write_privately(certificate, in_memory.tls_worker_cert)
        _write_privately(key, in_memory.tls_worker_key)
        files = {"tls_ca_file": str(certificate)}
        for role in ("client", "scheduler", "worker"):
            files |= {f"tls_{role}_cert": str(certificate), f"tls_{role}_key": str(key)}
        yield Security(require_encryption=True, **files)
