import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily, data
from tests.spatial.networks import loads, maxima, regular, rotated, smooth


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    maxima().to_netcdf("stations.nc")
    daily(12).to_netcdf("grid.nc")


@pytest.mark.parametrize("name", ["gumbel", "fit"])
def test_stations_are_interpolated(name, tmp_path):
    files = ["-o", "site.csv", "-o", "site.nc", "--plot", "site.png", "--report", "site.html"]
    flags = ["--at", "45,-78,300", "--ci", 0.9, "--to-units", "cm"]
    assert command(name, "stations.nc", *flags, *files) == 0
    expected = maxima().msc.gumbel(ci=0.9).msc.interpolate((45, -78, 300), ci=0.9)
    (row,) = pd.read_csv("site.csv").itertuples()
    assert 10 * row.rain_upper == pytest.approx(float(expected.rain_upper))
    np.testing.assert_allclose(xr.load_dataset("site.nc").rain_weight, expected.rain_weight)
    assert "Stations behind 45.00°N 78.00°W" in (tmp_path / "site.html").read_text("utf-8")


@pytest.mark.parametrize("option", [("neighbours", "auto"), ("shape", "regional")], ids="=".join)
def test_pooling_comes_before_the_site(option):
    flags = [f"--{option[0]}", option[1], "-o", "site.nc"]
    assert command("gev", "grid.nc", "--at", "46,47", *flags) == 0
    whole = daily(12).msc.gev(**dict([option]))
    assert xr.load_dataset("site.nc").gust.item() == pytest.approx(whole.sel(lat=46, lon=47).item())
    assert command("gev", "stations.nc", "--at", "45,-78", *flags) == 0
    site = maxima().msc.gev(ci=0.95, **dict([option])).msc.interpolate((45, -78))
    assert xr.load_dataset("site.nc").rain_upper.item() == pytest.approx(site.rain_upper.item())
    with pytest.warns(xmsc.XmscWarning, match="make them with ci=0.95"):
        bare = maxima().msc.gev(**dict([option])).msc.interpolate((45, -78))
    assert bare.rain.notnull() & bare.rain_upper.isnull()
    assert bare.rain_status == xmsc.Status.NO_INTERVAL


def test_only_the_site_is_printed(capsys):
    maxima().assign_coords(lat=-maxima().lat).to_netcdf("south.nc")
    assert command("fit", "south.nc", "--at", "-25,-78") == 0
    printed = capsys.readouterr()
    assert "location" not in printed.out
    assert "far_from_stations" in printed.out
    assert "far from every station" in printed.err


def test_an_idf_table_for_guelph(capsys):
    folder = data("eccc-idf/v3-30")
    flags = ["--duration", "1h,6h", "--rp", 50, "--method", "moments"]
    assert command("idf", folder, "--at", "43.55,-80.25", *flags) == 0
    printed = capsys.readouterr().out
    assert printed.count("rain depth") == 1
    assert "GUELPH TURFGRASS (6143089)" in printed.split("Stations behind")[1].splitlines()[2]


@pytest.mark.parametrize("words", [["gumbel"], ["peaks", "--threshold", "60"]], ids=lambda w: w[0])
def test_a_grid_gives_its_cell(words, tmp_path, capsys):
    daily(12).sel(lat=46, lon=47).to_netcdf("cell.nc")
    assert command(*words, "cell.nc", "-o", "cell.csv") == 0
    assert command(*words, "grid.nc", "--at", "46.1,47.2", "-o", "site.csv") == 0
    assert pd.read_csv("site.csv").gust.item() == pytest.approx(pd.read_csv("cell.csv").gust.item())
    assert command(*words, "grid.nc", "--at", "46.1,47.2") == 0
    printed = capsys.readouterr()
    assert "19.0 km from the site" in printed.out
    assert "of 12 fitted" not in printed.err


def test_an_analysis_that_pools_has_the_whole_grid(tmp_path):
    (tmp_path / "job.toml").write_text(
        'version = 1\nreport = "site.html"\ninput = { paths = "grid.nc", at = [46.1, 47.2] }\n'
        '[[analysis]]\nmethod = "regional"\noptions.simulations = 10\noutput = "site.nc"\n'
        '[[analysis]]\nmethod = "gumbel"\noutput = "site.png"\n'
    )
    assert command("run", "job.toml") == 0
    expected = daily(12).msc.regional(simulations=10).return_level.sel(lat=46, lon=47)
    assert float(xr.load_dataset("site.nc").return_level) == pytest.approx(float(expected))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["check", "grid.nc", "--at", "46,47"], "whole region"),
        (["screen", "stations.nc", "--at", "45,-78"], "--station"),
        (["gumbel", "stations.nc", "--at", "-78,45"], "exchanged"),
        (["gumbel", "stations.nc", "--at", "-123,49"], "exchanged"),
        (["gumbel", "stations.nc", "--at", "45"], "LAT,LON"),
        (["gumbel", "stations.nc", "--at", "45N,78W"], "numbers"),
        (["gumbel", "grid.nc", "--at", "50,47"], "outside the grid"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_what_is_refused(words, message, capsys):
    assert command(*words) == 2
    assert message in capsys.readouterr().err


def test_the_swiss_kilometres_are_refused(capsys):
    folder = data("annual-maxima-networks")
    table = ["--time-column", "row", "--first-year", 1962]
    places = ["--coordinates", folder / "swiss_rain_coord.csv", "--at", "47.4,8.5"]
    assert command("gumbel", folder / "swiss_rain.csv", *table, *places) == 2
    assert "pyproj" in capsys.readouterr().err


def test_a_recipe_maps_a_table_with_a_background(tmp_path):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    table = loads().to_dataframe().rename(columns={"snow": "snow (kPa)"}).assign(province="ON")
    table.to_csv(folder / "loads.csv")
    rotated().to_netcdf(folder / "to.nc")
    model = xr.Dataset({"snow": smooth(regular()), "other": regular()})
    model.to_netcdf(folder / "model.nc")
    (folder / "job.toml").write_text(
        'version = 1\ninput = { paths = "loads.csv", kind = "sites" }\n'
        '[[analysis]]\nmethod = "interpolate"\noutput = "map.nc"\n'
        'options = { to = "to.nc", background = { path = "model.nc", variable = "snow" } }\n'
    )
    assert command("run", folder / "job.toml") == 0
    expected = loads().msc.interpolate(rotated(), background=model.snow)
    found = xr.load_dataset(folder / "map.nc")
    np.testing.assert_allclose(found.snow, expected.snow, rtol=1e-6)
    assert found.snow.units == "kPa"
    (model * np.nan).to_netcdf(folder / "model.nc")
    assert command("run", folder / "job.toml") == 0
    assert "was left out" in xr.load_dataset(folder / "map.nc").xmsc_notes


def test_a_table_of_sites_is_not_fitted(capsys):
    loads().to_dataframe().to_csv("sites.csv")
    assert command("gumbel", "sites.csv", "--kind", "sites", "--at", "45,-78") != 0
    assert 'method = "interpolate"' in " ".join(capsys.readouterr().err.split())


def test_a_table_of_sites(tmp_path):
    lines = [
        "Name;Lat;Lon;Elev (ft);Load (kPa)",
        "A;45,5;-78;1000;1,5",
        "A;46;-77;;-99",
        "B;44;-76;0;",
    ]
    (tmp_path / "sites.csv").write_text("\n".join(lines))
    snow = xmsc.open_records("sites.csv", kind="sites", missing=-99).Load
    np.testing.assert_array_equal(snow, [1.5, np.nan, np.nan])
    np.testing.assert_allclose(snow.elevation, [304.8, np.nan, 0])
    assert snow.lat.values.tolist() == [45.5, 46, 44]
