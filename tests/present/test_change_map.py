"""The map and the summary of a comparison of many records."""

import numpy as np
import pytest
import scipy
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.patches import PathPatch

import xmsc
from tests.present.synthetic_change import GMST, heat, rain
from tests.present.synthetic_maps import legend
from xmsc.present.figures.map_layers import DOUBTED
from xmsc.present.views import view_of

PLACES = {"lat": np.arange(44.0, 50), "lon": np.arange(0.0, 5)}
RATE = xr.DataArray(np.linspace(-0.4, 0.5, 6), {"lat": PLACES["lat"]})
CLIMATES = {"before": {"gmst": 0}, "after": {"gmst": 1}}


def fitted(values):
    return values.msc.fit(covariates=GMST, varying="proportional")


@pytest.fixture(scope="module")
def change():
    values = rain(RATE, **PLACES)
    values[:, 0, 0] = np.nan
    return fitted(values).msc.compare(**CLIMATES)


def drawn(result, **options):
    return result.msc.plot.map(projection="plain", **options)


def field(ax):
    return ax.collections[0].get_array().filled(np.nan)


def hatched(ax):
    """The latitude and longitude of each cell."""
    paths = [each.get_path() for each in ax.patches if isinstance(each, PathPatch)]
    rings = [path.vertices.reshape(-1, 5, 2)[:, :4] for path in paths]
    return {(lat, lon) for each in rings for lon, lat in each.mean(1).round(6)}


def cells(which):
    return {place for place, is_in in which.to_series().items() if is_in}


def in_doubt(p_value, rate=0.05):
    tested = p_value.to_series().dropna()
    return set(tested.index[scipy.stats.false_discovery_control(tested) > rate])


@pytest.mark.parametrize("rate", [0.05, 0.3])
def test_a_ratio_is_a_percent_change_and_is_hatched_where_it_is_not_significant(change, rate):
    ax = drawn(change.isel(lat=slice(None, None, -1)), false_discovery_rate=rate)
    np.testing.assert_allclose(field(ax), 100 * (change.ratio - 1))
    assert ax.collections[0].norm(0) == pytest.approx(0.5)
    expected = in_doubt(change.p_value, rate)
    assert hatched(ax) == expected != set()
    words = f"not significant at a false discovery rate of {rate:.0%}: {len(expected)}"
    assert legend(ax) == ["not fitted (no data): 1", words]
    assert (
        ax.get_title() == "Synthetic rain: change in the 50-year level\nfrom gmst = 0 to gmst = 1"
    )


def test_each_variable_has_its_own_middle(change):
    for ax in (drawn(change, hue="ratio"), drawn(change.ratio), drawn(change.chunk().ratio)):
        np.testing.assert_allclose(field(ax), change.ratio)
        assert ax.collections[0].norm(1) == pytest.approx(0.5)
    assert drawn(change.ratio - 1).collections[0].get_cmap().name == "viridis"
    ax = drawn(change, hue="probability_ratio")
    norm = ax.collections[0].norm
    assert isinstance(norm, LogNorm)
    assert norm(2) + norm(0.5) == pytest.approx(1)
    assert hatched(ax) == in_doubt(change.p_value)
    assert not hatched(drawn(change, hue="level_after"))
    assert not hatched(drawn(change, false_discovery_rate=None))
    with pytest.raises(xmsc.XmscError, match="false_discovery_rate is a probability"):
        drawn(change, false_discovery_rate=5)


def test_temperatures_show_their_difference_with_a_panel_for_each_thing_asked():
    fit = heat(**PLACES).msc.fit("gev", shape=-0.25, covariates=GMST)
    result = fit.msc.compare(before=1961, after={"gmst": [0.5, 1]}, level=[35, 45], ci=None)
    axes = drawn(result)
    assert [ax.get_title() for ax in axes] == ["Gmst 0.5", "Gmst 1"]
    np.testing.assert_allclose(field(axes[1]), fit.location_slope_gmst)
    assert not axes[0].figure.legends  # A level beyond a bound is no warning about a difference.
    ax = drawn(result.sel(gmst=1, level=35), hue="probability_ratio")
    assert ax.get_title().endswith("ratio of 35 °C\nfrom 1961 to gmst = 1")
    np.testing.assert_array_equal(
        np.isnan(field(ax)), result.probability_ratio.sel(gmst=1, level=35).isnull()
    )


def test_each_panel_is_a_family_of_tests_of_its_own(change):
    other = change.assign(p_value=change.p_value.copy(data=change.p_value.values**0.2))
    both = xr.concat([change, other], "scenario", data_vars="all")
    for ax, each in zip(drawn(both), [change, other], strict=True):
        assert hatched(ax) == in_doubt(each.p_value)


def test_models_are_hatched_where_they_disagree():
    fits = fitted(rain(RATE / 2, **PLACES, model=list("abcde")))
    result = fits.msc.compare(**CLIMATES, across="model")
    rises = (fits.proportional_slope_gmst > 0).sum("model")
    ax = drawn(result)
    assert hatched(ax) == cells(rises.isin([2, 3])) != set()
    assert legend(ax)[0].startswith("under 80% of the models agree on the sign")
    assert hatched(drawn(result, agreement=1)) == cells(~rises.isin([0, 5]))


def test_stations_in_doubt_are_hollow_and_share_the_scale_of_a_grid(change):
    stations = change.stack(station=["lat", "lon"]).reset_index("station")
    (holes,) = [each for each in drawn(stations).collections if each.get_gid() == DOUBTED]
    assert {(lat, lon) for lon, lat in holes.get_offsets().tolist()} == in_doubt(change.p_value)
    for given in (stations, stations.ratio):
        ax = drawn(change, stations=given)
        (points,) = [each for each in ax.collections[1:] if each.norm is ax.collections[0].norm]
        np.testing.assert_allclose(points.get_array().filled(np.nan), 100 * (stations.ratio - 1))


def test_the_default_figure_of_even_a_small_grid_is_its_map(change):
    corner = change.isel(lat=[4, 5], lon=[0, 1])
    np.testing.assert_allclose(field(view_of(corner).figure().axes[0]), 100 * (corner.ratio - 1))


def test_the_summary_counts_significant_changes_and_infinite_ratios(change):
    stands = ~change.p_value.to_series().index.isin(in_doubt(change.p_value))
    sure = change.difference.to_series()[stands]
    ratios = change.probability_ratio.where(change.lat < 46, np.inf)
    section, chances = view_of(change.assign(probability_ratio=ratios)).sections()
    assert section.notes[-1].startswith(f"Of 29 cells, {(sure > 0).sum()} (")
    assert f"a significant rise and {(sure < 0).sum()} (" in section.notes[-1]
    assert chances.rows[-1][-2:] == ["inf", "inf"]


def test_an_averaged_comparison_is_refused():
    result = fitted(rain(model=list("ab"), **PLACES)).msc.compare(**CLIMATES)
    with pytest.raises(xmsc.XmscError, match="pass their dimension as across"):
        result.mean("model", keep_attrs=True).msc.plot.map()


def test_one_warming_level_with_stations_is_named_alone_over_a_whole_legend():
    models = fitted(rain(model=list("abcde"), **PLACES))
    result = models.msc.compare(before={"gmst": 0}, after={"gmst": [1, 2]}, across="model")
    places = {"lat": ("station", [45.2, 47.1]), "lon": ("station", [1.2, 3.3])}
    stations = fitted(rain(station=["a", "b"]).assign_coords(places)).msc.compare(**CLIMATES)
    ax = result.sel(gmst=1).msc.plot.map(stations=stations)
    assert "to gmst = 1, over the models" in ax.get_title()
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert len(legend(ax)) == 3
    assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.x1
    assert box.y0 >= 0
