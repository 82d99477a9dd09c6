"""One record from the successive IDs of a site."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.results.attributes import JOINED_FROM, ROLE
from xmsc.results.dimensions import STATION, Data
from xmsc.results.options import Options
from xmsc.series.labels import speed_of
from xmsc.series.own_steps import allows_own_steps
from xmsc.series.places import lat_lon
from xmsc.series.quantities import is_named_precipitation
from xmsc.series.records import in_whole_records
from xmsc.series.series import NOT_SINGLE
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import STAMP, as_xarray
from xmsc.stats.arrays import Array
from xmsc.stats.codes import has_usual_form
from xmsc.stats.sphere import EARTH_RADIUS_KM, on_sphere

Joined = TypeVar("Joined", xr.DataArray, xr.Dataset)
Groups = Sequence[Sequence[str]] | Sequence[str]
_LEAST_CODE = 888


def _ids(data: Data) -> list[str]:
    require_choice("dimension", STATION, data.dims)
    return [str(station) for station in data[STATION].values]


def _close_together(datasets: Sequence[Data], within_km: float) -> list[list[str]]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if not within_km >= 0:
        raise XmscError(f"within_km must be a distance of 0 or more, not {within_km!r}.")
    points: dict[str, Array] = {}
    for data in reversed(datasets):
        lat, lon = lat_lon(data, "Joining by distance")
        placed = zip(_ids(data), on_sphere(lat.values, lon.values), strict=True)
        points |= {station: point for station, point in placed if np.isfinite(point).all()}
    ids = sorted(points)
    chord = 2 * EARTH_RADIUS_KM * np.sin(min(within_km / (2 * EARTH_RADIUS_KM), np.pi / 2))
    tree = KDTree(np.reshape([points[station] for station in ids], (-1, 3)))
    pairs = tree.query_pairs(chord, output_type="ndarray")
    count, labels = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(ids),) * 2))
    return [[ids[n] for n in np.flatnonzero(labels == label)] for label in range(count)]


def groups_of(
    datasets: Sequence[Data], groups: Groups | None, within_km: float | None
) -> list[list[str]]:
    """The lists of IDs to join, checked against the stations of all these datasets."""
    if groups is None and within_km is not None:
        return _close_together(datasets, within_km)
    if groups is None or within_km is not None or isinstance(groups, str):
        raise XmscError('Pass either groups, such as [["6158731", "6158733"]], or within_km.')
    nested = all(np.ndim(group) for group in groups)
    lists = [[str(station) for station in group] for group in (groups if nested else [groups])]
    present = [station for data in datasets for station in _ids(data)]
    for station, count in Counter(station for group in lists for station in group).items():
        require_choice("station", station, present)
        if count > 1:
            raise XmscError(f"Station {station} is listed {count} times. It can join one record.")
    return [group for group in lists if group]


def _worth(record: xr.Dataset, name: str) -> xr.Variable:
    """A usable value beats one that its flag rules out, which beats a flagged blank."""
    values = record.variables[name]
    worth: xr.Variable = 2 * values.notnull().astype(np.int8)
    flags = record.variables.get(f"{name}_flag")
    if flags is not None and NOT_SINGLE in flags.attrs:
        ruled_out = flags.copy(data=np.isin(flags.data, flags.attrs[NOT_SINGLE].split()))
        worth = xr.where(worth > 0, 3 - ruled_out, flags != "")
    if values.dtype.kind in "if":  # So does it beat what looks like a code.
        usual = xr.apply_ufunc(has_usual_form, values, dask="parallelized", output_dtypes=[bool])
        worth = xr.where(usual & (abs(values) >= _LEAST_CODE), 1, worth)
    return worth


def _mostly_covered(first: Array, second: Array, axis: TimeAxis, is_amount: bool) -> Array:
    """Which rows of the second record stand mostly for time that the first has observed."""
    covered = np.zeros(len(first), bool)
    share_stamps = (first & second).any()
    if not first.any() or not second.any() or (share_stamps and not is_amount):
        return covered
    own, other = (axis.of_record(axis.order[valid[axis.order]]) for valid in (first, second))
    edges = np.column_stack([own.elapsed, own.elapsed + own.spans]).ravel()
    observed = np.repeat(np.append(0, own.spans.cumsum()), 2)[1:-1]
    edges = np.maximum.accumulate(edges)
    before = np.interp(other.elapsed, edges, observed)
    after = np.interp(other.elapsed + other.spans, edges, observed)
    covered[axis.order[second[axis.order]]] = after - before >= other.spans / 2
    return covered & ~first


def _repeats_in_time(record: xr.Dataset, other: xr.Dataset, name: str) -> xr.Variable | bool:
    """Where `other` would give again what `record` has at another hour of reading."""
    array = record[name]
    try:
        dim = find_time_dim(array)
        axis = TimeAxis.of(array, dim, Options(stamp=array.attrs.get(STAMP)))
    except XmscError:
        return False
    if not allows_own_steps(axis):
        return False
    repeats: xr.Variable = xr.apply_ufunc(
        partial(_mostly_covered, axis=axis, is_amount=is_named_precipitation(name, array.attrs)),
        *(in_whole_records(each.variables[name].notnull(), [dim]) for each in (record, other)),
        input_core_dims=[[dim], [dim]],
        output_core_dims=[[dim]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[bool],
    )
    return repeats


def _filled(record: xr.Dataset, other: xr.Dataset, names: list[str]) -> xr.Dataset:
    filled = record.copy()
    kept = {
        name: (_worth(record, name) >= _worth(other, name)) | _repeats_in_time(record, other, name)
        for name in names
    }
    for name in names:
        keep = kept[name]
        # A direction comes from the same ID as its speed, wherever there is a speed.
        if speed := speed_of(name, {each: record.variables[each].attrs for each in names}):
            has_speed = record.variables[speed].notnull() | other.variables[speed].notnull()
            keep = xr.where(has_speed, kept[speed], keep)
        own = [n for n, c in record.coords.items() if str(n).startswith(f"{name}_") and c.ndim > 1]
        for each in [name, *own]:
            filled[each] = record.variables[each].where(keep, other.variables[each])
    return filled


def joined(data: xr.Dataset, groups: Sequence[Sequence[str]]) -> xr.Dataset:
    """Join whichever members of each group are present, under the group's first ID."""
    place = {station: n for n, station in enumerate(_ids(data))}
    group_of = {station: tuple(group) for group in groups for station in group}
    sites = list(dict.fromkeys(group_of.get(station, (station,)) for station in place))
    members = [[place[station] for station in site if station in place] for site in sites]
    names = [str(name) for name, variable in data.data_vars.items() if STATION in variable.dims]
    if any(ROLE in coord.attrs for coord in data.coords.values()):
        raise XmscError(
            f"{listed(names)} are results. Join the time series first, so that a year shared "
            "between two IDs is whole."
        )
    result = data.isel({STATION: [group[0] for group in members]})
    for rank in range(1, max(map(len, members))):
        following = data.isel({STATION: [group[min(rank, len(group) - 1)] for group in members]})
        result = _filled(result, following, names)
    earlier = data[JOINED_FROM].values if JOINED_FROM in data.coords else list(place)
    sources = [" ".join(earlier[n] for n in group) for group in members]
    return result.assign_coords(
        {
            STATION: (STATION, [site[0] for site in sites], data[STATION].attrs),
            JOINED_FROM: (STATION, sources, {"long_name": "IDs joined, in order of precedence"}),
        }
    )


@with_shared_text
def join_stations(
    data: Joined, groups: Groups | None = None, *, within_km: float | None = None
) -> Joined:
    """One record for each list of station IDs, or for stations that are close together.

    A value beats a blank, and a value that its flag rules out. Where two stations both have one,
    even at different hours of reading, the station listed first wins; by distance, IDs are listed
    in sorted order. A wind's direction comes from the same station as its speed. Join the series,
    not their annual maxima.

    Parameters
    ----------
    data : DataArray or Dataset
        Time series with the dimension `station`.
    groups : sequence of sequences of str, optional
        The IDs of each site, or just one list of IDs. Give either this or `within_km`.
    within_km : float, optional
        Join stations that lie within this distance, directly or through others. They need
        latitudes and longitudes.

    Returns
    -------
    DataArray or Dataset
        As the input. A joined record takes its first station's ID and place, and the coordinate
        `joined_from` lists all its IDs. Other stations pass through.

    Examples
    --------
    >>> coords = {"station": ["old", "new"], "time": pd.date_range("2001-01-01", periods=3)}
    >>> rain = xr.DataArray([[1, 2, np.nan], [np.nan, 5, 6]], coords, name="rain")
    >>> site = rain.msc.join_stations([["new", "old"]])
    >>> site.values.tolist(), site.joined_from.item()
    ([[1.0, 5.0, 6.0]], 'new old')

    References
    ----------
    The manual, docs/stations.md.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        data = as_xarray(data)
    lists = groups_of([data], groups, within_km)
    if isinstance(data, xr.Dataset):
        return joined(data, lists)
    name = "value" if data.name is None else data.name
    return joined(data.to_dataset(name=name), lists)[name].rename(data.name)
