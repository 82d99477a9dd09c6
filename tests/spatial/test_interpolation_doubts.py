"""What an interpolation says when its stations or its background cannot be trusted."""

import numpy as np
import pytest

from tests.spatial.networks import loads, regular
from xmsc import Status
from xmsc.present.views.sites import site_doubts
from xmsc.stats.kriging.scales import Scale
from xmsc.stats.kriging.suspects import suspect_values

SITE = (45.0, -78.0)


def rough(places):
    return np.exp(0.4 * np.sin(2 * places.lat) * np.cos(places.lon * np.pi * 2 / 3))


@pytest.mark.parametrize("code", [999.9, 99.9, -9.9, -1, 20_883.3])
def test_a_code_is_flagged_however_wide_the_spread(code):
    stations = loads().copy(data=np.random.default_rng(0).lognormal(0.8, 0.6, 40))
    assert stations.msc.interpolate(SITE).snow_status == 0
    stations[0] = code
    site = stations.msc.interpolate(SITE)
    assert site.snow_status == Status.SUSPECT_OUTLIER
    assert f"holds {code}" in site.xmsc_notes


def test_heavy_tails_and_signed_values_are_not_suspect():
    rng = np.random.default_rng(0)
    for values in [*rng.lognormal(8, 2, (100, 60)), *rng.normal(0, 3, (100, 60))]:
        assert not suspect_values(values, Scale.suiting(values, True), True).size


@pytest.mark.parametrize("radius", [0.4, 0.7])
def test_intervals_cover_in_a_hole_of_the_background(radius):
    covered = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        lat, lon = rng.uniform((44, -79.5), (46, -76.5))
        grid = regular()
        holed = rough(grid).where(np.hypot(grid.lat - lat, grid.lon - 360 - lon) > radius)
        stations = loads(seed=seed)
        stations = stations.copy(data=rough(stations) * rng.lognormal(0, 0.03, 40))
        offsets = rng.uniform(-0.7, 0.7, (2, 25)) * radius
        found = stations.msc.interpolate((lat + offsets[0], lon + offsets[1]), background=holed)
        covered.append((found.snow_lower < rough(found)) & (rough(found) < found.snow_upper))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("value", [1000, 30, 5, 0])
def test_a_background_unlike_the_stations_is_flagged(value):
    stations = loads().copy(data=rough(loads()) * np.random.default_rng(0).lognormal(0, 0.03, 40))
    # A station beside the odd cell would take a share of it, and the background would be left out.
    stations = stations[np.hypot(stations.lat - 45, stations.lon + 78) > 0.4]
    field = rough(regular())
    usual = stations.msc.interpolate(SITE, background=field)
    assert usual.snow_status == 0
    assert "far beyond" not in usual.xmsc_notes
    field.loc[45, 282] = value
    site = stations.msc.interpolate(SITE, background=field)
    assert site.snow_status == Status.FAR_FROM_STATIONS
    assert site.snow_upper / site.snow_lower > usual.snow_upper / usual.snow_lower
    assert "background lies far beyond" in site_doubts(site)[0]


def test_the_terms_that_are_named_were_used():
    stations = (loads() * np.exp(loads().elevation / 1000)).rename("snow")
    site = stations.msc.interpolate(([45], [-78], [-9999]))
    assert "terms: none" in site.snow_kriging.item()
    assert "missing or impossible" in site.xmsc_notes
    both = stations.msc.interpolate(([45, 45], -78, [-9999, 300]))
    assert "elevation only where known" in both.snow_kriging.item()


def test_a_name_gives_the_unit_of_an_elevation():
    stations = (loads() * np.exp(loads().elevation / 1000)).rename("snow")
    expected = stations.msc.interpolate((*SITE, 300)).snow.item()
    for name in ("elev_ft", "Elevation (ft AMSL)"):
        table = stations.reset_coords("elevation").rename(elevation=name)
        table[name] = table[name] / 0.3048
        assert table.msc.interpolate((*SITE, 300)).snow.item() == pytest.approx(expected, rel=1e-4)
