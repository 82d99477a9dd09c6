import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily, data, reference, shared, yearly_files

RAIN = (
    daily(40, (2,), start=1971).rename("rain").assign_attrs(units="mm", long_name="synthetic rain")
)
WARMING = xr.DataArray(np.linspace(-0.2, 1.2, 71), {"year": 1950 + np.arange(71)}, name="warming")
FOLLOW = "--covariate warming.csv --varying proportional"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAIN.to_netcdf("rain.nc")
    RAIN.isel(lat=0, drop=True).to_series().to_csv("rain.csv", header=["rain (mm)"])
    WARMING.to_series().to_csv("warming.csv")


def result(line):
    assert command(*shlex.split(line), "-o", "out.nc") == 0
    return xr.load_dataset("out.nc")


def assert_same(found, expected, names=("ratio", "ratio_lower", "probability_ratio")):
    for name in names:
        np.testing.assert_allclose(found[name].squeeze(), expected[name].squeeze(), rtol=1e-5)


@pytest.mark.parametrize("file", ["rain.nc", "rain.csv"])
def test_two_periods_are_years_as_the_fit_labels_them(file, capsys):
    found = result(f"compare {file} --before 1972-1986 --after 1991-2009 --year-start 8")
    rain = RAIN if file == "rain.nc" else RAIN[:, 0]
    past, future = (
        rain.sel(time=slice(*ends)).msc.fit(year_start=8)
        for ends in [("1972-08", "1987-07"), ("1991-08", "2010-07")]
    )
    assert_same(found, past.msc.compare(future))
    assert re.search("1972–1986.*1991–2009|1991–2009.*1972–1986", capsys.readouterr().out)


def test_two_periods_share_the_saved_pieces_of_any_other_fit(tmp_path, capsys):
    yearly_files(RAIN.sel(time=slice("1995")), tmp_path / "archive")
    line = "compare archive --before 1960-1982 --after 1983-1995 --pieces pieces"
    result(line)
    assert "Of 1960–1982, the input has only 1971–1982" in capsys.readouterr().err
    result(line.replace("1960", "1972"))
    done, needed = re.search(r"Pieces: (\d+) of (\d+)", capsys.readouterr().err).groups()
    assert done == needed


def test_values_years_and_periods_of_a_covariate(capsys):
    fit = RAIN.msc.fit(covariates=WARMING, varying="proportional")
    found = result(f"compare rain.nc {FOLLOW} --before -0.1 --after 0.5,1")
    assert_same(found, fit.msc.compare(before={"warming": -0.1}, after={"warming": [0.5, 1]}))
    assert "Before is given as a value of warming" in capsys.readouterr().out
    # The record holds neither the first year of the period nor the year of the event.
    found = result(f"compare rain.nc {FOLLOW} --before 1960-1980 --after 2020")
    assert_same(found, fit.msc.compare(before={"warming": 0.2}, after={"warming": 1.2}))
    said = capsys.readouterr().out
    assert "from 1960–1980 to 2020" in said
    assert "After is the year 2020, with warming = 1.2" in said
    moved = result(f"compare rain.nc {FOLLOW} --baseline 1960-1980 --before 0 --after 1")
    assert_same(moved, found)
    assert "zero is the mean of 1960–1980" in moved.xmsc_notes


def test_a_trend_and_the_warning_of_a_shift_in_rain(capsys):
    found = result("compare rain.nc --trend --before 1975 --after 2010 --to-units in")
    assert_same(found, RAIN.msc.fit(trend=True).msc.compare(before=1975, after=2010))
    assert found.difference.units == "in"
    assert "--varying proportional" in capsys.readouterr().err
    result("compare rain.nc --trend --varying location --before 1975 --after 2000,2010")
    assert "--varying proportional" not in capsys.readouterr().err


@pytest.mark.parametrize("climate", ["--year 2020", "--covariate-value 1.2"])
def test_levels_in_one_climate(climate):
    fit = RAIN.msc.fit(covariates=WARMING, varying="proportional")
    found = result(f"gumbel rain.nc {FOLLOW} {climate}")
    expected = fit.msc.return_level(covariates={"warming": 1.2})
    np.testing.assert_allclose(found.rain.squeeze(), expected, rtol=1e-6)


@pytest.mark.parametrize("file", ["rain.nc", "rain.csv"])
def test_the_advice_on_a_short_covariate_works(file, capsys):
    WARMING.sel(year=slice(1980, 2005)).to_series().to_csv("warming.csv")
    line = f"compare {file} {FOLLOW} --before 0.5 --after 0.8 --year-start 10"
    assert command(*line.split()) == 2
    (flags,) = re.findall(r"--start \S+ --end \S+", capsys.readouterr().err)
    assert (result(f"{line} {flags}").n_years_before == 26).all()


def test_the_reference_attribution_from_nasas_table():
    expected = reference("covariate_fits.json")["fits"][0]
    maxima = shared("reference/covariate_maxima.csv")
    gistemp = data("global-temperature/GLB.Ts+dSST-2025.csv")
    found = result(
        f"compare {maxima} --var {expected['series']} --units degC --covariate {gistemp} "
        "--dist gev --before 0 --after 1.2 --level 35"
    )
    for name in ("level_before", "level_after", "probability_ratio"):
        assert found[name].item() == pytest.approx(expected[name], rel=1e-3)
    assert "1951–1980" in found.xmsc_notes


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--before 1971-1990 --after 2071-2100", "no year of 2071–2100"),
        ("--before 1990-1971 --after 1991-2010", "runs backwards"),
        ("--before 1980 --after 2000", "add --trend or --covariate"),
        ("--before 1971-1990 --after 1991-2010 --varying proportional", "--varying needs"),
        ("--before 1971-1990 --after 1991-2010 --smooth 4", "need --covariate"),
        ("--before 1971-1990 --after 1991-2010 --across lat --ci 0.9", "Leave out --ci"),
        ("--trend --before 0 --after 1.5", "takes a year"),
        (f"{FOLLOW} --before 0 --after 2050", "runs from 1950 to 2020"),
        (f"{FOLLOW} --before 0 --after 1.5,2000", "one year or period"),
        (f"{FOLLOW} --before 0 --after 2021 --year-start 10", "2021 needs all up to Sep 2022"),
        (f"{FOLLOW} --before 0 --after 1 --level 9,10cm", "each with its unit"),
        (f"{FOLLOW} --before 0 --after 1 --level high", "each with its unit"),
        (f"{FOLLOW} --before 0 --after 1 --level 9m/s", "cannot be converted to 'mm'"),
        (f"{FOLLOW} --before cold --after 1", "the covariate's value"),
        (f"{FOLLOW} --before 0 --after 1 -o warming.csv", "one of the inputs"),
    ],
)
def test_mistakes(flags, words, capsys):
    assert command("compare", "rain.nc", *flags.split()) == 2
    assert words in capsys.readouterr().err


RECIPE = """version = 1
[input]
paths = ["../rain.nc"]
[[analysis]]
method = "fit"
options = { covariates = { path = "../warming.csv", name = "g" }, varying = "proportional" }
[[analysis]]
from = "fit"
method = "compare"
options = { before = { g = 0 }, after = { g = 1 } }
output = "change.nc"
"""


def test_a_recipe_runs_again_when_its_covariate_changes(tmp_path, capsys):
    recipe = tmp_path / "job" / "job.toml"
    recipe.parent.mkdir()
    recipe.write_text(RECIPE)
    assert command("run", recipe) == command("run", recipe) == 0
    assert "Nothing to do" in capsys.readouterr().err
    first = xr.load_dataset("job/change.nc").ratio
    (2 * WARMING).to_series().to_csv("warming.csv")
    assert command("run", recipe) == 0
    np.testing.assert_allclose(xr.load_dataset("job/change.nc").ratio ** 2, first, rtol=1e-5)


def test_a_saved_comparison_is_carried_to_a_station(tmp_path):
    change = result("compare rain.csv --before 1971-1990 --after 1991-2010")
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = ["rain.csv"]\n[[analysis]]\nmethod = "gumbel"\n'
        '[[analysis]]\nfrom = "gumbel"\nmethod = "with_change"\n'
        'options = { comparison = { path = "out.nc" } }\noutput = ["new.csv", "new.png"]\n'
    )
    assert command("run", "job.toml") == 0
    expected = xmsc.gumbel(RAIN[:, 0]).item() * change.ratio.item()
    assert pd.read_csv("new.csv").rain.item() == pytest.approx(expected)


def test_a_figure_of_two_fits_marks_a_level_in_the_inputs_units(tmp_path):
    fit = '[[analysis]]\nname = "{}"\nmethod = "fit"\nyears = "{}"\n'
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = ["rain.csv"]\nto_units = "cm"\n'
        + fit.format("past", "1971-1990")
        + fit.format("future", "1991-2010")
        + '[[analysis]]\nfrom = ["past", "future"]\nmethod = "plot.compare"\n'
        'options = { level = 105 }\noutput = "both.svg"\n'
    )
    assert command("run", "job.toml") == 0
    assert "10.5 cm" in (tmp_path / "both.svg").read_text("utf-8")


PERIODS = "compare rain.csv --before 1971-1990 --after 1991-2020"


def test_a_level_takes_a_unit_and_a_bare_one_is_told_to(capsys):
    expected = result(f"{PERIODS} --level 105")
    result(f"{PERIODS} --level 105 --to-units mm")
    assert "LEVEL IS TAKEN" not in capsys.readouterr().err
    result(f"{PERIODS} --level 10.5 --to-units cm")
    warning = capsys.readouterr().err
    assert "TAKEN AS 10.5 mm" in warning
    (advice,) = re.findall(r'--level "[^"]+"', warning)
    assert_same(result(f"{PERIODS} {advice} --to-units cm -o out.csv --plot out.svg"), expected)
    said = capsys.readouterr()
    assert "LEVEL IS TAKEN" not in said.err
    assert "A value above 10.5 cm" in said.out
    assert "event, 10.5 cm" in Path("out.svg").read_text("utf-8")
    row = pd.read_csv("out.csv").iloc[0]
    assert (row.level, row.level_units) == (pytest.approx(10.5), "cm")
    np.testing.assert_allclose(result(f"{PERIODS} --level 1.05e1cm,0.11m").level, [105, 110])


def test_a_level_with_a_unit_in_a_recipe(tmp_path):
    (tmp_path / "job.toml").write_text(
        'version = 1\n[input]\npaths = ["rain.csv"]\n[[analysis]]\nmethod = "fit"\n'
        '[[analysis]]\nfrom = "fit"\nmethod = "return_period"\n'
        'options = { level = "10.5 cm" }\noutput = "period.csv"\n'
    )
    assert command("run", "job.toml") == 0
    expected = RAIN[:, 0].msc.fit().msc.return_period(105).item()
    assert pd.read_csv("period.csv").return_period.item() == pytest.approx(expected, rel=1e-4)


def test_the_report_leads_with_the_comparison_and_names_each_fits_years():
    result(f"{PERIODS} --report page.html")
    page = Path("page.html").read_text("utf-8")
    marks = ["from 1971–1990 to 1991–2010", "times as likely", "<h2>1971–1990: ", "<h2>1991–2010: "]
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)


def test_the_advice_on_a_gap_says_what_it_costs(capsys):
    WARMING.drop_sel(year=1985).to_series().to_csv("warming.csv")
    assert command(*f"compare rain.csv {FOLLOW} --before 0 --after 1".split()) == 2
    said = capsys.readouterr().err
    assert "--start 1986 --end 2010" in said
    assert "leaves out 15 of the input's 40 years. To lose fewer, fill" in said


def test_four_digits_that_could_be_a_value_get_a_hint(capsys):
    line = f"compare rain.csv {FOLLOW} --before 1980 --after 1000"
    assert command(*line.split()) == 2
    assert "1000.0" not in capsys.readouterr().err
    (400 + 400 * WARMING).to_series().to_csv("warming.csv")
    assert command(*line.split()) == 2
    assert "--after 1000.0" in capsys.readouterr().err
    assert result(f"{line}.0").ratio.notnull().all()


def test_a_recipes_figure_names_a_year_beyond_the_record(tmp_path):
    recipe = RECIPE.replace("../", "").replace("after = { g = 1 }", "after = 2020")
    recipe = recipe.replace('"compare"', '"plot.compare"').replace("change.nc", "both.svg")
    (tmp_path / "job.toml").write_text(recipe.replace("rain.nc", "rain.csv"))
    assert command("run", "job.toml") == 0
    figure = (tmp_path / "both.svg").read_text("utf-8")
    assert "shifted to 2020" in figure
    assert "shifted to g = 0" in figure
