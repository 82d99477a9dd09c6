"""Intervals of the index flood, and its command. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from benchmarks.simulate import gev_records, on_years, true_level
from tests.helpers import command, daily
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.growth_intervals import GrowthCurve
from xmsc.stats.lmoments import SampleMoments


def records(cells=12, seed=0):
    return gev_records(30, cells, 0.1, np.random.default_rng(seed)).assign_attrs(units="mm")


def width(result, name):
    return result[f"{name}_upper"] - result[f"{name}_lower"]


def test_intervals_cover_the_true_level():
    covered = []
    reduced = -np.log(-np.log([0.98]))
    for seed in range(200):
        values = records(20, seed).values
        moments = SampleMoments(values)
        ratios = np.stack([moments.l2 / moments.l1, moments.t3, moments.t4])
        curve = GrowthCurve(DISTRIBUTIONS["gev"], reduced, ratios, moments.count, 1)
        lower, upper = curve.bounds(values, 0.95).of_sites * moments.l1
        covered.append((lower < true_level(0.1)) & (true_level(0.1) < upper))
    assert 0.92 < np.mean(covered) < 0.98


def test_copies_of_a_site_gain_nothing():
    one = records(1)
    with pytest.warns(xmsc.XmscWarning, match="independent"):
        copies = on_years(np.tile(one.values, 6)).msc.regional(ci=0.9, simulations=10)
    alone = one.msc.regional(ci=0.9, simulations=10)
    np.testing.assert_allclose(width(copies, "growth"), width(alone, "growth"))
    np.testing.assert_allclose(
        width(copies, "return_level"), width(alone, "return_level")[0].item()
    )


@pytest.mark.parametrize("options", [{"extreme": "min"}, {"dist": "kappa"}], ids=str)
def test_the_ends_lie_about_the_level_and_convert(options):
    values = (300 - records()).assign_attrs(units="mm") if "extreme" in options else records()
    values[:, 0] = np.nan
    values[:9, 1] = np.nan
    found = values.msc.regional([2, 100], ci=0.9, simulations=10, **options)
    assert found.return_level_upper[:, 0].isnull().all()
    for name in ("growth", "return_level"):
        inside = (found[f"{name}_lower"] < found[name]) & (found[name] < found[f"{name}_upper"])
        assert (inside == found[name].notnull()).all()
    np.testing.assert_allclose(
        10 * found.msc.to_units("cm").return_level_upper, found.return_level_upper
    )


def test_lmoments_alone_give_about_the_same_for_independent_sites():
    values = records(40)
    with pytest.warns(xmsc.XmscWarning, match="as independent"):
        of_moments = values.msc.lmoments().msc.regional(ci=0.9, simulations=10)
    of_values = values.msc.regional(ci=0.9, simulations=10)
    for name in ("growth", "return_level"):
        assert 0.7 < width(of_moments, name).mean() / width(of_values, name).mean() < 1.4


def test_the_command_prints_and_writes(tmp_path, capsys):
    values = records().assign_coords(zone=("cell", ["east", "west"] * 6))
    values.to_netcdf(tmp_path / "in.nc")
    words = ["regional", tmp_path / "in.nc", "--by", "zone", "--ci", "0.9", "--simulations", "20"]
    assert command(*words) == 0
    assert "Growth curve for west (GEV)" in capsys.readouterr().out
    assert command(*words, "-o", tmp_path / "out.csv", "-o", tmp_path / "out.nc") == 0
    stored = xr.load_dataset(tmp_path / "out.nc")
    table = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(table.return_level_upper, stored.return_level_upper, rtol=1e-5)
    np.testing.assert_allclose(table.growth_lower[:2], stored.growth_lower, rtol=1e-5)


def test_a_kind_of_storm_that_some_years_lack_is_refused():
    gust = daily(12, (6,))
    maxima = gust.msc.annual_maxima(split=(gust.time.dt.year % 3 == 0).rename("thunder"))
    with pytest.raises(xmsc.XmscError, match="do not come in every year"):
        maxima.msc.regional(by="category")
