import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import no_compute
from xmsc import Status, XmscError, XmscWarning
from xmsc.present.views import view_of

GRID = {"lat": [44.0, 46.0], "lon": [278.0, 280.0, 282.0]}


def maxima(coords, seed, name="rain", units="mm", location=50, scale=12, start=1981):
    """Synthetic annual maxima."""
    coords = {"year": start + np.arange(30), **coords}
    values = np.random.default_rng(seed).gumbel(location, scale, [*map(len, coords.values())])
    return xr.DataArray(values, coords, name=name, attrs={"units": units})


def stations(**kind):
    places = {"lat": ("station", [45.9, 44.2]), "lon": ("station", [-78.2, -81.9])}
    return maxima({"station": ["a", "b"]}, 0, **kind).assign_coords(places)


def fits(coords=GRID, name="pr", units="kg m-2 s-1", **options):
    past = maxima(coords, 1, name, units)
    future = maxima(coords, 2, name, units, 60, 14.4, 2071)
    return past.msc.fit(**options), future.msc.fit(**options)


def at_stations(change):
    return change.sel(lat=xr.Variable("station", [46, 44]), lon=xr.Variable("station", [282, 278]))


def test_each_station_takes_its_cell_and_the_ends_add_in_squares(tmp_path):
    levels = stations().msc.gumbel([50, 10], ci=0.95)
    change = xmsc.compare(*fits(), rp=[10, 20, 50])
    new = levels.msc.with_change(change)
    own = at_stations(change).sel(return_period=[50, 10]).reset_coords(drop=True)
    np.testing.assert_allclose(new.rain, levels.rain * own.ratio)
    for end, sign in (("lower", -1), ("upper", 1)):
        a, b = np.log(levels[f"rain_{end}"] / levels.rain), np.log(own[f"ratio_{end}"] / own.ratio)
        np.testing.assert_allclose(new[f"rain_{end}"], new.rain * np.exp(sign * np.hypot(a, b)))
    assert "with the change from 1981–2010 to 2071–2100" in view_of(new).sections()[0].title
    assert "multiplied by the ratio" in new.xmsc_notes
    bare = stations().msc.gumbel(10).msc.with_change(change)
    np.testing.assert_allclose(bare, new.rain.sel(return_period=10))
    new.to_netcdf(tmp_path / "new.nc")
    inches = xr.load_dataset(tmp_path / "new.nc").msc.to_units("in")
    np.testing.assert_allclose(inches.rain_upper, new.rain_upper / 25.4)
    with pytest.raises(XmscError, match="hold a change already"):
        new.msc.with_change(change)


def test_a_temperature_takes_the_difference_in_its_own_degrees():
    levels = stations(name="tmax", units="degF").msc.gumbel(ci=0.95)
    change = xmsc.compare(*fits(name="tasmax", units="K"))
    new, own = levels.msc.with_change(change), at_stations(change)
    np.testing.assert_allclose(new.tmax, levels.tmax + 1.8 * own.difference.values)
    rise = 1.8 * (own.difference_upper - own.difference).values
    np.testing.assert_allclose(
        new.tmax_upper - new.tmax, np.hypot(levels.tmax_upper - levels.tmax, rise)
    )


def test_the_interval_covers_the_true_future_level():
    many = {"cell": np.arange(3000)}
    levels = maxima(many, 0, location=30, scale=10).msc.gumbel(ci=0.95)
    new = levels.msc.with_change(xmsc.compare(*fits(many)))
    truth = 1.2 * (30 - 10 * np.log(-np.log(0.98)))
    assert 0.935 < ((new.rain_lower < truth) & (truth < new.rain_upper)).mean() < 0.965


def test_the_spread_of_models_is_stretched_to_the_levels_probability():
    levels = stations().msc.gumbel(ci=0.95)
    change = xmsc.compare(*fits({"model": list("abcdefgh")}), across="model")
    new = levels.msc.with_change(change)
    spread = 1.959964 / 1.281552 * np.log(change.ratio_upper / change.ratio).item()
    expected = np.hypot(np.log(levels.rain_upper / levels.rain), spread)
    np.testing.assert_allclose(np.log(new.rain_upper / new.rain), expected, rtol=1e-5)
    assert "10th and 90th percentiles" in new.xmsc_notes


def test_it_is_lazy_and_keeps_warming_levels_and_both_statuses():
    model = maxima(GRID, 1, "pr")
    model.loc[{"lat": 44, "lon": 278}] = np.nan
    gmst = xr.DataArray(np.linspace(0, 3, 30), {"year": model.year}, name="gmst")

    def changed(observed, modelled):
        fit = modelled.msc.fit(covariates=gmst, varying="proportional")
        change = fit.msc.compare(before={"gmst": 1}, after={"gmst": [2, 3]})
        return observed.msc.gumbel(ci=0.95).msc.with_change(change)

    with no_compute():
        lazy = changed(stations().chunk(station=1), model.chunk(lon=2))
    new = changed(stations(), model)
    xr.testing.assert_allclose(lazy.compute(), new)
    assert new.gmst.values.tolist() == [2, 3]
    assert new.rain.isnull().all("gmst").values.tolist() == [False, True]
    assert (new.rain_status.sel(station="b") & Status.NO_DATA).all()
    assert len(view_of(new).table()) == 4


@pytest.mark.parametrize(
    ("kind", "options", "asked", "words"),
    [
        ({}, {"extreme": "min"}, {}, "annual maximum, and the change is of the minimum"),
        ({"name": "wind", "units": "m/s"}, {}, {}, "Compare the same quantity"),
        ({"name": "tas", "units": "K"}, {}, {}, "Compare the same quantity"),
        ({}, {}, {"rp": 100}, "Compare with rp=50"),
        ({}, {}, {"ci": None}, "Compare with ci=0.95"),
    ],
    ids=["minima", "wind", "temperature", "period", "interval"],
)
def test_a_change_of_something_else_is_refused(kind, options, asked, words):
    change = xmsc.compare(*fits(**kind, **options), **asked)
    with pytest.raises(XmscError, match=words):
        stations().msc.gumbel(ci=0.95).msc.with_change(change)


def test_a_station_outside_the_grid_needs_within_km():
    levels = stations().assign_coords(lat=("station", [50.0, 44.2])).msc.gumbel()
    change = xmsc.compare(*fits())
    with pytest.raises(XmscError, match=r"outside the grid.*pass within_km"):
        levels.msc.with_change(change)
    with pytest.raises(XmscError, match="Raise within_km"):
        levels.msc.with_change(change, within_km=100)
    new = levels.msc.with_change(change, within_km=500)
    np.testing.assert_allclose(new, levels * at_stations(change).ratio.values)
    assert "up to 445 km away" in new.xmsc_notes
    with pytest.raises(XmscError, match="no position"):
        levels.drop_vars(["lat", "lon"]).msc.with_change(change)
    with pytest.warns(XmscWarning, match="Snow need not change"):
        stations(name="snow").msc.gumbel().msc.with_change(change)


def test_one_far_cell_is_not_called_a_station():
    change = xmsc.compare(*fits()).isel(lat=0, lon=0)
    levels = stations().assign_coords(lat=("station", [60.0, 61])).msc.gumbel()
    with pytest.warns(XmscWarning, match=r"The only record .* km from latitude 60"):
        new = levels.msc.with_change(change)
    np.testing.assert_allclose(new, levels * change.ratio.item())
    xr.testing.assert_allclose(new, levels.msc.with_change(change, within_km=2500))


def test_an_averaged_comparison_is_refused_and_few_models_earn_a_warning():
    levels = stations().msc.gumbel(ci=0.95)
    models = fits({"model": list("abcd")})
    with pytest.raises(XmscError, match="pass their dimension as across"):
        levels.msc.with_change(xmsc.compare(*models).mean("model", keep_attrs=True))
    with pytest.warns(XmscWarning, match="spread of 4 models"):
        levels.msc.with_change(xmsc.compare(*models, across="model"))
    levels.msc.with_change(xmsc.compare(*fits({"model": list("abcde")}), across="model"))


def test_a_selected_warming_level_is_named_alone():
    model = maxima({}, 1, "pr")
    gmst = xr.DataArray(np.linspace(0, 3, 30), {"year": model.year}, name="gmst")
    fit = model.msc.fit(covariates=gmst, varying="proportional")
    change = fit.msc.compare(before={"gmst": 1}, after={"gmst": [2, 3]}, ci=None)
    new = stations().msc.gumbel().msc.with_change(change.sel(gmst=3))
    assert new.long_name.endswith("from gmst = 1 to gmst = 3")
    assert "to gmst = 3 (" in new.xmsc_notes


@pytest.mark.parametrize("level", [90, [90], [80, 90]], ids=str)
def test_the_level_of_an_event_does_not_reach_the_result(level):
    levels = stations().msc.gumbel(ci=0.95)
    new = levels.msc.with_change(xmsc.compare(*fits(), level=level))
    xr.testing.assert_identical(new, levels.msc.with_change(xmsc.compare(*fits())))
