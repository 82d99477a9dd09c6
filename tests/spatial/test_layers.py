"""Members stay apart, however `concat` has left their positions."""

import numpy as np
import pytest
import xarray as xr

import xmsc
from benchmarks.climates import region
from tests.helpers import no_compute

SITE = (45.6, -74.2)


def member(seed, shape):
    maxima, _ = region(np.random.default_rng(seed), "smooth", 1, side=6, shape=shape)
    stations = maxima.stack(station=["lat", "lon"]).reset_index("station")
    heights = ("station", np.linspace(0, 900, 36))
    return stations.assign_coords(station=np.arange(36), elevation=heights)


def joined(how, dim):
    parts = [member(0, 0.15), member(1, -0.2)]
    if how == "lacks a station":
        parts[0] = parts[0][:, 1:]
    if how == "single precision":
        parts[1] = parts[1].assign_coords(lon=(parts[1].lon % 360).astype("f4"))
    if how == "own positions":
        parts[1] = parts[1].assign_coords(lat=parts[1].lat + 0.1)
    both = xr.concat(parts, dim, coords="all", join="outer").assign_attrs(units="mm")
    return both.chunk(station=10) if how == "lazy" else both, parts


@pytest.mark.parametrize("option", [("neighbours", "auto"), ("shape", "regional")], ids="=".join)
@pytest.mark.parametrize(
    ("how", "dim"),
    [
        ("lacks a station", "gcm"),
        ("single precision", "gcm"),
        ("lazy", "gcm"),
        ("own positions", "model"),
    ],
)
def test_fits_keep_members_apart(option, how, dim):
    both, parts = joined(how, dim)
    with no_compute():
        levels = both.msc.gev(**dict([option]))
    for index, part in enumerate(parts):
        own = levels.isel({dim: index}).sel(station=part.station.values)
        np.testing.assert_allclose(own, part.msc.gev(**dict([option])), rtol=1e-4)


def test_sites_keep_members_apart():
    both, parts = joined("lacks a station", "member")
    levels = both.msc.gumbel()
    site = levels.msc.interpolate((*SITE, 400))
    for index, part in enumerate(parts):
        alone = part.msc.gumbel()
        assert site.x[index].item() == pytest.approx(alone.msc.interpolate((*SITE, 400)).x.item())
        assert levels.msc.at(*SITE)[index] == alone.msc.at(*SITE)
    with pytest.raises(xmsc.XmscError, match="positions differ along model"):
        joined("own positions", "model")[0].msc.gumbel().msc.interpolate(SITE)


def test_a_regional_shape_says_when_it_guesses_the_places():
    both, _ = joined("lazy", "gcm")
    with pytest.warns(xmsc.XmscWarning, match="of all gcm, site together"):
        both.drop_vars(["lat", "lon"]).rename(station="site").msc.gev(shape="regional")


def test_a_suspect_that_moves_the_regional_shape_flags_every_record():
    few = member(0, 0.1)[:, :6].copy()
    assert not few.msc.gev(shape="regional").x_status.any()
    few[3, 0] = 5000
    assert (few.msc.gev(shape="regional").x_status & xmsc.Status.SUSPECT_OUTLIER).all()
