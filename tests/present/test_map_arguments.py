"""xarray's arguments on a map, and what titles say of a result's origin."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.spatial.networks import loads, maxima, regular, smooth
from xmsc import XmscError
from xmsc.present.text import as_text
from xmsc.present.views import view_of

plt = pytest.importorskip("matplotlib.pyplot")
GRID = smooth(regular(1)).rename("snow")
PLAIN = {"projection": "plain"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("values", [GRID, loads()], ids=["grid", "stations"])
def test_the_arguments_of_the_axes(values):
    view = {"xlim": (-80, -76), "ylim": (44, 46), "xticks": [-79, -77], "yincrease": False}
    usual = {"x": "lon", "y": "lat", "hue": "snow", "xscale": "linear", "infer_intervals": True}
    ax = values.msc.plot.map(add_title=False, add_legend=False, **view, **usual, **PLAIN)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-80, -76), (46, 44))
    assert ax.get_xticks().tolist() == [-79, -77]
    assert not ax.get_title()


def test_limits_are_degrees_in_any_projection():
    ccrs = pytest.importorskip("cartopy.crs")
    options = {"projection": ccrs.Mercator(), "outlines": False, "graticule": False}
    ax = GRID.msc.plot.map(xlim=(280, 284), ylim=(44, 46), **options)
    np.testing.assert_allclose(ax.get_extent(ccrs.PlateCarree()), [-80, -76, 44, 46], atol=0.01)
    with pytest.raises(XmscError, match="plain"):
        GRID.msc.plot.map(xticks=[-79], **options)


def test_each_level_has_its_colour():
    mesh = GRID.msc.plot.map(levels=[0.9, 1, 1.1], colors=["r", "b"], **PLAIN).collections[0]
    assert mesh.to_rgba(np.array([0.95, 1.05])).tolist() == [[1, 0, 0, 1], [0, 0, 1, 1]]


@pytest.mark.parametrize(
    "given",
    [
        {"x": "lat"},
        {"colors": ["r"]},
        {"xscale": "log"},
        {"z": "lat"},
        {"hue": "rain"},
        {"markersize": "lat"},
        {"linewidth": "lat"},
        {"infer_intervals": False},
        {"s": 4},
        {"xlim": 3},
        {"colour": "r"},
    ],
    ids=lambda given: next(iter(given)),
)
def test_what_a_map_refuses(given):
    with pytest.raises(XmscError, match=next(iter(given))):
        GRID.msc.plot.map(**given, **PLAIN)


def test_a_map_says_what_was_borrowed():
    pooled = maxima(12).msc.gumbel(50, neighbours="100 km")
    assert "pooled with neighbours over 100 km" in pooled.msc.plot.map(**PLAIN).get_title().replace(
        "\n", " "
    )
    regional = maxima(12).msc.gev(50, shape="regional")
    assert "regional shape" in regional.msc.plot.map(**PLAIN).get_title()


def test_a_site_s_figures_and_tables_say_what_it_rests_on():
    rain = maxima(8).expand_dims(duration=pd.to_timedelta(["1h"]))
    far = rain.msc.idf(neighbours="100 km").msc.interpolate((25, -78))
    ax = far.msc.plot.idf()
    assert f"far_from_stations (the nearest is {far.nearest_km.item():,.0f} km" in ax.get_title()
    assert ax.get_legend().get_texts()[0].get_text() == "100 years"
    assert "pooled with neighbours" in view_of(far).sections()[0].title
    high = maxima(8).msc.gumbel([10, 50]).msc.interpolate((45, -78, 3000))
    assert "outside_elevations" in view_of(high).figure().axes[0].get_title()


def test_a_site_s_many_levels_run_down_the_page():
    hours = pd.Index(pd.to_timedelta([1, 2, 6, 12, 24], "h"), name="duration")
    rain = xr.concat([maxima(8) * n for n in range(1, 6)], hours)
    site = rain.msc.gumbel(50).msc.interpolate((45, -78))
    section = view_of(site).sections()[0]
    np.testing.assert_allclose(
        [float(row[3]) for row in section.rows], site.rain.values.ravel(), 1e-3
    )
    assert max(map(len, as_text(section).splitlines())) <= 100
