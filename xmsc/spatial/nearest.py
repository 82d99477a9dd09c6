"""The nearest station or cell to each place."""

from collections.abc import Hashable
from numbers import Real
from typing import overload

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.results.attributes import describe
from xmsc.results.dimensions import Data
from xmsc.series.places import place_name
from xmsc.series.positions import Positions
from xmsc.series.variables import as_xarray
from xmsc.spatial.cells import Nearest, arrangement_of, ends_of, nearest_records
from xmsc.spatial.sites import (
    ANOTHER_REGION_KM,
    Degrees,
    named,
    refuse_if_mistyped,
    sites_of,
    with_positions_as_coords,
)
from xmsc.stats.arrays import Array

DISTANCE = "distance_km"
_SLIP_WITHIN_KM = 200


def require_reached(
    data: Data, positions: Positions, nearest: Nearest, lat: Array, lon: Array, limit: float | None
) -> None:
    arrangement = arrangement_of(data, positions)
    distances = nearest.distance_km
    # A mesh's edge is a guess, so a limit that was given takes its place.
    outside = ~nearest.is_inside & (arrangement != "mesh" or limit is None)
    usual_limit = ANOTHER_REGION_KM if arrangement == "stations" else np.inf
    beyond = distances > (limit or usual_limit)
    if not (outside | beyond).any():
        return
    points = positions.points
    refuse_if_mistyped(points[np.isfinite(points[:, 0])], lat, lon, _SLIP_WITHIN_KM)
    first = int(np.argmax(outside if outside.any() else beyond))
    asked = f"latitude {lat[first]:g}, longitude {lon[first]:g}"
    name = place_name(data, {dim: int(index[first]) for dim, index in nearest.index.items()})
    found = f"The nearest is {name or 'the only record'}, {distances[first]:,.1f} km away."
    if outside.any():
        lats = ends_of(np.unique(positions.lat.values), wraps=False)
        lons = ends_of(np.unique(positions.lon.values), wraps=True)
        raise XmscError(
            f"The place at {asked} is outside the grid, whose latitudes run {lats} and longitudes "
            f"{lons}. {found} Check the place, with its latitude first, or use an input that "
            "covers it."
            + (" If these are stations, pass within_km." if arrangement == "mesh" else "")
        )
    if limit is not None:
        raise XmscError(
            f"No record is within {limit:g} km of {asked}. {found} Raise within_km, or leave the "
            "place out."
        )
    far = f"No station is near {asked}. {found}"
    if len(points) == 1:  # It may as well be a cell.
        label = f" ({name})" if name else ""
        far = f"The only record{label} is {distances[first]:,.0f} km from {asked}."
    warn(f"{far} If that is meant, pass within_km.")


def _clear_of(data: Data, sites: xr.Dataset, positions: Positions) -> dict[Hashable, str]:
    """New names for what the data call as the places call their own dimensions and labels."""
    if shared := [dim for dim in sites.dims if dim in data.dims and dim not in positions.dims]:
        raise XmscError(
            f"The places lie on {listed(shared)}, and so do the data, whose positions do not "
            "change along it. Rename that dimension of the places."
        )
    taken = {*sites.dims, *sites.coords} - ({"lat", "lon"} - set(sites.dims))
    return {name: f"nearest_{name}" for name in taken if name in data.coords or name in data.dims}


@overload
def at(
    data: xr.DataArray, lat: Degrees, lon: Degrees, *, within_km: float | None = None
) -> xr.DataArray: ...
@overload
def at(
    data: xr.Dataset, lat: Degrees, lon: Degrees, *, within_km: float | None = None
) -> xr.Dataset: ...
def at(data: Data, lat: Degrees, lon: Degrees, *, within_km: float | None = None) -> Data:
    """The nearest station or cell to each place. It is lazy if the data are.

        distance = 6371 km·(the angle between the two, at the Earth's centre)

    The grid may be regular, rotated, curvilinear or unstructured, with longitudes in any range. A
    place outside it is an error. The nearest record is taken even if it has no values.

    Parameters
    ----------
    data : DataArray or Dataset
        A series or any result, with latitudes and longitudes. A fit stays a fit.
    lat, lon : float, sequence of float or DataArray
        In degrees north and east. Lists give the dimension `site`, and DataArrays their own.
    within_km : float, optional
        A record farther than this is an error. By default a station over 1,000 km away earns a
        warning.

    Returns
    -------
    DataArray or Dataset
        The records, with their own positions and the coordinate `distance_km`. A coordinate whose
        name the places use too becomes `nearest_<name>`.

    Examples
    --------
    >>> synthetic = xr.DataArray([[1, 2], [3, 4]], {"lat": [44, 43], "lon": [279, 280]})
    >>> cell = synthetic.msc.at(43.2, -80.25)
    >>> cell.item(), round(cell.distance_km.item())
    (4, 30)

    References
    ----------
    docs/sites.md.
    """
    data = with_positions_as_coords(as_xarray(data)).drop_vars(DISTANCE, errors="ignore")
    is_length = isinstance(within_km, Real) and not isinstance(within_km, bool) and within_km > 0
    if within_km is not None and not is_length:
        raise XmscError(f"within_km is a distance above zero, such as 25, not {within_km!r}.")
    sites = sites_of(lat, lon)
    positions = Positions.of(data, "at")
    asked = Positions.of(sites, "at")
    north = asked.lat.values.ravel()
    east = asked.lon.values.ravel()
    nearest = nearest_records(data, positions, north, east)
    require_reached(data, positions, nearest, north, east, within_km)

    def on_sites(values: Array) -> xr.Variable:
        return xr.Variable(asked.dims, values.reshape(asked.lat.shape))

    if Positions.are_implied(data):
        data = data.assign_coords(lat=named("lat", positions.lat), lon=named("lon", positions.lon))
    names = _clear_of(data, sites, positions)
    data = data.rename(names)
    picked = data.isel({names.get(dim, dim): on_sites(each) for dim, each in nearest.index.items()})
    if not positions.dims:
        picked = picked.expand_dims(dict(asked.lat.sizes))
    labels = sites.drop_vars({"lat", "lon"} - set(sites.dims)).coords
    distance = describe(on_sites(nearest.distance_km), "distance from the place asked for", "km")
    return picked.assign_coords(labels).assign_coords({DISTANCE: distance})
