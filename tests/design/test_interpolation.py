import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.spatial.networks import loads, maxima, regular
from xmsc.present.views import view_of

HOURS = [1, 2, 24]


@pytest.fixture(scope="module")
def table():
    """The first two durations have about the same depths, so that estimates cross."""
    rain = [maxima(12) * 1.0, maxima(12).roll(station=1) * 1.05, maxima(12) * 3]
    by_duration = xr.concat(rain, pd.Index(pd.to_timedelta(HOURS, "h"), name="duration"))
    with pytest.warns(match="less depth"):
        return by_duration.assign_attrs(units="mm").msc.idf([10, 50])


def test_an_idf_table_stays_one(table):
    site = table.msc.interpolate((45, -78))
    hours = xr.DataArray(HOURS, dims="duration")
    for end in ("", "_lower", "_upper"):
        np.testing.assert_allclose(site[f"intensity{end}"], site[f"depth{end}"] / hours)
    b, log_a = np.polyfit(np.log(HOURS), np.log(site.intensity), 1)
    np.testing.assert_allclose([site.coefficient_a, site.exponent_b], [np.exp(log_a), b])
    assert site.msc.plot.idf().get_title().startswith("45.00°N 78.00°W")
    converted = site.msc.to_units("in")
    again = table.msc.to_units("in").msc.interpolate((45, -78))
    for name in ("depth", "intensity_upper", "coefficient_a", "depth_loo_error"):
        np.testing.assert_allclose(again[name], converted[name], rtol=1e-5)
        assert again[name].units == converted[name].units


def test_depths_rise_with_the_duration_everywhere(table):
    found = table.msc.interpolate(regular(0.5).chunk(lat=5))
    assert found.depth_falls.chunks
    found = found.compute()
    assert (found.depth.diff("duration") >= 0).all()
    assert (found.depth.diff("duration") == 0).any()
    assert (found.depth.diff("return_period") > 0).all()
    assert not found.depth_falls.any()
    assert ((found.depth_lower < found.depth) & (found.depth < found.depth_upper)).all()


def test_design_values_keep_their_units_and_notice():
    days = pd.date_range("2000", "2020-12-31")
    wet = np.random.default_rng(0).gamma(0.2, 12, (len(days), 8))
    rain = xr.DataArray(wet, {"time": days}, ("time", "station")) * loads(8)
    rain = rain.rename("rain").assign_attrs(units="mm")
    values = rain.msc.design_values(inputs={"rain": "rain"}, by_year=True)
    site = values.msc.interpolate((45, -78))
    assert site.comment == values.comment
    assert site.annual_rain == values.annual_rain.msc.interpolate((45, -78)).annual_rain
    assert site.msc.to_units({"mm": "in"}).rain_one_day_upper.units == "in"
    assert "year" not in site.dims
    assert view_of(site).sections()[0].title == "Design values: 45.00°N 78.00°W"


def test_keeping_values_in_order_leaves_their_intervals_whole():
    days = pd.date_range("2000", "2020-12-31")
    wet = np.random.default_rng(0).gamma(0.2, 12, (len(days), 8))
    rain = (xr.DataArray(wet, {"time": days}, ("time", "station")) * loads(8)).assign_attrs(
        units="mm"
    )
    both = xr.Dataset({"rain": rain, "precip": (1.02 * rain).assign_attrs(units="mm")})
    values = both.msc.design_values(inputs={"rain": "rain", "precip": "precip"})
    site = values.msc.interpolate((45, -78))
    alone = values.annual_precip.msc.interpolate((45, -78))
    assert site.annual_precip_lower < site.annual_rain < site.annual_precip
    assert site.annual_precip_lower.item() == pytest.approx(alone.annual_precip_lower.item())
