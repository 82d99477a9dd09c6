"""ECCC's list of its stations, from the inventory file or from the service."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from xmsc.errors import XmscError
from xmsc.io.eccc.ids import clean_id
from xmsc.io.eccc.web import PAGE_ROWS, service_at
from xmsc.io.rows import HEADER_WITHIN, read_rows
from xmsc.io.spelling import key_of

PROVINCES = {
    "AB": "ALBERTA", "BC": "BRITISH COLUMBIA", "MB": "MANITOBA", "NB": "NEW BRUNSWICK",
    "NL": "NEWFOUNDLAND", "NS": "NOVA SCOTIA", "NT": "NORTHWEST TERRITORIES", "NU": "NUNAVUT",
    "ON": "ONTARIO", "PE": "PRINCE EDWARD ISLAND", "QC": "QUEBEC", "SK": "SASKATCHEWAN",
    "YT": "YUKON TERRITORY",
}  # fmt: skip
# Our columns, and their headings in the file.
_TEXTS = {"station": "Climate ID", "station_name": "Name", "province": "Province"}
_NUMBERS = {
    "station_id": "Station ID",
    "lat": "Latitude (Decimal Degrees)",
    "lon": "Longitude (Decimal Degrees)",
    "elevation": "Elevation (m)",
}
# Our columns, their headings in the file, and their properties in the service.
_YEARS = {
    "first_year": ("first Year", "FIRST_DATE"),
    "last_year": ("last Year", "LAST_DATE"),
    "hourly_first_year": ("HLY first Year", "HLY_FIRST_DATE"),
    "hourly_last_year": ("HLY last Year", "HLY_LAST_DATE"),
    "daily_first_year": ("DLY first Year", "DLY_FIRST_DATE"),
    "daily_last_year": ("DLY last Year", "DLY_LAST_DATE"),
    "monthly_first_year": ("MLY first Year", "MLY_FIRST_DATE"),
    "monthly_last_year": ("MLY last Year", "MLY_LAST_DATE"),
}


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    table["station"] = table["station"].map(clean_id)
    return table.astype(dict.fromkeys(["station_id", *_YEARS], "Int64"))


def stations_from_file(path: Path) -> pd.DataFrame:
    rows = read_rows(path)
    headers = [
        place
        for place, row in enumerate(rows.top[:HEADER_WITHIN])
        if {"climateid", "stationid"} <= set(map(key_of, row))
    ]
    if not headers:
        raise XmscError(
            f"{path} is not a station inventory: it has no headings Climate ID and Station ID."
        )
    sheet = rows.under(headers[0])
    columns = {name: sheet.texts(sheet.column(heading)) for name, heading in _TEXTS.items()}
    for name, heading in _NUMBERS.items():
        columns[name] = sheet.numbers(sheet.column(heading))
    for name, (heading, _) in _YEARS.items():
        columns[name] = sheet.numbers(sheet.column(heading))
    return _tidied(pd.DataFrame(columns))


def _station(feature: dict[str, Any]) -> dict[str, object]:
    """A row of our table, from a GeoJSON feature."""
    facts = feature["properties"]
    geometry = feature.get("geometry")
    lon, lat = geometry["coordinates"][:2] if geometry else (None, None)
    station = {
        "station": str(facts["CLIMATE_IDENTIFIER"]),
        "station_name": str(facts["STATION_NAME"]),
        "province": facts.get("ENG_PROV_NAME")
        or PROVINCES.get(facts.get("PROV_STATE_TERR_CODE"), ""),
        "station_id": facts.get("STN_ID"),
        "lat": lat,
        "lon": lon,
        "elevation": facts.get("ELEVATION"),
    }
    return station | {name: str(facts.get(date))[:4] for name, (_, date) in _YEARS.items()}


def stations_from_service(base_url: str, timeout: float, retries: int) -> pd.DataFrame:
    stations: dict[object, dict[str, object]] = {}
    offset = 0
    with service_at(base_url, timeout, retries) as service:
        while True:
            body = service.get(
                "/collections/climate-stations/items",
                {"f": "json", "limit": PAGE_ROWS, "offset": offset, "sortby": "CLIMATE_IDENTIFIER"},
            )
            try:
                page = [_station(feature) for feature in json.loads(body)["features"]]
            except (ValueError, KeyError, TypeError):
                raise XmscError(f"{base_url} did not answer with a list of stations.") from None
            if all(row["station"] in stations for row in page):
                break
            stations |= {row["station"]: row for row in page}
            offset += len(page)
    if not stations:
        raise XmscError(f"{base_url} lists no station.")
    table = pd.DataFrame(stations.values())
    for name in [*_NUMBERS, *_YEARS]:
        table[name] = pd.to_numeric(table[name], errors="coerce")
    return _tidied(table)
