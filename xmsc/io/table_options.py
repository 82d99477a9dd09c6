"""What becomes of the options of tables where the input is agencies' station files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.archive import Source
from xmsc.io.collection import Records
from xmsc.io.files import PathLike
from xmsc.io.station_format import StationFormat
from xmsc.io.stations import SITE_ATTRS, Site, site_of, station_coords
from xmsc.io.tables.sites import sites_from_file
from xmsc.results.dimensions import STATION

_USUAL_CODES = (-9999, -999, -1)  # The agencies' own, which their readers know.
FLAGS = {
    "time": "--time-column",
    "station": "--station-column",
    "layout": "--layout",
    "dayfirst": "--dayfirst or --monthfirst",
    "decimal": "--decimal",
    "first_year": "--first-year",
}


def _sites_of(dataset: xr.Dataset) -> dict[str, Site]:
    if STATION not in dataset.coords:
        return {}
    facts = {name: dataset[name].values.tolist() for name in SITE_ATTRS if name in dataset.coords}
    return {
        station: site_of(**{name: values[row] for name, values in facts.items()})
        for row, station in enumerate(dataset[STATION].values.tolist())
    }


def with_sites(dataset: xr.Dataset, sites: Mapping[str, Site], *, overrule: bool) -> xr.Dataset:
    """With `overrule`, what `sites` say of a station replaces what the dataset does."""
    own = _sites_of(dataset)
    if own.keys().isdisjoint(sites):
        return dataset
    first, last = (own, sites) if overrule else (sites, own)
    every = {station: first.get(station, {}) | last.get(station, {}) for station in own}
    return dataset.assign_coords(station_coords(list(every), every))


def with_coordinates(
    sources: Sequence[Source], path: PathLike, table_ids: Sequence[str]
) -> list[Source]:
    """`table_ids` are those of any tables in the same call, for which the file may be meant."""
    own = {key: site for each in sources for key, site in _sites_of(each.dataset).items()}
    all_placed = all("lat" in site for site in own.values())
    if not own or (table_ids and all_placed):
        return list(sources)
    try:
        sites = sites_from_file(path, list(dict.fromkeys([*own, *table_ids])))
    except XmscError as error:
        if not table_ids and not all_placed:
            raise
        warn(f"The agencies' stations take no position from coordinates (--coordinates): {error}")
        return list(sources)
    return [
        replace(source, dataset=with_sites(source.dataset, sites, overrule=True))
        for source in sources
    ]


def _warn_of_kept_codes(
    records: Iterable[Records], formats: Iterable[StationFormat], missing: Any
) -> None:
    """The values have been scaled and converted, so the file's numbers cannot be looked for."""
    codes = [code for code in np.array(missing, object).flat if isinstance(code, int | float)]
    if not codes:
        return
    every = [item for each in records for _, part in each.parts for item in part.values.items()]
    is_unusual = any(code not in _USUAL_CODES for code in codes)
    names = dict.fromkeys(n for n, values in every if is_unusual or np.isin(values, codes).any())
    if not names:
        return
    advice = " To use it, give the file's own heading as variables (--var)."
    warn(
        f"missing (--missing) was not used: agencies' files are read with their own codes. "
        f"Any other {listed(f'{code:g}' for code in codes)} in {listed(names)} is kept as an "
        f"observation.{advice if any(each.as_table for each in formats) else ''}"
    )


def warn_of_unused(
    table: Mapping[str, Any], records: Iterable[Records], formats: Iterable[StationFormat]
) -> None:
    """For a call that read no table."""
    unused = [f"{name} ({flag})" for name, flag in FLAGS.items() if name in table]
    if unused:
        warn(
            f"These options are for tables, and were not used: {listed(unused)}. The files were "
            "read in their agencies' own layouts."
        )
    _warn_of_kept_codes(records, formats, table.get("missing", ()))
