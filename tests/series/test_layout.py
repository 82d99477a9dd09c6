import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import counted, daily, no_compute
from tests.series.rain import WRF
from xmsc import XmscError, XmscWarning
from xmsc.series.places import lat_lon
from xmsc.series.ragged import unragged

STATIONS = [daily(3, (), 0, 1990), daily(4, (), 1, 1992)[40:]]
EXPECTED = xr.concat(
    [each.msc.annual_maxima() for each in STATIONS],
    "station",
    "all",
    "minimal",
    "override",
    join="outer",
)


def ragged(layout, stations=STATIONS):
    sizes = [each.size for each in stations]
    values = np.concatenate(stations)
    time = np.concatenate([each.time for each in stations])
    coords = {
        "name": ("station", np.array([b"one ", b"two"]), {"cf_role": "timeseries_id"}),
        "lat": ("station", [45.0, 46.0]),
    }
    if layout == "contiguous":
        key = ("station", sizes, {"sample_dimension": "obs"})
        return xr.Dataset({"x": ("obs", values), "n": key}, coords | {"time": ("obs", time)})
    if layout == "indexed":
        order = np.argsort(time)
        key = ("obs", np.repeat([0, 1], sizes)[order], {"instance_dimension": "station"})
        coords["time"] = ("obs", time[order])
        return xr.Dataset({"x": ("obs", values[order]), "n": key}, coords)
    used = np.arange(max(sizes)) < np.array(sizes)[:, None]
    padded = np.full(used.shape, np.nan)
    times = np.full(used.shape, np.datetime64("NaT"), time.dtype)
    padded[used] = values
    times[used] = time
    dims = ("station", "obs")
    return xr.Dataset({"x": (dims, padded)}, coords | {"time": (dims, times)})


@pytest.mark.parametrize("chunks", [None, {"obs": 500}])
@pytest.mark.parametrize("layout", ["contiguous", "indexed", "incomplete"])
def test_each_station_is_a_record(layout, chunks, tmp_path):
    ragged(layout).to_netcdf(tmp_path / "r.nc", format="NETCDF3_CLASSIC")
    with xr.open_dataset(tmp_path / "r.nc", chunks=chunks) as dataset:
        with no_compute():
            maxima = dataset.msc.annual_maxima()
        assert list(maxima) == ["x"]
        assert (maxima.x.chunks is None) == (chunks is None)
        assert maxima.station.values.tolist() == ["one", "two"]
        assert maxima.lat.values.tolist() == [45, 46]
        assert_array_equal(maxima.x.T, EXPECTED)


def test_other_datasets_are_left_as_they_are():
    dataset = daily(1).to_dataset()
    assert unragged(dataset) is dataset


def test_a_variable_of_padded_stations_sees_its_own_times():
    x = ragged("incomplete").x
    assert_array_equal(x.msc.annual_maxima().T, EXPECTED)
    assert_array_equal(x[0].msc.annual_maxima(), STATIONS[0].msc.annual_maxima())


def test_a_variable_cut_from_a_ragged_array_is_not_silently_one_record(tmp_path):
    with pytest.raises(XmscError, match="whole Dataset"):
        ragged("contiguous").x.msc.annual_maxima()
    ragged("contiguous", [daily(2, (), 0, 1990), daily(2, (), 1, 1992)]).to_netcdf(
        tmp_path / "r.nc"
    )
    with netCDF4.Dataset(tmp_path / "r.nc", "a") as file:
        file["x"].coordinates = "time lat name"  # As CF asks.
    with pytest.warns(XmscWarning, match="whole Dataset"):
        xr.load_dataset(tmp_path / "r.nc").x.msc.annual_maxima()


@pytest.mark.parametrize("layout", ["contiguous", "indexed"])
@pytest.mark.parametrize("chosen", [1, [0]])
def test_a_ragged_array_whose_stations_were_cut_is_refused(layout, chosen):
    with pytest.raises(XmscError, match="whole"):
        ragged(layout).isel(station=chosen).msc.annual_maxima()


def forecasts(hours):
    starts = pd.date_range("2000-12-31 18:00", "2002-12-31 18:00", freq="12h")
    leads = pd.to_timedelta(hours, "h")
    values = np.random.default_rng(0).weibull(2, (len(starts), len(leads), 2))
    x = xr.DataArray(values, {"time": starts, "step": leads}, ("time", "step", "cell"), "x")
    return x.assign_coords(valid_time=x.time + x.step)


def test_steps_become_one_series():
    x = forecasts(np.arange(1, 13))
    hours = pd.date_range("2000-12-31 19:00", periods=x.size // 2, freq="h")
    flat = xr.DataArray(x.values.reshape(-1, 2), {"time": hours}, ("time", "cell"))
    expected = flat.msc.annual_maxima(totals="24h")
    lazy, reads = counted(x, {"time": 200, "step": 5})
    with no_compute():
        maxima = lazy.to_dataset().msc.annual_maxima(dim="valid_time", totals="24h")
    assert_allclose(maxima.x.values, expected)
    assert len(reads) == lazy.data.npartitions
    for data in (x.T, x.drop_vars("valid_time")):
        assert_allclose(data.msc.annual_maxima(dim="valid_time", totals="24h"), expected)
    with pytest.warns(XmscWarning, match='dim="valid_time"'):
        x.msc.annual_maxima()
    assert "step" in x.msc.annual_maxima(dim="time").dims


def test_overlapping_forecasts_stay_apart_or_are_refused_with_advice_that_works():
    x = forecasts(np.arange(0, 49, 6))
    assert "step" in x.msc.annual_maxima().dims
    with pytest.raises(XmscError, match=r'slice\("1s", "12h"\)'):
        x.msc.annual_maxima(dim="valid_time")
    maxima = x.sel(step=slice("1s", "12h")).msc.annual_maxima(dim="valid_time")
    assert_allclose(maxima.sel(year=2001), x[:730, 1:3].max(["time", "step"]))


def test_dim_may_name_dates_that_are_no_dimension():
    x = STATIONS[0]
    on_obs = x.swap_dims(time="obs").assign_coords(entered=("obs", x.time.values[::-1]))
    assert_array_equal(on_obs.msc.annual_maxima(dim="time"), x.msc.annual_maxima())
    assert_array_equal(
        on_obs.to_dataset().msc.annual_maxima(dim="time").gust, x.msc.annual_maxima()
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_wrf_keeps_its_positions(lazy):
    gust = daily(1, (2, 3))
    dims = ("Time", "south_north", "west_east")
    coords = {
        "XTIME": ("Time", gust.time.values),
        "XLAT": (dims, gust.lat.broadcast_like(gust).values),
        "XLONG": (dims, gust.lon.broadcast_like(gust).values),
    }
    wrf = xr.Dataset({"RAINNC": (dims, gust.values.cumsum(0), WRF)}, coords)
    with pytest.warns(XmscWarning, match="taken apart"):
        maxima = (wrf.chunk(Time=100) if lazy else wrf).msc.annual_maxima(min_coverage=0)
    assert_allclose(maxima.RAINNC.max("year"), gust[1:].max("time"))
    assert lat_lon(maxima, "")[0][:, 0].values.tolist() == [45, 46]
