"""Workers that end, die or never come, and clients that have no right to them."""

import http.client
import json
import os
import signal
import socket
import ssl
import stat
import subprocess
import sys
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, Security

from tests.helpers import FOR_PROCESSES, command, daily, yearly_files
from tests.servers import free_port, running, setting, wait_until
from xmsc.batch import engine
from xmsc.batch.cluster import JobsEndedError
from xmsc.batch.job import Cluster, Run
from xmsc.batch.log import Log

GUST = daily(12)
ON_SLURM = '[run.cluster]\ninterface = "lo"\nmemory = "2GB"\n'
# Loaded by a worker, which then stalls after three pieces for as long as the gate is there.
STALLING = """
import os, time, numpy
def savez(*arrays, save=numpy.savez, saved=[], **named):
    while len(saved) >= 3 and os.path.exists(os.environ["GATE"]):
        time.sleep(0.1)
    saved.append(save(*arrays, **named))
numpy.savez = savez
"""
DYING = "import os, numpy\nnumpy.savez = lambda *_, **__: os._exit(9)"


def recipe_in(folder, more="", **encoding):
    yearly_files(GUST, folder, **encoding)
    (folder / "job.toml").write_text(
        'version = 1\ninput.paths = "gust_*.nc"\n'
        f'[[analysis]]\nmethod = "gumbel"\noutput = "out.nc"\n{more}'
    )
    return folder / "job.toml"


def pieces(recipe):
    return list((recipe.parent / "job.pieces").glob("*.npz"))


def assert_right(recipe):
    np.testing.assert_array_equal(xr.load_dataset(recipe.parent / "out.nc").gust, GUST.msc.gumbel())


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setenv("SLURM_CONF", setting("XMSC_TEST_SLURM", "Slurm"))
    import dask_jobqueue  # noqa: F401  # It brings the defaults that a site's settings change.


def jobs_from(folder):
    lines = subprocess.check_output(["squeue", "--noheader", "--format=%i %Z"], text=True)
    return [line.split()[0] for line in lines.splitlines() if line.endswith(f" {folder}")]


def is_greeted(port, context):
    """Whether dask's side of the connection says anything, as it does to one that it accepts."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as plain, suppress(OSError):
        return bool(context.wrap_socket(plain).recv(1))
    return False


def status_of(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status


def assert_closed_to_others(client):
    client.wait_for_workers(1, timeout=120)
    assert client.submit(abs, -1).result() == 1
    about = client.scheduler_info()
    (worker_address, worker), *_ = about["workers"].items()
    # The strangers do not check the server, so that any refusal is the server's own.
    bare = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    bare.check_hostname = False
    another_jobs = Security.temporary().get_connection_args("client")["ssl_context"]
    bare.verify_mode = another_jobs.verify_mode = ssl.CERT_NONE
    for address in map(urlsplit, (about["address"], worker_address, worker["nanny"])):
        assert (address.scheme, address.hostname) == ("tls", "127.0.0.1")
        assert is_greeted(address.port, client.connection_args["ssl_context"])
        assert not is_greeted(address.port, bare)
        assert not is_greeted(address.port, another_jobs)
    with pytest.raises(OSError, match=r"Timed out|closed"):
        Client(about["address"].replace("tls", "tcp"), timeout=1, set_as_default=False)
    for server in (about, worker):
        for path in ("health", "metrics", "status", "json/identity.json", "info/main/workers.html"):
            assert status_of(server["services"]["dashboard"], f"/{path}") == 404


def test_local_workers_are_closed_to_others():
    with engine.engine_for(Run(workers=1), True, Log()) as started:
        assert_closed_to_others(started.client)


def test_a_cluster_is_closed_to_others_and_keeps_the_sites_settings(slurm, tmp_path):
    folder = tmp_path / 'it\'s "$HOME" #1 100%J `true`'
    port = free_port()
    site = {
        "jobqueue.slurm.worker-extra-args": ["--resources", "SITE=3"],
        "jobqueue.slurm.scheduler-options": {"port": port, "protocol": "tcp://", "dashboard": True},
        "jobqueue.slurm.local-directory": f"{tmp_path}/scratch $SLURM_JOB_NAME",
    }
    run = Run(cluster=Cluster(interface="lo"), pieces=folder)
    with dask.config.set(site), engine.engine_for(run, False, Log()) as started:
        client = started.client
        assert_closed_to_others(client)
        assert client.scheduler.address.endswith(f":{port}")
        (worker,) = client.scheduler_info()["workers"].values()
        assert worker["resources"] == {"SITE": 3}
        assert worker["local_directory"].startswith(f"{tmp_path}/scratch xmsc/")
        (key,) = folder.glob(".*/key.pem")
        assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
        secret = key.read_text().splitlines()[5]
        (log,) = (folder / "worker-logs").glob("xmsc-*.err")
        job_id = log.stem.removeprefix("xmsc-")
        script = subprocess.check_output(
            ["scontrol", "write", "batch_script", job_id, "-"], text=True
        )
        assert "--tls-key" in script
        assert secret not in script + log.read_text()
    assert [path.name for path in folder.iterdir()] == ["worker-logs"]


@contextmanager
def stalling_on_slurm(recipe, gate):
    folder = recipe.parent
    gate.touch()
    (folder / "stalling.py").write_text(STALLING)
    site = {"jobqueue": {"slurm": {"worker-extra-args": ["--preload", "stalling.py"]}}}
    (folder / "site.yaml").write_text(json.dumps(site))
    environment = os.environ | {"DASK_CONFIG": str(folder / "site.yaml"), "GATE": str(gate)}
    with running(
        [sys.executable, "-m", "xmsc", "run", recipe],
        cwd=folder,
        env=environment,
        stderr=subprocess.PIPE,
    ) as job:
        yield job


def test_jobs_that_end_are_replaced_and_their_work_is_kept(slurm, tmp_path):
    recipe = recipe_in(tmp_path, ON_SLURM)
    with stalling_on_slurm(recipe, tmp_path / "gate") as job:
        wait_until(lambda: len(pieces(recipe)) == 3)
        subprocess.run(["scancel", "--signal=KILL", *jobs_from(tmp_path)], check=True)
        wait_until(lambda: not jobs_from(tmp_path) or len(pieces(recipe)) > 3)
        (tmp_path / "gate").unlink()
        log = job.communicate(timeout=180)[1]
    assert job.returncode == 0, log
    assert "Asking for new ones" in log
    assert "0 of 12 already done" in log
    assert log.count("of 12 already done") == 2
    assert "Traceback" not in log
    assert_right(recipe)
    wait_until(lambda: not jobs_from(tmp_path))


@pytest.mark.parametrize(
    ("key", "lines", "wait", "words"),
    [
        ("job-script-prologue", ["exit 3"], 60, "ended before it had a worker"),
        ("job-extra-directives", ["--hold"], 0.02, "No worker started in 0:00:01"),
        ("job-extra-directives", ["--partition=none"], 60, "invalid partition"),
    ],
)
def test_jobs_that_never_work(slurm, key, lines, wait, words, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("xmsc.batch.cluster._SECONDS_BETWEEN_QUERIES", 0.5)
    recipe = recipe_in(tmp_path, f"{ON_SLURM}wait_minutes = {wait}")
    with dask.config.set({f"jobqueue.slurm.{key}": lines}):
        assert command("run", recipe) == 1
    assert words in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.pem"))
    wait_until(lambda: not jobs_from(tmp_path))


def test_jobs_that_save_nothing_are_not_replaced_for_ever(tmp_path, monkeypatch, capsys):
    def ended(*_):
        raise JobsEndedError("The jobs ended.")

    monkeypatch.setattr("xmsc.batch.runner.engine_for", ended)
    assert command("run", recipe_in(tmp_path)) == 1
    assert capsys.readouterr().err.count("Asking for new ones") == 1


def test_local_workers_that_keep_dying(tmp_path, monkeypatch, capsys):
    recipe = recipe_in(tmp_path, **FOR_PROCESSES)
    monkeypatch.setattr(engine, "_DEATHS_PER_WORKER", 1)
    with dask.config.set({"distributed.worker.preload": [DYING]}):
        assert command("run", recipe, "--workers", 2) == 1
    assert "Workers keep dying" in capsys.readouterr().err


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_running_scheduler_that_fails(lost, tmp_path):
    recipe = recipe_in(tmp_path)
    (gate := tmp_path / "gate").touch()
    quick = {
        "DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT": "2s",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s",
    }
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        preload=[STALLING],
        env={"GATE": str(gate)},
    ) as cluster:
        words = [
            sys.executable,
            "-m",
            "xmsc",
            "run",
            recipe,
            "--scheduler",
            cluster.scheduler_address,
        ]
        with running(words, env=os.environ | quick, stderr=subprocess.PIPE) as job:
            wait_until(lambda: len(pieces(recipe)) == 3)
            if lost == "scheduler":
                cluster.sync(cluster.scheduler.close)
            else:
                cluster.workers[0].close_gracefully()  # So that it is not started again.
                os.kill(cluster.workers[0].pid, signal.SIGKILL)
            log = job.communicate(timeout=90)[1]
        gate.unlink()
    assert job.returncode == 1, log
    assert ("No worker has been able" if lost == "workers" else "scheduler was lost") in log
    assert "Traceback" not in log
    assert command("run", recipe) == 0
    assert_right(recipe)
