"""Download station records into a cache on disk, and read them from there."""

import csv
import io
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, require_extra, warn
from xmsc.io.dates import period_bounds
from xmsc.io.eccc.inventory import find_stations
from xmsc.io.eccc.reader import open_eccc
from xmsc.io.eccc.tables import climate_id, find_table, read_tables
from xmsc.io.eccc.web import PAGE_ROWS, Service, address_of, service_at
from xmsc.io.files import PathLike, digest, remove, safe_name, written_whole
from xmsc.io.sheet import split_text
from xmsc.series.calendars import DAY

Stations: TypeAlias = str | Sequence[str] | pd.DataFrame
CACHE_FORMAT = "v1"
_TIMEFRAMES = {"hourly": 1, "daily": 2, "monthly": 3}
_SETTLED = np.timedelta64(90, "D")  # After this, a period's records are taken as final.


@dataclass(frozen=True)
class Download:
    service: Service
    folder: Path
    station: str
    kind: str
    start: np.datetime64
    after: np.datetime64

    def _keep(self, body: bytes, path: Path) -> None:
        """Only what reads as this station's records goes into the cache."""
        text = body.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
        if text.lstrip().startswith(("<", "{")) or not text.strip():
            raise XmscError(
                f"The service sent an error page, not the records of station {self.station}."
            )
        parts = read_tables([find_table(split_text(path, text))])
        if others := {each for part in parts for each in part.ids} - {self.station}:
            raise XmscError(
                f"The service was asked for station {self.station}, and sent "
                f"{listed(sorted(others), 5)}."
            )
        with written_whole(path) as partial:
            partial.write_bytes(body)

    @staticmethod
    def _fresh(path: Path, after: np.datetime64) -> bool:
        if not path.exists():
            return False
        saved = path.stat().st_mtime
        return bool(np.datetime64(int(saved), "s") > after + _SETTLED) or time.time() - saved < DAY

    def pages(self) -> Iterator[Path]:
        """GeoMet may cut a page short without a word, so only an empty one is the end."""
        folder = self.folder / f"{self.start.astype('M8[D]')}_{self.after.astype('M8[D]')}"
        complete, offset, previous = folder / "complete", 0, b""
        if complete.exists() and not self._fresh(complete, self.after):
            remove(folder)
        folder.mkdir(parents=True, exist_ok=True)
        first, last = (
            str(day) if "1800" < str(day) < "9000" else ".."
            for day in (self.start.astype("M8[D]"), self.after - 1)
        )
        query = {
            "f": "csv",
            "CLIMATE_IDENTIFIER": self.station,
            "sortby": "LOCAL_DATE",
            "limit": PAGE_ROWS,
        }
        query |= {} if first == last == ".." else {"datetime": f"{first}/{last}"}
        while (path := folder / f"{offset:09}.csv").exists() or not complete.exists():
            cached = path.exists()
            body = (
                path.read_bytes()
                if cached
                else self.service.get(
                    f"/collections/climate-{self.kind}/items", query | {"offset": offset}
                )
            )
            rows = sum(map(bool, csv.reader(io.StringIO(body.decode(errors="replace"))))) - 1
            if rows < 1 and not body.lstrip().startswith((b"<", b"{")):
                complete.touch()
                return
            if body == previous:
                raise XmscError("The service sends the same page whatever the offset.")
            if not cached:
                self._keep(body, path)
            yield path
            offset, previous = offset + rows, body

    def bulk_files(self, facts: pd.Series) -> Iterator[Path]:
        """The bulk service gives a month of hours, a year of days, or all the months."""
        first, last = facts[f"{self.kind}_first_year"], facts[f"{self.kind}_last_year"]
        if pd.isna(first) or pd.isna(last):
            return
        # A station that was open when the inventory was made may be open still.
        since, until = (
            max(self.start, np.datetime64(f"{first}")),
            min(self.after - 1, np.datetime64("now")),
        )
        until = until if facts["open"] else min(until, np.datetime64(f"{last}-12-31"))
        unit = "M8[M]" if self.kind == "hourly" else "M8[Y]"
        periods = np.arange(since.astype(unit), until.astype(unit) + 1)
        self.folder.mkdir(parents=True, exist_ok=True)
        for period in periods[-1:] if self.kind == "monthly" else periods:
            path, day = self.folder / f"{period}.csv", period.astype("M8[D]").item()
            if not self._fresh(path, (period + 1).astype("M8[s]")):
                query = {
                    "format": "csv",
                    "stationID": int(facts["station_id"]),
                    "Year": day.year,
                    "Month": day.month,
                }
                query |= {"Day": 1, "timeframe": _TIMEFRAMES[self.kind]}
                self._keep(self.service.get("/climate_data/bulk_data_e.html", query), path)
            yield path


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
    return facts.assign(open=facts["last_year"].fillna(0) >= time.gmtime().tm_year - 2)


def fetch_eccc(
    stations: Stations,
    *,
    kind: str = "daily",
    start: str | int | None = None,
    end: str | int | None = None,
    service: str = "geomet",
    base_url: str | None = None,
    inventory: PathLike | None = None,
    cache_dir: PathLike | None = None,
    refresh: bool = False,
    timeout: float = 60,
    retries: int = 4,
    progress: bool = False,
) -> xr.Dataset:
    """Download the records of these Climate IDs, or of a table from `find_stations`.

    `service` is "geomet" or "bulk". Whatever has arrived stays in `cache_dir`, so a download that
    was cut off resumes. Recent records are fetched anew after a day, and all with `refresh`.
    """
    from rich.console import Console
    from rich.progress import Progress

    require_choice("service", service, ["geomet", "bulk"])
    require_choice(
        f"kind for the service {service!r}",
        kind,
        ["daily", "hourly", *["monthly"] * (service == "bulk")],
    )
    given = stations["station"] if isinstance(stations, pd.DataFrame) else np.atleast_1d(stations)
    ids, period = (
        list(dict.fromkeys(climate_id(str(each)) for each in given)),
        period_bounds(start, end),
    )
    if not ids:
        raise XmscError("No station was given.")
    facts = _bulk_facts(stations, ids, inventory) if service == "bulk" else None
    base_url = address_of(service, base_url)
    root = Path(
        cache_dir or require_extra("platformdirs", "fetch").user_cache_dir("xmsc")
    ).expanduser()
    files: list[Path] = []
    empty: list[str] = []
    with (
        service_at(base_url, timeout, retries) as web,
        Progress(console=Console(stderr=True), disable=not progress) as bar,
    ):
        task = bar.add_task("Fetching", total=len(ids))
        for station in ids:
            folder = (
                root
                / CACHE_FORMAT
                / f"{service}-{digest(base_url)[:8]}"
                / kind
                / safe_name(station)
            )
            if refresh:
                remove(folder)
            download, before = Download(web, folder, station, kind, *period), len(files)
            for path in (
                download.pages() if facts is None else download.bulk_files(facts.loc[station])
            ):
                files.append(path)
                bar.update(task, description=f"Fetched {len(files)} files")
            empty += [station] * (len(files) == before)
            bar.advance(task)
    absence = f"The service has no {kind} records of station {listed(empty)} in this period."
    if not files:
        raise XmscError(absence)
    if empty:
        warn(absence)
    records = open_eccc(files, kind=kind)
    return records.sel(time=slice(period[0], period[1] - 1))
