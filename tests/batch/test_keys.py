"""Whatever changes between two runs, the second gives what a fresh one would."""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from tests.helpers import FOR_PROCESSES, ROOT, command, daily, yearly_files
from xmsc.batch import ledger, pieces, runner
from xmsc.series import checkpoint


def toml(table):
    return "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in table.items()) + " }"


def run(folder, method="annual_maxima", options=None, source=None, select=None, fresh=False):
    """The result, or the exit status if there is none."""
    output = folder / ("fresh.nc" if fresh else "out.nc")
    (folder / "job.toml").write_text(
        f"version = 1\ninput = {toml({'paths': 'gust_*.nc'} | (source or {}))}\n"
        f"run.restart = {json.dumps(not fresh)}\n"
        f'[[analysis]]\nmethod = "{method}"\noptions = {toml(options or {})}\n'
        f'select = {toml(select or {})}\noutput = "{output.name}"'
    )
    return command("run", folder / "job.toml") or xr.load_dataset(output)


def assert_as_fresh(folder, *job, **keys):
    found = run(folder, *job, **keys)
    expected = run(folder, *job, **keys, fresh=True)
    if isinstance(expected, int):
        assert found == expected
    else:
        xr.testing.assert_allclose(found, expected)
    return found


ATTRIBUTES = [
    {"units": "mm"},
    {"units": "mm/h"},
    {"units": "mm", "xmsc_stamp": "end"},
    {"units": "mm", "xmsc_accumulated": "total"},
    {"units": "kg m-2 s-1", "standard_name": "precipitation_flux"},
]
METHODS = [
    ("annual_maxima", {}),
    ("annual_maxima", {}),
    ("fit_peaks", {"threshold": 45}),
    ("fit_peaks", {"threshold": "95%"}),
    ("fit_peaks", {"threshold": 45, "pool": "lat"}),
]
OPTIONS = [
    {},
    {"extreme": "min"},
    {"totals": "5D"},
    {"totals": "day"},
    {"means": "3D"},
    {"stamp": "end"},
    {"year_start": 7},
    {"months": [12, 1]},
    {"absent": "zero"},
    {"accumulated": "total"},
]
SOURCES = [{}, {"units": "mm/h"}, {"units": "mm/day"}, {"end": "1970-06"}, {"box": [45, 0, 45, 90]}]
SELECTIONS = [{}, {"lon": 45}, {"lon": [45]}, {"lon": -314}]


@pytest.mark.parametrize(("seed", "calendar"), [(0, "standard"), (1, "360_day")])
def test_random_changes(seed, calendar, tmp_path):
    rng = np.random.default_rng(seed)
    years = range(1968, 1973)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    def write(year):
        values = daily(1, (2, 2), rng.integers(2**30), year, calendar)
        values[[0, -1]] *= 3  # So that what a year takes from its neighbours shows.
        values.attrs = attributes
        values.to_netcdf(tmp_path / f"gust_{year}.nc")

    attributes = ATTRIBUTES[0]
    for year in years[:-1]:
        write(year)
    job = {"method": METHODS[0], "options": {}, "source": {}, "select": {}}
    choices = {"method": METHODS, "options": OPTIONS, "source": SOURCES, "select": SELECTIONS}
    n_results = 0
    for _ in range(14):
        change = one_of([*choices, "options", "write", "write", "write", "remove", "attributes"])
        if change in choices:
            job[change] = one_of(choices[change])
        elif change == "write":
            write(one_of(years))
        elif change == "remove":
            (tmp_path / f"gust_{one_of(years[::2])}.nc").unlink(missing_ok=True)
        else:
            attributes = one_of(ATTRIBUTES)
            for path in tmp_path.glob("gust_*.nc"):
                write(int(path.stem[-4:]))
        method, own = job["method"]
        options = {"min_years": 1, "min_coverage": 0.3} | own | job["options"]
        found = assert_as_fresh(tmp_path, method, options, job["source"], job["select"])
        n_results += isinstance(found, xr.Dataset)
    assert n_results >= 4


def test_corrected_units_give_the_right_pressure(tmp_path):
    wind = daily(10, (1,), freq="h").rename("wind_speed").assign_attrs(standard_name="wind_speed")
    wind.to_netcdf(tmp_path / "gust_all.nc")
    wrong = run(tmp_path, "design_values", source={"units": "km/h"})
    right = run(tmp_path, "design_values", source={"units": "m/s"})
    np.testing.assert_allclose(right.wind_pressure_50, wrong.wind_pressure_50 * 3.6**2, rtol=1e-6)


def test_a_file_replaced_with_the_same_size_and_time(tmp_path):
    gust = daily(2)
    path = yearly_files(gust, tmp_path)[0]
    run(tmp_path)
    before = path.stat()
    yearly_files(2 * gust.sel(time="1990"), tmp_path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    np.testing.assert_array_equal(run(tmp_path).gust[0], 2 * gust.sel(time="1990").max("time"))


@pytest.mark.parametrize("start", [1950, 1969])
def test_a_file_replaced_whose_dates_are_not_an_index(start, tmp_path):
    for seed in (0, 1):
        gust = daily(3, seed=seed, start=start)
        gust.swap_dims(time="obs").to_netcdf(tmp_path / "gust_all.nc")
        np.testing.assert_array_equal(run(tmp_path).gust, gust.groupby("time.year").max())


def test_a_piece_in_no_span_depends_on_every_file(tmp_path, monkeypatch):
    opened = runner.open_input

    def misplaced(*arguments):
        (source,) = opened(*arguments)
        spans = [replace(span, first=2**40, last=2**40) for span in source.spans["gust"]]
        return [replace(source, spans={"gust": spans})]

    monkeypatch.setattr(runner, "open_input", misplaced)
    for seed in (0, 1):
        yearly_files(gust := daily(2, seed=seed), tmp_path)
        np.testing.assert_array_equal(run(tmp_path).gust, gust.groupby("time.year").max())


def test_pooled_members_of_a_period_depend_on_its_files(tmp_path):
    """The second member is laid at the times of later files, which it does not come from."""
    yearly_files(daily(12, (2,)), tmp_path)
    job = ("fit_peaks", {"threshold": 45, "pool": "lat", "min_years": 1}, {"end": "1991"})
    before = run(tmp_path, *job)
    yearly_files(daily(1, (2,), seed=1), tmp_path)
    assert not assert_as_fresh(tmp_path, *job).equals(before)


def test_stations_that_change_columns(tmp_path):
    def write(station, start):
        gust = daily(1, (1,), ord(station), start).rename(lat="station")
        gust.assign_coords(station=[station]).to_netcdf(tmp_path / f"gust_{station}.nc")

    write("B", 1990)
    write("C", 1991)
    run(tmp_path)
    (tmp_path / "gust_C.nc").unlink()
    write("A", 1991)
    assert_as_fresh(tmp_path)


@pytest.mark.parametrize("version", ["reading", "pass"])
def test_a_new_formula_makes_pieces_and_outputs_again(version, tmp_path, monkeypatch, capsys):
    yearly_files(daily(2), tmp_path)
    run(tmp_path)
    if version == "pass":
        monkeypatch.setitem(checkpoint.PASS_VERSIONS, "maxima", 99)
    else:
        for module in (pieces, ledger):
            monkeypatch.setattr(module, "READING_VERSION", 99)
    capsys.readouterr()
    run(tmp_path)
    assert "0 of 2 already done" in capsys.readouterr().err


def test_old_pieces_and_the_users_files_are_left_alone(tmp_path):
    yearly_files(gust := daily(2), tmp_path)
    (folder := tmp_path / "job.pieces").mkdir()
    (released,) = (ROOT / "tests" / "stored" / "format_1").glob("*.npz")
    shutil.copy(released, folder)
    for name in ("damaged-roofs.csv", ".download.part"):
        (folder / name).write_text("mine")
    kept = {path: path.read_bytes() for path in folder.iterdir()}
    (half_written := folder / f".{released.name}.0123abcd.part").touch()
    np.testing.assert_array_equal(run(tmp_path).gust, gust.groupby("time.year").max())
    assert {path: path.read_bytes() for path in kept} == kept
    assert not half_written.exists()


def test_an_output_depends_on_how_the_input_was_opened(tmp_path, capsys):
    """Another analysis's stamp moves the edges of the period for all."""
    yearly_files(daily(3), tmp_path)
    run(tmp_path, source={"end": "1991"})
    with (tmp_path / "job.toml").open("a") as recipe:
        recipe.write('\n[[analysis]]\nmethod = "annual_maxima"\noptions.stamp = "end"')
    capsys.readouterr()
    assert command("run", tmp_path / "job.toml") == 0
    assert f"Wrote {tmp_path / 'out.nc'}" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", [{}, FOR_PROCESSES], ids=["threads", "processes"])
def test_what_the_values_showed_is_said_again_when_pieces_are_used(encoding, tmp_path, capsys):
    gust = daily()
    gust[100, 0, 0] = 9999.9
    gust.to_netcdf(tmp_path / "gust.nc", encoding={"gust": encoding})
    words = ["gumbel", tmp_path / "gust.nc", "--pieces", tmp_path / "pieces"]
    assert command(*words, "--workers", 2) == 0
    assert "Warning: 'gust' holds 9999.9" in capsys.readouterr().err
    assert command(*words) == 0
    assert "When the saved pieces were made: 'gust' holds 9999.9" in capsys.readouterr().err
