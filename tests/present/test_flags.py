"""Each flag has a sentence with the record, the year, the value and what to do."""

import re

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import annual, command, daily
from xmsc.batch import flagged_years
from xmsc.present.flag_words import FLAG_WORDS
from xmsc.present.views import view_of


@pytest.fixture
def said(tmp_path, capsys):
    """What a command says of these data, on one line."""

    def run(data, name, *flags):
        data.to_netcdf(tmp_path / "input.nc")
        assert command(name, tmp_path / "input.nc", *flags) == 0
        captured = capsys.readouterr()
        return " ".join((captured.out + captured.err).split())

    return run


@pytest.fixture
def stations():
    """Synthetic gusts. B has a slip of the pen, and C its worst storm in a year with a gap."""
    gust = daily(20, (3,)).rename(lat="station").assign_coords(station=["A", "B", "C"])
    gust.loc["1998-07-16", "B"] = 354
    gust.loc["2003-01-01":"2003-05-31", "C"] = np.nan
    gust.loc["2003-09-02", "C"] = 141
    return gust


def test_every_flag_has_words():
    assert set(FLAG_WORDS) == set(xmsc.Status)


@pytest.mark.parametrize("name", ["gumbel", "fit"])
def test_a_sentence_has_the_record_the_date_and_the_value(said, stations, name):
    text = said(stations, name)
    assert re.search(r"B, gust: [^.]*\(suspect_outlier\): 354 km/h on 1998-07-16", text)
    assert re.search(r"C, gust: [^.]*: 141 km/h on 2003-09-02, in a year 58% complete", text)


def test_the_advice_on_a_dropped_year_brings_it_back(said, stations):
    assert "record_dropped" not in said(stations, "gumbel", "--min-coverage", "0.58")


def test_a_value_is_that_of_the_months_and_the_tail_that_were_fitted(said, stations):
    stations.loc["1995-02-03", "B"] = 500
    text = said(-stations, "gumbel", "--months", "6,7,8", "--extreme", "min")
    assert "-354 km/h on 1998-07-16" in text


def test_a_kind_of_storm_has_its_own_value(stations):
    stations.loc["1995-02-03", "B"] = 500
    fit = stations.sel(station="B").msc.fit(split="season").sel(category="JJA")
    (sentence,) = view_of(fit).flag_sentences()
    assert "354 km/h in 1998" in sentence


def test_a_result_that_goes_to_a_file_is_explained_too(said, stations, tmp_path):
    files = ["-o", tmp_path / "a.nc", "--report", tmp_path / "a.html"]
    assert "354 km/h on 1998-07-16" in said(stations, "gumbel", *files)
    assert "354 km/h on 1998-07-16" in xr.load_dataset(tmp_path / "a.nc").attrs["xmsc_flags"]
    assert "354 km/h on 1998-07-16" in (tmp_path / "a.html").read_text()


def test_a_large_input_is_explained_by_the_maxima_that_are_held(said, stations, monkeypatch):
    monkeypatch.setattr(flagged_years, "SMALL_BYTES", 0)
    text = said(stations, "gumbel")
    assert "354 km/h in 1998" in text
    assert "(record_dropped). The fit leaves it out" in text


@pytest.mark.parametrize("cut", [["--at", "45,45"], ["--box", "44.9,44.9,45.1,45.1"]])
def test_a_cell_of_a_large_input_is_not_read_again(said, monkeypatch, cut):
    gust = daily(20, (2, 3)).assign_coords(lat=[45.0, 46.0], lon=[45.0, 46.0, 47.0])
    gust.loc["1998-07-16", 45, 45] = 354
    monkeypatch.setattr(flagged_years, "SMALL_BYTES", gust.nbytes / 2)
    assert "354 km/h in 1998" in said(gust, "gumbel", *cut)  # Only a second read has the day.


def test_a_design_value_is_explained_by_its_own_years(said, stations):
    rain = stations.rename("rain").assign_attrs(units="mm")
    text = said(rain, "design-values", "--input", "rain=rain", "--value", "rain_one_day")
    assert "354 mm in 1998" in text
    assert "141 mm in 2003, in a year 58% complete" in text


def test_each_duration_is_explained_by_its_own_totals(said, stations):
    rain = stations.sel(station=["B"]).rename("rain").assign_attrs(units="mm")
    two_days = float(rain.rolling(time=2).sum().max())
    text = said(rain, "idf", "--duration", "1D,2D")
    assert "B, 24 h: 354 mm on 1998-07-16" in text
    assert f"B, 48 h: {two_days:.5g} mm on 1998-07-1" in text


def test_many_records_are_counted_and_the_first_are_named():
    values = np.random.default_rng(0).gumbel(50, 10, (30, 8))
    values[np.arange(5), np.arange(5)] = 700 + np.arange(5)
    (sentence,) = view_of(annual(values).msc.fit()).flag_sentences()
    assert sentence.startswith("In 5 of 8 records")
    assert "cell 2: 702 in 1952" in sentence
    assert "703" not in sentence
    assert "and 2 more" in sentence
