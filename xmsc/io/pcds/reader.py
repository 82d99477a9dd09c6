"""Stream observations from the database into a Dataset."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.assembly import assemble
from xmsc.io.eccc.elements import ECCC
from xmsc.io.false_zeros import drop_false_zeros
from xmsc.io.pcds.catalog import (
    Channel,
    Selection,
    attributes,
    one_kind,
    require_observations,
    scaled,
    select,
)
from xmsc.io.pcds.connection import Database, connected
from xmsc.io.pcds.maxima import maxima_in_sql
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import STEPS, Step
from xmsc.results.options import SeriesOptions
from xmsc.series import annual
from xmsc.stats.arrays import Array

SOURCE = "Pacific Climate Impacts Consortium, PCDS database"
_OBSERVATIONS = """
    SELECT o.history_id, o.vars_id, date_part('epoch', o.obs_time), o.datum,
           coalesce(letters.code, 0)
    FROM obs_raw o LEFT JOIN (
        SELECT obs_raw_id, min(ascii(f.value)) AS code
        FROM obs_raw_native_flags JOIN meta_native_flag f USING (native_flag_id)
        WHERE f.network_id = ANY(:eccc) AND f.value = ANY(:letters) GROUP BY 1
    ) letters USING (obs_raw_id)
    WHERE """


def _streamed(database: Database, selection: Selection) -> dict[Channel, list[Array]]:
    """Batches of rows, each of seconds since 1970, a value, and the code of a flag's letter."""
    letters = [*ECCC.flag_rules.not_single, *ECCC.flag_rules.not_in_totals]
    parameters = selection.parameters | {"letters": letters}
    batches = defaultdict(list)
    for batch in database.batches(_OBSERVATIONS + selection.rows, parameters):
        rows = np.array([tuple(row) for row in batch], float)
        keys = pd.DataFrame(rows[:, :2].astype(int), columns=["history", "variable"])
        for key, places in keys.groupby(["history", "variable"]).indices.items():
            if key in selection.channels:
                batches[selection.channels[key]].append(rows[places, 2:])
    return batches


def _observations(batches: dict[Channel, list[Array]], selection: Selection) -> list[Observations]:
    """Where histories of a station overlap, the later one wins. It empties `batches` as it goes."""
    parts = []
    overlapping = set()
    steps_taken: dict[tuple[str, str], Array] = {}
    for channel in sorted(batches, key=lambda channel: channel.rank, reverse=True):
        seconds, values, codes = np.concatenate(batches.pop(channel)).T
        times = seconds.astype(np.int64).astype("M8[s]")
        steps = times.astype(f"M8[{STEPS[channel.kind]}]")
        taken = steps_taken.get((channel.station, channel.name), steps[:0])
        new = ~np.isin(steps, taken)
        steps_taken[channel.station, channel.name] = np.concatenate([taken, steps[new]])
        if not new.all():
            overlapping.add(channel.station)
        part = Observations.of_station(
            channel.station,
            times[new],
            {channel.name: scaled(values[new], *channel.scale())},
            where=lambda _: "the database",
            flags={channel.name: codes[new].astype(np.uint32).view("U1")},
            site=selection.sites[channel.station],
        )
        parts.append(part)
    if overlapping:
        warn(
            f"Histories overlap at {listed(sorted(overlapping), 8)}. The later history's values "
            "are used."
        )
    return parts


def _datasets(database: Database, selection: Selection) -> dict[str, xr.Dataset]:
    batches = _streamed(database, selection)
    datasets: dict[str, xr.Dataset] = {}
    for step in sorted({channel.kind for channel in batches}):
        channels = [channel for channel in batches if channel.kind == step]
        attrs = attributes(step) | {channel.name: channel.attrs for channel in channels}
        parts = _observations({channel: batches.pop(channel) for channel in channels}, selection)
        drop_false_zeros(parts)
        datasets[step] = assemble(parts, attrs, step).assign_attrs(source=SOURCE)
    return datasets


def _as_list(names: Sequence[str] | str | None) -> list[str] | None:
    if names is None:
        return None
    return [str(name) for name in np.atleast_1d(np.array(names, object))]


def every_kind(
    url: str,
    *,
    network: str | None = None,
    stations: Sequence[str] | None = None,
    variables: Sequence[str] | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    box: Sequence[float] | None = None,
    kind: str | None = None,
    schema: str = "crmp",
) -> dict[str, xr.Dataset]:
    """As `open_pcds`, with a Dataset for each time step."""
    with connected(url, schema) as database:
        selection = select(
            database,
            network=network,
            stations=stations,
            variables=variables,
            start=start,
            end=end,
            box=box,
            kind=kind,
        )
        datasets = _datasets(database, selection)
    require_observations(list(datasets))
    return datasets


@with_shared_text
def open_pcds(
    url: str,
    *,
    network: str | None = None,
    stations: Sequence[str] | str | None = None,
    variables: Sequence[str] | str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    box: Sequence[float] | None = None,
    kind: Step | None = None,
    schema: str = "crmp",
    annual_maxima: bool = False,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Read station records from a PCDS database of the Pacific Climate Impacts Consortium.

    The connection is read-only. Observations that are flagged for discard are left out. Where a
    station's histories overlap, the later one wins, with a warning. This needs the extra `pcds`.

    Parameters
    ----------
    url : str
        The address, as in ``postgresql://user@host/name``. What it leaves out comes from libpq's
        usual variables. Put the password in `~/.pgpass` or `PGPASSWORD`.
    network : str, optional
        The one network to read, such as "EC". By default, all.
    stations : str or sequence of str, optional
        The stations' IDs in their network. By default, all.
    variables : str or sequence of str, optional
        Under the names of `open_eccc`, or the network's own. By default, all that xmsc knows.
    start, end : str or int, optional
        A year or a date. Both are included.
    box : sequence of float, optional
        West, south, east and north, in degrees.
    kind : {"hourly", "daily", "monthly"}, optional
        Which observations to read, where they have several time steps.
    schema : str, default "crmp"
        The schema that holds the tables.
    annual_maxima : bool, default False
        Give annual maxima, and let the database itself reduce the rows wherever it can. The
        options that follow are taken only with this.
    {series_options}

    Returns
    -------
    xarray.Dataset
        Records on (`station`, `time`) in the names and units of `open_eccc`, or else what
        `annual_maxima` gives for those records.

    Examples
    --------
    >>> maxima = xmsc.open_pcds("postgresql://", network="EC", variables="rain", annual_maxima=True)
    >>> maxima.station.values.tolist()
    ['1092970', '1108446']
    >>> maxima.rain.units
    'mm'

    References
    ----------
    {pycds}
    """
    if kind:
        require_choice("kind", kind, STEPS)
    if options and not annual_maxima:
        raise XmscError(f"open_pcds takes {listed(options)} only with annual_maxima=True.")
    with connected(url, schema) as database:
        selection = select(
            database,
            network=network,
            stations=_as_list(stations),
            variables=_as_list(variables),
            start=start,
            end=end,
            box=box,
            kind=kind,
        )
        if annual_maxima:
            maxima = maxima_in_sql(database, selection, options)
            if maxima is not None:
                return maxima.assign_attrs(source=SOURCE)
        datasets = _datasets(database, selection)
    dataset = datasets[one_kind(list(datasets))]
    return annual.annual_maxima(dataset, **options) if annual_maxima else dataset
