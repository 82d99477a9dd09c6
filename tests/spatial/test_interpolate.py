import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import data, no_compute
from tests.spatial.networks import loads, maxima, regular, rotated, smooth
from xmsc import Status, XmscError, XmscWarning
from xmsc.present.views import view_of

SITE = (45.0, -78.0)
SITES = loads(150, seed=1, noise=0)


def flags(result, name="snow"):
    return Status(int(result[f"{name}_status"]))


def beside(stations, n=0):
    return float(stations.lat[n]) + 0.01, float(stations.lon[n])


def error_of(found, truth):
    return float(np.sqrt((np.log(found / truth) ** 2).mean()))


@pytest.mark.parametrize("count", [60, 400])
def test_it_finds_a_known_field_and_knows_its_error(count):
    stations = loads(count, noise=0.05)
    held_out = loads(300, seed=1, noise=0.05)
    found = stations.msc.interpolate(held_out)
    nearest = stations.msc.at(held_out.lat, held_out.lon)
    assert error_of(found.snow, held_out) < 0.9 * error_of(nearest, held_out)
    assert 0.9 < ((found.snow_lower < held_out) & (held_out < found.snow_upper)).mean() < 0.995
    assert found.snow_loo_log_error == pytest.approx(error_of(found.snow, held_out), rel=0.25)
    np.testing.assert_allclose(found.nearest_km, nearest.distance_km)


def test_the_weights_give_the_value():
    site = loads().msc.interpolate(SITE)
    assert site.snow_weight.sum() == pytest.approx(1)
    assert np.exp(site.snow_weight.values @ np.log(loads().values)) == pytest.approx(site.snow)
    assert site.source_km.min() == pytest.approx(site.nearest_km)
    assert site.source.values.tolist() == loads().station.values.tolist()


def test_only_terms_that_help_are_kept():
    def rough(places):
        return np.exp(0.5 * np.sin(5 * places.lat) * np.sin(places.lon * np.pi))

    def truth(places):
        return places * rough(places) * np.exp(places.elevation / 1000)

    grid = regular(0.05)
    found = truth(loads(60)).rename("snow").msc.interpolate(SITES, background=rough(grid))
    assert "terms: elevation, background" in found.snow_kriging.item()
    assert error_of(found.snow, truth(SITES)) < 0.08
    noise = grid.copy(data=np.random.default_rng(0).uniform(1, 2, grid.shape))
    useless = loads(60).msc.interpolate(SITES, background=noise)
    assert "terms: none" in useless.snow_kriging.item()
    assert "does not help" in useless.xmsc_notes


def test_temperatures_are_the_same_in_any_unit():
    celsius = (10 * loads()).assign_attrs(units="degC")
    background = (5 * smooth(regular())).assign_attrs(units="K")  # A wrong label does no harm.
    expected = celsius.msc.interpolate((*SITE, 300), background=background)
    for units in ("K", "degF"):
        found = celsius.msc.to_units(units).msc.interpolate((*SITE, 300), background=background + 9)
        found = found.msc.to_units("degC")
        for name in ("snow", "snow_lower", "snow_upper", "snow_loo_error"):
            assert float(found[name]) == pytest.approx(float(expected[name]), rel=1e-5)


def test_zeros_give_nothing_negative_in_any_unit():
    stations = (loads(80) * (loads(80).lat - 45).clip(0)).rename("snow").assign_attrs(units="kPa")
    found = stations.msc.interpolate(SITES)
    assert (found.snow_lower >= 0).all()
    assert (found.snow_lower[SITES.lat < 44.3] == 0).all()
    assert np.abs(found.snow - SITES * (SITES.lat - 45).clip(0)).mean() < 0.05
    in_pascals = stations.msc.to_units("Pa").msc.interpolate(SITES)
    np.testing.assert_allclose(in_pascals.snow / 1000, found.snow, atol=1e-6)
    assert "taken as true" in found.xmsc_notes


@pytest.mark.parametrize("value", [0, 3.3, -2])
def test_equal_values_give_that_value(value):
    site = xr.full_like(loads(), value).msc.interpolate((*SITE, 300))
    np.testing.assert_allclose([site.snow, site.snow_lower, site.snow_upper], value, atol=1e-9)
    assert flags(site) == (0 if value else Status.ALL_ZERO)


@pytest.mark.parametrize("ci", [None, 0.9])
def test_a_short_record_counts_less(ci):
    rain = (maxima(40, years=60) / loads()).rename("rain")
    rain[:48, ::2] = np.nan
    rain = rain.assign_coords(lat=rain.lat[1::2].values.repeat(2) * xr.ones_like(rain.lat))
    rain = rain.assign_coords(lon=rain.lon[1::2].values.repeat(2) * xr.ones_like(rain.lon))
    short, long = rain.msc.gumbel(ci=ci).msc.interpolate(beside(rain)).rain_weight[:2]
    assert 0 < short < long / 1.5


def test_errors_that_stations_share_do_not_average_away():
    region = maxima().msc.regional(simulations=10)
    level = region.return_level
    region = region.assign(return_level_lower=level / 1.5, return_level_upper=level * 1.5)
    site = region.msc.interpolate(SITE)
    assert site.return_level_upper / site.return_level > 1.5
    assert set(site) == {"return_level", "return_level_lower", "return_level_upper"}


def test_a_doubtful_station_flags_the_places_that_lean_on_it():
    levels = maxima(60).msc.gumbel()
    levels.rain_status[0] = Status.RECORD_DROPPED
    found = levels.msc.interpolate(levels)
    assert found.rain_status[0] == Status.RECORD_DROPPED
    assert (found.rain_status == 0).mean() > 0.8


def test_a_code_among_the_values_is_flagged():
    stations = loads()
    stations[0] = -999
    assert Status.SUSPECT_OUTLIER in flags(stations.msc.interpolate(SITE))


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_levels_keep_their_order(extreme):
    rain = maxima(12, years=12)
    levels = rain.msc.gev([50, 48, 49], extreme=extreme)
    found = levels.msc.interpolate(regular(1)).sortby("return_period")
    for name in found:
        steps = found[name].diff("return_period")
        assert ((steps if extreme == "max" else -steps) > 0).all()


def test_members_are_never_mixed():
    members = xr.concat([loads(), -(loads() ** 2), loads().where(loads().lat > 45)], "member")
    found = members.msc.interpolate(SITES)
    assert found.snow.dims == ("member", "station")
    for n in range(3):
        np.testing.assert_allclose(
            found.snow_upper[n], members[n].msc.interpolate(SITES).snow_upper
        )


def test_a_background_is_matched_by_its_labels():
    levels = maxima().msc.gumbel([10, 50])
    fields = [smooth(regular()), regular().lat * regular()]
    background = xr.concat(fields, pd.Index([50, 10], name="return_period"))
    alone = levels.sel(return_period=50).msc.interpolate(SITE, background=fields[0])
    both = levels.msc.interpolate(SITE, background=background)
    assert "background" in alone.rain_kriging.item()
    assert float(both.rain[1]) == pytest.approx(float(alone.rain))
    with pytest.raises(XmscError, match="Make it one field"):
        loads().msc.interpolate(SITE, background=background)


@pytest.mark.parametrize("count", [40, 320])
def test_any_chunking_gives_the_same_lazily(count):
    grid = rotated().assign(orog=lambda grid: grid.n.assign_attrs(units="m"))
    stations = loads(count)
    background = smooth(regular())
    whole = stations.msc.interpolate(grid, background=background)
    with no_compute():
        lazy = stations.msc.interpolate(grid.chunk(rlat=5, rlon=8), background=background)
    assert lazy.snow.chunks == grid.n.chunk(rlat=5, rlon=8).chunks
    xr.testing.assert_allclose(lazy.compute(), whole, rtol=1e-10)
    assert whole.snow.grid_mapping in whole.coords


def test_a_hole_in_the_background_is_no_hole_and_no_seam():
    field = smooth(regular(0.1))
    holed = field.where(field.lon < 282).expand_dims(time=[0.0])
    holed[0, 0, 0] = 1e20
    line = (45, np.linspace(-79, -76, 600))
    found = loads().msc.interpolate(line, background=holed).snow
    assert found[-1] == pytest.approx(loads().msc.interpolate(line).snow[-1])
    assert found[0] == pytest.approx(float(field.sel(lat=45, lon=281, method="nearest")), rel=0.02)
    assert np.abs(np.diff(np.log(found))).max() < 0.003
    corner = loads().msc.interpolate((48, -82), background=holed)
    assert 0.5 < corner.snow < 2
    with pytest.warns(XmscWarning, match="no value near any station"):
        nothing = loads().msc.interpolate(SITE, background=field * np.nan)
    assert nothing.snow == loads().msc.interpolate(SITE).snow


def test_stations_that_lack_something():
    stations = loads() * np.exp(loads().elevation / 1000)
    stations = stations.rename("snow")
    expected = stations[2:].msc.interpolate((*SITE, 500))
    stations[0] = np.nan
    stations.lat[1] = np.nan
    assert stations.msc.interpolate((*SITE, 500)).snow == expected.snow
    stations.elevation[5:8] = [np.nan, -999.9, np.nan]
    found = stations.msc.interpolate(([45, 45], -78, [500, np.nan]))
    assert found.snow[0] == pytest.approx(float(expected.snow), rel=0.1)
    assert found.snow[1] == pytest.approx(stations.msc.interpolate(SITE).snow)


def test_two_stations_at_one_place():
    copied = xr.concat([loads(), loads()], "station")
    assert copied.msc.interpolate(SITE).snow_upper == loads().msc.interpolate(SITE).snow_upper
    copied[40:] *= 1.2
    site = copied.msc.interpolate(beside(copied))
    assert site.snow_weight[0] == pytest.approx(site.snow_weight[40])
    assert site.snow_lower < copied[0] < copied[40] < site.snow_upper


def test_the_status_of_a_place_unlike_the_stations():
    assert flags(loads().msc.interpolate((*SITE, 500))) == 0
    assert flags(loads().msc.interpolate((*SITE, 2000))) == Status.OUTSIDE_ELEVATIONS
    far = loads().msc.interpolate((25, -78))
    assert flags(far) == Status.FAR_FROM_STATIONS
    low, high = np.quantile(loads().values, [0.1, 0.9])
    assert far.snow_lower < low < high < far.snow_upper
    unplaced = loads().msc.interpolate(([45, np.nan], -78))
    assert unplaced.snow.isnull().values.tolist() == [False, True]
    assert unplaced.snow_status[1] == Status.NO_DATA


def test_a_variable_with_too_few_stations_stops_no_other():
    both = xr.Dataset({"snow": loads(), "rare": loads().where(np.arange(40) < 4)})
    with pytest.warns(XmscWarning, match="Fewer than 5 stations"):
        site = both.msc.interpolate(SITE)
    assert site.rare.isnull()
    assert site.snow == loads().msc.interpolate(SITE).snow


def test_a_table_from_pandas():
    table = loads().to_dataframe().reset_index().rename(columns={"elevation": "elev (m)"})
    site = table.to_xarray().msc.interpolate((*SITE, 300))
    assert set(site) == {"snow", "snow_lower", "snow_upper"}
    assert site.snow == pytest.approx(loads().msc.interpolate((*SITE, 300)).snow)


REFUSED = {
    "no positions": (loads().drop_vars(["lat", "lon"]), SITE, "assign_coords"),
    "kilometres": (
        loads().assign_coords(lat=5 * loads().lat, lon=-9 * loads().lon),
        SITE,
        "pyproj",
    ),
    "national grid": (loads().rename(lat="y", lon="x"), SITE, "pyproj"),
    "exchanged stations": (loads().rename(lat="lon", lon="lat"), SITE, "exchanged"),
    "exchanged site": (loads(), SITE[::-1], "exchanged"),
    "four stations": (loads(4), SITE, r"5 or more.*msc\.at"),
    "one station": (loads()[0], SITE, "5 or more"),
    "four places": (xr.concat([loads(4), 2 * loads(4)], "station"), SITE, "5 or more"),
    "no values": (loads() * np.nan, SITE, "5 or more"),
    "a series": (maxima(), SITE, "Take its levels first"),
    "a fit": (maxima().msc.fit(), SITE, "return_level"),
    "chances": (maxima().msc.fit().msc.return_period(80), SITE, "not interpolated"),
    "a name": (loads(), "Guelph", r"to is \(lat, lon\)"),
    "pairs": (loads(), [SITE, SITE], r"\(lats, lons\)"),
    "nowhere": (loads(), xr.DataArray([1, 2]), "positions"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_refused(case):
    values, to, words = REFUSED[case]
    with pytest.raises(XmscError, match=words):
        values.msc.interpolate(to)


@pytest.mark.parametrize("to", [SITE, ([45, 46], -78), regular(1)], ids=["site", "sites", "grid"])
def test_a_result_survives_a_file_and_other_units(to, tmp_path):
    found = maxima().msc.gumbel([10, 50], ci=0.9).msc.interpolate(to, ci=0.8)
    found.to_netcdf(tmp_path / "found.nc")
    inches = xr.load_dataset(tmp_path / "found.nc").msc.to_units("in")
    for name in ("rain", "rain_upper", "rain_loo_error"):
        np.testing.assert_allclose(25.4 * inches[name], found[name])
    view = view_of(inches)
    assert len(view.table()) == found.rain.size
    assert "Interpolation" in [section.title for section in view.sections_with_notes()]
    assert "80%" in inches.rain_upper.long_name
    assert inches.isel(return_period=0).msc.plot.map().get_title().startswith("10-year")


def test_pcics_january_temperatures():
    folder = data("pcic-mapping")
    values = xmsc.open_records(folder / "janT*.csv", kind="sites")["TJan2.5"]
    background = xr.load_dataset(next(folder.glob("tas_*.nc")))
    site = values.msc.interpolate((50, -100, 300), background=background)
    assert site["TJan2.5_loo_error"] < 1.02 * 2.23


def test_the_datum_of_a_water_level_changes_nothing():
    levels = loads().rename("water_level").assign_attrs(units="m")
    low = levels.msc.interpolate(SITE)
    high = (levels + 100).assign_attrs(units="m").msc.interpolate(SITE)
    assert high.water_level_upper.item() - 100 == pytest.approx(
        low.water_level_upper.item(), rel=1e-4
    )
