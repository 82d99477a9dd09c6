"""Find stations in ECCC's inventory file, or through its service."""

import json
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, require_choice
from xmsc.io.eccc.tables import climate_id as clean_id
from xmsc.io.eccc.web import PAGE_ROWS, address_of, service_at
from xmsc.io.files import PathLike
from xmsc.io.sheet import HEADER_WITHIN, key_of, read_rows
from xmsc.series.places import distance_km, on_sphere

PROVINCES = {
    "AB": "ALBERTA", "BC": "BRITISH COLUMBIA", "MB": "MANITOBA", "NB": "NEW BRUNSWICK",
    "NL": "NEWFOUNDLAND", "NS": "NOVA SCOTIA", "NT": "NORTHWEST TERRITORIES", "NU": "NUNAVUT",
    "ON": "ONTARIO", "PE": "PRINCE EDWARD ISLAND", "QC": "QUEBEC", "SK": "SASKATCHEWAN",
    "YT": "YUKON TERRITORY",
}  # fmt: skip
PREFIXES = {"": "", "hourly_": "HLY", "daily_": "DLY", "monthly_": "MLY"}
_YEARS = {
    f"{ours}{end}_year": (theirs, end)
    for ours, theirs in PREFIXES.items()
    for end in ("first", "last")
}


def _plain(text: str) -> str:
    return " ".join(
        unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().upper().split()
    )


def _from_file(path: Path) -> pd.DataFrame:
    rows = read_rows(path)
    starts = [
        n
        for n, row in enumerate(rows.rows[:HEADER_WITHIN])
        if {"climateid", "stationid"} <= set(map(key_of, row))
    ]
    if not starts:
        raise XmscError(
            f"{path} is not a station inventory: it has no headings Climate ID and Station ID."
        )
    sheet = rows.under(starts[0])
    numbers = {
        "station_id": "Station ID",
        "lat": "Latitude (Decimal Degrees)",
        "lon": "Longitude (Decimal Degrees)",
        "elevation": "Elevation (m)",
    }
    numbers |= {name: f"{prefix} {end} Year" for name, (prefix, end) in _YEARS.items()}
    texts = {"station": "Climate ID", "station_name": "Name", "province": "Province"}
    columns: dict[str, Any] = {
        name: sheet.texts(sheet.column(heading)) for name, heading in texts.items()
    }
    columns |= {name: sheet.numbers(sheet.column(heading)) for name, heading in numbers.items()}
    return pd.DataFrame(columns)


def _station(feature: dict[str, Any]) -> dict[str, Any]:
    facts, (lon, lat) = (
        feature["properties"],
        (feature.get("geometry") or {"coordinates": [None] * 2})["coordinates"][:2],
    )
    dates = {
        name: facts.get(f"{prefix}_{end.upper()}_DATE".lstrip("_"))
        for name, (prefix, end) in _YEARS.items()
    }
    return {
        "station": str(facts["CLIMATE_IDENTIFIER"]),
        "station_name": str(facts["STATION_NAME"]),
        "province": facts.get("ENG_PROV_NAME")
        or PROVINCES.get(facts.get("PROV_STATE_TERR_CODE"), ""),
        "station_id": facts.get("STN_ID"),
        "lat": lat,
        "lon": lon,
        "elevation": facts.get("ELEVATION"),
    } | {name: str(date)[:4] for name, date in dates.items()}


def _from_service(base_url: str, timeout: float, retries: int) -> pd.DataFrame:
    stations: dict[str, dict[str, Any]] = {}
    with service_at(base_url, timeout, retries) as service:
        query = {"f": "json", "limit": PAGE_ROWS, "offset": 0, "sortby": "CLIMATE_IDENTIFIER"}
        offset = 0
        while True:
            body = service.get("/collections/climate-stations/items", query | {"offset": offset})
            try:
                page = {
                    station["station"]: station
                    for station in map(_station, json.loads(body)["features"])
                }
                offset += len(json.loads(body)["features"])
            except (ValueError, KeyError, TypeError):
                raise XmscError(f"{base_url} did not answer with a list of stations.") from None
            if page.keys() <= stations.keys():
                break
            stations |= page
    if not stations:
        raise XmscError(f"{base_url} lists no station.")
    table = pd.DataFrame(stations.values())
    return table.assign(
        **{name: pd.to_numeric(table[name], errors="coerce") for name in table.columns[3:]}
    )


def find_stations(
    name: str | None = None,
    *,
    climate_id: str | Sequence[str] | None = None,
    province: str | None = None,
    near: tuple[float, float] | None = None,
    within_km: float | None = None,
    years: tuple[int, int] | None = None,
    kind: str | None = None,
    inventory: PathLike | None = None,
    base_url: str | None = None,
    timeout: float = 60,
    retries: int = 4,
) -> pd.DataFrame:
    """The stations that match, from an `inventory` file or else from the service.

    `name` is any part of one, in any case. `near` is a latitude and longitude, and sorts by
    `distance_km`. A station matches `years` if it has data of this `kind` in some of them.
    """
    require_choice("kind", kind or "daily", [prefix[:-1] for prefix in PREFIXES if prefix])
    if within_km is not None and near is None:
        raise XmscError("within_km needs near=(latitude, longitude).")
    if near is not None and (len(near) != 2 or abs(near[0]) > 90):
        raise XmscError(
            f"near is a latitude and a longitude, such as (43.68, -79.63), not {near!r}."
        )
    table = (
        _from_service(address_of("geomet", base_url), timeout, retries)
        if inventory is None
        else _from_file(Path(inventory))
    )
    table["station"] = table["station"].map(clean_id)
    table = table.astype(dict.fromkeys(["station_id", *_YEARS], "Int64"))
    if name is not None:
        table = table[table["station_name"].map(_plain).str.contains(_plain(name), regex=False)]
    if climate_id is not None:
        table = table[
            table["station"].isin([clean_id(str(each)) for each in np.atleast_1d(climate_id)])
        ]
    if province is not None:
        wanted = PROVINCES.get(_plain(province), _plain(province))
        wanted = next(
            (full for full in PROVINCES.values() if full.split()[0] == wanted.split(" AND ")[0]),
            wanted,
        )
        require_choice("province", wanted, [*PROVINCES.values(), *PROVINCES])
        table = table[table["province"].map(_plain) == wanted]
    if years is not None or kind is not None:
        prefix, (start, end) = f"{kind}_" if kind else "", years or (0, 9999)
        table = table[
            ((table[f"{prefix}first_year"] <= end) & (table[f"{prefix}last_year"] >= start)).fillna(
                False
            )
        ]
    if near is not None:
        distance = distance_km(
            on_sphere(table["lat"].to_numpy(float), table["lon"].to_numpy(float)), on_sphere(*near)
        )
        table = table.assign(distance_km=distance).sort_values("distance_km", kind="stable")
        table = table if within_km is None else table[table["distance_km"] <= within_km]
    return table.reset_index(drop=True)
