"""Download station records into a cache on disk, and read them from there."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice, require_extra, warn
from xmsc.io.dates import period_bounds
from xmsc.io.eccc.cache import FIRST_YEARS, Download, station_folder
from xmsc.io.eccc.ids import clean_id
from xmsc.io.eccc.inventory import find_stations
from xmsc.io.eccc.reader import open_eccc
from xmsc.io.eccc.web import ServiceName, address_of, service_at
from xmsc.io.files import PathLike, remove
from xmsc.io.vocabulary import Step

Stations: TypeAlias = str | Sequence[str] | pd.DataFrame
_STEPS_SERVED: dict[ServiceName, list[Step]] = {
    "geomet": ["daily", "hourly"],
    "bulk": ["daily", "hourly", "monthly"],
}


def _ids_of(stations: Stations) -> list[str]:
    given = stations["station"] if isinstance(stations, pd.DataFrame) else np.atleast_1d(stations)
    return list(dict.fromkeys(clean_id(str(each)) for each in given))


def _bulk_facts(
    stations: Stations, ids: list[str], inventory: PathLike | None
) -> pd.DataFrame | None:
    if not isinstance(stations, pd.DataFrame):
        if inventory is None:
            return None
        stations = find_stations(inventory=inventory)
    facts = stations.drop_duplicates("station").set_index("station")
    for station in ids:
        require_choice("Climate ID", station, facts.index)
    # A station that was open when the inventory was made may be open still.
    return facts.assign(open=facts["last_year"].fillna(0) >= time.gmtime().tm_year - 2)


def _without_blanks(records: xr.Dataset, trim: bool) -> xr.Dataset:
    """The bulk service answers with blank rows for any time that a station has no record of."""
    present = records.notnull().to_dataarray().any("variable").variable.compute()
    records = records.isel(station=present.any("time").values)
    observed = np.flatnonzero(present.any("station").values)
    if trim and observed.size:
        return records.isel(time=slice(observed[0], observed[-1] + 1))
    return records


def _absence(stations: list[str], kind: Step, service: ServiceName, own_address: bool) -> str:
    records = f"no {kind} records of station {listed(stations)} in this period."
    if service == "bulk":
        return f"The bulk service has {records}"
    address = " Leave out base_url (--base-url), or give that service's." if own_address else ""
    return (
        f"GeoMet has {records} It holds only some of ECCC's stations, and the bulk service has the "
        f'rest: pass service="bulk" (--service bulk).{address}'
    )


def _cache_root(cache_dir: PathLike | None) -> Path:
    root = cache_dir or require_extra("platformdirs", "fetch").user_cache_dir("xmsc")
    return Path(root).expanduser()


@with_shared_text
def fetch_eccc(
    stations: Stations,
    *,
    kind: Step = "daily",
    start: str | int | None = None,
    end: str | int | None = None,
    service: ServiceName = "geomet",
    base_url: str | None = None,
    inventory: PathLike | None = None,
    cache_dir: PathLike | None = None,
    refresh: bool = False,
    timeout: float = 60,
    retries: int = 4,
    progress: bool = False,
) -> xr.Dataset:
    """Download station records from Environment and Climate Change Canada.

    Whatever has arrived stays in a cache, so a download that was cut off resumes. A period that
    ended within 90 days of its download is fetched anew after a day. This needs the extra `fetch`.

    Parameters
    ----------
    stations : str, sequence of str, or pandas.DataFrame
        Climate IDs, or a table from `find_stations`.
    kind : {"daily", "hourly", "monthly"}, default "daily"
        The time step. Only the bulk service has monthly records.
    start, end : str or int, optional
        A year or a date. Both are included. By default, the whole record.
    service : {"geomet", "bulk"}, default "geomet"
        GeoMet holds only some of the archive's stations. The bulk service has the rest. It
        sends a year of days or a month of hours at a time.
    base_url : str, optional
        The service's address. By default that in `XMSC_GEOMET_URL` or `XMSC_BULK_URL`, or else
        ECCC's own.
    inventory : path, optional
        ECCC's file "Station Inventory EN.csv", for the bulk service. With it, or with a table of
        `stations`, only a station's own years are asked for, and by its Station ID too.
    cache_dir : path, optional
        Where downloads are kept. By default, in the user's cache folder.
    refresh : bool, default False
        Discard what the cache holds of these stations, and download it anew.
    timeout : float, default 60
        Seconds to wait for an answer.
    retries : int, default 4
        How many times to try again after a failure that may pass.
    progress : bool, default False
        Show a progress bar on standard error.

    Returns
    -------
    xarray.Dataset
        The records, as `open_eccc` gives them. A station with none in the period is left out, with
        a warning.

    Examples
    --------
    >>> days = xmsc.fetch_eccc("1108446", start=2015, end="2015-06", cache_dir="downloads")
    >>> dict(days.precip.sizes)
    {'station': 1, 'time': 181}

    References
    ----------
    {eccc_geomet}

    {eccc_bulk}
    """
    from rich.console import Console
    from rich.progress import Progress

    require_choice("service", service, _STEPS_SERVED)
    require_choice(f"kind for the service {service!r}", kind, _STEPS_SERVED[service])
    ids = _ids_of(stations)
    first, after = period_bounds(start, end)
    if not ids:
        raise XmscError("No station was given.")
    if after <= np.datetime64(str(FIRST_YEARS[kind])):
        raise XmscError(
            f"ECCC's {kind} records begin in {FIRST_YEARS[kind]}, after the end of this period."
        )
    facts = _bulk_facts(stations, ids, inventory) if service == "bulk" else None
    own_address = base_url is not None
    base_url = address_of(service, base_url)
    root = _cache_root(cache_dir)
    files: list[Path] = []
    with (
        service_at(base_url, timeout, retries) as web,
        Progress(console=Console(stderr=True), disable=not progress) as bar,
    ):
        task = bar.add_task("Fetching", total=len(ids))
        for station in ids:
            folder = station_folder(root, service, base_url, kind, station)
            if refresh:
                remove(folder)
            download = Download(web, folder, station, kind, first, after)
            if service == "geomet":
                arriving = download.geomet_pages()
            else:
                arriving = download.bulk_files(None if facts is None else facts.loc[station])
            for path in arriving:
                files.append(path)
                bar.update(task, description=f"Fetched {len(files)} files")
            bar.advance(task)
    if not files:
        raise XmscError(_absence(ids, kind, service, own_address))
    records = open_eccc(files, kind=kind).sel(time=slice(first, after - 1))
    if service == "bulk":
        records = _without_blanks(records, trim=facts is None)
    without_records = [station for station in ids if station not in records.indexes["station"]]
    if without_records == ids:
        raise XmscError(_absence(ids, kind, service, own_address))
    if without_records:
        warn(_absence(without_records, kind, service, own_address))
    return records
