"""Which stations and variables of the database are meant, and the SQL that selects their rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, listed, require_choice
from xmsc.io.dates import period_bounds
from xmsc.io.eccc.elements import ELEMENTS, attributes
from xmsc.io.pcds.connection import Database
from xmsc.io.stations import Site, known
from xmsc.series.places import in_box
from xmsc.series.units import conversion, same_kind

_KINDS = {"daily": "daily", "1-hourly": "hourly", "monthly": "monthly"}
_DAILY_NAMES = {
    "max_temp": "tmax", "min_temp": "tmin", "one_day_rain": "rain", "one_day_snow": "snow",
    "one_day_precipitation": "precip", "snow_on_the_ground": "snow_depth",
    "127": "max_rain_15_min", "161": "max_rain_24_h",
}  # fmt: skip
_HISTORIES = """
    SELECT history_id, network_id, network_name, native_id, station_name, freq,
           lat::float, lon::float, elev::float
    FROM meta_history JOIN meta_station USING (station_id) JOIN meta_network USING (network_id)
    WHERE native_id IS NOT NULL ORDER BY sdate NULLS FIRST, history_id"""
_VARIABLES = (
    "SELECT vars_id, network_id, net_var_name::text, unit, standard_name, cell_method FROM "
    "meta_vars"
)

_USABLE = """
    o.datum > '-Infinity' AND o.datum < 'Infinity' AND NOT EXISTS (
        SELECT FROM (
            SELECT obs_raw_id FROM obs_raw_native_flags JOIN meta_native_flag USING (native_flag_id)
            WHERE discard OR (network_id = ANY(:eccc) AND value = ANY(CAST(:unusable AS text[])))
            UNION ALL
            SELECT obs_raw_id FROM obs_raw_pcic_flags JOIN meta_pcic_flag USING (pcic_flag_id)
            WHERE discard
        ) flagged WHERE flagged.obs_raw_id = o.obs_raw_id)"""


@cache
def _scale(unit: str, target: str) -> tuple[float, float]:
    return conversion(unit, "kg m-2" if target == "mm" and same_kind(unit, "kg m-2") else target)


@dataclass(frozen=True)
class Channel:
    """One variable of one history of a station."""

    station: str
    kind: str
    name: str
    unit: str | None
    rank: int  # Later histories have higher ranks.

    @property
    def attrs(self) -> dict[str, Any]:
        return attributes(self.kind).get(
            self.name, {"long_name": self.name.replace("_", " "), "units": "mm"}
        )

    def scale(self) -> tuple[float, float]:
        if not (self.unit or "").strip():
            raise XmscError(f"The database gives no unit for {self.name}.")
        return _scale(str(self.unit), self.attrs["units"])


@dataclass(frozen=True)
class Selection:
    channels: dict[tuple[int, int], Channel]  # By history and variable.
    sites: dict[str, Site]
    rows: str  # The condition on `obs_raw o`, made of fixed pieces. All values are bound.
    parameters: dict[str, Any]


def _meaning(variable: Any, frequency: str | None) -> tuple[str, str] | None:
    """The kind and our name of a variable: by archive number, by EC's name, or by CF attributes."""
    given = variable.net_var_name.strip().lower().lstrip("0")
    if given in _DAILY_NAMES:
        return "daily", _DAILY_NAMES[given]
    method = re.search(r"time: *(\w+)", variable.cell_method or "time: point")
    for kind, elements in ELEMENTS.items():
        for name, element in elements.items():
            alike = (
                element.standard_name == variable.standard_name
                and method
                and method[1] == element.method
            )
            if given == str(element.number) or (
                not given.isdigit() and alike and kind == _KINDS.get(frequency or "")
            ):
                return kind, name
    return None


def select(
    database: Database,
    network: str | None,
    stations: Sequence[str] | None,
    variables: Sequence[str] | None,
    start: object,
    end: object,
    box: Sequence[float] | None,
    kind: str | None,
) -> Selection:
    histories, offered = database.rows(_HISTORIES, {}), database.rows(_VARIABLES, {})
    every_history = len(histories)
    if network is not None:
        require_choice("network", network, sorted({row.network_name for row in histories}))
        histories = [row for row in histories if row.network_name == network]
    if stations is not None:
        for station in stations:
            require_choice("station", station, sorted({row.native_id for row in histories}))
        histories = [row for row in histories if row.native_id in set(stations)]
    if box is not None:
        lat, lon = (
            np.array([getattr(row, name) for row in histories], float) for name in ("lat", "lon")
        )
        histories = [
            row
            for row, *inside in zip(histories, *in_box(lat, lon, box), strict=True)
            if all(inside)
        ]
    networks = pd.Series([row.network_name for row in histories]).groupby(
        [row.native_id for row in histories]
    )
    if (shared := networks.unique()[networks.nunique() > 1]).size:
        raise XmscError(
            f"Station {shared.index[0]} is in the networks {listed(shared.iloc[0])}. Choose one "
            "with network."
        )

    meanings = {
        (v.vars_id, freq): _meaning(v, freq)
        for v in offered
        for freq in {row.freq for row in histories}
    }
    channels, sites, choices = {}, {}, set()
    for rank, row in enumerate(histories):
        sites[row.native_id] = known(
            station_name=row.station_name, lat=row.lat, lon=row.lon, elevation=row.elev
        )
        for variable in offered:
            meaning = meanings[variable.vars_id, row.freq]
            if variable.network_id == row.network_id and meaning and kind in (None, meaning[0]):
                choices |= (names := {meaning[1], variable.net_var_name})
                if variables is None or names & set(variables):
                    channels[row.history_id, variable.vars_id] = Channel(
                        row.native_id, *meaning, variable.unit, rank
                    )
    for name in variables or [] if histories else []:
        require_choice("variable", name, sorted(choices))
    first, after = period_bounds(start, end)
    parameters: dict[str, Any] = {
        "histories": sorted({history for history, _ in channels}),
        "variables": sorted({variable for _, variable in channels}),
        "start": first.item(),
        "end": after.item(),
        "eccc": sorted({row.network_id for row in histories if row.network_name.startswith("EC")}),
        "unusable": [],
    }
    # Each condition is tried on every row, so those that rule nothing out are left off.
    conditions = {
        _USABLE: True,
        "o.history_id = ANY(:histories)": len(parameters["histories"]) < every_history,
        "o.vars_id = ANY(:variables)": len(parameters["variables"]) < len(offered),
        "o.obs_time >= :start": start is not None,
        "o.obs_time < :end": end is not None,
    }
    rows = " AND ".join(condition for condition, needed in conditions.items() if needed)
    return Selection(channels, sites, rows, parameters)


def one_kind(kinds: Sequence[str]) -> str:
    if not kinds:
        raise XmscError(
            "The database has no observation of these stations, variables, times and box."
        )
    if len(set(kinds)) > 1:
        raise XmscError(
            f"The observations are of several kinds: {listed(sorted(set(kinds)))}. Choose one with "
            "kind."
        )
    return kinds[0]


def scaled(values: Any, factor: Any, offset: Any) -> Any:
    """Rounding makes 1260 tenths the same number as 126.0 in a file."""
    return np.round(values * factor + offset, 9)
