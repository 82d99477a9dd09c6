"""xmsc screen, real records, and the warning that a record is not steady."""

import gzip
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import annual, command, daily, data, plain_gumbel, yearly_files
from xmsc.batch import steadiness
from xmsc.present.export import show
from xmsc.present.views import view_of
from xmsc.results.attributes import NOTES

WARNING = "assumes a steady climate"


def broken(shape):
    """A fall of 8% in 2002, which is too small to show in annual maxima."""
    gust = daily(24, shape)
    return gust.where(gust.time.dt.year < 2002, gust * 0.92).astype("f4")


def warning_of(capsys, *words):
    assert command(*words) == 0
    lines = [line for line in capsys.readouterr().err.splitlines() if WARNING in line]
    assert len(lines) <= 1
    return "".join(lines)


def test_the_unflagged_gust_of_2010_is_suspect(tmp_path):
    path = tmp_path / "USW00003870.dly"
    path.write_bytes(gzip.decompress(data("noaa-ghcnd-dly/USW00003870.dly.gz").read_bytes()))
    gusts = xmsc.open_records(path).gust.squeeze("station", drop=True).msc.to_units("m/s")
    found = gusts.msc.screen()
    assert (found.n_suspect, found.largest_suspect) == (2, pytest.approx(98.3))
    assert found.largest_suspect_time == "2010-07-16T00:00:00"
    assert gusts.msc.gumbel().gust_status == xmsc.Status.SUSPECT_OUTLIER
    legend = found.msc.plot.screen().get_legend()
    assert "suspect: 71.5 in 2002, 98.3 in 2010" in [text.get_text() for text in legend.get_texts()]


def test_only_1994_is_suspect_on_the_nrcan_grid():
    grid = xr.load_dataset(
        data("grid-nrcan-rx5day/NRCAN_SECan_1981-2010.nc"), decode_timedelta=False
    )
    found = grid.max_n_day_precipitation_amount_n_5.msc.screen()
    assert not found.suspect.drop_sel(year=1994).any()
    assert found.suspect.where(found.maxima > 350, True).all()


def test_real_extremes_are_seldom_suspect(networks):
    with warnings.catch_warnings(action="ignore"):
        screens = [values.msc.screen(**options) for values, options in networks.values()]
    counts = np.concatenate([each.n_suspect for each in screens])
    assert len(counts) > 200
    assert (counts > 0).mean() < 0.02


def test_pearsons_gusts_break_in_1965(pearson):
    found = pearson.gust.squeeze().msc.screen()
    assert (found.break_year, found.break_fits_better) == (1965, True)
    assert found.break_p_value < 0.001
    assert pearson.gust.squeeze().msc.annual_maxima().msc.screen().break_p_value > 0.01


def test_the_advice_on_pearsons_gusts_works(pearson, tmp_path, capsys):
    pearson.gust.squeeze().to_series().to_csv(tmp_path / "gust.csv")
    words = ["gumbel", tmp_path / "gust.csv", "-o", tmp_path / "out.csv"]
    warning = warning_of(capsys, *words)
    assert "gust has a break in 1965" in warning
    assert "--trend" not in warning
    assert not warning_of(capsys, *words, *re.search(r"--start \d+", warning)[0].split())
    expected = plain_gumbel(pearson.gust.squeeze().msc.annual_maxima().loc[1965:])
    assert pd.read_csv(tmp_path / "out.csv").gust.item() == pytest.approx(expected)


def test_the_advice_on_a_warming_model_works(tmp_path, capsys):
    heat = xr.load_dataset(data("ensemble-cmip5/france_heat.nc")).tas3
    heat.sel(model="CanESM2", year=slice(1950, None)).isel(member=0).to_netcdf(tmp_path / "heat.nc")
    words = ["gev", tmp_path / "heat.nc"]
    assert re.search("tas3 has a trend.*--trend and the --year", warning_of(capsys, *words))
    assert not warning_of(capsys, *words, "--trend", "--year", 2100)
    warning = warning_of(capsys, *words, "--block-years", 2)
    assert "--trend" not in warning
    assert "--start and --end" in warning


@pytest.mark.parametrize(
    "words",
    [
        ["fit"],
        ["check"],
        ["peaks", "--threshold", 60],
        ["idf", "--duration", "1D,2D"],
        ["design-values", "--value", "rain_one_day"],
    ],
    ids=lambda words: words[0],
)
def test_each_steady_fit_warns_without_reading_again(words, tmp_path, capsys, monkeypatch):
    rain = broken((2, 2)).assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
    rain.to_netcdf(tmp_path / "rain.nc")
    reads = []
    opened = xmsc.batch.runner.open_input

    def counting(*arguments):
        (source,) = opened(*arguments)
        lazy = source.dataset.gust.data
        source.dataset.gust.data = lazy.map_blocks(
            lambda block: reads.append(block.size) or block, meta=lazy._meta, name="counted"
        )
        return [source]

    monkeypatch.setattr("xmsc.batch.runner.open_input", counting)
    assert "gust has a break in" in warning_of(capsys, words[0], tmp_path / "rain.nc", *words[1:])
    assert sum(reads) == rain.size


def test_steady_records_and_unsteady_models_earn_no_warning(tmp_path, capsys):
    annual(np.random.default_rng(0).gumbel(50, 10, (60, 1500))).to_netcdf(tmp_path / "steady.nc")
    assert not warning_of(capsys, "gumbel", tmp_path / "steady.nc", "-o", tmp_path / "out.nc")
    broken(()).to_series().to_csv(tmp_path / "gust.csv")
    words = ["peaks", tmp_path / "gust.csv", "--threshold", 60]
    assert warning_of(capsys, *words)
    assert not warning_of(capsys, *words, "--arrivals", "power_law", "--year", 2014)


def test_a_large_grid_is_judged_by_a_sample_of_its_annual_maxima(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(steadiness, "MOST_RECORDS", 6)
    monkeypatch.setattr(steadiness, "_SMALL_VALUES", 0)
    gust = daily(30, (4, 6))
    (gust + 3 * (gust.time.dt.year - 1990)).rename("gust").to_netcdf(tmp_path / "gust.nc")
    assert "trend in 6 of 6 records tested" in warning_of(capsys, "gumbel", tmp_path / "gust.nc")


def test_the_command_saves_pieces_and_writes_every_output(tmp_path, capsys):
    gust = broken((4, 4)).assign_attrs({NOTES: "The code <b>999</b> was missing."})
    gust[400, 0, 0] = 777
    yearly_files(gust, tmp_path / "in")
    words = ["screen", tmp_path / "in", "--pieces", tmp_path / "pieces"]
    files = ["--plot", tmp_path / "maps.png", "--report", tmp_path / "report.html"]
    assert command(*words, *files, "-o", tmp_path / "out.csv") == 0
    printed = capsys.readouterr().out
    assert "(km/h), 1990-01-01 to 2013-12-31, in steps of 1D" in printed
    assert re.search("777.00 +1991-02-05", printed)
    assert "The code <b>999</b> was missing." in printed
    assert "The code &lt;b&gt;999" in (tmp_path / "report.html").read_text("utf-8")
    expected = gust.msc.screen().break_p_value.values.ravel()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").break_p_value, expected)

    assert command(*words, "-o", tmp_path / "out.nc") == 0
    assert re.search(r"Pieces: (\d+) of \1 already done", capsys.readouterr().err)
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "out.nc").break_p_value.values.ravel(), expected
    )


def test_the_years_left_out_are_listed_for_each_variable(capsys):
    gust = broken(()).drop_sel(time=pd.date_range("1995-06-01", "1997-12-31"))
    found = xr.Dataset({"gust": gust, "rain": gust.assign_attrs(units="mm")}).msc.screen()
    show(found)
    printed = capsys.readouterr().out
    assert len(re.findall("21 +1990–2013 +1995 +1996–1997 +ok", printed)) == 2
    assert "(mm)" in printed
    assert len(view_of(found).figure().axes) == 2
    with pytest.raises(xmsc.XmscError, match=r"sel\(variable="):
        found.msc.plot.screen()
    assert found.sel(variable="rain").msc.plot.screen().get_ylabel().endswith("(mm)")


def test_any_result_prints_its_notes(capsys):
    gust = daily(12, ())
    show(xr.Dataset({"a": gust, "b": gust.assign_attrs({NOTES: "One.\nTwo."})}).msc.gumbel())
    assert "About the input\n  One.\n  Two." in capsys.readouterr().out


def test_a_recipe_screens_draws_and_warns_of_a_fit_to_earlier_maxima(tmp_path, capsys):
    rise = np.arange(60) + np.random.default_rng(0).gumbel(50, 10, 60)
    annual(rise).to_netcdf(tmp_path / "x.nc")
    (tmp_path / "job.toml").write_text(
        """
        version = 1
        input.paths = "x.nc"
        analysis = [
            {method = "screen", output = "screen.csv"},
            {method = "plot.screen", from = "screen", output = "screen.png"},
            {method = "annual_maxima"},
            {method = "fit", from = "annual_maxima"},
        ]
        """
    )
    assert "x has a trend" in warning_of(capsys, "run", tmp_path / "job.toml")
    assert pd.read_csv(tmp_path / "screen.csv").trend_stands.item()
    assert (tmp_path / "screen.png").stat().st_size
