"""Interpolate some variables, and put the result together."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.results.attributes import (
    CARRIED,
    NOTES,
    bound_name,
    describe,
    describe_status,
    with_note,
    with_notes_of,
)
from xmsc.results.dimensions import SOURCE, Data
from xmsc.series.places import place_name
from xmsc.series.positions import Positions
from xmsc.spatial.interpolation.account import kriging_text, notes_on, services_of
from xmsc.spatial.interpolation.fields import Fields, Measured, points_of
from xmsc.spatial.interpolation.targets import NEAREST, Targets
from xmsc.spatial.sites import elevation_of, refuse_if_mistyped
from xmsc.stats.arrays import Array
from xmsc.stats.kriging.candidates import FEWEST_STATIONS
from xmsc.stats.kriging.nearby import Finder
from xmsc.stats.kriging.surface import far_km
from xmsc.stats.sphere import arc_km, distance_km

SOURCE_KM = "source_km"
_KEPT_ATTRS = ("long_name", "standard_name", "units", "units_metadata", "comment")
_MOST_SOURCES = 20_000  # More are the cells of a grid, and are not worth a name each.

Variables = dict[str, xr.Variable]


def _on_targets(
    work: Callable[..., object], targets: Targets, sizes: Mapping[Hashable, int], *dtypes: type
) -> xr.Variable | tuple[xr.Variable, ...]:
    """`work(lat, lon, elevation)` on each chunk of the places. It adds these dimensions."""
    found: xr.Variable | tuple[xr.Variable, ...] = xr.apply_ufunc(
        work,
        *targets.arrays(),
        output_core_dims=[list(sizes)] * len(dtypes),
        dask="parallelized",
        output_dtypes=dtypes,
        dask_gufunc_kwargs={"output_sizes": dict(sizes)},
    )
    return found


def _nearest_km(points: Array, targets: Targets) -> xr.Variable:
    finder = Finder(points)

    def nearest(lat: Array, lon: Array, _: Array) -> Array:
        places = points_of(lat, lon)
        known = np.isfinite(places[:, 0])
        chords = np.full(len(places), np.nan)
        chords[known] = finder.query(places[known], 1)[0][:, 0]
        return arc_km(chords).reshape(lat.shape)

    found = _on_targets(nearest, targets, {}, float)
    assert isinstance(found, xr.Variable)
    return describe(found, "distance to the nearest station", "km")


def _estimates(fields: Fields, targets: Targets, ci: float) -> tuple[Variables, Variables]:
    """The variables and the companions of one quantity."""
    measured = fields.measured
    name = measured.name
    others = fields.others
    units = others.units
    found = _on_targets(fields.at, targets, others.sizes, float, float, float, np.int32)
    # The places go where the stations were.
    first = next(n for n, dim in enumerate(measured.array.dims) if dim not in others.dims)
    dims = (*others.dims[:first], *targets.dims, *others.dims[first:])
    value, lower, upper, status = (each.transpose(*dims) for each in found)
    attrs = measured.array.attrs
    value.attrs = {"long_name": name} | {key: attrs[key] for key in _KEPT_ATTRS if key in attrs}
    variables = {
        name: value,
        f"{name}_lower": describe(lower, bound_name("lower", ci), units),
        f"{name}_upper": describe(upper, bound_name("upper", ci), units),
    }

    def by_field(values: object) -> xr.Variable:
        return xr.Variable(others.dims, np.reshape(np.asarray(values), fields.shape))

    errors = np.array([s.leave_one_out() if s else (np.nan, np.nan) for s in fields.surfaces])
    services = services_of(fields, targets)
    texts = [kriging_text(surface, services.get(n)) for n, surface in enumerate(fields.surfaces)]
    about = "root-mean-square leave-one-out error"
    companions = {
        "status": describe_status(status),
        "loo_error": describe(by_field(errors[:, 0]), about, units),
        "kriging": describe(by_field(texts), "what the kriging assumed"),
    }
    if np.isfinite(errors[:, 1]).any():
        companions["loo_log_error"] = describe(by_field(errors[:, 1]), f"{about} of ln", "1")
    return variables, replace(others, name=name).companions(**companions)


def _sources(
    data: Data, stations: Positions, used: Array, every: Sequence[Fields], targets: Targets
) -> Variables:
    """The stations behind a few sites, with their distances and weights."""
    lat, lon, elevation = (each.values for each in targets.arrays())
    labels = data.coords.to_dataset()
    labels = labels.drop_vars([name for name in labels.coords if not labels[name].ndim])
    labels = labels.drop_dims(set(labels.dims) - set(stations.dims))
    indexes = zip(*np.unravel_index(used, stations.lat.shape), strict=True)
    names = [place_name(labels, dict(zip(stations.dims, each, strict=True))) for each in indexes]
    distances = distance_km(points_of(lat, lon)[:, None], stations.points[used])
    away = xr.Variable((*targets.dims, SOURCE), distances.reshape((*lat.shape, -1)))
    coords = {
        SOURCE: describe(xr.Variable(SOURCE, np.array(names, str)), "station behind the values"),
        SOURCE_KM: describe(away, "distance to the station", "km"),
    }
    for fields in every:
        dims = (*targets.dims, *fields.others.dims, SOURCE)
        weights = xr.Variable(dims, fields.weights(lat, lon, elevation)[..., used])
        frame = replace(fields.others, name=fields.measured.name)
        coords |= frame.companions(weight=describe(weights, "weight of the station", "1"))
    return coords


def _require_enough(every: Sequence[Fields], points: Array) -> None:
    lacking = [fields.measured.name for fields in every if None in fields.surfaces]
    if not any(surface for fields in every for surface in fields.surfaces):
        raise XmscError(
            f"interpolate needs values at {FEWEST_STATIONS} or more stations in different places, "
            f"and {listed(lacking)} has them at fewer (of {len(np.unique(points, axis=0))} with "
            "any). Add stations, or take the nearest one's own value, with .msc.at(lat, lon) or "
            "with --station in place of --at."
        )
    if lacking:
        warn(
            f"Fewer than {FEWEST_STATIONS} stations have a value for some or all of "
            f"{listed(lacking)}, which is NaN there."
        )


def _require_own_names(every: Sequence[Fields], targets: Targets) -> None:
    taken = {name for fields in every for name in (*fields.others.dims, *fields.others.coords)}
    if shared := [dim for dim in targets.dims if dim in taken]:
        raise XmscError(
            f"The places lie on {listed(shared)}, which the values use for something else. Rename "
            "that dimension in `to`."
        )


def interpolated(
    data: Data, variables: Sequence[Measured], to: object, background: object, ci: float
) -> xr.Dataset:
    """With no description yet. `data` are in memory, and hold the stations' positions."""
    stations = Positions.of(data, "interpolate")
    targets = Targets.of(to)
    placed = np.isfinite(stations.points[:, 0])
    if targets.lat.chunks is None:
        lat = targets.lat.values.ravel()
        lon = targets.lon.values.ravel()
        refuse_if_mistyped(stations.points[placed], lat, lon, far_km(stations.points[placed]))
    heights = elevation_of(data, stations.dims)
    if heights is not None and heights.isnull().all():
        heights = None
    elevation = None
    places_have_elevation = targets.n_without_elevation < targets.lat.size
    if heights is not None and places_have_elevation:
        elevation = heights.set_dims(stations.lat.sizes).values.ravel()
    every = [Fields(each, stations, elevation, background, ci) for each in variables]
    has_value = np.any([fields.has_value for fields in every], axis=0)
    used = np.flatnonzero(has_value & placed)
    _require_enough(every, stations.points[used])
    _require_own_names(every, targets)

    found: Variables = {}
    coords: dict[Hashable, xr.Variable] = dict(targets.coords)
    for fields in every:
        own, companions = _estimates(fields, targets, ci)
        found |= own
        coords = {**fields.others.coords.variables, **coords}
        coords.update(companions.items())
    coords[NEAREST] = _nearest_km(stations.points[used], targets)
    if targets.are_few and len(used) <= _MOST_SOURCES:
        coords.update(_sources(data, stations, used, every, targets).items())
    if targets.grid_mapping is not None:
        for variable in found.values():
            variable.attrs["grid_mapping"] = targets.grid_mapping

    elevations = (heights is not None, places_have_elevation)
    notes = notes_on(every, len(used), targets, elevations=elevations)
    if unplaced := int((has_value & ~placed).sum()):
        notes.append(f"{unplaced:,} stations with no position were left out.")
    attrs: dict[Hashable, object] = {key: data.attrs[key] for key in CARRIED if key in data.attrs}
    attrs = with_notes_of(attrs, [each.array.attrs for each in variables])
    for note in notes:
        attrs = with_note(attrs, note)
    # A projection among the stations' coordinates is not that of the places.
    stale = [name for name in coords.keys() - targets.coords.keys() if _is_projection(coords[name])]
    # The variable may itself be the elevation.
    result = xr.Dataset(found, {n: each for n, each in coords.items() if n not in [*stale, *found]})
    for each in variables:
        result.variables[each.name].attrs[NOTES] = attrs[NOTES]
    return result.assign_attrs(attrs)


def _is_projection(coord: xr.Variable) -> bool:
    return "grid_mapping_name" in coord.attrs
