"""Find stations, and download their records."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from xmsc.batch.log import Log
from xmsc.cli.flags import flag, given, split
from xmsc.errors import XmscError
from xmsc.io.dates import period_bounds
from xmsc.io.eccc.fetch import fetch_eccc
from xmsc.io.eccc.inventory import find_stations
from xmsc.io.files import require_writable
from xmsc.io.output import DATA_SUFFIXES
from xmsc.present.export import write
from xmsc.present.sections import Section, of_table
from xmsc.present.text import as_text

_MOST_UNASKED = 20


def fetch(
    stations: Annotated[list[str] | None, Argument(help="Climate IDs.", show_default=False)] = None,
    name: Annotated[str | None, flag("Find stations with this in their name.")] = None,
    province: Annotated[str | None, flag("Find stations in this province.")] = None,
    near: Annotated[str | None, flag("Find stations near latitude,longitude.")] = None,
    within_km: Annotated[float, flag("How near (25).")] = 25,
    only_list: Annotated[bool, flag("List the stations, and download nothing.", "--list")] = False,
    kind: Annotated[
        str, flag("daily (default), hourly, or monthly from the bulk service.")
    ] = "daily",
    start: Annotated[str | None, flag("First year or date.")] = None,
    end: Annotated[str | None, flag("Last year or date.")] = None,
    output: Annotated[
        Path | None, flag("Write the records as .nc, .csv or .zarr.", "-o", "--output")
    ] = None,
    service: Annotated[str, flag("geomet (default), or bulk, which has every station.")] = "geomet",
    base_url: Annotated[str | None, flag("The address of the service.")] = None,
    inventory: Annotated[
        Path | None, flag("Find stations in this inventory file, not in the service.")
    ] = None,
    cache_dir: Annotated[Path | None, flag("Keep the downloads here.")] = None,
    refresh: Annotated[bool, flag("Download anew what the cache holds.", "--refresh")] = False,
    timeout: Annotated[float, flag("Seconds to wait for an answer (60).")] = 60,
    retries: Annotated[int, flag("Times to try again (4).")] = 4,
) -> None:
    """Download station records from ECCC. A download that was cut off resumes."""
    search = given(name=name, province=province, near=split("--near", near, float))
    if not stations and not search:
        raise XmscError("Give Climate IDs, or find stations with --name, --province or --near.")
    if output is not None:
        if output.suffix not in DATA_SUFFIXES or (
            inventory and output.resolve() == inventory.resolve()
        ):
            raise XmscError(
                f"The output {output} must end in .nc, .csv or .zarr, and not be the inventory."
            )
        require_writable(output)
    patience = given(timeout=timeout, retries=retries, inventory=inventory)
    with Log().catching_warnings():
        if search or only_list:
            first, after = period_bounds(start, end)
            search |= given(kind=kind, climate_id=stations, within_km=within_km if near else None)
            found = find_stations(
                **search,
                years=(int(str(first)[:4]), int(str(after - 1)[:4])),
                base_url=base_url if service == "geomet" else None,
                **patience,
            )
            shown = [
                c
                for c in found
                if c in ("station", "station_name", "province", "distance_km") or c.startswith(kind)
            ]
            if only_list:
                print(as_text(of_table(f"{len(found)} stations", found[shown])))
                return
            if found.empty:
                raise XmscError(f"No station with {kind} records in this period matches.")
            if len(found) > _MOST_UNASKED:
                raise XmscError(
                    f"{len(found)} stations match. See them with --list, then give their Climate "
                    "IDs."
                )
            stations = list(found["station"])
        options = given(
            kind=kind, start=start, end=end, service=service, cache_dir=cache_dir, refresh=refresh
        )
        records = fetch_eccc(
            stations or [], **options, **patience, base_url=base_url, progress=sys.stderr.isatty()
        )
    counts = records.count("time").compute()
    rows = [
        [str(station), *(str(int(n)) for n in counts.sel(station=station).values())]
        for station in records["station"].values
    ]
    print(as_text(Section("Values fetched", ["station", *map(str, counts.data_vars)], rows)))
    if output is not None:
        write(records.compute(), output)
        Log().say(f"Wrote {output}")
