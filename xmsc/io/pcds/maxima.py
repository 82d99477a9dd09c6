"""Annual maxima computed by the database in one pass, so that it sends few rows.

With each maximum it sends a bit for every step that has a value. Coverage is measured on those
bits by the code that measures it on a series. Whatever else needs the values themselves makes this
route stand aside.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.durations import DAY
from xmsc.io.assembly import MOST_STEPS
from xmsc.io.pcds.catalog import Channel, Selection, one_kind, with_units
from xmsc.io.pcds.connection import Database
from xmsc.io.pcds.records import with_notes
from xmsc.io.pcds.steps import HOUR
from xmsc.io.stations import station_coords
from xmsc.io.vocabulary import Step
from xmsc.results.dimensions import STATION
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.annual import as_result, from_partials, maxima_of
from xmsc.series.graphs import Chunked
from xmsc.series.variables import each_variable
from xmsc.stats.arrays import Array
from xmsc.stats.codes import has_usual_form

# SQL has no argmax. So each value is also lowered by this much for each tick, too little to change
# the order of a block's values. How far the maximum then falls tells its earliest tick.
_NUDGE = 2.0**-30
_BLOCK = 64  # Ticks, one to each bit of a bigint. They are hours, unless known to be days.
_CHUNK_VALUES = 2**20
_SECONDS: dict[Step, int] = {"daily": DAY, "hourly": HOUR}
_DAYS_TO_1970 = 719162  # Ticks count from the year 1, so that none is negative.
_DAY = "(o.obs_time::date - date '0001-01-01')"
_HOUR = f"(24 * {_DAY} + date_part('hour', o.obs_time)::int)"
_TOTALS = """
    SELECT history_id, vars_id, sum(n_rows)::bigint, min(lowest), max(highest),
           bool_or(off_the_hour),
           string_agg(int4send(year::int) || int4send(number) || boolsend(in_season)
               || float8send({extreme}) || float8send(nudged) || int8send(bits), '')
    FROM (
        SELECT o.history_id, o.vars_id, date_part('year', {shifted}) AS year, {tick} / 64 AS number,
               {season} AS in_season, count(*) AS n_rows,
               min(coalesce(o.datum, '-Infinity')) AS lowest, max(o.datum) AS highest,
               max({value} - :nudge * {tick}) AS nudged, {off_the_hour} AS off_the_hour,
               bit_or(1::bigint << ({tick} & 63)) AS bits
        FROM obs_raw o WHERE {rows} GROUP BY 1, 2, 3, 4{by_season}
    ) blocks GROUP BY 1, 2"""
_BLOCK_FIELDS = np.dtype(
    [
        ("year", ">i4"),
        ("number", ">i4"),
        ("in_season", "?"),
        ("extreme", ">f8"),
        ("nudged", ">f8"),
        ("bits", ">u8"),
    ]
)
_NOT_SINGLE = """
    SELECT o.history_id, o.vars_id, {tick} FROM obs_raw o
    WHERE {rows} AND o.datum > '-Infinity' AND o.datum < 'Infinity' AND o.obs_raw_id IN (
        SELECT obs_raw_id FROM obs_raw_native_flags WHERE native_flag_id = ANY(:not_single))"""


class Totals(NamedTuple):
    """A row of _TOTALS, after its history and variable."""

    n_rows: int
    lowest: float
    highest: float
    off_the_hour: bool
    blocks: bytes  # As _BLOCK_FIELDS.


@dataclass(frozen=True)
class Summary:
    """What the database says of a channel. Steps are counted from 1970."""

    channel: Channel
    kind: Step
    usable: Array  # The steps whose values count.
    observed: Array  # Those, and the steps that a flag rules out, in order.
    years: Array  # Of each block in season, as are the next two.
    best: Array  # The mirrored maximum, in our units.
    when: Array  # Its step.


def _tick_kind(channel: Channel) -> Step:
    return "daily" if channel.variable.stated_step == "daily" else "hourly"


def _query(
    database: Database, selection: Selection, options: Options
) -> tuple[dict[tuple[int, int], Totals], dict[tuple[int, int], list[int]]]:
    """By history and variable: the totals, and the ticks of values that are not of a single step.

    Only fixed pieces of SQL, and the database's own integer keys, are put together here.
    """
    hourly = {int(key) for (_, key), c in selection.channels.items() if _tick_kind(c) == "hourly"}
    tick = _DAY
    off_the_hour = "false"
    if hourly:
        is_hourly = f"o.vars_id IN ({', '.join(map(str, hourly))})"
        tick = f"(CASE WHEN {is_hourly} THEN {_HOUR} ELSE {_DAY} END)"
        off_the_hour = f"bool_or({is_hourly} AND date_part('minute', o.obs_time) <> 0)"
    sql = _TOTALS.format(
        shifted="o.obs_time" + " - make_interval(months => :shift)" * (options.year_start > 1),
        season="date_part('month', o.obs_time)::int = ANY(:months)" if options.months else "true",
        by_season=", 5" * bool(options.months),
        value="o.datum" if options.sign > 0 else "-o.datum",
        tick=tick,
        extreme="highest" if options.sign > 0 else "lowest",
        off_the_hour=off_the_hour,
        rows=selection.rows,
    )
    flags = selection.flags
    not_single = defaultdict(list)
    for history, variable, own_tick in database.rows(
        _NOT_SINGLE.format(tick=tick, rows=selection.rows),
        selection.parameters | {"not_single": flags.not_single},
    ):
        not_single[history, variable].append(own_tick)
    # The planner expects far more groups than there are, and would sort every row on disk.
    database.rows(
        "SELECT set_config('enable_sort', 'off', true), set_config('work_mem', '64MB', true)", {}
    )
    parameters = {
        "shift": options.year_start - 1,
        "months": list(options.months or []),
        "nudge": _NUDGE,
        "left_out": flags.discarding + flags.not_single,
    }
    rows = database.rows(sql, selection.parameters | parameters)
    return {(row[0], row[1]): Totals._make(row[2:]) for row in rows}, not_single


def _has_plain_values(channel: Channel, lowest: float, highest: float) -> bool:
    """Whether no value can be a code, a running total or a dead sensor's."""
    variable = channel.variable
    ends = np.array([lowest, highest], float)
    if variable.scale is None or not np.isfinite(ends).all():
        return False
    if variable.is_impossible(ends, _tick_kind(channel)).any():
        return False
    if has_usual_form(np.append(ends, variable.converted(ends))).any():
        return False
    may_accumulate = variable.method == "sum" and not variable.stated_step
    may_be_dead = "gust" in variable.names.values() and lowest == 0
    return not (may_accumulate or may_be_dead)


def _summary(channel: Channel, totals: Totals, not_single: list[int], sign: int) -> Summary | None:
    """None if the rows themselves are needed."""
    if totals.off_the_hour or not _has_plain_values(channel, totals.lowest, totals.highest):
        return None
    blocks = np.frombuffer(totals.blocks, _BLOCK_FIELDS)
    blocks = blocks[np.argsort(blocks["number"])]
    bits = np.unpackbits(blocks["bits"].astype("<u8").view(np.uint8), bitorder="little")
    ticks = blocks["number"].astype(np.int64)[:, None] * _BLOCK + np.arange(_BLOCK)
    usable = ticks.ravel()[bits.view(bool)]
    if len(usable) < totals.n_rows:
        return None

    stored = blocks["extreme"]
    fall = (sign * stored - blocks["nudged"]) / _NUDGE
    when = np.rint(fall).astype(np.int64)
    if (np.abs(fall - when) > 0.01).any() or (when // _BLOCK != blocks["number"]).any():
        return None

    def seconds(ticks: Array) -> Array:
        return np.asarray(ticks * _SECONDS[_tick_kind(channel)] - _DAYS_TO_1970 * DAY)

    observed = seconds(np.sort(np.append(usable, np.array(not_single, np.int64)), kind="stable"))
    kind, *other_kinds = channel.rows_by_step(observed)
    if other_kinds or kind not in _SECONDS or channel.kind_of(kind) != kind:
        return None
    step = _SECONDS[kind]
    in_season = blocks["in_season"]
    return Summary(
        channel,
        kind,
        usable=(seconds(usable) // step).astype(np.int32),
        observed=(observed // step).astype(np.int32),
        years=blocks["year"][in_season].astype(int),
        best=sign * channel.variable.converted(stored[in_season]),
        when=seconds(when[in_season]) // step,
    )


def _summaries(database: Database, selection: Selection, options: Options) -> list[Summary] | None:
    totals, not_single = _query(database, selection, options)
    if not not_single.keys() <= totals.keys():
        return None
    observed = {key: channel for key, channel in selection.channels.items() if key in totals}
    summaries = []
    for key, channel in observed.items():
        if channel.lacks_unit:
            continue
        summary = _summary(channel, totals[key], not_single[key], options.sign)
        if summary is None:
            return None
        if summary.kind in channel.labels:
            summaries.append(summary)
    if not summaries or not all(map(_is_one_record, _records(summaries).values())):
        return None
    with_units(observed.values())  # For its warnings.
    return summaries


def _records(summaries: Sequence[Summary]) -> dict[tuple[Step, str, str], list[Summary]]:
    """By kind, name and station."""
    records = defaultdict(list)
    for each in summaries:
        records[each.kind, each.channel.labels[each.kind], each.channel.station].append(each)
    return records


def _is_one_record(histories: Sequence[Summary]) -> bool:
    """Whether they are of one variable, and have no step twice."""
    steps = np.sort(np.concatenate([each.observed for each in histories]), kind="stable")
    return len({each.channel.variable for each in histories}) == 1 and bool(np.diff(steps).all())


def _presence(stations: Sequence[Sequence[Summary]], steps: range) -> Chunked:
    """On (station, time): zero where there is a value, and NaN elsewhere. It is lazy if large."""

    def spread(columns: Array) -> Array:
        presence = np.full((len(columns), len(steps)), np.nan)
        for row, column in enumerate(columns):
            for history in stations[column]:
                presence[row, history.usable - steps.start] = 0
        return presence

    in_chunk = max(1, _CHUNK_VALUES // len(steps))
    if len(stations) <= in_chunk:
        return spread(np.arange(len(stations)))
    import dask.array

    columns = dask.array.arange(len(stations), chunks=in_chunk)
    lazy: Chunked = columns.map_blocks(
        spread, chunks=(columns.chunks[0], (len(steps),)), new_axis=1, meta=np.empty((0, 0))
    )
    return lazy


def _extremes(stations: Sequence[Sequence[Summary]], years: Array) -> tuple[Array, Array]:
    """On (year, station): the mirrored maximum, and the earliest step that has it."""
    best = np.full((len(years), len(stations)), -np.inf)
    when = np.zeros(best.shape)
    for column, histories in enumerate(stations):
        if not histories:
            continue
        rows = np.concatenate([each.years for each in histories]) - years[0]
        values = np.concatenate([each.best for each in histories])
        steps = np.concatenate([each.when for each in histories])
        order = np.lexsort((steps, -values, rows))
        rows, first_of_each = np.unique(rows[order], return_index=True)
        best[rows, column] = values[order[first_of_each]]
        when[rows, column] = steps[order[first_of_each]]
    return best, when


def _needs_every_value(options: Options) -> bool:
    """Any option but those that are known to be honoured here does."""
    honoured = Options(
        dim=options.dim,
        year_start=options.year_start,
        months=options.months,
        min_coverage=options.min_coverage,
        min_years=options.min_years,
        extreme=options.extreme,
        pool=options.pool,
    )
    return options not in (honoured, replace(honoured, stamp="start"))


def maxima_in_sql(
    database: Database, selection: Selection, given: SeriesOptions
) -> xr.Dataset | None:
    """The same as `annual_maxima` of the rows, or None where SQL alone cannot promise that."""
    options = Options.parse(given)
    if _needs_every_value(options):
        return None
    summaries = _summaries(database, selection, options)
    if summaries is None:
        return None
    one_kind([each.kind for each in summaries])
    kind = summaries[0].kind
    first = min(each.observed[0] for each in summaries)
    steps = range(first, max(each.observed[-1] for each in summaries) + 1)
    if not 1 < len(steps) <= MOST_STEPS:
        return None

    records = _records(summaries)
    ids = sorted({station for _, _, station in records})
    stations = {}
    variables = {}
    notes = {}
    for label in dict.fromkeys(label for _, label, _ in records):
        stations[label] = [records.get((kind, label, station), []) for station in ids]
        channels = [each.channel for histories in stations[label] for each in histories]
        attrs = channels[0].variable.attributes(kind, label)[label]
        variables[label] = ((STATION, "time"), _presence(stations[label], steps), attrs)
        notes[label] = sorted({note for channel in channels for note in channel.notes})
    times = (np.arange(steps.start, steps.stop) * _SECONDS[kind]).astype("M8[s]")
    presence = xr.Dataset(variables, {**station_coords(ids, selection.sites), "time": times})

    def one(array: xr.DataArray) -> xr.DataArray:
        blank = maxima_of(array, given)
        assert blank.series is not None  # Hours and days are not annual.
        best, when = _extremes(stations[str(array.name)], blank.years)
        coverage = blank.coverage_or_presence().values
        return as_result(from_partials(blank.series, best, when * _SECONDS[kind], coverage))

    return each_variable(with_notes(presence, notes), given, one)  # type: ignore[return-value]
