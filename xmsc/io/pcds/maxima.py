"""Annual maxima computed by the database, so that only a row for each year crosses the network."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xmsc.io.eccc.elements import attributes
from xmsc.io.pcds.catalog import ROWS, Channel, Selection, one_kind, scaled
from xmsc.io.pcds.connection import Database
from xmsc.io.stations import STEPS, station_coords
from xmsc.series.annual import as_result, expected_steps, from_partials
from xmsc.series.options import Options, SeriesOptions
from xmsc.series.places import STATION
from xmsc.series.series import NOT_SINGLE, Series
from xmsc.series.variables import each_variable

_YEARS = """
    WITH years AS MATERIALIZED (
        SELECT o.history_id, o.vars_id, {year} AS year, {season} AS in_season,
               max(o.datum) AS highest, min(o.datum) AS lowest, count(*) AS steps,
               min(o.obs_time) AS first, max(o.obs_time) AS last,
               min(o.obs_time::time) AS earliest, max(o.obs_time::time) AS latest,
               bool_or(o.vars_id = ANY(CAST(:hourly AS int[]))
                       AND o.obs_time <> date_trunc('hour', o.obs_time)) AS off_the_hour
        FROM obs_raw o WHERE {rows} GROUP BY 1, 2, 3, 4
    ), dates AS (
        SELECT y.history_id, y.vars_id, y.year, min(o.obs_time) AS "when"
        FROM years y JOIN obs_raw o
          ON (o.history_id, o.vars_id, o.datum) = (y.history_id, y.vars_id, y.{extreme})
         AND o.obs_time BETWEEN y.first AND y.last
        WHERE y.in_season AND {season} AND {rows} GROUP BY 1, 2, 3
    )
    SELECT * FROM years LEFT JOIN dates USING (history_id, vars_id, year)"""


def _query(options: Options) -> str:
    """Only our own fixed pieces of SQL are put together here. All values are bound."""
    shifted = (
        "o.obs_time" if options.year_start == 1 else "o.obs_time - make_interval(months => :shift)"
    )
    return _YEARS.format(
        year=f"date_part('year', {shifted})",
        season="(date_part('month', o.obs_time)::int = ANY(:months))"
        if options.months
        else "(1 = 1)",
        extreme="highest" if options.sign > 0 else "lowest",
        rows=ROWS,
    )


def _needs_every_row(found: list[tuple[Channel, Any]]) -> bool:
    """Whether a step may be counted twice, or a zero gust may be a dead sensor."""
    spans = defaultdict(list)
    for channel, row in found:
        spans[channel.station, channel.name, row.year, row.in_season].append(
            (row.first.date(), row.last.date())
        )
    overlap = any(a[1] >= b[0] for own in spans.values() for a, b in pairwise(sorted(own)))
    irregular = any(
        row.off_the_hour if channel.kind == "hourly" else row.earliest != row.latest
        for channel, row in found
    )
    return (
        overlap
        or irregular
        or any(channel.name == "gust" and row.lowest == 0 for channel, row in found)
    )


def maxima_in_sql(
    database: Database, selection: Selection, given: SeriesOptions
) -> xr.Dataset | None:
    """The same as `annual_maxima` of the rows, or None where SQL alone cannot promise that."""
    options = Options.parse(given)
    if options.totals or options.stamp == "end":
        return None
    parameters = selection.parameters | {
        "shift": options.year_start - 1,
        "months": list(options.months or []),
    }
    parameters["hourly"] = [key[1] for key, c in selection.channels.items() if c.kind == "hourly"]
    parameters["unusable"] = attributes("daily")["rain_flag"][NOT_SINGLE].split()
    rows = database.rows(_query(options), parameters)
    found = [
        (channel, row)
        for row in rows
        if (channel := selection.channels.get((row.history_id, row.vars_id)))
    ]
    unit = f"M8[{STEPS[one_kind([channel.kind for channel, _ in found])]}]"
    if _needs_every_row(found) or unit == "M8[M]":
        return None
    ids = sorted({channel.station for channel, _ in found})
    first, last = np.array(
        [min(row.first for _, row in found), max(row.last for _, row in found)], unit
    )
    times = np.arange(first, last + 1).astype("M8[s]")
    blank = np.broadcast_to(np.nan, (len(ids), len(times)))
    variables = {channel.name: ((STATION, "time"), blank, channel.attrs) for channel, _ in found}
    template = xr.Dataset(variables, {**station_coords(ids, selection.sites), "time": times})
    column = {station: place for place, station in enumerate(ids)}

    def one(array: xr.DataArray) -> xr.DataArray:
        series = Series.of(array, given)
        axis = series.axis
        best = np.full((len(axis.year_range), len(ids)), -np.inf)
        when, count = np.zeros(best.shape), np.zeros(best.shape)
        own = [
            (channel, row) for channel, row in found if channel.name == array.name and row.in_season
        ]
        scales = {channel: channel.scale() for channel in {channel for channel, _ in own}}
        for channel, row in sorted(own, key=lambda pair: pair[1].when):
            cell, (factor, offset) = (
                (int(row.year) - axis.year_range[0], column[channel.station]),
                scales[channel],
            )
            value = options.sign * scaled(
                row.highest if options.sign > 0 else row.lowest, factor, offset
            )
            count[cell] += row.steps
            if value > best[cell]:
                best[cell], when[cell] = value, axis.calendar.ticks(np.array([row.when], unit))[0]
        return as_result(
            from_partials(series, best, when, count / series.per_row(expected_steps(series)))
        )

    return each_variable(template, given, one)  # type: ignore[return-value]
