"""The annual maxima that xmsc wrote are input again."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, command, daily
from xmsc import XmscError, XmscWarning
from xmsc.present.export import write
from xmsc.results.stored import description_of

GRID = (daily(20, (2, 4)) - 40).rename("tas").assign_attrs(units="degC")
NETWORK = GRID.isel(lon=0, drop=True).swap_dims(lat="station").assign_coords(station=["007", "=B"])
STORED = ROOT / "tests/stored/format_1"
WINTERS = {"extreme": "min", "year_start": 7}


def written(folder, suffix, *parts):
    paths = [folder / f"{number}{suffix}" for number in range(len(parts))]
    for part, path in zip(parts, paths, strict=True):
        write(part, path)
    return paths


def assert_same_levels(found, maxima):
    expected = maxima.msc.gumbel()
    np.testing.assert_allclose(found.msc.gumbel().transpose(*expected.dims), expected)


@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".csv"])
@pytest.mark.parametrize(("series", "dim"), [(GRID, "lon"), (NETWORK, "station")])
def test_periods_and_places_keep_their_options(suffix, series, dim, tmp_path):
    minima = series.msc.annual_maxima(**WINTERS)
    periods = (series.sel(time=slice("2001-06")), series.sel(time=slice("2000-01", None)))
    parts = [
        period.isel({dim: places}).msc.annual_maxima(**WINTERS)
        for period in periods
        for places in (slice(1), slice(1, None))
    ]
    paths = written(tmp_path, suffix, *parts)
    found = xmsc.open_records(paths, extreme="min" if suffix == ".csv" else None).tas
    assert description_of(found).options.year_start == 7
    assert_same_levels(found, minima)
    for name in ("tas_time", "lat", dim):
        np.testing.assert_array_equal(found[name], minima[name])
    for name in ("tas_coverage", "tas_severity"):
        np.testing.assert_allclose(found[name], minima[name])


def test_members_and_other_calendars(tmp_path):
    members = [
        daily(12, (2,), seed, calendar="360_day").assign_coords(member=seed) for seed in (0, 1)
    ]
    maxima = [member.msc.annual_maxima() for member in members]
    for number, part in enumerate([maxima[0], maxima[1][:5], maxima[1][5:]]):
        part.to_netcdf(tmp_path / f"{number}.nc")
    assert_same_levels(xmsc.open_records(tmp_path).gust, xr.concat(members, "member"))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda late: late.msc.annual_maxima(extreme="min"), "extreme='max' and extreme='min'"),
        (lambda late: late.msc.annual_maxima(year_start=10), "year_start=1 and year_start=10"),
        (lambda late: late.assign_attrs(units="K").msc.annual_maxima(), "different units"),
        (
            lambda late: late.assign_coords(lon=late.lon + 0.5).msc.annual_maxima(),
            "different grids",
        ),
        (lambda _: (GRID + 1).assign_attrs(GRID.attrs).msc.annual_maxima(), "values .* for 1990"),
    ],
)
def test_contradictory_maxima_are_refused(other, words, tmp_path):
    early = GRID.sel(time=slice("1999")).msc.annual_maxima()
    paths = written(tmp_path, ".nc", early, other(GRID.sel(time=slice("2000", None))))
    with pytest.raises(XmscError, match=words):
        xmsc.open_records(paths)


def test_a_recipes_table_is_known_by_the_record_beside_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(source, options, outputs):
        (tmp_path / "r.toml").write_text(
            f'version = 1\n[input]\npaths = ["{source}"]\n[[analysis]]\nmethod = "annual_maxima"\n'
            f"options = {options}\noutput = {outputs}"
        )
        assert command("run", "r.toml") == 0

    NETWORK.to_netcdf("tas.nc")
    run("tas.nc", '{extreme = "min", year_start = 7}', ["out/low.csv", "low.nc"])
    assert command("gumbel", "out", "-o", "levels.nc") == 0
    np.testing.assert_allclose(xr.load_dataset("levels.nc").tas, NETWORK.msc.gumbel(**WINTERS))
    assert_same_levels(
        xmsc.open_records(["out/low.csv", "low.nc"]).tas, NETWORK.msc.annual_maxima(**WINTERS)
    )

    run("low.nc", "{}", ["handed_on.csv"])
    (tmp_path / "out/low.csv.json").unlink()
    for path in ("out/low.csv", "handed_on.csv"):
        with pytest.raises(XmscError, match="maxima or minima"):
            xmsc.open_records(path)
    with pytest.raises(XmscError, match="do not start in month 1"):
        xmsc.open_records("out", extreme="min", year_start=1)


def test_tables_of_different_years_are_refused(tmp_path):
    parts = (
        NETWORK[:, n : n + 1].msc.annual_maxima(year_start=start) for n, start in enumerate((1, 7))
    )
    with pytest.raises(XmscError, match="no one start of the year"):
        xmsc.open_records(written(tmp_path, ".csv", *parts), extreme="max")


def test_the_maxima_of_the_release(tmp_path):
    stored = xr.load_dataset(STORED / "recipe_maxima.nc").gust
    with pytest.warns(XmscWarning, match="taken as maxima"):
        found = xmsc.open_records(STORED / "recipe_maxima.csv").gust
    assert_same_levels(found, stored)
    assert description_of(found).options.year_start == 10
    np.testing.assert_array_equal(found.gust_status, stored.gust_status)
    assert found.zone.values.tolist() == stored.zone.values.tolist()

    minima = xr.load_dataarray(STORED / "minima_array.nc")
    minima[:10].to_netcdf(tmp_path / "release.nc")
    minima[10:].msc.annual_maxima().to_netcdf(tmp_path / "today.nc")
    assert_same_levels(xmsc.open_records(tmp_path).tmin, minima)


def test_a_table_that_has_been_through_a_spreadsheet(tmp_path):
    table = pd.read_csv(STORED / "recipe_maxima.csv").iloc[::-1, ::-1]
    table.to_csv(tmp_path / "saved.csv", sep=";", decimal=",", index=False)
    found = xmsc.open_records(tmp_path, extreme="max").gust.sortby("station")
    assert_same_levels(found, xr.load_dataset(STORED / "recipe_maxima.nc").gust)
