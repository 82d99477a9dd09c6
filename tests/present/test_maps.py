"""Maps of synthetic data."""

import logging
import socket
import sys

import cartopy
import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapefile
import xarray as xr
from matplotlib.colors import LogNorm

import xmsc
from tests.helpers import command, daily
from tests.present.synthetic_maps import (
    colours_under,
    labelled,
    legend,
    pixels_of,
    regular,
    rotated,
    stations_in,
    with_status,
)
from xmsc.present.figures import geography, outlines
from xmsc.present.figures.footnote import disclose_on_figure
from xmsc.present.views import view_of

GRID = regular(np.arange(44.0, 50), np.arange(-80.0, -72))
STATIONS = stations_in(GRID)
LEVELS = daily(20).msc.gumbel([10, 50, 100])
BARE = {"outlines": False, "graticule": False}


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("A map tried to reach the network.")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    geography._log_once.cache_clear()


@pytest.fixture
def outline_folder(tmp_path, monkeypatch):
    """The only place that has outlines. It starts empty."""
    monkeypatch.setattr(outlines, "SYSTEM_FOLDERS", ())
    monkeypatch.setenv("CARTOPY_DATA_DIR", str(tmp_path))
    for key in ("pre_existing_data_dir", "data_dir", "repo_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path / "absent")
    return tmp_path / "shapefiles" / "natural_earth"


def without_cartopy(monkeypatch):
    for name in ("cartopy", "cartopy.crs"):
        monkeypatch.setitem(sys.modules, name, None)


def axes_in(projection):
    return plt.subplots(subplot_kw={"projection": projection})[1]


def bars(figure):
    return [each.colorbar for ax in figure.axes for each in ax.collections if each.colorbar]


def conic():
    """In kilometres, with a CF grid mapping, and with its rows from north to south."""
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [30.0, 60.0],
        "longitude_of_central_meridian": 10.0,
        "latitude_of_projection_origin": 50.0,
    }
    grid = regular(np.arange(900.0, -901, -200), np.arange(-1000.0, 1001, 200))
    grid = grid.rename(lat="y", lon="x").assign_coords(crs=((), 0, mapping))
    grid.x.attrs["units"] = grid.y.attrs["units"] = "km"
    metres = np.meshgrid(grid.x * 1000, grid.y * 1000)
    lon, lat = pyproj.Proj(pyproj.CRS.from_cf(mapping))(*metres, inverse=True)
    return grid.assign_coords(lat=(grid.dims, lat), lon=(grid.dims, lon))


def wrong_pole():
    grid = rotated()
    grid.rotated_pole.attrs["grid_north_pole_longitude"] = -97.0
    return grid


# A grid, the coordinates that it is drawn without, and the projection that suits it.
GRIDS = {
    "regional": (GRID, [], "eqc"),
    "rotated": (rotated(), [], "ob_tran"),
    "pole left behind": (rotated(), ["rotated_pole"], "ob_tran"),
    "pole alone": (rotated(), ["lat", "lon"], "ob_tran"),
    "wrong pole": (wrong_pole(), [], "ob_tran"),
    "rlon past 360": (rotated().assign_coords(rlon=rotated().rlon + 360), [], "ob_tran"),
    "grid mapping": (conic(), [], "lcc"),
    "grid mapping alone": (conic(), ["lat", "lon"], "lcc"),
    "curvilinear": (conic(), ["crs", "x", "y"], "lcc"),
    "continental": (regular(np.arange(70, 30, -5.0), np.arange(220, 310, 10.0)), [], "lcc"),
    "equatorial": (regular(np.arange(-45, 40, 10.0), np.r_[0:60:10, 340:360:10]), [], "laea"),
    "date line": (regular(np.arange(-20, -14.0), np.r_[176:180, -180:-175]), [], "eqc"),
    "polar": (regular(np.arange(-80, -55, 5.0), np.arange(0, 360, 15.0)), [], "stere"),
    "global": (regular(np.arange(-75, 76, 15.0), np.arange(5, 360, 15.0)), [], "robin"),
}


def assert_stations_match_their_cells(ax, stations):
    (points,) = [
        each for each in ax.collections[1:] if np.shape(each.get_array()) == stations.shape
    ]
    ax.figure.draw_without_rendering()
    seen = colours_under(ax, pixels_of(points))
    np.testing.assert_allclose(seen, points.to_rgba(stations.values), atol=0.005)


@pytest.mark.parametrize("name", GRIDS)
def test_stations_lie_on_their_own_cells_in_a_projection_that_suits_the_grid(name):
    grid, dropped, projection = GRIDS[name]
    stations = stations_in(grid)
    ax = grid.drop_vars(dropped).T.msc.plot.map(stations=stations, cmap="prism", **BARE)
    if projection == "eqc":
        assert isinstance(ax.projection, ccrs.PlateCarree)
    else:
        assert f"+proj={projection} " in ax.projection.proj4_init or (
            "Lambert Conic" in ax.projection.to_wkt() and projection == "lcc"
        )
    assert legend(ax) == [f"stations: {stations.size}"]
    assert_stations_match_their_cells(ax, stations)


@pytest.mark.parametrize("name", ["rotated", "pole alone", "curvilinear", "date line"])
@pytest.mark.parametrize("axes", ["plain", "no cartopy", "cartopy"])
def test_a_second_map_lies_on_the_first(name, axes, monkeypatch):
    grid, dropped, _ = GRIDS[name]
    stations = stations_in(grid)
    given = {"plain": plt.subplots()[1], "cartopy": axes_in(ccrs.Mercator(-140))}.get(axes)
    if axes == "no cartopy":
        without_cartopy(monkeypatch)
    ax = grid.drop_vars(dropped).msc.plot.map(ax=given, cmap="prism", **BARE)
    assert stations.msc.plot.map(ax=ax) is ax
    assert given in (None, ax)
    assert len(bars(ax.figure)) == 1
    assert_stations_match_their_cells(ax, stations)


@pytest.mark.parametrize("grid", [GRID, rotated()], ids=["regular", "rotated"])
@pytest.mark.parametrize("with_transform", [False, True])
def test_warning_marks_lie_on_their_cells_on_cartopys_axes(grid, with_transform):
    own = ccrs.RotatedPole(83, 42.5) if "rlat" in grid.dims else ccrs.PlateCarree()
    ax = axes_in(ccrs.LambertConformal())
    flagged = grid.isin([9, 30])
    options = {"transform": own} if with_transform else {}
    with_status(grid, flagged * 32).msc.plot.map(ax=ax, **options, **BARE)
    ax.figure.draw_without_rendering()
    lat, lon = (each.values[flagged] for each in xr.broadcast(grid.lat, grid.lon))
    expected = ax.projection.transform_points(ccrs.PlateCarree(), lon, lat)[:, :2]
    marks = pixels_of(labelled(ax, "with a warning: 2"))
    np.testing.assert_allclose(marks, ax.transData.transform(expected), atol=0.01)


def test_a_transform_places_a_grid_that_does_not_say_where_it_is():
    grid = rotated()
    bare = grid.drop_vars(["lat", "lon", "rotated_pole"])
    options = {"transform": ccrs.RotatedPole(83, 42.5), "cmap": "prism", **BARE}
    ax = bare.msc.plot.map(stations=stations_in(grid), projection=ccrs.Mercator(), **options)
    assert_stations_match_their_cells(ax, stations_in(grid))
    with pytest.raises(xmsc.XmscError, match="no latitudes and longitudes"):
        bare.msc.plot.map(stations=stations_in(grid))


def test_plain_axes_keep_a_grids_own_coordinates_and_cartopys_keep_their_view():
    assert conic().msc.plot.map(ax=plt.subplots()[1]).get_xlim() == (-1100, 1100)
    ax = axes_in(ccrs.PlateCarree())
    ax.set_extent([-100, -60, 30, 60], ccrs.PlateCarree())
    lines = ax.gridlines()
    GRID.msc.plot.map(ax=ax)
    assert ax.get_xlim() == pytest.approx((-100, -60))
    assert list(ax.artists) == [lines]


def test_positions_that_are_not_degrees_are_drawn_on_plain_axes():
    swiss = STATIONS.assign_coords(lat=STATIONS.lat + 200, lon=STATIONS.lon + 760)
    ax = swiss.msc.plot.map()
    assert ax.name == "rectilinear"
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), np.c_[swiss.lon, swiss.lat])
    with pytest.raises(xmsc.XmscError, match="in degrees"):
        GRID.msc.plot.map(stations=swiss)


# Colours


@pytest.mark.parametrize("route", ["argument", "second map"])
def test_stations_take_the_grids_units_and_widen_its_scale(route):
    def draw(stations):
        if route == "argument":
            return GRID.msc.plot.map(stations=stations, **BARE)
        return stations.msc.plot.map(ax=GRID.msc.plot.map(**BARE))

    ax = draw(STATIONS.assign_attrs(units="m s-1"))
    field, points = ax.collections
    np.testing.assert_allclose(points.get_array(), STATIONS * 3.6)
    assert points.norm is field.norm
    assert (field.norm.vmin, field.norm.vmax) == pytest.approx((0, 45 * 3.6))
    assert [bar.ax.get_ylabel() for bar in bars(ax.figure)] == ["Synthetic gust (km/h)"]
    assert len(ax.child_axes) == 1
    with pytest.raises(xmsc.XmscError, match=r"'mm'.*'km/h'"):
        draw(STATIONS.assign_attrs(units="mm"))


def test_other_colours_or_cleared_axes_get_a_scale_of_their_own():
    ax = GRID.msc.plot.map(projection="plain")
    STATIONS.assign_attrs(units="mm").msc.plot.map(ax=ax, cmap="Reds")
    assert [bar.cmap.name for bar in bars(ax.figure)] == ["viridis", "Reds"]
    ax.clear()
    assert (GRID + 100).msc.plot.map(ax=ax).collections[0].norm.vmin == 100


def test_stations_outside_the_grid_are_counted():
    far = STATIONS.assign_coords(lat=STATIONS.lat.where(STATIONS > 10, 70))
    assert legend(GRID.msc.plot.map(stations=far, **BARE)) == ["stations: 7 (2 off the map)"]


COLOURS = [
    {"vmin": 5, "vmax": 30, "cmap": "magma"},
    {"robust": True},
    {"center": 10},
    {"center": 10, "vmax": 25},
    {"levels": [5, 10, 20, 40]},
    {"levels": 5, "vmin": 0, "vmax": 60},
    {"levels": 6},
    {"norm": LogNorm(1, 100), "extend": "both"},
]


@pytest.mark.parametrize("options", COLOURS, ids=lambda options: "-".join(options))
def test_the_colours_are_xarrays_for_grids_and_stations(options):
    expected = GRID.plot(ax=plt.subplots()[1], **options)
    values = np.arange(1, 47.0) + 0.25
    for data in (GRID, GRID.stack(station=["lat", "lon"]).reset_index("station")):
        drawn = data.msc.plot.map(projection="plain", **options).collections[0]
        np.testing.assert_allclose(drawn.to_rgba(values), expected.to_rgba(values), atol=0.02)
        assert drawn.colorbar.extend == expected.colorbar.extend


def test_matplotlibs_own_arguments_reach_the_cells_and_the_points():
    points = STATIONS.msc.plot.map(edgecolor="red", lw=2, s=9, **BARE).collections[0]
    assert (points.get_edgecolor().tolist(), points.get_linewidth()) == ([[1, 0, 0, 1]], 2)
    field, points = GRID.msc.plot.map(stations=STATIONS, alpha=0.5, s=9, **BARE).collections
    assert (field.get_alpha(), points.get_sizes()) == (0.5, 9)


def test_the_colour_bar_names_the_quantity():
    def label(data, **options):
        (bar,) = bars(data.msc.plot.map(projection="plain", **options).figure)
        return bar.ax.get_ylabel() or bar.ax.get_xlabel()

    fifty = LEVELS.sel(return_period=50)
    assert label(fifty) == "50-year synthetic gust (km/h)"
    assert label(fifty, cbar_kwargs={"label": "Mine", "orientation": "horizontal"}) == "Mine"
    assert label(daily(20).msc.gumbel(ci=0.9).gust_upper).startswith("50-year gust, upper end")
    assert not bars(fifty.msc.plot.map(add_colorbar=False, **BARE).figure)


# Panels


def test_panels_share_one_scale_and_take_their_own_stations():
    members = xr.concat([LEVELS, LEVELS + 5], "member")
    stations = LEVELS.isel(lat=1, return_period=[2, 0, 1]).rename(lon="station")
    stations = stations.assign_coords(lon=("station", LEVELS.lon.values))
    axes = members.msc.plot.map(
        row="member", col="return_period", stations=stations, size=2, aspect=1.5, **BARE
    )
    assert [ax.get_title() for ax in axes[2:4]] == ["Member 0, 100-year", "Member 1, 10-year"]
    assert tuple(axes[0].figure.get_size_inches()) == (9, 4)
    (bar,) = bars(axes[0].figure)
    assert (bar.vmin, bar.vmax) == (members.min(), members.max())
    for ax, (member, period) in zip(axes, np.ndindex(2, 3), strict=True):
        field, points = ax.collections
        assert field.norm is points.norm is bar.norm
        np.testing.assert_array_equal(
            field.get_array(), members.isel(member=member, return_period=period)
        )
        np.testing.assert_array_equal(points.get_array(), LEVELS.isel(lat=1, return_period=period))
    with pytest.raises(xmsc.XmscError, match="same return_period"):
        LEVELS.sel(return_period=50).msc.plot.map(stations=stations.sel(return_period=10))


def test_panels_wrap_and_compute_a_lazy_result_once():
    reads = []

    def counted(block):
        reads.append(block.size)
        return block

    lazy = LEVELS.copy(data=LEVELS.chunk().data.map_blocks(counted, meta=LEVELS.values))
    axes = lazy.msc.plot.map(col="return_period", col_wrap=2, projection="plain")
    assert [ax.get_subplotspec().get_geometry()[:3] for ax in axes] == [(2, 2, n) for n in range(3)]
    assert reads == [LEVELS.size]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"col": "lat"}, "choices are: return_period"),
        ({"row": "return_period", "col_wrap": 2}, "col_wrap"),
        ({"col": "return_period", "projection": "mercator"}, "plain"),
        ({"col": "return_period", "figsize": (4, 3), "size": 2}, "not both"),
        ({"col": "return_period", "levels": [1]}, "two boundaries"),
        ({"col": "return_period", "stations": "stations.csv"}, "DataArray"),
        ({}, "col="),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(xmsc.XmscError, match=message):
        LEVELS.msc.plot.map(**options)


# Marks


def test_large_flagged_areas_are_hatched_and_lone_cells_marked():
    grid = regular(np.linspace(40, 45, 60), np.linspace(0, 8, 80))
    far = xmsc.Status.FAR_FROM_STATIONS * (grid.lat > 43).values[:, None]
    estimates = with_status(grid, grid.copy(data=far + 32 * (grid == 100).values))
    estimates = estimates.assign(gust_lower=grid - 1, gust_upper=grid + 1, nearest_km=grid * 0)
    ax = estimates.msc.plot.map(**BARE)
    np.testing.assert_array_equal(ax.collections[0].get_array(), grid)
    assert legend(ax) == ["with a warning: 1", "far from stations: 1,920"]
    (area,) = [patch for patch in ax.patches if patch.get_hatch() and len(patch.get_path()) > 9]
    np.testing.assert_allclose(area.get_path().get_extents().intervaly, [43, 45], atol=0.09)


def test_a_large_grid_makes_a_small_pdf(tmp_path):
    grid = regular(np.linspace(40, 45, 400), np.linspace(0, 8, 400))
    scattered = np.random.default_rng(0).random(grid.shape) < 0.1
    ax = with_status(grid, grid.copy(data=32 * scattered)).msc.plot.map()
    assert len(labelled(ax, f"with a warning: {scattered.sum():,}").get_offsets()) <= 2500
    ax.figure.savefig(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").stat().st_size < 300_000


# Outlines


def write_line(path, points):
    path.parent.mkdir(parents=True, exist_ok=True)
    with shapefile.Writer(path) as file:
        file.field("name")
        file.line([points])
        file.record("synthetic")


def outline(ax, name):
    return [each.get_segments() for each in ax.collections if each.get_gid() == name]


def test_outlines_on_disk_are_drawn_with_a_labelled_graticule(outline_folder, caplog):
    coast = [[-79.0, 45.0], [-76.0, 46.0], [-74.0, 48.0]]
    write_line(outline_folder / "physical" / "ne_110m_coastline.shp", coast)
    write_line(outline_folder / "cultural" / "ne_50m_admin_0_boundary_lines_land.shp", coast[:2])
    # A better file, whose download was cut short.
    (outline_folder / "physical" / "ne_10m_coastline.shp").write_bytes(b"\0\0\x27\x0a")
    ax = GRID.msc.plot.map()
    np.testing.assert_allclose(outline(ax, "coastlines"), [[coast]])
    np.testing.assert_allclose(outline(ax, "borders"), [[coast[:2]]])
    ax.figure.draw_without_rendering()
    shown = {text.get_text() for text in ax.artists[0].label_artists if text.get_visible()}
    assert {"46°N", "76°W"} <= shown
    assert not ax.figure.texts
    assert not caplog.records


def test_the_systems_coastlines_are_found():
    if not any(folder.exists() for folder in outlines.SYSTEM_FOLDERS):
        pytest.skip("Needs Debian's python-cartopy-data or conda's cartopy_offlinedata.")
    ax = regular(np.arange(62, 68.0), np.arange(-26, -12.0)).msc.plot.map(graticule=False)
    iceland = max(
        outline(ax, "coastlines")[0], key=lambda line: (abs(line[:, 1] - 65) < 2).mean() * len(line)
    )
    np.testing.assert_allclose(
        [iceland.min(0), iceland.max(0)], [[-24.5, 63.4], [-13.5, 66.5]], atol=0.4
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lacking", "advice"),
    [("cartopy", "pip install cartopy"), ("files", "cartopy_feature_download")],
)
def test_what_is_lacking_is_said_once_and_is_no_warning(
    lacking, advice, outline_folder, monkeypatch, caplog, tmp_path
):
    if lacking == "cartopy":
        without_cartopy(monkeypatch)
    with caplog.at_level(logging.WARNING, "xmsc"):
        assert not GRID.msc.plot.map(outlines=False).figure.texts
        assert not caplog.records
        for _ in range(2):
            figure = view_of(LEVELS[:2]).figure()
            assert [advice in text.get_text() for text in figure.texts] == [True]
        figure.savefig(tmp_path / "map.png", dpi=30)
    assert [advice in record.message for record in caplog.records] == [True]
    assert [hasattr(ax, "projection") for ax in figure.axes] == [lacking == "files"] * 2


def test_a_recipe_draws_panels(tmp_path):
    daily(20).to_netcdf(tmp_path / "gust.nc")
    (tmp_path / "recipe.toml").write_text("""
        version = 1
        input.paths = "gust.nc"
        [[analysis]]
        method = "gumbel"
        options = { rp = [10, 50] }
        [[analysis]]
        from = "gumbel"
        method = "plot.map"
        options = { col = "return_period", levels = 6, cbar_kwargs = { label = "Gale" } }
        output = "map.svg"
    """)
    assert command("run", tmp_path / "recipe.toml") == 0
    drawn = (tmp_path / "map.svg").read_text("utf-8")
    assert all(f"<!-- {text} -->" in drawn for text in ("10-year", "50-year", "Gale", "46°N"))


def test_a_footnote_clears_the_note_of_what_is_lacking(monkeypatch):
    without_cartopy(monkeypatch)
    figure = disclose_on_figure(view_of(LEVELS[:2]).figure(), [LEVELS], "A caution.")
    figure.draw_without_rendering()
    note, footnote = figure.texts
    with_room = footnote.get_window_extent()
    footnote.set_text(footnote.get_text().rstrip())
    assert with_room.y1 - footnote.get_window_extent().height >= note.get_window_extent().y1
