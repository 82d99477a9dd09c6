"""The map of a check, on synthetic records whose true tails are known."""

import numpy as np
import pytest
import scipy
import xarray as xr

import xmsc  # noqa: F401 (the accessor)
from tests.present.synthetic_maps import labelled, legend, regular
from xmsc.present.figures.check_areas import failing_sides
from xmsc.present.figures.words import p_value_words

pytestmark = pytest.mark.filterwarnings("ignore:The verdict hangs")
PLACES = regular(np.linspace(44, 50, 12), np.linspace(0, 18, 30))
ZONES = xr.DataArray(np.repeat(["west", "middle", "east"], 10), {"lon": PLACES.lon})


@pytest.fixture(scope="module")
def maxima():
    """The tail is heavy in the west, Gumbel's in the middle, and light in the east."""
    shape = np.repeat([0.25, 1e-9, -0.25], 10)
    reduced = np.random.default_rng(0).gumbel(size=(40, *PLACES.shape))
    coords = {"year": range(1981, 2021), "lat": PLACES.lat, "lon": PLACES.lon}
    return xr.DataArray(80 + 10 * np.expm1(shape * reduced) / shape, coords, name="gust")


def test_a_grid_is_hatched_where_its_tail_is_not_the_models(maxima):
    check = maxima.msc.delta_x()
    ax = check.msc.plot.map(projection="plain")
    large, small = (each.get_path() for each in ax.patches if len(each.get_path()) > 9)
    assert large.contains_points([(1.9, 47.1), (9.1, 47.1), (16, 47.1)]).tolist() == [1, 0, 0]
    assert small.contains_points([(1.9, 47.1), (9.1, 47.1), (16, 47.1)]).tolist() == [0, 0, 1]
    assert check.verdict.item() in ax.get_title()
    # White is where half of a correct model's records lie above.
    white = ax.collections[0].norm.vcenter
    assert ((check.delta_x > white) == (check.record_p_value < 0.5)).mean() > 0.99


def test_stations_have_halos_and_each_region_its_verdict(maxima):
    stations = maxima.assign_coords(zone=ZONES).stack(station=["lat", "lon"]).reset_index("station")
    check = stations.msc.delta_x(by="zone")
    ax = check.msc.plot.map(projection="plain")
    assert labelled(ax, "area of records too large").get_offsets()[:, 0].max() < 6
    assert labelled(ax, "area of records too small").get_offsets()[:, 0].min() > 12
    labels = {text.get_text(): text.get_position()[0] for text in ax.texts}
    for zone, verdict, lon in [
        ("west", "underestimates", 3),
        ("middle", "consistent", 9),
        ("east", "overestimates", 15),
    ]:
        words = f"{zone}\n{verdict}\n{p_value_words(check.p_value.sel(region=zone))}"
        assert labels[words] == pytest.approx(lon, abs=0.6)
    assert ax.get_title().endswith("fails in 2 of 3 regions")


def test_a_part_of_a_check_says_whose_verdict_it_shows(maxima):
    check = maxima.msc.delta_x(by=ZONES)
    east = check.sel(region="east").msc.plot.map(projection="plain")
    assert "Region east" in east.get_title()
    assert not any("too large" in entry for entry in legend(east))
    strip = check.isel(lat=slice(4)).msc.plot.map(projection="plain")
    assert "Some of the 360 records" in strip.get_title()


def test_an_absurd_record_is_marked_and_condemns_no_area(maxima):
    middle = maxima.isel(lon=slice(10, 20)).copy()
    middle[3, 5, 5] = 870
    ax = middle.msc.delta_x().msc.plot.map(projection="plain")
    place = [[middle.lon[5].item(), middle.lat[5].item()]]
    np.testing.assert_array_equal(labelled(ax, "far too large").get_offsets(), place)
    assert not any(entry.startswith("area") for entry in legend(ax))


@pytest.mark.parametrize("smoothing", [0.01, 1.5])
def test_a_correct_model_seldom_has_an_area(smoothing):
    noise = np.random.default_rng(0).standard_normal((200, 16, 16))
    scores = scipy.ndimage.gaussian_filter(noise, (0, smoothing, smoothing), mode="wrap")
    scores = scores.reshape(200, -1) / scores.std()
    alike = 256 * scores.mean(1).var()
    points = np.indices((16, 16)).reshape(2, -1).T.astype(float)
    marked = [
        failing_sides(points, scipy.special.ndtr(each), max(alike, 1)).any() for each in scores
    ]
    assert np.mean(marked) <= 0.05
