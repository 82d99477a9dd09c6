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
from xmsc.io.eccc.cache import Download, station_folder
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


def _bulk_facts(stations: Stations, ids: list[str], inventory: PathLike | None) -> pd.DataFrame:
    if not isinstance(stations, pd.DataFrame):
        if inventory is None:
            raise XmscError(
                "The bulk service needs Station IDs: pass inventory, or the table from "
                "find_stations."
            )
        stations = find_stations(inventory=inventory)
    facts = stations.drop_duplicates("station").set_index("station")
    for station in ids:
        require_choice("Climate ID", station, facts.index)
    # A station that was open when the inventory was made may be open still.
    return facts.assign(open=facts["last_year"].fillna(0) >= time.gmtime().tm_year - 2)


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
        GeoMet holds only some of the archive's stations. The bulk service has the rest, and needs
        Station IDs, from `inventory` or from the table of `stations`.
    base_url : str, optional
        The service's address. By default that in `XMSC_GEOMET_URL` or `XMSC_BULK_URL`, or else
        ECCC's own.
    inventory : path, optional
        ECCC's file "Station Inventory EN.csv", for the bulk service.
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
    facts = _bulk_facts(stations, ids, inventory) if service == "bulk" else None
    base_url = address_of(service, base_url)
    root = _cache_root(cache_dir)
    files: list[Path] = []
    without_records = []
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
            if facts is None:
                arriving = download.geomet_pages()
            else:
                arriving = download.bulk_files(facts.loc[station])
            files_before = len(files)
            for path in arriving:
                files.append(path)
                bar.update(task, description=f"Fetched {len(files)} files")
            if len(files) == files_before:
                without_records.append(station)
            bar.advance(task)
    absence = (
        f"The service has no {kind} records of station {listed(without_records)} in this period."
    )
    if not files:
        raise XmscError(absence)
    if without_records:
        warn(absence)
    return open_eccc(files, kind=kind).sel(time=slice(first, after - 1))
