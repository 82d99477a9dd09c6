"""Which stations and variables of the database are meant, and the SQL that selects their rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.dates import period_bounds
from xmsc.io.pcds.connection import Database
from xmsc.io.pcds.flags import NativeFlags, native_flags
from xmsc.io.pcds.steps import rows_by_step
from xmsc.io.pcds.variables import NetworkVariable
from xmsc.io.stations import Site, site_of
from xmsc.io.vocabulary import Step
from xmsc.series.places import in_box
from xmsc.stats.arrays import Array

_FREQUENCIES: dict[str | None, Step] = {"1-hourly": "hourly", "monthly": "monthly"}
_IN_UTC = (
    "The times of the network EC_raw are UTC, and are kept so. Days and years end at midnight "
    "UTC, not local time, and a daily value can bear the date after its own."
)
_HISTORIES = """
    SELECT history_id, network_id, network_name, native_id, station_name, freq,
           lat::float, lon::float, elev::float
    FROM meta_history JOIN meta_station USING (station_id) JOIN meta_network USING (network_id)
    WHERE native_id IS NOT NULL ORDER BY sdate NULLS FIRST, history_id"""
_VARIABLES = """
    SELECT vars_id, network_id, net_var_name::text, unit, standard_name, cell_method
    FROM meta_vars WHERE net_var_name IS NOT NULL"""
_NOT_FLAGGED = """
    NOT EXISTS (
        SELECT FROM (
            SELECT obs_raw_id FROM obs_raw_native_flags WHERE native_flag_id = ANY(:left_out)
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


@dataclass(frozen=True, eq=False)
class Channel:
    """One variable of one history of a station."""

    history: History
    variable: NetworkVariable
    rank: int  # Later histories have higher ranks.
    labels: dict[Step, str]  # Its name in the Dataset of each kind that is wanted.

    @property
    def station(self) -> str:
        return self.history.native_id

    @property
    def lacks_unit(self) -> bool:
        """Without a unit, it is read only if it was asked for by its own name."""
        return self.variable.scale is None and self.variable.own_name not in self.labels.values()

    @property
    def notes(self) -> list[str]:
        """What is to be said of it, whatever its rows are."""
        notes = []
        if self.history.network_name.lower() == "ec_raw":
            notes.append(_IN_UTC)
        if self.variable.scale is None:
            notes.append(
                f"{self.variable.own_name} is as the database stores it, in no known unit. State "
                "its unit in the attribute units, or with --units."
            )
        return notes

    def rows_by_step(self, seconds: Array) -> dict[Step, Array]:
        if self.variable.stated_step:
            return {self.variable.stated_step: np.ones(len(seconds), bool)}
        return rows_by_step(seconds, _FREQUENCIES.get(self.history.freq, "daily"))

    def kind_of(self, step: Step) -> Step | None:
        """The kind of Dataset that takes its observations at this step, if any can."""
        names = self.variable.names
        method = self.variable.method
        if (step, method) == ("monthly", "point") and self.history.freq != "monthly":
            step = "daily"  # A depth of snow that is read once a month need not be the last day's.
        if step in names:
            return step
        if step == "daily" and method in ("point", "mean") and "hourly" in names:
            return "hourly"
        if step == "hourly" and method in ("point", "maximum", "minimum") and "daily" in names:
            return "daily"
        return None


@dataclass(frozen=True)
class Selection:
    channels: dict[tuple[int, int], Channel]  # By history and variable.
    sites: dict[str, Site]
    flags: NativeFlags
    rows: str  # The condition on `obs_raw o`, made of fixed pieces. All values are bound.
    parameters: dict[str, object]
    by_name: bool  # Whether the variables were named.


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


def _labels(
    offered: Sequence[NetworkVariable],
    variables: Sequence[str] | None,
    kind: str | None,
    own_names: bool,
) -> dict[NetworkVariable, dict[Step, str]]:
    """A variable may be asked for by our name or by its network's, and by default takes ours."""
    named = [each for each in offered if each.own_name in (variables or ())]
    named = [each for each in named if each.own_name not in each.names.values()]
    claims = Counter((each.network_id, *pair) for each in named for pair in each.names.items())
    labels: dict[NetworkVariable, dict[Step, str]] = defaultdict(dict)
    choices: set[str] = set()
    for variable in offered:
        for step, name in variable.names.items():
            if kind not in (None, step):
                continue
            choices |= {name, variable.own_name}
            if variable in named:
                has_rival = claims[variable.network_id, step, name] > 1
                keeps_own = own_names or has_rival or variable.scale is None
                labels[variable][step] = variable.own_name if keeps_own else name
            elif variables is None or name in variables:
                labels[variable][step] = name
    if offered:
        for name in variables or ():
            require_choice("variable", name, sorted(choices))
    return labels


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
    own_names: bool = False,
) -> Selection:
    all_histories = [History._make(row) for row in database.rows(_HISTORIES, {})]
    offered = [NetworkVariable(*row) for row in database.rows(_VARIABLES, {})]
    histories = _chosen_histories(all_histories, network, stations, box)
    _require_one_network_each(histories)
    networks = {row.network_id: row.network_name for row in histories}
    known = [each for each in offered if each.network_id in networks and each.names]
    labels = _labels(known, variables, kind, own_names)
    channels = {
        (history.history_id, variable.vars_id): Channel(history, variable, rank, own_labels)
        for rank, history in enumerate(histories)
        for variable, own_labels in labels.items()
        if variable.network_id == history.network_id
    }
    flags = native_flags(database, [key for key, name in networks.items() if name.startswith("EC")])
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
        "left_out": flags.discarding,
    }
    # Each condition is tried on every row, so those that rule nothing out are left off.
    conditions = [_NOT_FLAGGED]
    if len(history_ids) < len(all_histories):
        conditions.append("o.history_id = ANY(:histories)")
    if len(variable_ids) < len(offered):
        conditions.append("o.vars_id = ANY(:variables)")
    if start is not None:
        conditions.append("o.obs_time >= :start")
    if end is not None:
        conditions.append("o.obs_time < :end")
    return Selection(channels, sites, flags, " AND ".join(conditions), parameters, bool(variables))


def with_units(observed: Iterable[Channel]) -> list[Channel]:
    """Those that can be read. The others are named in a warning, or an error if none is left."""
    usable = []
    problems = set()
    for channel in observed:
        variable = channel.variable
        if not channel.lacks_unit:
            usable.append(channel)
            continue
        unit = f"the unusable unit {variable.unit!r}" if variable.unit else "no unit"
        problems.add(
            f"The database gives {unit} for {variable.net_var_name}, so it is left out. If you "
            f"know its unit, ask for the variable {variable.own_name!r}, which is then read as it "
            "is stored."
        )
    if problems and not usable:
        raise XmscError(" ".join(sorted(problems)))
    for problem in sorted(problems):
        warn(problem)
    return usable


def require_observations(kinds: Sequence[str]) -> None:
    if not kinds:
        raise XmscError(
            "The database has no observation of these stations, variables, times, box and kind."
        )


def one_kind(kinds: Sequence[str]) -> str:
    require_observations(kinds)
    if len(set(kinds)) > 1:
        raise XmscError(
            f"The observations are of several kinds: {listed(sorted(set(kinds)))}. Choose one with "
            "kind."
        )
    return kinds[0]
