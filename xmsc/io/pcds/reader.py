"""Stream observations from the database into a Dataset."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.eccc.elements import attributes
from xmsc.io.eccc.reader import drop_false_zeros
from xmsc.io.pcds.catalog import Channel, Selection, one_kind, scaled, select
from xmsc.io.pcds.connection import Database, connected
from xmsc.io.pcds.maxima import maxima_in_sql
from xmsc.io.stations import STEPS, Observations, assemble
from xmsc.series import annual
from xmsc.series.options import SeriesOptions
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE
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
    """Rows of seconds, values and flag codes."""
    rules = attributes("daily")["rain_flag"]
    parameters = selection.parameters | {
        "letters": f"{rules[NOT_SINGLE]} {rules[NOT_IN_TOTALS]}".split()
    }
    found = defaultdict(list)
    for batch in database.batches(_OBSERVATIONS + selection.rows, parameters):
        rows = np.array([tuple(row) for row in batch], float)
        for key, places in pd.DataFrame(rows[:, :2].astype(int)).groupby([0, 1]).indices.items():
            if channel := selection.channels.get(key):
                found[channel].append(rows[places, 2:])
    return found


def _observations(found: dict[Channel, list[Array]], selection: Selection) -> list[Observations]:
    """Where histories of a station overlap, the later one wins."""
    parts, overlapping = [], set()
    taken: dict[tuple[str, str], Array] = {}
    for channel in sorted(found, key=lambda channel: -channel.rank):
        seconds, values, codes = np.concatenate(found.pop(channel)).T
        times, key = seconds.astype(np.int64).astype("M8[s]"), (channel.station, channel.name)
        steps = times.astype(f"M8[{STEPS[channel.kind]}]")
        new = ~np.isin(steps, taken.get(key, steps[:0]))
        taken[key] = np.concatenate([taken.get(key, steps[:0]), steps[new]])
        overlapping |= set() if new.all() else {channel.station}
        parts.append(
            Observations(
                [channel.station],
                np.zeros(new.sum(), np.int8),
                times[new],
                {channel.name: scaled(values[new], *channel.scale())},
                lambda _: "the database",
                {channel.name: codes[new].astype(np.uint32).view("U1")},
                {channel.station: selection.sites[channel.station]},
            )
        )
    if overlapping:
        warn(
            f"Histories overlap at {listed(sorted(overlapping), 8)}. The later history's values "
            "are used."
        )
    return parts


def _datasets(database: Database, selection: Selection) -> dict[str, xr.Dataset]:
    found, datasets = _streamed(database, selection), {}
    for kind in sorted({channel.kind for channel in found}):
        own = {channel: found.pop(channel) for channel in list(found) if channel.kind == kind}
        attrs = attributes(kind) | {channel.name: channel.attrs for channel in own}
        parts = _observations(own, selection)
        drop_false_zeros(parts)
        datasets[kind] = assemble(parts, attrs, kind).assign_attrs(source=SOURCE)
    return datasets


def _listed(names: Sequence[object] | str | None) -> list[str] | None:
    return None if names is None else [str(name) for name in np.atleast_1d(np.array(names, object))]


def every_kind(
    url: str, *, schema: str = "crmp", network: str | None = None, **chosen: Any
) -> dict[str, xr.Dataset]:
    """A Dataset for each time step."""
    with connected(url, schema) as database:
        datasets = _datasets(database, select(database, network, **chosen))
    one_kind(list(datasets)[:1])
    return datasets


def open_pcds(
    url: str,
    *,
    network: str | None = None,
    stations: Sequence[str] | str | None = None,
    variables: Sequence[str] | str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    box: Sequence[float] | None = None,
    kind: str | None = None,
    schema: str = "crmp",
    annual_maxima: bool = False,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Read observations from a PCDS database, leaving out those that are flagged for discard.

    `start` and `end` are both included, and `box` is west, south, east, north. Variables take the
    names and units of `open_eccc`. With `annual_maxima=True`, and the shared options, the database
    itself reduces the observations to years.
    """
    require_choice("kind", kind or "daily", STEPS)
    if options and not annual_maxima:
        raise XmscError(f"open_pcds takes {listed(options)} only with annual_maxima=True.")
    with connected(url, schema) as database:
        selection = select(
            database, network, _listed(stations), _listed(variables), start, end, box, kind
        )
        if annual_maxima and (maxima := maxima_in_sql(database, selection, options)) is not None:
            return maxima.assign_attrs(source=SOURCE)
        datasets = _datasets(database, selection)
    dataset = datasets[one_kind(list(datasets))]
    return annual.annual_maxima(dataset, **options) if annual_maxima else dataset
