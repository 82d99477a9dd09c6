"""--to-units, and --units beside a file's own unit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import command, daily, yearly_files

GUST = daily(12, ())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GUST.to_netcdf("gust.nc")
    return tmp_path


@pytest.mark.parametrize(
    "line", ["gumbel --ci 0.9", "gev --shape 0.1", "fit --method moments", "peaks --threshold 60"]
)
def test_tables_files_figures_and_reports_are_converted(line, folder, capsys):
    name, *flags = line.split()
    assert command(name, "gust.nc", *flags, "-o", "own.csv") == 0
    flags += ["--to-units", "m/s"]
    outputs = ["-o", "new.csv", "-o", "new.nc", "--plot", "new.svg", "--report", "new.html"]
    assert command(name, "gust.nc", *flags, *outputs) == 0
    expected = pd.read_csv("own.csv").gust[0] / 3.6
    table = pd.read_csv("new.csv")
    assert (table.gust[0], table.gust_units[0]) == (pytest.approx(expected, rel=1e-6), "m/s")
    assert "converted from km/h to m/s" in xr.load_dataset("new.nc").xmsc_notes
    assert "gust (m/s)" in (folder / "new.svg").read_text("utf-8")
    assert f"{expected:.3f}" in (folder / "new.html").read_text("utf-8")
    capsys.readouterr()
    assert command(name, "gust.nc", *flags) == 0
    printed = capsys.readouterr()
    assert f"{expected:.3f}" in printed.out
    assert ("60.0 is in the units of the input" in printed.err) == (name == "peaks")


def test_totals_of_a_flux_are_converted_and_the_flux_itself_is_refused(capsys):
    (GUST / 86400).assign_attrs(units="kg m-2 s-1").to_netcdf("flux.nc")
    assert command("gumbel", "flux.nc", "--to-units", "mm") == 2
    assert "such as 'mm/day', or take totals" in capsys.readouterr().err
    assert command("gumbel", "flux.nc", "--totals", "5D", "--to-units", "mm", "-o", "o.nc") == 0
    expected = GUST.assign_attrs(units="mm").msc.gumbel(totals="5D")
    np.testing.assert_allclose(xr.load_dataset("o.nc").gust, expected)


def test_levels_are_converted_where_their_fit_cannot_be(capsys):
    GUST.assign_attrs(units="degC").to_netcdf("heat.nc")
    flags = ["--dist", "lp3", "--to-units", "K", "-o", "o.nc", "--plot", "o.svg"]
    assert command("fit", "heat.nc", *flags) == 0
    assert "fit stays in the input's units" in capsys.readouterr().err
    expected = GUST.msc.fit("lp3").msc.return_level() + 273.15
    np.testing.assert_allclose(xr.load_dataset("o.nc").gust, expected)


def test_names_and_units_choose_what_is_converted(capsys):
    rain = GUST.assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
    xr.Dataset({"gust": GUST, "rain": rain}).to_netcdf("two.nc")
    flags = ["--to-units", "gust=kt", "--to-units", "mm=in", "-o", "o.nc"]
    assert command("gumbel", "two.nc", *flags) == 0
    assert [each.units for each in xr.load_dataset("o.nc").values()] == ["kt", "in"]
    assert command("design-values", "two.nc", *flags) == 0
    np.testing.assert_allclose(xr.load_dataset("o.nc").rain_one_day, rain.msc.gumbel() / 25.4)
    assert command("idf", "two.nc", "--duration", "1D,2D", "--to-units", "in", "-o", "o.csv") == 0
    assert set(pd.read_csv("o.csv").intensity_units) == {"in/h"}
    assert command("gumbel", "two.nc", "--to-units", "gusts=kt") == 2
    assert "Did you mean 'gust'?" in capsys.readouterr().err
    assert command("gumbel", "absent.nc", "--to-units", "Pas") == 2
    assert "'Pas' is not known" in capsys.readouterr().err


def test_the_records_of_a_check_are_converted():
    network = daily(12, (30,))
    network.to_netcdf("network.nc")
    assert command("check", "network.nc", "--scan", "--to-units", "m/s", "-o", "o.nc") == 0
    np.testing.assert_allclose(xr.load_dataset("o.nc").record, network.max("time") / 3.6)


RECIPE = """
version = 1
input = {{paths = "in", to_units = "{units}"}}
analysis = [
    {{method = "fit"}},
    {{from = "fit", method = "return_level", output = "levels.nc"}},
    {{from = "fit", method = "return_period", options = {{level = 100}}, output = "period.nc"}},
    {{from = "fit", method = "plot.return_levels", output = "levels.svg"}},
    {{from = "return_level", method = "to_units", options = {{units = "mph"}}, output = "mph.nc"}},
]
"""


def test_a_recipe_follows_a_change_of_units_and_keeps_its_pieces(folder, capsys):
    yearly_files(GUST, folder / "in")
    fit = GUST.msc.fit()
    level = fit.msc.return_level()
    for units, size in {"m/s": 3.6, "kt": 1.852}.items():
        capsys.readouterr()
        (folder / "job.toml").write_text(RECIPE.format(units=units))
        assert command("run", "job.toml") == 0
        np.testing.assert_allclose(xr.load_dataset("levels.nc").gust, level / size)
        np.testing.assert_allclose(xr.load_dataset("mph.nc").gust, level / 1.609344)
        period = xr.load_dataset("period.nc").return_period
        np.testing.assert_allclose(period, fit.msc.return_period(100))
        assert f"({units})" in (folder / "levels.svg").read_text("utf-8")
    assert "12 of 12 already done" in capsys.readouterr().err


@pytest.mark.parametrize("path", ["gust.nc", "gust.csv"])
def test_units_that_contradict_the_file_are_told_and_the_advice_works(path, capsys):
    GUST.to_series().rename("gust (km/h)").to_csv("gust.csv")
    level = GUST.msc.gumbel().item()
    assert command("gumbel", path, "--units", "m/s", "-o", "o.nc") == 0
    result = xr.load_dataset("o.nc")
    for text in (capsys.readouterr().err, result.xmsc_notes):
        assert "NOTHING WAS CONVERTED" in text
        assert "--to-units" in text
    assert (result.gust.item(), result.gust.units) == (pytest.approx(level), "m/s")
    assert command("gumbel", path, "--units", "kph", "--to-units", "m/s", "-o", "o.nc") == 0
    assert "Warning" not in capsys.readouterr().err
    assert xr.load_dataset("o.nc").gust.item() == pytest.approx(level / 3.6)


@pytest.mark.parametrize(("own", "told"), [("kg m-2", False), ("", False), ("mmd", True)])
def test_units_for_a_file_that_does_not_say_otherwise(own, told, capsys):
    GUST.assign_attrs(units=own).to_netcdf("rain.nc")
    assert command("gumbel", "rain.nc", "--units", "mm", "--totals", "2D") == 0
    log = capsys.readouterr().err
    assert "NOTHING" not in log
    assert ("which is not known" in log) == told


def test_design_values_and_idf_tables_are_shown_in_the_new_units(folder, capsys):
    rain = GUST.assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
    rain.to_netcdf("rain.nc")
    inches = rain.msc.gumbel().item() / 25.4
    assert command("design-values", "rain.nc", "--to-units", "mm=in", "--report", "o.html") == 0
    assert f"1/50 {inches:.3f} in " in " ".join(capsys.readouterr().out.split())
    flags = ["--duration", "1D,2D", "--to-units", "in", "--plot", "o.svg"]
    assert command("idf", "rain.nc", *flags) == 0
    printed = capsys.readouterr().out
    assert f"{inches:.3f}" in printed
    assert "mm" not in printed.split("Gumbel fits")[0]
    assert "Intensity (in/h)" in (folder / "o.svg").read_text("utf-8")
