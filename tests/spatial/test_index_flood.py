import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import annual, data, reference


def assert_as_r(found, expected):
    np.testing.assert_allclose(
        [found.regional_t, found.regional_t3, found.regional_t4],
        expected["regional_t_t3_t4"],
        atol=1e-6,
    )
    np.testing.assert_allclose(found.discordancy, expected["discordancy"], atol=1e-4)
    np.testing.assert_allclose(
        found.discordancy_critical, expected["discordancy_critical"], atol=1e-3
    )
    np.testing.assert_allclose(found.growth, expected["gev_growth_10_50_100"], rtol=1e-5)
    np.testing.assert_allclose(
        [found.H1, found.H2, found.H3], expected["H1_H2_H3"], atol=0.15, rtol=0.05
    )
    np.testing.assert_allclose(found.Z, list(expected["Z"].values()), atol=0.15, rtol=0.05)
    np.testing.assert_allclose(found.return_level, found.growth * found.l1)


def test_cascades():
    table = pd.read_csv(data("benchmarks/lmomRFA_Cascades.csv")).rename(
        columns={"n": "n_years", "mean": "l1", "t_3": "t3", "t_4": "t4"}
    )
    assert_as_r(
        xmsc.regional(table.to_xarray(), [10, 50, 100], simulations=5000),
        reference("regional.json")["cascades"],
    )


def test_maxwind():
    table = pd.read_csv(data("benchmarks/lmomRFA_Maxwind.csv"))
    speeds = table.pivot(index="seq", columns="site", values="speed")[table.site.unique()]
    assert_as_r(
        annual(speeds).msc.regional([10, 50, 100], simulations=5000),
        reference("regional.json")["maxwind"],
    )


def test_swiss_rain_and_its_dependence(networks):
    with pytest.warns(xmsc.XmscWarning, match="79 sites are worth about"):
        found = networks["swiss"][0].msc.regional([10, 50, 100], simulations=5000)
    assert_as_r(found, reference("regional.json")["swiss_rain"])


def test_a_mixed_region_is_heterogeneous_and_its_halves_are_not():
    rng = np.random.default_rng(0)
    records = annual(rng.gumbel(50, [5] * 15 + [15] * 15, (50, 30)))
    assert records.msc.regional().H1 > 2
    assert (records.msc.regional(by=np.repeat(["calm", "wild"], 15)).H1 < 2).all()


def test_it_warns_of_durations_in_one_region_and_of_temperatures():
    values = np.random.default_rng(0).gumbel(50, 10, (30, 2, 12))
    coords = {"year": np.arange(1990, 2020), "duration": np.array([1, 6], "m8[h]").astype("m8[s]")}
    rain = xr.DataArray(values, coords, ("year", "duration", "station"), "rain")
    with pytest.warns(xmsc.XmscWarning, match='by="duration"'):
        rain.msc.regional(simulations=10)
    apart = rain.msc.regional(by="duration", simulations=10)
    one = rain.isel(duration=1)
    assert apart.growth[1] == one.msc.regional(simulations=10).growth
    with pytest.warns(xmsc.XmscWarning, match="where zero lies"):
        one.assign_attrs(units="degC").msc.regional(simulations=10)
