"""Annual maxima computed by the database in one pass, so that it sends a row for each year."""

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY
from xmsc.io.pcds.catalog import Selection, attributes, one_kind, scaled
from xmsc.io.pcds.connection import Database
from xmsc.io.stations import station_coords
from xmsc.io.vocabulary import STEPS
from xmsc.results.dimensions import STATION
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.annual import as_result, expected_steps, from_partials
from xmsc.series.establish import establish
from xmsc.series.series import NOT_SINGLE
from xmsc.series.variables import each_variable

# SQL has no argmax. So each value is also lowered by this much for each step since 1970, too little
# to change the order of a year's values. How far the maximum then falls tells its earliest step.
_NUDGE = 2.0**-30
_COLUMNS = [
    "history",
    "variable",
    "year",
    "in_season",
    "best",
    "nudged",
    "steps",
    "first",
    "last",
    "regular",
    "zeros",
]
_YEARS = """
    SELECT o.history_id, o.vars_id, date_part('year', {shifted}), {season},
           max({value}), max({value} - :nudge * CASE WHEN {hourly}
               THEN date_part('epoch', o.obs_time) / 3600
               ELSE o.obs_time::date - date '1970-01-01' END),
           count(*), date_part('epoch', min(o.obs_time)), date_part('epoch', max(o.obs_time)),
           CASE WHEN {hourly} THEN max(date_part('epoch', o.obs_time)::bigint % 3600)
                   FILTER (WHERE {hourly}) = 0
               ELSE min(o.obs_time::time) = max(o.obs_time::time) END,
           {zeros}
    FROM obs_raw o WHERE {rows} GROUP BY 1, 2, 3{by_season}"""


def _years(database: Database, selection: Selection, options: Options) -> pd.DataFrame:
    """Only fixed pieces of SQL, and the database's own integer keys, are put together here."""
    channels = selection.channels
    hourly = {
        int(variable) for (_, variable), channel in channels.items() if channel.kind == "hourly"
    }
    sql = _YEARS.format(
        shifted="o.obs_time" + " - make_interval(months => :shift)" * (options.year_start > 1),
        season="date_part('month', o.obs_time)::int = ANY(:months)" if options.months else "true",
        by_season=", 4" * bool(options.months),
        value="o.datum" if options.sign > 0 else "-o.datum",
        hourly=f"o.vars_id IN ({', '.join(map(str, hourly))})" if hourly else "false",
        zeros="min(o.datum) = 0" if any(c.name == "gust" for c in channels.values()) else "false",
        rows=selection.rows,
    )
    # The planner expects far more groups than there are years, and would sort every row on disk.
    database.rows("SELECT set_config('enable_sort', 'off', true)", {})
    parameters = {
        "shift": options.year_start - 1,
        "months": list(options.months or []),
        "nudge": _NUDGE,
    }
    parameters["unusable"] = attributes("daily")["rain_flag"][NOT_SINGLE].split()
    years = pd.DataFrame(
        map(tuple, database.rows(sql, selection.parameters | parameters)), columns=_COLUMNS
    )
    present = set(zip(years["history"], years["variable"], strict=True)) & channels.keys()
    about = [
        (*key, (c := channels[key]).station, c.kind, c.name, *c.scale()) for key in sorted(present)
    ]
    return years.merge(
        pd.DataFrame(about, columns=[*_COLUMNS[:2], "station", "kind", "name", "factor", "offset"])
    )


def _needs_every_row(years: pd.DataFrame, step: int) -> bool:
    """Whether a step may be counted twice, a date is in doubt, or a gust may be a dead sensor's."""
    years = years.sort_values("first")
    before = years.groupby(["station", "name", "year", "in_season"])["last"].shift()
    overlap = years["first"] // step <= before // step
    whole = (years["when"] - years["when"].round()).abs() < 0.01
    dated = whole & years["when"].round().between(years["first"] // step, years["last"] // step)
    dead = years["zeros"] & (years["name"] == "gust")
    return bool((overlap | dead | ~dated | ~years["regular"]).any())


def maxima_in_sql(
    database: Database, selection: Selection, given: SeriesOptions
) -> xr.Dataset | None:
    """The same as `annual_maxima` of the rows, or None where SQL alone cannot promise that."""
    options = Options.parse(given)
    if options.totals or options.stamp == "end":
        return None
    years = _years(database, selection, options)
    kind = one_kind(years["kind"].unique().tolist())
    step = DAY if kind == "daily" else 3600
    years["when"] = (years["best"] - years["nudged"]) / _NUDGE
    if kind == "monthly" or _needs_every_row(years, step):
        return None
    column, ids = pd.factorize(years["station"], sort=True)
    years["column"], years["when"] = column, years["when"].round() * step
    years["best"] = options.sign * scaled(
        options.sign * years["best"], years["factor"], years["offset"]
    )
    steps = np.arange(years["first"].min() // step, years["last"].max() // step + 1).astype(
        np.int64
    )
    blank = np.broadcast_to(np.nan, (len(ids), len(steps)))
    own = {c.name: c for c in selection.channels.values() if c.kind == kind}
    variables = {
        name: ((STATION, "time"), blank, own[name].attrs) for name in years["name"].unique()
    }
    times = steps.astype(f"M8[{STEPS[kind]}]").astype("M8[s]")
    template = xr.Dataset(variables, {**station_coords(list(ids), selection.sites), "time": times})

    def one(array: xr.DataArray) -> xr.DataArray:
        series = establish(array, given)
        rows = years[(years["name"] == array.name) & years["in_season"]].sort_values(
            ["best", "when"], ascending=[False, True]
        )
        found = rows.groupby(["year", "column"]).agg(
            {"best": "first", "when": "first", "steps": "sum"}
        )
        every = pd.MultiIndex.from_product([series.axis.year_range.astype(float), range(len(ids))])
        filled = found.reindex(every).fillna({"best": -np.inf, "when": 0, "steps": 0})
        best, when, count = filled.to_numpy(float).T.reshape(3, -1, len(ids))
        return as_result(
            from_partials(series, best, when, count / series.per_row(expected_steps(series)))
        )

    return each_variable(template, given, one)  # type: ignore[return-value]
