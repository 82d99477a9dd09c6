import re

import numpy as np
import pytest
import xarray as xr

from tests.helpers import command, daily
from xmsc import XmscError, XmscWarning
from xmsc.batch.picking import picked

GLOBE = np.arange(0, 360, 2.5)


def along(name, values, **attrs):
    return xr.Dataset({"x_": (name, np.arange(len(values)))}, {name: (name, values, attrs)})


@pytest.mark.parametrize(
    ("lons", "asked", "taken"),
    [
        (GLOBE, -80, 280),
        (GLOBE - 180, 280, -80),
        (GLOBE, -0.5, 0),
        (GLOBE, 359.5, 0),
        (GLOBE - 180, 179.5, -180),
        (GLOBE[::-1], 11, 10),
        (np.arange(361), -0.2, 0),
        ([358.0, 359, 0, 1], -2.4, 358),
        ([0.0, 1, 358, 359], 1.5, 1),
        ([280, 281], -79.7, 280),
        ([280.0], -80.1, 280),
        ([0.0, 1, 2.4, 4.3], 3.3, 2.4),
    ],
)
def test_a_longitude_is_found_and_named(lons, asked, taken):
    with pytest.warns(XmscWarning, match=f"took lon = {taken:g} for {asked:g}"):
        assert picked(along("lon", lons), {"lon": asked}).lon == taken


@pytest.mark.parametrize(
    ("name", "values", "asked", "words"),
    [
        ("lon", [270.0, 271, 272], -80, "from 270 to 272"),
        ("lon", [270.0, 271, 272], 272.7, "from 270 to 272"),
        ("lon", [0.0, 1, 358, 359], 90, "from 358 to 1"),
        ("lon", [0.0, 1], 100, "from 0 to 1"),
        ("lon", [280.0], -79, "from 280 to 280"),
        ("lon", GLOBE, 800, "not a longitude"),
        ("lat", [47.0, 46, 45], 44.3, "from 45 to 47"),
        ("lat", [43.0, 44, 60, 61], 50, "in no cell"),
        ("y", [0.0, 1000], 45000, "from 0 to 1000"),
        ("lat", [45.0, 46], [45, 80], "lat = 80"),
        ("lat", [45.0, 46], "north", "needs a number"),
        ("lat", [45.0, 46], float("nan"), "needs a number"),
        ("lat", [45.0, 46], [], "empty"),
        ("return_period", [10.0, 50], 45, "has no 45. It has: 10, 50."),
        ("return_period", [10, 50], 45, "has no 45"),
        ("height", [2.0, 10], [10, 9.9], "has no 9.9"),
        ("station", ["A", "B"], ["A", "C"], "It has: A, B."),
    ],
)
def test_what_is_not_there_is_refused(name, values, asked, words):
    with pytest.raises(XmscError, match=re.escape(words)):
        picked(along(name, values), {name: asked})


def test_exact_labels_are_taken_in_silence():
    assert picked(along("lat", np.float32([43.1, 43.2])), {"lat": 43.2}).x_ == 1
    assert picked(along("p", np.float32([0.1, 0.2])), {"p": [0.2, 0.1]}).x_.values.tolist() == [
        1,
        0,
    ]


def test_a_longitude_is_known_by_its_units():
    with pytest.warns(XmscWarning):
        assert picked(along("east", GLOBE, units="degrees_east"), {"east": -80}).east == 280


def test_stations_by_position():
    stations = along("station", ["A", "B", "C"]).assign_coords(
        lat=("station", [43.68, 49.19, np.nan]), lon=("station", [280.37, 236.82, np.nan])
    )
    with pytest.warns(XmscWarning, match=r"took [AB], \d\.\d km away"):
        found = picked(stations, {"lat": [49.2, 43.7], "lon": [-123.2, -79.6]})
    assert found.station.values.tolist() == ["B", "A"]
    with pytest.raises(XmscError, match="select station = 'A'"):
        picked(stations, {"lat": 45.4, "lon": -75.7})
    assert picked(stations, {"station": "A"}).lat == 43.68
    with pytest.raises(XmscError, match="needs both"):
        picked(stations, {"lat": 43.68})


def test_a_curved_grid_by_position():
    row, column = np.mgrid[:4, :5].astype(float)
    cells = ("j", "i")
    grid = xr.Dataset(
        {"n": (cells, 10 * row + column)},
        {"lat": (cells, 45 + row + column / 10), "lon": (cells, 280 + column - row / 10)},
    )
    with pytest.warns(XmscWarning, match="km away"):
        assert picked(grid, {"lat": 47.6, "lon": -77.0}).n == 23
    with pytest.raises(XmscError, match="no record at lat = 43"):
        picked(grid, {"lat": 43, "lon": -78})


def test_in_a_recipe(tmp_path, capsys):
    gust = daily(12).assign_coords(lon=[0.0, 90, 180, 280])
    gust.to_netcdf(tmp_path / "gust.nc")
    text = (
        'version = 1\ninput.paths = "gust.nc"\n[[analysis]]\nmethod = "gumbel"\n'
        'select = { lat = 46, lon = -180 }\noutput = "out.nc"'
    )
    (tmp_path / "job.toml").write_text(text)
    assert command("run", tmp_path / "job.toml") == 0
    assert capsys.readouterr().err.count("took lon = 180 for -180") == 1
    expected = gust.sel(lat=46, lon=180).msc.gumbel()
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").gust, expected)
    (tmp_path / "job.toml").write_text(text.replace("46", "60"))
    assert command("run", tmp_path / "job.toml") == 2
