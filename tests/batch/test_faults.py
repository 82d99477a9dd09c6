"""Real processes, killed or starved. Each time the end result equals the undisturbed one."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import xarray as xr

from tests.helpers import FOR_PROCESSES, command, daily, yearly_files
from tests.servers import running, wait_until

GUST = daily(60, (24, 25)).astype("f4").round(1)
XMSC = [sys.executable, "-m", "xmsc"]


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """By what reads them."""
    folders = {name: tmp_path_factory.mktemp(name) for name in ("threads", "processes")}
    yearly_files(GUST, folders["threads"], zlib=True, complevel=1)
    yearly_files(GUST, folders["processes"], **FOR_PROCESSES)
    return folders


@pytest.fixture
def recipe(archives, tmp_path, request):
    archive = archives[getattr(request, "param", "threads")]
    (tmp_path / "job.toml").write_text(
        f'version = 1\ninput.paths = "{archive}"\n'
        '[[analysis]]\nmethod = "gumbel"\noutput = "out/levels.nc"'
    )
    return tmp_path / "job.toml"


def pieces(recipe):
    return list(recipe.parent.glob("out/job.pieces/*.npz"))


def assert_undisturbed(recipe):
    np.testing.assert_array_equal(
        xr.load_dataset(recipe.parent / "out" / "levels.nc").gust, GUST.msc.gumbel()
    )
    assert not list(recipe.parent.rglob("*.part"))


@pytest.mark.parametrize("recipe", ["processes"], indirect=True)
def test_a_worker_is_killed_and_all_listen_on_loopback(recipe):
    with running([*XMSC, "run", recipe, "--workers", 2]) as job:
        wait_until(lambda: pieces(recipe))
        family = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        listening = {
            process: [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
            for process in family
        }
        next(process for process in family[1:] if listening[process]).kill()
        assert len(pieces(recipe)) < 60
        assert {address for each in listening.values() for address in each} == {"127.0.0.1"}
        assert job.wait(180) == 0
    assert_undisturbed(recipe)


@pytest.mark.parametrize(
    ("recipe", "number", "workers"),
    [
        ("processes", signal.SIGKILL, 2),
        ("processes", signal.SIGTERM, 2),
        ("threads", signal.SIGTERM, 2),
        ("threads", signal.SIGINT, 1),
    ],
    indirect=["recipe"],
)
def test_the_job_is_stopped_and_run_again(recipe, number, workers, capsys):
    with running(
        [*XMSC, "run", recipe, "--workers", workers], stderr=subprocess.PIPE, start_new_session=True
    ) as job:
        wait_until(lambda: len(pieces(recipe)) > 2)
        os.killpg(job.pid, number)
        log = job.communicate(timeout=60)[1]
    assert job.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in log
    assert not (recipe.parent / "out" / "levels.nc").exists()
    done = len(pieces(recipe))
    assert command("run", recipe) == 0
    assert f"{done} of 60 already done" in capsys.readouterr().err
    assert_undisturbed(recipe)


def test_two_runs_at_one_output(recipe):
    with running([*XMSC, "run", recipe]) as first, running([*XMSC, "run", recipe]) as second:
        assert (first.wait(180), second.wait(180)) == (0, 0)
    assert_undisturbed(recipe)


@pytest.mark.parametrize("restart", ["true", "false"])
def test_a_full_disk(recipe, restart):
    """The folder of outputs is a file system of 12 kB that only this job sees."""
    private = ["unshare", "--map-root-user", "--mount", "bash", "-c"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*private, "mount -t tmpfs none /mnt"], check=False).returncode
    ):
        pytest.skip("needs a private mount")
    recipe.write_text(recipe.read_text() + f"\n[run]\nrestart = {restart}")
    script = """
        mkdir out; mount -t tmpfs -o size=12k none out
        "$@"; echo $? $(find out -name "*.nc" -o -name "*.part")
        mount -o remount,size=50m out; "$@" && cp out/levels.nc ."""
    done = subprocess.run(
        [*private, script, "-", *XMSC, "run", recipe],
        cwd=recipe.parent,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.split() == ["1"]
    assert "No space left" in done.stderr or "disk full" in done.stderr
    assert "Traceback" not in done.stderr
    shutil.move(recipe.parent / "levels.nc", recipe.parent / "out")
    assert_undisturbed(recipe)


def test_a_running_scheduler(recipe):
    from distributed import LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **quiet) as cluster:
        assert command("run", recipe, "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks > 60
    assert_undisturbed(recipe)
