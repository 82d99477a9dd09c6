"""What `open_records` joins, what it keeps apart, and the advice that it gives."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import daily, data
from xmsc import XmscError, XmscWarning
from xmsc.io.archive import open_archive

GUST = daily(2, (2, 3))
POINT = daily(2, ())


def saved(folder, *arrays):
    for number, array in enumerate(arrays):
        array.to_netcdf(folder / f"{number}.nc")
    return sorted(folder.glob("*.nc"))


def noisy(array):
    noise = np.random.default_rng(0).integers(-400, 400, len(array)).astype("m8[us]")
    return array.assign_coords(time=array.time.values + noise)


@pytest.mark.parametrize(
    "change",
    [
        lambda late: late.assign_attrs(units="km h-1"),
        lambda late: late.assign_coords(lat=late.lat + 1e-5),
        lambda late: late.assign_coords(lon=late.lon - 360),
        lambda late: late.isel(lat=slice(None, None, -1)),
        lambda late: late.assign_coords(height=10.0),
        lambda late: late.expand_dims(height=[10.0]),
        lambda late: late.rename(time="valid_time"),
        lambda late: late.swap_dims(time="obs"),
        lambda late: late.swap_dims(time="obs").assign_coords(
            entered=("obs", late.time.data[::-1])
        ),
        noisy,
    ],
)
def test_files_that_differ_in_form_are_one_archive(change, tmp_path):
    found = xmsc.open_records(saved(tmp_path, GUST[:400], change(GUST[400:]))).gust
    xr.testing.assert_equal(found.reset_coords(drop=True), GUST)


def test_a_scalar_that_changes_is_told_unless_it_labels_members(tmp_path):
    def opened(name, rows):
        parts = (GUST[:400].assign_coords({name: 2}), GUST[rows].assign_coords({name: 10}))
        return xmsc.open_records(saved(tmp_path, *parts)).gust

    with pytest.warns(XmscWarning, match="height of 'gust' changes"):
        xr.testing.assert_equal(opened("height", slice(400, None)), GUST)
    assert opened("height", slice(400)).sizes["height"] == 2
    members = opened("realization", slice(400, None))
    assert members.count(["time", "lat", "lon"]).values.tolist() == [400 * 6, 330 * 6]


def test_a_file_that_does_not_say_which_member_it_is(tmp_path):
    saved(tmp_path, GUST[:9], *(GUST[9:].assign_coords(number=number) for number in (0, 1)))
    with pytest.raises(XmscError, match=r"differ in number, but .*0\.nc does not"):
        xmsc.open_records(tmp_path)


def test_spans_are_in_ticks_when_dates_lie_on_obs(tmp_path):
    early = daily(2, (), start=1940).swap_dims(time="obs")
    (source,) = open_archive(saved(tmp_path, early[:366], early[366:]))
    firsts = [np.datetime64(span.first, "s") for span in source.spans["gust"]]
    assert firsts == [np.datetime64("1940-01-01"), np.datetime64("1941-01-01")]
    assert open_archive(sorted(tmp_path.iterdir()), dim="obs")[0].dataset.sizes == {"obs": 731}


def test_files_whose_step_changes_are_one_record(tmp_path):
    parts = [daily(1, (1, 2), year, year, freq=step) for year, step in ((1990, "3h"), (1991, "h"))]
    both = [xr.Dataset({"gust": part, "wind": part / 2}) for part in parts]
    xr.testing.assert_equal(xmsc.open_records(saved(tmp_path, *both)), xr.concat(both, "time"))

    longer = daily(2, (1, 2), freq="3h")[: 365 * 8 + 3]
    with pytest.warns(XmscWarning, match="finer steps are used"):
        found = xmsc.open_records(saved(tmp_path, longer, parts[1])).gust
    xr.testing.assert_equal(found, xr.concat([longer[:-3], parts[1]], "time"))


@pytest.mark.parametrize("dim", ["station", "location"])
@pytest.mark.parametrize("as_scalar", [False, True])
def test_stations_of_different_steps_go_side_by_side(dim, as_scalar, tmp_path):
    records = {
        "a": POINT,
        "b": POINT.assign_coords(time=POINT.time + pd.Timedelta("12h")),
        "c": daily(1, (), freq="h"),
    }
    files = [
        record.assign_coords({dim: name, "lat": 45.0 + place})
        for place, (name, record) in enumerate(records.items())
    ]
    files = files if as_scalar else [file.expand_dims(dim) for file in files]
    found = xmsc.open_records(saved(tmp_path, *files)).gust
    assert found.lat.sel({dim: list(records)}).values.tolist() == [45, 46, 47]
    for name, record in records.items():
        xr.testing.assert_equal(
            found.sel({dim: name}).dropna("time").reset_coords(drop=True), record
        )


def test_a_network_that_changes_from_file_to_file(tmp_path):
    network = daily(2, (3,)).swap_dims(lat="station").assign_coords(station=list("abc"))
    found = xmsc.open_records(saved(tmp_path, network[:400, :2], network[400:, :0:-1])).gust
    expected = network.copy()
    expected[400:, 0] = expected[:400, 2] = np.nan
    xr.testing.assert_equal(found.transpose("time", ...), expected)
    moved = network[400:, 1:].assign_coords(lat=("station", [60.0, 61]))
    with pytest.raises(XmscError, match="different positions for the stations b"):
        xmsc.open_records(saved(tmp_path, network[:400, :2], moved))


def test_the_advice_on_several_steps_and_grids_works(tmp_path):
    hourly = daily(1, (2, 3), freq="h")
    saved(tmp_path, GUST, hourly, GUST[:, :1].rename("rain"), daily(2, (2, 3), freq="MS"))
    POINT.to_series().to_csv(tmp_path / "table.csv")
    paths = sorted(tmp_path.iterdir())
    with pytest.raises(XmscError, match="several time steps or grids") as refusal:
        xmsc.open_records(paths)
    ways = [
        dict(re.findall(r'(\w+)="(\w+)"', way)) for way in str(refusal.value).split(" For ")[1:]
    ]
    shapes = [next(iter(xmsc.open_records(paths, **way).values())).shape for way in ways]
    assert sorted(shapes) == [(1, 730), (24, 2, 3), (730, 1, 3), (730, 2, 3), (8760, 2, 3)]
    with pytest.raises(XmscError, match="Did you mean 'gust'"):
        xmsc.open_records(paths, variables="gusts")


def test_a_covariate_shares_the_dataset_of_its_grid(tmp_path):
    both = xr.Dataset({"gust": GUST, "index": POINT})
    xr.testing.assert_equal(xmsc.open_records(saved(tmp_path, both)), both)


def test_units_label_and_do_not_convert(tmp_path):
    with pytest.warns(XmscWarning, match="NOTHING WAS CONVERTED.*to_units"):
        found = xmsc.open_records(saved(tmp_path, GUST), units="m/s").gust
    xr.testing.assert_equal(found, GUST)
    assert found.units == "m/s"


def test_station_files_and_tables_are_what_their_own_readers_give(tmp_path):
    files = sorted(data("eccc-daily-pearson-oldlayout").glob("*.csv"))[:2]
    xr.testing.assert_identical(xmsc.open_records(files), xmsc.open_eccc(files))
    assert set(xmsc.open_records(files, variables="rain").variables) & {
        "rain_flag",
        "snow_flag",
    } == {"rain_flag"}
    path = tmp_path / "wide.csv"
    path.write_text("year,North,South\n2001,41.5,38\n2002,-7,52\n")
    how = {"units": "mm", "missing": -7}
    xr.testing.assert_identical(xmsc.open_records(path, **how), xmsc.open_table(path, **how))
