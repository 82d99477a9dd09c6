"""One station's records, from the cache on disk or else from a service into that cache."""

import csv
import io
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from xmsc.durations import DAY
from xmsc.errors import XmscError, listed
from xmsc.io.eccc.tables import find_table, read_tables
from xmsc.io.eccc.web import PAGE_ROWS, Query, Service, ServiceName
from xmsc.io.files import digest, remove, safe_name, written_whole
from xmsc.io.rows import split_text
from xmsc.io.vocabulary import Step
from xmsc.stats.arrays import Array

CACHE_FORMAT = "v1"
_TIMEFRAMES = {"hourly": 1, "daily": 2, "monthly": 3}
_SETTLED = np.timedelta64(90, "D")  # After this, a period's records are taken as final.
_OPEN_END = ".."
FIRST_YEARS = {"hourly": 1953, "daily": 1840, "monthly": 1840}  # Of ECCC's archive.


def station_folder(
    root: Path, service: ServiceName, base_url: str, step: Step, station: str
) -> Path:
    return root / CACHE_FORMAT / f"{service}-{digest(base_url)[:8]}" / step / safe_name(station)


def _is_fresh(path: Path, period_end: np.datetime64) -> bool:
    if not path.exists():
        return False
    saved = path.stat().st_mtime
    final = np.datetime64(int(saved), "s") > period_end + _SETTLED
    return bool(final) or time.time() - saved < DAY


def _count_rows(body: bytes) -> int:
    """Those beneath the header."""
    rows = [row for row in csv.reader(io.StringIO(body.decode(errors="replace"))) if row]
    return len(rows) - 1


def _as_limit(moment: np.datetime64) -> str:
    return str(moment) if "1800" < str(moment) < "9000" else _OPEN_END


@dataclass(frozen=True)
class Download:
    service: Service
    folder: Path
    station: str
    step: Step
    start: np.datetime64
    after: np.datetime64  # The first second that is not wanted.

    def _keep(self, body: bytes, path: Path) -> None:
        """Only what reads as this station's records goes into the cache."""
        text = body.decode("utf-8-sig", errors="replace").replace("\r\n", "\n")
        if text.lstrip().startswith(("<", "{")) or "error was found" in text or not text.strip():
            raise XmscError(
                f"The service sent an error page, not the records of station {self.station}."
            )
        parts = read_tables([find_table(split_text(path, text))])
        others = {station for part in parts for station in part.ids} - {self.station}
        if others:
            raise XmscError(
                f"The service was asked for station {self.station}, and sent "
                f"{listed(sorted(others), 5)}."
            )
        with written_whole(path) as partial:
            partial.write_bytes(body)

    def _get_page(self, offset: int) -> bytes:
        query: dict[str, str | int] = {
            "f": "csv",
            "CLIMATE_IDENTIFIER": self.station,
            "sortby": "LOCAL_DATE",
            "limit": PAGE_ROWS,
        }
        first = _as_limit(self.start.astype("M8[D]"))
        last = _as_limit(self.after - 1)
        if first != _OPEN_END or last != _OPEN_END:
            query["datetime"] = f"{first}/{last}"
        query["offset"] = offset
        return self.service.get(f"/collections/climate-{self.step}/items", query)

    def geomet_pages(self) -> Iterator[Path]:
        """GeoMet may cut a page short without a word, so only an empty one is the end."""
        folder = self.folder / f"{self.start.astype('M8[D]')}_{self.after.astype('M8[D]')}"
        complete = folder / "complete"
        if complete.exists() and not _is_fresh(complete, self.after):
            remove(folder)
        folder.mkdir(parents=True, exist_ok=True)
        offset = 0
        previous = b""
        while True:
            path = folder / f"{offset:09}.csv"
            cached = path.exists()
            if not cached and complete.exists():
                return
            body = path.read_bytes() if cached else self._get_page(offset)
            n_rows = _count_rows(body)
            is_error_page = body.lstrip().startswith((b"<", b"{"))
            if n_rows < 1 and not is_error_page:
                complete.touch()
                return
            if body == previous:
                raise XmscError("The service sends the same page whatever the offset.")
            if not cached:
                self._keep(body, path)
            yield path
            offset += n_rows
            previous = body

    def _bulk_periods(self, first_year: int, last_year: int, is_open: bool) -> Array:
        """The bulk service gives a month of hours, a year of days, or all the months."""
        since = max(self.start, np.datetime64(f"{first_year}"))
        until = min(self.after - 1, np.datetime64("now"))
        if not is_open:
            until = min(until, np.datetime64(f"{last_year}-12-31"))
        unit = "M8[M]" if self.step == "hourly" else "M8[Y]"
        periods = np.arange(since.astype(unit), until.astype(unit) + 1)
        return periods[-1:] if self.step == "monthly" else periods

    def _keep_first_answer(self, names: list[Query], period: Query, path: Path) -> None:
        """Ask under each of the station's names in turn. The one that works moves to the front."""
        failures = []
        for name in names:
            try:
                body = self.service.get("/climate_data/bulk_data_e.html", {**name, **period})
                self._keep(body, path)
            except XmscError as error:
                failures.append(error)
            else:
                names.insert(0, names.pop(names.index(name)))
                return
        raise failures[0]

    def bulk_files(self, facts: pd.Series | None) -> Iterator[Path]:
        """`facts` is the station's row of the inventory, and says whether it may be `open`.

        Without it, every year of the period is asked for.
        """
        # The service takes either, and it is not known which will last.
        names: list[Query] = [{"climate_id": self.station}]
        if facts is None:
            periods = self._bulk_periods(FIRST_YEARS[self.step], 9999, is_open=True)
        else:
            first_year = facts[f"{self.step}_first_year"]
            last_year = facts[f"{self.step}_last_year"]
            if pd.isna(first_year) or pd.isna(last_year):
                return
            periods = self._bulk_periods(first_year, last_year, facts["open"])
            if pd.notna(facts["station_id"]):
                names.insert(0, {"stationID": int(facts["station_id"])})
        self.folder.mkdir(parents=True, exist_ok=True)
        for period in periods:
            path = self.folder / f"{period}.csv"
            if not _is_fresh(path, (period + 1).astype("M8[s]")):
                first_day = period.astype("M8[D]").item()
                query: Query = {
                    "format": "csv",
                    "Year": first_day.year,
                    "Month": first_day.month,
                    "Day": 1,
                    "timeframe": _TIMEFRAMES[self.step],
                }
                self._keep_first_answer(names, query, path)
            yield path
