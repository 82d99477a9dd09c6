"""Stream observations from the database into a Dataset."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.io.eccc.elements import honour_flags
from xmsc.io.pcds.catalog import (
    Channel,
    Selection,
    one_kind,
    require_observations,
    select,
    with_units,
)
from xmsc.io.pcds.connection import Database, connected
from xmsc.io.pcds.maxima import maxima_in_sql
from xmsc.io.pcds.pieces import Rows, pieces_of
from xmsc.io.pcds.records import datasets_of
from xmsc.io.vocabulary import STEPS, Step
from xmsc.results.options import SeriesOptions
from xmsc.series import annual
from xmsc.stats.arrays import Array

SOURCE = "Pacific Climate Impacts Consortium, PCDS database"
_OBSERVATIONS = """
    SELECT o.history_id, o.vars_id, date_part('epoch', o.obs_time), o.datum,
           coalesce(letters.place, 0)
    FROM obs_raw o LEFT JOIN (
        SELECT obs_raw_id,
               min(array_position(CAST(:lettered AS bigint[]), native_flag_id::bigint)) AS place
        FROM obs_raw_native_flags WHERE native_flag_id = ANY(:lettered) GROUP BY 1
    ) letters USING (obs_raw_id)
    WHERE """


def _streamed(database: Database, selection: Selection) -> dict[Channel, list[Array]]:
    """Batches of rows, each of seconds since 1970, a value, and the place of its flag, from 1."""
    parameters = selection.parameters | {"lettered": list(selection.flags.letters)}
    batches = defaultdict(list)
    for batch in database.batches(_OBSERVATIONS + selection.rows, parameters):
        rows = np.array([tuple(row) for row in batch], float)
        keys = pd.DataFrame(rows[:, :2].astype(int), columns=["history", "variable"])
        for key, places in keys.groupby(["history", "variable"]).indices.items():
            if key in selection.channels:
                batches[selection.channels[key]].append(rows[places, 2:])
    return batches


def _measured(batches: list[Array], selection: Selection) -> Rows:
    """The rows that have a value, in order of time."""
    seconds, values, places = np.concatenate(batches).T
    flags = np.array(["", *selection.flags.letters.values()], "U1")[places.astype(int)]
    values = honour_flags(values, flags)
    kept = np.flatnonzero(np.isfinite(values) & np.isfinite(seconds))
    kept = kept[np.argsort(seconds[kept], kind="stable")]
    return Rows(np.floor(seconds[kept]).astype(np.int64), values[kept], flags[kept])


def _datasets(database: Database, selection: Selection) -> dict[str, xr.Dataset]:
    batches = _streamed(database, selection)
    pieces = []
    for channel in with_units(batches):
        pieces += pieces_of(channel, _measured(batches.pop(channel), selection))
    datasets = datasets_of(pieces, selection)
    return {kind: dataset.assign_attrs(source=SOURCE) for kind, dataset in datasets.items()}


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
    """As `open_pcds`, with a Dataset for each time step, and variables named as they were asked."""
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
            own_names=True,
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

    The connection is read-only. Observations that are flagged for discard are left out, but a trace
    is a measured zero. The time step is taken from the observations. Where a station's histories
    overlap, the later one wins. That, and all else that was assumed, is said in a warning and
    recorded in every result. This needs the extra `pcds`.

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
        Under the names of `open_eccc`, or the network's own. By default, all that xmsc knows. A
        variable keeps its network's name if it has no unit, or if another that is asked for has
        the same name of ours.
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
