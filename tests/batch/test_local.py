"""Threads or processes on one machine, and how many. The inputs are synthetic."""

import threading
import zipfile

import pytest
import xarray as xr
from distributed.system import memory_limit

from tests.helpers import FOR_PROCESSES, command, daily, yearly_files
from xmsc.batch import allocation, runner
from xmsc.batch.engine import engine_for, local_workers
from xmsc.batch.job import Run
from xmsc.batch.log import Log

GUST = daily(3)


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 4)
    monkeypatch.setattr(allocation, "_memory_limit", lambda: 16 * 2**30)
    for name in ("CPUS_PER_TASK", "CPUS_ON_NODE", "MEM_PER_NODE", "MEM_PER_CPU"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)


def ordinary(folder):
    yearly_files(GUST, folder, zlib=True)


def last_has_another_filter(folder):
    ordinary(folder)
    yearly_files(GUST.sel(time="1992"), folder, **FOR_PROCESSES)


def in_a_zip(folder):
    paths = yearly_files(GUST, folder)
    with zipfile.ZipFile(folder / "gust.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
            path.unlink()


def in_tiny_chunks(folder):
    folder.mkdir()
    packing = {"zlib": True, "chunksizes": (1, *GUST.shape[1:])}
    GUST.to_netcdf(folder / "gust.nc", encoding={"gust": packing})


def recipe_in(folder):
    (folder / "job.toml").write_text(
        'version = 1\ninput.paths = "in"\ninput.start = 1991\ninput.box = [45, 45, 47, 46]\n'
        '[[analysis]]\nmethod = "annual_maxima"\noutput = "out.nc"'
    )
    return folder / "job.toml"


def place_of(folder, capsys, *flags):
    assert command("run", recipe_in(folder), "--dry-run", *flags) == 0
    return capsys.readouterr().out.partition("Runs on: ")[2].partition(",")[0]


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (ordinary, "threads"),
        (last_has_another_filter, "processes"),
        (in_a_zip, "processes"),
        (in_tiny_chunks, "processes"),
    ],
)
def test_only_what_is_read_under_a_lock_gets_processes(write, kind, tmp_path, capsys, monkeypatch):
    write(tmp_path / "in")
    assert place_of(tmp_path, capsys) == "4 local threads"
    assert place_of(tmp_path, capsys, "--workers", 3) == f"3 local {kind}"
    monkeypatch.setattr(runner, "LARGE_BYTES", 1000)
    assert place_of(tmp_path, capsys) == f"4 local {kind}"
    assert place_of(tmp_path, capsys, "--workers", 1) == "1 local thread"


def test_the_mark_of_a_lock_reaches_no_output(tmp_path):
    in_a_zip(tmp_path / "in")
    assert command("run", recipe_in(tmp_path)) == 0
    assert xr.load_dataset(tmp_path / "out.nc").gust.max() == GUST[365:, :2, :3].max()
    assert b"xmsc_locked" not in (tmp_path / "out.nc").read_bytes()


def test_as_many_threads_work_at_once_as_were_asked_for():
    all_there = threading.Barrier(3, timeout=30)

    def thread_of(block):
        all_there.wait()
        return block + threading.get_native_id()

    zeros = xr.DataArray([0] * 6).chunk(1).data
    with engine_for(Run(workers=3), False, Log()) as engine:
        (held,) = engine.persist([zeros.map_blocks(thread_of, meta=zeros._meta)], "Reading")
    assert len(set(held.compute())) == 3


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize(
    ("slurm", "threads", "processes"),
    [
        ({"CPUS_PER_TASK": 3}, 3, 3),
        ({"MEM_PER_NODE": 2048}, 2, 1),
        ({"CPUS_PER_TASK": 2, "MEM_PER_CPU": 100}, 1, 1),
    ],
)
def test_workers_stay_within_slurms_share(slurm, threads, processes, monkeypatch):
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert local_workers(Run(), processes=False) == threads
    assert local_workers(Run(), processes=True) == processes


def test_the_memory_limit_is_dasks_own_and_follows_the_cgroup(tmp_path, monkeypatch):
    assert allocation._memory_limit() == memory_limit()
    monkeypatch.setattr(allocation, "_CGROUPS", tmp_path)
    for name, text in {"max": "300000000", "high": "max", "low": "0"}.items():
        (tmp_path / f"memory.{name}").write_text(f"{text}\n")
    assert allocation._memory_limit() == 300_000_000
