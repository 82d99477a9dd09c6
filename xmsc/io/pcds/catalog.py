"""Which stations and variables of the database are meant, and the SQL that selects their rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, listed, require_choice
from xmsc.io.dates import period_bounds
from xmsc.io.eccc.elements import BY_NUMBER, ECCC
from xmsc.io.pcds.connection import Database
from xmsc.io.stations import Site, site_of
from xmsc.io.vocabulary import VARIABLES, Attrs, Step, cf_attributes
from xmsc.series.units import conversion, same_kind
from xmsc.spatial.places import in_box
from xmsc.stats.arrays import Array, Values

_STEPS: dict[str | None, Step] = {"daily": "daily", "1-hourly": "hourly", "monthly": "monthly"}
_DAILY_NAMES = {
    "max_temp": "tmax",
    "min_temp": "tmin",
    "one_day_rain": "rain",
    "one_day_snow": "snow",
    "one_day_precipitation": "precip",
    "snow_on_the_ground": "snow_depth",
    "127": "max_rain_15_min",
    "161": "max_rain_24_h",
}
_HISTORIES = """
    SELECT history_id, network_id, network_name, native_id, station_name, freq,
           lat::float, lon::float, elev::float
    FROM meta_history JOIN meta_station USING (station_id) JOIN meta_network USING (network_id)
    WHERE native_id IS NOT NULL ORDER BY sdate NULLS FIRST, history_id"""
_VARIABLES = """
    SELECT vars_id, network_id, net_var_name::text, unit, standard_name, cell_method
    FROM meta_vars"""
_USABLE = """
    o.datum > '-Infinity' AND o.datum < 'Infinity' AND NOT EXISTS (
        SELECT FROM (
            SELECT obs_raw_id FROM obs_raw_native_flags JOIN meta_native_flag USING (native_flag_id)
            WHERE discard OR (network_id = ANY(:eccc) AND value = ANY(CAST(:unusable AS text[])))
            UNION ALL
            SELECT obs_raw_id FROM obs_raw_pcic_flags JOIN meta_pcic_flag USING (pcic_flag_id)
            WHERE discard
        ) flagged WHERE flagged.obs_raw_id = o.obs_raw_id)"""


class History(NamedTuple):
    """A row of _HISTORIES: one period in the life of a station."""

    history_id: int
    network_id: int
    network_name: str
    native_id: str
    station_name: str | None
    freq: str | None
    lat: float | None
    lon: float | None
    elev: float | None


class NetworkVariable(NamedTuple):
    """A row of _VARIABLES."""

    vars_id: int
    network_id: int
    net_var_name: str
    unit: str | None
    standard_name: str | None
    cell_method: str | None


def attributes(step: Step) -> dict[str, Attrs]:
    """Those of each variable and its flags. Only the flags of ECCC's networks are read."""
    return cf_attributes(step, ECCC.flag_rules)


@cache
def _scale(unit: str, target: str) -> tuple[float, float]:
    if target == "mm" and same_kind(unit, "kg m-2"):
        return conversion(unit, "kg m-2")
    return conversion(unit, target)


@dataclass(frozen=True)
class Channel:
    """One variable of one history of a station."""

    station: str
    kind: Step
    name: str
    unit: str | None
    rank: int  # Later histories have higher ranks.

    @property
    def attrs(self) -> Attrs:
        if self.name in VARIABLES[self.kind]:
            return attributes(self.kind)[self.name]
        return {"long_name": self.name.replace("_", " "), "units": "mm"}  # Maxima of rain.

    def scale(self) -> tuple[float, float]:
        """The factor and the offset that turn the database's unit into ours."""
        if self.unit is None or not self.unit.strip():
            raise XmscError(f"The database gives no unit for {self.name}.")
        return _scale(self.unit, self.attrs["units"])


@dataclass(frozen=True)
class Selection:
    channels: dict[tuple[int, int], Channel]  # By history and variable.
    sites: dict[str, Site]
    rows: str  # The condition on `obs_raw o`, made of fixed pieces. All values are bound.
    parameters: dict[str, object]


def _meaning(variable: NetworkVariable, frequency: str | None) -> tuple[Step, str] | None:
    """The step and our name of a variable: by EC's name, by archive number, or by CF attributes."""
    given = variable.net_var_name.strip().lower().lstrip("0")
    if given in _DAILY_NAMES:
        return "daily", _DAILY_NAMES[given]
    if given.isdecimal():
        return BY_NUMBER.get(int(given))
    step = _STEPS.get(frequency)
    method = re.search(r"time: *(\w+)", variable.cell_method or "time: point")
    if step is None or method is None:
        return None
    for name, ours in VARIABLES[step].items():
        if ours.standard_name == variable.standard_name and ours.cell_method == method[1]:
            return step, name
    return None


def _chosen_histories(
    histories: list[History],
    network: str | None,
    stations: Sequence[str] | None,
    box: Sequence[float] | None,
) -> list[History]:
    if network is not None:
        require_choice("network", network, sorted({row.network_name for row in histories}))
        histories = [row for row in histories if row.network_name == network]
    if stations is not None:
        ids = sorted({row.native_id for row in histories})
        for station in stations:
            require_choice("station", station, ids)
        wanted = set(stations)
        histories = [row for row in histories if row.native_id in wanted]
    if box is not None:
        lat = np.array([row.lat for row in histories], float)
        lon = np.array([row.lon for row in histories], float)
        lat_inside, lon_inside = in_box(lat, lon, box)
        histories = [histories[n] for n in np.flatnonzero(lat_inside & lon_inside)]
    return histories


def _require_one_network_each(histories: Sequence[History]) -> None:
    names = pd.Series([row.network_name for row in histories])
    networks = names.groupby([row.native_id for row in histories])
    shared = networks.unique()[networks.nunique() > 1]
    if shared.size:
        raise XmscError(
            f"Station {shared.index[0]} is in the networks {listed(shared.iloc[0])}. Choose one "
            "with network."
        )


def _channels(
    histories: Sequence[History],
    offered: Sequence[NetworkVariable],
    variables: Sequence[str] | None,
    kind: str | None,
) -> dict[tuple[int, int], Channel]:
    """A variable may be asked for by our name or by its network's."""
    frequencies = {history.freq for history in histories}
    meanings = {
        (variable.vars_id, frequency): _meaning(variable, frequency)
        for variable in offered
        for frequency in frequencies
    }
    channels = {}
    choices: set[str] = set()
    for rank, history in enumerate(histories):
        for variable in offered:
            meaning = meanings[variable.vars_id, history.freq]
            if meaning is None or variable.network_id != history.network_id:
                continue
            step, name = meaning
            if kind not in (None, step):
                continue
            choices |= {name, variable.net_var_name}
            if variables is None or name in variables or variable.net_var_name in variables:
                channel = Channel(history.native_id, step, name, variable.unit, rank)
                channels[history.history_id, variable.vars_id] = channel
    if histories and variables:
        for name in variables:
            require_choice("variable", name, sorted(choices))
    return channels


def select(
    database: Database,
    *,
    network: str | None,
    stations: Sequence[str] | None,
    variables: Sequence[str] | None,
    start: str | int | None,
    end: str | int | None,
    box: Sequence[float] | None,
    kind: str | None,
) -> Selection:
    all_histories = [History._make(row) for row in database.rows(_HISTORIES, {})]
    offered = [NetworkVariable._make(row) for row in database.rows(_VARIABLES, {})]
    histories = _chosen_histories(all_histories, network, stations, box)
    _require_one_network_each(histories)
    channels = _channels(histories, offered, variables, kind)
    sites = {
        row.native_id: site_of(
            station_name=row.station_name, lat=row.lat, lon=row.lon, elevation=row.elev
        )
        for row in histories
    }
    history_ids = sorted({history for history, _ in channels})
    variable_ids = sorted({variable for _, variable in channels})
    first, after = period_bounds(start, end)
    parameters: dict[str, object] = {
        "histories": history_ids,
        "variables": variable_ids,
        "start": first.item(),
        "end": after.item(),
        "eccc": sorted({row.network_id for row in histories if row.network_name.startswith("EC")}),
        "unusable": [],
    }
    # Each condition is tried on every row, so those that rule nothing out are left off.
    conditions = [_USABLE]
    if len(history_ids) < len(all_histories):
        conditions.append("o.history_id = ANY(:histories)")
    if len(variable_ids) < len(offered):
        conditions.append("o.vars_id = ANY(:variables)")
    if start is not None:
        conditions.append("o.obs_time >= :start")
    if end is not None:
        conditions.append("o.obs_time < :end")
    return Selection(channels, sites, " AND ".join(conditions), parameters)


def require_observations(kinds: Sequence[str]) -> None:
    if not kinds:
        raise XmscError(
            "The database has no observation of these stations, variables, times and box."
        )


def one_kind(kinds: Sequence[str]) -> str:
    require_observations(kinds)
    if len(set(kinds)) > 1:
        raise XmscError(
            f"The observations are of several kinds: {listed(sorted(set(kinds)))}. Choose one with "
            "kind."
        )
    return kinds[0]


def scaled(values: Array, factor: Values, offset: Values) -> Array:
    """Rounding makes 1260 tenths the same number as 126.0 in a file."""
    return np.round(values * factor + offset, 9)
