"""The projection that suits some records. Cartopy is imported only when it is needed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import xarray as xr

from xmsc.present.figures.cells import lat_lon_of, thinned
from xmsc.present.figures.layout import Crs, Layout, unbroken_longitudes
from xmsc.series.units import conversion, kind_of
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east, on_sphere

_MOST_STRETCH = 1.25  # Between the top and the bottom of a map whose parallels are equally long.
_POLAR_LATITUDE = 72
_WIDEST_CONTINENT = 170  # Degrees of longitude.


def has_cartopy() -> bool:
    try:
        import cartopy.crs  # noqa: F401
    except ImportError:
        return False
    return True


def is_grid_mapping(variable: xr.DataArray) -> bool:
    return not variable.ndim and bool({"grid_mapping_name", "crs_wkt"} & set(variable.attrs))


def lon_lat_crs() -> Crs:
    import cartopy.crs as ccrs

    return ccrs.PlateCarree()


def transformed(x: Array, y: Array, source: Crs, target: Crs) -> tuple[Array, Array]:
    """NaN where the target cannot show a point."""
    points = target.transform_points(source, np.ravel(x), np.ravel(y))
    points[~np.isfinite(points)] = np.nan
    return points[:, 0].reshape(x.shape), points[:, 1].reshape(x.shape)


def with_crs(layout: Layout, crs: Crs) -> Layout:
    """The layout, once its x and y are known to be in this system."""
    lon, lat = transformed(*layout.centres, crs, lon_lat_crs())
    return replace(layout, lat=lat, lon=lon, in_degrees=False, crs=crs)


def _rotated(grid: Layout, mapping: Mapping[str, Any]) -> Iterator[Layout]:
    """By the pole that the grid declares, and then by the one that its positions imply."""
    import cartopy.crs as ccrs

    x = grid.x - 360 * np.round(grid.x.mean() / 360)
    if "grid_north_pole_latitude" in mapping and np.abs(x).max() <= 180:
        declared = ccrs.RotatedPole(
            float(mapping["grid_north_pole_longitude"]),
            float(mapping["grid_north_pole_latitude"]),
            float(mapping.get("north_pole_grid_longitude", 0)),
        )
        yield replace(grid, x=x, crs=declared)
    if grid.lat is None or grid.lon is None or not np.isfinite(grid.lat).all():
        return
    true = on_sphere(thinned(grid.lat).ravel(), thinned(grid.lon).ravel())
    # A variable that was taken out of its Dataset has left its pole behind.
    grid = replace(grid, x=x if np.abs(x).max() <= 180 else x - x.mean())
    rlon, rlat = (thinned(each).ravel() for each in grid.centres)
    rotation, _ = scipy.linalg.orthogonal_procrustes(on_sphere(rlat, rlon), true)
    pole_lat, pole_lon = lat_lon_of(rotation[2])
    _, rlon_of_north_pole = lat_lon_of(rotation[:, 2])
    angles = np.round([pole_lon, pole_lat, rlon_of_north_pole], 4) + 0.0
    yield replace(grid, crs=ccrs.RotatedPole(*angles.tolist()))


def _projected(layout: Layout, mapping: Mapping[str, Any], units: str | None) -> Iterator[Layout]:
    """By any CF grid mapping whose coordinates are lengths."""
    import cartopy.crs as ccrs
    import pyproj

    try:
        declared = pyproj.CRS.from_cf(dict(mapping))
    except (pyproj.exceptions.CRSError, KeyError, ValueError):
        return
    if not declared.is_projected:
        return
    factor = 1.0
    if units is not None and kind_of(units) == "length":
        factor = conversion(units, "m")[0] / declared.axis_info[0].unit_conversion_factor
    x = layout.x * factor
    y = layout.y * factor
    crs = ccrs.Projection(declared)
    # Cartopy draws only within these bounds, and follows curves to within the threshold.
    reach = max(np.nanmax(x) - np.nanmin(x), np.nanmax(y) - np.nanmin(y), 1e5) / 2
    crs.bounds = (
        np.nanmin(x) - reach,
        np.nanmax(x) + reach,
        np.nanmin(y) - reach,
        np.nanmax(y) + reach,
    )
    crs.threshold = reach / 500
    yield replace(layout, x=x, y=y, crs=crs)


def _agrees_with_positions(grid: Layout) -> bool:
    """Whether the system puts each cell within a quarter of a cell of its true position."""
    assert grid.lat is not None
    assert grid.lon is not None
    x, y = transformed(thinned(grid.lon), thinned(grid.lat), lon_lat_crs(), grid.crs)
    own_x, own_y = map(thinned, grid.centres)
    step = max(np.diff(grid.x).max(initial=0), np.diff(grid.y).max(initial=0))
    errors = np.hypot(x - own_x, y - own_y)
    return bool(np.isfinite(errors).any() and np.nanmax(errors) <= step / 4)


def with_own_crs(layout: Layout, array: xr.DataArray) -> Layout:
    """The layout in the grid's own system, if it has one that its positions bear out."""
    if layout.in_degrees:
        return layout
    mappings = [coord.attrs for coord in array.coords.values() if is_grid_mapping(coord)]
    mapping = mappings[0] if mappings else {}
    x = array[layout.dims[1]] if layout.is_grid else array.coords.get("x")
    if x is None:
        return layout
    is_rotated = x.name == "rlon" or x.attrs.get("standard_name") == "grid_longitude"
    if layout.is_grid and (is_rotated or "grid_north_pole_latitude" in mapping):
        candidates = _rotated(layout, mapping)
    elif mapping and x.name in array.coords:
        candidates = _projected(layout, mapping, x.attrs.get("units"))
    else:
        return layout
    for candidate in candidates:
        if candidate.lat is None:
            return with_crs(candidate, candidate.crs)
        if _agrees_with_positions(candidate):
            return candidate
    return layout


def suitable_projection(layout: Layout) -> Crs:
    """The records' own, or one for their extent."""
    if hasattr(layout.crs, "x_limits"):
        return layout.crs
    assert layout.lat is not None
    assert layout.lon is not None
    return projection_for(layout.lat, layout.lon)


def projection_for(lat: Array, lon: Array) -> Crs:
    """From the extent of these places."""
    import cartopy.crs as ccrs

    south = float(np.nanmin(lat))
    north = float(np.nanmax(lat))
    lon = unbroken_longitudes(thinned(lon))
    west = float(np.nanmin(lon))
    east = float(np.nanmax(lon))
    middle = (south + north) / 2
    is_all_round = east - west > 300
    meridian = 0.0 if is_all_round else round(float(degrees_east((west + east) / 2, 0)), 1)
    is_wide = east - west > _WIDEST_CONTINENT
    nearest_equator = 0 if south < 0 < north else min(abs(south), abs(north))
    nearest_pole = max(abs(south), abs(north))

    if abs(middle) > _POLAR_LATITUDE or (is_wide and nearest_equator >= 20):
        polar = ccrs.NorthPolarStereo if middle > 0 else ccrs.SouthPolarStereo
        return polar(meridian)
    if np.cos(np.radians(nearest_equator)) <= _MOST_STRETCH * np.cos(np.radians(nearest_pole)):
        # Its coordinates are degrees, so whatever a user adds in degrees is in its place.
        return ccrs.PlateCarree(meridian if east > 180 else 0)
    if is_wide:
        return ccrs.Robinson(meridian)
    if nearest_equator < 10:
        return ccrs.LambertAzimuthalEqualArea(meridian, round(middle, 1))
    sixth = (north - south) / 6
    parallels = (round(south + sixth, 1), round(north - sixth, 1))
    cutoff = -30 if middle > 0 else 30
    return ccrs.LambertConformal(
        meridian, round(middle, 1), standard_parallels=parallels, cutoff=cutoff
    )
