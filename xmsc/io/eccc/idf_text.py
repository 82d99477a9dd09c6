"""The annual maxima (Table 1) of ECCC's intensity-duration-frequency reports."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.dates import from_parts, require_plausible
from xmsc.io.numbers import to_number
from xmsc.io.stations import Observations, Site, assemble, known
from xmsc.series.places import STATION

_STATION = re.compile(r"={10,}\s+(.+?)\s+[A-Z]{2}\s+([0-9A-Z]{7})\b", re.I)
_TABLE = re.compile(r"(?im)^\s*Year((?:\s+\d+ *(?:min|h))+)\s*$")


def is_idf(text: str) -> bool:
    return bool(re.search(r"(?i)Rainfall\s+Intensity-Duration-Frequency\s+Data", text[:1000]))


def _site(text: str, name: str) -> Site:
    site: Site = {"station_name": " ".join(name.split())}
    for key, label in (("lat", "Latitude"), ("lon", "Longitude")):
        if found := re.search(rf"(?i){label}:\s*(\d+)\s+(\d+)['\u2019]\s*([NSEW])", text):
            site[key] = (int(found[1]) + int(found[2]) / 60) * (
                -1 if found[3].upper() in "SW" else 1
            )
    if found := re.search(r"(?i)Altitude:\s*(-?\d+(?:[.,]\d+)?)", text):
        site["elevation"] = to_number(found[1])
    return known(**site)


def read_idf(path: Path, text: str) -> list[Observations]:
    """Each duration is a variable, named by its minutes."""
    station, table = _STATION.search(text), _TABLE.search(text)
    truncated = XmscError(
        f"{path}, line {text.count(chr(10)) + 1}: the report is truncated before the end of Table "
        "1."
    )
    if station is None or table is None:
        raise truncated
    minutes = [
        int(n) * (60 if unit in "hH" else 1) for n, unit in re.findall(r"(\d+) *(\w)", table[1])
    ]
    rows, lines = [], []
    for number, line in enumerate(
        text[table.end() :].split("\n"), text.count("\n", 0, table.end()) + 1
    ):
        if "-----" in line:
            break
        if re.search(r"\d", line):
            try:
                row = [to_number(word) for word in line.split()]
            except ValueError as error:
                raise XmscError(
                    f"{path}, line {number}: {error.args[0]!r} is not a number."
                ) from None
            if len(row) != len(minutes) + 1:
                raise XmscError(
                    f"{path}, line {number}: the row is truncated, or lacks a duration."
                )
            rows.append(row)
            lines.append(number)
    else:
        raise truncated

    def where(row: int) -> str:
        return f"{path}, line {lines[row]}"

    years, *depths = np.reshape(rows, (-1, len(minutes) + 1)).T
    require_plausible(from_parts(years, np.ones(1), np.ones(1)), where)
    values = {
        f"{n} min": np.where(depth < 0, np.nan, depth)
        for n, depth in zip(minutes, depths, strict=True)
    }
    climate_id = station[2].upper()
    sites = {climate_id: _site(text[: table.start()], station[1])}
    return [
        Observations(
            [climate_id],
            np.zeros(len(years), int),
            years.astype(np.int32),
            values,
            where,
            {},
            sites,
        )
    ]


def assemble_idf(parts: Sequence[Observations]) -> xr.Dataset:
    wide = assemble(parts, {}).sortby(STATION)
    names = sorted(map(str, wide.data_vars), key=lambda name: int(name.split()[0]))
    durations = np.array([int(name.split()[0]) for name in names], "m8[m]").astype("m8[s]")
    rain = wide[names].to_dataarray("duration").transpose(STATION, ...)
    rain = rain.assign_coords(duration=("duration", durations, {"long_name": "duration"}))
    rain.attrs = {
        "long_name": "annual maximum rain",
        "units": "mm",
        "standard_name": "thickness_of_rainfall_amount",
        "cell_methods": "year: maximum",
    }
    return rain.to_dataset(name="rain").assign_attrs(wide.attrs)
