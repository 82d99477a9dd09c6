"""Open any file of records as one Dataset."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import xarray as xr

from xmsc.errors import require_choice
from xmsc.io.archive import Source, merged
from xmsc.io.choice import chosen
from xmsc.io.files import PathLike, Paths, find_files
from xmsc.io.sources import SOURCE_KINDS, open_files, several_sources
from xmsc.io.tables.options import DecimalMark, Layout
from xmsc.results.options import Extreme
from xmsc.series.labels import THUNDER


def _as_one(sources: Sequence[Source]) -> xr.Dataset:
    """Variables of gridded files share a Dataset if one has all the dimensions of the others."""
    if len(sources) == 1:
        return sources[0].dataset
    datasets = [source.dataset for source in sources]
    arrays = [array for dataset in datasets for array in dataset.data_vars.values()]
    every_dim = {dim for dataset in datasets for dim in dataset.dims}
    fit_together = (
        all(source.spans for source in sources)
        and len({array.name for array in arrays}) == len(arrays)
        and any(set(dataset.dims) == every_dim for dataset in datasets)
    )
    if fit_together:
        with suppress(ValueError, TypeError):  # Their times or their grids differ.
            return merged(arrays, "exact")
    raise several_sources(sources)


def open_records(
    paths: Paths,
    *,
    variables: str | Sequence[str] | None = None,
    kind: str | None = None,
    dim: str | None = None,
    extreme: Extreme | None = None,
    year_start: int | None = None,
    time: str | None = None,
    station: str | None = None,
    layout: Layout | None = None,
    coordinates: PathLike | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: float | str | Sequence[float | str] = (),
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read any files that the commands read, recognising each by its content.

    NetCDF, Zarr, GRIB and ZIPs of them are read lazily, as ERA5, WRF, RDRS, CMIP and CORDEX
    deliver them. Their periods, tiles, stations and members are joined. GRIB needs the extra
    `grib`. Station files of any agency give the names and units of `open_eccc`, and tables give
    what `open_table` gives. Both may be compressed, or in ZIPs. Annual maxima that xmsc wrote keep
    their options.

    An agency's file that is also a plain table keeps its own headings and units if `variables` or
    `units` names one of them, or with `kind="table"`, `time`, `station` or `layout`. So it
    does with one unit and no `variables`, unless it states its units and that is one of xmsc's.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders or glob patterns. Other files in a folder are skipped, with a warning.
    variables : str or sequence of str, optional
        The variables to read. By default all of them, and of WRF its surface fields.
    kind : {"daily", "hourly", "monthly", "idf", "annual", "netcdf", "table", "sites"}, optional
        Which records to read, where the files are of several kinds. "annual" is dated peaks, and
        "netcdf" is any gridded file. Where no station file is of the kind, the first three choose
        among grids by their step. "sites" is a table of finished values for `interpolate`, with a
        row for each station and no time.
    dim : str, optional
        The dimension or coordinate of the dates in gridded files, if it is not found.
    extreme : {"max", "min"}, optional
        What a CSV file of xmsc's annual maxima holds, if its record `<name>.csv.json` is lost.
    year_start : int, optional
        The month in which the years of such a file start. By default its dates show that.
    time, station, layout : optional
        For tables, as in `open_table`. The layout is "wide", "long" or "across".
    coordinates : path, optional
        A table of the stations' positions, as in `open_table`, or an agency's own list of them.
    units : str or mapping, optional
        The unit of every variable, or of each by its name. Nothing is converted, except that an
        agency's file which states no units is converted from these to the usual ones. What
        was converted never takes another unit.
    missing, dayfirst, decimal, first_year, sheet : optional
        For tables, as in `open_table`. The decimal mark is "." or ",".

    Returns
    -------
    xarray.Dataset
        Stations lie on (`station`, `time`). Grids keep their own dimensions, and gain one for each
        of `source_id`, `variant_label` and the like in which their files differ. If the files hold
        several time steps or grids, an error says how to choose each.

    Examples
    --------
    >>> days = pd.date_range("2001", "2002-12-31")
    >>> gust = xr.DataArray(np.arange(730.0), {"time": days}, name="gust")
    >>> gust[:365].assign_attrs(units="m s-1").to_netcdf("synthetic_2001.nc")
    >>> later = gust[365:].rename(time="valid_time")
    >>> later.assign_attrs(units="m/s").to_netcdf("synthetic_2002.nc")
    >>> xmsc.open_records("synthetic_*.nc").gust.msc.annual_maxima().values.tolist()
    [364.0, 729.0]

    References
    ----------
    The manual, docs/grids.md.
    """
    if kind is not None:
        require_choice("kind", kind, SOURCE_KINDS)
    names = [variables] if isinstance(variables, str) else list(variables or [])
    table: dict[str, Any] = {
        "time": time,
        "station": station,
        "layout": layout,
        "coordinates": coordinates,
        "units": units,
        "missing": missing,
        "dayfirst": dayfirst,
        "decimal": decimal,
        "first_year": first_year,
        "sheet": sheet,
    }
    sources = open_files(
        find_files(paths),
        kind=kind,
        variables=names,
        dim=dim,
        table={name: value for name, value in table.items() if value is not None},
        damage_folder=None,
        options={"extreme": extreme, "year_start": year_start},
        units=units,
        labels=[] if names else [THUNDER],
    )
    return _as_one(chosen(sources, names, units))
