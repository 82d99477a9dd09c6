import numpy as np
import pytest
import xarray as xr

from tests.helpers import daily, no_compute
from tests.spatial.networks import loads, maxima, regular, rotated
from xmsc import XmscError, XmscWarning


def haversine(lat, lon, other_lat, other_lon):
    a, b, across = np.radians(lat), np.radians(other_lat), np.radians(lon - other_lon)
    half = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def numbered(lat, lon):
    values = np.arange(len(lat) * len(lon), dtype=float).reshape(len(lon), len(lat))
    return xr.DataArray(values, {"lon": lon, "lat": lat})


OVER_STATIONS = ((44, -80), (46, -76))
LAYOUTS = {
    "descending, 0 to 360": (regular(), OVER_STATIONS),
    "date line": (numbered([50.0, 52, 54], [176.0, 178, -180, -178]), ((50, 176), (54, 182))),
    "globe": (
        numbered(np.arange(-82.5, 83, 11), np.arange(0.0, 360, 30)),
        ((-90, -180), (90, 360)),
    ),
    "rotated": (rotated().n, OVER_STATIONS),
    "curvilinear": (rotated().n.drop_vars(["rlat", "rlon"]), OVER_STATIONS),
    "mesh": (rotated().n.stack(cell=[...]).reset_index("cell"), OVER_STATIONS),
    "stacked": (regular().stack(point=[...]), OVER_STATIONS),
    "stations": (loads(), OVER_STATIONS),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_it_takes_the_nearest_on_the_sphere(name):
    data, box = LAYOUTS[name]
    lat, lon = np.random.default_rng(0).uniform(*box, (200, 2)).T
    found = data.msc.at(lat, lon)
    lats, lons = (each.values.ravel() for each in xr.broadcast(data.lat, data.lon))
    least = haversine(lat[:, None], lon[:, None], lats, lons).min(1)
    assert found.dims == ("site",)
    np.testing.assert_allclose(found.distance_km, least)
    np.testing.assert_allclose(haversine(lat, lon, found.lat.values, found.lon.values), least)


@pytest.mark.parametrize("name", [name for name in LAYOUTS if name not in ("globe", "stations")])
def test_a_place_outside_a_grid_is_refused(name):
    with pytest.raises(XmscError, match="outside the grid"):
        LAYOUTS[name][0].msc.at([45, 39], [-78, -78])


def test_a_curved_grid_ends_half_a_cell_beyond_its_edge():
    grid = rotated().n
    edge, inner = grid[0, 5], grid[1, 5]

    def beyond(cells):
        return [float(edge[name] + cells * (edge[name] - inner[name])) for name in ("lat", "lon")]

    assert grid.msc.at(*beyond(0.45)) == edge
    with pytest.raises(XmscError, match="outside the grid"):
        grid.msc.at(*beyond(0.7))


def test_a_rotated_grid_needs_only_its_pole():
    found = rotated().drop_vars(["lat", "lon"]).msc.at(45, -78)
    assert found.n == rotated().n.msc.at(45, -78)
    assert float(found.lat) == pytest.approx(45, abs=0.3)


def test_a_fit_stays_a_fit_and_lazy():
    gust = daily(12)
    with no_compute():
        levels = gust.chunk(lat=1).msc.fit().msc.at([46.1, 47], [47.2, 45]).msc.return_level(ci=0.9)
        series = gust.chunk(lat=1).msc.at(46.1, 47.2)
    expected = gust.sel(lat=46, lon=47).msc.gumbel(ci=0.9)
    np.testing.assert_allclose(levels.gust_upper[0], expected.gust_upper)
    assert series.attrs == gust.attrs
    assert series.msc.gumbel().distance_km == levels.distance_km[0]


def test_places_keep_their_own_labels():
    sites = loads(3, seed=1).assign_coords(station=["a", "b", "c"])
    found = maxima().msc.at(sites.lat, sites.lon)
    assert found.station.values.tolist() == ["a", "b", "c"]
    np.testing.assert_array_equal(found, maxima().sel(station=found.nearest_station.values))
    coarse = regular(1).sel(lat=[45, 44], lon=[280, 281])
    assert regular().msc.at(coarse.lat, coarse.lon).distance_km.max() < 1e-6


def test_one_station_is_the_nearest_to_every_place():
    found = loads()[0].msc.at([45, 46], -78)
    assert found.values.tolist() == [loads().values[0]] * 2


def test_a_distant_station_is_never_taken_in_silence():
    with pytest.warns(XmscWarning, match="pass within_km"):
        loads().msc.at(25, -78)
    assert loads().msc.at(25, -78, within_km=3000).distance_km > 2000
    with pytest.raises(XmscError, match="No record is within 1 km"):
        loads().msc.at(45, -78, within_km=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((-78, 45), "exchanged.* give 45,-78"),
        ((45, 78), "wrong sign.* give 45,-78"),
        ((-123, 49), "not a latitude"),
        (([45, 46], [-78, -77, -76]), "as many of each"),
        (("45N", -78), "must be a number"),
        (([45, np.nan], -78), "no position"),
    ],
)
@pytest.mark.parametrize("name", ["stations", "rotated"])
def test_a_wrong_place_is_refused(name, arguments, words):
    with pytest.raises(XmscError, match=words):
        LAYOUTS[name][0].msc.at(*arguments)
